//! Steps that are allowed, and most likely not meant.

use super::{Rehearsal, Sketch};
use crate::analysis::Direction::{Charge, Discharge};
use crate::procedure::{Battery, Plan, Power, Rate};

/// A rested lead-acid cell lies between these, so an end voltage beyond them is met at once.
const EMPTY_CELL_V: f64 = 1.9;
const FULL_CELL_V: f64 = 2.2;
const MIN_CURRENT_A: f64 = 0.02;
/// A worn battery may not give this share of its nominal capacity.
const DEEP_SHARE: f64 = 0.7;

impl Plan {
    /// One warning for each line that looks like a slip.
    pub fn cautions(&self) -> Vec<String> {
        let each = self.steps.iter().filter_map(|step| {
            Some(format!("line {}: {}", step.line, warning(step.action.power()?, &self.battery)?))
        });
        let mut warnings: Vec<String> = each.collect();
        warnings.sort();
        warnings.dedup();
        let criteria = &self.criteria;
        let ratings = [
            criteria
                .min_capacity_percent
                .map(|_| (self.capacity_rate(), "`rated_at` under [battery]")),
            criteria
                .reserve_minutes
                .map(|_| (self.reserve_rate(), "`reserve_current` under [criteria]")),
        ];
        warnings.extend(
            ratings.into_iter().flatten().filter_map(|(rate, key)| self.unrated(rate, key)),
        );
        warnings.extend(self.overcharge());
        warnings.extend(self.nothing_removed());
        warnings
    }

    fn nothing_removed(&self) -> Option<String> {
        let powered = self.steps.iter().filter_map(|step| Some((step.line, step.action.power()?)));
        let mut opening = powered.take_while(|(_, power)| power.direction() == Charge);
        let (line, _) = opening.find(|(_, power)| power.ends.returned_share.is_some())?;
        Some(format!(
            "line {line}: no discharge comes before this step, so the first time it will end at once"
        ))
    }

    fn unrated(&self, rate: Rate, key: &str) -> Option<String> {
        (!self.powers().any(|power| power.direction() == Discharge && rate.includes(-power.typical_a(&self.battery)))).then(|| {
            format!("no discharge runs at {rate}, so the verdict may be invalid. If the rating is for another rate, state it with {key}")
        })
    }

    /// A battery that starts full has the least room for what the plan forces in.
    fn overcharge(&self) -> Option<String> {
        let limit_ah =
            self.limits.max_total_charge_ah.filter(|_| self.battery.capacity_ah.is_some())?;
        let mut sketch = Sketch::new(&self.battery, 0.0);
        let mut rehearsal = Rehearsal::new(self, &mut sketch);
        while rehearsal.advance()?.input_ah() <= limit_ah {}
        let state = &rehearsal.state;
        let (step, input_ah) = (state.step(state.steps.last()?), state.input_ah());
        Some(format!(
            "line {}: by the end of this step about {input_ah:.0} Ah will have gone in since the last discharge. \
             The run will stop at the limit of {limit_ah:.0} Ah. For a float or overcharge test, raise `max_total_charge` under [limits]",
            step.line
        ))
    }
}

fn warning(power: &Power, battery: &Battery) -> Option<String> {
    if power.current_a.abs() < MIN_CURRENT_A {
        return Some("the bench sets its current in steps of 4 to 8 mA, so it cannot hold this one; raise it to 20 mA or more".into());
    }
    let capacity_ah = battery.capacity_ah?;
    let asked_ah = || -Sketch::new(battery, 0.0).play(power).moved_ah;
    match (power.direction(), power.end_cell_v(battery)) {
        (Charge, Some(..EMPTY_CELL_V)) => Some("even an empty battery is above this end voltage, so the charge will end at once".into()),
        (Discharge, Some(FULL_CELL_V..)) => Some("even a full battery is below this end voltage, so the discharge will end at once".into()),
        (Discharge, None) => Some(asked_ah()).filter(|ah| *ah > DEEP_SHARE * capacity_ah).map(|ah| {
            format!("this asks {ah:.0} Ah of {capacity_ah} Ah, and has no end voltage. A battery that gives less will trip the run with no result; add `or until 1.75 V/cell`")
        }),
        _ => None,
    }
}
