//! A step's energy and highest temperature.
//!
//! The sequencer counts them from every reading, and stores them as the step ends. For a step that
//! has not ended, and in a log of the first release, they come from the stored samples.

use serde::{Deserialize, Serialize};

use super::{Channel, Log, LogError, Output, RunState, Sample, StepRecord};

const MAX_BUCKETS: f64 = 600.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// Positive when charging.
    pub energy_wh: f64,
    pub max_temperature_c: Option<f64>,
}

impl Tally {
    /// Counts the charge that has moved between two readings, at its voltage under current.
    pub(crate) fn add(&mut self, moved_ah: f64, before: &Sample, now: &Sample) {
        let is_loaded =
            |sample: &Sample| matches!(sample.output, Output::Current | Output::Voltage);
        self.energy_wh += moved_ah
            * match (is_loaded(before), is_loaded(now)) {
                (true, false) => before.voltage_v,
                (false, true) => now.voltage_v,
                _ => (before.voltage_v + now.voltage_v) / 2.0,
            };
        self.warm_to(now.temperature_c);
    }

    fn warm_to(&mut self, celsius: Option<f64>) {
        self.max_temperature_c = self.max_temperature_c.into_iter().chain(celsius).reduce(f64::max);
    }
}

impl Log {
    /// `state` is one of this log's, and `record` one of its steps.
    pub fn tally(&self, state: &RunState, record: &StepRecord) -> Result<Tally, LogError> {
        let end = record.end.as_ref();
        if let Some(tally) = end.and_then(|(_, end)| end.tally) {
            return Ok(tally);
        }
        let end_s = end.map_or(state.time_s, |(end_s, _)| *end_s);
        let (mut tally, moved_ah) = (Tally::default(), state.step_charge_ah(record));
        let count =
            if moved_ah == 0.0 { 1.0 } else { (end_s - record.start_s).ceil().min(MAX_BUCKETS) };
        let (mut counted_ah, mut voltage_v) = (0.0, 0.0);
        for bucket in self.curve(record.start_s..end_s, count as usize, end_s)? {
            let Some((charges_ah, volts)) =
                bucket.range(Channel::Charge).zip(bucket.range(Channel::Voltage))
            else {
                continue;
            };
            let reached_ah =
                if moved_ah < 0.0 { charges_ah.0 } else { charges_ah.1 } - record.start_charge_ah;
            voltage_v = (volts.0 + volts.1) / 2.0;
            tally.energy_wh +=
                (reached_ah - std::mem::replace(&mut counted_ah, reached_ah)) * voltage_v;
            tally.warm_to(
                bucket.range(Channel::Temperature).map(|(_, high)| (high * 1e2).round() / 1e2),
            );
        }
        tally.energy_wh += (moved_ah - counted_ah) * voltage_v;
        Ok(tally)
    }
}
