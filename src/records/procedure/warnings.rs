//! Steps that are allowed, and most likely not meant.

use super::plan::{Battery, Plan, Power};
use super::rating::{CANCELLED_PER_AH, Rate};

/// A rested lead-acid cell lies between these, so an end voltage beyond them is met at once.
const EMPTY_CELL_V: f64 = 1.9;
const FULL_CELL_V: f64 = 2.2;
const MIN_CURRENT_A: f64 = 0.02;
/// A worn battery may not give this share of its nominal capacity.
const DEEP_SHARE: f64 = 0.7;
/// A full battery in good health draws about this C-rate at the float voltage, and twice as much
/// for each step of voltage above it.
const FLOAT_RATE_C: f64 = 0.0006;
const FLOAT_CELL_V: f64 = 2.25;
const GASSING_DOUBLES_V: f64 = 0.06;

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

    fn powers(&self) -> impl Iterator<Item = &Power> {
        self.steps.iter().filter_map(|step| step.action.power())
    }

    fn nothing_removed(&self) -> Option<String> {
        let powered = self.steps.iter().filter_map(|step| Some((step.line, step.action.power()?)));
        let mut opening = powered.take_while(|(_, power)| power.current_a > 0.0);
        let (line, _) = opening.find(|(_, power)| power.ends.returned_share.is_some())?;
        Some(format!(
            "line {line}: no discharge comes before this step, so the first time it will end at once"
        ))
    }

    fn unrated(&self, rate: Rate, key: &str) -> Option<String> {
        (!self.powers().any(|power| power.current_a < 0.0 && rate.includes(-power.typical_a(&self.battery)))).then(|| {
            format!("no discharge runs at {rate}, so the verdict may be invalid. If the rating is for another rate, state it with {key}")
        })
    }

    /// Follows the charge that the plan forces in, whatever state the battery starts in.
    fn overcharge(&self) -> Option<String> {
        let (limit_ah, capacity_ah) =
            self.limits.max_total_charge_ah.zip(self.battery.capacity_ah)?;
        let mut input_ah = 0.0;
        let step = self.steps.iter().find(|step| {
            let Some(power) = step.action.power() else { return false };
            input_ah = match power.current_a > 0.0 {
                true => input_ah + forced_ah(power, &self.battery, capacity_ah),
                false => {
                    input_ah
                        + CANCELLED_PER_AH * power.typical_a(&self.battery) * step.expected_s
                            / 3600.0
                }
            }
            .max(0.0);
            input_ah > limit_ah
        })?;
        Some(format!(
            "line {}: by the end of this step about {input_ah:.0} Ah will have gone in since the last discharge. \
             The run will stop at the limit of {limit_ah:.0} Ah. For a float or overcharge test, raise `max_total_charge` under [limits]",
            step.line
        ))
    }
}

/// What a charging step puts into a battery that is already full.
fn forced_ah(power: &Power, battery: &Battery, capacity_ah: f64) -> f64 {
    let ends = &power.ends;
    let gassing_a = |cell_v: f64| {
        FLOAT_RATE_C * capacity_ah * ((cell_v - FLOAT_CELL_V) / GASSING_DOUBLES_V).exp2()
    };
    let held_a = power.hold_v.map(|volts| gassing_a(volts / f64::from(battery.cells)));
    let current_a = held_a.map_or(power.typical_a(battery), |amps| amps.min(power.current_a));
    let ends_when_full = ends.stable.is_some()
        || ends.returned_share.is_some()
        || ends.current_a.is_some_and(|end_a| current_a <= end_a)
        || power.end_cell_v(battery).is_some_and(|end_v| current_a >= gassing_a(end_v));
    let timed_ah = current_a * ends.duration_s.unwrap_or(power.guard_s) / 3600.0;
    if ends_when_full { 0.0 } else { counted_ah(power, battery).fold(timed_ah, f64::min) }
}

/// The charge at which each of a step's counters ends it.
fn counted_ah(power: &Power, battery: &Battery) -> impl Iterator<Item = f64> {
    let by_energy = power.ends.energy_wh.map(|wh| wh / power.typical_v(battery));
    power.ends.charge_ah.into_iter().chain(by_energy)
}

fn warning(power: &Power, battery: &Battery) -> Option<String> {
    if power.current_a.abs() < MIN_CURRENT_A {
        return Some("the bench sets its current in steps of 4 to 8 mA, so it cannot hold this one; raise it to 20 mA or more".into());
    }
    let (capacity_ah, ends, end_v) = (battery.capacity_ah?, &power.ends, power.end_cell_v(battery));
    let asked_ah = counted_ah(power, battery)
        .chain(ends.duration_s.map(|s| -power.typical_a(battery) * s / 3600.0));
    match (power.current_a > 0.0, end_v) {
        (true, Some(..EMPTY_CELL_V)) => Some("even an empty battery is above this end voltage, so the charge will end at once".into()),
        (false, Some(FULL_CELL_V..)) => Some("even a full battery is below this end voltage, so the discharge will end at once".into()),
        (false, None) => asked_ah.reduce(f64::min).filter(|ah| *ah > DEEP_SHARE * capacity_ah).map(|ah| {
            format!("this asks {ah:.0} Ah of {capacity_ah} Ah, and has no end voltage. A battery that gives less will trip the run with no result; add `or until 1.75 V/cell`")
        }),
        _ => None,
    }
}
