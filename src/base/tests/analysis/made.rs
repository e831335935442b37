//! Spectra and records made from known circuits.

use std::f64::consts::TAU;

use plante_base::analysis::{Circuit, Complex64, Point, Sample, Spectrum};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// From `high` down to `low`, as a sweep runs.
pub fn band(low_hz: f64, high_hz: f64, per_decade: f64) -> Vec<f64> {
    let steps = ((high_hz / low_hz).log10() * per_decade).round();
    (0..=steps as i32).map(|k| high_hz * (low_hz / high_hz).powf(f64::from(k) / steps)).collect()
}

pub fn spectrum(circuit: &str, values: &[f64], frequencies_hz: &[f64]) -> Spectrum {
    let ohms = circuit.parse::<Circuit>().unwrap().impedance(values, frequencies_hz).unwrap();
    Spectrum::new(
        circuit,
        frequencies_hz.iter().zip(ohms).map(|(&f, z)| Point::new(f, z)).collect(),
    )
}

pub fn random(seed: u64) -> Pcg64Mcg {
    Pcg64Mcg::seed_from_u64(seed)
}

pub fn noisy(spectrum: Spectrum, share: f64, seed: u64) -> Spectrum {
    correlated(spectrum, share, 0.0, seed)
}

/// Each point's noise has this `correlation` with that of the one before.
pub fn correlated(mut spectrum: Spectrum, share: f64, correlation: f64, seed: u64) -> Spectrum {
    let (mut random, mut last) = (random(seed), None);
    for point in &mut spectrum.points {
        let fresh = Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal));
        let noise = last.map_or(fresh, |last| {
            correlation * last + (1.0 - correlation * correlation).sqrt() * fresh
        });
        last = Some(noise);
        point.z_ohm += noise * share * point.z_ohm.norm();
    }
    spectrum
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

pub fn rippled_ohm(frequency_hz: f64) -> Complex64 {
    0.004 + 0.003 / Complex64::new(1.0, TAU * frequency_hz * 0.01)
}

/// A drifting battery under a load made of `tones`, with noise on its voltage.
pub fn rippled_record(tones: &[f64], noise_v: f64, count: u32) -> Vec<Sample> {
    let mut random = random(7);
    let phases: Vec<f64> = tones.iter().map(|_| random.random_range(0.0..TAU)).collect();
    let at = |time_s: f64| {
        let waves = tones
            .iter()
            .zip(&phases)
            .map(|(&hz, phase)| (hz, Complex64::from_polar(0.1, TAU * hz * time_s + phase)));
        let (volts, amperes) = waves.fold((0.0, 0.0), |sum, (hz, wave)| {
            (sum.0 + (rippled_ohm(hz) * wave).re, sum.1 + wave.re)
        });
        Sample {
            time_s,
            voltage_v: 12.6 - 1e-3 * time_s + volts + random.random_range(-noise_v..noise_v),
            current_a: amperes - 8.0,
        }
    };
    (0..count).map(|tick| f64::from(tick) / 2000.0).map(at).collect()
}
