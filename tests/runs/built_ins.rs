//! Each built-in procedure on its simulated part, against the published values.

use plante::runlog::RunState;
use plante::simulator::parts;
use serde_json::Value;

use crate::home::{Home, near};

const QUICK: &str =
    "--set equalize_time=1h --set first_rest=2h --set rest=1h --set lowest_frequency=1Hz";

fn kinds(summary: &Value, kind: &str) -> Vec<Value> {
    summary["steps"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|step| step["kind"] == kind)
        .cloned()
        .collect()
}

#[test]
fn nife_runs_whole_and_matches_the_thesis() {
    let home = Home::new();
    let summary = home.simulate("nife --sim --out n.plante", 0);
    assert_eq!((&summary["status"], &summary["simulated"]), (&"completed".into(), &true.into()));
    near(&summary["capacity"]["ah"], 81.3, 0.01);
    assert_eq!(summary["capacity"]["limiting_cell"], 2);
    assert_eq!((kinds(&summary, "discharge").len(), &summary["spectra"]), (13, &42.into()));
    near(&kinds(&summary, "equalize")[0]["powered_s"], 72.0 * 3600.0, 1e-6);
    assert!(
        kinds(&summary, "sweep")
            .iter()
            .all(|sweep| sweep["charge_ah"].as_f64().unwrap().abs() < 0.075)
    );
    near(&summary["impedance"]["soc_line"]["slope_percent_per_f"], 0.5541, 0.08);

    let cadmium = summary["cadmium"].as_array().unwrap();
    assert_eq!(cadmium.iter().filter(|reading| reading["under_load"] == true).count(), 13);
    assert_eq!(cadmium.len(), 27);
    assert!(
        summary["readings"].as_array().unwrap().iter().all(|row| row["density_g_per_l"].is_array())
    );
    sweeps_match_the_true_impedance(&home, home.log("n.plante").state());
}

/// A second copy of the battery is led through the logged currents, and asked for its impedance.
fn sweeps_match_the_true_impedance(home: &Home, state: &RunState) {
    let (log, mut twin) = (home.log("n.plante"), parts::model("lorica").unwrap().part);
    let (mut last, mut worst) = ((0.0, 0.0), (0.0_f64, 0.0_f64));
    for sweep in &state.sweeps {
        log.each_sample(last.0 + 1e-3, sweep.time_s, |sample| {
            twin.advance(
                3600.0 * (sample.charge_ah - last.1) / (sample.time_s - last.0),
                sample.time_s - last.0,
            );
            last = (sample.time_s, sample.charge_ah);
        })
        .unwrap();
        for spectrum in state.sweep_spectra(sweep) {
            assert_eq!(spectrum.points.len(), 26);
            for point in &spectrum.points {
                let ratio = point.z_ohm
                    / twin.cell_impedance_ohm(spectrum.cell.unwrap() - 1, point.frequency_hz);
                worst = (
                    worst.0.max((ratio.norm() - 1.0).abs()),
                    worst.1.max(ratio.arg().to_degrees().abs()),
                );
            }
        }
    }
    println!("worst point: {:.2} % and {:.3}°", 100.0 * worst.0, worst.1);
    assert!(worst.0 < 0.01 && worst.1 < 0.5, "{worst:?}");
}

