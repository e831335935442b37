//! What a sweep yields.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::RawCapture;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SweepPoint {
    /// A cell from 1, or 0 for the whole part.
    pub channel: u8,
    pub frequency_hz: f64,
    pub z_ohm: Complex64,
    /// The standard uncertainty of each of the real and imaginary parts.
    pub uncertainty_ohm: f64,
    pub amplitude_a: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum SkipReason {
    #[error(
        "the signal clipped at every amplitude; the voltage may still be drifting, so rest longer"
    )]
    Clipped,
    #[error("samples were lost on the line each time; check the cable with `plante probe`")]
    SamplesLost,
    #[error("no excitation current flowed; check the fuse and the exciter's supply")]
    NoCurrent,
    #[error("the response was too small against the noise")]
    TooNoisy,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// Comes just before the points computed from it: one, or all those of a sum of sines.
    Capture(RawCapture),
    Point(SweepPoint),
    /// A frequency that was measured once more, at the end of its channel.
    Repeated(SweepPoint),
    Skipped {
        channel: u8,
        frequency_hz: f64,
        reason: SkipReason,
    },
    ChannelFinished {
        channel: u8,
    },
    Finished,
}
