//! Forecasts against how long runs really took.

use std::sync::Arc;

use plante::config::Config;
use plante::model::{BatteryModel, CellDesign, VRLA, file};
use plante::runlog::{Header, Log, RunState};
use plante::runner::choices::RunChoices;

use super::procedure;
use crate::home::{Home, near};

/// The run at even times, as a real bench would have known it: without the simulator's model.
fn as_if_real(home: &Home, log: &Log, count: u32) -> Vec<RunState> {
    let procedure = home.path("p.toml").to_str().unwrap().into();
    let prepared =
        RunChoices { procedure, ..Default::default() }.prepare(&Config::default()).unwrap();
    let mut header = Header::new(prepared.plan, "", 0.0);
    header.forecast = prepared.forecast;
    let (header, mut states) = (Arc::new(header), states(log, count));
    states.iter_mut().for_each(|state| state.header = header.clone());
    states
}

fn states(log: &Log, count: u32) -> Vec<RunState> {
    let at = |n| log.state_at(10.0 + log.state().duration_s() * f64::from(n) / f64::from(count));
    (0..count).map(|n| at(n).unwrap()).collect()
}

/// Each forecast's error, as a share of the whole run.
fn errors(log: &Log, states: &[RunState]) -> Vec<f64> {
    let error =
        |state: &RunState| (state.time_s + state.remaining_s()) / log.state().duration_s() - 1.0;
    states.iter().map(error).collect()
}

fn worst(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.abs()).fold(0.0, f64::max)
}

#[test]
fn a_plain_discharge_is_forecast_from_its_start() {
    let home = Home::new();
    let steps = procedure(100.0, &["Discharge at 0.1 C until 1.80 V/cell"]);
    home.write("p.toml", format!("model = 'vrla'\n{steps}"));
    for (number, sim) in ["--sim", "--sim=vrla-aged", "--sim=starter:soc=50"].iter().enumerate() {
        let name = format!("{number}.plante");
        let took_s = home.simulate(&format!("p.toml {sim} --out {name}"), 0)["duration_s"].take();
        near(
            &took_s,
            home.json(&format!("check p.toml {sim}"))["duration_s"].as_f64().unwrap(),
            0.02,
        );
        let log = home.log(&name);
        let errors = errors(&log, &states(&log, 20));
        assert!(worst(&errors) < 0.03, "{sim}: {errors:.2?}");
    }
    let real = home.json("check p.toml");
    near(&real["duration_s"], home.log("0.plante").state().duration_s(), 0.02);
    assert_eq!(real["forecast"]["start_assumed"], true);
}

#[test]
fn a_battery_declared_full_needs_no_time_to_fill() {
    let home = Home::new();
    home.write("p.toml", procedure(100.0, &["Charge at 10 A until 2.35 V/cell"]));
    let (assumed, full) = (home.json("check p.toml"), home.json("check p.toml --set full=true"));
    assert!(assumed["duration_s"].as_f64().unwrap() > 3600.0);
    assert!(full["duration_s"].as_f64().unwrap() < 600.0);
    assert_eq!(full["forecast"]["start_assumed"], false);
}

#[test]
fn the_run_corrects_a_forecast_made_with_the_wrong_model() {
    let home = Home::new();
    home.write("p.toml", procedure(100.0, &["Discharge at 10 A until 1.80 V/cell"]));
    for (number, sim) in
        ["vrla-aged", "vrla:soc=50", "vrla:capacity=130", "starter:soc=100"].iter().enumerate()
    {
        let name = format!("{number}.plante");
        home.simulate(&format!("p.toml --sim={sim} --set capacity=100Ah --out {name}"), 0);
        let log = home.log(&name);
        let states = as_if_real(&home, &log, 50);
        let errors = errors(&log, &states);
        println!("{sim}: {:.2?}", errors.iter().step_by(3).collect::<Vec<_>>());
        assert!(
            errors[0].abs() > 0.15 && errors[49].abs() < 0.33 * errors[0].abs(),
            "{sim}: {errors:.2?}"
        );
        let nearly_done = states.iter().filter(|state| state.progress() >= 0.975).count();
        assert!(nearly_done as f64 * log.state().duration_s() / 50.0 < 1800.0, "{sim}");
    }
}

