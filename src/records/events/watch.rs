//! What the guard against thermal runaway remembers through breaks and from step to step.

use serde::{Deserialize, Serialize};

/// The values from which a rise is measured, since the battery was last discharged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChargeWatch {
    /// The highest voltage so far.
    pub top_v: f64,
    /// The lowest temperature since the voltage stopped rising.
    pub coolest_c: Option<f64>,
    pub latest_c: Option<f64>,
    /// A voltage that has been held, and the lowest current that it drew.
    pub lowest: Option<(f64, f64)>,
}
