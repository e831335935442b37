//! What users give: a file as bytes or as text, within a limit of size, and what is wrong with it.

pub mod binary;
pub mod number;
mod prefixed;
pub mod text;

use std::path::Path;

pub use prefixed::{read_range, read_si};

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

/// What is wrong with a value or a sentence that a user wrote, and the fix. Its reader adds the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Flaw(String);

impl Flaw {
    pub fn new(why: impl std::fmt::Display) -> Self {
        Self(why.to_string())
    }
}

impl From<&str> for Flaw {
    fn from(why: &str) -> Self {
        Self(why.into())
    }
}

impl From<String> for Flaw {
    fn from(why: String) -> Self {
        Self(why)
    }
}

/// A [`Flaw`], written as with `format!`.
#[macro_export]
macro_rules! __flaw {
    ($($words:tt)*) => { $crate::input::Flaw::from(format!($($words)*)) };
}
pub use __flaw as flaw;
