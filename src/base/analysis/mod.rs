//! Pure mathematics: impedance spectra, equivalent circuits and their fits.
//!
//! Current is positive when charging. The imaginary part and the phase of an impedance are
//! negative where it is capacitive.
//!
//! # Reading, checking and fitting a spectrum
//!
//! ```
//! # use plante_base::analysis;
//! use analysis::{Complex64, FitOptions, Point, Spectrum, drift, fit, kramers_kronig};
//!
//! // Below its headings: the frequency in Hz, then the real and the imaginary part in ohms.
//! # std::env::set_current_dir("../..")?;
//! let table = std::fs::read_to_string("examples/inductive-loop.csv")?;
//! let mut points = Vec::new();
//! for row in table.lines().skip(1) {
//!     let cells = row.split(',').take(3).map(str::parse).collect::<Result<Vec<f64>, _>>()?;
//!     points.push(Point::new(cells[0], Complex64::new(cells[1], cells[2])));
//! }
//! let spectrum = Spectrum::new("loop", points);
//!
//! let check = kramers_kronig::check(&spectrum);
//! assert_eq!(check.verdict, kramers_kronig::Verdict::Pass, "{}", check.explanation);
//! assert!(!drift::drift(&spectrum, &check).drift_suspected);
//!
//! let found = fit(&spectrum, &"R0-p(CPE1,R1,R2-La1)".parse()?, &FitOptions::default())?;
//! for parameter in &found.parameters {
//!     println!("{} = {}, from {:?} to {:?}", parameter.name, parameter.value, parameter.low, parameter.high);
//! }
//! assert!(found.rms_error_percent < 0.4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod circuit;
mod fit;
mod linear;
mod matrix;
mod measurement;
mod sample;
mod spectrum;

#[doc(hidden)]
pub mod battery;
pub mod drift;
#[doc(hidden)]
pub mod drt;
#[doc(hidden)]
pub mod equivalents;
#[doc(hidden)]
pub mod health;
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
