//! How often an interval holds the truth. `PLANTE_TRIALS=1000` and `--nocapture` give the manual's figures.

use plante_base::analysis::drt::distribution;
use plante_base::analysis::{FitOptions, fit};
use rayon::prelude::*;

use crate::made::{band, correlated, spectrum};

const ARCS: (&str, &[f64]) = ("R0-p(R1,CPE1)-p(R2,C2)", &[0.004, 0.003, 10.0, 0.8, 0.004, 500.0]);
const RANDLES: (&str, &[f64]) = ("L0-R0-p(R1-W1,C1)", &[2e-7, 0.02, 0.015, 0.004, 1.5]);
/// Its second arc peaks at 8 mHz.
const OPEN: (&str, &[f64]) = ("R0-p(R1,C1)-p(R2,CPE2)", &[0.01, 0.008, 1.0, 0.05, 250.0, 0.85]);

fn trials(usual: u64) -> u64 {
    std::env::var("PLANTE_TRIALS").map_or(usual, |count| count.parse().unwrap())
}

/// For each parameter, in percent.
fn coverage(
    (circuit, values): (&str, &[f64]),
    frequencies_hz: &[f64],
    noise: f64,
    correlation: f64,
) -> Vec<f64> {
    let (exact, count) = (spectrum(circuit, values, frequencies_hz), trials(200));
    let holds = |seed: u64| {
        let made = correlated(exact.clone(), noise, correlation, seed);
        let found = fit(&made, &circuit.parse().unwrap(), &FitOptions::default()).unwrap();
        let each = found.parameters.iter().zip(values);
        Vec::from_iter(
            each.map(|(one, truth)| (one.low.unwrap()..=one.high.unwrap()).contains(truth)),
        )
    };
    let all: Vec<_> = (0..count).into_par_iter().map(holds).collect();
    let shares = Vec::from_iter(
        (0..values.len())
            .map(|i| 100.0 * all.iter().filter(|one| one[i]).count() as f64 / count as f64),
    );
    println!(
        "{circuit}, {} points, noise {noise}, correlation {correlation}: {shares:.1?}",
        frequencies_hz.len()
    );
    shares
}

fn mean(shares: &[f64]) -> f64 {
    shares.iter().sum::<f64>() / shares.len() as f64
}

#[test]
fn intervals_cover_their_share_under_plain_and_correlated_noise() {
    for (circuit, per_decade) in [(ARCS, 5.0), (ARCS, 10.0), (RANDLES, 7.0)] {
        for correlation in [0.0, 0.7] {
            let shares = coverage(circuit, &band(0.01, 700.0, per_decade), 0.003, correlation);
            assert!(
                (92.0..=98.0).contains(&mean(&shares)) && shares.iter().all(|share| *share >= 88.0),
                "{shares:?}"
            );
        }
    }
}

#[test]
fn and_on_an_arc_that_the_band_does_not_finish() {
    for (low_hz, correlation) in [(0.03, 0.0), (0.1, 0.0), (0.3, 0.0), (0.1, 0.7)] {
        let shares = coverage(OPEN, &band(low_hz, 700.0, 7.0), 0.01, correlation);
        assert!(mean(&shares) >= 91.0 && shares.iter().all(|share| *share >= 87.0), "{shares:?}");
    }
}

#[test]
fn a_fixed_value_has_no_interval_and_parts_in_series_have_the_widest() {
    let made = correlated(spectrum("R0-C1", &[0.01, 5.0], &band(0.1, 100.0, 5.0)), 0.003, 0.0, 1);
    let mut options = FitOptions::default();
    options.fixed = vec![("C1".into(), 5.0)];
    let found = fit(&made, &"R0-R2-C1".parse().unwrap(), &options).unwrap().parameters;
    assert_eq!(found[2].low, None);
    assert!(found[0].low.unwrap() < 1e-5 && found[0].high.unwrap() > 0.0099, "{found:?}");
}

#[test]
fn the_band_of_a_distribution_holds_what_repeats_give_on_average() {
    for correlation in [0.0, 0.7] {
        let exact = spectrum(
            "R0-p(R1,CPE1)-p(R2,CPE2)",
            &[0.004, 0.003, 10.0, 0.8, 0.004, 400.0, 0.85],
            &band(0.01, 700.0, 8.0),
        );
        let find = |seed| {
            distribution(&correlated(exact.clone(), 0.003, correlation, seed), None).unwrap()
        };
        let all: Vec<_> = (0..trials(200) / 5).into_par_iter().map(find).collect();
        let usual = Vec::from_iter(
            (0..all[0].tau_s.len())
                .map(|k| mean(&Vec::from_iter(all.iter().map(|one| one.gamma_ohm[k])))),
        );
        let top = usual.iter().copied().fold(0.0, f64::max);
        let (mut held, mut widths) = (Vec::new(), Vec::new());
        for (one, k) in all
            .iter()
            .flat_map(|one| (0..usual.len()).map(move |k| (one, k)))
            .filter(|(_, k)| usual[*k] > 0.1 * top)
        {
            held.push(100.0 * f64::from((one.low_ohm[k]..=one.high_ohm[k]).contains(&usual[k])));
            widths.push((one.high_ohm[k] - one.low_ohm[k]) / top);
        }
        println!(
            "DRT, correlation {correlation}: {:.0} %, {:.2} of the peak wide",
            mean(&held),
            mean(&widths)
        );
        assert!(mean(&held) > 80.0 && mean(&widths) < 0.6);
    }
}
