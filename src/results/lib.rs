//! Summaries, charts, reports, and other people's files.

pub mod figure;
pub mod formats;
pub mod plot;
pub mod report;
pub mod study;
pub mod summary;

use plante_base::{analysis, calendar, input, text};
use plante_records::{events, judging, procedure, runlog, state};
