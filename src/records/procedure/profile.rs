//! A table of current or power against time, as steps that each drive current one way.

use std::sync::Arc;

use super::action::{amps, power_step, seconds};
use super::battery::Battery;
use super::plan::{Action, Ends, Power, PowerKind};
use super::quantity::{Quantity, Unit};
use super::setpoint::{Load, Profile};
use crate::input::number::{self, Decimal, Marks};
use crate::input::{Flaw, flaw};

const MAX_ROWS: usize = 100_000;
const FORM: &str = "write a heading such as `time / s, current / A` or `time / min, power / W`, then one row a line";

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
fn read<'a>(table: &'a str, battery: &Battery) -> Result<(Vec<(f64, f64)>, bool), Flaw> {
    let lines = (1..).zip(table.lines().map(str::trim));
    let lines: Vec<(usize, &str)> = lines
        .filter(|(_, line)| !line.trim_matches([',', ';']).is_empty() && !line.starts_with('#'))
        .collect();
    // Titles may come before the heading, and the units may have a row of their own below it.
    let found = lines.iter().enumerate().find_map(|(at, (_, line))| Some((at, Columns::of(line)?)));
    let (heading, columns) = found.unzip();
    let Columns { separator, width, time: (time_at, time), value: (value_at, scale) } = columns
        .ok_or(flaw!(
            "no row names one column of time and one of current or power, with their units; {FORM}"
        ))?;
    let lines = &lines[heading.map_or(0, |at| at + 1)..];
    let cell = |line: &'a str, column: usize| {
        Some(line.split(separator).nth(column)?.trim().trim_matches('"').trim())
    };
    let has_units = |(_, line): &(usize, &'a str)| {
        cell(line, time_at).is_some_and(|cell| unit_of(cell) == Some(time))
    };
    let lines = &lines[usize::from(lines.first().is_some_and(has_units))..];
    let marks = [time_at, value_at].map(|column| {
        let cells: Vec<&str> = lines.iter().filter_map(|(_, line)| cell(line, column)).collect();
        Marks::proved_by(&cells.join("\n"))
    });
    let scale = scale.on(battery)?;
    let per_unit = match scale.unit {
        Unit::Watts => scale.value,
        Unit::WattsPerCell => scale.value * f64::from(battery.cells),
        _ => amps(scale, battery)?,
    };
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for &(row, line) in lines {
        let number = |column: usize, own: Marks| {
            let Some(cell) = cell(line, column) else { return Ok(None) };
            let usual = (!cell.contains(',')).then_some(Decimal::Point);
            let number = match own.only().or(marks[0].or(marks[1]).only()).or(usual) {
                Some(mark) => number::parse(cell, mark),
                None => {
                    match [Decimal::Point, Decimal::Comma].map(|mark| number::parse(cell, mark)) {
                        [Some(whole), Some(part)] => {
                            return Err(flaw!(
                                "`{cell}` in row {row} could mean {whole} or {part}; write one of those"
                            ));
                        }
                        [point, comma] => point.or(comma),
                    }
                }
            };
            Ok(number.filter(|number| number.abs() <= 1e9))
        };
        // A decimal comma among commas would shift the cells.
        let is_whole = line.split(separator).count() <= width;
        let numbers = number(time_at, marks[0])?.zip(number(value_at, marks[1])?);
        let Some((at, value)) = numbers.filter(|_| is_whole) else {
            return Err(flaw!("row {row} is not two numbers, a time and a value; correct it"));
        };
        let time_s = at * time.value;
        match rows.last() {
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

/// The place of each column that is used, and one of its unit.
struct Columns {
    separator: char,
    width: usize,
    time: (usize, Quantity),
    value: (usize, Quantity),
}

impl Columns {
    fn of(heading: &str) -> Option<Self> {
        let separator = [';', '\t', ','].into_iter().find(|sign| heading.contains(*sign))?;
        let cells: Vec<&str> =
            heading.split(separator).map(|cell| cell.trim().trim_matches('"').trim()).collect();
        let only = |units: &[Unit]| {
            let each =
                cells.iter().enumerate().filter_map(|(place, cell)| Some((place, unit_of(cell)?)));
            let mut found = each.filter(|(_, one)| units.contains(&one.unit));
            found.next().filter(|_| found.next().is_none())
        };
        let value =
            only(&[Unit::Amps, Unit::CRate, Unit::Watts, Unit::WattsPerCell, Unit::WattsPerBlock])?;
        Some(Self { separator, width: cells.len(), time: only(&[Unit::Seconds])?, value })
    }
}

/// One of the unit that a heading is or ends with, as in `Time [s]`, `current_a` or `Power / W/cell`.
fn unit_of(heading: &str) -> Option<Quantity> {
    let one = |unit: &str| {
        let unit = unit.trim_matches(['/', '[', ']', '(', ')', ' ']);
        Quantity::parse(&format!("1 {unit}")).ok().filter(|one| one.unit != Unit::None)
    };
    let named = heading.split_once(['/', '[', '(', '_', ' ']).and_then(|(_, unit)| one(unit));
    named.or_else(|| one(heading))
}
