//! Models against measured batteries. `--ignored --nocapture` prints the manual's figures.

use std::path::PathBuf;

use plante::analysis::statistics::median;
use plante::formats::analyze::{LoadOptions, read_settled};
use plante::formats::{ReadOptions, read_spectra};
use plante::model::fit::{self, CellSpectrum, Charge, Comparison, Measurements, Reading};
use plante::model::{Battery, BatteryModel};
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

#[test]
#[ignore = "reads measured data from outside the repository"]
fn the_sealed_model_has_the_impedance_of_measured_batteries() {
    let read = read_spectra(&data("agm/spectra.csv"), &ReadOptions::default()).unwrap();
    let model = parts::model("vrla:capacity=9").unwrap().battery.unwrap();
    for (group, most_percent) in [("A", 10.0), ("B", 50.0)] {
        let (mut errors, mut cs_errors) = (Vec::new(), Vec::new());
        for (spectrum, celsius) in read.spectra.iter().zip(&read.temperatures_c) {
            let name = spectrum.label.split([' ', ',']).find(|word| word.len() == 3).unwrap();
            let (Some(ambient_c), true) =
                (celsius.filter(|c| *c >= -10.0), name.starts_with(group))
            else {
                continue;
            };
            let measured = CellSpectrum::new(spectrum, *celsius, 6).unwrap();
            errors.push(measured.error_percent(&model));
            let discharged = measured.discharged(&model);
            let battery = Battery::new(BatteryModel { ambient_c, discharged, ..model });
            let reactance_ohm = 6.0 * battery.cells()[1].impedance_ohm(10.0).im;
            cs_errors.push(100.0 * (spectrum.at(10.0).unwrap().im / reactance_ohm - 1.0).abs());
        }
        let (count, error, cs_error) =
            (errors.len(), median(errors).unwrap(), median(cs_errors).unwrap());
        println!("{group}: {count} spectra, Z within {error:.1} %, Cs within {cs_error:.1} %");
        assert!(error < most_percent && cs_error < 30.0);
    }
}

#[test]
#[ignore = "reads measured data from outside the repository"]
fn each_measured_charge_is_forecast_from_its_discharge_and_the_other_batteries() {
    let second_cycle = |name: &str| {
        let mut known = Measurements { cells: 6, nominal_ah: 7.85, ..Measurements::default() };
        let path = data(&format!("cycling/{name}.csv"));
        let read = read_settled(&path, &ReadOptions::default(), &LoadOptions::default()).unwrap();
        known.add_readings(name, &Reading::from_samples(&read.samples, 6, |_| None));
        let whole = known.discharges.pop().unwrap();
        known.discharges = vec![fit::Discharge { charge: Vec::new(), ..whole.clone() }];
        (fit::fit(known, |_, _| {}).unwrap().model, whole)
    };
    let all = ["C01", "C03", "C05", "C07", "C08", "C10", "C12", "C14"].map(second_cycle);
    let learnt_without = |left_out: usize| {
        let others = all.iter().enumerate().filter(|(at, _)| *at != left_out);
        let others = Vec::from_iter(others.map(|(_, (model, whole))| (*model, (whole, 0.0))));
        fit::fit_charging(&all[0].0.with_charging([0.0; 4]), &others)
    };
    println!("of all: {:.4?}", learnt_without(usize::MAX));

    let mut hold_squares = 0.0;
    for (at, (model, whole)) in all.iter().enumerate() {
        let real = Charge::measured((whole, 0.0)).unwrap();
        let misses = |model: &BatteryModel| {
            let own = Charge::of(model, (whole, 0.0)).unwrap();
            let miss =
                |own: Option<f64>, real: Option<f64>| 100.0 * (own.unwrap() / real.unwrap() - 1.0);
            [
                miss(own.bulk_s, real.bulk_s),
                miss(own.hold_s, real.hold_s),
                own.energy_efficiency_percent - real.energy_efficiency_percent,
            ]
        };
        let [bulk, hold, efficiency] = misses(&model.with_charging(learnt_without(at)));
        let (built_in, before) = (misses(model), misses(&model.with_charging([0.0; 4])));
        println!(
            "{}: left out {:+.1?}, built in {built_in:+.1?}, with no constants {before:+.1?}",
            whole.name,
            [bulk, hold, efficiency]
        );

        assert!(bulk.abs() < 10.0 && efficiency.abs() < 3.0 && hold.abs() < 15.0);
        hold_squares += hold * hold / 8.0;
    }
    assert!(hold_squares.sqrt() < 8.0);
}
