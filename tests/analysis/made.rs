//! Spectra made from known circuits.

use plante::analysis::{Circuit, Complex64, Point, Spectrum};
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

pub fn noisy(mut spectrum: Spectrum, share: f64, seed: u64) -> Spectrum {
    let mut random = random(seed);
    for point in &mut spectrum.points {
        let noise = Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal));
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
