//! The sequencer, and the drivers of benches.

pub mod bench;
pub mod link;
pub mod sequencer;

use plante_base::{analysis, input, sweep, text};
use plante_records::{config, events, procedure, runlog, state};
