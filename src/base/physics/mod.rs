//! A lead-acid battery as equations.

mod battery;
mod cell;
mod design;

pub use battery::{Battery, BatteryModel};
pub use cell::Cell;
pub use design::{CellDesign, LORICA, STARTER, VRLA};