#[test]
#[ignore = "slow"]
fn nife_capacity_reads_more_often_as_the_cells_fall() {
    let summary = Home::new().simulate("nife-capacity --sim", 0);
    near(&summary["capacity"]["ah"], 81.3, 0.01);
    near(&summary["capacity"]["percent"], 108.4, 0.01);
    let times_s: Vec<f64> = summary["readings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["time_s"].as_f64().unwrap())
        .collect();
    let gaps_min: Vec<f64> =
        times_s.windows(2).map(|pair| ((pair[1] - pair[0]) / 60.0).round()).collect();
    assert!(gaps_min.is_sorted_by(|a, b| a >= b), "{gaps_min:?}");
    assert!([60.0, 30.0, 15.0].iter().all(|gap| gaps_min.contains(gap)), "{gaps_min:?}");
}

#[test]
#[ignore = "slow"]
fn a_weak_plate_is_named_and_ends_the_stages_early() {
    for plate in ["positive", "negative"] {
        let summary = Home::new()
            .simulate(&format!("nife --sim=weak-{plate} {QUICK} --set min_capacity=90%"), 5);
        assert_eq!(summary["plates"]["limiting"], plate);
        let stages = kinds(&summary, "discharge");
        assert!(stages.len() < 13 && stages.last().unwrap()["end_reason"] == "voltage");
        assert_eq!(kinds(&summary, "sweep").len(), stages.len() + 1);
    }
}

#[test]
#[ignore = "slow"]
fn another_battery_needs_only_its_capacity_and_cells() {
    let summary =
        Home::new().simulate(&format!("nife --sim {QUICK} --set capacity=100Ah --set cells=6"), 0);
    near(&summary["capacity"]["percent"], 108.0, 0.04);
    assert_eq!(summary["spectra"], 6 * kinds(&summary, "sweep").len());
}

#[test]
fn a_seed_gives_the_same_results_at_any_speed() {
    let home = Home::new();
    home.write(
        "p.toml",
        "steps = ['Discharge at 15 A for 1 min', 'Read density', 'Sweep to 10 Hz']",
    );
    let run = |options: &str| {
        let mut summary = home.json(&format!("run p.toml --sim --headless {options}"));
        summary["started"].take();
        summary
    };
    assert_eq!(run("--seed 5 --speed max"), run("--seed 5 --speed 200"));
    assert_ne!(run("--seed 5 --speed max"), run("--seed 6 --speed max"));
}

#[test]
fn reserve_capacity_averages_valid_cycles() {
    let summary =
        Home::new().simulate("reserve-capacity --sim --set cycles=2 --set rule=celsius", 0);
    let reserve = &summary["reserve"];
    near(&reserve["minutes"], 310.0, 0.02);
    assert_eq!((&reserve["valid"], &reserve["rule"]), (&true.into(), &"celsius".into()));
    assert_eq!(reserve["cycles"].as_array().unwrap().len(), 2);
    assert!(reserve["cv_percent"].as_f64().unwrap() < 1.0);
    assert!(summary["coup_de_fouet"]["depth_v"].as_f64().unwrap() > 0.05);
}

#[test]
#[ignore = "slow"]
fn a_warm_reserve_test_is_invalid_and_a_short_one_fails() {
    let home = Home::new();
    let warm = home.simulate("reserve-capacity --sim=starter:ambient=35", 0);
    assert_eq!(
        (&warm["reserve"]["valid"], &warm["verdict"]["result"]),
        (&false.into(), &"invalid".into())
    );
    assert_eq!(kinds(&warm, "discharge").len(), 1);
    for plate in ["positive", "negative"] {
        let weak = home.simulate(&format!("reserve-capacity --sim=starter-weak-{plate}"), 5);
        assert_eq!(weak["plates"]["limiting"], plate);
    }
}

#[test]
#[ignore = "slow"]
fn formation_is_judged_by_its_bands() {
    let home = Home::new();
    let summary = home.simulate("formation --sim", 0);
    near(&summary["cadmium"].as_array().unwrap().last().unwrap()["positive_v"], 2.35, 0.01);
    let hot = home.simulate("formation --sim=unformed:ambient=42", 5);
    assert_eq!(hot["verdict"]["checks"][2]["result"], "fail");
}

#[test]
fn the_published_capacitors_are_recovered() {
    let home = Home::new();
    for (line, code, farads, ohms) in [
        ("supercap --sim", 5, 22.53, 0.0324),
        ("supercap --sim=supercap-5f", 0, 4.67, 0.0913),
        ("supercap --sim=supercap-400f", 5, 346.98, 0.012),
        ("supercap --sim=supercap-5f:bench=battery", 0, 4.67, 0.0913),
        ("supercap-discharge --sim", 5, 22.53, 0.0324),
    ] {
        let found = &home.simulate(line, code)["supercap"];
        near(&found["capacitance_f"], farads, 0.02);
        near(&found["esr_ohm"], ohms, 0.05);
    }
    assert_eq!(
        home.simulate("supercap --sim --set max_esr=40mohm", 0)["verdict"]["result"],
        "too_close"
    );
    near(
        &home.simulate("supercap-cv --sim", 0)["supercap"]["constant_voltage"]["capacitance_f"],
        22.53,
        0.02,
    );
    near(
        &home.simulate("supercap-leakage --sim", 0)["supercap"]["leakage"]["resistance_ohm"]["value"],
        1.2e6 / 22.53,
        0.02,
    );
}

#[test]
fn a_health_check_is_quick_and_agrees_with_a_stepped_sweep() {
    let home = Home::new();
    let summary = home.simulate("health-check --sim --out sum.plante", 0);
    assert!(summary["duration_s"].as_f64().unwrap() < 60.0);
    home.write("p.toml", "steps = ['Sweep to 0.8 Hz at 10 points a decade']");
    home.simulate("p.toml --sim=vrla --out stepped.plante", 0);
    let [sum, stepped] =
        ["sum.plante", "stepped.plante"].map(|log| home.log(log).state().spectra().remove(0));
    assert!(sum.points.len() >= 15);
    for point in &sum.points {
        assert!(
            (point.z_ohm / stepped.at(point.frequency_hz).unwrap() - 1.0).norm() < 0.02,
            "{point:?}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn a_saved_line_gives_a_health_check_its_state_of_charge() {
    let home = Home::new();
    home.simulate(&format!("nife --sim {QUICK} --out n.plante"), 0);
    home.plante("eis soc n.plante --max-soc 99 --save line.json").expect(0);
    let summary = home.simulate("health-check --sim=lorica:soc=50 --soc-calibration line.json", 0);
    near(&summary["impedance"]["soc_estimate"]["soc_percent"], 50.0, 0.15);
    let untapped = "health-check --sim=lorica:soc=50 --set taps=false --soc-calibration line.json";
    near(&home.simulate(untapped, 0)["impedance"]["soc_estimate"]["soc_percent"], 50.0, 0.15);
    let floating = home.simulate("health-check --sim --soc-calibration line.json", 0);
    assert_eq!(floating["impedance"]["soc_estimate"]["ambiguous"], true);
}

#[test]
fn a_discharge_that_stops_early_is_not_taken_for_the_capacity() {
    let home = Home::new();
    let fill = "'Hold at 2.45 V/cell until C/100', 'Rest for 1 h'";
    let early = "'Discharge at C/5 until 1.92 V/cell'";
    home.write("p.toml", format!("steps = [{fill}, {early}, 'Rest for 1 h', 'Sweep to 5 Hz']"));
    let summary = home.simulate("p.toml --sim --battery b", 0);
    let capacity = &summary["capacity"];
    assert_eq!((&capacity["partial"], &capacity["cutoff_cell_v"]), (&true.into(), &1.92.into()));
    let left_percent = 100.0 - capacity["percent"].as_f64().unwrap();
    near(&summary["impedance"]["states"][0]["soc_percent"], left_percent, 0.01);
    assert!(!home.plante("history b").expect(0).out.contains("capacity is down"));

    let whole = "'Discharge at 30 A until 1.75 V/cell'";
    home.write("p.toml", format!("steps = [{fill}, {whole}, {fill}, {early}]"));
    let summary = home.simulate("p.toml --sim --out two.plante", 0);
    assert_eq!(summary["capacity"], summary["discharges"][0]);
    near(&summary["discharges"][0]["current_a"], -30.0, 0.005);
    near(&summary["discharges"][1]["current_a"], -15.0, 0.005);
    home.plante("summary two.plante").says("1, judged");
}

#[test]
#[ignore = "slow"]
fn a_formation_whose_charge_is_skipped_does_not_pass() {
    let home = Home::new();
    let run = home.spawn("run formation --sim --speed 300 --yes --headless --out f.plante");
    home.wait_for("f.plante", "it has readings", |state| state.cadmium.len() > 1);
    home.plante("skip").expect(0);
    run.end().expect(0);
    assert_eq!(home.json("summary f.plante")["verdict"]["result"], "invalid");
    home.plante("summary f.plante").says("Skipped");
}

#[test]
fn a_capacitor_test_that_was_set_up_wrongly_says_how() {
    let home = Home::new();
    let full = home.simulate("supercap --sim=supercap-25f:volts=2.6", 0);
    assert!(
        full["supercap"]["notes"][0].as_str().unwrap().contains("discharge it first"),
        "{full}"
    );
    let bare = &home.simulate("supercap-cv --sim=supercap-25f:resistor=0 --yes", 0)["supercap"];
    assert!(bare["notes"][0].as_str().unwrap().contains("resistor is missing"), "{bare}");
    assert!(bare["esr_ohm"].is_null() && bare["constant_voltage"].is_null());
}
