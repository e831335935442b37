//! Models against measured batteries. `--ignored --nocapture` prints the manual's figures.

use std::path::PathBuf;

use plante::formats::ReadOptions;
use plante::formats::analyze::{LoadOptions, read_settled};
use plante::model::fit::{Comparison, Measurements, Reading};
use plante::simulator::parts;

use crate::home::Home;

const RECORDS: [&str; 3] = ["lead-acid-1.0A.csv", "lead-acid-2.0A.csv", "lead-acid-3.0A.csv"];

fn data(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(name)
}

fn record(name: &str) -> PathBuf {
    data("discharge").join(name)
}

#[test]
#[ignore = "reads measured data from outside the repository"]
fn each_measured_discharge_is_predicted_from_the_other_two() {
    let paths = RECORDS.map(|name| record(name).display().to_string()).join(" ");
    let found = Home::new().json(&format!("model fit {paths} --cells 6 --nominal 17Ah"));
    for one in found["discharges"].as_array().unwrap() {
        let [fitted, left_out] = ["fitted", "left_out"].map(|key| &one[key]["rms_error_mv"]);
        println!("{}: {fitted} mV in the fit, {left_out} mV left out", one["name"]);
        assert!(fitted.as_f64().unwrap() < 35.0);
    }
    assert!(found["discharges"][1]["left_out"]["rms_error_mv"].as_f64().unwrap() < 45.0);
}

#[test]
#[ignore = "reads measured data from outside the repository"]
fn the_sealed_model_is_near_the_measured_discharges() {
    let mut known = Measurements { cells: 6, nominal_ah: 17.0, ..Measurements::default() };
    for name in RECORDS {
        let read = read_settled(&record(name), &ReadOptions::default(), &LoadOptions::default());
        known.add_readings(name, &Reading::from_samples(&read.unwrap().samples, 6, |_| Some(24.0)));
    }
    let model = parts::model("vrla:capacity=17").unwrap().battery.unwrap();
    for discharge in &known.discharges {
        let points = Comparison::of(&model, (discharge, 0.0)).points;
        let misses = points.iter().filter(|p| p.drawn_ah < 16.0).map(|p| p.model_v - p.measured_v);
        let squares: Vec<f64> = misses.map(|volts| volts * volts).collect();
        let rms_mv = 1e3 * (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        println!("{}: {rms_mv:.0} mV over the first 16 Ah", discharge.name);
        assert!(rms_mv < 160.0);
    }
}
