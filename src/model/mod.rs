//! A lead-acid battery as equations. The simulator runs them, `model fit` adapts them to
//! measurements, and forecasts follow a plan through them.

mod battery;
mod cell;
mod design;

pub use battery::{Battery, BatteryModel};
pub use design::{CellDesign, LORICA, STARTER, VRLA};
