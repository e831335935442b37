//! Steps that are allowed, and most likely not meant.

use super::plan::{Battery, Plan, Power};

/// A rested lead-acid cell lies between these, so an end voltage beyond them is met at once.
const EMPTY_CELL_V: f64 = 1.9;
const FULL_CELL_V: f64 = 2.2;
const LEAST_CURRENT_A: f64 = 0.02;

impl Plan {
    /// One warning for each line that looks like a slip.
    pub fn cautions(&self) -> Vec<String> {
        let each = self.steps.iter().filter_map(|step| {
            Some(format!("line {}: {}", step.line, caution(step.action.power()?, &self.battery)?))
        });
        let mut cautions: Vec<String> = each.collect();
        cautions.sort();
        cautions.dedup();
        cautions
    }
}

fn caution(power: &Power, battery: &Battery) -> Option<String> {
    if power.current_a.abs() < LEAST_CURRENT_A {
        return Some("the bench sets its current in steps of 4 to 8 mA, so it cannot hold this one; raise it to 20 mA or more".into());
    }
    let (capacity_ah, ends, end_v) = (battery.capacity_ah?, &power.ends, power.end_cell_v(battery));
    let asked_ah =
        ends.charge_ah.into_iter().chain(ends.duration_s.map(|s| -power.current_a * s / 3600.0));
    match (power.current_a > 0.0, end_v) {
        (true, Some(..EMPTY_CELL_V)) => Some("even an empty battery is above this end voltage, so the charge will end at once".into()),
        (false, Some(FULL_CELL_V..)) => Some("even a full battery is below this end voltage, so the discharge will end at once".into()),
        (false, None) => asked_ah.reduce(f64::min).filter(|ah| *ah > capacity_ah).map(|ah| {
            format!("this asks {ah:.0} Ah of {capacity_ah} Ah, and will run into the voltage limit; add `or until 1.75 V/cell`")
        }),
        _ => None,
    }
}
