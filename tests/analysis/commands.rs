//! `plante eis` and `plante analyze`, as a user runs them.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::made::{assert_near, band, spectrum};

pub const LORICA: &str = "examples/lorica-75ah-eis.csv";
const LOOP: &str = "examples/inductive-loop.csv";

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

pub fn run(arguments: &str) -> Ran {
    let home = TempDir::new().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_plante"));
    command.env_clear().env("HOME", home.path()).current_dir(env!("CARGO_MANIFEST_DIR"));
    let ran = command.args(arguments.split_whitespace()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { code: ran.status.code().unwrap(), out: text(ran.stdout), err: text(ran.stderr) }
}

#[track_caller]
pub fn text(arguments: &str) -> String {
    let ran = run(arguments);
    assert_eq!(ran.code, 0, "{arguments}: {}", ran.err);
    ran.out
}

#[track_caller]
pub fn json(arguments: &str) -> Value {
    serde_json::from_str(&text(&format!("{arguments} --json"))).unwrap()
}

#[track_caller]
pub fn assert_fails(arguments: &str, code: i32, words: &str) {
    let ran = run(arguments);
    assert!(ran.code == code && ran.err.contains(words), "{arguments}: {}, {}", ran.code, ran.err);
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn file(folder: &TempDir, name: &str, content: &str) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    path.display().to_string()
}

fn randles_file(folder: &TempDir, name: &str, age: f64) -> String {
    let cell =
        spectrum("R0-p(R1,C1)", &[4e-3 * age, 2e-3 * age, 5.0 / age], &band(1.0, 700.0, 10.0));
    let rows = cell
        .points
        .iter()
        .map(|point| format!("{},{},{}\n", point.frequency_hz, point.z_ohm.re, point.z_ohm.im));
    file(folder, name, &format!("f,Zre,Zim\n{}", rows.collect::<String>()))
}

#[test]
fn spectra_survive_conversion_to_csv() {
    let folder = TempDir::new().unwrap();
    let copy =
        file(&folder, "copy.csv", &text(&format!("eis show {LORICA} --max-frequency 25.12 --csv")));
    let (original, again) = (
        json(&format!("eis show {LORICA} --max-frequency 25.12Hz")),
        json(&format!("eis show {copy}")),
    );
    assert_eq!(original["spectra"].as_array().unwrap().len(), 42);
    assert_eq!(original["spectra"][0]["frequency_hz"][12], 25.12);
    assert_eq!(original, again);
}

#[test]
fn a_saved_line_estimates_a_state_and_warns_of_full_charge() {
    let folder = TempDir::new().unwrap();
    let saved = folder.path().join("line.json").display().to_string();
    let made = run(&format!("eis soc {LORICA} --frequency 10 --max-soc 99 --save {saved}"));
    assert!(
        ["0.9532", "0.5541", "-0.32", "6.85"].iter().all(|figure| made.out.contains(figure)),
        "{}",
        made.out
    );
    assert!(made.err.contains("ambiguous at full charge"));

    let estimate = |flags: &str| {
        json(&format!("eis soc {LORICA} --calibration {saved} {flags}"))["estimates"][0].clone()
    };
    assert_near(number(&estimate("--state 62")["soc_percent"]), 59.2, 0.002);
    assert_eq!(estimate("--state 100")["ambiguous"], true);
    assert_eq!(estimate("--state 100 --ocv 2.07V")["soc_percent"], 100.0);

    let precious = file(&folder, "data.csv", "mine");
    assert_fails(&format!("eis soc {LORICA} --save {precious}"), 1, "is not a calibration");
    assert_eq!(std::fs::read_to_string(precious).unwrap(), "mine");
    assert_fails(&format!("eis soc {LOOP}"), 1, "--calibration");
}

#[test]
fn the_third_inductive_loop_ranks_first_and_comes_back() {
    let found = json(&format!(
        "eis fit {LOOP} -c inductive-loop-1 -c inductive-loop-2 -c inductive-loop-3"
    ));
    let fits = found["fits"].as_array().unwrap();
    assert_eq!(fits.iter().map(|fit| number(&fit["rank"])).collect::<Vec<_>>(), [3.0, 2.0, 1.0]);
    for (index, published) in
        [30.9, 78.2e-6, 0.78, 2724.1, 2181.3, 13.4e3, 0.780].into_iter().enumerate()
    {
        assert_near(number(&fits[2]["parameters"][index]["value"]), published, 0.02);
    }
}

#[test]
fn a_value_fixed_at_zero_is_shown_as_zero() {
    let fit = json(&format!("eis fit {LOOP} --circuit R0-p(R1,C1) --fix R0=0"));
    assert_eq!(fit["fits"][0]["parameters"][0]["value"], 0.0);
}

#[test]
fn differential_evolution_agrees_with_the_search() {
    let command = format!("eis fit {LOOP} --circuit inductive-loop-1");
    let (searched, evolved) = (json(&command), json(&format!("{command} --method de --repeats 3")));
    let runs = &evolved["fits"][0]["evolution"];
    assert_near(number(&runs["best_chi2"]), number(&searched["fits"][0]["chi2"]), 1e-5);
    assert_near(
        number(&runs["parameters"][1]["mean"]),
        number(&searched["fits"][0]["parameters"][1]["value"]),
        1e-2,
    );
    assert_eq!(runs["repeats"], 3);
}

#[test]
fn a_batch_keeps_its_order_on_any_number_of_threads_and_outlives_a_bad_file() {
    let folder = TempDir::new().unwrap();
    let (new, old, bad) = (
        randles_file(&folder, "new.csv", 1.0),
        randles_file(&folder, "old.csv", 1.5),
        file(&folder, "bad.csv", "?"),
    );
    let [one, two] = [1, 2].map(|jobs| {
        run(&format!("eis fit {old} {bad} {new} --circuit R0-p(R1,C1) --json --jobs {jobs}"))
    });
    assert_eq!((one.code, &one.out), (1, &two.out));
    let found: Value = serde_json::from_str(&one.out).unwrap();
    assert_eq!(
        (&found["fits"][0]["label"], &found["fits"][1]["label"]),
        (&"old.csv".into(), &"new.csv".into())
    );
    assert!(one.err.contains("bad.csv: found no table"));
}

#[test]
fn health_is_judged_against_a_baseline() {
    let folder = TempDir::new().unwrap();
    let (new, old) = (randles_file(&folder, "new.csv", 1.0), randles_file(&folder, "old.csv", 1.5));
    let change = &json(&format!("eis health {old} --baseline {new}"))["health"][0]["change"];
    assert_near(number(&change["impedance_percent"]), 50.0, 1e-6);
    assert_near(number(&change["cdl_percent"]), -100.0 / 3.0, 1e-6);
    assert_eq!(run(&format!("eis health {old} --baseline {new} --strict")).code, 5);
    assert!(text(&format!("eis health {new} --max-frequency 10")).contains("no phase minimum"));
}

#[test]
#[ignore = "slow"]
fn every_command_reads_a_run_log_and_says_that_it_is_simulated() {
    let folder = TempDir::new().unwrap();
    let procedure = "name = \"states\"\nsteps = [{ repeat = 3, steps = [\"Discharge at 15 A for 40 min\", \"Rest for 2 hours\", \"Sweep from 700 Hz to 1 Hz\"] }]\n";
    let (procedure, log) = (
        file(&folder, "states.toml", procedure),
        folder.path().join("run.plante").display().to_string(),
    );
    text(&format!("run {procedure} --sim=lorica:soc=100 --speed max --headless --yes --out {log}"));
    for command in [
        "show",
        "fit",
        "fit --circuit auto",
        "fit --weight measured",
        "check --strict",
        "drt",
        "health",
        "cells",
    ] {
        for form in ["", "--detail", "--csv", "--json"] {
            assert!(
                text(&format!("eis {command} {log} {form}")).contains("simulated"),
                "{command} {form}"
            );
        }
    }
    assert_eq!(json(&format!("eis show {log}"))["spectra"].as_array().unwrap().len(), 9);
    assert_fails(&format!("eis health {log} --baseline {LORICA}"), 1, "one is simulated");
    assert_fails(&format!("analyze capacity {log}"), 1, "plante summary");
}

#[test]
fn a_label_stays_text() {
    let folder = TempDir::new().unwrap();
    let hostile = file(&folder, "a.csv", "label,f,re,im\n=cmd()\u{1b}[2J,10,2,-1\n");
    assert!(text(&format!("eis show {hostile} --csv")).contains(",'=cmd()"));
    assert!(!text(&format!("eis show {hostile}")).contains('\u{1b}'));
}

#[test]
fn wrong_usage_exits_with_2() {
    for (flags, words) in [
        ("--circuit R0-p(R1", "character 8"),
        ("--fix R9=1", "no parameter R9"),
        ("--repeats 5", "--method de"),
        ("--circuit auto --fix R0=1", "needs a named circuit"),
        ("--min-frequency 1kHz --max-frequency 10", "is above"),
    ] {
        assert_fails(&format!("eis fit {LOOP} {flags}"), 2, words);
    }
}

#[test]
fn a_noisy_load_gives_a_spectrum() {
    let folder = TempDir::new().unwrap();
    let rows = super::made::rippled_record(&[100.0], 1e-5, 4000)
        .into_iter()
        .map(|s| format!("{},{},{}\n", s.time_s, s.voltage_v, s.current_a));
    let ripple = file(&folder, "ripple.csv", &format!("t (s),V,I\n{}", rows.collect::<String>()));
    assert_near(
        number(&json(&format!("eis extract {ripple}"))["spectra"][0]["real_ohm"][0]),
        0.004_074,
        0.005,
    );

    // A logger that reads the voltage one row late.
    let record = super::made::rippled_record(&[170.0], 1e-5, 20_000);
    let rows = record
        .windows(2)
        .map(|two| format!("{},{},{}\n", two[0].time_s, two[1].voltage_v, two[0].current_a));
    let late = file(&folder, "late.csv", &format!("t (s),V,I\n{}", rows.collect::<String>()));
    let miss = |delay_s: f64| {
        let found = json(&format!("eis extract {late} --delay {delay_s}"))["spectra"][0].take();
        let at = found["frequency_hz"]
            .as_array()
            .unwrap()
            .iter()
            .position(|hz| (number(hz) - 170.0).abs() < 5.0)
            .unwrap();
        let z = plante::analysis::Complex64::new(
            number(&found["real_ohm"][at]),
            number(&found["imag_ohm"][at]),
        );
        (z / super::made::rippled_ohm(170.0) - 1.0).norm()
    };
    assert!(miss(0.0) > 0.1 && miss(record[1].time_s - record[0].time_s) < 0.01);
}

#[test]
fn a_fit_gives_its_curve_and_can_weigh_the_two_parts_apart() {
    let folder = TempDir::new().unwrap();
    // The real part says 1 Ω and 2 F; the imaginary one is of an arc that is a tenth larger.
    let [real, imaginary] = [[1.0, 2.0], [1.1, 2.0 / 1.1]].map(|values| {
        super::made::spectrum("p(R1,C1)", &values, &super::made::band(0.001, 10.0, 6.0))
    });
    let rows = real
        .points
        .iter()
        .zip(&imaginary.points)
        .map(|(re, im)| format!("{},{},{}\n", re.frequency_hz, re.z_ohm.re, im.z_ohm.im));
    let path = file(
        &folder,
        "two.csv",
        &format!("frequency_hz,real_ohm,imag_ohm\n{}", rows.collect::<String>()),
    );
    let fit = |sigma: &str| {
        json(&format!("eis fit {path} -c p(R1,C1) --sigma {sigma}"))["fits"][0].take()
    };
    let (by_real, by_imaginary) = (fit("1,1000"), fit("1000,1"));
    assert_near(number(&by_real["parameters"][0]["value"]), 1.0, 1e-3);
    assert_near(number(&by_imaginary["parameters"][0]["value"]), 1.1, 1e-3);
    for (at, point) in real.points.iter().enumerate().filter(|(_, point)| point.frequency_hz < 0.1)
    {
        assert_near(number(&by_imaginary["fit_real_ohm"][at]), 1.1 * point.z_ohm.re, 2e-3);
        assert!(number(&by_imaginary["residual_real_percent"][at]) < -3.0);
    }
}

#[test]
fn discharges_at_two_rates_give_capacity_and_peukert() {
    let folder = TempDir::new().unwrap();
    let [slow, fast] = [(2.0, 600), (8.0, 120)].map(|(amperes, minutes)| {
        let rows = (0..=minutes + 5)
            .map(|t| format!("{t},{},{amperes}\n", 12.6 - 1.8 * f64::from(t) / f64::from(minutes)));
        file(
            &folder,
            &format!("{amperes}.csv"),
            &format!("time,voltage,current\n{}", rows.collect::<String>()),
        )
    });
    assert_fails(&format!("analyze capacity {slow} --cutoff 10.8V"), 2, "--unit s, min or h");
    let found = json(&format!(
        "analyze capacity {slow} {fast} --cutoff 10.8V --unit min --nominal 25Ah --temperature 35"
    ));
    assert_near(number(&found["capacity"]["percent"]), 80.0, 1e-9);
    assert_near(number(&found["capacity"]["corrected_ah"]), 20.0 / 1.06, 1e-9);
    assert_near(number(&found["peukert"]["exponent"]), 5f64.ln() / 4f64.ln(), 1e-9);
    assert!(
        text(&format!("analyze capacity {slow} --cutoff 10V --unit min"))
            .contains("more than 20.17 Ah")
    );
}

#[test]
fn a_charge_with_no_logged_current_gives_capacitance_and_esr() {
    let folder = TempDir::new().unwrap();
    let volts = |t: f64| {
        0.4923 * (t - 1.0).clamp(0.0, 4.5725) + if (1.0..5.5725).contains(&t) { 0.21 } else { 0.0 }
    };
    let rows = (0..1400).map(|tick| format!("{},{}\n", 5 * tick, volts(0.005 * f64::from(tick))));
    let curve = file(
        &folder,
        "charge.csv",
        &format!("Tempo (ms),Tensão (V)\n{}", rows.collect::<String>()),
    );
    assert_fails(&format!("analyze supercap {curve}"), 2, "--current");
    let found = &json(&format!("analyze supercap {curve} --current 2.3A"))["supercap"];
    assert_near(number(&found["capacitance_f"]), 4.67, 0.001);
    assert_near(number(&found["esr_ohm"]), 0.0913, 0.001);
}
