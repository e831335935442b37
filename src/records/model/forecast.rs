//! How long each step will take, by following a plan through a model of the battery.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::approach::{Approach, Goal, Terminals};
use super::{Battery, BatteryModel};
use crate::procedure::{Action, Condition, Plan, Power, Removal, Step};

/// After this many solver steps, a sentence is taken to last as long as it did the last time.
const MAX_SOLVER_STEPS: u32 = 60_000;
const MAX_APPROACHES: usize = 24;
const APPROACH_POINTS: u32 = 100;
const MAX_STRIDE_S: f64 = 1200.0;
const TAPER_STRIDE_S: f64 = 180.0;
/// The cells of a longer string only repeat these.
const DISTINCT_CELLS: usize = 6;

/// What a run keeps of its forecast, to correct its time left by what it measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    /// The model's name or file.
    pub model: String,
    /// Whether the model is of this very battery, or only of its kind.
    pub is_own_model: bool,
    pub start_soc_percent: f64,
    /// Whether somebody stated that state of charge, or it is only assumed.
    pub is_start_stated: bool,
    pub approaches: Vec<Approach>,
}

impl std::fmt::Display for Forecast {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let assumed = if self.is_start_stated { "" } else { "an assumed " };
        write!(
            f,
            "by the model {}, from {assumed}{:.0} % charge",
            self.model, self.start_soc_percent
        )
    }
}

impl Forecast {
    pub fn approach(&self, power: &Power) -> Option<&Approach> {
        self.approaches.iter().find(|one| one.goal == Goal::of(power) && power.load.is_none())
    }

    /// Replaces the rough time of each of `plan`'s steps with the time that `model` takes.
    pub fn follow(&mut self, plan: &mut Plan, model: &BatteryModel) {
        let model = BatteryModel { cells: model.cells.min(DISTINCT_CELLS), ..*model };
        let mut walk = Walk::new(plan, model);
        let mut last_s: HashMap<String, f64> = HashMap::new();
        let (mut is_empty, mut cycles, mut skipped_to) = (false, 0, 0);
        let mut removal = Removal::default();
        for index in plan.rehearsal() {
            let step = &mut plan.steps[index];
            let holds = |when: Condition| match when {
                Condition::Empty => is_empty,
                Condition::ValidCycles(wanted) => cycles >= wanted,
                _ => false,
            };
            if let Some(skip) = step.skips.iter().find(|s| index >= skipped_to && holds(s.when)) {
                skipped_to = skip.to;
            }
            if index < skipped_to {
                step.expected_s = 0.0;
                continue;
            }
            let Action::Power(power) = &step.action else {
                walk.rest(step.expected_s);
                continue;
            };
            let power = &removal.settled(power);
            self.add_approach(power, &walk);
            // That a model of another battery never gets to the end says little about this one.
            let found_s = walk.run(power).filter(|s| self.is_own_model || *s < power.guard_s);
            removal.add(std::mem::take(&mut walk.moved_ah));
            if let Some(seconds) = found_s.or(last_s.get(&step.text).copied()) {
                step.expected_s = seconds;
                last_s.insert(step.text.clone(), seconds);
            }
            let was_empty = is_empty;
            is_empty = power.current_a < 0.0 && (is_empty || ends_on_its_goal(step));
            cycles += u32::from(is_empty && !was_empty);
        }
    }

    fn add_approach(&mut self, power: &Power, walk: &Walk) {
        let is_new = power.load.is_none() && self.approach(power).is_none();
        if self.approaches.len() < MAX_APPROACHES && is_new {
            self.approaches.extend(walk.approach(power));
        }
    }
}

/// The time after which a step ends whatever the battery does.
pub fn time_limit_s(power: &Power) -> f64 {
    let by_charge = power.ends.charge_ah.filter(|_| power.hold_v.is_none() && power.load.is_none());
    let by_charge = by_charge.map(|ah| 3600.0 * ah / power.current_a.abs());
    power.ends.duration_s.into_iter().chain(by_charge).reduce(f64::min).unwrap_or(power.guard_s)
}

/// Whether the battery, and not the clock, is expected to end this step.
pub fn ends_on_its_goal(step: &Step) -> bool {
    let is_early = |power: &Power| step.expected_s < 0.9999 * time_limit_s(power);
    step.expected_s > 0.0 && step.action.power().is_some_and(is_early)
}

/// A model on its way through a plan.
#[derive(Clone)]
struct Walk {
    battery: Battery,
    current_a: f64,
    cells: u8,
    taps: bool,
    solver_steps: u32,
    /// By the latest step.
    moved_ah: f64,
}

impl Walk {
    fn new(plan: &Plan, model: BatteryModel) -> Self {
        let (cells, taps) = (plan.battery.cells, plan.battery.taps);
        Self {
            battery: Battery::new(model),
            current_a: 0.0,
            cells,
            taps,
            solver_steps: 0,
            moved_ah: 0.0,
        }
    }

    fn restarted(&self, discharged: f64) -> Self {
        let model = BatteryModel { discharged, on_float: false, ..*self.battery.model() };
        Self { battery: Battery::new(model), solver_steps: 0, ..*self }
    }

    fn rest(&mut self, seconds: f64) {
        let strides = (seconds / MAX_STRIDE_S).ceil().min(200.0);
        for _ in 0..strides as u32 {
            if self.solver_steps < MAX_SOLVER_STEPS {
                self.pass(0.0, (seconds / strides).min(3.0 * MAX_STRIDE_S));
            }
        }
    }

