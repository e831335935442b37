//! Capacitance, series resistance and leakage of a supercapacitor.
//!
//! Uncertainties are standard ones, from noise and from the converters' steps, both found in the
//! samples. They leave out the error of the bench's calibration.

mod discharge;
mod exponential;
mod level;
mod ramp;
mod steady;
mod stretch;

use serde::{Deserialize, Serialize};

#[doc(hidden)]
pub use discharge::from_eighty;
pub use discharge::{Band, EightyForty, by_voltage, eighty_forty, reaches_forty};
pub use exponential::{ConstantVoltage, Leakage, constant_voltage, leakage};
pub use ramp::{Cut, Ramp, cut, ramp, ramp_of};
pub use stretch::{charging_stretch, legs};

/// A value and its standard uncertainty, in one unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub value: f64,
    pub uncertainty: f64,
}

impl Measured {
    /// Half the width of the 95 % interval, which is the figure to show after a ±.
    pub fn margin(self) -> f64 {
        2.0 * self.uncertainty
    }

    fn over(self, divisor: Self) -> Self {
        let value = self.value / divisor.value;
        Self {
            value,
            uncertainty: self.uncertainty.hypot(value * divisor.uncertainty) / divisor.value.abs(),
        }
    }

    fn less(self, other: Self) -> Self {
        Self {
            value: self.value - other.value,
            uncertainty: self.uncertainty.hypot(other.uncertainty),
        }
    }

    fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, uncertainty: self.uncertainty * factor.abs() }
    }
}

pub fn energy_j(capacitance_f: f64, volts: f64) -> f64 {
    capacitance_f * volts * volts / 2.0
}

/// Into a load equal to the ESR. `None` unless that is positive.
pub fn peak_power_w(volts: f64, esr_ohm: f64) -> Option<f64> {
    (esr_ohm > 0.0).then(|| volts * volts / (4.0 * esr_ohm))
}
