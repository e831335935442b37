//! A capture as the log keeps it: enough to compute its points again.

use serde::{Deserialize, Serialize};

use super::Coupling;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RawCapture {
    /// A cell from 1, or 0 for the whole part.
    pub channel: u8,
    /// Each tone's whole cycles in the record.
    pub cycles: Vec<usize>,
    /// True seconds from one sample to the next.
    pub sample_s: f64,
    /// How much later than its voltage each current was seen.
    pub skew_s: f64,
    pub volts_per_code: f64,
    pub amperes_per_code: f64,
    /// What is taken off each point. None if the channel's leads were not calibrated.
    #[serde(default)]
    pub leads: Option<Coupling>,
    /// Voltage and current, each about an arbitrary zero, without the samples taken while settling.
    pub voltage: Vec<u16>,
    pub current: Vec<u16>,
}

impl RawCapture {
    pub fn frequency_hz(&self, cycles: usize) -> f64 {
        cycles as f64 / (self.voltage.len() as f64 * self.sample_s)
    }
}
