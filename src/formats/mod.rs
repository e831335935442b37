//! Other people's files, in and out.

pub mod analyze;
mod binary;
pub mod calibration;
pub mod export;
mod instruments;
mod options;
mod record;
mod source;
pub mod spectra;
mod table;
pub mod text;
mod xlsx;

use std::path::Path;

pub use options::{ColumnChoice, DateOrder, Decimal, ReadOptions};
pub use record::{Record, parse_record, read_record};
pub use spectra::{Imported, parse_spectra, read_spectra};
pub use table::unit::Unit;

/// Why a file cannot be read: the cause, the place and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(String);

type Result<T> = std::result::Result<T, ReadError>;

fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(ReadError(reason.into()))
}

impl ReadError {
    fn in_file(self, path: &Path) -> Self {
        Self(format!("{}: {self}", path.display()))
    }
}
