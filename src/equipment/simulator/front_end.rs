//! The errors that ngspice finds in the guardian board's impedance front end.
//!
//! `firmware-arduino/hardware/check` holds these constants equal to its own results.

use std::time::Duration;

/// How much later the voltage is seen than the current, before a calibration.
pub const DELAY_S: f64 = 8.1e-7;
pub const DELAY_SPREAD_S: f64 = 2.4e-6;
/// Of the voltage's gain over the current's, before a calibration.
pub const GAIN_SPREAD: f64 = 0.015;
/// The most that the copper, the tolerances and the ripple leave on a cell after one.
pub const LEFT_OHM: f64 = 6.7e-6;
pub const LEFT_H: f64 = 2.8e-9;
/// The null's noise, in volts for each root hertz at 1 Hz. Its power falls as 1/f.
pub const FLICKER_V: f64 = 7.3e-6;

/// The null's filter passes nothing faster.
const FASTEST_DRAWS_HZ: f64 = 256.0;
/// Each is four times slower than the last, down to 1 mHz.
const BANDS: u64 = 10;

/// The null's noise: the sum of random lines, each with its own pace. It depends only on the time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flicker {
    pub seed: u64,
    pub size_v: f64,
}

impl Flicker {
    /// The mean over `window_s` about `time`.
    pub fn mean(self, time: Duration, window_s: f64) -> f64 {
        let (mut sum, mut draws_hz, time_s) = (0.0, FASTEST_DRAWS_HZ, time.as_secs_f64());
        for band in 0..BANDS {
            let draws = time_s * draws_hz;
            let [from, to] = [0, 1].map(|next| self.draw((draws as u64 + next) * BANDS + band));
            let line = from + (to - from) * (draws - draws as u64 as f64);
            let averaged = draws_hz * window_s;
            sum += if averaged > 1.0 { line / averaged.sqrt() } else { line };
            draws_hz /= 4.0;
        }
        // Such lines of variance σ² have a density of 2σ² / (3 ln 4) at 1 Hz, and a draw's is 1/12.
        sum * self.size_v * (18.0 * 4f64.ln()).sqrt()
    }

    /// Even between −½ and ½.
    fn draw(self, index: u64) -> f64 {
        let mut bits = index.wrapping_add(self.seed);
        for _ in 0..2 {
            bits = bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            bits ^= bits >> 29;
        }
        f64::from((bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as i32) / 2f64.powi(32)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn the_noise_has_its_density_at_every_frequency() {
        let flicker = Flicker { seed: 7, size_v: FLICKER_V };
        for hertz in [0.01, 0.3, 10.0] {
            let (step_s, samples, records) = (1.0 / hertz / 32.0, 256, 200);
            let mut power = 0.0;
            for record in 0..records {
                let wave: f64 = (0..samples)
                    .map(|n| {
                        let time_s = f64::from(record * samples + n) * step_s;
                        let volts = flicker.mean(Duration::from_secs_f64(time_s), step_s);
                        volts * (TAU * hertz * time_s).cos()
                    })
                    .sum();
                power += (2.0 * wave / f64::from(samples)).powi(2) / f64::from(records);
            }
            let density = (power * f64::from(samples) * step_s * hertz).sqrt();
            assert!((density / FLICKER_V - 1.0).abs() < 0.15, "{density} at {hertz} Hz");
        }
    }
}
