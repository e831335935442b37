//! Models of users' batteries: their files, fitting them to measurements, and what a run keeps of a forecast.

pub mod approach;
pub mod file;
pub mod fit;
pub mod forecast;
pub mod parameters;

pub use crate::physics::*;
