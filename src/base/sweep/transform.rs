//! Raw voltage and current to impedance: transform, remove drift and hum, correct the skew and the leads.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use super::RawCapture;
use super::plan::MAINS_HZ;
use crate::analysis::{Matrix, dot};

/// The noise at a tone is judged from this many of the nearest empty bins.
const NOISE_BINS: usize = 16;

pub struct Measured {
    pub frequency_hz: f64,
    pub z_ohm: Complex64,
    /// The standard deviation that noise gives each of the real and imaginary parts.
    pub noise_ohm: f64,
    /// The harmonics of a single sine, above the noise. A part that makes them is not linear,
    /// and its impedance is about that much in doubt.
    pub distortion_ohm: f64,
    pub amplitude_a: f64,
}

/// One result for each of the capture's tones. Every layout's record is a power of two long.
pub fn measure(capture: &RawCapture) -> Vec<Measured> {
    let length = capture.voltage.len();
    let fft = Radix4::new(length, FftDirection::Forward);
    let transform = |value_at: &dyn Fn(usize) -> f64| {
        let mut values: Vec<Complex64> =
            (0..length).map(|n| (value_at(n) * 2.0 / length as f64).into()).collect();
        fft.process(&mut values);
        values
    };
    // A cell's own distortion puts a sine's low harmonics in its voltage.
    let is_taken = |bin: usize| match capture.cycles[..] {
        [cycles] => [cycles, 2 * cycles, 3 * cycles].contains(&bin),
        _ => capture.cycles.contains(&bin),
    };
    let empty: Vec<usize> = (1..length / 2).filter(|&bin| !is_taken(bin)).collect();
    let time = |n: usize| n as f64 / length as f64 - 0.5;
    let mut shapes = vec![transform(&time), transform(&|n| time(n).powi(2))];
    for cycles in separable_hum(capture) {
        shapes
            .extend([f64::cos, f64::sin].map(|wave| transform(&|n| wave(TAU * cycles * time(n)))));
    }
    let drift = Drift::new(shapes, empty);
    let voltage =
        drift.remove(transform(&|n| f64::from(capture.voltage[n]) * capture.volts_per_code));
    let current =
        drift.remove(transform(&|n| f64::from(capture.current[n]) * capture.amperes_per_code));

    let tone = |&bin: &usize| {
        let frequency_hz = capture.frequency_hz(bin);
        let z_ohm =
            voltage[bin] / current[bin] * Complex64::cis(TAU * frequency_hz * capture.skew_s);
        let variance_v2 =
            drift.variance(&voltage, bin) + z_ohm.norm_sqr() * drift.variance(&current, bin);
        let amplitude_a = current[bin].norm();
        let harmonics = if capture.cycles.len() == 1 { 2..4 } else { 0..0 };
        let harmonic_v2: f64 = harmonics
            .filter(|n| n * bin < length / 2)
            .map(|n| voltage[n * bin].norm_sqr() - 4.0 * variance_v2)
            .sum();
        Measured {
            frequency_hz,
            z_ohm: z_ohm - capture.leads.unwrap_or_default().impedance_ohm(frequency_hz),
            distortion_ohm: harmonic_v2.max(0.0).sqrt() / amplitude_a,
            noise_ohm: variance_v2.sqrt() / amplitude_a,
            amplitude_a,
        }
    };
    capture.cycles.iter().map(tone).collect()
}

/// The cycles in the record of each mains frequency that can be told from the tones. In a long
/// record the mains' frequency wanders
/// by more than a bin, and little of it reaches the tones.
fn separable_hum(capture: &RawCapture) -> impl Iterator<Item = f64> {
    let record_s = capture.sample_s * capture.voltage.len() as f64;
    MAINS_HZ.map(|hz| hz * record_s).into_iter().filter(move |&hum| {
        let is_apart = |&cycles: &usize| (hum - cycles as f64).abs() > 0.4;
        record_s < 5.0
            && hum < 0.45 * capture.voltage.len() as f64
            && capture.cycles.iter().all(is_apart)
    })
}

