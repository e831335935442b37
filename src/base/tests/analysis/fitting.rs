use plante_base::analysis::statistics::{deviation, mean};
use plante_base::analysis::{Fit, FitOptions, Spectrum, Weighting, fit};

use crate::made::{assert_near, band, noisy, spectrum};

const TWO_ARCS: &str = "R0-p(R1,CPE1)-p(R2,CPE2)";
const TWO_ARC_VALUES: [f64; 7] = [0.01, 0.004, 0.5, 0.9, 0.02, 40.0, 0.8];

fn fit_with(
    data: &Spectrum,
    circuit: &str,
    change: impl FnOnce(&mut FitOptions),
) -> Result<Fit, String> {
    let mut options = FitOptions::default();
    change(&mut options);
    fit(data, &circuit.parse().unwrap(), &options).map_err(|error| error.to_string())
}

fn plain(data: &Spectrum, circuit: &str) -> Fit {
    fit_with(data, circuit, |_| {}).unwrap()
}

fn two_arcs() -> Spectrum {
    noisy(spectrum(TWO_ARCS, &TWO_ARC_VALUES, &band(0.01, 1e4, 6.0)), 0.001, 1)
}

#[track_caller]
fn assert_noted(found: &Fit, words: &str) {
    assert!(found.notes.iter().any(|note| note.contains(words)), "{:?}", found.notes);
}

#[test]
fn every_element_is_recovered_without_a_guess() {
    let cases: &[(&str, &[f64])] = &[
        ("randles", &[20.0, 250.0, 90.0, 2e-5]),
        ("L0-R0-p(R1-Pe1,CPE1)", &[2e-7, 3e-3, 1e-3, 8e-4, 20.0, 0.85]),
        ("battery", &[3e-7, 0.93, 0.01, 0.004, 0.5, 0.9, 0.02, 40.0, 0.8]),
        ("inductive-loop-3", &[30.9, 78.2e-6, 0.78, 2724.1, 2181.3, 13.4e3, 0.78]),
        ("supercapacitor", &[3e-8, 0.02, 0.03, 25.0, 0.98]),
        ("R0-p(R1-Wo1,C1)", &[5.0, 30.0, 60.0, 4.0, 1e-5]),
        ("R0-p(R1-Ws1,C1)", &[5.0, 30.0, 60.0, 4.0, 1e-5]),
        ("R0-K1-G1", &[1e6, 3e6, 1e-3, 8e6, 2.0]),
        ("R0-Zarc1-Gs1", &[1.0, 3.0, 1e-3, 0.8, 8.0, 2.0, 0.9]),
        ("R0-T1", &[1.0, 6.0, 2.0, 0.8, 0.3]),
    ];
    for (circuit, values) in cases {
        let found = plain(&spectrum(circuit, values, &band(0.001, 1e4, 5.0)), circuit);
        for (parameter, expected) in found.parameters.iter().zip(*values) {
            assert!((parameter.value / expected - 1.0).abs() < 1e-4, "{circuit}: {parameter:?}");
        }
    }
}

#[test]
fn a_stored_fit_is_the_same_fit_and_draws_its_curve() {
    let (data, found) = (two_arcs(), plain(&two_arcs(), TWO_ARCS));
    assert_eq!(found, plain(&data, TWO_ARCS));
    let stored: Fit = serde_json::from_str(&serde_json::to_string(&found).unwrap()).unwrap();
    assert_eq!(stored, found);
    let curve = stored.impedance(&band(0.01, 1e4, 6.0)).unwrap();
    let chi2 =
        data.points.iter().zip(curve).map(|(point, z)| (z / point.z_ohm - 1.0).norm_sqr()).sum();
    assert_near(found.chi2, chi2, 1e-9);
    assert_eq!(found.notes, [""; 0]);
}

#[test]
fn the_faster_arc_comes_first_however_the_arcs_are_written() {
    for seed in 0..6 {
        let found = plain(&noisy(two_arcs(), 0.001, seed), "p(CPE2,R2)-R0-p(R1,CPE1)");
        assert_near(found.parameters[2].value, 0.004, 0.05);
        assert_near(found.parameters[4].value, 0.02, 0.05);
    }
}

#[test]
fn standard_errors_match_the_spread_of_repeats() {
    let clean = spectrum("R0-p(R1,CPE1)", &[1.0, 4.0, 0.01, 0.8], &band(0.1, 1e3, 5.0));
    let fits: Vec<Fit> =
        (0..60).map(|seed| plain(&noisy(clean.clone(), 0.005, seed), "R0-p(R1,CPE1)")).collect();
    for index in 0..4 {
        let values: Vec<f64> = fits.iter().map(|found| found.parameters[index].value).collect();
        let errors: Vec<f64> =
            fits.iter().map(|found| found.parameters[index].stderr.unwrap()).collect();
        assert_near(mean(&errors).unwrap(), deviation(&values).unwrap(), 0.25);
    }
    assert!(fits[0].correlations[2][3].unwrap() < -0.8, "Q and its exponent trade off");
}

