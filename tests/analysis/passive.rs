use std::f64::consts::TAU;

use plante::analysis::passive::impedance;
use plante::analysis::{Complex64, Sample};
use rand::Rng;

use crate::made::random;

fn truth(frequency_hz: f64) -> Complex64 {
    0.004 + 0.003 / Complex64::new(1.0, TAU * frequency_hz * 0.01)
}

/// A drifting battery under a load made of `tones`, with noise on its voltage.
pub fn record(tones: &[f64], noise_v: f64, count: u32) -> Vec<Sample> {
    let mut random = random(7);
    let phases: Vec<f64> = tones.iter().map(|_| random.random_range(0.0..TAU)).collect();
    let at = |time_s: f64| {
        let waves = tones
            .iter()
            .zip(&phases)
            .map(|(&hz, phase)| (hz, Complex64::from_polar(0.1, TAU * hz * time_s + phase)));
        let (volts, amperes) = waves
            .fold((0.0, 0.0), |sum, (hz, wave)| (sum.0 + (truth(hz) * wave).re, sum.1 + wave.re));
        Sample {
            time_s,
            voltage_v: 12.6 - 1e-3 * time_s + volts + random.random_range(-noise_v..noise_v),
            current_a: amperes - 8.0,
        }
    };
    (0..count).map(|tick| f64::from(tick) / 2000.0).map(at).collect()
}

#[test]
fn broad_noise_gives_the_spectrum_where_the_load_has_power() {
    let mut random = random(1);
    let tones: Vec<f64> = (0..300).map(|_| 2.0 * 100f64.powf(random.random())).collect();
    let found = impedance(&record(&tones, 1e-3, 20_000), 0.9).unwrap();
    assert!(found.points.len() >= 18, "{found:?}");
    for point in &found.points {
        assert!(point.frequency_hz < 210.0, "{point:?}");
        assert!((point.z_ohm / truth(point.frequency_hz) - 1.0).norm() < 0.03, "{point:?}");
    }
}

#[test]
fn the_uncertainty_covers_the_bias_from_noise_on_the_current() {
    let mut random = random(3);
    let mut samples = record(&[100.0], 1e-6, 40_000);
    let peak_a =
        samples.iter().map(|s| (s.current_a - samples[0].current_a).abs()).fold(0.0, f64::max);
    samples.iter_mut().for_each(|sample| sample.current_a += 3.0 * peak_a * random.random::<f64>());
    let point = impedance(&samples, 0.8).unwrap().points[0];
    let error_ohm = (point.z_ohm - truth(point.frequency_hz)).norm();
    assert!(
        error_ohm > 0.02 * point.z_ohm.norm() && error_ohm < 2.5 * point.uncertainty_ohm.unwrap(),
        "{point:?} {error_ohm}"
    );
}

#[test]
fn ripple_gives_its_own_frequencies_and_no_others_whatever_the_sign_of_current() {
    let mut samples = record(&[60.0, 180.0], 1e-6, 20_000);
    samples.iter_mut().for_each(|sample| sample.current_a *= -1.0);
    let found = impedance(&samples, 0.9).unwrap();
    assert_eq!(
        found.points.iter().map(|point| point.frequency_hz.round()).collect::<Vec<_>>(),
        [60.0, 180.0]
    );
    assert!(
        found
            .points
            .iter()
            .all(|point| (point.z_ohm / truth(point.frequency_hz) - 1.0).norm() < 1e-3)
    );
    assert!(found.notes[0].contains("discharge as positive"));
}

#[test]
fn a_voltage_that_ignores_the_current_gives_nothing() {
    let mut random = random(2);
    let mut samples = record(&[], 1e-3, 5000);
    assert!(impedance(&samples, 0.9).unwrap_err().to_string().contains("coherence"));
    samples.iter_mut().for_each(|sample| sample.current_a = random.random());
    assert!(impedance(&samples, 0.9).is_err());
    assert!(impedance(&samples[..100], 0.9).unwrap_err().to_string().contains("384 samples"));
}
