use std::f64::consts::TAU;

use plante_base::analysis::health::{Criteria, Finding, change, phase_minimum};
use plante_base::analysis::{Measurement, Spectrum};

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
            assert_near(found.cdl_f.unwrap(), cdl, 0.01);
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
    point.unwrap().z_ohm *= plante_base::analysis::Complex64::from_polar(1.0, -0.05);
    assert_near(
        phase_minimum(&wrong).unwrap().f_min_hz,
        phase_minimum(&sound).unwrap().f_min_hz,
        1e-9,
    );

    let resistor = spectrum("R0", &[0.01], &band(1.0, 700.0, 10.0));
    assert!((0..30).all(|seed| phase_minimum(&noisy(resistor.clone(), 0.003, seed)).is_none()));
}

fn cell(ohmic_ohm: f64, arc_ohm: f64, cdl_f: f64) -> Measurement {
    spectrum("R0-p(R1,C1)", &[ohmic_ohm, arc_ohm, cdl_f], &band(1.0, 700.0, 10.0)).into()
}

fn aged(age: f64) -> Measurement {
    cell(4e-3 * age, 2e-3 * age, 5.0 / age.powi(2))
}

#[test]
fn thirty_percent_more_impedance_is_a_risk() {
    let found =
        change(&aged(1.4), &aged(1.0), Criteria { frequency_hz: 5000.0, ..Criteria::default() })
            .unwrap();
    assert_eq!((found.frequency_hz, found.at_risk), (700.0, true));
    assert_near(found.f_min_percent.unwrap(), 40.0, 0.02);
    assert_near(found.cdl_percent.unwrap(), -49.0, 0.02);
    assert!(!change(&aged(1.2), &aged(1.0), Criteria::default()).unwrap().at_risk);
}

#[test]
fn a_flat_rise_is_the_contacts_only_while_the_arc_is_unchanged() {
    for seed in 0..10 {
        let against_new = |now: Measurement| {
            change(&noisy(now.spectrum, 0.003, seed).into(), &aged(1.0), Criteria::default())
                .unwrap()
        };
        for added_ohm in [2e-3, 40e-3] {
            let loose = against_new(cell(4e-3 + added_ohm, 2e-3, 5.0));
            assert_eq!((loose.finding, loose.at_risk), (Finding::CheckContacts, false));
            assert_near(loose.contact_ohm.unwrap(), added_ohm, 0.02);
        }
        assert_eq!(against_new(cell(6e-3, 2e-3, 3.0)).finding, Finding::AtRisk);
        assert_eq!(against_new(cell(6e-3, 2.6e-3, 5.0)).finding, Finding::AtRisk);
        assert_eq!(against_new(aged(1.0)).finding, Finding::UnderLimit);
    }
}

#[test]
fn other_conditions_are_named_and_excuse_only_a_rise_that_they_could_cause() {
    let at = |age: f64, celsius: f64, soc_percent: Option<f64>, volts: f64| Measurement {
        spectrum: Spectrum { soc_percent, open_circuit_v: Some(volts), ..aged(age).spectrum },
        temperature_c: Some(celsius),
        simulated: false,
    };
    for (now, finding, words) in [
        (
            at(1.5, 0.0, Some(80.0), 2.12),
            Finding::OtherConditions,
            "another temperature: 25 °C then",
        ),
        (
            at(1.5, 25.0, Some(40.0), 2.12),
            Finding::OtherConditions,
            "another state of charge: 80 % then",
        ),
        (at(1.5, 25.0, None, 1.98), Finding::OtherConditions, "another state of charge: 2.120 V"),
        (at(1.5, 40.0, Some(80.0), 2.12), Finding::AtRisk, "another temperature"),
        (at(1.1, 0.0, Some(80.0), 2.12), Finding::UnderLimit, "another temperature"),
    ] {
        let found = change(&now, &at(1.0, 25.0, Some(80.0), 2.12), Criteria::default()).unwrap();
        assert!(found.finding == finding && found.notes.concat().contains(words), "{found:?}");
    }
}

#[test]
fn a_minimum_that_is_no_double_layer_s_gives_no_cdl() {
    let wide = band(1e-3, 1e4, 10.0);
    for (circuit, values) in [
        ("R0-p(R1,C1)", &[2e-3, 1e-3, 2000.0][..]),
        ("R0-p(R1,C1)", &[0.4, 0.2, 3e-4]),
        ("R0-Zarc1", &[0.1, 0.5, 0.1, 0.22]),
    ] {
        assert_eq!(
            phase_minimum(&spectrum(circuit, values, &wide)).unwrap().cdl_f,
            None,
            "{values:?}"
        );
    }
}

#[test]
fn a_shrunken_double_layer_warns_early_but_only_in_the_same_conditions() {
    let cell = |cdl_f: f64, celsius: f64| Measurement {
        temperature_c: Some(celsius),
        ..spectrum("R0-p(R1,C1)", &[4e-3, 3e-3, cdl_f], &band(1.0, 700.0, 10.0)).into()
    };
    let finding = |now| change(&now, &cell(5.0, 25.0), Criteria::default()).unwrap().finding;
    assert_eq!(finding(cell(2.5, 25.0)), Finding::EarlyWarning);
    assert_eq!(
        [cell(4.5, 25.0), cell(7.0, 25.0), cell(2.5, 35.0)].map(finding),
        [Finding::UnderLimit; 3]
    );
}
