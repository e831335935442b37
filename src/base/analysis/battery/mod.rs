//! What a discharge says about a battery.

pub mod cadmium;
pub mod cycles;
mod dip;
pub mod discharge;
pub mod emptying;
pub mod life;
pub mod prediction;
pub mod reserve;
pub mod steps;
pub mod temperature;
