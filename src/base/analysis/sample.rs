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

/// Which way a current is driven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Charge,
    Discharge,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Charge, Self::Discharge];

    /// Of a current that is not zero.
    pub fn of(current_a: f64) -> Self {
        if current_a > 0.0 { Self::Charge } else { Self::Discharge }
    }

    /// The sign of its current, and of the way in which it moves the voltage.
    pub fn sign(self) -> f64 {
        self.pick(1.0, -1.0)
    }

    pub fn pick<T>(self, charge: T, discharge: T) -> T {
        match self {
            Self::Charge => charge,
            Self::Discharge => discharge,
        }
    }
}
