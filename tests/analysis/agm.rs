//! Measured AGM batteries, which the project does not carry. Whole batteries are left out.

use serde_json::Value;
use tempfile::TempDir;

use super::choice::quality;
use super::commands::{file, json, number};

const SPECTRA: &str = "../shared/data/agm/spectra.csv";

/// A file of the rows whose label is `wanted`.
fn rows(folder: &TempDir, name: &str, wanted: impl Fn(&str) -> bool) -> String {
    let table = std::fs::read_to_string(SPECTRA).unwrap();
    let is_kept =
        |(place, row): &(usize, &str)| *place == 0 || wanted(row.split(',').next().unwrap());
    let kept: Vec<&str> = table.lines().enumerate().filter(is_kept).map(|(_, row)| row).collect();
    file(folder, name, &kept.join("\n"))
}

fn list(command: &str, key: &str) -> Vec<Value> {
    json(command)[key].as_array().unwrap().clone()
}

#[test]
#[ignore = "needs ../shared"]
fn one_circuit_is_determined_on_all_sound_spectra_but_one() {
    let folder = TempDir::new().unwrap();
    for half in ["", "A", "B"] {
        let spectra = rows(&folder, "half.csv", |label| label.starts_with(half));
        let checks = list(&format!("eis check {spectra}"), "checks");
        let fits = list(&format!("eis fit {spectra} --circuit auto"), "fits");
        let sound = fits.iter().zip(&checks).filter(|(_, check)| check["passed"] == true);
        let (determined, error_percent) = quality(sound.clone().map(|(fit, _)| fit));
        assert!(
            determined + 1 >= sound.count() && error_percent <= 0.7,
            "{half}: {determined}, {error_percent}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn state_of_charge_holds_on_a_battery_that_was_left_out() {
    let folder = TempDir::new().unwrap();
    let saved = folder.path().join("auto.json").display().to_string();
    let mut results = Vec::new();
    for battery in
        ["A", "B"].iter().flat_map(|age| [1, 2, 4, 5, 7, 9, 10].map(|n| format!("{age}{n:02}")))
    {
        let others = rows(&folder, "others.csv", |label| !label.starts_with(&battery));
        let own = rows(&folder, "own.csv", |label| label.starts_with(&battery));
        json(&format!("eis soc {others} --method auto --save {saved}"));
        let estimates = list(&format!("eis soc {own} --calibration {saved}"), "estimates");
        for (truth, found) in list(&format!("eis show {own}"), "spectra").iter().zip(estimates) {
            let soc = number(&truth["soc_percent"]);
            let held =
                (number(&found["low_percent"])..=number(&found["high_percent"])).contains(&soc);
            results.push((
                number(&truth["temperature_c"]),
                number(&found["soc_percent"]) - soc,
                held,
            ));
        }
    }
    assert_eq!(results.len(), 84);
    for (coldest_c, limit) in [(0.0, 4.0), (-40.0, 6.5)] {
        let own: Vec<_> = results.iter().filter(|result| result.0 >= coldest_c).collect();
        let rms =
            (own.iter().map(|result| result.1.powi(2)).sum::<f64>() / own.len() as f64).sqrt();
        let held = own.iter().filter(|result| result.2).count();
        assert!(
            rms <= limit && 10 * held >= 9 * own.len(),
            "from {coldest_c} °C: {rms}, {held} of {}",
            own.len()
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_line_made_in_the_room_gives_no_figure_for_a_cold_battery() {
    let folder = TempDir::new().unwrap();
    let saved = folder.path().join("line.json").display().to_string();
    json(&format!(
        "eis soc {} --save {saved}",
        rows(&folder, "room.csv", |label| label.contains("room"))
    ));
    let cold = rows(&folder, "cold.csv", |label| label.ends_with(" 0 C"));
    let estimates = list(&format!("eis soc {cold} --calibration {saved}"), "estimates");
    assert_eq!(estimates.iter().filter(|found| found["soc_percent"].is_null()).count(), 14);
}

#[test]
#[ignore = "needs ../shared"]
fn no_new_battery_is_called_at_risk() {
    let folder = TempDir::new().unwrap();
    let baseline = rows(&folder, "baseline.csv", |label| label == "A01 room 1");
    let new = rows(&folder, "new.csv", |label| label.starts_with('A'));
    let found = list(&format!("eis health {new} --baseline {baseline} --strict"), "health");
    assert_eq!(
        (&found[1]["label"], &found[1]["change"]["finding"]),
        (&"A01 room 2, 100 %".into(), &"check_contacts".into())
    );
    let farads = found.iter().filter_map(|found| found["phase_minimum"]["cdl_f"].as_f64());
    assert!(
        farads.clone().count() > 20 && farads.into_iter().all(|cdl_f| (0.2..1.0).contains(&cdl_f))
    );
}

#[test]
#[ignore = "needs ../shared"]
fn f_min_adds_little_to_the_state_of_charge_and_most_measured_spectra_hint_at_drift() {
    let models = list(&format!("eis soc {SPECTRA} --method auto --f-min"), "models");
    models.iter().for_each(|model| {
        println!("{}: {:.2}", model["inputs"], number(&model["loo_rmse_percent"]))
    });
    let error = |inputs: &[&str]| {
        number(
            &models.iter().find(|model| model["inputs"] == serde_json::json!(inputs)).unwrap()["loo_rmse_percent"],
        )
    };
    assert!(error(&["f_min"]) > 2.0 * error(&["voltage"]));
    for spectra in [SPECTRA, "examples/lorica-75ah-eis.csv --max-frequency 700"] {
        let checks = list(&format!("eis check {spectra}"), "checks");
        let passed = Vec::from_iter(checks.iter().filter(|check| check["passed"] == true));
        let suspected = passed.iter().filter(|check| check["drift_suspected"] == true).count();
        println!("{spectra}: {suspected} of the {} that pass", passed.len());
        assert!(suspected > 0);
    }
}
