//! What any bench must do. The crate that includes this module supplies it, as `rig` and `TestRig`.

mod faults;
pub mod glitches;
mod guardian;
pub mod host;
mod limits;
mod regulation;
pub mod selftest;
pub mod sweeps;
