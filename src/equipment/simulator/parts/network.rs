//! A network of known value, for calibrating and for proving the impedance measurement.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::Part;

/// A steady voltage behind a resistor, an inductor, and a second resistor with a capacitor across it.
#[derive(Clone, Copy)]
pub struct Network {
    pub source_v: f64,
    pub series_ohm: f64,
    pub inductance_h: f64,
    pub arc_ohm: f64,
    pub arc_f: f64,
    /// Equal resistors in series across the network, with the taps on their joints.
    rungs: usize,
    arc_v: f64,
    current_a: f64,
}

impl Network {
    pub fn resistor(ohm: f64) -> Self {
        Self {
            source_v: 0.0,
            series_ohm: ohm,
            inductance_h: 0.0,
            arc_ohm: 0.0,
            arc_f: 1.0,
            rungs: 1,
            arc_v: 0.0,
            current_a: 0.0,
        }
    }

    /// A few milliohms at 2 V, with an arc that peaks near 10 Hz.
    pub fn cell_like() -> Self {
        Self {
            source_v: 2.0,
            inductance_h: 1e-7,
            arc_ohm: 2e-3,
            arc_f: 8.0,
            ..Self::resistor(3e-3)
        }
    }

    /// The cadmium rod's lead is on the negative end, and its two clips are across the second rung.
    pub fn with_ladder(self, rungs: usize) -> Self {
        Self { rungs, ..self }
    }

    pub fn behind(self, source_v: f64) -> Self {
        Self { source_v, ..self }
    }
}

impl Part for Network {
    fn cells(&self) -> usize {
        self.rungs
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        if self.arc_ohm > 0.0 {
            let share = -(-dt_s / (self.arc_ohm * self.arc_f)).exp_m1();
            self.arc_v += (current_a * self.arc_ohm - self.arc_v) * share;
        }
        self.current_a = current_a;
    }

    fn cell_voltage_v(&self, _cell: usize) -> f64 {
        (self.source_v + self.series_ohm * self.current_a + self.arc_v) / self.rungs as f64
    }

    fn cell_inductance_h(&self) -> f64 {
        self.inductance_h / self.rungs as f64
    }

    fn cell_impedance_ohm(&self, _cell: usize, frequency_hz: f64) -> Complex64 {
        let jw = Complex64::new(0.0, TAU * frequency_hz);
        (self.series_ohm
            + jw * self.inductance_h
            + self.arc_ohm / (1.0 + jw * self.arc_ohm * self.arc_f))
            / self.rungs as f64
    }

    fn has_taps(&self) -> bool {
        self.rungs > 1
    }

    fn is_short(&self) -> bool {
        self.series_ohm == 0.0
    }

    fn cadmium_v(&self) -> Option<[f64; 2]> {
        self.has_taps().then(|| [2.0, 1.0].map(|rungs| rungs * self.cell_voltage_v(0)))
    }

    fn temperature_c(&self) -> f64 {
        25.0
    }
}
