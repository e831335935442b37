//! The procedures that wait for a run's bench. They are kept in that run's log, so no crash loses them.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Header;

/// A run that has been checked, and has not begun.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Queued {
    pub header: Header,
    /// Its log. Once this file exists, the rest of the queue is in it.
    pub out: PathBuf,
    pub warnings: Vec<String>,
    /// Whether the confirmations before any current are answered in advance.
    pub confirm_opening: bool,
}

impl Queued {
    #[doc(hidden)]
    pub fn new(header: Header, out: PathBuf, warnings: Vec<String>, confirm_opening: bool) -> Self {
        Self { header, out, warnings, confirm_opening }
    }
}