/// A parabola in time and the mains' hum, fitted on the bins that hold no tone. A fit on all the
/// samples would take part of a slow tone for drift.
struct Drift {
    shapes: Vec<Vec<Complex64>>,
    empty: Vec<usize>,
    inverse_normal: Matrix,
}

impl Drift {
    fn new(shapes: Vec<Vec<Complex64>>, empty: Vec<usize>) -> Self {
        let none = Matrix::from_fn(shapes.len(), shapes.len(), |_, _| 0.0);
        let inverse_normal = overlaps(&shapes, &empty).inverse().unwrap_or(none);
        Self { shapes, empty, inverse_normal }
    }

    fn remove(&self, mut spectrum: Vec<Complex64>) -> Vec<Complex64> {
        let found = self.shapes.iter().map(|shape| overlap(shape, &spectrum, &self.empty));
        let sizes = self.inverse_normal.times(&found.collect::<Vec<_>>());
        for (shape, size) in self.shapes.iter().zip(&sizes) {
            spectrum.iter_mut().zip(shape).for_each(|(value, part)| *value -= size * part);
        }
        spectrum
    }

    /// The variance of each part of `spectrum[bin]`, with what the doubt in the drift adds.
    fn variance(&self, spectrum: &[Complex64], bin: usize) -> f64 {
        let middle = self.empty.partition_point(|&empty| empty < bin);
        let nearest =
            self.empty.iter().skip(middle.saturating_sub(NOISE_BINS / 2)).take(NOISE_BINS);
        let (count, power) =
            nearest.fold((0.0, 0.0), |(n, sum), &b| (n + 2.0, sum + spectrum[b].norm_sqr()));
        let here = overlaps(&self.shapes, &[bin]);
        power / count * (1.0 + dot(self.inverse_normal.values(), here.values()) / 2.0)
    }
}

fn overlaps(shapes: &[Vec<Complex64>], bins: &[usize]) -> Matrix {
    Matrix::from_fn(shapes.len(), shapes.len(), |a, b| overlap(&shapes[a], &shapes[b], bins))
}

fn overlap(a: &[Complex64], b: &[Complex64], bins: &[usize]) -> f64 {
    bins.iter().map(|&bin| (a[bin].conj() * b[bin]).re).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drift_and_skew_are_removed_and_distortion_is_reported() {
        let (length, cycles, sample_s, skew_s) = (256, 2, 0.01, 0.004);
        let angle = |n: usize, later_s: f64| {
            TAU * cycles as f64 * (n as f64 + later_s / sample_s) / length as f64
        };
        let harmonic = |n: usize| 60.0 * (2.0 * angle(n, 0.0)).sin();
        let drift = |n: usize| 30.0 * n as f64 - 0.05 * (n * n) as f64 + harmonic(n);
        let capture = RawCapture {
            channel: 1,
            cycles: vec![cycles],
            sample_s,
            skew_s,
            volts_per_code: 1e-6,
            amperes_per_code: 1e-3,
            leads: None,
            voltage: (0..length)
                .map(|n| (5e3 + drift(n) + 2e3 * (angle(n, 0.0) - 0.5).cos()).round() as u16)
                .collect(),
            current: (0..length)
                .map(|n| (5e3 + 1e3 * angle(n, skew_s).cos()).round() as u16)
                .collect(),
        };
        let measured = &measure(&capture)[0];
        assert!(
            (measured.z_ohm - Complex64::from_polar(2e-3, -0.5)).norm() < 4e-7,
            "{}",
            measured.z_ohm
        );
        assert!((measured.distortion_ohm - 6e-5).abs() < 1e-6);
        assert!((measured.amplitude_a - 1.0).abs() < 1e-3);
    }
}
