//! From a logger's file to its results: what `plante analyze` finds, and the checks on the way.

pub mod capacity;
mod checks;
pub mod cycles;
mod load;
mod part;
pub(super) mod story;
pub mod supercap;

use std::path::Path;

pub use load::{Gaps, LoadOptions, Sign, amperes};

pub use part::{Cutoff, Part};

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
pub(super) enum Refusal {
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
    let settle = |part: &mut Part| {
        part.record.drop_blind_samples();
        load.settle(&mut part.record)
    };
    with_record(path, read, settle).map(|((), record)| record)
}

fn with_record<T>(
    path: &Path,
    options: &ReadOptions,
    work: impl FnOnce(&mut Part) -> Result<T, Refusal>,
) -> Result<(T, Record), RecordError> {
    let file = path.display();
    if Log::recognises(path) {
        return Err(RecordError::plain(format!(
            "{file} is a run log, and has its results already: plante summary {file}"
        )));
    }
    let record = read_record(path, options).map_err(RecordError::plain)?;
    let mut part = Part { record, ..Part::default() };
    let result = part.check(options).and_then(|()| work(&mut part));
    result.map_err(|refusal| refusal.about(path, &part.record)).map(|result| (result, part.record))
}

impl Part {
    pub(super) fn check(&mut self, options: &ReadOptions) -> Result<(), Refusal> {
        checks::voltage_scale(&self.record, options).map(|()| self.record.bridge_glitches())
    }
}

impl RecordError {
    pub(super) fn plain(message: impl ToString) -> Self {
        Self { needs_flag: false, message: message.to_string(), warnings: Vec::new() }
    }
}

impl Refusal {
    pub(super) fn about(self, path: &Path, record: &Record) -> RecordError {
        let needs_flag = matches!(self, Self::NeedsFlag(_));
        let (Self::NeedsFlag(reason) | Self::Unusable(reason)) = self;
        RecordError {
            needs_flag,
            message: format!("{}: {reason}", path.display()),
            warnings: record.warnings.clone(),
        }
    }
}
