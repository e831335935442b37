//! Setpoints that move during a step: with the voltage, the temperature or the time.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::battery::Battery;
use super::plan::{Action, Power, Step};

/// A cell's usual voltage over a discharge, and over a charge.
const DISCHARGING_CELL_V: f64 = 1.95;
const CHARGING_CELL_V: f64 = 2.2;
const LONG_PROFILE_ROWS: usize = 1000;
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
    /// The largest value, and the sum of each but the last times its seconds. Estimates ask often.
    #[serde(skip)]
    totals: Derived<(f64, f64)>,
}

/// Worked out from the rest of its owner when first asked for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Derived<T>(pub OnceLock<T>);

impl<T> PartialEq for Derived<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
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
    pub(crate) fn new(is_watts: bool, rows: Vec<(f64, f64)>) -> Self {
        Self { is_watts, rows, totals: Derived::default() }
    }

    fn totals(&self) -> (f64, f64) {
        *self.totals.0.get_or_init(|| {
            let peak = self.rows.iter().map(|(_, value)| *value).fold(0.0, f64::max);
            (peak, self.rows.windows(2).map(|two| two[0].1 * (two[1].0 - two[0].0)).sum())
        })
    }

    fn row_at(&self, elapsed_s: f64) -> usize {
        self.rows
            .partition_point(|(from_s, _)| *from_s <= elapsed_s + super::TIME_SLACK_S)
            .saturating_sub(1)
    }

    fn amps(&self, value: f64, voltage_v: f64) -> f64 {
        if self.is_watts { value / voltage_v } else { value }
    }

    pub(super) fn peak_a(&self, voltage_v: f64) -> f64 {
        self.amps(self.totals().0, voltage_v)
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
        let last = profile.rows.last().map_or(0.0, |(from_s, value)| value * (end_s - from_s));
        profile.amps((profile.totals().1 + last) / end_s, voltage_v).copysign(self.current_a)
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

/// Empties each long profile that an earlier step has too, and gives the places of the two steps.
pub fn take_shared_rows(steps: &mut [Step]) -> Vec<(usize, usize)> {
    let (mut firsts, mut shared) = (HashMap::new(), Vec::new());
    for (place, step) in steps.iter_mut().enumerate() {
        if let Action::Power(Power { load: Some(Load::Profile(profile)), .. }) = &mut step.action
            && profile.rows.len() > LONG_PROFILE_ROWS
            && let first = *firsts.entry(Arc::as_ptr(profile)).or_insert(place)
            && first != place
        {
            *profile = Profile::new(profile.is_watts, Vec::new()).into();
            shared.push((place, first));
        }
    }
    shared
}
