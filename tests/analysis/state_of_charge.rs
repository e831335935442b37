//! The thesis's views of the measured Lórica spectra, and calibrations of state of charge.

use plante::analysis::equivalents::{Equivalents, porous_test};
use plante::analysis::kramers_kronig::check;
use plante::analysis::soc::{Calibration, CsLine, Estimate, Input, Method, Options, tracking};
use plante::analysis::{Measurement, Spectrum};
use plante::formats::{ReadOptions, calibration, read_spectra};
use rand::Rng;
use tempfile::TempDir;

use super::commands::{LORICA, assert_fails, file, json, run};
use super::made::{assert_near, band, noisy, random, spectrum};

const RELEASED: &str = "tests/analysis/fixtures/calibration-1.json";

fn lorica() -> Vec<Spectrum> {
    let read = read_spectra(LORICA.as_ref(), &ReadOptions::default()).unwrap();
    assert_eq!((read.spectra.len(), &read.warnings[..]), (42, &[][..]));
    read.spectra
}

fn lorica_cells() -> Vec<Measurement> {
    lorica().into_iter().map(Into::into).collect()
}

fn holds(found: &Estimate, soc_percent: f64) -> bool {
    (found.low_percent.unwrap()..=found.high_percent.unwrap()).contains(&soc_percent)
}

#[test]
fn the_worked_value_at_full_charge() {
    let found = Equivalents::at(&lorica()[..3], 25.12).unwrap();
    assert_near(found.modulus_ohm.value, 0.048_827, 1e-4);
    assert_near(found.modulus_ohm.deviation.unwrap(), 0.0077, 0.01);
    assert_near(found.phase_deg.deviation.unwrap(), 0.115, 0.01);
    assert_near(found.rs_ohm.value, 0.048_826, 1e-4);
    assert_near(found.cp_f.unwrap().value, 0.000_604, 1e-3);
    assert_near(found.cs_f.unwrap().value, 27.880, 1e-4);
    assert_near(
        found.cs_f.unwrap().deviation.unwrap(),
        27.88 * (0.0077 / 0.048_827f64).hypot(0.1155 / 0.2667),
        0.01,
    );
}

#[test]
fn the_lines_match_the_recomputed_table() {
    for (hz, max_soc, states, r2, slope, intercept, error) in [
        (10.0, 99.0, 12, 0.9532, 0.5541, -0.32, 6.85),
        (10.0, 100.0, 13, 0.5738, 0.5225, 7.12, 21.39),
        (1.0, 99.0, 13, 0.8912, 0.1244, -12.36, 11.29),
    ] {
        let line = CsLine::through(&lorica_cells(), hz, max_soc).unwrap();
        assert_eq!(
            (line.states.len(), line.states.iter().filter(|state| state.used).count()),
            (14, states)
        );
        assert!(
            (line.r2 - r2).abs() < 6e-5 && (line.slope_percent_per_f - slope).abs() < 6e-5,
            "{line:?}"
        );
        assert!(
            (line.intercept_percent - intercept).abs() < 6e-3
                && (line.loo_rmse_percent - error).abs() < 6e-3
        );
    }
    assert_eq!(tracking(&lorica_cells(), 10.0, 99.0)[0].quantity, "Cs");
}

#[test]
fn full_charge_is_ambiguous_until_the_voltage_is_known() {
    let cells = lorica_cells();
    let line = CsLine::through(&cells, 10.0, 99.0).unwrap();
    let full_at = |volts: Option<f64>| {
        let mut full = cells[..3].to_vec();
        full.iter_mut().for_each(|cell| cell.spectrum.open_circuit_v = volts);
        line.estimate(&full).unwrap()
    };
    let blind = full_at(None);
    assert!(
        blind.ambiguous && blind.notes[0].contains("one at 31 %") && !holds(&blind, 50.0),
        "{blind:?}"
    );
    assert_eq!(
        (full_at(Some(2.07)).soc_percent, full_at(Some(2.07)).ambiguous),
        (Some(100.0), false)
    );
    assert_eq!(
        (full_at(Some(1.99)).soc_percent, full_at(Some(1.99)).ambiguous),
        (blind.soc_percent, false)
    );

    for state in cells.chunks(3).skip(2) {
        let found = line.estimate(state).unwrap();
        assert!(
            holds(&found, state[0].spectrum.soc_percent.unwrap()) && !found.out_of_range,
            "{found:?}"
        );
    }
    assert!(line.estimate(&cells[3..6]).unwrap_err().to_string().contains("not capacitive"));
}

