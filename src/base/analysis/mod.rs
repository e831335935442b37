//! Pure mathematics: impedance spectra, equivalent circuits and their fits.
//!
//! Current is positive when charging. The imaginary part and the phase of an impedance are
//! negative where it is capacitive.

mod circuit;
mod fit;
mod linear;
mod matrix;
mod measurement;
mod sample;
mod spectrum;

#[doc(hidden)]
pub mod battery;
#[doc(hidden)]
pub mod drt;
#[doc(hidden)]
pub mod equivalents;
#[doc(hidden)]
pub mod health;
#[doc(hidden)]
pub mod kramers_kronig;
#[doc(hidden)]
pub mod passive;
#[doc(hidden)]
pub mod series;
#[doc(hidden)]
pub mod soc;
#[doc(hidden)]
pub mod statistics;
#[doc(hidden)]
pub mod supercap;

#[doc(hidden)]
pub use circuit::element::element_formulas;
pub use circuit::{Circuit, PRESETS, Preset};
#[doc(hidden)]
pub use fit::{Described, evolution, with_unit};
pub use fit::{Fit, FitOptions, Parameter, Weighting, fit};
#[doc(hidden)]
pub use measurement::Measurement;
pub use num_complex::Complex64;
#[doc(hidden)]
pub use sample::Direction;
pub use sample::Sample;
pub use spectrum::{Point, Spectrum};
#[doc(hidden)]
pub use {linear::dot, matrix::Matrix};

/// Why an analysis cannot be done, in words meant for the user.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T> = std::result::Result<T, Error>;

#[doc(hidden)]
pub fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error(reason.into()))
}
