//! What becomes of each reading: its energy is counted, and it is kept if its step's rule says so.

use super::Sequencer;
use crate::events::{Sample, Tally};
use crate::procedure::Recording;
use crate::runlog::Record;

/// Readings come about once a period, so one that is this share of a second early is on time.
const EARLY_SHARE: f64 = 0.3;

#[derive(Default)]
pub struct Recorder {
    /// Of the open step, up to the net count `counted_ah`.
    tally: Tally,
    counted_ah: f64,
    kept: Option<Sample>,
}

impl Recorder {
    pub fn at(counted_ah: f64, tally: Tally) -> Self {
        Self { tally, counted_ah, kept: None }
    }
}

impl Sequencer {
    pub(super) fn record(&mut self, sample: &Sample) {
        let recorder = &mut self.recorder;
        let moved_ah =
            sample.charge_ah - std::mem::replace(&mut recorder.counted_ah, sample.charge_ah);
        recorder.tally.add(moved_ah, self.state.sample.as_ref().unwrap_or(sample), sample);
        // The last reading under current is kept, whatever the rule.
        let is_lost =
            |last: &Sample| recorder.kept.as_ref().is_some_and(|kept| kept.time_s < last.time_s);
        if let Some(last) = &self.state.sample
            && last.output != sample.output
            && is_lost(last)
        {
            self.records.push(Record::Sample(*last));
        }
        self.state.observe(*sample);
        let rule = self.state.current().and_then(|(_, step)| step.recording);
        if rule.zip(recorder.kept.as_ref()).is_some_and(|(rule, kept)| !is_due(&rule, kept, sample))
        {
            return self.records.push(Record::Passing(*sample));
        }
        recorder.kept = rule.map(|_| *sample);
        self.records.push(Record::Sample(*sample));
    }

    /// The open step's tally, with any charge that was counted since the last reading.
    pub(super) fn tally(&self) -> Tally {
        let (mut tally, last_v) =
            (self.recorder.tally, self.state.sample.as_ref().map_or(0.0, |last| last.voltage_v));
        tally.energy_wh += (self.charge_ah() - self.recorder.counted_ah) * last_v;
        tally.energy_wh = (tally.energy_wh * 1e6).round() / 1e6;
        tally
    }
}

fn is_due(rule: &Recording, kept: &Sample, now: &Sample) -> bool {
    let moved = |by: Option<f64>, from: f64, to: f64| by.is_some_and(|by| (to - from).abs() >= by);
    let temperatures_c = kept.temperature_c.zip(now.temperature_c);
    now.output != kept.output
        || now.time_s - kept.time_s >= rule.every_s - EARLY_SHARE * rule.every_s.min(1.0)
        || moved(rule.voltage_v, kept.voltage_v, now.voltage_v)
        || moved(rule.current_a, kept.current_a, now.current_a)
        || temperatures_c.is_some_and(|(from, to)| moved(rule.temperature_k, from, to))
}
