//! What any bench must do. The crate that includes this module supplies `rig` and `TestRig`.

mod faults;
pub mod host;
mod limits;
mod regulation;
pub mod sweeps;
