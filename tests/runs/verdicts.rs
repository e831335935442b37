//! Procedures that users write, and the results that are right for them.

use serde_json::Value;

use crate::home::Home;

const SEALED: &str = "--sim=vrla:capacity=20";
const FILL: &str = "'Hold at 2.40 V/cell limited to 0.3 C until C/100'";

#[track_caller]
pub fn near(value: &Value, wanted: f64, within: f64) {
    assert!(
        value.as_f64().is_some_and(|found| (found - wanted).abs() <= within),
        "{value} for {wanted}"
    );
}

fn capacity_test(steps: &str) -> String {
    format!("test = 'capacity'\nsteps = [{steps}]\ncriteria.min_capacity = '95 %'\n")
}

#[track_caller]
pub fn judged(summary: &Value, result: &str, words: &str) {
    let verdict = &summary["verdict"];
    assert_eq!(verdict["result"], result, "{verdict}");
    assert!(verdict["checks"][0]["found"].as_str().unwrap().contains(words), "{verdict}");
}

#[test]
fn a_hold_ends_on_current_only_after_holding_its_voltage() {
    let home = Home::new();
    let steps = "'Charge at 0.2 C until 2.45 V/cell', 'Hold at 2.35 V/cell until C/100', \
                 'Rest for 1 h', 'Discharge at 0.2 C until 1.75 V/cell'";
    let summary = home.try_procedure(&capacity_test(steps), "--sim=lorica:soc=20", 0);
    assert!(summary["steps"][1]["powered_s"].as_f64().unwrap() > 1800.0);
    near(&summary["capacity"]["ah"], 81.0, 1.0);
    assert_eq!(summary["capacity"]["from_full"], true);

    let never = home.try_procedure("steps = ['Hold at 1.95 V/cell until C/100']", "--sim", 0);
    assert_eq!(never["steps"][0]["end_reason"], "done");
}

#[test]
fn a_charge_that_stops_early_is_not_a_full_one() {
    for charge in [
        "'Charge at 0.2 C until 2.4 V/cell', 'Hold at 2.4 V/cell limited to 0.2 C for 6 min'",
        "'Hold at 2.4 V/cell limited to 0.2 C until 0.15 C'",
        "'Charge at 0.1 C until stable every 1 min above 2 V/cell'",
    ] {
        let steps = format!("{charge}, 'Discharge at 0.2 C until 1.9 V/cell'");
        let summary = Home::new().try_procedure(&capacity_test(&steps), "--sim", 0);
        judged(&summary, "invalid", "not charged full");
    }
}

#[test]
fn later_steps_never_add_to_a_discharge() {
    let text = "test = 'reserve'\nmodel = 'starter'\n\
        steps = ['Hold at 2.45 V/cell until C/100', 'Discharge at 25 A until 10.5 V', 'Rest for 10 min', \
                 'Discharge at 0.1 A for 1 h', 'Discharge at 5 A until 10.4 V']\n\
        battery = { capacity = '145 Ah', cells = 6 }\n\
        limits.min_voltage = '1.0 V/cell'\ncriteria.reserve = '380 min'";
    let summary = Home::new().try_procedure(text, "--sim", 5);
    near(&summary["reserve"]["minutes"], 310.0, 4.0);
    near(&summary["capacity"]["current_a"], -25.0, 0.1);
    assert_eq!(summary["discharges"][1]["from_full"], false);
}

#[test]
fn a_reserve_needs_a_full_battery_and_shows_both_rules() {
    let home = Home::new();
    let text = "test = 'reserve'\nsteps = ['Discharge at 25 A until 10.5 V']\n\
                limits.min_voltage = '1.0 V/cell'\ncriteria.reserve = '250 min'";
    judged(&home.try_procedure(text, "--sim=starter:soc=50", 0), "invalid", "not charged full");
    let warm = home.try_procedure(text, "--sim=starter:soc=100,ambient=29 --set full=true", 0);
    judged(&warm, "pass", "declared");
    let minutes = |key: &str| warm["reserve"][key].as_f64().unwrap();
    assert!(minutes("other_rule_minutes") > minutes("corrected_minutes") + 5.0);
    assert!(home.plante("summary r.plante").out.contains("min by Celsius"));
    let slow = home.try_procedure(&text.replace("25 A", "20 A"), "--sim=starter:soc=100", 0);
    judged(&slow, "invalid", "slower than the rated 25");
}

#[test]
fn only_a_discharge_at_the_rated_rate_is_judged() {
    let home = Home::new();
    let fast = format!("{FILL}, 'Discharge at 0.6 C until 1.60 V/cell'");
    let series = capacity_test(&format!("{FILL}, 'Discharge at 0.1 C until 1.80 V/cell', {fast}"));
    home.write("series.toml", series);
    let summary = home.simulate(&format!("series.toml {SEALED} --battery new"), 0);
    assert_eq!(summary["verdict"]["result"], "pass");
    near(&summary["capacity"]["current_a"], -2.0, 0.02);

    let alone = home.try_procedure(&capacity_test(&fast), &format!("{SEALED} --battery new"), 0);
    judged(&alone, "invalid", "is faster than");
    home.plante(&format!("check p.toml {SEALED}")).says("`rated_at`");
    assert_eq!(home.json("history new")["simulated"]["warnings"], serde_json::json!([]));
    home.simulate(&format!("p.toml {SEALED} --set rated_at=0.6C"), 5);
}

