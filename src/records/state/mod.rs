//! What a run's events add up to. None of it is stored, so a correction also applies to old logs.

mod account;
mod agenda;
mod asking;
mod circuit;
mod course;
mod cursor;
mod delivery;
mod describe;
mod fold;
mod freshness;
mod incident;
mod instruments;
mod progress;
mod run_state;
mod spectra;

pub use account::Discharge;
#[doc(hidden)]
pub use agenda::{Agenda, CADMIUM_NOTICE_S, CADMIUM_WAIT_S, Visit};
#[doc(hidden)]
pub use circuit::CircuitTracker;
#[doc(hidden)]
pub use circuit::KeptAnalysis;
#[doc(hidden)]
pub use delivery::Delivery;
pub(crate) use delivery::MINOR_SHARE;
#[doc(hidden)]
pub use describe::Severity;
#[doc(hidden)]
pub use freshness::Readings;
#[doc(hidden)]
pub use incident::{Incident, Mishap};
pub use run_state::{EndOfLife, RunState, Status, StepRecord};
pub use spectra::{SpectrumRecord, SweepRecord};