    /// Gives the step's duration, or none if the work allowed is used up.
    fn run(&mut self, power: &Power) -> Option<f64> {
        let limit_s = time_limit_s(power);
        let (mut time_s, mut moved_ah, mut plateau_v) = (0.0, 0.0, Vec::new());
        let (mut stride_s, mut moved_wh) = (self.stride_s(power), 0.0);
        while time_s < limit_s {
            if self.solver_steps >= MAX_SOLVER_STEPS {
                return None;
            }
            let reading_s = power.ends.stable.map(|r| r.every_s * (plateau_v.len() + 1) as f64);
            let until_s = (time_s + stride_s).min(limit_s).min(reading_s.unwrap_or(f64::MAX));
            let before = self.battery.clone();
            self.drive(power, until_s - time_s);
            let now_ah = moved_ah + self.current_a.abs() * (until_s - time_s) / 3600.0;
            // A battery above its setpoint draws nothing, and that is no end current.
            let is_reached = self.gap(power).is_some_and(|gap| gap <= 0.0) && self.current_a != 0.0;
            let now_wh = moved_wh + (now_ah - moved_ah) * self.terminals().voltage_v;
            if is_reached
                || power.ends.charge_ah.is_some_and(|ah| now_ah > 1.0001 * ah)
                || power.ends.energy_wh.is_some_and(|wh| now_wh > wh)
                || power.ends.temperature_c.is_some_and(|c| self.battery.temperature_c() >= c)
            {
                if stride_s < 2.0 {
                    return Some(until_s);
                }
                // Close in on the end with shorter strides.
                (self.battery, stride_s) = (before, stride_s / 4.0);
                continue;
            }
            (time_s, moved_ah, moved_wh) = (until_s, now_ah, now_wh);
            self.moved_ah = moved_ah.copysign(power.current_a);
            if let Some(rule) = power.ends.stable.filter(|_| reading_s == Some(time_s)) {
                plateau_v.push(self.terminals().voltage_v);
                let last = plateau_v.last_chunk::<3>().copied();
                let span = last.and_then(crate::analysis::statistics::range);
                if span
                    .is_some_and(|(low, high)| low >= rule.above_v && high - low <= rule.within_v)
                {
                    break;
                }
            }
        }
        Some(time_s)
    }

    fn approach(&self, power: &Power) -> Option<Approach> {
        self.gap(power)?;
        let mut endless = power.clone();
        (endless.ends.duration_s, endless.ends.charge_ah, endless.ends.stable) = (None, None, None);
        let nominal_ah = self.battery.model().design.nominal_ah;
        endless.guard_s = 3600.0 * (48.0 + 4.0 * nominal_ah / power.current_a.abs());
        (endless.ends.energy_wh, endless.ends.temperature_c) = (None, None);
        let mut walk = self.restarted(if power.current_a < 0.0 { 0.0 } else { 1.0 });
        let duration_s =
            walk.clone().run(&endless).filter(|s| (10.0..endless.guard_s).contains(s))?;
        let between_s = duration_s / f64::from(APPROACH_POINTS);
        let strides = (between_s / walk.stride_s(power)).ceil();
        let mut gaps = Vec::new();
        for _ in 0..APPROACH_POINTS {
            (0..strides as u32).for_each(|_| walk.drive(power, between_s / strides));
            gaps.push(walk.gap(power).filter(|gap| gap.is_finite())? as f32);
        }
        // The first moments of a step are a transient, which says nothing of its end.
        gaps.insert(0, gaps[0]);
        Some(Approach { goal: Goal::of(power), duration_s, gaps })
    }

    fn stride_s(&self, power: &Power) -> f64 {
        let percent_s = 36.0 * self.battery.model().design.nominal_ah / power.current_a.abs();
        match (power.hold_v, power.ends.current_a) {
            (Some(_), Some(_)) => TAPER_STRIDE_S,
            (Some(_), None) => MAX_STRIDE_S,
            (None, _) => percent_s.min(MAX_STRIDE_S),
        }
    }

    /// Passes the step's current, or the lesser one that ends `dt_s` at its constant voltage.
    fn drive(&mut self, power: &Power, dt_s: f64) {
        let before = self.battery.clone();
        self.pass(power.mean_a(self.terminals().voltage_v), dt_s);
        let Some(hold_v) = power.setpoint_v(Some(before.temperature_c())) else { return };
        let is_past = |walk: &Self| (walk.terminals().voltage_v - hold_v) * power.current_a > 0.0;
        if !is_past(self) {
            return;
        }
        // Squares give a float current its share of the search.
        let (mut low, mut high) = (0.0, 1.0_f64);
        for _ in 0..10 {
            let middle = (low + high) / 2.0;
            self.battery.clone_from(&before);
            self.pass(power.current_a * middle * middle, dt_s);
            *(if is_past(self) { &mut high } else { &mut low }) = middle;
        }
        self.battery = before;
        self.pass(power.current_a * low * low, dt_s);
    }

    fn pass(&mut self, current_a: f64, dt_s: f64) {
        self.battery.step(current_a, dt_s);
        self.current_a = current_a;
        self.solver_steps += 1;
    }

    fn terminals(&self) -> Terminals {
        let cells = self.battery.cells();
        let voltage_v = self.battery.voltage_v() * f64::from(self.cells) / cells.len() as f64;
        let tap_v = cells.iter().filter(|_| self.taps).map(|cell| cell.voltage_v());
        Terminals::new(self.current_a, voltage_v, tap_v, self.cells)
    }

    fn gap(&self, power: &Power) -> Option<f64> {
        Goal::of(power).gap(&self.terminals(), self.cells)
    }
}
