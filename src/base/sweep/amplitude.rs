//! How strong a current to use: enough to measure, and too little to disturb the cell.

use std::f64::consts::TAU;

use super::SweepRequest;

const TARGET_V_PER_CELL: f64 = 0.003;
/// The amplifier spans ±12.5 mV, of which the null may use 2 and drift the rest.
const MAX_TARGET_V: f64 = 0.006;
const MIN_A: f64 = 0.002;
/// Above this frequency the double layer takes the current, and the reactions see little of it.
const FAST_HZ: f64 = 1.0;
const FAST_C_RATE: f64 = 1.0 / 30.0;
const SLOW_C_RATE: f64 = 1.0 / 75.0;
/// The share of the capacity that a slow sine may move either way.
const MAX_SWING: f64 = 0.0003;

/// Follows one channel down the band. Amplitudes are peaks.
pub struct Amplitude {
    target_v: f64,
    capacity_ah: f64,
    limit_a: f64,
    /// The response that the next capture should see for each ampere.
    expected_ohm: Option<f64>,
    last_ohm: Option<f64>,
}

impl Amplitude {
    pub fn new(request: &SweepRequest, channel: u8, bench_limit_a: f64) -> Self {
        let cells = if channel == 0 { request.cells.max(1) } else { 1 };
        Self {
            target_v: MAX_TARGET_V.min(TARGET_V_PER_CELL * f64::from(cells)),
            capacity_ah: request.capacity_ah,
            limit_a: request.max_current_a.min(bench_limit_a),
            expected_ohm: None,
            last_ohm: None,
        }
    }

    pub fn choose_a(&self, frequency_hz: f64) -> f64 {
        let c_rate = if frequency_hz > 0.9 * FAST_HZ { FAST_C_RATE } else { SLOW_C_RATE };
        let swing_c_rate = MAX_SWING * 3600.0 * TAU * frequency_hz;
        let most_a = self.limit_a.min(self.capacity_ah * c_rate.min(swing_c_rate));
        let wanted_a = self.expected_ohm.map_or(most_a / 2.0, |ohm| self.target_v / ohm);
        wanted_a.min(most_a).max(MIN_A).min(self.limit_a)
    }

    /// Whether a capture that gave `ohm` at `used_a` is worth taking again at another amplitude.
    pub fn reconsider(&mut self, ohm: f64, used_a: f64, frequency_hz: f64) -> bool {
        self.expected_ohm = Some(ohm);
        !(0.6..=3.0).contains(&(self.choose_a(frequency_hz) / used_a))
    }

    /// A rise from one point to the next is expected to go on.
    pub fn accept(&mut self, ohm: f64) {
        let growth = self.last_ohm.replace(ohm).map_or(1.0, |last| (ohm / last).clamp(1.0, 2.0));
        self.expected_ohm = Some(ohm * growth);
    }

    pub fn clipped(&mut self, used_a: f64) {
        self.expected_ohm = Some(self.target_v / (used_a / 5.0));
    }
}
