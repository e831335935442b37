//! What a criterion is about, and the conditions under which it decides.

use super::verdicts::{judged, near};
use crate::home::Home;

const SMALL: &str = "record = 'every 2 min or 10 mV/cell'\nbattery = { capacity = '10 Ah', cells = 6, taps = false }\n";
const FILL: &str = "'Hold at 2.40 V/cell limited to 0.3 C until C/100'";
const DUTY: &str = "test = 'service'\nbattery.full = true\nrecord = 'every 1 min or 5 mV/cell'\n\
    steps = ['Discharge at 28 A for 1 min or until 1.75 V/cell', 'Discharge at 12 A for 238 min or until 1.75 V/cell', \
    'Discharge at 28 A for 1 min or until 1.75 V/cell']";

#[test]
fn measurements_that_disagree_need_a_mark() {
    let home = Home::new();
    let text = |mark: bool| {
        format!(
            "{SMALL}model = 'vrla:cycle_life=1.5'\ncriteria.min_capacity = '90 %'\n\
             steps = [{FILL}, 'Discharge at 0.1 C until 1.80 V/cell', {{ repeat = 2, steps = [{FILL}, 'Discharge at 0.5 C until 1.75 V/cell'] }},\n\
             {FILL}, {{ do = 'Discharge at 0.2 C until 1.75 V/cell', judged = {mark} }}]"
        )
    };
    judged(&home.try_procedure(&text(false), "--sim", 0), "invalid", "judged = true");
    home.plante("check p.toml").expect(0).says("4 measurements fit").says("(not marked)");
    let marked = home.try_procedure(&text(true), "--sim", 5);
    near(&marked["capacity"]["current_a"], -2.0, 0.02);
    assert_eq!(home.json("check p.toml")["judged"][0]["lines"], serde_json::json!([6]));
}

#[test]
fn a_life_needs_a_measurement_at_its_end() {
    let line =
        "cycle-life --sim=vrla:capacity=10,cycle_life=1 --set cycles=3 --set min_cycles=3 --yes";
    judged(&Home::new().simulate(line, 0), "invalid", "no capacity test");
}

#[test]
fn a_light_load_adds_no_time() {
    let home = Home::new();
    let text = |steps: &str| {
        format!("{SMALL}criteria = {{ rated_time = '5 h', min_time = '80 %' }}\nsteps = [{steps}]")
    };
    let (test, worn) =
        ("'Discharge at 2 A until 1.75 V/cell'", "--sim=vrla-aged:capacity=10 --set full=true");
    let before =
        home.try_procedure(&text(&format!("'Discharge at 0.05 A for 1 h', {test}")), worn, 5);
    near(&before["runtime"]["percent"], 62.0, 1.0);
    for later in ["0.5 A", "0.1 A"] {
        let after = text(&format!(
            "{test}, {FILL}, 'Discharge at {later} until 1.75 V/cell or for at most 12 h'"
        ));
        home.write("after.toml", after);
        let summary =
            home.plante(&format!("run after.toml {worn} --speed max --headless --json")).json();
        assert_ne!(summary["verdict"]["result"], "pass", "{later}");
    }
}

#[test]
fn the_window_of_temperature_is_the_judged_discharges() {
    let text = format!(
        "{SMALL}criteria = {{ min_capacity = '60 %', temperature_window = '21 to 22.3 °C' }}\n\
         steps = ['Discharge at 1 C until 1.6 V/cell', 'Charge at 0.1 C for 1 h', 'Rest for 24 h', 'Discharge at 0.1 C for 5 s']"
    );
    let summary = Home::new().try_procedure(
        &text,
        "--sim=vrla:capacity=10 --set full=true --set rated_at=1C",
        0,
    );
    judged(&summary, "invalid", "outside 21 to 22.3 °C");
}

