//! A user's file as bytes or as text, within a limit of size.

pub(crate) mod binary;
pub mod text;

use std::path::Path;

/// Why a file cannot be read: the cause, the place and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(pub(crate) String);

pub(crate) type Result<T> = std::result::Result<T, ReadError>;

pub(crate) fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(ReadError(reason.into()))
}

impl ReadError {
    pub(crate) fn in_file(self, path: &Path) -> Self {
        Self(format!("{}: {self}", path.display()))
    }
}
