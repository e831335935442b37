//! A table of current or power against time, as steps that each drive current one way.

use std::sync::Arc;

use super::action::{amps, power_step, seconds};
use super::plan::{Action, Battery, Ends, PowerKind};
use super::quantity::{Quantity, Unit};
use super::setpoint::{Load, Profile};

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
) -> Result<Vec<Part>, String> {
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
fn read(table: &str, battery: &Battery) -> Result<(Vec<(f64, f64)>, bool), String> {
    let lines = (1..).zip(table.lines().map(str::trim));
    let mut lines = lines
        .filter(|(_, line)| !line.trim_matches([',', ';']).is_empty() && !line.starts_with('#'));
    let (_, heading): (usize, _) = lines.next().ok_or(format!("the table is empty; {FORM}"))?;
    let separator =
        [';', '\t', ','].into_iter().find(|sign| heading.contains(*sign)).unwrap_or(',');
    let pair = |line: &str| {
        let mut cells = line.split(separator).map(|cell| cell.trim().trim_matches('"').trim());
        let pair = [cells.next()?, cells.next()?].map(String::from);
        cells.all(str::is_empty).then_some(pair)
    };
    let units = pair(heading).and_then(|[time, value]| Some([unit_of(&time)?, unit_of(&value)?]));
    let Some([time, scale]) = units.filter(|[time, value]| {
        time.unit == Unit::Seconds
            && matches!(value.unit, Unit::Amps | Unit::CRate | Unit::Watts | Unit::WattsPerCell)
    }) else {
        return Err(format!("its first row does not name two columns and their units; {FORM}"));
    };
    let per_unit = match scale.unit {
        Unit::Watts => scale.value,
        Unit::WattsPerCell => scale.value * f64::from(battery.cells),
        _ => amps(scale, battery)?,
    };
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for (row, line) in lines {
        let number = |cell: String| {
            cell.replace(',', ".").replace('−', "-").parse::<f64>().ok().filter(|n| n.abs() <= 1e9)
        };
        let Some([Some(at), Some(value)]) = pair(line).map(|cells| cells.map(number)) else {
            return Err(format!("row {row} is not two numbers, a time and a value; correct it"));
        };
        let time_s = at * time.value;
        match rows.last() {
            None if time_s != 0.0 => return Err(format!("row {row} must have the time 0")),
            Some((last_s, _)) if time_s - last_s < 0.999 => {
                return Err(format!("row {row} must come at least 1 s after the row before it"));
            }
            _ if rows.len() == MAX_ROWS => return Err(format!("keep to {MAX_ROWS} rows")),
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

/// One of the unit that ends a heading, as in `Time [s]`, `current_a` or `Power / W/cell`.
fn unit_of(heading: &str) -> Option<Quantity> {
    let (_, unit) = heading.split_once(['/', '[', '(', '_', ' '])?;
    Quantity::parse(&format!("1 {}", unit.trim_matches(['/', '[', ']', '(', ')', ' ']))).ok()
}
