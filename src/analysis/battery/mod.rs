//! What a discharge says about a battery.

pub mod cadmium;
pub mod discharge;
pub mod life;
pub mod reserve;
pub mod temperature;
