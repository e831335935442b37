//! Reserve capacity: the minutes that a starter battery gives 25 A for.

use serde::{Deserialize, Serialize};

use crate::analysis::statistics::{deviation, mean};

/// How minutes are corrected for the final temperature of the electrolyte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    #[default]
    Fahrenheit,
    Celsius,
}

/// One discharge. An invalid one ended outside the rule's window, and neither passes nor fails.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cycle {
    pub minutes: f64,
    pub corrected_minutes: f64,
    pub final_temperature_c: f64,
    pub valid: bool,
}

impl Rule {
    pub fn description(self) -> &'static str {
        match self {
            Self::Fahrenheit => "1 % per °F about 80 °F, valid from 70 to 90 °F (21.1 to 32.2 °C)",
            Self::Celsius => "0.9 % per °C about 27 °C, valid from 24 to 32 °C",
        }
    }

    pub fn correct(self, minutes: f64, final_temperature_c: f64) -> Cycle {
        let (degrees, reference, per_degree, (low, high)) = match self {
            Self::Fahrenheit => (final_temperature_c * 1.8 + 32.0, 80.0, 0.01, (70.0, 90.0)),
            Self::Celsius => (final_temperature_c, 27.0, 0.009, (24.0, 32.0)),
        };
        Cycle {
            minutes,
            corrected_minutes: minutes * (1.0 - per_degree * (degrees - reference)),
            final_temperature_c,
            valid: (low - 1e-9..=high + 1e-9).contains(&degrees),
        }
    }
}

/// The valid cycles together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    pub valid_cycles: usize,
    pub mean_minutes: f64,
    /// The coefficient of variation, given two valid cycles.
    pub cv_percent: Option<f64>,
}

impl Series {
    /// `None` if no cycle is valid.
    pub fn of(cycles: &[Cycle]) -> Option<Self> {
        let minutes: Vec<f64> = cycles
            .iter()
            .filter(|cycle| cycle.valid)
            .map(|cycle| cycle.corrected_minutes)
            .collect();
        let mean_minutes = mean(&minutes)?;
        let cv_percent = deviation(&minutes)
            .filter(|_| mean_minutes > 0.0)
            .map(|spread| 100.0 * spread / mean_minutes);
        Some(Self { valid_cycles: minutes.len(), mean_minutes, cv_percent })
    }
}
