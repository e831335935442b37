//! Procedures, settings, battery models, and the log of a run.

mod change;
pub mod config;
pub mod events;
#[doc(hidden)]
pub mod judging;
pub mod model;
pub mod procedure;
pub mod rehearsal;
pub mod runlog;
pub mod state;

use plante_base::{analysis, calendar, input, physics, sweep, text};
