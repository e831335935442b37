//! What a log says of bought instruments, and of their outputs.

use serde::{Deserialize, Serialize};

use crate::text::si;

pub const OUTPUT_MAY_BE_ON: &str = "THE OUTPUT MAY STILL BE ON";

/// What a bench of instruments does in this run if the PC dies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Promise {
    pub sentence: String,
    /// Whether a charge, or a discharge, goes on without the PC.
    pub charge_goes_on: bool,
    pub discharge_goes_on: bool,
}

/// What a bench does if the PC dies, in one sentence. Only a bench of instruments has a promise of its own.
pub fn if_the_pc_dies(promise: Option<&Promise>) -> &str {
    promise.map_or("If the PC dies, the Nano turns its outputs off within 3 s.", |promise| {
        &promise.sentence
    })
}

/// An instrument, as it introduced itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InstrumentInfo {
    /// `load`, `supply` or `meter`.
    pub role: String,
    pub identity: String,
    /// Whether the charge, or the discharge, is measured by this instrument.
    pub charges: bool,
    pub discharges: bool,
    pub voltage: Accuracy,
    pub current: Option<Accuracy>,
}

/// The bound of a reading's error, in the reading's unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Accuracy {
    pub resolution: f64,
    pub percent: f64,
    pub offset: f64,
}

impl Accuracy {
    #[doc(hidden)]
    pub const fn new(resolution: f64, percent: f64, offset: f64) -> Self {
        Self { resolution, percent, offset }
    }

    pub fn of(&self, reading: f64) -> f64 {
        reading.abs() * self.percent / 100.0 + self.offset + self.resolution / 2.0
    }
}

/// An instrument's own count of an output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counter {
    pub ah: f64,
    pub seconds: Option<f64>,
}

/// An instrument's output that was on when it was last seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftOn {
    /// Its record's place in the state's steps.
    pub record: usize,
    pub since_s: f64,
    pub current_a: f64,
    /// Whether the output was seen to start.
    pub was_seen: bool,
    /// When its own timer ends it, counted from `since_s`.
    pub remaining_s: Option<f64>,
    /// When a watchdog or a guardian should end it, counted from `since_s`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub off_within_s: Option<f64>,
}

impl std::fmt::Display for InstrumentInfo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.role, self.identity)?;
        for (accuracy, unit) in [(Some(self.voltage), "V"), (self.current, "A")] {
            let Some(Accuracy { resolution, percent, offset }) = accuracy else { continue };
            write!(
                f,
                "; ±({percent} % + {}) in steps of {}",
                si(offset, unit),
                si(resolution, unit)
            )?;
        }
        Ok(())
    }
}
