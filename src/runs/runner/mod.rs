//! The task that joins link, sequencer and log, and the ways to reach it from outside.

pub mod analyst;
pub mod answer;
mod awake;
pub mod choices;
pub mod client;
pub mod clock;
mod control;
pub mod launch;
mod notify;
pub mod outputs;
pub mod probe;
mod process;
pub mod queue;
pub mod reading;
mod real;
pub mod registry;
mod run;
pub mod selftest;
mod signals;
mod simulated;
mod start;
mod stream;
mod usbtmc;
mod wires;

pub use control::ControlMessage;
pub use process::driver;
pub use run::{Run, Watcher};
pub use simulated::Pace;
pub use start::{Resumption, Start, resume, start};
