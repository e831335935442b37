//! A relay, whose contact follows its coil late.

use std::time::Duration;

const CLOSING_TIME: Duration = Duration::from_millis(15);
/// Long, because a diode across the coil slows its release.
const OPENING_TIME: Duration = Duration::from_millis(25);

#[derive(Default)]
pub struct Relay {
    coil: bool,
    welded: bool,
    settles_at: Duration,
}

impl Relay {
    pub fn drive(&mut self, coil: bool, welds: bool, time: Duration) {
        if coil != self.coil {
            self.coil = coil;
            self.settles_at = time + if coil { CLOSING_TIME } else { OPENING_TIME };
        }
        self.welded |= coil && welds;
    }

    pub fn settles_at(&self) -> Duration {
        self.settles_at
    }

    pub fn free(&mut self) {
        self.welded = false;
    }

    pub fn is_closed(&self, time: Duration) -> bool {
        self.welded || self.coil == (time >= self.settles_at)
    }

    /// Closed, or on its way there.
    pub fn is_engaged(&self, time: Duration) -> bool {
        self.coil || self.is_closed(time)
    }
}
