//! What stops a run before or after current flows.

use crate::home::Home;

fn trips(steps: &str, model: &str, why: &str) -> serde_json::Value {
    let home = Home::new();
    home.write("p.toml", steps);
    let summary = home.simulate(&format!("p.toml --sim={model} --out r.plante"), 3);
    assert_eq!(summary["status"], "tripped");
    assert!(summary["detail"].as_str().unwrap().contains(why), "{}", summary["detail"]);
    home.plante("resume r.plante --headless --yes").expect(1).says("--clear-trip");
    home.plante("resume --all").expect(0).says("resume: 0");
    summary
}

#[test]
fn every_guard_fires() {
    trips("steps = ['Discharge at 15 A for 9 h']", "lorica", "cell 2 fell below");
    trips(
        "steps = ['Charge at 15 A for 9 h']\nlimits.max_temperature = '30 C'",
        "lorica",
        "temperature passed",
    );
    trips("steps = ['Charge at 7.5 A until 2.79 V/cell']", "lorica", "has put in 150.00 Ah");
    trips("steps = ['Hold at 2.4 V/cell until 10 mA']", "lorica", "has not reached its end");
    let runaway = trips("steps = ['Hold at 2.4 V/cell for 3 d']", "runaway", "current has risen");
    assert!(runaway["duration_s"].as_f64().unwrap() < 86_400.0);
    trips(
        "steps = ['Hold at 2.4 V/cell for 3 d']\nlimits.current_rise = '50 A'",
        "runaway",
        "temperature has risen",
    );
}

#[test]
fn a_charge_that_never_settles_still_ends() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Charge at 1 A until stable or for at most 6 h']");
    let ended = home
        .plante("run p.toml --sim --speed max --headless --json")
        .expect(0)
        .says("never settled");
    assert_eq!(ended.json()["steps"][0]["end_reason"], "time");
}

#[test]
fn a_run_that_cannot_work_is_refused_and_leaves_no_log() {
    let home = Home::new();
    let refused = |line: &str, why: &str| {
        home.plante(&format!("run {line} --headless --out r.plante")).expect(1).says(why);
        assert!(!home.path("r.plante").exists());
    };
    refused("supercap-discharge --sim=supercap-25f:bench=basic", "cannot discharge");
    refused("nife --sim --set discharge_current=40A", "discharges at up to");
    refused("nife --sim=starter --set cells=3", "--set cells=6");
    refused("nife --sim=supercap-5f", "battery and the other a capacitor");
    refused("nife --port nowhere", "plante ports");
    home.write("p.toml", "steps = [\n'Rest for 1 h',\n'Dischrage at 1 A for 1 h']");
    refused("p.toml --sim", "line 3: unknown step `Dischrage`; did you mean `Discharge`?");
    home.write("c.toml", "bench.max_current = '10 A'");
    refused("nife --port nowhere --config c.toml", "more than the 10 A");
}

#[test]
fn usage_errors_say_what_to_do() {
    let home = Home::new();
    home.plante("run nife --headless").expect(2).says("--sim").says("--port");
    home.plante("run nife --sim").expect(2).says("--headless");
    home.plante("run nife --sim --speed 0").expect(2);
    home.write("kept", "precious");
    home.plante("run nife --sim --headless --out kept").expect(1).says("never overwritten");
    home.plante("summary kept").expect(1).says("not a plante run log");
    assert_eq!(crate::home::read(&home.path("kept")), "precious");
}

