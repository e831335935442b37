//! The process that runs a procedure, rehearsal, and the view over many runs.

pub mod history;
pub mod lab;
pub mod runner;

use plante_base::{analysis, calendar, input, text};
use plante_control::{bench, link, sequencer};
use plante_equipment::{setup, simulator};
use plante_records::{config, events, model, procedure, rehearsal, runlog, state};
use plante_results::{formats, summary};
