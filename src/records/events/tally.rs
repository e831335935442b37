//! A step's energy and range of temperature.
//!
//! The sequencer counts them from every reading, and stores them as the step ends. For a step that
//! has not ended, and in a log of the first release, they come from the stored samples.

use serde::{Deserialize, Serialize};

use super::{Output, Sample};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// Positive when charging.
    pub energy_wh: f64,
    pub max_temperature_c: Option<f64>,
    /// None also in a log of an earlier release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub min_temperature_c: Option<f64>,
}

impl Tally {
    /// Counts the charge that has moved between two readings, at its voltage under current.
    #[doc(hidden)]
    #[inline]
    pub fn add(&mut self, moved_ah: f64, before: &Sample, now: &Sample) {
        let is_loaded =
            |sample: &Sample| matches!(sample.output, Output::Current | Output::Voltage);
        self.energy_wh += moved_ah
            * match (is_loaded(before), is_loaded(now)) {
                (true, false) => before.voltage_v,
                (false, true) => now.voltage_v,
                _ => (before.voltage_v + now.voltage_v) / 2.0,
            };
        self.note_temperature(now.temperature_c);
    }

    #[inline]
    pub(crate) fn note_temperature(&mut self, celsius: Option<f64>) {
        self.max_temperature_c = self.max_temperature_c.into_iter().chain(celsius).reduce(f64::max);
        self.min_temperature_c = self.min_temperature_c.into_iter().chain(celsius).reduce(f64::min);
    }
}
