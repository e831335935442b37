//! What any bench must do. The crate that includes this module supplies `rig`.

mod faults;
pub mod host;
mod limits;
mod regulation;
pub mod sweeps;
