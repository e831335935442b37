//! One circuit for a whole series, from files and in a run.

use plante::analysis::series::Series;
use plante::analysis::statistics::median;
use plante::analysis::{Circuit, PRESETS, Spectrum, element_formulas};
use plante::runlog::{EventKind, Log};
use serde_json::Value;
use tempfile::TempDir;

use super::commands::{LORICA, file, json, number, text};
use super::made::{band, noisy, spectrum};

/// How many of `fits` have every parameter determined, and their median error.
pub fn quality<'a>(fits: impl Iterator<Item = &'a Value> + Clone) -> (usize, f64) {
    let is_determined =
        |p: &Value| p["stderr"].as_f64().is_some_and(|error| error < number(&p["value"]));
    let determined =
        fits.clone().filter(|fit| fit["parameters"].as_array().unwrap().iter().all(is_determined));
    (determined.count(), median(fits.map(|fit| number(&fit["rms_error_percent"]))).unwrap())
}

fn series(spectra: impl IntoIterator<Item = Spectrum>) -> Series {
    let mut series = Series::default();
    spectra.into_iter().for_each(|spectrum| series.push(spectrum));
    series
}

#[test]
fn the_circuit_behind_a_series_is_the_one_chosen() {
    for (circuit, values) in [
        ("R0", &[0.01][..]),
        ("R0-p(R1,C1)", &[4e-3, 3e-3, 2.5]),
        ("R0-p(R1,CPE1)", &[20.0, 300.0, 1e-4, 0.8]),
        ("L0-R0-p(R1,C1)-Pe2", &[2e-7, 2e-3, 1e-3, 20.0, 5e-4]),
        ("L0-R0-TLMQ1", &[1e-6, 0.02, 0.03, 25.0, 0.95]),
    ] {
        let made = (0..8)
            .map(|seed| noisy(spectrum(circuit, values, &band(0.05, 1000.0, 5.0)), 0.002, seed));
        assert_eq!(series(made).choose().unwrap().circuit.to_string(), circuit);
    }
}

#[test]
fn earlier_choices_do_not_sway_a_later_one() {
    let made = |seed: u64| {
        let slow_ohm = if seed < 2 { 0.0 } else { 2e-3 };
        noisy(
            spectrum("R0-K1-K2", &[4e-3, 3e-3, 0.005, slow_ohm, 0.5], &band(0.1, 700.0, 5.0)),
            0.002,
            seed,
        )
    };
    let (mut growing, mut choices) = (Series::default(), Vec::new());
    assert!(growing.choose().is_err());
    for seed in 0..9 {
        growing.push(made(seed));
        choices.push(growing.choose().unwrap());
    }
    assert_eq!(choices[0].circuit.to_string(), "R0-p(R1,C1)");
    assert_eq!(choices[8].circuit.to_string(), "R0-p(R1,C1)-p(R2,C2)");
    assert_eq!(choices[8].reason, series((0..9).map(made)).choose().unwrap().reason);
}

#[test]
fn the_measured_lorica_is_determined_near_its_noise() {
    let found =
        json(&format!("eis fit {LORICA} --circuit auto --min-frequency 0.1 --max-frequency 700"));
    let fits = found["fits"].as_array().unwrap();
    assert!(fits.iter().all(|fit| fit["circuit"] == found["choice"]["circuit"]));
    let (determined, error_percent) = quality(fits.iter());
    assert!(determined >= 40 && error_percent <= 0.7, "{determined}, {error_percent}");
}

#[test]
fn a_poor_fit_says_so_first_and_an_undetermined_value_is_no_number() {
    let poor = "eis fit examples/inductive-loop.csv --circuit R0-R1-p(R2,C2)";
    let shown = text(poor);
    assert!(shown.lines().nth(1).unwrap().contains("poor fit"), "{shown}");
    let row = shown.lines().find(|line| line.trim_start().starts_with("R1 ")).unwrap();
    assert!(row.contains("not determined") && !row.contains('Ω'), "{row}");
    assert!(json(poor)["fits"][0]["notes"][0].as_str().unwrap().starts_with("poor fit"));
    assert!(!text("eis fit examples/inductive-loop.csv --circuit auto").contains("poor fit"));
}

