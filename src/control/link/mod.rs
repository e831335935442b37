//! Frames over a serial port: handshake, retries and reconnection.

mod clock;
mod port;
mod session;
#[cfg(test)]
mod tests;

pub use clock::ClockEstimate;
pub use port::{Port, PortError, QUIET, open_serial, stable_names};
pub use session::{Link, LinkEvent, LinkQuality, LossCause, WIRE};

/// A Nano resets when its port opens, and answers within three seconds.
pub const GREETING_TIME: std::time::Duration = std::time::Duration::from_secs(8);

/// A session number unlike the last process's, so that its stale readings are ignored.
pub fn fresh_session() -> u32 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(std::process::id()) as u32
}
