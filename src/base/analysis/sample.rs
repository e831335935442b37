//! Voltage and current over time.

use serde::{Deserialize, Serialize};

/// One reading. Series of them are in order of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    /// From any origin.
    pub time_s: f64,
    /// Across the terminals.
    pub voltage_v: f64,
    /// Positive when charging.
    pub current_a: f64,
}
