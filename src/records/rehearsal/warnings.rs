//! Steps that are allowed, and most likely not meant.

use super::{Sketch, harm, outlook};
use crate::analysis::Direction::{Charge, Discharge};
use crate::config::Wiring;
use crate::procedure::{Plan, Power, SAME_CELL_V, Test};
use crate::state::RunState;

/// A rested lead-acid cell lies between these, so an end voltage beyond them is met at once.
const EMPTY_CELL_V: f64 = 1.9;
const FULL_CELL_V: f64 = 2.2;
const MIN_CURRENT_A: f64 = 0.02;
/// A worn battery may not give this share of its nominal capacity.
const DEEP_SHARE: f64 = 0.7;
/// What the relays of the guardian's parts list can break, by their data sheet.
const RELAY_BREAKS_A: f64 = 25.0;
const RELAY_BREAKS_V: f64 = 30.0;
/// What they break at 110 V.
const RELAY_SMALL_A: f64 = 0.7;

impl Plan {
    /// One warning for each line that looks like a slip.
    pub fn cautions(&self) -> Vec<String> {
        self.cautions_on(None)
    }

    /// The same, on a bench of these instruments.
    #[doc(hidden)]
    pub fn cautions_on(&self, wiring: Option<&Wiring>) -> Vec<String> {
        let each = self.steps.iter().filter_map(|step| {
            Some(format!("line {}: {}", step.line, warning(step.action.power()?, self)?))
        });
        let mut warnings: Vec<String> = each.collect();
        warnings.sort();
        warnings.dedup();
        let mut overcharge = None;
        let rehearsed = self.rehearsed(wiring, |state| {
            overcharge = overcharge.take().or_else(|| self.overcharge(state))
        });
        warnings.extend(outlook::of(&rehearsed).into_iter().filter_map(|outlook| outlook.warning));
        let is_unused = self.test == Some(Test::Service) && self.criteria.rated_time_s.is_some();
        let unused =
            "`rated_time` is not used, since each discharge of a service test has its own time";
        warnings.extend(is_unused.then(|| unused.into()));
        let others = [
            outlook::unknown_temperature(self),
            harm::undeclared(&rehearsed),
            overcharge,
            self.nothing_removed(),
            wiring.filter(|wiring| wiring.guardian).and_then(|_| self.beyond_the_relays()),
        ];
        warnings.extend(others.into_iter().flatten());
        warnings.dedup();
        warnings
    }

    /// A guardian cannot tell which relays it has. `max_current` vouches for their current only.
    fn beyond_the_relays(&self) -> Option<String> {
        let battery = &self.battery;
        let full_v = battery.rated_voltage_v.unwrap_or(FULL_CELL_V * f64::from(battery.cells));
        self.steps.iter().find_map(|step| {
            let power = step.action.power()?;
            let amperes = power.current_a.abs();
            // A supply follows the battery, so its relay opens on only their difference.
            let is_high = power.direction() == Discharge && full_v > RELAY_BREAKS_V;
            let (what, limit, advice) = if is_high && amperes > RELAY_SMALL_A {
                (format!("{full_v:.0} V"), format!("{RELAY_BREAKS_V} V"), "Make sure that the load's relay is rated for this direct voltage")
            } else if amperes > self.limits.bench_max_a.unwrap_or(RELAY_BREAKS_A) {
                (format!("{amperes:.1} A"), format!("{RELAY_BREAKS_A} A"), "If yours are rated for more, declare the bench's `max_current` in the config")
            } else {
                return None;
            };
            Some(format!(
                "line {}: the guardian may have to break {what}, and its usual relays are rated for {limit}. One that arcs or welds stops nothing. {advice}",
                step.line
            ))
        })
    }

    fn nothing_removed(&self) -> Option<String> {
        self.battery.removed_ah.is_none().then_some(())?;
        let powered = self.steps.iter().filter_map(|step| Some((step.line, step.action.power()?)));
        let mut opening = powered.take_while(|(_, power)| power.direction() == Charge);
        let (line, _) = opening.find(|(_, power)| power.ends.returned_share.is_some())?;
        Some(format!(
            "line {line}: no discharge comes before this step, so the first time it will end at once. If an earlier run emptied the battery, name it with --after"
        ))
    }

    fn overcharge(&self, state: &RunState) -> Option<String> {
        let is_passed = |ah: &f64| self.battery.capacity_ah.is_some() && state.input_ah() > *ah;
        let limit_ah = self.limits.max_total_charge_ah.filter(is_passed)?;
        let (step, input_ah) = (state.step(state.steps.last()?), state.input_ah());
        Some(format!(
            "line {}: by the end of this step about {input_ah:.0} Ah will have gone in since the last discharge. \
             The run will stop at the limit of {limit_ah:.0} Ah. For a float or overcharge test, raise `max_total_charge` under [limits]",
            step.line
        ))
    }
}

fn warning(power: &Power, plan: &Plan) -> Option<String> {
    let battery = &plan.battery;
    if power.current_a.abs() < MIN_CURRENT_A {
        return Some("the bench sets its current in steps of 4 to 8 mA, so it cannot hold this one; raise it to 20 mA or more".into());
    }
    let capacity_ah = battery.capacity_ah?;
    let asked_ah = || -Sketch::new(battery, 0.0).play(power).moved_ah;
    // The end voltage of a short discharge is only there for a battery that has failed.
    let goes_deep = || power.ends.duration_s.is_none() || asked_ah() > DEEP_SHARE * capacity_ah;
    match (power.direction(), power.end_cell_v(battery)) {
        (Charge, Some(..EMPTY_CELL_V)) => Some("even an empty battery is above this end voltage, so the charge will end at once".into()),
        (Discharge, Some(FULL_CELL_V..)) => Some("even a full battery is below this end voltage, so the discharge will end at once".into()),
        (Discharge, Some(cell_v)) if cell_v < power.deepest_cell_v(battery) - SAME_CELL_V && goes_deep() => Some(format!(
            "this takes {} cells down to {cell_v:.2} V each, which is deeper than makers allow. Check `cells`, and write the end voltage in V/cell. If it is meant, say so with `rated_to`",
            battery.cells
        )),
        (Discharge, None) if plan.limits.min_cell_v > 0.0 => Some(asked_ah()).filter(|ah| *ah > DEEP_SHARE * capacity_ah).map(|ah| {
            format!("this asks {ah:.0} Ah of {capacity_ah} Ah, and has no end voltage. A battery that gives less will trip the run with no result; add `or until 1.75 V/cell`")
        }),
        _ => None,
    }
}
