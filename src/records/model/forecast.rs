//! What a run keeps of its forecast.

use serde::{Deserialize, Serialize};

use super::approach::{Approach, Goal};
use crate::procedure::Power;

/// What a run keeps of its forecast, to correct its time left by what it measures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    /// The model's name or file.
    pub model: String,
    /// Whether the model is of this very battery, or only of its kind.
    pub is_own_model: bool,
    pub start_soc_percent: f64,
    /// Whether somebody stated that state of charge, or it is only assumed.
    pub is_start_stated: bool,
    pub approaches: Vec<Approach>,
    /// The plan was too long for the model, so its later steps are taken to be like the earlier ones.
    #[serde(default)]
    pub is_extrapolated: bool,
    /// A sentence on each part of it that no measurement of this battery supports.
    #[serde(default)]
    pub caveats: Vec<String>,
}

impl std::fmt::Display for Forecast {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let assumed = if self.is_start_stated { "" } else { "an assumed " };
        let wear = if self.is_extrapolated { "; later passes assume no further wear" } else { "" };
        write!(
            f,
            "by the model {}, from {assumed}{:.0} % charge{wear}",
            self.model, self.start_soc_percent
        )?;
        self.caveats.iter().try_for_each(|caveat| write!(f, "; {caveat}"))
    }
}

impl Forecast {
    pub fn approach(&self, power: &Power) -> Option<&Approach> {
        self.approaches.iter().find(|one| one.goal == Goal::of(power) && power.load.is_none())
    }
}
