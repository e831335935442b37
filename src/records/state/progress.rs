//! How far a run has come, and how long it has to go.

use super::{RunState, StepRecord};
use crate::analysis::Direction;
use crate::events::Output;
use crate::model::approach::Place;
use crate::procedure::{Action, Power, Step};

/// How far a step may start from where it was forecast to, as a share of the capacity.
const KNOWN_START_SPREAD: f64 = 0.02;
const ASSUMED_START_SPREAD: f64 = 0.25;
/// How far the gap to a step's end may be from the model's, as a share of that gap.
const OWN_MODEL_SPREAD: f64 = 0.07;
const SIMILAR_MODEL_SPREAD: f64 = 0.15;
/// The voltage needs some minutes to settle after the current starts.
const SETTLING_S: f64 = 120.0;

impl RunState {
    /// The time that counts toward a step's end: with the output on for a powered step,
    /// since the last try began for a sweep, and by the clock for the others.
    pub fn step_elapsed_s(&self, record: &StepRecord) -> f64 {
        match (&self.step(record).action, &record.end) {
            (Action::Power(_), Some((_, end))) => end.powered_s,
            (_, Some((end_s, _))) => end_s - record.start_s,
            (Action::Power(_), None) => {
                record.powered_s
                    + record.powered_since_s.map_or(0.0, |since_s| self.time_s - since_s)
            }
            (Action::Sweep(_), None) => {
                let sweep = self.sweeps.last().filter(|s| s.step == record.index && !s.abandoned);
                sweep.map_or(0.0, |sweep| self.duration_s() - sweep.time_s)
            }
            (_, None) => self.duration_s() - record.start_s,
        }
    }

    /// An estimate for the current step, from the battery's model and the latest reading.
    pub fn step_remaining_s(&self) -> f64 {
        let own_s = self.own_remaining_s();
        self.rest_must_last_to_s(self.time_s + own_s).map_or(own_s, |end_s| end_s - self.time_s)
    }

    /// Without a wait for the operator that has not begun yet.
    pub(super) fn own_remaining_s(&self) -> f64 {
        let Some((record, step)) = self.current() else { return 0.0 };
        let elapsed_s = self.step_elapsed_s(record);
        // A step that is overdue is taken to need as long again as it is late.
        let by_plan_s = (self.expected_s(step) - elapsed_s).abs().max(0.01 * elapsed_s);
        let remaining_s = match &step.action {
            Action::Rest { .. } => self.rest_due_s().map_or(0.0, |due_s| due_s - self.duration_s()),
            Action::Power(power) => {
                let by_reading_s = self.remaining_by_reading_s(record, power);
                by_reading_s.unwrap_or(by_plan_s).min(power.time_limit_s() - elapsed_s)
            }
            Action::Sweep(_) => (step.expected_s - elapsed_s).max(0.02 * elapsed_s),
            _ => 0.0,
        };
        remaining_s.max(0.0)
    }

    /// The likely duration of one of the plan's steps, given the capacity measured so far.
    pub fn expected_s(&self, step: &Step) -> f64 {
        resized_s(step, self.measured_size())
    }

    /// An estimate for the whole run; 0 once it has completed or been aborted.
    pub fn remaining_s(&self) -> f64 {
        if self
            .outcome
            .as_ref()
            .is_some_and(|(outcome, _)| *outcome != crate::events::Outcome::Tripped)
        {
            return 0.0;
        }
        self.unfinished_s()
    }

    /// From 0 to 1.
    pub fn step_progress(&self) -> f64 {
        let elapsed_s = self.current().map_or(0.0, |(record, _)| self.step_elapsed_s(record));
        share(elapsed_s, self.step_remaining_s())
    }

    /// From 0 to 1. A run that stopped short stays where it stopped.
    pub fn progress(&self) -> f64 {
        let done_s = self.steps.iter().map(|record| self.step_elapsed_s(record)).sum();
        share(done_s, self.unfinished_s())
    }

    fn unfinished_s(&self) -> f64 {
        match self.follows_calendar() {
            true => self.agenda().ends_s - self.time_s,
            false => self.own_remaining_s() + self.expected_from_s(self.next_step),
        }
    }

