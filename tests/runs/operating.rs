//! Acting on a live run from scripts.

use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use plante::runlog::{EventKind, Lock};

use crate::home::{Home, near, read, wait_until};

#[test]
fn pause_resume_skip_note_and_abort() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 2 h', 'Rest for 9 d', 'Rest for 9 d']");
    let run = home.spawn("run p.toml --sim --speed 10 --headless --out r.plante");
    home.wait_for_current("r.plante");
    assert_eq!(home.json("pause")["status"], "paused");
    let status = home.json("status r.plante");
    assert!(status["reading"]["current_a"].as_f64().unwrap().abs() < 0.05, "{status}");
    home.plante("resume").expect(0);
    home.wait_for_current("r.plante");
    home.plante("skip r.plante").expect(0).says("step 1");
    assert_eq!(home.json("status")["runs"][0]["step"], 2);
    home.plante("note r.plante cell \x1b[2J two").expect(0);
    home.plante("resume r.plante --headless").expect(1).says("going on");
    home.plante("abort").expect(0);
    let ended = run.end().expect(4).says("Note: cell \u{fffd}[2J two");
    assert!(!ended.err.contains('\x1b'));
    let summary = home.json("summary r.plante");
    assert_eq!(
        (&summary["status"], &summary["steps"][0]["end_reason"]),
        (&"aborted".into(), &"skipped".into())
    );
    home.plante("pause").expect(1).says("no run is active");
    home.plante("resume r.plante --headless").expect(1).says("nothing to resume");
}

#[test]
fn several_detached_runs_are_listed_and_each_socket_is_private() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Rest for 150 s']");
    for log in ["a.plante", "b.plante"] {
        home.plante(&format!("run p.toml --sim --speed 1 --detach --out {log}"))
            .expect(0)
            .says(log);
    }
    let (listed, ambiguous) = (home.json("status"), home.plante("pause"));
    let socket = Lock::holder(&home.path("a.plante")).unwrap().socket;
    let modes = [&socket, socket.parent().unwrap()]
        .map(|path| path.metadata().unwrap().permissions().mode() & 0o777);
    for log in ["a.plante", "b.plante"] {
        home.plante(&format!("abort {log}")).expect(0);
    }
    assert_eq!(listed["runs"].as_array().unwrap().len(), 2);
    ambiguous.expect(1).says("a.plante").says("b.plante");
    assert_eq!(modes, [0o600, 0o700]);
}

#[test]
fn prompts_are_checked_answered_and_corrected() {
    let home = Home::new();
    let _bench = home.bench("tty", "--model lorica");
    home.write("p.toml", "steps = ['Confirm the vents are open', 'Read density', 'Rest for 2 s', 'Import a spectrum']");
    let run = home.spawn("run p.toml --port tty --headless --out r.plante");
    home.wait_for("r.plante", "it asks", |state| state.prompts.len() == 1);
    home.plante("status").expect(0).says("WAITING").says("vents");
    home.plante("answer no").expect(1);
    home.plante("answer yes").expect(0);
    // Nobody reads the density, and the run goes on.
    home.wait_for("r.plante", "it asks for the file", |state| state.prompts.len() == 3);
    home.plante("answer 1210 1205 1200").expect(1).says("--prompt");
    home.plante("answer --prompt 2 1210 1205 120").expect(1).says("cell 3");
    home.plante("answer --prompt 2 1,210 1,205 1,120").expect(0);
    home.plante("answer --prompt 3 missing.csv").expect(1).says("missing.csv");
    home.write(
        "up.csv",
        "f (Hz),Re (ohm),Im (ohm)\n1000,1,0.1\n100,2,1\n10,4,2\n1,8,4\n0.1,16,8\n",
    );
    home.plante("answer --prompt 3 up.csv").expect(1).says("nothing is stored");
    home.write("two.csv", format!("f,re,im\n{}", "100,1,-1\n10,2,-2\n1,3,-3\n".repeat(2)));
    home.plante("answer --prompt 3 two.csv").expect(1).says("has 3 cells");
    home.write("z.csv", "freq/Hz;Re(Z)/mOhm;-Im(Z)/mOhm\n1000000;9;-800\n1000;6;-1\n10;7;0,5\n");
    home.plante("answer r.plante --prompt 3 z.csv").expect(0);
    run.end().expect(0).says("plante answer");

    home.plante("answer r.plante --prompt 2 1210 1205 1200").expect(0).says("corrected");
    let summary = home.json("summary r.plante");
    assert_eq!(
        (&summary["spectra"], &summary["readings"][0]["density_g_per_l"][2]),
        (&1.into(), &1200.0.into())
    );
    let log = home.log("r.plante");
    assert_eq!(log.state().prompts[1].answers.len(), 2);
    assert_eq!(log.state().spectra()[0].band_hz(), Some((10.0, 1e6)));
}

