//! Cycles, the steps of a laboratory, and changes to a run, as a user meets them.

use plante::runlog::Output;
use plante::tui::{Console, Input, Look};
use serde_json::Value;

use crate::home::{Home, near, read};

const SMALL: &str = "battery = { capacity = '12 Ah', cells = 6, taps = false }";
const FADING: &str = "--sim=vrla:capacity=12,cycle_life=8";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn list<'a>(summary: &'a Value, key: &str) -> &'a [Value] {
    summary[key].as_array().unwrap()
}

fn steps(home: &Home, list: &str, options: &str) -> Vec<Value> {
    let summary = home.try_procedure(&format!("steps = [{list}]\n{SMALL}"), options, 0);
    summary["steps"].as_array().unwrap().clone()
}

#[test]
fn a_battery_is_cycled_to_its_end_of_life_and_every_table_agrees() {
    let home = Home::new();
    let text = format!(
        "record = 'every 30 s or 20 mV or 0.1 A'
        steps = [{{ repeat = 100000, until = '90 % capacity', steps = [
          'Discharge at 0.9 C until 1.70 V/cell',
          'Hold at 2.45 V/cell limited to 1 C until C/40', 'Rest for 1 min'] }}]
        criteria.min_cycles = 50\n{SMALL}"
    );
    let summary = home.try_procedure(&text, &format!("{FADING} --set full=true"), 5);
    let cycles = list(&summary, "cycles");
    let share = |cycle: &Value| number(&cycle["discharge_ah"]) / number(&cycles[0]["discharge_ah"]);
    let [.., before, last] = cycles else { panic!() };
    assert!(cycles.len() > 3 && share(before) >= 0.9 && share(last) < 0.9, "{cycles:?}");
    assert_eq!(summary["end_of_life"]["cycle"], cycles.len());
    assert!((1.0..1.25).contains(&number(&last["charge_factor"])), "{last}");
    assert!(
        number(&last["energy_efficiency_percent"]) < number(&last["coulombic_efficiency_percent"])
    );
    home.plante("check p.toml").expect(0).says("Repeat until 90 % capacity, at most 100000 times");

    // Far fewer samples than seconds are kept, and they still give the same table.
    home.plante("export r.plante -o r.csv").expect(0);
    assert!(
        (read(&home.path("r.csv")).lines().count() as f64) < number(&summary["duration_s"]) / 10.0
    );
    let analysed = home.json("analyze cycles r.csv -o analysed.csv");
    assert_eq!(list(&analysed, "cycles").len(), cycles.len());
    for (found, own) in list(&analysed, "cycles").iter().zip(cycles) {
        for key in ["discharge_ah", "charge_ah", "discharge_wh", "charge_wh", "max_temperature_c"] {
            near(&found[key], number(&own[key]), 0.01);
        }
    }
    let table = home.plante("export r.plante --what cycles").expect(0).out;
    assert_eq!(table.lines().count(), 1 + cycles.len());
    assert_eq!(table.lines().next(), read(&home.path("analysed.csv")).lines().next());
    let mut console = Console::live(home.log("r.plante"));
    console.input(Input::Key(crossterm::event::KeyCode::Char('8').into()));
    let frame = console.frame((80, 24), Look { ascii: false, no_color: false });
    let screen: String = frame.content.iter().map(|cell| cell.symbol()).collect();
    let figure = format!("{:.3}", number(&last["discharge_ah"]));
    assert!(
        screen.contains(&format!("Cycle {} of", cycles.len())) && screen.contains(&figure),
        "{screen}"
    );
    home.plante("report r.plante -o r.html").expect(0);
    let page = read(&home.path("r.html"));
    assert!(page.contains("Capacity: Charge out") && page.matches("> cycle ").count() <= 6);
}

#[test]
fn check_ups_come_every_so_many_cycles_and_a_voltage_ends_the_repeat() {
    let text = format!(
        "steps = [{{ repeat = 50, until = '1.85 V/cell', every = 2, steps = [
          'Discharge at 1 C for 6 min', 'Charge at 0.2 C until 20 % of the charge removed'],
          checkup = ['Discharge at 1 C for 10 s or until 1.6 V/cell'] }}]\n{SMALL}"
    );
    let summary = Home::new().try_procedure(&text, "--sim=vrla:capacity=12", 0);
    let cycles = list(&summary, "cycles");
    let is_low = |cycle: &Value| number(&cycle["discharge_end_v"]) <= 6.0 * 1.85;
    assert_eq!(cycles.iter().position(is_low), Some(cycles.len() - 1));
    near(&cycles[2]["discharge_ah"], 1.2, 0.005);
    let outside = list(&summary, "steps").iter().filter(|step| step["cycle"].is_null());
    assert_eq!(outside.count(), cycles.len() / 2);
}