    /// The likely time of the step to come with this index, and of all after it.
    #[doc(hidden)]
    pub fn expected_from_s(&self, index: usize) -> f64 {
        let size = self.measured_size();
        self.plan().likely_sum_from(self.place_of(index), |step| resized_s(step, size))
    }

    /// The battery's capacity over its model's, by the latest whole discharge; 1 until then.
    pub(super) fn measured_size(&self) -> f64 {
        let whole = self.discharges.iter().rev().filter(|one| one.from_full && !one.partial);
        let size = |discharge: &super::Discharge| {
            let power = self.step_numbered(discharge.cutoff.as_ref()?.step)?.action.power()?;
            let approach = self.header.forecast.as_ref()?.approach(power)?;
            Some(3600.0 * discharge.capacity_ah()? / power.current_a.abs() / approach.duration_s)
        };
        whole.filter_map(size).find(|size| *size > 0.0).unwrap_or(1.0)
    }

    fn remaining_by_reading_s(&self, record: &StepRecord, power: &Power) -> Option<f64> {
        let forecast = self.header.forecast.as_ref()?;
        let (approach, step) = (forecast.approach(power)?, self.step(record));
        let (elapsed_s, cells) = (self.step_elapsed_s(record), self.plan().battery.cells);
        let discharge =
            self.discharges.last().filter(|_| power.direction() == Direction::Discharge);
        let drawn_s = |from_ah: f64| 3600.0 * (self.charge_ah - from_ah) / power.current_a;
        let (start, start_spread, counted_s) = match discharge {
            Some(whole) if whole.from_full => {
                (0.0, KNOWN_START_SPREAD, drawn_s(whole.start_charge_ah))
            }
            _ if step.ends_on_its_goal() => {
                let is_known = forecast.is_start_stated && self.is_first_powered(record);
                let spread = if is_known { KNOWN_START_SPREAD } else { ASSUMED_START_SPREAD };
                (1.0 - step.expected_s / approach.duration_s, spread, elapsed_s)
            }
            Some(part) => (0.0, ASSUMED_START_SPREAD, drawn_s(part.start_charge_ah)),
            None => (0.0, ASSUMED_START_SPREAD, elapsed_s),
        };

        let since_s = record.powered_since_s?;
        let is_powered = |output| matches!(output, Output::Current | Output::Voltage);
        let sample = self.sample.filter(|s| s.time_s > since_s && is_powered(s.output))?;
        let now = sample.terminals(power.direction(), cells);
        let gap = approach.goal.gap(&now).filter(|gap| *gap >= 0.0)?;
        if sample.output == Output::Voltage
            && power.direction() == Direction::Charge
            && sample.time_s - since_s > 2.0 * SETTLING_S
        {
            let mean_gap =
                gap + 3600.0 * self.step_charge_ah(record) / elapsed_s - sample.current_a;
            if let Some(remaining_s) = approach.taper_remaining_s(elapsed_s, mean_gap, gap) {
                return Some(remaining_s);
            }
        }
        let usual = if forecast.is_own_model { OWN_MODEL_SPREAD } else { SIMILAR_MODEL_SPREAD };
        let gap_spread = usual + 3.0 * (-(sample.time_s - since_s) / SETTLING_S).exp();
        let size = self.measured_size();
        approach.remaining_s(&Place { start, start_spread, counted_s, size, gap, gap_spread })
    }

    /// After any other powered step, the battery's charge may differ from the forecast's.
    fn is_first_powered(&self, record: &StepRecord) -> bool {
        let mut earlier = self.steps.iter().take_while(|earlier| earlier.index < record.index);
        earlier.all(|earlier| self.step(earlier).action.power().is_none())
    }
}

pub(super) fn resized_s(step: &Step, size: f64) -> f64 {
    match step.action.power().filter(|_| step.ends_on_its_goal()) {
        Some(power) => (size * step.expected_s).min(power.time_limit_s()),
        None => step.expected_s,
    }
}

fn share(done_s: f64, left_s: f64) -> f64 {
    if done_s > 0.0 { done_s / (done_s + left_s) } else { 0.0 }
}
