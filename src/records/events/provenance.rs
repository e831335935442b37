//! Where the readings of an imported log came from.

use serde::{Deserialize, Serialize};

/// Only an imported log has one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub files: Vec<SourceFile>,
    /// All that was assumed, repaired or left out, in sentences.
    pub assumptions: Vec<String>,
    /// A file says that its readings are simulated.
    pub simulated: bool,
    /// The files have no current, and the log has the one that the user gave.
    pub declares_current: bool,
    /// The index of each cycle's first step.
    pub cycle_starts: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceFile {
    pub name: String,
    /// Such as `Bitrode`, or `table`.
    pub format: String,
}

impl Provenance {
    pub(crate) fn cycle_of(&self, step: usize) -> Option<u32> {
        Some(self.cycle_starts.partition_point(|first| *first <= step) as u32)
            .filter(|cycle| *cycle > 0)
    }
}