#[test]
fn files_saved_on_windows_mean_the_same() {
    let home = Home::new();
    let procedure =
        "name = 'ensaio nº 1'\r\nsteps = ['Rest for 90 s']\r\nlimits.max_temperature = '40 °C'\r\n";
    let config = "# bateria nº 7\r\n[battery]\r\ncapacity = '7,2 Ah'\r\ncells = 6\r\n";
    let utf16 = |text: &str| {
        [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };
    type Encode = fn(&str) -> Vec<u8>;
    let encodings: [Encode; 3] = [
        |text| format!("\u{feff}{text}").into(),
        utf16,
        |text| text.chars().map(|c| c as u8).collect(),
    ];
    for encode in encodings {
        home.write("p.toml", encode(procedure));
        home.write("c.toml", encode(config));
        let plan = home.json("check p.toml --config c.toml");
        assert_eq!(
            (&plan["procedure"], &plan["limits"]["max_temperature_c"]),
            (&"ensaio nº 1".into(), &40.0.into())
        );
        assert_eq!(
            (&plan["battery"]["capacity_ah"], &plan["duration_s"]),
            (&7.2.into(), &90.0.into())
        );
    }
}

#[test]
fn check_warns_of_likely_slips() {
    let home = Home::new();
    for (step, warning) in [
        ("Charge at 50 A for 1 h", "would refuse"),
        ("Charge at 5 A until 1.75 V/cell", "end at once"),
        ("Discharge at 5 A until 2.4 V/cell", "end at once"),
        ("Discharge at 15 A for 20 h", "asks 300 Ah of 75 Ah"),
    ] {
        home.write("p.toml", format!("steps = ['{step}']"));
        home.plante("check p.toml").expect(0).says(warning);
    }
    home.write("c.toml", "[batteries.van]\nmax_temprature = '35 °C'");
    home.plante("check nife --config c.toml --battery van")
        .expect(0)
        .says("did you mean `max_temperature`");
    home.plante("check nife --config c.toml --battery Van").expect(1).says("capitals");
    assert_eq!(home.plante("check nife --set construction=vented").expect(0).err, "");
    home.plante("run nife --port tty --speed 10").expect(2);
}

#[test]
fn steps_that_end_in_one_instant_keep_their_numbers() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Read cadmium', 'Read cadmium']");
    home.simulate("p.toml --sim --out r.plante", 0);
    home.plante("export r.plante --what events")
        .expect(0)
        .says("Step 1 ended")
        .says("Step 2 ended");
}

#[test]
#[ignore = "slow"]
fn breaks_do_not_hide_a_runaway() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Hold at 2.4 V/cell for 3 d']");
    let unbroken = home.simulate("p.toml --sim=runaway", 3);
    let trip_s = unbroken["duration_s"].as_f64().unwrap();
    let run = home.spawn("run p.toml --sim=runaway --speed 2000 --headless --out r.plante");
    home.wait_for("r.plante", "the current has begun to rise", |state| state.time_s > 0.6 * trip_s);
    drop(run);
    let resumed = home.plante("resume r.plante --headless --speed max --json").expect(3).json();
    let lowest_a = |summary: &serde_json::Value| -> f64 {
        let (_, rest) = summary["detail"].as_str().unwrap().split_once("risen from ").unwrap();
        rest.split(' ').next().unwrap().parse().unwrap()
    };
    assert!((lowest_a(&resumed) - lowest_a(&unbroken)).abs() < 0.11, "{resumed}");
}

#[test]
fn the_rod_stands_in_the_declared_cell_and_one_in_another_is_found() {
    let home = Home::new();
    let steps = "['Discharge at 15 A for 40 min or until 1.75 V/cell', 'Read cadmium']";
    home.write("p.toml", format!("steps = [{{ repeat = 8, steps = {steps} }}]"));
    let run = |model: &str, log: &str| {
        home.plante(&format!(
            "run p.toml --sim=lorica:soc=100,weak_cell=3{model} --set cadmium_cell=3 --speed max --headless --json --out {log}"
        ))
    };
    let right = run("", "a.plante").expect(0).json();
    for reading in right["cadmium"].as_array().unwrap() {
        let volts = |key: &str| reading[key].as_f64().unwrap();
        assert!(
            (volts("positive_v") - volts("negative_v") - volts("cell_v")).abs() < 0.003,
            "{reading}"
        );
    }
    let wrong = run(",cadmium_cell=1", "b.plante").expect(0).says("two clips on cell 3").json();
    assert!(wrong["plates"]["limiting"].is_null());
    home.plante("summary b.plante").expect(0).says("the plates are not judged");
}
