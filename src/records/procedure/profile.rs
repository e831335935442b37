//! A table of current or power against time, as steps that each drive current one way.

use std::sync::Arc;

use plante_tables::ReadOptions;
use plante_tables::source::{self, Source};
use plante_tables::table::Purpose;
use plante_tables::table::names::Quantity::{self as Column, Time};

use super::action::{amps, power_step, seconds};
use super::battery::Battery;
use super::plan::{Action, Ends, Power, PowerKind};
use super::quantity::{Quantity, Unit};
use super::setpoint::{Load, Profile};
use crate::input::{Flaw, ReadError, flaw};

const MAX_ROWS: usize = 100_000;

/// One piece of a profile, and the table's time at which it starts.
pub type Part = (f64, Action);

/// A table cut where its sign changes: each piece's start, its time, and its rows unless it is a rest.
pub struct Pieces(Vec<(f64, f64, Option<Piece>)>);

struct Piece {
    is_positive: bool,
    rows: Arc<Profile>,
}

impl Pieces {
    pub fn read(table: &str, battery: &Battery) -> Result<Self, Flaw> {
        let (rows, is_watts) = read(table, battery)?;
        let way = |value: f64| value.partial_cmp(&0.0);
        let (mut pieces, mut next) = (Vec::new(), 0);
        // The last row only says when the one before it ends.
        for run in rows[..rows.len() - 1].chunk_by(|a, b| way(a.1) == way(b.1)) {
            next += run.len();
            let (start_s, value) = run[0];
            let length = Quantity { value: (rows[next].0 - start_s).max(1.0), unit: Unit::Seconds };
            let piece = (value != 0.0).then(|| {
                let rows = run.iter().map(|(time_s, value)| (time_s - start_s, value.abs()));
                Piece {
                    is_positive: value > 0.0,
                    rows: Profile::new(is_watts, rows.collect()).into(),
                }
            });
            pieces.push((start_s, seconds(length)?, piece));
        }
        Ok(Self(pieces))
    }

    /// Positive values go the way of `kind`. `ends` apply to every part that goes that way.
    pub fn parts(
        &self,
        kind: PowerKind,
        ends: &Ends,
        ceiling_v: Option<f64>,
        battery: &Battery,
    ) -> Result<Vec<Part>, Flaw> {
        let (other, verb, other_verb) = match kind {
            PowerKind::Charge => (PowerKind::Discharge, "charge", "Discharge"),
            _ => (PowerKind::Charge, "discharge", "Charge"),
        };
        let mut signs = self.0.iter().filter_map(|(.., piece)| Some(piece.as_ref()?.is_positive));
        if signs.clone().next().is_some() && !signs.any(|is_positive| is_positive) {
            return Err(flaw!(
                "no value is above zero, so this {verb} would only {}. A positive value goes the way of the sentence. \
                 If the table counts a {verb} as negative, remove its minus signs. Otherwise write `{other_verb} by profile`",
                other_verb.to_lowercase()
            ));
        }
        let part = |&(start_s, duration_s, ref piece): &(f64, f64, Option<Piece>)| {
            let Some(Piece { is_positive, rows }) = piece else {
                return Ok((start_s, Action::Rest { duration_s }));
            };
            let (kind, ends) = match is_positive {
                true => (kind, ends.clone()),
                false => (other, Ends { temperature_c: ends.temperature_c, ..Ends::default() }),
            };
            let ends = Ends { duration_s: Some(duration_s), ..ends };
            let power = power_step(kind, Err(Load::Profile(Arc::clone(rows))), ends, battery)?;
            let hold_v = ceiling_v.filter(|_| kind == PowerKind::Charge);
            Ok((start_s, Action::Power(Power { hold_v, ..power })))
        };
        self.0.iter().map(part).collect()
    }
}

/// Seconds and signed values, and whether those are watts.
fn read(text: &str, battery: &Battery) -> Result<(Vec<(f64, f64)>, bool), Flaw> {
    // No flag reaches a profile, so the advice to give one is replaced.
    let flaw = |error: ReadError| match error.0.split_once("; say which with") {
        Some((cause, _)) => flaw!("{cause}; write it so that it can be read in one way only"),
        None => Flaw::new(error),
    };
    let options = &ReadOptions::default();
    let Source { tables, mut warnings, .. } =
        source::read(format!("{text}\n").as_bytes(), Purpose::Profile, options).map_err(flaw)?;
    let [table] = &tables[..] else { return Err("it has several tables; keep one".into()) };
    let times = table.times(Time, options, &mut warnings).map_err(flaw)?;
    let values = table.values(Column::Load, 1.0, options, &mut warnings).map_err(flaw)?;
    // It drives current, so nothing may be assumed or left out.
    if let Some(doubt) = warnings.first() {
        return Err(flaw!("plante would have to guess ({doubt}); correct that"));
    }
    if times.assumed {
        return Err("the time has no unit; write its heading as `time / s`".into());
    }
    let scale = Quantity::parse(&format!("1 {}", table.written_unit(Column::Load)))?.on(battery)?;
    let per_unit = match scale.unit {
        Unit::Watts => scale.value,
        Unit::WattsPerCell => scale.value * f64::from(battery.cells),
        _ => amps(scale, battery)?,
    };
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for ((row, time_s), value) in table.lines.iter().zip(times.seconds).zip(values) {
        match rows.last() {
            _ if time_s.is_nan() || value.is_nan() || time_s.abs().max(value.abs()) > 1e9 => {
                return Err(flaw!("row {row} is not two numbers, a time and a value; correct it"));
            }
            None if time_s != 0.0 => return Err(flaw!("row {row} must have the time 0")),
            Some((last_s, _)) if time_s - last_s < 0.999 => {
                return Err(flaw!("row {row} must come at least 1 s after the row before it"));
            }
            _ if rows.len() == MAX_ROWS => return Err(flaw!("keep to {MAX_ROWS} rows")),
            _ => rows.push((time_s, value * per_unit)),
        }
    }
    if rows.len() < 2 {
        return Err(
            "it needs two rows or more; the last one gives the time at which it ends".into()
        );
    }
    Ok((rows, matches!(scale.unit, Unit::Watts | Unit::WattsPerCell)))
}
