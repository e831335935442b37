//! Naming a run by its battery or its bench.

use nix::sys::signal::Signal;

use crate::home::{Home, Process};

const LONG: &str = r#"steps = ["Discharge at 1 A for 20 hours"]"#;

/// A live simulated run, whose log is `LOG.plante`.
pub fn start(home: &Home, log: &str, options: &str) -> Process {
    home.write("long.toml", LONG);
    let line = format!("run long.toml --sim --speed 5 --headless --out {log}.plante {options}");
    let process = home.spawn(&line);
    home.wait_for_current(&format!("{log}.plante"));
    process
}

fn log_of(home: &Home, name: &str) -> String {
    let path = home.json(&format!("status {name}"))["log"].as_str().unwrap().to_string();
    path.rsplit('/').next().unwrap().into()
}

fn notes(home: &Home, log: &str) -> Vec<String> {
    let log = home.log(log);
    let lines = log.events().iter().map(|event| event.describe(log.state()));
    lines.filter_map(|line| Some(line.strip_prefix("Note: ")?.into())).collect()
}

#[test]
fn a_batterys_id_reaches_its_run_and_no_other() {
    let home = Home::new();
    let _ups = start(&home, "ups", "--battery 1210");
    home.plante("note 1210 in every cell").expect(0);
    let _van = start(&home, "van", "--battery van");
    home.plante("pause").expect(1).says("van.plante  van");
    home.plante("note van topped up").expect(0);
    home.plante("note 1210 wiped").expect(0);
    assert_eq!(notes(&home, "van.plante"), ["topped up"]);
    assert_eq!(notes(&home, "ups.plante"), ["1210 in every cell", "wiped"]);
    assert_eq!(home.json("pause van")["status"], "paused");
    assert_eq!(home.json("status 1210")["status"], "running");
    assert_eq!(home.json("resume van")["status"], "running");
    home.plante("abort vann").expect(1).says("Did you mean `van`?");
    home.plante("abort van").expect(0);
    assert_eq!(home.json("summary van")["status"], "aborted");
    home.plante("report van 1210 -o both.html").expect(0);
    // The name of a finished run must not fall through to the one that is left.
    home.plante("abort van");
    assert_eq!(home.json("status 1210")["status"], "running");
}

#[test]
fn a_name_means_the_live_run_then_the_unfinished_one_then_the_latest() {
    let home = Home::new();
    let stop = |process: Process| {
        process.signal(Signal::SIGINT);
        process.end();
    };
    stop(start(&home, "first", "--battery van"));
    let second = start(&home, "second", "--battery van");
    assert_eq!(log_of(&home, "van"), "second.plante");
    stop(second);
    home.plante("abort van").expect(1).says("`van` has 2 runs").says("first.plante");
    home.plante("abort second.plante").expect(0);
    assert_eq!(log_of(&home, "van"), "first.plante");
    home.plante("abort van").expect(0);
    std::fs::create_dir(home.path("van")).unwrap();
    assert_eq!(log_of(&home, "van"), "second.plante");
}
