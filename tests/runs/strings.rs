//! Strings of cells and blocks, as they are tested in maintenance.

use plante::runlog::{EventKind, Status};
use serde_json::{Value, json};

use super::verdicts::{judged, near};
use crate::home::{Home, Process, read};

const TIMED: &str = "criteria = { rated_time = '2 h', min_time = '80 %' }\nbattery.full = true\nlimits.min_voltage = '1 V/cell'\n";

fn numbers(summary: &Value, key: &str) -> Vec<u64> {
    let cells = summary["cells"].as_array().unwrap().iter();
    cells.filter(|cell| cell[key] == true).map(|cell| cell["number"].as_u64().unwrap()).collect()
}

/// A test that waits in its second half, so that it can be changed at any speed.
fn held(home: &Home, model: &str, first: &str) -> Process {
    let text = format!(
        "{TIMED}parameters.cutoff = '1.75 V/cell average'\n\
         steps = [{{ do = 'Discharge at 4 A for {first}', judged = true }}, 'Import a spectrum', {{ do = 'Discharge at 4 A until {{cutoff}}', judged = true }}]"
    );
    home.write("p.toml", text);
    let run = home.spawn(&format!(
        "run p.toml --sim={model} --speed 2000 --headless --battery s --out r.plante"
    ));
    home.wait_for("r.plante", "it waits", |state| state.steps.len() == 2);
    run
}

#[test]
fn a_block_ends_the_test_at_its_own_voltage() {
    let home = Home::new();
    let text = "model = 'vrla:weak_cell=15'\nsteps = ['Discharge at 4 A until 10.5 V/block']\n\
                battery = { capacity = '10 Ah', cells = 24, blocks = 4, construction = 'agm', full = true }";
    let summary = home.try_procedure(text, "--sim", 0);
    assert_eq!(
        (&summary["capacity"]["limiting_cell"], numbers(&summary, "weak")),
        (&json!(3), vec![3])
    );
    let [sound, weak] = [0, 2].map(|place| &summary["cells"][place]);
    near(&sound["start_v"], 13.6, 0.1);
    near(&weak["end_v"], 10.45, 0.1);
    near(&weak["cutoff_s"], summary["capacity"]["discharge_s"].as_f64().unwrap(), 5.0);
    assert!(sound["cutoff_s"].is_null() && weak["deviation_v"].as_f64() < Some(-1.0));
    home.plante("summary r.plante").says("Limiting block");
    home.plante("export r.plante").says("Block 4 / V");
    home.plante("report r.plante -o r.html").expect(0);
    assert!(read(&home.path("r.html")).contains("mV from median"));
}

#[test]
fn blocks_are_tapped_only_where_the_inputs_take_them() {
    let (home, text) =
        (Home::new(), "steps = ['Discharge at 4 A for 1 min or until 5.25 V/block']");
    for (bench, count) in [
        ("instruments", 2),
        ("guardian,meter=keysight-34970a", 2),
        ("battery", 0),
        ("guardian", 0),
        ("load", 0),
    ] {
        let summary =
            home.try_procedure(text, &format!("--sim=vrla:capacity=10,blocks=2,bench={bench}"), 0);
        assert_eq!(summary["cells"].as_array().unwrap().len(), count, "{bench}");
        assert_eq!(summary["steps"][0]["end_reason"], "time", "{bench}");
    }
    home.plante("check p.toml --sim=vrla:blocks=2,bench=battery")
        .says("cannot measure single blocks");
}