#[test]
fn what_the_data_does_not_settle_is_said() {
    let data = noisy(spectrum("R0-C1", &[3.0, 0.01], &band(0.1, 1e3, 5.0)), 0.001, 2);
    let split = plain(&data, "R0-R1-C1");
    assert_noted(&split, "does not determine R0, R1");
    assert_eq!(
        split.parameters.iter().map(|p| p.stderr.is_some()).collect::<Vec<_>>(),
        [false, false, true]
    );

    let unfinished = spectrum("R0-p(R1,C1)", &[1.0, 10.0, 1.0], &band(0.1, 1e3, 5.0));
    assert_noted(&plain(&unfinished, "R0-p(R1,C1)"), "below the measured band");
}

#[test]
fn fixed_values_bounds_and_guesses_are_kept_to() {
    let data = two_arcs();
    let found = fit_with(&data, TWO_ARCS, |options| {
        options.fixed.push(("R0".into(), 0.0101));
        options.bounds.push(("CPE1_1".into(), 0.5, 0.7));
    })
    .unwrap();
    assert_eq!((found.parameters[0].value, found.parameters[0].stderr), (0.0101, None));
    assert_noted(&found, "CPE1_1 sits on its bound of 0.7");

    // A guess may put the slow arc first, and a bad one does not spoil the fit.
    let slow_first = [("R1", 0.02), ("CPE1_0", 30.0), ("R2", 0.003), ("CPE2_0", 1.0)];
    let guided =
        fit_with(&data, TWO_ARCS, |o| o.guesses = slow_first.map(|(n, v)| (n.into(), v)).into())
            .unwrap();
    assert_near(guided.parameters[1].value, 0.02, 0.02);
    let misled = fit_with(&data, TWO_ARCS, |o| o.guesses = vec![("CPE1_0".into(), 1e12)]).unwrap();
    assert_near(misled.chi2, plain(&data, TWO_ARCS).chi2, 1e-5);
}

#[test]
fn each_weighting_minimises_its_own_sum() {
    let mut data =
        noisy(spectrum("R0-p(R1,CPE1)", &[1.0, 90.0, 0.01, 0.7], &band(0.01, 1e3, 5.0)), 0.001, 3);
    data.points
        .iter_mut()
        .for_each(|point| point.uncertainty_ohm = Some(point.frequency_hz.sqrt()));
    let kinds = [Weighting::Modulus, Weighting::Unit, Weighting::Proportional, Weighting::Measured];
    let fits = kinds
        .map(|kind| fit_with(&data, "R0-p(R1,C1)", |options| options.weighting = kind).unwrap());
    let sum = |kind: usize, found: &Fit| -> f64 {
        let curve = found.impedance(&band(0.01, 1e3, 5.0)).unwrap();
        let term =
            |(point, model): (&plante_base::analysis::Point, plante_base::analysis::Complex64)| {
                let (z, sigma) = (point.z_ohm, point.uncertainty_ohm.unwrap());
                let (re, im) =
                    [(z.norm(), z.norm()), (1.0, 1.0), (z.re, z.im), (sigma, sigma)][kind];
                ((z - model).re / re).powi(2) + ((z - model).im / im).powi(2)
            };
        data.points.iter().zip(curve).map(term).sum()
    };
    for (kind, own) in fits.iter().enumerate() {
        assert_near(own.chi2, sum(kind, own), 1e-9);
        assert_eq!(fits.iter().filter(|other| sum(kind, other) <= own.chi2 * 1.000_001).count(), 1);
    }
}

#[test]
fn a_misprint_is_flagged_and_can_be_left_out() {
    let mut data = two_arcs();
    data.points[11].z_ohm /= 10.0;
    let flagged = plain(&data, TWO_ARCS);
    assert_eq!((flagged.outliers_hz, flagged.points), (vec![data.points[11].frequency_hz], 37));
    let robust = fit_with(&data, TWO_ARCS, |options| options.robust = true).unwrap();
    assert_eq!(robust.points, 36);
    assert_near(robust.parameters[4].value, 0.02, 0.01);
}

#[test]
fn impossible_requests_are_refused() {
    let data = two_arcs();
    let refusal = |change: fn(&mut FitOptions)| fit_with(&data, TWO_ARCS, change).unwrap_err();
    assert!(refusal(|o| o.fixed.push(("CPE1_2".into(), 1.0))).contains("has no parameter CPE1_2"));
    assert!(refusal(|o| o.fixed.push(("CPE1_1".into(), 1.5))).contains("from 0 to 1"));
    assert!(refusal(|o| o.guesses.push(("R0".into(), f64::NAN))).contains("must be positive"));
    assert!(refusal(|o| o.bounds.push(("R0".into(), 2.0, 1.0))).contains("wrong way round"));
    assert!(refusal(|o| o.weighting = Weighting::Measured).contains("need an uncertainty"));
    let few = Spectrum::new("few", data.points[..3].to_vec());
    assert!(fit_with(&few, TWO_ARCS, |_| {}).unwrap_err().contains("needs at least 4 points"));
}
