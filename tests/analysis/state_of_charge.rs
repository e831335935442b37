//! The thesis's views of the measured Lórica spectra.

use plante::analysis::Spectrum;
use plante::analysis::equivalents::{Equivalents, porous_test};
use plante::analysis::kramers_kronig::check;
use plante::analysis::soc::{by_state, calibrate, tracking};
use plante::formats::{ReadOptions, read_spectra};

use crate::made::{assert_near, band, spectrum};

fn lorica() -> Vec<Spectrum> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/lorica-75ah-eis.csv");
    let read = read_spectra(path.as_ref(), &ReadOptions::default()).unwrap();
    assert_eq!((read.spectra.len(), &read.warnings[..]), (42, &[][..]));
    read.spectra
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
        let line = calibrate(&lorica(), hz, max_soc).unwrap();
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
    assert_eq!(tracking(&lorica(), 10.0, 99.0)[0].quantity, "Cs");
}

#[test]
fn full_charge_is_ambiguous_until_the_voltage_is_known() {
    let spectra = lorica();
    let line = calibrate(&spectra, 10.0, 99.0).unwrap();
    let full_at = |volts: Option<f64>| {
        let cells: Vec<Spectrum> = spectra[..3]
            .iter()
            .map(|cell| Spectrum { open_circuit_v: volts, ..cell.clone() })
            .collect();
        line.estimate(&cells).unwrap()
    };
    let blind = full_at(None);
    assert!(
        blind.ambiguous && blind.notes[0].contains("one at 31 %") && blind.high_percent < 50.0,
        "{blind:?}"
    );
    assert_eq!((full_at(Some(2.07)).soc_percent, full_at(Some(2.07)).ambiguous), (100.0, false));
    assert_eq!(
        (full_at(Some(1.99)).soc_percent, full_at(Some(1.99)).ambiguous),
        (blind.soc_percent, false)
    );

    for (soc, cells) in by_state(&spectra).into_iter().skip(2) {
        let found = line.estimate(cells).unwrap();
        assert!((found.low_percent..=found.high_percent).contains(&soc), "{soc}: {found:?}");
    }
    assert!(line.estimate(&spectra[3..6]).unwrap_err().to_string().contains("not capacitive"));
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
