//! A table of current or power against time, as steps that each drive current one way.

use std::sync::Arc;

use super::action::{amps, power_step, seconds};
use super::plan::{Action, Battery, Ends, PowerKind};
use super::quantity::{Quantity, Unit};
use super::setpoint::{Load, Profile};
use crate::input::{Flaw, flaw};

const MAX_ROWS: usize = 100_000;
const FORM: &str = "write a heading such as `time / s, current / A` or `time / min, power / W`, then one row a line";

/// One piece of a profile, and the table's time at which it starts.
pub type Part = (f64, Action);

/// Positive values go the way of `kind`. `ends` apply to every part that goes that way.
pub fn parts(
    table: &str,
    kind: PowerKind,
    ends: &Ends,
    battery: &Battery,
) -> Result<Vec<Part>, Flaw> {
    let (rows, is_watts) = read(table, battery)?;
    let other = if kind == PowerKind::Charge { PowerKind::Discharge } else { PowerKind::Charge };
    let way = |value: f64| value.partial_cmp(&0.0);
    let (mut parts, mut next) = (Vec::new(), 0);
    // The last row only says when the one before it ends.
    for run in rows[..rows.len() - 1].chunk_by(|a, b| way(a.1) == way(b.1)) {
        next += run.len();
        let (start_s, value) = run[0];
        let duration_s =
            seconds(Quantity { value: (rows[next].0 - start_s).max(1.0), unit: Unit::Seconds })?;
        if value == 0.0 {
            parts.push((start_s, Action::Rest { duration_s }));
            continue;
        }
        let rows = run.iter().map(|(time_s, value)| (time_s - start_s, value.abs())).collect();
        let load = Load::Profile(Arc::new(Profile { is_watts, rows }));
        let (kind, ends) = match value > 0.0 {
            true => (kind, ends.clone()),
            false => (other, Ends { temperature_c: ends.temperature_c, ..Ends::default() }),
        };
        let ends = Ends { duration_s: Some(duration_s), ..ends };
        parts.push((start_s, Action::Power(power_step(kind, Err(load), ends, battery)?)));
    }
    Ok(parts)
}

/// Seconds and signed values, and whether those are watts.
fn read(table: &str, battery: &Battery) -> Result<(Vec<(f64, f64)>, bool), Flaw> {
    let lines = (1..).zip(table.lines().map(str::trim));
    let mut lines = lines
        .filter(|(_, line)| !line.trim_matches([',', ';']).is_empty() && !line.starts_with('#'));
    // Titles may come before the heading.
    let columns = lines.find_map(|(_, line): (usize, _)| Columns::of(line));
    let Columns { separator, width, time: (time_at, time), value: (value_at, scale) } = columns
        .ok_or(flaw!(
            "no row names one column of time and one of current or power, with their units; {FORM}"
        ))?;
    let per_unit = match scale.unit {
        Unit::Watts => scale.value,
        Unit::WattsPerCell => scale.value * f64::from(battery.cells),
        _ => amps(scale, battery)?,
    };
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for (row, line) in lines {
        let number = |column: usize| {
            let cell = line.split(separator).nth(column)?.trim().trim_matches('"').trim();
            cell.replace(',', ".").replace('−', "-").parse::<f64>().ok().filter(|n| n.abs() <= 1e9)
        };
        // A decimal comma among commas would shift the cells.
        let is_whole = line.split(separator).count() <= width;
        let Some((at, value)) = number(time_at).zip(number(value_at)).filter(|_| is_whole) else {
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
        let value = only(&[Unit::Amps, Unit::CRate, Unit::Watts, Unit::WattsPerCell])?;
        Some(Self { separator, width: cells.len(), time: only(&[Unit::Seconds])?, value })
    }
}

/// One of the unit that ends a heading, as in `Time [s]`, `current_a` or `Power / W/cell`.
fn unit_of(heading: &str) -> Option<Quantity> {
    let (_, unit) = heading.split_once(['/', '[', '(', '_', ' '])?;
    Quantity::parse(&format!("1 {}", unit.trim_matches(['/', '[', ']', '(', ')', ' ']))).ok()
}
