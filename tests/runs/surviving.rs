//! The real binary, killed and cut off, against `plante sim` on a pty.

use std::process::Stdio;

use nix::sys::signal::Signal;
use plante::runlog::{Event, EventKind};

use crate::home::{Bench, Home, PROGRAM, Process, read, wait_until};

const RUN: &str = "run p.toml --port tty --headless --out r.plante";

fn discharging(steps: &str) -> (Home, Bench, Process) {
    let home = Home::new();
    home.write("p.toml", format!("steps = [{steps}]"));
    let (bench, run) = (home.bench("tty", ""), home.spawn(RUN));
    home.wait_for_current("r.plante");
    (home, bench, run)
}

#[test]
fn a_killed_run_goes_on_inside_its_step_with_its_charge_accounted_for() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 8 s', 'Rest for 1 s'");
    home.wait_for("r.plante", "some is done", |state| state.charge_ah < -0.012);
    run.signal(Signal::SIGKILL);
    let shown = run.end().err;
    home.wait_for_no_current("tty");
    assert_eq!(home.json("summary r.plante")["status"], "interrupted");
    let log = home.log("r.plante");
    let stored: Vec<String> =
        log.events().iter().map(|event| event.describe(log.state())).collect();
    assert!(
        shown.lines().skip(1).all(|line| stored.iter().any(|text| line.ends_with(text))),
        "{shown}"
    );

    let summary = home.json("resume --headless");
    let step = &summary["steps"][0];
    assert_eq!((&summary["status"], &step["interruptions"]), (&"completed".into(), &1.into()));
    assert!((step["powered_s"].as_f64().unwrap() - 8.0).abs() < 1.0);
    let true_ah: f64 =
        home.trace("tty").windows(2).map(|rows| rows[0].1 * (rows[1].0 - rows[0].0) / 3600.0).sum();
    let error_ah = step["charge_ah"].as_f64().unwrap() - true_ah;
    assert!(error_ah.abs() <= summary["unobserved_bound_ah"].as_f64().unwrap(), "{error_ah}");
}

#[test]
#[ignore = "slow"]
fn hangup_is_ignored_and_a_shutdown_is_resumed_by_the_unit() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    run.signal(Signal::SIGHUP);
    home.wait_for_current("r.plante");
    home.plante("run p.toml --port tty --headless").expect(1).says("busy");
    run.signal(Signal::SIGTERM);
    run.end().expect(1).says("plante resume");
    assert_eq!(home.log("r.plante").state().sample.unwrap().current_a.round(), 0.0);

    let unit = home.spawn("resume --all");
    home.wait_for_current("r.plante");
    unit.signal(Signal::SIGTERM);
    unit.end().expect(0);
    home.wait_for_no_current("tty");

    // What a person has stopped stays stopped.
    let run = home.spawn("resume --headless");
    home.wait_for_current("r.plante");
    run.signal(Signal::SIGINT);
    run.end().expect(1);
    home.plante("resume --all").expect(0).says("resume: 0");
}

#[test]
#[ignore = "slow"]
fn a_bench_that_comes_back_is_found_and_one_that_does_not_stops_the_run() {
    let (home, bench, run) = discharging("'Discharge at 15 A for 1 h'");
    drop(bench);
    home.wait_for("r.plante", "the link is lost", |state| state.link_lost_s.is_some());
    // Holding a pty makes the next one take another name.
    let _other = nix::pty::openpty(None, None).unwrap();
    let bench = home.bench("tty", "");
    home.wait_for_current("r.plante");

    drop(bench);
    home.wait_for("r.plante", "the link is lost", |state| state.link_lost_s.is_some());
    let bench = home.bench("elsewhere", "");
    home.plante("resume --port elsewhere").expect(0);
    home.wait_for_current("r.plante");
    run.signal(Signal::SIGINT);
    run.end();

    home.write("c.toml", "bench.reconnect_for = '2 s'");
    let run = home.spawn("resume --headless --config c.toml");
    home.wait_for_current("r.plante");
    drop(bench);
    run.end().expect(1).says("plante resume");
    assert_eq!(home.json("status")["runs"][0]["status"], "interrupted");
}

