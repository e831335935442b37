//! A lead-acid battery as equations. The simulator runs them, `model fit` adapts them to
//! measurements, and forecasts follow a plan through them.

pub mod approach;
mod battery;
mod cell;
mod design;
pub mod file;
pub mod fit;
pub mod forecast;
pub mod parameters;

pub use battery::{Battery, BatteryModel};
pub use design::{CellDesign, LORICA, STARTER, VRLA};
