//! A fit as every screen and page shows it.

use serde::Serialize;

use super::{Fit, Parameter};
use crate::analysis::Circuit;
use crate::analysis::kramers_kronig::Check;
use crate::text::si;

/// A fit is poor if its RMS error is above this percentage, and above this many times the noise.
const POOR: (f64, f64) = (1.0, 3.0);
/// The noise that a spectrum is taken to have if it is too short to show its own.
const ASSUMED_NOISE_PERCENT: f64 = 1.0;

/// A parameter with its plain name.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Described {
    #[serde(flatten)]
    pub parameter: Parameter,
    pub description: String,
    pub determined: bool,
}

impl Parameter {
    /// Whether the data determines the value: it has a standard error, which is smaller than itself.
    pub fn is_determined(&self) -> bool {
        self.stderr.is_some_and(|error| error < self.value)
    }

    /// The value with its unit, or the words that stand in for a value that is not determined.
    #[doc(hidden)]
    pub fn value_text(&self) -> String {
        match self.is_determined() {
            _ if self.fixed => with_unit(self.value, &self.unit) + " (fixed)",
            true => with_unit(self.value, &self.unit),
            false => "not determined".into(),
        }
    }

    /// The 95 % interval. The logs of earlier releases have none.
    #[doc(hidden)]
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.low.zip(self.high)
    }

    /// An end that is a thousand times away is the search's limit, and tells nothing.
    #[doc(hidden)]
    pub fn interval_text(&self) -> String {
        let text = |value: f64| with_unit(value, &self.unit);
        match self.interval().map(|(low, high)| (low, high, low > 1e-3 * high)) {
            None => String::new(),
            Some((low, high, true)) => format!("{} to {}", text(low), text(high)),
            Some(_) if !self.is_determined() => "almost any value".into(),
            Some((low, high, _)) if high / self.value > self.value / low => {
                format!("{} or more", text(low))
            }
            Some((_, high, _)) => format!("at most {}", text(high)),
        }
    }

    /// The standard error as a share of the value; empty if the value is not determined.
    #[doc(hidden)]
    pub fn error_text(&self) -> String {
        let percent = self.stderr.filter(|_| self.is_determined()).map(|e| 100.0 * e / self.value);
        percent.map_or(String::new(), |percent| {
            format!("± {percent:.*} %", usize::from(percent < 10.0) + usize::from(percent < 0.1))
        })
    }
}

impl Fit {
    /// Whether the data determines every parameter.
    pub fn is_determined(&self) -> bool {
        self.parameters.iter().all(Parameter::is_determined)
    }

    #[doc(hidden)]
    pub fn described(&self) -> Vec<Described> {
        let circuit = self.circuit.parse::<Circuit>();
        let mut names = circuit.map(|c| c.parameter_descriptions()).unwrap_or_default().into_iter();
        let describe = |parameter: &Parameter| Described {
            parameter: parameter.clone(),
            description: names.next().unwrap_or_default(),
            determined: parameter.is_determined(),
        };
        self.parameters.iter().map(describe).collect()
    }

    /// A warning if the circuit misses the spectrum by much more than the noise that `check` found.
    #[doc(hidden)]
    pub fn misfit_warning(&self, check: Option<&Check>) -> Option<String> {
        let (error, noise) = (self.rms_error_percent, check.and_then(|check| check.rms_percent));
        (error > POOR.0.max(POOR.1 * noise.unwrap_or(ASSUMED_NOISE_PERCENT))).then(|| {
            let noise = noise.map(|noise| format!(", and the noise is {noise:.2} %"));
            format!(
                "poor fit: the circuit misses the data by {error:.1} %{}, so do not trust its values",
                noise.unwrap_or_default()
            )
        })
    }
}

/// A value to four figures with its unit, which takes a prefix unless it is compound.
pub fn with_unit(value: f64, unit: &str) -> String {
    let number = match value.abs() {
        _ if unit.chars().count() == 1 => return si(value, unit),
        0.0 => "0".to_owned(),
        size @ 1e-3..1e4 => format!("{value:.*}", (3.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    };
    format!("{number} {unit}").trim_end().into()
}
