//! The bench's glitches go into the log in batches, so that a noisy bus cannot fill it.

use super::Sequencer;
use crate::events::{EventKind, Glitches};

const STORE_EVERY_S: f64 = 60.0;

impl Sequencer {
    pub(super) fn store_glitches_if_due(&mut self) {
        if self.now_s >= self.glitches_stored_s + STORE_EVERY_S {
            self.store_glitches();
        }
    }

    /// Those of a bench that the run has not accepted yet must wait.
    pub(super) fn store_glitches(&mut self) {
        if self.unstored_glitches != Glitches::default() && self.state.glitches.is_some() {
            self.glitches_stored_s = self.now_s;
            let glitches = std::mem::take(&mut self.unstored_glitches);
            self.emit(EventKind::Glitched { glitches });
        }
    }
}
