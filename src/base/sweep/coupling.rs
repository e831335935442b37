//! What the leads add to every impedance: the power leads induce a voltage in the sense leads.

use std::f64::consts::TAU;

use num_complex::Complex64;
use plante_firmware::design::AMPLIFIER_STEP_NV;
use plante_protocol::{FrontEnd, LeadTrim};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coupling {
    pub resistance_ohm: f64,
    pub inductance_h: f64,
}

impl Coupling {
    /// As this front end would measure it.
    pub fn of(trim: LeadTrim, front_end: &FrontEnd) -> Self {
        Self {
            resistance_ohm: f64::from(trim.resistance_nohm) * 1e-9 * gain(front_end),
            inductance_h: f64::from(trim.inductance_ph) * 1e-12 * gain(front_end),
        }
    }

    /// For the bench to store, given the front end that measured it.
    pub fn trim(self, front_end: &FrontEnd) -> LeadTrim {
        LeadTrim {
            resistance_nohm: (self.resistance_ohm * 1e9 / gain(front_end)).round() as i32,
            inductance_ph: (self.inductance_h * 1e12 / gain(front_end)).round() as i32,
        }
    }

    pub fn impedance_ohm(self, frequency_hz: f64) -> Complex64 {
        Complex64::new(self.resistance_ohm, TAU * frequency_hz * self.inductance_h)
    }
}

fn gain(front_end: &FrontEnd) -> f64 {
    f64::from(front_end.voltage_step_nv) / f64::from(AMPLIFIER_STEP_NV)
}
