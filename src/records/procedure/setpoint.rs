//! Setpoints that move during a step: with the voltage, the temperature or the time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::plan::{Battery, Power};

/// A cell's usual voltage over a discharge, and over a charge.
const DISCHARGING_CELL_V: f64 = 1.95;
const CHARGING_CELL_V: f64 = 2.2;
/// Beyond these temperatures a compensated voltage moves no further.
pub(super) const COMPENSATED_C: (f64, f64) = (0.0, 50.0);

/// What a step holds in place of a constant current. Each value is a size, with no sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Load {
    Watts(f64),
    Ohms(f64),
    Profile(Arc<Profile>),
}

/// The rows of a table that drive current in one direction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    pub is_watts: bool,
    /// Seconds from the start of the step, and the value from then on.
    pub rows: Vec<(f64, f64)>,
}

/// How a hold's voltage follows the battery's temperature.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compensation {
    /// Across the whole battery.
    pub v_per_k: f64,
    pub reference_c: f64,
}

impl Profile {
    fn row_at(&self, elapsed_s: f64) -> usize {
        self.rows
            .partition_point(|(from_s, _)| *from_s <= elapsed_s + super::TIME_SLACK_S)
            .saturating_sub(1)
    }

    fn amps(&self, value: f64, voltage_v: f64) -> f64 {
        if self.is_watts { value / voltage_v } else { value }
    }

    pub(super) fn peak_a(&self, voltage_v: f64) -> f64 {
        self.amps(self.rows.iter().map(|(_, value)| *value).fold(0.0, f64::max), voltage_v)
    }
}

impl Power {
    /// The current to set at this voltage and this time under load. It never passes `current_a`.
    #[doc(hidden)]
    pub fn setpoint_a(&self, voltage_v: f64, elapsed_s: f64) -> f64 {
        let voltage_v = voltage_v.max(1e-3);
        let amps = match &self.load {
            None => return self.current_a,
            Some(Load::Watts(watts)) => watts / voltage_v,
            Some(Load::Ohms(ohms)) => voltage_v / ohms,
            Some(Load::Profile(profile)) => {
                let row = profile.rows.get(profile.row_at(elapsed_s));
                profile.amps(row.map_or(0.0, |(_, value)| *value), voltage_v)
            }
        };
        amps.max(1e-3).min(self.current_a.abs()).copysign(self.current_a)
    }

    /// The voltage to hold at this temperature.
    #[doc(hidden)]
    pub fn setpoint_v(&self, temperature_c: Option<f64>) -> Option<f64> {
        let shift_v = self.compensation.zip(temperature_c).map_or(0.0, |(by, celsius)| {
            by.v_per_k * (celsius.clamp(COMPENSATED_C.0, COMPENSATED_C.1) - by.reference_c)
        });
        Some(self.hold_v? + shift_v)
    }

    /// The time under load at which a profile next moves on.
    #[doc(hidden)]
    pub fn next_row_s(&self, elapsed_s: f64) -> Option<f64> {
        let Some(Load::Profile(profile)) = &self.load else { return None };
        profile.rows.get(profile.row_at(elapsed_s) + 1).map(|(from_s, _)| *from_s)
    }

    /// The mean current at this voltage, over the whole of a profile.
    pub(crate) fn mean_a(&self, voltage_v: f64) -> f64 {
        let (Some(Load::Profile(profile)), Some(end_s)) = (&self.load, self.ends.duration_s) else {
            return self.setpoint_a(voltage_v, 0.0);
        };
        let ends_s = profile.rows.iter().skip(1).map(|(from_s, _)| *from_s).chain([end_s]);
        let each = profile.rows.iter().zip(ends_s).map(|((from_s, value), to_s)| {
            profile.amps(*value, voltage_v) * (to_s.min(end_s) - from_s).max(0.0)
        });
        (each.sum::<f64>() / end_s).copysign(self.current_a)
    }

    /// About the mean current of the step, for estimates.
    pub(crate) fn typical_a(&self, battery: &Battery) -> f64 {
        self.mean_a(self.typical_v(battery))
    }

    pub(crate) fn typical_v(&self, battery: &Battery) -> f64 {
        let cell_v = self.direction().pick(CHARGING_CELL_V, DISCHARGING_CELL_V);
        battery.rated_voltage_v.map_or(cell_v * f64::from(battery.cells), |volts| 0.6 * volts)
    }

    #[doc(hidden)]
    pub fn is_profile(&self) -> bool {
        matches!(self.load, Some(Load::Profile(_)))
    }

    /// Whether the PC must move the setpoint while the step runs.
    #[doc(hidden)]
    pub fn moves(&self) -> bool {
        self.load.is_some() || self.compensation.is_some()
    }
}
