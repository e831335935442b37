//! What a step asks of the bench or of the operator.

use super::battery::Battery;
use super::plan::{Action, Power, SweepPlan};
use crate::analysis::Direction;

/// An [`Action`] that other crates can match whole, so that a new kind cannot be forgotten there.
#[derive(Clone, Copy, Debug)]
pub enum Work<'a> {
    Rest { duration_s: f64 },
    Power(&'a Power),
    Sweep(&'a SweepPlan),
    ReadCadmium,
    ReadDensity,
    Confirm { question: &'a str },
    ImportSpectrum,
    Nothing,
}

impl Action {
    #[doc(hidden)]
    pub fn work(&self, battery: &Battery) -> Work<'_> {
        match self {
            Self::Rest { duration_s } => Work::Rest { duration_s: *duration_s },
            Self::Power(power) => Work::Power(power),
            Self::Sweep(sweep) => Work::Sweep(sweep),
            Self::ReadCadmium => Work::ReadCadmium,
            Self::ReadDensity => Work::ReadDensity,
            Self::Confirm { question } => Work::Confirm { question },
            Self::Recharge if battery.capacity_ah.is_some() => Work::Confirm {
                question: "the battery is fully charged, and its charger is disconnected",
            },
            Self::Recharge => Work::Confirm {
                question: "the capacitor is fully charged, and its charger is disconnected",
            },
            Self::ImportSpectrum => Work::ImportSpectrum,
            Self::LeftOut => Work::Nothing,
        }
    }

    /// Whether it has a duration of its own, and is no reading or wait for the operator.
    #[doc(hidden)]
    pub fn takes_time(&self) -> bool {
        self.drives_current() || matches!(self, Self::Rest { .. })
    }

    /// None for a step that drives current neither way.
    #[doc(hidden)]
    pub fn direction(&self) -> Option<Direction> {
        let by_hand = (*self == Self::Recharge).then_some(Direction::Charge);
        self.power().map(Power::direction).or(by_hand)
    }
}
