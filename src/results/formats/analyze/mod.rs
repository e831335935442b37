//! From a logger's file to its results: what `plante analyze` finds, and the checks on the way.

pub mod capacity;
mod checks;
pub mod cycles;
mod load;
pub mod supercap;

use std::path::Path;

pub use load::{Gaps, LoadOptions, Sign, amperes};

use super::{ReadOptions, Record, read_record};
use crate::runlog::Log;

/// Why a file gives no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct RecordError {
    /// Whether the command needs another flag, and the file may be sound.
    pub needs_flag: bool,
    /// It names the file.
    pub message: String,
    /// What was assumed before the failure, which often explains it. They do not name the file.
    pub warnings: Vec<String>,
}

/// A [`RecordError`] that does not know its file yet.
enum Refusal {
    NeedsFlag(String),
    Unusable(String),
}

/// A battery's record that is ready for use: it is checked against itself, its glitches are bridged,
/// and every sample has a current that is negative in discharge. Show its warnings to the user.
pub fn read_settled(
    path: &Path,
    read: &ReadOptions,
    load: &LoadOptions,
) -> Result<Record, RecordError> {
    with_record(path, read, |record| load.settle(record)).map(|((), record)| record)
}

fn with_record<T>(
    path: &Path,
    options: &ReadOptions,
    work: impl FnOnce(&mut Record) -> Result<T, Refusal>,
) -> Result<(T, Record), RecordError> {
    let file = path.display();
    let unreadable = |message| RecordError { needs_flag: false, message, warnings: Vec::new() };
    if path.is_file() && Log::recognises(path) {
        return Err(unreadable(format!(
            "{file} is a run log, and has its results already: plante summary {file}"
        )));
    }
    let mut record = read_record(path, options).map_err(|error| unreadable(error.to_string()))?;
    let outcome = checks::voltage_scale(&record, options).and_then(|()| {
        record.bridge_glitches();
        work(&mut record)
    });
    let (needs_flag, reason) = match outcome {
        Ok(result) => return Ok((result, record)),
        Err(Refusal::NeedsFlag(reason)) => (true, reason),
        Err(Refusal::Unusable(reason)) => (false, reason),
    };
    Err(RecordError { needs_flag, message: format!("{file}: {reason}"), warnings: record.warnings })
}
