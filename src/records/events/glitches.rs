//! The disturbances that a bench rode out.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Glitches {
    /// On the I²C bus, or of a converter on it.
    pub bus: u64,
    /// In the emergency stop's loop.
    pub stop_loop: u64,
    /// In the loop of the relays' mirror contacts.
    pub mirror_loop: u64,
}

impl Glitches {
    /// What a bench's wrapping counts have grown by.
    #[doc(hidden)]
    pub fn between(before: plante_protocol::Glitches, now: plante_protocol::Glitches) -> Self {
        Self {
            bus: now.bus.wrapping_sub(before.bus).into(),
            stop_loop: now.stop_loop.wrapping_sub(before.stop_loop).into(),
            mirror_loop: now.mirror_loop.wrapping_sub(before.mirror_loop).into(),
        }
    }

    #[doc(hidden)]
    pub fn add(&mut self, more: Self) {
        self.bus = self.bus.saturating_add(more.bus);
        self.stop_loop = self.stop_loop.saturating_add(more.stop_loop);
        self.mirror_loop = self.mirror_loop.saturating_add(more.mirror_loop);
    }
}

impl fmt::Display for Glitches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.bus, "on the I²C bus"),
            (self.stop_loop, "in the emergency stop's loop"),
            (self.mirror_loop, "in the loop of mirror contacts"),
        ];
        let some = counts.into_iter().filter(|(count, _)| *count > 0);
        let words: Vec<_> = some.map(|(count, place)| format!("{count} {place}")).collect();
        f.write_str(&if words.is_empty() { "none".into() } else { words.join(", ") })
    }
}

/// A run's glitches, over all its connections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GlitchCount {
    #[serde(flatten)]
    pub glitches: Glitches,
    /// False if part of the run was on firmware that counts none.
    pub complete: bool,
}

impl GlitchCount {
    #[doc(hidden)]
    pub const UNKNOWN: &str =
        "unknown, because the bench's firmware does not count them. `plante flash` updates it";

    /// Adds a connection to `count`.
    pub(crate) fn connect(count: &mut Option<Self>, is_first: bool, counts: bool) {
        match count {
            Some(count) => count.complete &= counts,
            None => {
                *count =
                    counts.then_some(Self { glitches: Glitches::default(), complete: is_first })
            }
        }
    }
}

impl fmt::Display for GlitchCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gap = if self.complete { "" } else { "; unknown for the time on older firmware" };
        write!(f, "{}{gap}", self.glitches)
    }
}
