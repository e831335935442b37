use std::f64::consts::TAU;

use plante::analysis::health::{change, phase_minimum};

use crate::made::{assert_near, band, noisy, spectrum};

#[test]
fn f_min_and_cdl_of_an_ideal_randles_cell_follow_the_formula() {
    for (rs, rct) in [(4e-3, 2e-3), (4e-3, 4e-4), (1.0, 100.0)] {
        for step in 0..10 {
            let cdl = 0.02 / rct * 1.03f64.powi(step);
            let found =
                phase_minimum(&spectrum("R0-p(R1,C1)", &[rs, rct, cdl], &band(1.0, 1e3, 10.0)))
                    .unwrap();
            assert_near(found.f_min_hz, ((rct + rs) / rs).sqrt() / (TAU * rct * cdl), 0.01);
            assert_near(found.cdl_f, cdl, 0.01);
            assert_near(found.rs_ohm, rs, 0.01);
        }
    }
}

#[test]
fn the_first_arc_counts_even_when_a_later_one_is_deeper() {
    let cell =
        spectrum("L0-R0-K1-K2", &[1e-8, 4e-3, 1e-3, 1e-3, 2e-2, 5.0], &band(0.01, 1e4, 10.0));
    assert_near(phase_minimum(&cell).unwrap().f_min_hz, 165.0, 0.1);
}

#[test]
fn a_phase_that_only_falls_has_no_minimum_even_with_noise() {
    let cell = spectrum("R0-W1", &[4e-3, 1e-3], &band(1.0, 700.0, 10.0));
    assert!((0..30).all(|seed| phase_minimum(&noisy(cell.clone(), 0.002, seed)).is_none()));
}

#[test]
fn neither_one_wrong_point_nor_noise_makes_a_minimum() {
    let sound = spectrum("R0-p(R1,C1)", &[4e-3, 3e-3, 2.5], &band(1.0, 700.0, 10.0));
    let mut wrong = sound.clone();
    let point = wrong.points.iter_mut().find(|point| (300.0..400.0).contains(&point.frequency_hz));
    point.unwrap().z_ohm *= plante::analysis::Complex64::from_polar(1.0, -0.05);
    assert_near(
        phase_minimum(&wrong).unwrap().f_min_hz,
        phase_minimum(&sound).unwrap().f_min_hz,
        1e-9,
    );

    let resistor = spectrum("R0", &[0.01], &band(1.0, 700.0, 10.0));
    assert!((0..30).all(|seed| phase_minimum(&noisy(resistor.clone(), 0.003, seed)).is_none()));
}

#[test]
fn thirty_percent_more_impedance_is_a_risk() {
    let cell = |age: f64| {
        spectrum(
            "R0-p(R1,C1)",
            &[4e-3 * age, 2e-3 * age, 5.0 / age.powi(2)],
            &band(1.0, 700.0, 10.0),
        )
    };
    let aged = change(&cell(1.4), &cell(1.0), 5000.0).unwrap();
    assert_eq!((aged.frequency_hz, aged.at_risk), (700.0, true));
    assert_near(aged.f_min_percent.unwrap(), 40.0, 0.02);
    assert_near(aged.cdl_percent.unwrap(), -49.0, 0.02);
    assert!(!change(&cell(1.2), &cell(1.0), 100.0).unwrap().at_risk);
}
