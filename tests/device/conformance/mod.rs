//! What any bench must do. The crate that includes this module supplies the bench: in
//! process as `rig` and `TestRig`, and on a pty as `server`, with `plante_binary` for its host.

mod faults;
mod guardian;
pub mod host;
mod limits;
pub mod place;
mod regulation;
pub mod selftest;
pub mod serial;
pub mod sweeps;