#[test]
fn a_discharge_that_lasts_its_time_passes_as_at_least() {
    let home = Home::new();
    let steps = format!("{FILL}, 'Discharge at 0.1 C for 10 h or until 1.80 V/cell'");
    let summary = home.try_procedure(&capacity_test(&steps), SEALED, 0);
    judged(&summary, "pass", "at least 100.0 %");
    assert_eq!(summary["capacity"]["at_least"], true);
    let short = home.try_procedure(&capacity_test(&steps.replace("10 h", "2 h")), SEALED, 0);
    judged(&short, "invalid", "no discharge reached");
    assert!(short["capacity"].is_null());
}

#[test]
fn a_battery_off_float_is_judged_once_it_is_declared_full() {
    let (home, text) = (Home::new(), capacity_test("'Discharge at 10 A until 1.80 V/cell'"));
    judged(&home.try_procedure(&text, "--sim=vrla-aged", 0), "invalid", "--set full=true");
    let declared = home.try_procedure(&text, "--sim=vrla-aged --set full=true", 5);
    judged(&declared, "fail", "declared");
    assert_eq!(declared["capacity"]["declared_full"], true);
    // A procedure may already use the name for a value of its own.
    home.write("own.toml", "steps = ['Hold at {full} for 1 h']\nparameters.full = '2.4 V/cell'");
    assert_eq!(home.json("check own.toml")["battery"]["full"], false);
}

#[test]
fn one_discharge_has_one_corrected_capacity() {
    let home = Home::new();
    let text = capacity_test(&format!("{FILL}, 'Rest for 1 h', 'Discharge at 0.6 C until 9.6 V'"));
    let summary = home.try_procedure(&text, "--sim=vrla:capacity=30,ambient=35", 0);
    assert_eq!(summary["capacity"]["capacity_per_k"], 0.01);
    assert!(home.plante("summary r.plante").out.contains("by 0.01 per °C"));
    home.plante("export r.plante -o r.csv").expect(0);
    let analysed = home.json("analyze capacity r.csv --cutoff 9.6V");
    near(
        &analysed["capacity"]["corrected_ah"],
        summary["capacity"]["corrected_ah"].as_f64().unwrap(),
        0.02,
    );
}

#[test]
fn short_steps_are_timed_and_sampled() {
    let home = Home::new();
    let text = "steps = [{ repeat = 10, steps = ['Discharge at 25 A for 1 s', 'Rest for 1 s'] }, \
                { do = 'Discharge at 24 A for 5 s', raw = true }, 'Discharge at 5 A for 20 s']";
    let summary = home.try_procedure(text, "--sim=vrla", 0);
    let (log, steps) = (home.log("r.plante"), summary["steps"].as_array().unwrap());
    for (step, planned) in steps.iter().zip(&log.state().plan().steps) {
        let (amps, seconds) = planned
            .action
            .power()
            .map_or((0.0, 0.0), |p| (p.current_a, p.ends.duration_s.unwrap()));
        near(&step["powered_s"], seconds, 0.05);
        near(&step["end_current_a"], amps, 0.1);
        near(&step["charge_ah"], amps * seconds / 3600.0, 0.05 * -amps / 3600.0 + 1e-6);
        let [from_s, to_s] = ["start_s", "end_s"].map(|key| step[key].as_f64().unwrap());
        let mut samples = 0;
        log.each_sample(from_s + 0.001, to_s, |s| {
            samples += u32::from((s.current_a - amps).abs() < 0.3)
        })
        .unwrap();
        assert!(samples > 0, "{step}");
    }
}

#[test]
fn an_end_voltage_that_is_already_met_measures_nothing() {
    let text = "steps = ['Discharge at C/5 until 13.8 V', 'Discharge at C/5 for 5 minutes']";
    let summary = Home::new().try_procedure(text, SEALED, 0);
    assert!(summary["capacity"].is_null());
    assert_eq!(summary["steps"][0]["powered_s"], 0.0);
    near(&summary["discharged_ah"], 4.0 / 12.0, 0.002);
}

#[test]
fn a_last_discharge_for_storage_is_not_the_one_judged() {
    let steps = format!(
        "{FILL}, 'Discharge at 0.2 C until 1.75 V/cell', {FILL}, 'Discharge at 0.1 C until 2.05 V/cell'"
    );
    let summary = Home::new().try_procedure(&capacity_test(&steps), SEALED, 0);
    assert_eq!(
        (&summary["verdict"]["result"], &summary["capacity"]["cutoff_cell_v"]),
        (&"pass".into(), &1.75.into())
    );
}

#[test]
fn a_record_with_no_clear_end_earns_a_warning() {
    let home = Home::new();
    for (steps, warning) in [
        (
            "'Discharge at 10 A until 1.8 V/cell', 'Rest for 10 min', 'Discharge at 2 A until 1.8 V/cell'",
            "give --cutoff",
        ),
        ("'Discharge at 4 A for 30 min'", "load still on"),
    ] {
        home.try_procedure(&format!("steps = [{steps}]"), SEALED, 0);
        let table = home.plante("export r.plante").expect(0).out;
        home.write("r.csv", table.trim_end().rsplit_once('\n').unwrap().0);
        home.plante("analyze capacity r.csv").expect(0).says(warning);
    }
}
