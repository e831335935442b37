//! A user's file as bytes or as text, within a limit of size.

pub mod binary;
pub mod text;

use std::path::Path;

/// Why a file cannot be read: the cause, the place and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(pub String);

pub type Result<T> = std::result::Result<T, ReadError>;

pub fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(ReadError(reason.into()))
}

impl ReadError {
    pub fn in_file(self, path: &Path) -> Self {
        Self(format!("{}: {self}", path.display()))
    }
}
