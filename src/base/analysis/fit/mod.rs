//! Fitting a circuit to a spectrum, with no guess.

mod arcs;
mod descent;
mod diagnose;
pub mod evolution;
mod intervals;
mod objective;
mod problem;
mod search;
mod shown;
mod sizes;
mod starts;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::kramers_kronig::Check;
use super::{Circuit, Result, Spectrum};
use problem::Problem;
pub use shown::{Described, with_unit};

/// What each point's error is divided by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Weighting {
    /// The measured |Z|.
    #[default]
    Modulus,
    /// One ohm.
    Unit,
    /// The measured real part for the real error, and the imaginary part for the imaginary one.
    Proportional,
    /// The point's standard uncertainty.
    Measured,
}

/// How to fit. The default needs nothing from the user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitOptions {
    /// What each point's error is divided by.
    pub weighting: Weighting,
    /// Values to start from, by name. The search still looks elsewhere too.
    pub guesses: Vec<(String, f64)>,
    /// Values to hold, by name.
    pub fixed: Vec<(String, f64)>,
    /// The least and the greatest value allowed, by name.
    pub bounds: Vec<(String, f64, f64)>,
    /// Leave the outliers out, as well as flagging them.
    pub robust: bool,
    /// How many times the usual number of starts to try.
    pub effort: u32,
    /// What the real and the imaginary errors are divided by as well, for parts that differ in their noise.
    pub part_deviations: [f64; 2],
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            weighting: Weighting::default(),
            guesses: Vec::new(),
            fixed: Vec::new(),
            bounds: Vec::new(),
            robust: false,
            effort: 1,
            part_deviations: [1.0; 2],
        }
    }
}

impl FitOptions {
    /// Whether the guesses, fixed values and bounds suit `circuit`, whatever it is fitted to.
    pub fn check(&self, circuit: &Circuit) -> Result<()> {
        Problem::check_options(circuit, self)
    }
}

/// One fitted value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in the circuit, such as `R0` or `CPE1_1`.
    pub name: String,
    /// The value, in `unit`.
    pub value: f64,
    /// The standard error, unless the value is fixed, on a bound or not determined at all.
    pub stderr: Option<f64>,
    /// The lower end of the 95 % interval; none for a fixed value. Unlike `stderr`, the interval
    /// allows for correlated noise. Where the data sets no end, it is the limit of the search.
    #[serde(default)]
    pub low: Option<f64>,
    /// Its upper end.
    #[serde(default)]
    pub high: Option<f64>,
    /// The SI unit; empty for a pure number.
    pub unit: String,
    /// Whether the user held it at this value.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fixed: bool,
}

/// A circuit fitted to a spectrum. Every number in it is finite.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The circuit in full.
    pub circuit: String,
    /// The sum of the squared weighted errors; by default Σ |Z − model|²/|Z|².
    pub chi2: f64,
    /// The values, in the order of the circuit.
    pub parameters: Vec<Parameter>,
    /// The weights behind `chi2`.
    pub weighting: Weighting,
    /// How many points were fitted.
    pub points: usize,
    /// The RMS of |Z − model|/|Z| over those points.
    pub rms_error_percent: f64,
    /// Akaike's criterion, corrected for few points. Of two circuits, the lower is the better.
    pub aicc: f64,
    /// The correlation of each parameter with each other one, where both have a standard error.
    pub correlations: Vec<Vec<Option<f64>>>,
    /// The frequencies of the points that disagree with the rest of the spectrum.
    pub outliers_hz: Vec<f64>,
    /// What to know before trusting the values.
    pub notes: Vec<String>,
    /// Other values that fit nearly as well, until the intervals have taken them in.
    #[serde(skip)]
    rivals: Vec<Vec<f64>>,
}

impl Fit {
    /// The fitted impedance in ohms at each frequency.
    pub fn impedance(&self, frequencies_hz: &[f64]) -> Result<Vec<Complex64>> {
        let values: Vec<f64> = self.parameters.iter().map(|parameter| parameter.value).collect();
        self.circuit.parse::<Circuit>()?.impedance(&values, frequencies_hz)
    }
}

/// Finds the values that bring `circuit` closest to `spectrum`. The same input gives the same result.
pub fn fit(spectrum: &Spectrum, circuit: &Circuit, options: &FitOptions) -> Result<Fit> {
    fit_checked(spectrum, None, circuit, options)
}

/// As [`fit`]. The spectrum's `check`, where it is at hand, saves looking for the outliers again.
pub(super) fn fit_checked(
    spectrum: &Spectrum,
    check: Option<&Check>,
    circuit: &Circuit,
    options: &FitOptions,
) -> Result<Fit> {
    let problem = Problem::new(spectrum, check, circuit, options)?;
    let mut fit = search(&problem, options)?;
    intervals::add(&problem, &mut fit);
    Ok(fit)
}

fn search(problem: &Problem, options: &FitOptions) -> Result<Fit> {
    let (values, rivals) = search::best_values(problem, options.effort);
    Ok(Fit { rivals, ..diagnose::describe(problem, values)? })
}

/// A fit with no intervals, which a choice among circuits does not need.
pub(super) fn try_out(
    spectrum: &Spectrum,
    check: &Check,
    circuit: &Circuit,
    options: &FitOptions,
) -> Result<Fit> {
    let problem = Problem::new(spectrum, Some(check), circuit, options)?;
    search(&problem, options)
}

/// Completes what [`try_out`] gave for the same arguments.
pub(super) fn with_intervals(
    mut fit: Fit,
    spectrum: &Spectrum,
    check: &Check,
    circuit: &Circuit,
    options: &FitOptions,
) -> Result<Fit> {
    intervals::add(&Problem::new(spectrum, Some(check), circuit, options)?, &mut fit);
    Ok(fit)
}