#[test]
fn a_measured_capacity_corrects_the_cycles_to_come() {
    let home = Home::new();
    let cycle = ["Hold at 2.4 V/cell limited to 6 A for 8 h", "Discharge at 4 A until 1.75 V/cell"];
    home.write("p.toml", procedure(20.0, &[cycle, cycle].concat()));
    home.simulate("p.toml --sim=vrla-aged:capacity=20 --out r.plante", 0);
    let log = home.log("r.plante");
    let errors = errors(&log, &as_if_real(&home, &log, 10));
    assert!(errors[0] > 0.1 && worst(&errors[6..]) < 0.02, "{errors:.3?}");
}

#[test]
fn charges_and_skipped_passes_are_forecast_too() {
    let home = Home::new();
    home.write(
        "p.toml",
        "steps = ['Charge at 15 A until 2.4 V/cell', 'Hold at 2.4 V/cell limited to 15 A until 1 A', \
         { repeat = 9, until = 'empty', steps = ['Discharge at 25 A for 1 h or until 1.75 V/cell', 'Rest for 1 h'] }]",
    );
    home.simulate("p.toml --sim=lorica:soc=40 --out r.plante", 0);
    let log = home.log("r.plante");
    let errors = errors(&log, &states(&log, 30));
    assert!(worst(&errors) < 0.03, "{errors:.3?}");
}

#[test]
fn the_forecast_leaves_a_repeat_at_each_end_at_which_the_run_does() {
    let fill = "'Hold at 2.45 V/cell limited to 1 C until C/40'";
    let cycle = format!("{fill}, 'Discharge at 0.9 C until 1.7 V/cell'");
    let pulse = "'Discharge at 1 C for 4 min or until 1.6 V/cell', 'Rest for 1 min'";
    let profile = "{ do = 'Discharge by profile until 1.8 V/cell', \
        profile = \"t/min,I/A\\n0,12\\n100,0\\n900,12\\n901,0\" }";
    for (until, steps, options) in [
        ("empty", pulse, ""),
        ("11.5 V", pulse, ""),
        ("1.9 V/cell", pulse, ""),
        ("11 Ah", &cycle, ""),
        ("90 % capacity", &cycle, ",cycle_life=8"),
        ("2 valid", &format!("{fill}, 'Discharge at 5 A until 1.75 V/cell'"), ""),
        ("empty", profile, ""),
    ] {
        let (home, sim) = (Home::new(), format!("--sim=vrla:capacity=12{options}"));
        let text = format!(
            "steps = [{{ repeat = 20000, until = '{until}', steps = [{steps}] }}]
            battery = {{ capacity = '12 Ah', cells = 6, taps = false }}"
        );
        let took_s = home.try_procedure(&text, &sim, 0)["duration_s"].as_f64().unwrap();
        println!("until {until}: {steps}");
        near(&home.json(&format!("check p.toml {sim}"))["duration_s"], took_s, 0.1);
    }
}

#[test]
fn a_forecast_says_when_it_has_stopped_following_the_wear() {
    let home = Home::new();
    home.plante("check cycle-life").expect(0).says("no further wear");
    assert!(!home.plante("check nife").expect(0).out.contains("no further wear"));
}

#[test]
fn a_hold_that_tapers_slowly_corrects_its_forecast_which_had_warned() {
    let home = Home::new();
    let slow =
        BatteryModel::of(CellDesign { charge_slowness_h: 3.0 * VRLA.charge_slowness_h, ..VRLA });
    home.write("slow.toml", file::to_text(&slow, &[], &[]));
    let steps = procedure(100.0, &["Hold at 2.4 V/cell limited to 15 A until 2 A"]);
    home.write("p.toml", format!("model = 'vrla'\n{steps}"));
    home.plante("check p.toml").expect(0).says("its charges are those of new 7 Ah AGM batteries");
    home.plante("check nife").expect(0).says("its charges rest on no measured data");
    home.simulate("p.toml --sim=slow.toml:soc=70 --out r.plante", 0);
    let log = home.log("r.plante");
    let errors = errors(&log, &as_if_real(&home, &log, 10));
    println!("a slow hold: {errors:.2?}");
    assert!(errors[0] < -0.2 && worst(&errors[4..]) < 0.12, "{errors:.2?}");
}
