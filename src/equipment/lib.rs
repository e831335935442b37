//! Simulated benches, and setting up real ones.

pub mod setup;
pub mod simulator;

use plante_base::{analysis, input, physics, sweep, text};
use plante_control::{bench, link, sequencer};
use plante_records::{config, events, model, procedure, state};
