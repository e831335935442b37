use plante_base::analysis::drift::{Drift, drift};
use plante_base::analysis::{Spectrum, kramers_kronig};
use rand::Rng;
use rayon::prelude::*;

use crate::made::{band, noisy, random, spectrum};

fn of(spectrum: &Spectrum) -> Drift {
    drift(spectrum, &kramers_kronig::check(spectrum))
}

/// A drawn battery whose arcs gain `growth` during a sweep that takes `seconds` for each frequency.
fn swept(seed: u64, growth: f64, seconds: fn(f64) -> f64) -> Spectrum {
    let mut random = random(!seed);
    let frequencies_hz = band(0.01, 700.0, random.random_range(5.0..10.0));
    let mut about = |usual: f64| usual * random.random_range(-1.0..1.0_f64).exp();
    let (ohmic, arcs, times_s) =
        (about(0.004), [about(0.003), about(0.004)], [about(0.02), about(2.0)]);
    let [lead, first, second] =
        [about(0.95), about(0.9), about(0.9)].map(|exponent| exponent.clamp(0.7, 1.0));
    let (whole_s, mut time_s) = (frequencies_hz.iter().map(|hz| seconds(*hz)).sum::<f64>(), 0.0);
    let point = |hz: &f64| {
        time_s += seconds(*hz);
        let size = 1.0 + growth * time_s / whole_s;
        let values = [
            1e-7,
            lead,
            ohmic,
            size * arcs[0],
            times_s[0].powf(first) / arcs[0],
            first,
            size * arcs[1],
            times_s[1].powf(second) / arcs[1],
            second,
        ];
        spectrum("La0-R0-p(R1,CPE1)-p(R2,CPE2)", &values, &[*hz]).points[0]
    };
    Spectrum::new("", frequencies_hz.iter().map(point).collect())
}

#[test]
fn growing_arcs_are_suspected_and_steady_ones_are_not() {
    let count = std::env::var("PLANTE_TRIALS").map_or(100, |count| count.parse().unwrap());
    let flagged = |growth: f64, seconds: fn(f64) -> f64, noise: f64| {
        let is_flagged =
            |seed: &u64| of(&noisy(swept(*seed, growth, seconds), noise, *seed)).drift_suspected;
        let percent =
            100.0 * (0..count).into_par_iter().filter(is_flagged).count() as f64 / count as f64;
        println!("growth {growth}, noise {noise}: {percent} %");
        percent
    };
    assert!(flagged(0.1, |hz| 1.0 / hz, 0.001) >= 90.0 && flagged(0.1, |_| 1.0, 0.001) >= 90.0);
    flagged(0.1, |hz| 1.0 / hz, 0.005);
    for noise in [0.0, 0.001, 0.01] {
        assert!(flagged(0.0, |_| 1.0, noise) <= 5.0);
    }
    let steady_loop = spectrum(
        "inductive-loop-1",
        &[43.8, 39.9e-6, 2184.5, 2981.5, 33.3e3],
        &band(1e-3, 1e4, 7.0),
    );
    assert!(!of(&noisy(steady_loop, 0.001, 1)).drift_suspected);
}

#[test]
fn zhit_gives_back_a_steady_modulus_and_shows_a_grown_one() {
    let worst =
        |drift: Drift| drift.zhit.iter().map(|at| at.excess_percent.abs()).fold(0.0, f64::max);
    // For a constant phase the formula is exact.
    assert!(worst(of(&spectrum("CPE0", &[3.0, 0.7], &band(0.01, 700.0, 5.0)))) < 1e-6);
    let [steady, grown] = [0.0, 0.2].map(|growth| of(&swept(1, growth, |hz| 1.0 / hz)));
    assert!(grown.zhit[0].excess_percent > 4.0 && worst(steady) < 2.0);
}