#[test]
fn a_trip_keeps_the_strings_result_and_its_weak_cells() {
    let home = Home::new();
    let text = "criteria = { rated_time = '1 h', min_time = '80 %' }\nbattery.full = true\nsteps = ['Discharge at 4 A until 21 V']";
    let tripped = home.try_procedure(
        text,
        "--sim=starter:capacity=10,cells=12,soc=100,weak_cell=7,weak_capacity=80",
        3,
    );
    assert_eq!(
        (&tripped["capacity"]["at_least"], numbers(&tripped, "weak")),
        (&json!(true), vec![7])
    );
    near(&tripped["cells"][6]["end_v"], 1.48, 0.04);
    let is_warning = |kind: &EventKind| matches!(kind, EventKind::CellWeak { cell: 7, .. });
    assert_eq!(
        home.log("r.plante").events().iter().filter(|event| is_warning(&event.kind)).count(),
        1
    );
    home.plante("skip r.plante");
    let resumed = home.plante("resume r.plante --clear-trip --headless --json").json();
    judged(&resumed, "pass", "tripped in step 1");
    judged(&resumed, "pass", "cell 7 is weak");
    home.plante("summary r.plante").says("without going below 1.75 V/cell on average");
}

#[test]
fn a_bypassed_cell_leaves_a_shorter_string_with_a_lower_end_voltage() {
    for (model, tapped) in [("cells=12", 12), ("cells=6", 6), ("cells=12,blocks=4", 4)] {
        let home = Home::new();
        let run = held(
            &home,
            &format!("starter:capacity=12,soc=100,weak_cell=2,weak_capacity=70,{model}"),
            "1 h",
        );
        let number = if model.contains("blocks") { 1 } else { 2 };
        home.plante("change --bypass 13 --yes").expect(1).says(&format!("1 to {tapped}"));
        home.plante(&format!("change --bypass {number} --yes")).expect(0).says("is bypassed");
        home.plante("skip").expect(0);
        assert!(matches!(run.end().code, Some(0 | 5)), "{model}");
        let (summary, cells) = (
            home.plante("summary r.plante --json").json(),
            home.log("r.plante").state().plan().battery.cells,
        );
        assert_eq!(numbers(&summary, "bypassed"), [number], "{model}");
        near(&summary["steps"][2]["end_voltage_v"], 1.75 * f64::from(cells), 0.05);
        assert!(summary["verdict"].to_string().contains("was bypassed"), "{}", summary["verdict"]);
        home.plante("report r.plante -o r.html").expect(0);
        assert!(read(&home.path("r.html")).contains("is bypassed"));
        home.plante("history s").says(&format!("{number} bypassed"));
        home.plante("check recharge --after r.plante").expect(1).says("Say what is connected now");
    }
}

#[test]
fn a_cell_is_bypassed_only_in_a_pause_and_only_once_it_is_out() {
    let home = Home::new();
    let mut bench = home.bench("tty", "--model starter:capacity=12,soc=100");
    home.write("p.toml", "steps = ['Discharge at 4 A until 1.75 V/cell']\nbattery = { capacity = '12 Ah', cells = 6 }");
    let _run = home.spawn("run p.toml --port tty --headless --out r.plante");
    home.wait_for_current("r.plante");
    home.plante("change --bypass 2 --yes").expect(1).says("plante pause");
    home.plante("pause").expect(0);
    home.plante("change --bypass 2 --yes").expect(0);
    // Nobody has touched this battery.
    home.plante("resume").expect(1).says("should read");
    assert_eq!(home.log("r.plante").status(), Status::Paused);
    assert!(bench.process.0.try_wait().unwrap().is_none());
}

#[test]
fn a_new_end_voltage_reaches_the_running_step() {
    let home = Home::new();
    home.write(
        "p.toml",
        "parameters.cutoff = '1.75 V/cell'\nsteps = ['Discharge at 15 A until {cutoff}']",
    );
    let run = home.spawn("run p.toml --sim=lorica:soc=100 --speed 1500 --headless --out r.plante");
    home.wait_for_current("r.plante");
    home.plante("change --set cutoff=1.85V/cell --yes").expect(0).says("from now on");
    run.end().expect(0);
    let summary = home.json("summary r.plante");
    near(&summary["cells"][1]["end_v"], 1.85, 0.005);
    assert_eq!(summary["capacity"]["cutoff_cell_v"], 1.85);
}