#[test]
fn every_parameter_has_a_plain_name() {
    let alone = element_formulas()
        .flat_map(|[symbol, ..]| [format!("{symbol}1"), format!("p(R0,{symbol}1)")]);
    for text in alone.chain(PRESETS.iter().map(|preset| preset.circuit.into())) {
        let circuit: Circuit = text.parse().unwrap();
        assert_eq!(
            circuit.parameter_descriptions().len(),
            circuit.parameter_names().len(),
            "{text}"
        );
    }
    assert_eq!(
        "randles".parse::<Circuit>().unwrap().parameter_descriptions(),
        [
            "ohmic resistance",
            "charge-transfer resistance",
            "arc diffusion impedance",
            "double-layer capacitance"
        ]
    );
}

fn simulate(folder: &TempDir, procedure: &str) -> (Log, Vec<Value>) {
    let (procedure, log) = (file(folder, "p.toml", procedure), folder.path().join("run.plante"));
    text(&format!(
        "run {procedure} --sim=lorica:soc=90 --speed max --headless --yes --out {}",
        log.display()
    ));
    let summary = json(&format!("summary {}", log.display()));
    let states = summary["impedance"]["states"].as_array().unwrap();
    (
        Log::open(&log).unwrap(),
        states.iter().flat_map(|state| state["fits"].as_array().unwrap().clone()).collect(),
    )
}

#[test]
#[ignore = "slow"]
fn a_run_refits_its_earlier_sweeps_when_the_choice_changes() {
    let steps = "steps = ['Sweep from 700 Hz to 100 Hz', { repeat = 3, steps = ['Discharge at 15 A for 1 h', 'Rest for 2 h', 'Sweep from 700 Hz to 0.05 Hz'] }]";
    let (log, fits) = simulate(&TempDir::new().unwrap(), steps);
    let is_change =
        |kind: &EventKind| matches!(kind, EventKind::CircuitFitted { update } if update.changed);
    assert!(log.events().iter().filter(|event| is_change(&event.kind)).count() >= 2);
    let chosen = &log.state().circuit.as_ref().unwrap().circuit;
    assert_eq!(*chosen, series(log.state().spectra()).choose().unwrap().circuit.to_string());
    assert_eq!(fits.len(), 12);
    for fit in &fits {
        assert_eq!(
            (&fit["best"]["circuit"], &fit["circuit"]),
            (&chosen.as_str().into(), &"L0-R0-p(R1-Pe1,C1)".into())
        );
    }
}

#[test]
fn a_procedure_can_name_its_circuit() {
    let (_, fits) = simulate(
        &TempDir::new().unwrap(),
        "circuit = 'randles'\nsteps = ['Sweep from 700 Hz to 1 Hz']",
    );
    assert_eq!(
        fits.iter().map(|fit| &fit["best"]["circuit"]).collect::<Vec<_>>(),
        ["R0-p(R1-W1,C1)"; 3]
    );
    assert!(fits[0]["best"]["warning"].as_str().unwrap().starts_with("poor fit"));
}

#[test]
fn a_log_of_the_first_release_gets_a_circuit_when_it_is_read() {
    let folder = TempDir::new().unwrap();
    let copy = folder.path().join("old.plante");
    std::fs::copy("tests/runs/fixtures/format-1.plante", &copy).unwrap();
    let log = Log::open(&copy).unwrap();
    assert!(log.state().circuit.is_none());
    assert!(
        log.with_circuit(log.state()).sweeps[0].spectra[0].best.as_ref().unwrap().is_determined()
    );
}