#[test]
fn the_coefficient_belongs_to_the_rated_rate_in_the_run_and_in_its_export() {
    let home = Home::new();
    let line = "capacity-iec --sim=vrla:capacity=40,ambient=30 --set capacity=39Ah --set rated_at=3h \
                --set cutoff=1.70V/cell --set charges=0 --set full=true --out r.plante";
    let capacity = &home.simulate(line, 5)["capacity"];
    near(&capacity["corrected_percent"], 93.3, 0.2);
    home.plante("export r.plante -o r.csv").expect(0);
    let analysed = &home.json("analyze capacity r.csv")["capacity"];
    near(&analysed["corrected_ah"], capacity["corrected_ah"].as_f64().unwrap(), 0.02);
    assert_eq!(
        home.json("analyze capacity r.csv --reference-temperature 30")["capacity"]["reference_c"],
        30.0
    );
}

#[test]
fn every_sweep_of_a_health_check_is_judged_and_kept() {
    let home = Home::new();
    home.simulate("health-check --sim=vrla:capacity=10 --battery m", 0);
    let sweep = "'Sweep from 700 Hz to 1 Hz with a sum of sines'";
    let text = format!(
        "{SMALL}test = 'health'\nsteps = [{{ repeat = 3, steps = [{sweep}, 'Discharge at 0.3 C until 1.75 V/cell', \
         'Hold at 2.40 V/cell limited to 0.3 C for 8 h', 'Hold at 2.27 V/cell for 2 h'] }}, {sweep}]"
    );
    let summary = home.try_procedure(&text, "--sim=vrla:capacity=10,cycle_life=1 --battery m", 5);
    judged(&summary, "fail", "step 13");
    let history = &home.json("history m")["simulated"];
    assert_eq!(history["runs"][1]["sweeps"].as_array().unwrap().len(), 4);
    assert_eq!(history["runs"][1]["impedance_ohm"], summary["health"]["impedance_ohm"]);
    assert!(history["warnings"].to_string().contains("above its first value"));
}

#[test]
fn a_service_test_gives_the_lowest_voltage_of_each_period() {
    let home = Home::new();
    let passed = home.try_procedure(DUTY, "--sim=vrla:capacity=60", 0);
    judged(&passed, "pass", "carried all 4 h");
    for (period, step) in
        passed["periods"].as_array().unwrap().iter().zip(passed["steps"].as_array().unwrap())
    {
        near(&period["lowest_v"], step["end_voltage_v"].as_f64().unwrap(), 0.02);
    }
    assert_eq!(passed["periods"][2]["carried"], true);
    let failed = home.try_procedure(DUTY, "--sim=vrla:capacity=45", 5);
    judged(&failed, "fail", "after 3 h 38 min");
    assert_eq!(failed["periods"][1]["carried"], false);
}

#[test]
fn each_row_of_a_profile_is_a_period() {
    let text = format!(
        "{SMALL}test = 'service'\n\
         steps = [{{ do = 'Discharge by profile until 1.75 V/cell', record = 'every 1 s', profile = \"time / s, current / A\\n0, 8\\n60, 1\\n660, 6\\n720, 0\" }}]"
    );
    let periods =
        &Home::new().try_procedure(&text, "--sim=vrla:capacity=10 --set full=true", 0)["periods"];
    for (place, (amps, seconds)) in [(8.0, 60.0), (1.0, 600.0), (6.0, 60.0)].into_iter().enumerate()
    {
        near(&periods[place]["current_a"], amps, 0.1);
        near(&periods[place]["time_s"], seconds, 0.5);
    }
}

#[test]
fn a_rate_adjusted_capacity_follows_the_makers_table() {
    let home = Home::new();
    let text = "criteria = { rating_table = '10 min: 40 A; 100 min: 4 A', min_rate = '80 %', time_factor = 1 }\n\
                steps = [{ do = 'Discharge at 12 A until 1.75 V/cell', judged = true }]";
    let found =
        &home.try_procedure(text, "--sim=vrla:capacity=12 --set full=true", 0)["rate_adjusted"];
    // Both rows are 400 ampere-minutes, and so is every load between them.
    near(&found["percent"], 100.0 * 12.0 * found["time_s"].as_f64().unwrap() / 60.0 / 400.0, 0.1);
}