#[test]
fn an_empty_battery_is_offered_the_charge_that_it_gave() {
    let home = Home::new();
    let test = home.try_procedure(
        "steps = ['Discharge at 4 A until 1.75 V/cell']",
        "--sim=vrla:capacity=10 --battery b",
        0,
    );
    assert_eq!(test["empty"], true);
    home.plante("summary r.plante").says("plante run recharge --after r.plante");
    let recharge = home.simulate("recharge --after r.plante", 0);
    judged(&recharge, "pass", "full");
    assert_eq!(
        (&recharge["battery"], &recharge["empty"], &recharge["removed_ah"]),
        (&json!("b"), &json!(false), &json!(0.0))
    );
    let factor = recharge["charged_ah"].as_f64().unwrap() / test["removed_ah"].as_f64().unwrap();
    assert!((1.0..1.1).contains(&factor), "{factor}");
    home.plante("run recharge --after r.plante --port tty --headless")
        .expect(1)
        .says("was simulated");
}

#[test]
fn batteries_are_ranked_and_matched_among_their_like() {
    let home = Home::new();
    home.plante("history --rank").expect(0).says("No stored run");
    home.write("p.toml", "record = 'every 1 min'\nparameters.load = '5 A'\nsteps = ['Discharge at {load} until 1.75 V/cell']");
    for (name, age, load) in [
        ("old", 6.0, 5),
        ("new", 0.0, 5),
        ("=fair", 2.0, 5),
        ("older", 6.2, 5),
        ("worn", 8.0, 5),
        ("fast", 0.0, 9),
    ] {
        home.simulate(&format!("p.toml --sim=vrla:capacity=10,age={age} --set full=true --set load={load}A --battery {name}"), 0);
    }
    let ranked = home.json("history --rank");
    let rows = ranked["batteries"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| json!([one["battery"], one["group"], one["rank"], one["set"]]));
    assert_eq!(
        Value::from_iter(rows),
        json!([
            ["new", 1, 1, 1],
            ["=fair", 1, 2, 1],
            ["old", 1, 3, 2],
            ["older", 1, 4, 2],
            ["worn", 1, 5, null],
            ["fast", 2, 1, null]
        ])
    );
    home.plante("history --rank").says("new, =fair");
    let table = home.plante("history --rank --csv new =fair").expect(0).out;
    assert_eq!(table.lines().count(), 3);
    assert!(table.contains(",'=fair,") && table.ends_with(",1\n"), "{table}");
    home.plante("history --rank nwe").expect(1).says("did you mean `new`");
}

#[test]
fn a_step_beyond_the_guardians_relays_is_warned_of() {
    let home = Home::new();
    home.write("c.toml", "bench.max_current = '60 A'");
    let guarded = "--port nowhere --config c.toml";
    for (cells, step, flags, beyond) in [
        (6, "Discharge at 25 A", "--port nowhere", None),
        (6, "Discharge at 26 A", "--port nowhere", Some("26.0 A")),
        (6, "Charge at 26 A", "--port nowhere", Some("26.0 A")),
        (6, "Discharge at 26 A", guarded, None),
        (6, "Discharge at 26 A", "--no-temperature-probe", None),
        (12, "Discharge at 5 A", "--port nowhere", None),
        (24, "Discharge at 5 A", guarded, Some("53 V")),
        (24, "Discharge at 0.5 A", guarded, None),
        (24, "Charge at 5 A", guarded, None),
    ] {
        let battery = format!("battery = {{ capacity = '300 Ah', cells = {cells} }}");
        home.write("p.toml", format!("{battery}\nsteps = ['{step} for 1 min']"));
        let said =
            home.plante(&format!("check p.toml --supply ea-psb@127.0.0.1 {flags}")).expect(0);
        match beyond {
            Some(what) => {
                drop(said.says(&format!("line 2: the guardian may have to break {what}")))
            }
            None => {
                assert!(!(said.out + &said.err).contains("to break"), "{cells}, {step}, {flags}")
            }
        }
    }
}