#[test]
fn a_capacity_from_before_the_cycles_says_so() {
    let home = Home::new();
    let text = format!(
        "steps = ['Discharge at 0.9 C until 1.7 V/cell',
          {{ repeat = 3, steps = ['Charge at 0.2 C for 2 min', 'Discharge at 0.1 C for 1 min'] }}]\n{SMALL}"
    );
    home.try_procedure(&text, "--sim=vrla:capacity=12", 0);
    home.plante("summary r.plante").expect(0).says("before the last 3 cycles");
}

#[test]
fn a_step_ends_on_energy_on_a_share_and_on_temperature() {
    let list = "'Discharge at 100 W until 20 Wh', 'Discharge at 5 I10 until 25 % of capacity',
        'Charge at 4 A until 60 % of the charge removed', 'Charge at 2 A until 80 % of the charge removed',
        'Discharge at 12 A until 27.5 °C or for at most 20 min', 'Rest until below 27.2 °C or for at most 8 h'";
    let steps = steps(&Home::new(), list, "--sim=vrla:capacity=12,ambient=25");
    let reasons: Vec<_> = steps.iter().map(|step| step["end_reason"].as_str().unwrap()).collect();
    assert_eq!(reasons, ["energy", "charge", "charge", "charge", "temperature", "temperature"]);
    near(&steps[0]["energy_wh"], -20.0, 0.002);
    near(&steps[0]["powered_s"], 720.0, 0.004);
    near(&steps[1]["charge_ah"], -3.0, 0.002);
    let removed_ah = -number(&steps[0]["charge_ah"]) - number(&steps[1]["charge_ah"]);
    near(&steps[2]["charge_ah"], 0.6 * removed_ah, 0.002);
    near(&steps[3]["charge_ah"], 0.2 * removed_ah, 0.006);
}

#[test]
fn a_hold_follows_the_temperature() {
    for (ambient_c, cell_v) in [(10, 2.33), (40, 2.21)] {
        let hold = "'Hold at 2.27 V/cell compensated -4 mV/K limited to 1 C for 20 min'";
        let steps = steps(
            &Home::new(),
            hold,
            &format!("--sim=vrla:capacity=12,soc=90,ambient={ambient_c}"),
        );
        near(&steps[0]["end_voltage_v"], 6.0 * cell_v, 0.001);
    }
}

#[test]
fn a_profile_is_followed_and_its_end_voltage_ends_all_of_it() {
    let home = Home::new();
    home.write(
        "load.csv",
        "time / s,current / A\r\n0,2\r\n10,8\r\n20,-3\r\n30,12\r\n7200,-3\r\n7300,0\r\n",
    );
    let steps = steps(
        &home,
        "{ do = 'Discharge by profile until 11.8 V', profile = 'load.csv' }",
        "--sim=vrla:capacity=12,soc=80",
    );
    let kinds: Vec<_> = steps.iter().map(|step| step["kind"].as_str().unwrap()).collect();
    assert_eq!(
        (kinds, &steps[2]["end_reason"]),
        (vec!["discharge", "charge", "discharge"], &"voltage".into())
    );
    near(&steps[0]["charge_ah"], -100.0 / 3600.0, 0.03);
    let mut outputs = Vec::new();
    home.log("r.plante").each_sample(2.0, 19.0, |sample| outputs.push(sample.output)).unwrap();
    assert!(outputs.iter().all(|output| *output == Output::Current));
}

#[test]
fn two_pulses_give_the_resistance_by_the_published_formula() {
    let summary = Home::new().simulate("dc-resistance --sim --set charges=0", 0);
    let ends = |key: &str| [0, 2].map(|place| number(&summary["steps"][place][key]).abs());
    let ([ua, ub], [ia, ib]) = (ends("end_voltage_v"), ends("end_current_a"));
    assert!((ia / 4.8 - 1.0).abs() < 0.01 && (ib / 24.0 - 1.0).abs() < 0.01);
    near(&summary["resistance"]["ohm"], (ua - ub) / (ib - ia), 1e-9);
    near(&summary["resistance"]["short_circuit_a"], (ua * ib - ub * ia) / (ua - ub), 1e-9);
}

