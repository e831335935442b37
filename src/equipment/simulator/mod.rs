//! A simulated bench, reached only through protocol bytes.

mod bench;
mod board;
mod capture;
pub mod circuit;
mod fault;
mod front_end;
pub mod instruments;
pub mod operator;
pub mod parts;
pub mod pty;
mod tolerances;

use std::time::Duration;

pub use bench::Bench;
pub use circuit::Truth;
pub use fault::{Fault, TimedFault};
pub use tolerances::Tolerances;

/// A bench in virtual time: the firmware's logic on a simulated board, or its image in an emulator.
pub trait Rig {
    /// Takes bytes from the host, at the rig's present time.
    fn receive(&mut self, bytes: &[u8]);
    /// Runs until `until`, or until it has added something to `out`. Returns the time reached.
    fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration;
    /// Pulls the reset line, as opening the port does: outputs off, and silence for a while.
    fn reboot(&mut self);
    /// Only a rig with a real bootloader cares at what rate its host speaks.
    fn set_host_baud(&mut self, _baud: u32) {}
    /// The wiring and the part, brought up to the present time.
    fn circuit(&mut self) -> &mut circuit::Circuit;
}