#[test]
#[ignore = "slow"]
fn another_bench_or_battery_gets_no_current_until_it_is_accepted() {
    let (home, bench, run) = discharging("'Discharge at 15 A for 1 h'");
    drop((run, bench));
    for (options, why) in
        [("--model lorica:soc=0", "should read"), ("--uncalibrated", "the run was on")]
    {
        let _bench = home.bench("tty", options);
        home.plante("resume --headless --yes").expect(1).says(why).says("--accept-changes");
        assert!(home.trace("tty").iter().all(|row| row.1 == 0.0));
    }
    let _bench = home.bench("tty", "--uncalibrated");
    let _run = home.spawn("resume --headless --accept-changes");
    home.wait_for_current("r.plante");
}

#[test]
#[ignore = "slow"]
fn a_full_disk_stops_the_run_with_its_log_intact() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    let _bench = home.bench("tty", "");
    // A limit on file size fails writes as a full disk does.
    let mut limited = home.program("sh");
    limited.args(["-c", "ulimit -f 240; exec \"$0\" \"$@\"", PROGRAM]).args(RUN.split(' '));
    let output = limited.stdout(Stdio::null()).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("plante resume"), "{said}");
    assert!(home.trace("tty").iter().any(|row| row.1 < -14.0), "{said}");
    home.wait_for_no_current("tty");
    let summary = home.json("summary r.plante");
    assert_eq!((&summary["status"], &summary["damaged"]), (&"interrupted".into(), &false.into()));
    let _run = home.spawn("resume --headless");
    home.wait_for_current("r.plante");
}

#[test]
fn a_lost_link_is_told_to_the_notify_command() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Rest for 1 h']");
    home.write("c.toml", "notify.command = ['tee', 'told']");
    let (bench, _run) = (home.bench("tty", ""), home.spawn(&format!("{RUN} --config c.toml")));
    home.wait_for("r.plante", "it rests", |state| state.current().is_some());
    bench.process.signal(Signal::SIGSTOP);
    wait_until("it is told", || read(&home.path("told")).contains(r#""event":"link_lost""#));
    bench.process.signal(Signal::SIGCONT);
    home.wait_for("r.plante", "it reconnects", |state| state.link_lost_s.is_none());
}

#[test]
#[ignore = "slow"]
fn the_relay_stops_a_shorted_stage_and_a_welded_one_raises_the_alarm() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    let bench = home.bench("tty", "--fault shorted-stage@0");
    let ended = home.plante(RUN).expect(3).says("current passed its limit");
    assert!(!ended.err.contains("Disconnect"));
    home.wait_for_no_current("tty");
    drop(bench);

    let _bench = home.bench("tty", "--fault shorted-stage@0 --fault welded-relay@0");
    home.plante("resume --headless --clear-trip").expect(3).says("Disconnect the battery");
    home.plante("resume --headless --clear-trip --accept-changes")
        .expect(3)
        .says("Disconnect the battery");
    home.plante("probe --port tty --readings 1").expect(3).says("Disconnect the battery");
}

#[test]
#[ignore = "slow"]
fn a_trip_whose_cause_remains_cannot_be_cleared() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 2 s', 'Rest for 3 s']");
    let _bench = home.bench("tty", "--fault welded-relay@0");
    home.plante(RUN).expect(3);
    std::thread::sleep(std::time::Duration::from_secs(3));
    home.plante("resume --headless --clear-trip").expect(3).says("relay");
}

