//! A capture on the simulated board, computed a waveform step at a time, not a tick at a time.

use std::collections::VecDeque;
use std::time::Duration;

use plante_firmware::Waveform;
use plante_firmware::design::{EXCITER_STEP_UA, TICK_US};
use plante_protocol::{BLOCK_SAMPLES, Excitation, sum_shift};
use rand::Rng;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::circuit::{Circuit, SUPPLY_V};

/// The noise of one conversion, in codes.
const VOLTAGE_NOISE: f64 = 1.0;
const CURRENT_NOISE: f64 = 0.6;

pub struct Capture {
    waveform: Waveform,
    /// Five levels about the present one. The exciter's filter joins them into a smooth curve.
    levels_a: [f64; 5],
    decimation: u32,
    started_at: Duration,
    step_s: f64,
    steps: u64,
    /// The middle of the present step has been sampled, or needs no sample.
    sampled: bool,
    pub samples: VecDeque<[u16; 2]>,
    pub clipped: bool,
}

impl Capture {
    pub fn start(excitation: &Excitation, circuit: &mut Circuit, time: Duration) -> Self {
        let tick_s = f64::from(TICK_US) * 1e-6 / circuit.tolerances.clock_rate;
        let mut capture = Self {
            waveform: Waveform::SILENT,
            levels_a: [0.0; 5],
            decimation: excitation.decimation,
            started_at: time,
            step_s: tick_s * f64::from(excitation.decimation),
            steps: 0,
            sampled: false,
            samples: VecDeque::new(),
            clipped: false,
        };
        capture.waveform.load(excitation);
        (0..3).for_each(|_| capture.shift_in_level());
        circuit.set_exciter(capture.levels_a[2], time);
        capture
    }

    /// When the block after those now waiting will be whole.
    pub fn next_block_at(&self) -> Duration {
        let steps_in_block = 2 * BLOCK_SAMPLES as u64;
        self.time_of(((self.steps / steps_in_block + 1) * steps_in_block) as f64)
    }

    pub fn has_block(&self) -> bool {
        // A sample is taken in the first of its two steps, and is whole after the second.
        self.samples.len() > BLOCK_SAMPLES
            || self.samples.len() == BLOCK_SAMPLES && self.steps.is_multiple_of(2) && !self.sampled
    }

    pub fn run(&mut self, until: Duration, circuit: &mut Circuit, random: &mut Pcg64Mcg) {
        loop {
            let time = self.time_of(self.steps as f64 + if self.sampled { 1.0 } else { 0.5 });
            if time > until {
                return;
            }
            if self.sampled {
                self.steps += 1;
                self.shift_in_level();
                circuit.set_exciter(self.levels_a[2], time);
                self.sampled = !self.steps.is_multiple_of(2);
            } else {
                circuit.advance(time);
                self.sample(circuit, random);
                self.sampled = true;
            }
        }
    }

    fn time_of(&self, steps: f64) -> Duration {
        // Equal half steps let the part reuse its exponentials.
        self.started_at
            + Duration::from_nanos((2.0 * steps) as u64 * (self.step_s * 0.5e9).round() as u64)
    }

    fn shift_in_level(&mut self) {
        self.levels_a.rotate_left(1);
        self.levels_a[4] = f64::from(i32::from(self.waveform.step()) * EXCITER_STEP_UA) * 1e-6;
    }

    fn sample(&mut self, circuit: &Circuit, random: &mut Pcg64Mcg) {
        let [a, b, _, d, e] = self.levels_a;
        let slope_a_per_s = (8.0 * (d - b) - (e - a)) / (12.0 * self.step_s);
        let later_steps =
            1.0 / f64::from(self.decimation) + circuit.tolerances.amplifier_delay_s / self.step_s;
        let voltage_v = circuit.amplifier_v(slope_a_per_s, 2.0 * self.step_s);
        let current_v = circuit.exciter_sense_v(interpolate(&self.levels_a, later_steps));
        let sample =
            [(voltage_v, VOLTAGE_NOISE), (current_v, CURRENT_NOISE)].map(|(pin_v, noise)| {
                let count = f64::from(self.decimation);
                let code = pin_v / SUPPLY_V * 1024.0;
                self.clipped |= !(2.0 * noise..1023.0 - 2.0 * noise).contains(&code);
                let sum =
                    code * count + noise * count.sqrt() * random.sample::<f64, _>(StandardNormal);
                (sum.round().clamp(0.0, 1023.0 * count) as u32 >> sum_shift(self.decimation)) as u16
            });
        self.samples.push_back(sample);
    }
}

/// The polynomial through five evenly spaced values, `x` steps past the middle one.
fn interpolate(values: &[f64; 5], x: f64) -> f64 {
    let [a, b, c, d, e] = *values;
    let first = (8.0 * (d - b) - (e - a)) / 12.0;
    let second = (16.0 * (d + b) - (e + a) - 30.0 * c) / 24.0;
    let third = ((e - a) - 2.0 * (d - b)) / 12.0;
    let fourth = ((e + a) - 4.0 * (d + b) + 6.0 * c) / 24.0;
    c + x * (first + x * (second + x * (third + x * fourth)))
}
