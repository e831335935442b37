//! Takes each scan, and tries again while a failure on the bus may still be a glitch.

use plante_protocol::Trip;

use super::Device;
use crate::design::{FAST_RETRY_MS, LIMIT_DELAY_MS, RETRY_MS};
use crate::{Board, Pace};

impl<B: Board> Device<B> {
    #[inline(never)]
    pub(super) fn serve_scan(&mut self) {
        let scanned = match self.board.take_scan() {
            Some(Ok(scan)) => {
                self.sensing.update(&scan, self.pace, self.design, &self.calibration);
                self.sensors_work = true;
                Ok(())
            }
            Some(Err(trip)) => Err(trip),
            None if self.since(self.scanned_at_ms) > 2 * LIMIT_DELAY_MS => {
                // So long a silence is no glitch.
                self.retry_until_ms = Some(self.now_ms);
                Err(Trip::BusStuck)
            }
            None => return,
        };
        self.scanned_at_ms = self.now_ms;
        // Fast scans leave no time for both a repeat and a confirmation. So the failed scan counts
        // as one of the two that decide: the second if there was a first, and otherwise the first.
        let is_urgent = scanned.is_err() && self.is_hurried() && self.retry_until_ms.is_none();
        let used =
            if scanned.is_ok() || is_urgent && self.suspicious { self.use_scan() } else { Ok(()) };
        self.suspicious |= is_urgent && self.is_running();
        match scanned.and(used) {
            Ok(()) => {
                if self.retry_until_ms.take().is_some() && !self.is_tripped() {
                    // The transfers that were repeated meanwhile belong to the same glitch.
                    self.board.take_bus_glitches();
                    self.glitches.bus = self.glitches.bus.wrapping_add(1);
                    self.owes_glitches = true;
                }
            }
            Err(Trip::BusStuck | Trip::ChipMissing { .. }) if self.may_retry() => {
                if scanned.is_err() {
                    // Its samples would no longer be evenly spaced.
                    self.raw = None;
                    return self.board.restart_scans(self.pace);
                }
            }
            Err(trip) => {
                self.sensors_work = scanned.is_ok();
                self.trip(trip);
            }
        }
        self.stream_raw();
        self.send_reading_if_due();
    }

    fn is_hurried(&self) -> bool {
        self.pace == Pace::Fast && self.is_connected()
    }

    fn may_retry(&mut self) -> bool {
        if self.retry_until_ms.is_none() {
            self.count_glitches();
        }
        let patience_ms = if self.is_hurried() { FAST_RETRY_MS } else { RETRY_MS };
        let until_ms =
            *self.retry_until_ms.get_or_insert(self.now_ms.wrapping_add(patience_ms.into()));
        (self.since(until_ms) as i32) < 0
    }
}
