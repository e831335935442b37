//! The task that joins link, sequencer and log, and the ways to reach it from outside.

mod analyst;
pub mod answer;
pub mod choices;
pub mod client;
pub mod clock;
mod control;
pub mod launch;
mod notify;
mod process;
pub mod registry;
mod run;
mod serial;
mod simulated;
mod start;

pub use control::ControlMessage;
pub use run::{Run, Watcher};
pub use simulated::Pace;
pub use start::{Resumption, Start, resume, start};
