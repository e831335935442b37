//! Impedance sweeps on the host: which tones to play, how strongly, and what the samples say.

mod amplitude;
mod capture;
mod coupling;
mod crest;
mod engine;
mod output;
mod plan;
mod request;
mod transform;

pub use capture::RawCapture;
pub use coupling::Coupling;
pub use engine::{Sweep, max_frequency_hz};
pub use output::{Output, SkipReason, SweepPoint};
pub use request::{Method, SweepError, SweepRequest, estimated_duration_s};
pub use transform::{Measured, measure};