#[test]
#[ignore = "slow"]
fn a_run_stays_within_reach_when_its_files_are_moved_or_deleted() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    let shell = |line| assert!(home.program("sh").args(["-c", line]).status().unwrap().success());
    // Somebody's query, left open through the first move.
    let mut reader = rusqlite::Connection::open(home.path("r.plante")).ok();
    reader.as_ref().unwrap().execute_batch("BEGIN; SELECT count(*) FROM readings").unwrap();
    for (line, log) in [
        ("mkdir a && mv r.plante a/s.plante", "a/s.plante"),
        ("mv a b", "b/s.plante"),
        ("rm b/s.plante", "b/s.plante"),
        ("rm b/s.plante.lock", "b/s.plante"),
        ("rm b/s.plante-wal", "b/s.plante"),
        ("echo other > other && mv other b/s.plante", "b/s.restored.plante"),
    ] {
        let warned = run.said().matches("arning").count();
        shell(line);
        wait_until(line, || run.said().matches("arning").count() > warned);
        home.wait_for_current(log);
        drop(reader.take());
        let listed = home.json("status");
        assert!(listed["runs"][0]["log"].as_str().unwrap().ends_with(log), "{line}: {listed}");
        home.plante(&format!("note {log} {line}")).expect(0);
    }
    assert_eq!(read(&home.path("b/s.plante")), "other\n");

    shell("cp b/s.restored.plante copy.plante");
    home.plante("abort copy.plante").expect(1).says("only a copy");
    home.plante("note topped up copy.plante").expect(2).says("first");

    // An order that comes before the run has noticed must reach it too.
    shell("mv b/s.restored.plante t.plante");
    assert_eq!(home.plante("abort t.plante").expect(0).out, "Aborted.\n");
    run.end().expect(4);
    home.wait_for_no_current("tty");
    let summary = home.json("summary t.plante");
    assert_eq!((&summary["status"], &summary["damaged"]), (&"aborted".into(), &false.into()));
    let is_note = |event: &&Event| matches!(event.kind, EventKind::Note { .. });
    assert_eq!(home.log("t.plante").events().iter().filter(is_note).count(), 6);
}

#[test]
fn a_run_whose_folder_is_gone_turns_its_outputs_off() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Discharge at 15 A for 1 h']");
    std::fs::create_dir(home.path("a")).unwrap();
    let (_bench, run) = (home.bench("tty", ""), home.spawn(&RUN.replace("r.plante", "a/r.plante")));
    home.wait_for_current("a/r.plante");
    // The run puts its files back for as long as the folder is there.
    wait_until("it is gone", || std::fs::remove_dir_all(home.path("a")).is_ok());
    run.end().expect(1).says("outputs are off");
    home.wait_for_no_current("tty");
}

#[test]
fn a_run_whose_log_is_written_over_turns_its_outputs_off() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    home.write("r.plante", "");
    run.end().expect(1).says("written over").says("The outputs are off");
    home.wait_for_no_current("tty");
}

#[test]
fn a_crashed_log_without_its_journal_is_resumed_only_on_request() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    drop(run);
    std::fs::rename(home.path("r.plante"), home.path("s.plante")).unwrap();
    home.plante("summary s.plante").expect(0).says("-wal");
    home.plante("resume s.plante --headless").expect(1).says("s.plante-wal");
    let run = home.spawn("resume s.plante --headless --port tty --accept-changes");
    wait_until("it warns", || run.said().contains("may be done twice"));
}

#[test]
fn a_crashed_log_that_sqlite_has_tidied_resumes() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    drop(run);
    let connection = rusqlite::Connection::open(home.path("r.plante")).unwrap();
    connection.execute_batch("SELECT count(*) FROM readings").unwrap();
    drop(connection);
    assert!(!home.path("r.plante-wal").exists());
    let _run = home.spawn("resume --headless");
    home.wait_for_current("r.plante");
}

#[test]
fn status_does_not_pass_a_hung_runs_reading_for_a_live_one() {
    let (home, _bench, run) = discharging("'Discharge at 15 A for 1 h'");
    run.signal(Signal::SIGSTOP);
    wait_until("it shows", || home.json("status r.plante")["link_up"] == false);
    let advice = format!("kill -9 {}", run.0.id());
    home.plante("status").expect(0).says("NO READING").says("Last reading").says(&advice);
}
