//! Phases that keep the peak of a sum of sines low, so that each tone can be strong.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use super::plan::{Layout, SUM_PERIODS};

/// The sum's p-norm comes closer to its peak as p rises, and gets harder to descend.
const NORMS: [i32; 5] = [4, 8, 16, 32, 64];
const STEPS_PER_NORM: usize = 40;
const COSINE: u8 = 64;

pub struct Phases {
    /// Each tone's `Tone::phase`.
    pub phases: Vec<u8>,
    /// The sum's peak, for tones of amplitude 1.
    pub peak: f64,
}

pub fn low_crest(layout: &Layout) -> Phases {
    if layout.cycles.len() == 1 {
        return Phases { phases: vec![COSINE], peak: 1.0 };
    }
    // One period, at the waveform's two steps a sample.
    let length = 2 * layout.record / SUM_PERIODS;
    let bins: Vec<usize> = layout.cycles.iter().map(|cycles| cycles / SUM_PERIODS).collect();
    let inverse = Radix4::new(length, FftDirection::Inverse);
    let waveform = |angles: &[f64]| {
        let mut spectrum = vec![Complex64::ZERO; length];
        for (&bin, &angle) in bins.iter().zip(angles) {
            spectrum[bin] = Complex64::cis(angle);
        }
        inverse.process(&mut spectrum);
        spectrum.iter().map(|value| value.im).collect::<Vec<f64>>()
    };
    let peak = |values: &[f64]| values.iter().fold(0.0, |peak, value| value.abs().max(peak));

    // Schroeder's phases are the start; they are good only for evenly spaced tones.
    let count = bins.len() as f64;
    let mut angles: Vec<f64> = (0..bins.len()).map(|n| PI * (n * n) as f64 / count).collect();
    for norm in NORMS {
        for step in 0..STEPS_PER_NORM {
            let values = waveform(&angles);
            let scale = peak(&values);
            let mut pull: Vec<Complex64> =
                values.iter().map(|v| (v / scale).powi(norm - 1).into()).collect();
            inverse.process(&mut pull);
            let slopes: Vec<f64> = bins
                .iter()
                .zip(&angles)
                .map(|(&bin, &angle)| (pull[bin] * Complex64::cis(angle)).re)
                .collect();
            let stride = 2.0 / f64::from(norm) * (1.0 - step as f64 / STEPS_PER_NORM as f64);
            let steepest = peak(&slopes).max(f64::MIN_POSITIVE);
            for (angle, slope) in angles.iter_mut().zip(slopes) {
                *angle -= stride * slope / steepest;
            }
        }
    }
    let phases: Vec<u8> =
        angles.iter().map(|angle| (angle / TAU * 256.0).round() as i64 as u8).collect();
    let rounded: Vec<f64> = phases.iter().map(|&phase| f64::from(phase) / 256.0 * TAU).collect();
    Phases { phases, peak: peak(&waveform(&rounded)) }
}