/// A made-up battery whose voltage is a rough guide to its charge, and whose arc is a good one once
/// the temperature is known.
fn battery(soc_percent: f64, celsius: f64, seed: u64) -> Measurement {
    let arc_ohm = 0.01 * (soc_percent / 80.0 + (25.0 - celsius) / 30.0).exp();
    let ohmic_ohm = random(seed).random_range(0.02..0.025);
    let made = spectrum("R0-p(R1,C1)", &[ohmic_ohm, arc_ohm, 0.5], &band(2.0, 700.0, 5.0));
    let volts = 1.9 + 0.0025 * soc_percent + random(!seed).random_range(-0.03..0.03);
    let spectrum = Spectrum {
        soc_percent: Some(soc_percent),
        open_circuit_v: Some(volts),
        ..noisy(made, 0.003, seed)
    };
    Measurement { spectrum, temperature_c: Some(celsius), simulated: false }
}

fn calibrated(method: Method, temperatures_c: &[f64]) -> Calibration {
    let states =
        (2..=10).flat_map(|tens| temperatures_c.iter().map(move |&c| (10.0 * f64::from(tens), c)));
    let known: Vec<Measurement> =
        (0..).zip(states).map(|(seed, (soc, c))| battery(soc, c, seed)).collect();
    let options = Options { method, frequency_hz: 10.0, max_soc_percent: 100.0 };
    let made = Calibration::make(&known.chunks(1).collect::<Vec<_>>(), &options).unwrap();
    Calibration::from_json(&serde_json::to_value(made.calibration).unwrap()).unwrap()
}

#[test]
fn a_regression_beats_voltage_alone_and_its_intervals_hold_on_new_batteries() {
    let calibration = calibrated(Method::Auto, &[0.0, 10.0, 20.0, 30.0]);
    let (mut held, mut squares, mut squares_by_voltage) = (0, 0.0, 0.0);
    for seed in 1000..1100 {
        let (soc, celsius) =
            (random(2 * seed).random_range(20.0..100.0), random(3 * seed).random_range(0.0..30.0));
        let mut new = [battery(soc, celsius, seed)];
        let found = calibration.estimate(&new).unwrap();
        assert_eq!(found.inputs, [Input::Voltage, Input::Impedance, Input::Temperature]);
        held += usize::from(holds(&found, soc));
        squares += (found.soc_percent.unwrap() - soc).powi(2);

        new[0].spectrum.points.truncate(4);
        let found = calibration.estimate(&new).unwrap();
        assert!(found.out_of_range && found.notes[0].contains("calibrated band"), "{found:?}");
        squares_by_voltage += (found.soc_percent.unwrap() - soc).powi(2);
    }
    assert!(
        held >= 90 && 4.0 * squares < squares_by_voltage,
        "{held}, {squares}, {squares_by_voltage}"
    );
}

#[test]
fn no_calibration_reads_a_battery_outside_its_range_without_saying_so() {
    let (line, auto) = (calibrated(Method::Line, &[25.0]), calibrated(Method::Auto, &[25.0]));
    let estimate = |calibration: &Calibration, change: fn(&mut Measurement)| {
        let mut cold = [battery(40.0, 0.0, 99)];
        change(&mut cold[0]);
        calibration.estimate(&cold).unwrap()
    };
    let by_line = estimate(&line, |_| ());
    assert!(
        by_line.soc_percent.is_none() && by_line.notes[0].contains("0 °C is outside"),
        "{by_line:?}"
    );
    let by_voltage = estimate(&auto, |_| ());
    assert!(
        by_voltage.out_of_range
            && by_voltage.inputs == [Input::Voltage]
            && holds(&by_voltage, 40.0)
    );
    assert_eq!(estimate(&auto, |cold| cold.spectrum.open_circuit_v = None).soc_percent, None);

    let mut other = [battery(60.0, 25.0, 99)];
    for calibration in [&line, &auto] {
        assert!(!calibration.estimate(&other).unwrap().out_of_range);
    }
    other[0].spectrum.open_circuit_v = Some(2.4);
    assert_eq!(auto.estimate(&other).unwrap().soc_percent, None);
    other[0].spectrum.open_circuit_v = None;
    other[0].spectrum.points.iter_mut().for_each(|point| point.z_ohm *= 30.0);
    for calibration in [&line, &auto] {
        let found = calibration.estimate(&other).unwrap();
        assert!(found.out_of_range && found.soc_percent.is_none(), "{found:?}");
    }
}

