use plante_base::analysis::drt::distribution;

use crate::made::{assert_near, band, noisy, spectrum};

#[test]
fn two_arcs_give_two_peaks_at_any_noise() {
    let values = [1e-7, 0.01, 0.004, 1e-3, 0.9, 0.02, 0.3, 0.85];
    let clean = spectrum("L0-R0-Zarc1-Zarc2", &values, &band(1e-3, 1e5, 8.0));
    let mut last_lambda = 0.0;
    for (seed, noise) in [0.0, 0.002, 0.01].into_iter().enumerate() {
        let found = distribution(&noisy(clean.clone(), noise, seed as u64), None).unwrap();
        let peaks: Vec<_> = found.peaks.iter().filter(|peak| peak.in_band).collect();
        assert_eq!(peaks.len(), 2, "{noise}: {:?}", found.peaks);
        for (peak, (ohm, tau)) in peaks.into_iter().zip([(0.004, 1e-3), (0.02, 0.3)]) {
            assert_near(peak.resistance_ohm, ohm, 0.12);
            assert_near(peak.tau_s, tau, 0.15);
        }
        assert_near(found.series_ohm, 0.01, 0.02);
        assert_near(found.inductance_h, 1e-7, 0.02);
        assert!(found.lambda > last_lambda, "more noise takes more smoothing");
        last_lambda = found.lambda;
    }
}

#[test]
fn the_shape_of_a_depressed_arc_follows_its_formula() {
    let found =
        distribution(&spectrum("R0-Zarc1", &[10.0, 50.0, 0.01, 0.7], &band(1e-3, 1e6, 10.0)), None)
            .unwrap();
    let angle = std::f64::consts::PI * 0.3;
    for (tau, gamma) in found.tau_s.iter().zip(&found.gamma_ohm) {
        let exact = 50.0 / std::f64::consts::TAU * angle.sin()
            / ((0.7 * (tau / 0.01).ln()).cosh() - angle.cos());
        assert!((gamma - exact).abs() < 1.0, "at {tau} s: {gamma} against {exact}");
    }
    assert_eq!(found.peaks.len(), 1, "{:?}", found.peaks);
}

#[test]
fn a_blocking_capacitor_is_no_peak() {
    let found =
        distribution(&spectrum("R0-K1-C1", &[1.0, 2.0, 0.01, 3.0], &band(0.01, 1e4, 8.0)), None)
            .unwrap();
    assert_near(found.series_capacitance_f.unwrap(), 3.0, 0.01);
    assert_eq!(found.peaks.iter().filter(|peak| peak.in_band).count(), 1, "{:?}", found.peaks);
}