#[test]
fn the_laboratory_tests_give_their_verdicts() {
    let (home, from_float) = (Home::new(), "--set charges=0 --set full=true");
    let ups = home.simulate(&format!("ups-power --sim {from_float}"), 0);
    let (runtime, start_c) = (&ups["runtime"], number(&ups["runtime"]["start_temperature_c"]));
    near(
        &runtime["percent"],
        100.0 * number(&runtime["time_s"]) / 900.0 / (1.0 + 0.01 * (start_c - 25.0)),
        1e-9,
    );
    home.simulate(
        &format!("ups-power --sim=vrla-aged:capacity=12 {from_float} --set rated_time=30min"),
        5,
    );

    let line = format!(
        "capacity-iec --sim=vrla:capacity=12,ambient=30 {from_float} --set rest=1min --set rated_at=1h --set cutoff=1.6V/cell"
    );
    let capacity = &home.simulate(&line, 5)["capacity"];
    near(&capacity["corrected_ah"], number(&capacity["ah"]) / 1.1, 0.003);

    let warm = "charge-acceptance --sim=starter:capacity=12,soc=100 --yes --set time=1h --set cooling=1min --set full_current=0.1C";
    let verdict = &home.simulate(warm, 0)["verdict"];
    assert!(
        verdict["result"] == "invalid" && verdict.to_string().contains("outside -1 to 1 °C"),
        "{verdict}"
    );
    let charge = "charge-iuou --sim=vrla:capacity=12,soc=90 --set float_time=1min";
    assert_eq!(home.simulate(charge, 0)["verdict"]["result"], "pass");
    home.simulate(&format!("{charge} --set longest=10min"), 5);
}

/// A simulated run that waits, at real speed, in its first step.
fn waiting(home: &Home, steps: &str) -> crate::home::Process {
    home.write(
        "p.toml",
        format!("steps = [{steps}]\nparameters = {{ current = '2 A', cycles = 2 }}\n{SMALL}"),
    );
    let process =
        home.spawn("run p.toml --sim=vrla:capacity=12,soc=80 --speed 1 --headless --out r.plante");
    home.wait_for_current("r.plante");
    process
}

#[test]
fn a_run_is_changed_after_a_check_and_a_confirmation() {
    let home = Home::new();
    let run = waiting(
        &home,
        "'Discharge at 1 A for 10 min',
         { repeat = '{cycles}', steps = ['Discharge at {current} for 1 min', 'Charge at 1 A for 1 min'] }",
    );
    home.plante("change --extend 5min").expect(2).says("Add --yes");
    home.plante("change -y --set current=40A").expect(1).says("above the limit");
    home.plante("change -y --set cells=3").expect(1).says("cannot change");
    home.plante("change -y --jump 9").expect(1).says("steps 1 to 5");
    home.plante("change -y --extend 5min").expect(0).says("lasts 15 min in place of 10 min");
    home.plante("change -y --set current=9A --set cycles=3").expect(0);
    // The run may be over before it can answer.
    home.plante("resume --speed max --detach");
    run.end().expect(0);

    let summary = home.json("summary r.plante");
    near(&summary["steps"][0]["powered_s"], 900.0, 1e-4);
    assert_eq!((list(&summary, "cycles").len(), &summary["interruptions"]), (3, &0.into()));
    near(&summary["cycles"][2]["discharge_ah"], 9.0 / 60.0, 0.01);
    home.plante("report r.plante -o r.html").expect(0);
    assert!(read(&home.path("r.html")).contains("`current` is 9A in place of 2 A"));
    home.plante("change r.plante -y --jump 1").expect(1).says("has ended");
}

#[test]
fn only_a_real_change_of_the_measuring_discharge_starts_the_comparison_again() {
    let home = Home::new();
    let _run = waiting(
        &home,
        "{ repeat = 9, until = '80 % capacity', steps = [
           'Discharge at {current} until 2.1 V/cell', 'Charge at 1 A for 10 min'] }",
    );
    home.wait_for("r.plante", "the discharge ends", |state| state.steps.len() > 1);
    let warns = |value: &str| {
        let said = home.plante(&format!("change -y --set current={value}")).expect(0);
        (said.out + &said.err).contains("no longer counts")
    };
    assert_eq!([warns("2000mA"), warns("3A")], [false, true]);
}

