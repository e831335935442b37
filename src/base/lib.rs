//! Text, reading users' files, and the mathematics of impedance and discharges.

pub mod analysis;
pub mod calendar;
pub mod input;
pub mod physics;
pub mod sweep;
pub mod text;
