//! A freshly filled battery, whose paste a first charge turns into active material.
//!
//! Raw paste conducts badly, so the plates start polarised and relax as metal grows through
//! them. When little paste is left the current goes to gas, and they polarise again.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Part;

const OHMIC_OHM_AH: f64 = 0.13;
const POLARISATION_TAU_S: f64 = 20.0;
/// The C-rate at which the plates show the whole of their overvoltage.
const FORMING_RATE_C: f64 = 0.05;

pub struct Unformed {
    cells: usize,
    nominal_ah: f64,
    ambient_c: f64,
    temperature_c: f64,
    /// The share of the paste converted.
    formed: f64,
    current_a: f64,
    lagged_a: f64,
}

impl Unformed {
    pub fn new(cells: usize, nominal_ah: f64, ambient_c: f64) -> Self {
        Self {
            cells,
            nominal_ah,
            ambient_c,
            temperature_c: ambient_c,
            formed: 0.0,
            current_a: 0.0,
            lagged_a: 0.0,
        }
    }

    fn gassing_share(&self) -> f64 {
        self.formed.powi(6)
    }

    /// Each plate's overvoltage at the forming rate.
    fn overvoltage_v(&self) -> [f64; 2] {
        let raw = (-self.formed / 0.12).exp();
        let gas = self.gassing_share();
        [0.045 + 0.02 * raw + 0.13 * gas, -0.07 - 0.22 * raw - 0.235 * gas]
    }

    fn plates_v(&self) -> [f64; 2] {
        let drive = (self.lagged_a / self.nominal_ah / FORMING_RATE_C).asinh() / 1f64.asinh();
        let [positive_v, negative_v] = self.overvoltage_v();
        let ohmic_v = self.current_a * OHMIC_OHM_AH / self.nominal_ah;
        [2.035 + 0.13 * self.formed + positive_v * drive + ohmic_v, 0.11 + negative_v * drive]
    }
}

impl Part for Unformed {
    fn cells(&self) -> usize {
        self.cells
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        self.current_a = current_a;
        let steps = (dt_s / 5.0).ceil().max(1.0);
        let (dt_s, rate_c) = (dt_s / steps, current_a / self.nominal_ah);
        for _ in 0..steps as u64 {
            self.lagged_a += (current_a - self.lagged_a) * -(-dt_s / POLARISATION_TAU_S).exp_m1();
            let efficiency = if rate_c > 0.0 { 1.0 - self.gassing_share() } else { 1.0 };
            // Forming takes about 1.6 times the capacity, before losses to gas.
            self.formed = (self.formed + efficiency * rate_c * dt_s / 3600.0 / 1.6).clamp(0.0, 1.0);
            let heat_w_per_ah = (rate_c * (self.cell_voltage_v(0) - 1.6)).abs();
            let cooling_w_per_ah = 0.007 * (self.temperature_c - self.ambient_c);
            self.temperature_c += (heat_w_per_ah - cooling_w_per_ah) * dt_s / 110.0;
        }
    }

    fn cell_voltage_v(&self, cell: usize) -> f64 {
        let [positive_v, negative_v] = self.plates_v();
        positive_v - negative_v + [0.006, 0.0, -0.004][cell % 3]
    }

    fn cell_inductance_h(&self) -> f64 {
        4e-8
    }

    fn cell_impedance_ohm(&self, _cell: usize, frequency_hz: f64) -> Complex64 {
        let jw = Complex64::new(0.0, TAU * frequency_hz);
        let [positive_v, negative_v] = self.overvoltage_v();
        let plates_ohm_ah = (positive_v - negative_v) / FORMING_RATE_C / 1f64.asinh();
        let storage_ohm_ah = 0.13 * (1.0 - self.gassing_share()) / (jw * 3600.0 * 1.6);
        let ohm_ah = OHMIC_OHM_AH + plates_ohm_ah / (1.0 + jw * POLARISATION_TAU_S);
        (ohm_ah + storage_ohm_ah) / self.nominal_ah + jw * self.cell_inductance_h()
    }

    fn temperature_c(&self) -> f64 {
        self.temperature_c
    }

    fn has_taps(&self) -> bool {
        true
    }

    fn cadmium_v(&self) -> Option<[f64; 2]> {
        Some(self.plates_v())
    }

    fn density_g_per_l(&self, _cell: usize) -> Option<f64> {
        Some(1100.0 + 165.0 * self.formed - 0.7 * (self.temperature_c - 25.0))
    }
}
