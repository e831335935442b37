use plante_base::analysis::passive::impedance;
use rand::Rng;

use crate::made::{random, rippled_ohm, rippled_record};

#[test]
fn broad_noise_gives_the_spectrum_where_the_load_has_power() {
    let mut random = random(1);
    let tones: Vec<f64> = (0..300).map(|_| 2.0 * 100f64.powf(random.random())).collect();
    let found = impedance(&rippled_record(&tones, 1e-3, 20_000), 0.9).unwrap();
    assert!(found.points.len() >= 18, "{found:?}");
    for point in &found.points {
        assert!(point.frequency_hz < 210.0, "{point:?}");
        assert!((point.z_ohm / rippled_ohm(point.frequency_hz) - 1.0).norm() < 0.03, "{point:?}");
    }
}

#[test]
fn the_uncertainty_covers_the_bias_from_noise_on_the_current() {
    let mut random = random(3);
    let mut samples = rippled_record(&[100.0], 1e-6, 40_000);
    let peak_a =
        samples.iter().map(|s| (s.current_a - samples[0].current_a).abs()).fold(0.0, f64::max);
    samples.iter_mut().for_each(|sample| sample.current_a += 3.0 * peak_a * random.random::<f64>());
    let point = impedance(&samples, 0.8).unwrap().points[0];
    let error_ohm = (point.z_ohm - rippled_ohm(point.frequency_hz)).norm();
    assert!(
        error_ohm > 0.02 * point.z_ohm.norm() && error_ohm < 2.5 * point.uncertainty_ohm.unwrap(),
        "{point:?} {error_ohm}"
    );
}

#[test]
fn ripple_gives_its_own_frequencies_and_no_others_whatever_the_sign_of_current() {
    let mut samples = rippled_record(&[60.0, 180.0], 1e-6, 20_000);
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
            .all(|point| (point.z_ohm / rippled_ohm(point.frequency_hz) - 1.0).norm() < 1e-3)
    );
    assert!(found.notes[0].contains("discharge as positive"));
}

#[test]
fn a_voltage_that_ignores_the_current_gives_nothing() {
    let mut random = random(2);
    let mut samples = rippled_record(&[], 1e-3, 5000);
    assert!(impedance(&samples, 0.9).unwrap_err().to_string().contains("coherence"));
    samples.iter_mut().for_each(|sample| sample.current_a = random.random());
    assert!(impedance(&samples, 0.9).is_err());
    assert!(impedance(&samples[..100], 0.9).unwrap_err().to_string().contains("384 samples"));
}