#[test]
fn a_top_up_of_a_full_battery_opens_a_cycle_and_a_blip_does_not() {
    for (top_up_s, opening_ah) in [(360, 0.01), (10, 10.0)] {
        let home = Home::new();
        let spans = [(top_up_s, 0.1), (3600, -10.0), (3600, 10.0)];
        let currents = spans.iter().flat_map(|(seconds, amps)| vec![amps; *seconds]);
        let rows: String = currents.enumerate().map(|(s, a)| format!("{s},12,{a}\n")).collect();
        home.write("r.csv", format!("time / s,voltage / V,current / A\n{rows}"));
        near(
            &home.json("analyze cycles r.csv --discharge-sign negative")["cycles"][0]["charge_ah"],
            opening_ah,
            0.01,
        );
    }
}

#[test]
fn the_recovery_in_a_pause_is_no_coup_de_fouet() {
    let home = Home::new();
    home.write("p.toml", format!("steps = ['Discharge at 0.3 C until 1.8 V/cell']\n{SMALL}"));
    let run = home.spawn(
        "run p.toml --sim=vrla:capacity=12,soc=80 --set full=true --speed 100 --headless --out r.plante",
    );
    home.wait_for("r.plante", "the voltage has sunk", |state| state.time_s > 200.0);
    home.plante("pause").expect(0);
    let paused_s = home.log("r.plante").state().time_s;
    home.wait_for("r.plante", "it has recovered", |state| state.time_s > paused_s + 200.0);
    home.plante("resume --speed max --detach");
    run.end().expect(0);
    assert_eq!(home.json("summary r.plante")["coup_de_fouet"], Value::Null);
}

#[test]
fn a_queue_survives_a_crash_and_stops_on_a_trip() {
    let home = Home::new();
    let run = waiting(&home, "'Discharge at 1 A for 10 min'");
    home.write("second.toml", "steps = ['Discharge at 0.5 C for 1 min']");
    home.write("trips.toml", "steps = ['Discharge at 1 C for 3 h']");
    home.write("large.toml", "steps = ['Charge at 20 A for 1 min']\nlimits.max_current = '3 C'");
    home.plante("queue add large.toml").expect(1).says("charges at up to 15 A");
    for name in ["dc-resistance", "second.toml", "trips.toml", "second.toml"] {
        home.plante(&format!("queue add {name}")).expect(0);
    }
    home.plante("queue remove 1").expect(0).says("dc-resistance");
    std::fs::remove_file(home.path("second.toml")).unwrap();
    drop(run);

    home.plante("resume r.plante --headless --speed max").expect(3);
    near(&home.json("summary r-then-3.plante")["discharged_ah"], 0.1, 0.01);
    assert_eq!(home.json("queue list")["queue"][0]["procedure"], "second");
    home.plante("queue").expect(0).says("stopped until");
    assert!(!home.path("r-then-5.plante").exists());
}

#[test]
fn bought_instruments_hold_a_power_and_take_new_limits() {
    let home = Home::new();
    let steps = "'Discharge at 1 A for 10 min', 'Discharge at {power} for 5 min'";
    home.write("p.toml", format!("steps = [{steps}]\nparameters.power = '10 W'\n{SMALL}"));
    let run = home.spawn(
        "run p.toml --sim=vrla:capacity=12,bench=guardian --speed 1 --headless --out r.plante",
    );
    home.wait_for_current("r.plante");
    home.plante("change -y --set power=90W").expect(0);
    home.plante("change -y --shorten 5min").expect(0);
    home.plante("resume --speed max --detach");
    run.end().expect(0);
    let steps = &home.json("summary r.plante")["steps"];
    near(&steps[0]["powered_s"], 300.0, 0.01);
    near(&steps[1]["energy_wh"], -7.5, 0.01);
}

#[test]
fn a_replay_between_two_kept_readings_misses_none() {
    let home = Home::new();
    let hold = "{ do = 'Hold at 2.4 V/cell limited to 4 A for 2 h', record = 'every 10 min' }";
    home.try_procedure(&format!("steps = [{hold}]\n{SMALL}"), "--sim=vrla:capacity=12,soc=70", 0);
    let mut console = Console::replay(home.log("r.plante")).unwrap();
    for minute in 1..119 {
        console.seek(60.0 * f64::from(minute) + 30.0);
        let frame = console.frame((80, 24), Look { ascii: false, no_color: false });
        let screen: String = frame.content.iter().map(|cell| cell.symbol()).collect();
        assert!(!screen.contains("No reading") && !screen.contains("STALE"), "{screen}");
    }
}
