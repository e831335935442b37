use plante_base::analysis::Spectrum;
use plante_base::analysis::kramers_kronig::{Verdict, check};

use crate::made::{band, noisy, spectrum};

const SOUND: &[(&str, &[f64])] = &[
    ("R0-p(R1,C1)", &[1.0, 300.0, 1e-3]),
    ("R0-p(R1,C1)", &[1.0, 3000.0, 1e-1]),
    ("randles", &[20.0, 250.0, 90.0, 2e-5]),
    ("battery", &[3e-7, 0.93, 0.01, 0.004, 0.5, 0.9, 0.02, 40.0, 0.8]),
    ("inductive-loop-3", &[30.9, 78.2e-6, 0.78, 2724.1, 2181.3, 13.4e3, 0.78]),
    ("supercapacitor", &[3e-8, 0.02, 0.03, 25.0, 0.98]),
];

#[test]
fn sound_spectra_pass_with_or_without_noise() {
    let mut failures = Vec::new();
    for (circuit, values) in SOUND {
        for frequencies in [
            band(0.01, 700.0, 5.0),
            band(1e-3, 1e5, 10.0),
            band(1.0, 700.0, 5.0),
            band(1e-4, 1e5, 3.0),
        ] {
            for (seed, noise) in [0.0, 0.001, 0.002, 0.005, 0.01].into_iter().enumerate() {
                let found =
                    check(&noisy(spectrum(circuit, values, &frequencies), noise, seed as u64));
                if found.verdict != Verdict::Pass {
                    failures.push(format!(
                        "{circuit}, {} points, {noise}: {}",
                        frequencies.len(),
                        found.explanation
                    ));
                }
            }
        }
    }
    assert_eq!(failures, [""; 0]);
}

/// A sweep in which the arc's resistance grows by `growth` in step with `progress`.
fn drifting(growth: f64, progress: fn(usize, &[f64]) -> f64) -> Spectrum {
    let frequencies = band(0.01, 1e3, 8.0);
    let point = |(i, &f): (usize, &f64)| {
        spectrum(
            "R0-p(R1,C1)",
            &[10.0, 100.0 * (1.0 + growth * progress(i, &frequencies)), 1e-3],
            &[f],
        )
        .points[0]
    };
    noisy(Spectrum::new("drifting", frequencies.iter().enumerate().map(point).collect()), 0.001, 5)
}

#[test]
fn drift_is_caught() {
    let by_periods: fn(usize, &[f64]) -> f64 = |i, all| all[all.len() - 1] / all[i];
    let by_points: fn(usize, &[f64]) -> f64 = |i, all| i as f64 / all.len() as f64;
    for (growth, progress) in
        [(0.1, by_periods), (-0.1, by_periods), (0.5, by_periods), (0.3, by_points)]
    {
        let found = check(&drifting(growth, progress));
        assert_eq!(found.verdict, Verdict::Drift, "{growth}: {found:?}");
    }
    assert_eq!(check(&drifting(0.0, by_periods)).verdict, Verdict::Pass);
}

#[test]
fn one_wrong_point_is_named_wherever_it_is() {
    let sound = noisy(spectrum(SOUND[3].0, SOUND[3].1, &band(0.01, 700.0, 5.0)), 0.002, 9);
    for index in 0..sound.points.len() {
        for factor in [0.1, 10.0] {
            let mut wrong = sound.clone();
            wrong.points[index].z_ohm *= factor;
            let found = check(&wrong);
            let flagged: Vec<f64> =
                found.residuals.iter().filter(|r| r.outlier).map(|r| r.frequency_hz).collect();
            assert_eq!(
                (found.verdict, flagged),
                (Verdict::Outliers, vec![sound.points[index].frequency_hz])
            );
        }
    }
}

#[test]
fn a_small_fault_near_an_end_is_not_blamed_on_its_neighbour() {
    let sound =
        noisy(spectrum("R0-p(R1,C1)", &[0.01, 0.02, 2.0], &band(0.01, 700.0, 5.0)), 0.002, 3);
    let last = sound.points.len() - 1;
    for index in [1, 2, last - 2, last - 1].into_iter().chain([0, last]) {
        let mut wrong = sound.clone();
        wrong.points[index].z_ohm *= if index % last == 0 { 1.3 } else { 1.07 };
        let flagged: Vec<f64> =
            check(&wrong).residuals.iter().filter(|r| r.outlier).map(|r| r.frequency_hz).collect();
        assert_eq!(flagged, [sound.points[index].frequency_hz]);
    }
}

#[test]
fn a_contact_that_changes_during_a_sweep_is_drift() {
    let mut jumped = spectrum("R0-p(R1,C1)", &[0.01, 0.02, 2.0], &band(0.01, 700.0, 5.0));
    jumped
        .points
        .iter_mut()
        .filter(|point| point.frequency_hz < 0.05)
        .for_each(|point| point.z_ohm += 0.01);
    assert_eq!(check(&jumped).verdict, Verdict::Drift);
}

#[test]
fn no_verdict_is_given_on_too_little() {
    assert_eq!(check(&spectrum("R0", &[1.0], &[1.0, 10.0, 100.0])).verdict, Verdict::TooFewPoints);
    assert_eq!(check(&Spectrum::default()).verdict, Verdict::TooFewPoints);
    assert_ne!(
        check(&noisy(spectrum("R0", &[1.0], &band(1.0, 1e4, 8.0)), 0.2, 1)).verdict,
        Verdict::Pass
    );
}
