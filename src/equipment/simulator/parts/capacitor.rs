//! A supercapacitor: capacitance, series resistance and leakage.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Part;

#[derive(Clone, Copy)]
pub struct Capacitor {
    pub capacitance_f: f64,
    /// The part's own resistance, and any resistor wired in series with it.
    pub series_ohm: f64,
    pub leakage_ohm: f64,
    pub ambient_c: f64,
    pub stored_v: f64,
    pub current_a: f64,
}

impl Part for Capacitor {
    fn cells(&self) -> usize {
        1
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        let share = -(-dt_s / (self.leakage_ohm * self.capacitance_f)).exp_m1();
        self.stored_v += (current_a * self.leakage_ohm - self.stored_v) * share;
        self.current_a = current_a;
    }

    fn cell_voltage_v(&self, _cell: usize) -> f64 {
        self.stored_v + self.series_ohm * self.current_a
    }

    fn cell_inductance_h(&self) -> f64 {
        2e-8
    }

    fn cell_impedance_ohm(&self, _cell: usize, frequency_hz: f64) -> Complex64 {
        let jw = Complex64::new(0.0, TAU * frequency_hz);
        let stored = 1.0 / (1.0 / self.leakage_ohm + jw * self.capacitance_f);
        self.series_ohm + jw * self.cell_inductance_h() + stored
    }

    fn temperature_c(&self) -> f64 {
        self.ambient_c
    }
}