#[test]
fn pulses_of_charge_do_not_cut_a_capacity_into_scraps() {
    let text = format!(
        "{SMALL}steps = [{{ repeat = 14, until = 'empty', steps = ['Discharge at 1 C for 10 s or until 1.6 V/cell', 'Rest for 40 s', \
         'Charge at 0.75 C for 10 s or until 2.45 V/cell', 'Discharge at C/5 until 10 % of capacity or 1.75 V/cell'] }}]"
    );
    let summary = Home::new().try_procedure(&text, "--sim=vrla:capacity=10 --set full=true", 0);
    near(&summary["capacity"]["ah"], summary["removed_ah"].as_f64().unwrap(), 0.01);
    near(&summary["capacity"]["ah"], 10.2, 0.4);
    assert!(
        summary["cycles"]
            .as_array()
            .unwrap()
            .iter()
            .all(|cycle| cycle["coulombic_efficiency_percent"].is_null())
    );
}

#[test]
fn a_resistance_without_sense_leads_cannot_fail() {
    let line = "dc-resistance --sim=vrla:capacity=12,bench=load --no-remote-sense --set charges=0 --set full=true --yes";
    judged(&Home::new().simulate(line, 0), "invalid", "sense leads");
}

#[test]
fn the_history_goes_by_the_rating_that_was_tested() {
    let home = Home::new();
    let line = "capacity-ieee --sim=vrla:age=6.2 --set current=15A --set charges=0 --set full=true --battery h";
    let summary = home.simulate(line, 0);
    let history = &home.json("history h")["simulated"];
    assert_eq!(history["runs"][0]["rated_percent"], summary["runtime"]["percent"]);
    assert_eq!(history["warnings"], serde_json::json!([]));
}

#[test]
fn a_capacitor_is_measured_over_the_window_that_it_was_given() {
    let text = "model = 'supercap-25f'\nbattery = { capacitance = '25 F', rated_voltage = '2.7 V' }\n\
        criteria = { min_capacitance = '20 F', max_esr = '40 mohm' }\n\
        steps = ['Charge at 2.5 A until 2.7 V', 'Rest for 15 s', { do = 'Discharge at 2.5 A until 1.35 V', raw = true }]";
    let summary = Home::new().try_procedure(text, "--sim", 0);
    judged(&summary, "pass", "22.5");
    near(&summary["supercap"]["esr_ohm"], 0.0324, 0.002);
    assert!(summary["supercap"]["method"].as_str().unwrap().starts_with("80 to 5"));
}

#[test]
fn pulses_of_charge_buy_no_time() {
    let text = format!(
        "{SMALL}criteria = {{ rated_time = '135 min' }}\n\
         steps = [{{ repeat = 40, until = 'empty', steps = [{{ do = 'Discharge at 5 A for 10 min or until 1.75 V/cell', judged = true }}, 'Charge at 1 A for 9 min or until 2.4 V/cell'] }}]"
    );
    judged(
        &Home::new().try_procedure(&text, "--sim=vrla:capacity=10 --set full=true", 0),
        "invalid",
        "pulses of charge put",
    );
}

#[test]
fn a_capacitor_keeps_the_samples_that_its_criteria_need() {
    for mark in [true, false] {
        let text = format!(
            "model = 'supercap-25f'\nbattery = {{ capacitance = '25 F', rated_voltage = '2.7 V' }}\n\
            criteria = {{ min_capacitance = '20 F', max_esr = '25 mohm' }}\n\
            steps = ['Charge at 2.5 A until 2.7 V', 'Rest for 15 s', {{ do = 'Discharge at 2.5 A until 1.35 V', judged = {mark} }}]"
        );
        let checks = &Home::new().try_procedure(&text, "--sim", 5)["verdict"]["checks"];
        assert_eq!([&checks[0]["result"], &checks[1]["result"]], ["pass", "fail"], "{checks}");
    }
}

#[test]
fn a_fail_is_not_rounded_up_to_its_limit() {
    let text = |least: f64| {
        format!(
            "{SMALL}criteria.min_capacity = '{least} %'\nsteps = ['Discharge at 2 A until 1.75 V/cell']"
        )
    };
    let (home, model) = (Home::new(), "--sim=vrla:capacity=10 --set full=true");
    let percent = home.try_procedure(&text(50.0), model, 0)["capacity"]["corrected_percent"]
        .as_f64()
        .unwrap();
    let failed = home.try_procedure(&text(percent + 0.001), model, 5);
    judged(&failed, "fail", &format!("{:.2} %", (100.0 * percent).floor() / 100.0));
}