#[test]
fn a_bench_without_a_rod_asks_the_operator_for_cadmium() {
    let home = Home::new();
    home.write(
        "p.toml",
        "steps = [{ do = 'Discharge at 15 A for 10 min', cadmium = 'at the end' }, 'Read cadmium']",
    );
    let summary = home.simulate("p.toml --sim=vrla --out r.plante", 0);
    // Nobody answered: the run waited its five minutes, and made nothing up.
    near(&summary["duration_s"], 900.0, 0.01);
    assert_eq!(summary["cadmium"].as_array().unwrap().len(), 0);
    near(&home.log("r.plante").state().prompts[0].time_s.into(), 480.0, 0.01);
    home.plante("answer r.plante --prompt 1 2.2 0.15").expect(0);
    assert_eq!(home.json("summary r.plante")["cadmium"][0]["under_load"], true);
}

#[test]
fn the_notify_command_gets_json_and_no_shell_and_cannot_block() {
    let home = Home::new();
    home.write(
        "p.toml",
        "steps = ['Read density', 'Discharge at 15 A for 3 d']\nname = '$(touch pwned)'",
    );
    home.write(
        "c.toml",
        r#"notify.command = ["sh", "-c", "cat >> \"$0\"; sleep 20", "told; touch pwned"]"#,
    );
    home.simulate("p.toml --sim=vrla --config c.toml", 3);
    let told = || read(&home.path("told; touch pwned"));
    wait_until("both are told", || told().lines().count() == 2);
    let mut events: Vec<serde_json::Value> =
        told().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    events.sort_by_key(|event| event["event"].to_string());
    assert_eq!((&events[0]["event"], &events[1]["event"]), (&"operator".into(), &"tripped".into()));
    assert!(!home.path("pwned").exists());

    home.write("c.toml", "notify.command = ['/no/such/program']");
    home.plante("run health-check --sim --speed max --headless --config c.toml")
        .expect(0)
        .says("could not start");
}

#[test]
fn a_reader_that_never_reads_does_not_hold_the_run() {
    let home = Home::new();
    home.write("p.toml", "steps = [{ repeat = 3000, steps = ['Rest for 1 s'] }]");
    let mut command = home.program(crate::home::PROGRAM);
    command.args("run p.toml --sim --speed max --headless --out r.plante".split(' '));
    let mut child = command
        .stderr(std::process::Stdio::piped())
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    home.wait_for("r.plante", "it completes", |state| state.outcome.is_some());
    drop(child.stderr.take());
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_killed_simulation_resumes_on_the_battery_that_it_left() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A until 1.75 V/cell']");
    let whole = home.simulate("p.toml --sim", 0);
    let run = home.spawn("run p.toml --sim --speed 1000 --headless --out r.plante");
    home.wait_for("r.plante", "some is done", |state| state.charge_ah < -5.0);
    run.signal(Signal::SIGKILL);
    run.end();
    let resumed = home.json("resume r.plante --headless --speed max");
    near(&resumed["capacity"]["ah"], whole["capacity"]["ah"].as_f64().unwrap(), 0.002);
    assert_eq!(resumed["capacity"]["interrupted"], true);
    assert!(
        home.log("r.plante")
            .events()
            .iter()
            .any(|event| matches!(event.kind, EventKind::Unobserved { .. }))
    );
}

#[test]
fn a_detached_run_traces_its_wire() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 5 A for 3 s']");
    home.plante("run p.toml --sim --speed max --detach --out r.plante --wire-trace wire.txt -v")
        .expect(0);
    let trace = || crate::home::read(&home.path("wire.txt"));
    crate::home::wait_until("the trace shows the end", || trace().contains("Completed"));
    for frame in
        ["> Request { sequence", "Current { current_ua: -5000000 }", "< Reading(", "TimeUp"]
    {
        assert!(trace().contains(frame), "no {frame}");
    }
    home.plante("summary r.plante -v").expect(0).says("opened the log");
    home.plante("summary r.plante --wire-trace r.plante").expect(1).says("not a wire trace");
}

#[test]
fn the_end_of_a_pause_checks_the_battery() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    let bench = home.bench("tty", "");
    let run = home.spawn("run p.toml --port tty --headless --out r.plante");
    home.wait_for_current("r.plante");
    home.plante("pause").expect(0);
    drop((run, bench));
    let _bench = home.bench("tty", "--model starter");
    home.plante("resume --headless").expect(1).says("should read");
    home.plante("resume --headless --accept-changes").expect(1).says("fits 6 cells");
    assert!(home.trace("tty").iter().all(|row| row.1 == 0.0));
}