#[test]
fn a_line_saved_by_the_first_release_still_estimates() {
    let estimate = |flags| {
        json(&format!("eis soc {LORICA} --calibration {RELEASED} --state 62 {flags}"))["estimates"]
            [0]
        .clone()
    };
    assert_near(estimate("")["soc_percent"].as_f64().unwrap(), 59.2, 0.002);
    assert_eq!(
        (&estimate("")["out_of_range"], &estimate("--temperature -5")["out_of_range"]),
        (&false.into(), &true.into())
    );
}

#[test]
fn a_calibration_that_tells_little_or_is_damaged_says_so() {
    let folder = TempDir::new().unwrap();
    let saved = folder.path().join("auto.json");
    let made = run(&format!("eis soc {LORICA} --method auto --save {}", saved.display()));
    assert!(made.code == 0 && made.err.contains("tells little"), "{}", made.err);
    assert_fails(
        &format!("eis soc {LORICA} --method auto --max-soc 13"),
        1,
        "needs 4 different states",
    );

    let mut damaged = serde_json::to_value(calibration::load(&saved).unwrap()).unwrap();
    damaged["models"][0]["nodes"] = serde_json::json!([]);
    let damaged = file(&folder, "damaged.json", &damaged.to_string());
    assert_fails(&format!("eis soc {LORICA} --calibration {damaged}"), 1, "incomplete");
}

#[test]
fn a_table_gives_its_temperature_and_the_voltage_of_one_cell() {
    let folder = TempDir::new().unwrap();
    for (heading, volts, cell_v) in [
        ("Voltage (V)", 12.6, Some(2.1)),
        ("OCV", 6.3, Some(2.1)),
        ("OCV", 2.7, Some(2.7)),
        ("Voltage (V)", 3.7, None),
    ] {
        let rows =
            format!("f,re,im,Temperature (°C),{heading}\n10,2,-1,-5,{volts}\n1,3,-2,-5,{volts}\n");
        let read = &json(&format!("eis show {}", file(&folder, "a.csv", &rows)))["spectra"][0];
        let found_v = read["open_circuit_v"].as_f64().map(|volts| (volts * 1e6).round() / 1e6);
        assert_eq!((read["temperature_c"].as_f64(), found_v), (Some(-5.0), cell_v));
    }
}

#[test]
fn a_porous_electrode_passes_the_porous_test_and_a_flat_one_does_not() {
    let test = |circuit: &str| {
        porous_test(&Equivalents::across_band(&[&spectrum(
            circuit,
            &[0.05, 1e-3],
            &band(0.1, 25.0, 5.0),
        )]))
        .unwrap()
    };
    assert_near(test("R0-Pe1").r2_through_origin, 1.0, 1e-9);
    assert_near(test("R0-Pe1").exponent, -0.75, 1e-9);
    assert!(test("R0-W1").r2_through_origin < 0.95);
}

#[test]
fn the_table_s_misprints_and_megahertz_points_are_caught() {
    let spectra = lorica();
    let outliers = |spectrum: &Spectrum| -> Vec<f64> {
        check(spectrum)
            .residuals
            .iter()
            .filter(|residual| residual.outlier)
            .map(|residual| residual.frequency_hz)
            .collect()
    };
    let named = |ending: &str| {
        outliers(spectra.iter().find(|spectrum| spectrum.label.ends_with(ending)).unwrap())
    };
    assert!(
        named(" 6.25 %, cell 1").contains(&0.002_154)
            && named(" 6.25 %, cell 1").contains(&0.021_54)
    );
    assert_eq!(named(" 12.5 %, cell 3"), [4642.0]);
    for spectrum in spectra.iter().filter(|spectrum| spectrum.band_hz().unwrap().1 == 1e6) {
        assert!(outliers(spectrum).contains(&1e6), "{}", spectrum.label);
    }
}
