//! A relay, whose contact follows its coil late and bounces as it closes.

use std::time::Duration;

/// A bouncing contact is closed and open in turn, for this long each.
const BOUNCE: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug)]
pub struct RelayTimes {
    pub closing: Duration,
    pub bounces: u32,
    pub opening: Duration,
}

#[derive(Default)]
pub struct Relay {
    coil: bool,
    welded: bool,
    was_closed: bool,
    moves_at: Duration,
    settles_at: Duration,
}

impl Relay {
    pub fn drive(&mut self, coil: bool, welds: bool, times: RelayTimes, time: Duration) {
        if coil != self.coil {
            self.was_closed = self.follows_coil(time) == self.coil;
            self.coil = coil;
            self.moves_at = time + if coil { times.closing } else { times.opening };
            self.settles_at = self.moves_at + BOUNCE * 2 * times.bounces * u32::from(coil);
        }
        self.welded |= coil && welds;
    }

    pub fn next_move_after(&self, time: Duration) -> Option<Duration> {
        (time < self.settles_at).then(|| match self.turns_at(time) {
            Some(turns) => self.moves_at + BOUNCE * (turns + 1),
            None => self.moves_at,
        })
    }

    pub fn free(&mut self) {
        self.welded = false;
    }

    pub fn is_closed(&self, time: Duration) -> bool {
        self.welded || self.follows_coil(time) == self.coil
    }

    /// Closed, or on its way there.
    pub fn is_engaged(&self, time: Duration) -> bool {
        self.coil || self.is_closed(time)
    }

    fn follows_coil(&self, time: Duration) -> bool {
        time >= self.settles_at
            || self.turns_at(time).map_or(self.was_closed == self.coil, |turns| turns % 2 == 0)
    }

    /// How often the contact has changed since it first moved; none before that.
    fn turns_at(&self, time: Duration) -> Option<u32> {
        Some((time.checked_sub(self.moves_at)?.as_nanos() / BOUNCE.as_nanos()) as u32)
    }
}
