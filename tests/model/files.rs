//! Model files, and the runs that use them.

use plante::model::file;
use plante::model::parameters::{Evidence, PARAMETERS};
use plante::model::{Battery, BatteryModel, LORICA, VRLA};

use super::procedure;
use crate::home::{Home, near};

/// Fitted to the simulator, and kept as it was saved.
const FORMAT_1: &str = include_str!("fixtures/format-1.toml");

#[test]
fn a_model_survives_its_file() {
    for design in [LORICA, VRLA] {
        let model = BatteryModel::of(design);
        let text = file::to_text(
            &model,
            &[Evidence::Discharges, Evidence::Spectra],
            &["a name\nwith = 'a break'".into()],
        );
        assert_eq!(file::parse(&text).unwrap(), model);
    }
}

#[test]
fn a_model_at_the_edge_of_any_range_still_gives_a_voltage() {
    for parameter in PARAMETERS {
        for edge in [*parameter.range.start(), *parameter.range.end()] {
            let mut design = VRLA;
            *(parameter.field)(&mut design) = edge;
            let mut battery = Battery::new(BatteryModel { cells: 1, ..BatteryModel::of(design) });
            for current_a in [-30.0, 0.0, 15.0] {
                battery.advance(current_a, 3600.0);
                assert!(battery.voltage_v().is_finite(), "{} = {edge}", parameter.name);
            }
        }
    }
}

#[test]
fn a_faulty_file_is_refused_with_its_fault() {
    let home = Home::new();
    let check = |text: &str| {
        home.write("m.toml", text);
        home.plante("check nife-capacity --sim=m.toml").expect(1).says("m.toml")
    };
    check(&FORMAT_1.replace("cells = 6", "cells = 0")).says("`cells` is 0");
    check(&FORMAT_1.replace("mismatch = 0.0", "mismatch = nan")).says("`mismatch` is NaN");
    check(&FORMAT_1.replace("vented", "vent")).says("unknown field `vent`");
    check(&FORMAT_1.replace("model_format = 1", "model_format = 3")).says("Update plante");
    check("steps = []").says("not a model file");
    home.plante("check nife-capacity --sim=gone.toml").expect(1).says("gone.toml");
}

#[test]
fn a_run_resumes_after_its_model_file_has_gone() {
    let home = Home::new();
    home.write("m.toml", FORMAT_1);
    home.write("p.toml", procedure(30.0, &["Discharge at 9 A until 10.5 V"]));
    let unbroken = home.simulate("p.toml --sim=m.toml:soc=80 --out whole.plante", 0);
    let run = home.spawn("run p.toml --sim=m.toml:soc=80 --speed 500 --headless --out r.plante");
    home.wait_for("r.plante", "some charge is drawn", |state| state.charge_ah < -0.5);
    drop(run);
    std::fs::remove_file(home.path("m.toml")).unwrap();
    let resumed = home.plante("resume r.plante --headless --speed max --json").expect(0).json();
    near(
        &resumed["steps"][0]["charge_ah"],
        unbroken["steps"][0]["charge_ah"].as_f64().unwrap(),
        0.01,
    );
}

#[test]
fn the_config_and_a_procedure_name_their_models_from_their_own_folders() {
    let home = Home::new();
    std::fs::create_dir(home.path("lab")).unwrap();
    home.write("lab/m.toml", FORMAT_1);
    let plain = procedure(30.0, &["Discharge at 9 A until 10.5 V"]);
    home.write("lab/own.toml", format!("model = 'm.toml'\n{plain}"));
    home.write("p.toml", plain);
    home.write("lab/c.toml", "batteries.old.model = 'm.toml'\nbatteries.lost.model = 'x.toml'");
    let seconds = |line: &str| home.json(&format!("check {line}"))["duration_s"].as_f64().unwrap();
    let fitted_s = seconds("p.toml --sim=lab/m.toml");
    assert!(fitted_s < 0.85 * seconds("p.toml"));
    assert_eq!(seconds("lab/own.toml"), fitted_s);
    assert_eq!(seconds("p.toml --config lab/c.toml --battery old"), fitted_s);
    assert_eq!(seconds("p.toml --config lab/c.toml --battery old --sim"), fitted_s);
    home.plante("check p.toml --config lab/c.toml --battery lost").expect(0).says("x.toml");
}
