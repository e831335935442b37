//! Setting a bench up: finding it, flashing it, looking at it and calibrating it.

pub mod calibrate;
pub mod disk;
pub mod flash;
pub mod ports;
pub mod probe;
pub mod selftest;
mod session;

pub use session::{Line, SerialLine, Session};
