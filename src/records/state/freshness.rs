//! When a reading no longer tells the present. The console, `status`, the metrics and the charts all ask here.

use super::RunState;
use crate::procedure::Step;

/// How late a reading may be, and how long an instrument may take to be set up.
const PATIENCE_S: f64 = 4.0;

/// Which of a run's readings a state was made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readings {
    /// The end of a log always has the latest one.
    Latest,
    /// Earlier in a log there are only those that the procedure asked to keep.
    Kept,
}

impl RunState {
    /// Whether a sound run would have a newer reading than this state's at `time_s`.
    #[doc(hidden)]
    pub fn is_stale_at(&self, time_s: f64, readings: Readings) -> bool {
        let thinned = self.current().filter(|_| readings == Readings::Kept);
        let gap_s =
            PATIENCE_S + self.period_s() + thinned.map_or(0.0, |(_, step)| kept_every_s(step));
        self.sample.as_ref().is_none_or(|sample| time_s - sample.time_s > gap_s)
    }

    /// Whether a live run that has stored nothing for `quiet_s` of real time is stuck.
    #[doc(hidden)]
    pub fn is_stuck_after(&self, quiet_s: f64) -> bool {
        quiet_s > PATIENCE_S + self.period_s() * self.speed.map_or(0.0, f64::recip)
    }

    /// A longer time between two kept readings is a hole in the record, whatever the step.
    #[doc(hidden)]
    pub fn hole_s(&self) -> f64 {
        PATIENCE_S + self.period_s() + self.recording_gap_s()
    }

    /// The longest time between two kept readings that the procedure asks for.
    #[doc(hidden)]
    pub fn recording_gap_s(&self) -> f64 {
        let steps = self.header.plan.steps.iter().chain(&self.plan().steps);
        steps.map(kept_every_s).fold(0.0, f64::max)
    }

    /// The longest time between two readings of this bench.
    fn period_s(&self) -> f64 {
        let stated_s = self.bench.as_ref().and_then(|bench| bench.sample_period_s);
        stated_s.map_or(1.0, |period_s| period_s + PATIENCE_S)
    }
}

fn kept_every_s(step: &Step) -> f64 {
    step.recording.map_or(0.0, |rule| rule.every_s)
}
