//! How far a run has come, and how long it has to go.

use super::{RunState, StepRecord};
use crate::procedure::Action;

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

    /// An estimate for the current step. One that has outlived its estimate is given a little more.
    pub fn step_remaining_s(&self) -> f64 {
        let Some((record, step)) = self.current() else { return 0.0 };
        let elapsed_s = self.step_elapsed_s(record);
        let most_s = match &step.action {
            Action::Rest { duration_s } => *duration_s,
            Action::Power(power) => power.ends.duration_s.unwrap_or(f64::MAX),
            Action::Sweep(_) => f64::MAX,
            _ => 0.0,
        };
        (step.expected_s.max(1.02 * elapsed_s).min(most_s) - elapsed_s).max(0.0)
    }

    /// An estimate for the whole run; 0 once it has completed or been aborted.
    pub fn remaining_s(&self) -> f64 {
        if self.outcome.as_ref().is_some_and(|(outcome, _)| *outcome != super::Outcome::Tripped) {
            return 0.0;
        }
        let to_come = self.plan().steps.iter().skip(self.next_step);
        self.step_remaining_s() + to_come.map(|step| step.expected_s).sum::<f64>()
    }

    /// From 0 to 1.
    pub fn step_progress(&self) -> f64 {
        let elapsed_s = self.current().map_or(0.0, |(record, _)| self.step_elapsed_s(record));
        share(elapsed_s, self.step_remaining_s())
    }

    /// From 0 to 1. A run that stopped short stays where it stopped.
    pub fn progress(&self) -> f64 {
        let to_come = self.plan().steps.iter().skip(self.next_step);
        let left_s = self.step_remaining_s() + to_come.map(|step| step.expected_s).sum::<f64>();
        share(self.steps.iter().map(|record| self.step_elapsed_s(record)).sum(), left_s)
    }
}

fn share(done_s: f64, left_s: f64) -> f64 {
    if done_s > 0.0 { done_s / (done_s + left_s) } else { 0.0 }
}
