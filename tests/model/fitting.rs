//! `plante model fit`, on a battery made from other equations and on the simulator's logs.

use std::f64::consts::TAU;

use plante::simulator::parts;

use super::{procedure, rms_mv};
use crate::home::{Home, near};

/// Shepherd's formula for a 40 Ah battery, whose capacity follows Peukert's law.
fn shepherd_v(current_a: f64, drawn_ah: f64) -> f64 {
    let whole_ah = 47.0 * (4.0 / current_a).powf(0.08);
    let polarisation_v = 0.06 * drawn_ah / (whole_ah - drawn_ah).max(0.01);
    12.72 - 0.021 * current_a - 0.017 * drawn_ah - polarisation_v + 0.1 * (-drawn_ah).exp()
}

/// A logger's rows, a minute apart, with discharge counted as positive.
fn record(current_a: f64, from_ah: f64, to_v: f64) -> String {
    let row = |minute: u32| {
        let volts = shepherd_v(current_a, from_ah + current_a * f64::from(minute) / 60.0);
        (volts > to_v).then(|| format!("{},{volts:.3},{current_a}\n", 60 * minute))
    };
    format!("time (s),voltage (V),current (A)\n{}", (0..).map_while(row).collect::<String>())
}

fn with_records(currents_a: &[f64]) -> Home {
    let home = Home::new();
    currents_a.iter().for_each(|amps| home.write(&format!("{amps}.csv"), record(*amps, 0.0, 10.5)));
    home
}

#[test]
fn a_model_of_three_records_predicts_a_fourth_current_on_the_bench() {
    let home = with_records(&[2.0, 4.0, 12.0]);
    let fit = "model fit 2.csv 4.csv 12.csv --cells 6 --nominal 40Ah -o mine.toml";
    home.plante(fit).expect(0).says("the worst when left out").says("--sim=mine.toml");
    home.write("p.toml", procedure(40.0, &["Discharge at 8 A until 10.5 V"]));
    assert_eq!(home.simulate("p.toml --sim=mine.toml --out r.plante", 0)["simulated"], true);
    let error_mv = rms_mv(&home.log("r.plante"), 38.0, |ah| shepherd_v(8.0, ah));
    assert!(error_mv < 30.0, "{error_mv}");
}

#[test]
fn a_record_left_out_has_no_part_in_its_own_prediction() {
    let home = with_records(&[2.0, 4.0, 12.0]);
    home.write("odd.csv", record(4.0, 3.0, 10.5));
    let predicted = |middle: &str| {
        let mut found =
            home.json(&format!("model fit 2.csv {middle} 12.csv --cells 6 --nominal 40Ah"));
        found["discharges"][1]["left_out"]["points"][20]["model_v"].take()
    };
    assert_eq!(predicted("4.csv"), predicted("odd.csv"));
}

#[test]
fn a_discharge_that_did_not_start_full_is_noticed() {
    let home = with_records(&[2.0, 12.0]);
    home.write("half.csv", record(4.0, 20.0, 10.5));
    let found = home.json("model fit 2.csv half.csv 12.csv --cells 6 --nominal 40Ah");
    near(&found["discharges"][1]["start_soc_percent"], 56.0, 0.1);
    assert!(found["warnings"][0].as_str().unwrap().starts_with("half.csv seems to start at"));
    assert!(found["discharges"][0]["fitted"]["rms_error_mv"].as_f64().unwrap() < 30.0);
}

#[test]
fn what_one_shallow_record_cannot_tell_is_said() {
    let home = Home::new();
    home.write("a.csv", record(4.0, 0.0, 12.2));
    let found = home.json("model fit a.csv --cells 6 --nominal 40Ah");
    assert!(found["left_out_rms_error_mv"].is_null() && found["impedance_error_percent"].is_null());
    let warnings = found["warnings"].to_string();
    assert!(warnings.contains("at one current") && warnings.contains("capacity is assumed"));
}

#[test]
fn a_run_log_gives_its_battery_its_discharges_and_its_spectra() {
    let home = Home::new();
    let (charge, sweep) =
        ("Hold at 2.4 V/cell limited to 9 A for 10 h", "Sweep from 300 Hz to 2 Hz");
    let steps = [
        "Discharge at 9 A for 1 h",
        "Rest for 1 h",
        sweep,
        "Discharge at 9 A until 10.5 V",
        charge,
        "Discharge at 15 A until 10.5 V",
    ];
    home.write("p.toml", procedure(30.0, &steps));
    home.simulate("p.toml --sim=vrla:capacity=30,age=6 --out r.plante", 0);
    let found = home.json("model fit r.plante -o mine.toml");
    assert_eq!((&found["simulated"], &found["spectra"]), (&true.into(), &1.into()));
    assert_eq!(found["discharges"].as_array().unwrap().len(), 2);
    assert!(
        found["left_out_rms_error_mv"].as_f64().unwrap() < 45.0,
        "{}",
        found["left_out_rms_error_mv"]
    );
    let cs_f = |spec: &str| {
        let mut part = parts::model(spec).unwrap().part;
        part.advance(-9.0, 3600.0);
        -1.0 / (TAU * 10.0 * part.cell_impedance_ohm(1, 10.0).im)
    };
    let fitted_f = cs_f(home.path("mine.toml").to_str().unwrap());
    near(&fitted_f.into(), cs_f("vrla:capacity=30,age=6"), 0.06);
}

#[test]
fn mistakes_name_their_fix() {
    let home = with_records(&[4.0]);
    let fit = |options: &str| home.plante(&format!("model fit 4.csv {options}"));
    fit("--cells 6").expect(2).says("--nominal 17Ah");
    fit("--cells 3 --nominal 40Ah").expect(1).says("Check --cells");
    fit("--cells 6 --nominal 4Ah").expect(1).says("Check --nominal");
    fit("--cells 6 --nominal 4000Ah").expect(1).says("no discharge to fit");
    fit("--cells 6 --nominal 40Ah -o 4.csv").expect(1).says("one of the records");
    fit("missing.csv --cells 6 --nominal 40Ah").expect(1).says("missing.csv");
}

#[test]
fn a_charge_in_the_record_is_fitted_and_a_varying_load_counts_as_several_currents() {
    let home = Home::new();
    let design = plante::model::VRLA.resized(20.0);
    let odd = plante::model::BatteryModel::of(design).with_charging([
        2.5 * design.charge_slowness_h,
        1.0,
        0.05,
        0.3,
    ]);
    home.write("odd.toml", plante::model::file::to_text(&odd, &[], &[]));
    let cycle = |amperes: f64| {
        let steps = [
            "Discharge at 2 A for 3 h",
            "Discharge at 5 A until 1.8 V/cell",
            "Rest for 30 min",
            &format!("Hold at 14.4 V limited to {amperes} A until 0.5 A"),
        ];
        home.write("p.toml", procedure(20.0, &steps));
    };
    cycle(5.0);
    home.simulate("p.toml --sim=odd.toml --out r.plante", 0);
    let found = home.json("model fit r.plante -o m.toml");
    assert!(
        !found["warnings"].to_string().contains("one current")
            && found["fitted"].to_string().contains("charge_loss")
    );
    // At another current, which the fit has not seen.
    cycle(3.0);
    let [real, model] = ["odd", "m"].map(|name| {
        home.simulate(&format!("p.toml --sim={name}.toml --out {name}.plante"), 0)["steps"][3]
            .take()
    });
    for key in ["powered_s", "energy_wh"] {
        crate::home::near(&model[key], real[key].as_f64().unwrap(), 0.06);
    }
}
