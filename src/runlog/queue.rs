//! The procedures that wait for a run's bench. They are kept in that run's log, so no crash loses them.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Header, Outcome, RunState};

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

impl RunState {
    /// The queue, if its first run is due.
    pub(crate) fn due_queue(&self) -> Option<(&Queued, &[Arc<Queued>])> {
        let (first, rest) = self.queue.split_first()?;
        matches!(self.outcome, Some((Outcome::Completed, _))).then_some((first, rest))
    }
}
