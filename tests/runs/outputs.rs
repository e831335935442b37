//! Off means off: the real program on served instruments, through crashes, lost links and lost logs.

use std::os::unix::process::CommandExt;
use std::time::Duration;

use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::instruments::{Served, serve, true_current_a};
use crate::home::{Home, PROGRAM, Process, read, wait_until};

const SIGLENT: &str = "bench=load,load=siglent-sdl1000x";
const RIDEN: &str = "soc=50,load=none,meter=none,supply=riden-rd60xx";
const DISCHARGE: &str = "steps = ['Discharge at 10 A for 1 h', 'Rest for 2 s']";
const CHARGE: &str = "steps = ['Charge at 5 A for 1 h', 'Rest for 2 s']";
const WARNING: &str = "MAY STILL BE ON";

/// A run in `r.plante` with its current on. Its notifications go to `told`.
fn begin(options: &str, steps: &str) -> (Home, Served, Process) {
    let home = Home::new();
    let rack = serve(&home, options);
    home.write("p.toml", steps);
    home.write("c.toml", "[notify]\ncommand = ['sh', '-c', '(cat; echo) >> \"$HOME/told\"']");
    let run = start(&home, &rack.flags, "r");
    home.wait_for_current("r.plante");
    home.wait_for_current("r.plante");
    (home, rack, run)
}

fn start(home: &Home, flags: &str, name: &str) -> Process {
    home.spawn(&format!(
        "run p.toml {flags} --config c.toml --out {name}.plante --headless --accept-overcharge-risk"
    ))
}

fn wait_for_notice(home: &Home, event: &str) -> Value {
    let find = || {
        let told = read(&home.path("told"));
        let mut all =
            serde_json::Deserializer::from_str(&told).into_iter::<Value>().map_while(Result::ok);
        all.find(|notice| notice["event"] == event)
    };
    wait_until(event, || find().is_some());
    find().unwrap()
}

/// Each with its command line.
fn children(run: &Process) -> Vec<(Pid, String)> {
    let parent = run.0.id().to_string();
    let child = |process: std::fs::DirEntry| {
        let stat = read(&process.path().join("stat"));
        stat.rsplit(')').next()?.split_whitespace().nth(1).filter(|id| *id == parent)?;
        let id = process.file_name().to_str()?.parse().ok()?;
        Some((Pid::from_raw(id), read(&process.path().join("cmdline"))))
    };
    std::fs::read_dir("/proc").unwrap().flatten().filter_map(child).collect()
}

fn kill_children(run: &Process) {
    children(run).into_iter().for_each(|(id, _)| kill(id, Signal::SIGKILL).unwrap_or_default());
}

/// As a power cut does: the keeper goes with the run.
fn kill_with_keeper(run: Process) {
    run.signal(Signal::SIGSTOP);
    kill_children(&run);
    drop(run);
    std::thread::sleep(Duration::from_secs(2));
}

fn lose_link(home: &Home, rack: &Served) {
    rack.signal(Signal::SIGSTOP);
    home.wait_for("r.plante", "the link is lost", |state| state.link_losses > 0);
}

/// The summary's total is the truth, within its bound and a second of current.
#[track_caller]
fn assert_counted(home: &Home, key: &str, true_ah: f64) {
    let summary = home.json("summary r.plante");
    let [counted_ah, bound_ah] =
        [key, "unobserved_bound_ah"].map(|key| summary[key].as_f64().unwrap());
    assert!(
        (counted_ah - true_ah).abs() < bound_ah + 0.003,
        "{counted_ah} ± {bound_ah} of {true_ah}"
    );
}

fn true_ah(home: &Home) -> f64 {
    assert_eq!(true_current_a(home), 0.0);
    home.trace("rack").iter().map(|(_, amps)| amps.abs() * 0.1 / 3600.0).sum()
}

#[test]
fn a_killed_runs_keeper_switches_off_and_tells() {
    let (home, _rack, run) = begin(SIGLENT, DISCHARGE);
    drop(run);
    let notice = wait_for_notice(&home, "interrupted");
    assert_eq!(notice["output_may_be_on"], false);
    assert_counted(&home, "discharged_ah", true_ah(&home));
    assert_eq!(home.json("status r.plante")["output_may_be_on"], false);
}

#[test]
#[ignore = "slow"]
fn no_order_says_off_during_a_lost_link_and_each_is_carried_out_later() {
    let case =
        |order: &str| {
            let (home, rack, run) = begin(RIDEN, CHARGE);
            lose_link(&home, &rack);
            match order {
                "SIGTERM" => run.signal(Signal::SIGTERM),
                _ => assert!(home.plante(order).expect(1).err.starts_with("error: THE OUTPUT MAY")),
            }
            if matches!(order, "SIGTERM" | "abort") {
                assert_ne!(run.end().says(WARNING).code, Some(0));
                wait_for_notice(&home, "output_may_be_on");
                home.plante("off").expect(1).says(WARNING);
            }
            assert_eq!(home.json("status")["runs"][0]["output_may_be_on"], true);
            let page = home.plante("metrics --print metrics").expect(0).out;
            assert!(page.lines().any(
                |line| line.starts_with("plante_run_output_may_be_on{") && line.ends_with(" 1")
            ));
            rack.signal(Signal::SIGCONT);
            wait_for_notice(&home, "output_off");
            assert_counted(&home, "charged_ah", true_ah(&home));
        };
    std::thread::scope(|scope| {
        drop(["abort", "SIGTERM", "pause", "skip"].map(|order| scope.spawn(move || case(order))));
    });
}

#[test]
#[ignore = "slow"]
fn switching_off_needs_no_log_and_no_free_disk() {
    let case = |(loss, order): (&str, &str)| {
        let (home, _rack, run) = begin(SIGLENT, DISCHARGE);
        kill_with_keeper(run);
        match loss {
            "moved" => std::fs::rename(home.path("r.plante"), home.path("s.plante")).unwrap(),
            "emptied" => home.write("r.plante", ""),
            _ => {}
        }
        assert!(true_current_a(&home) < -9.9);
        home.plante("status").says("may still be on");
        let mut command = home.program(PROGRAM);
        if loss == "full" {
            // SAFETY: `setrlimit` is safe to call between fork and exec.
            unsafe { command.pre_exec(|| Ok(setrlimit(Resource::RLIMIT_FSIZE, 0, 0)?)) };
        }
        let ended = command.args(order.split(' ')).output().unwrap();
        assert_eq!(true_current_a(&home), 0.0, "{loss}, {order}: {ended:?}");
        assert!(ended.status.success() || order != "off", "{loss}: {ended:?}");
        assert!(!ended.status.success() || loss != "full" || order == "off", "{order}: {ended:?}");
        assert!(!home.plante("status").out.contains("may still be on"), "{loss}, {order}");
    };
    let cases = [
        ("full", "off"),
        ("full", "abort"),
        ("full", "resume --all"),
        ("moved", "abort s.plante"),
        ("moved", "off"),
        ("emptied", "abort"),
    ];
    std::thread::scope(|scope| drop(cases.map(|one| scope.spawn(move || case(one)))));
}

#[test]
#[ignore = "slow"]
fn a_jump_after_a_crash_switches_off_and_counts_what_has_flowed() {
    let (home, _rack, run) = begin(SIGLENT, DISCHARGE);
    kill_with_keeper(run);
    std::thread::sleep(Duration::from_secs(8));
    home.plante("change --jump 2 --yes").expect(0).says("The output was still on");
    let true_ah = true_ah(&home);
    home.plante("resume --headless").expect(0);
    assert_counted(&home, "discharged_ah", true_ah);
}

#[test]
#[ignore = "slow"]
fn an_instrument_serves_one_run_under_any_address_and_its_counter_too() {
    let (home, rack, run) = begin(SIGLENT, DISCHARGE);
    let other_name = rack.flags.replace("127.0.0.1", "localhost");
    start(&home, &other_name, "b").end().expect(1).says("busy");
    kill_with_keeper(run);
    start(&home, &other_name, "b").end().expect(1).says("r.plante had left");
    let first_ah = true_ah(&home);
    assert_counted(&home, "discharged_ah", first_ah);
    home.write("p.toml", "steps = ['Discharge at 20 A for 10 s']");
    start(&home, &other_name, "b").end().expect(0);
    home.plante("abort r.plante").expect(0);
    assert_counted(&home, "discharged_ah", first_ah);
}

#[test]
#[ignore = "slow"]
fn an_instrument_that_is_gone_stays_listed_until_the_operator_gives_their_word() {
    let (home, rack, run) = begin("bench=load", DISCHARGE);
    drop(rack);
    drop(run);
    assert_eq!(wait_for_notice(&home, "interrupted")["output_may_be_on"], true);
    home.plante("abort").expect(1).says(WARNING);
    assert_eq!(home.json("status")["runs"][0]["output_may_be_on"], true);
    home.plante("abort --output-is-off").expect(0);
    assert_eq!(home.json("status")["runs"], Value::Array(Vec::new()));
}

#[test]
#[ignore = "slow"]
fn a_load_that_keeps_its_old_client_is_reached_after_an_outage() {
    let case = |is_killed: bool| {
        let options = format!("{SIGLENT} --instrument-fault disconnect@12");
        let (home, _rack, run) = begin(&options, DISCHARGE);
        home.wait_for("r.plante", "the link is lost", |state| state.link_losses > 0);
        if is_killed {
            run.signal(Signal::SIGKILL);
        }
        wait_for_notice(&home, "output_off");
        drop(run);
        home.wait_for_no_current("rack");
    };
    std::thread::scope(|scope| drop([false, true].map(|one| scope.spawn(move || case(one)))));
}

#[test]
#[ignore = "slow"]
fn off_pauses_a_live_run_and_ends_one_that_has_hung() {
    let (home, _rack, run) = begin("supply=zketech-ebc-a20", DISCHARGE);
    home.plante("off").expect(0).says("Paused, with the outputs off");
    assert_eq!(true_current_a(&home), 0.0);
    home.plante("resume").expect(0);
    home.wait_for_current("r.plante");
    run.signal(Signal::SIGSTOP);
    home.plante("off").expect(0).says("had hung");
    assert_eq!(true_current_a(&home), 0.0);
}

#[test]
#[ignore = "slow"]
fn the_operators_word_counts_only_for_what_cannot_be_reached() {
    let (home, _rack, run) = begin(RIDEN, CHARGE);
    kill_with_keeper(run);
    home.plante("off --output-is-off").expect(0).says("is now off");
    assert_eq!(true_current_a(&home), 0.0);
}

#[test]
#[ignore = "slow"]
fn a_keeper_that_is_killed_is_replaced() {
    let (home, _rack, run) = begin(SIGLENT, DISCHARGE);
    let first = children(&run);
    kill_children(&run);
    let is_new = |child: &(Pid, String)| child.1.contains("--keeper") && !first.contains(child);
    wait_until("there is another", || children(&run).iter().any(is_new));
    home.wait_for_current("r.plante");
    drop(run);
    home.wait_for_no_current("rack");
}

#[test]
#[ignore = "slow"]
fn a_pipe_that_nobody_reads_holds_up_neither_a_queue_nor_sigterm() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Rest for 9 h']");
    let (_reader, writer) = std::io::pipe().unwrap();
    let mut filler = writer.try_clone().unwrap();
    std::thread::spawn(move || std::io::copy(&mut std::io::repeat(0), &mut filler));
    let mut command = home.program(PROGRAM);
    command.args("run p.toml --sim --speed 50 --out r.plante --headless".split(' '));
    let mut run = command.stdout(writer).stderr(std::process::Stdio::null()).spawn().unwrap();
    home.wait_for("r.plante", "it rests", |state| state.current().is_some());
    home.plante("queue add p.toml --out q.plante").expect(0);
    home.plante("skip").expect(0);
    home.wait_for("q.plante", "the next rests", |state| state.current().is_some());
    kill(Pid::from_raw(run.id() as i32), Signal::SIGTERM).unwrap();
    wait_until("it ends", || run.try_wait().unwrap().is_some());
    assert_eq!(run.wait().unwrap().code(), Some(1));
}

#[test]
fn a_queue_takes_orders_given_at_once_and_tells_when_it_stops() {
    let home = Home::new();
    home.write("p.toml", "steps = ['Rest for 9 h']");
    home.write("q.toml", "steps = ['Rest for 2 s']");
    home.write("c.toml", "[notify]\ncommand = ['sh', '-c', '(cat; echo) >> \"$HOME/told\"']");
    let run = home.spawn("run p.toml --sim --speed 50 --config c.toml --out r.plante --headless");
    home.wait_for("r.plante", "it rests", |state| state.current().is_some());
    for adding in [0; 3].map(|_| home.spawn("queue add q.toml --config c.toml")) {
        adding.end().expect(0);
    }
    let logs: Vec<_> =
        home.log("r.plante").state().queue.iter().map(|run| run.out.clone()).collect();
    std::fs::write(&logs[2], "in the way").unwrap();
    home.plante("skip").expect(0);
    run.end().expect(1);
    assert!(
        wait_for_notice(&home, "queue_stopped")["message"]
            .as_str()
            .unwrap()
            .contains("already exists")
    );
    assert!(home.json("status")["runs"][0]["queue_stopped"].is_string());
    std::fs::remove_file(&logs[2]).unwrap();
    home.plante("resume --headless").expect(0);
    assert!(
        logs.iter()
            .all(|log| home.json(&format!("summary {}", log.display()))["status"] == "completed")
    );
    assert_eq!(home.json("status")["runs"], Value::Array(Vec::new()));
}

#[test]
#[ignore = "slow"]
fn a_self_test_is_remembered_and_replays() {
    let case = |fault: &str, code: i32| {
        let home = Home::new();
        let rack = serve(&home, &format!("soc=50,load=none,meter=none,supply=ea-psb{fault}"));
        home.write("p.toml", DISCHARGE);
        let check = format!("check p.toml {}", rack.flags);
        home.plante(&check).expect(0).says("no self-test");
        let cut_off = home.spawn(&format!("selftest {}", rack.flags));
        wait_until("current flows", || true_current_a(&home) < -0.2);
        cut_off.signal(Signal::SIGINT);
        cut_off.end().expect(1).says("SIGINT received");
        assert_eq!(true_current_a(&home), 0.0);
        let tested = home.plante(&format!("selftest {} --json", rack.flags)).expect(code).json();
        assert_eq!(true_current_a(&home), 0.0);
        home.plante(&check).expect(0).says(if code == 0 {
            "passed the self-test"
        } else {
            "STILL ON"
        });
        let replay = format!(
            "selftest --json --replay {}",
            tested["instruments"][0]["transcript"].as_str().unwrap()
        );
        drop(rack);
        assert_eq!(home.plante(&replay).expect(code).json(), tested);
    };
    std::thread::scope(|scope| {
        scope.spawn(|| case("", 0));
        case(" --instrument-fault dead-stops", 5);
    });
}

#[test]
#[ignore = "slow"]
fn probe_finds_an_instrument_at_its_factory_settings() {
    let home = Home::new();
    let rack = serve(&home, "load=rigol-rs232,supply=zketech-ebc-a20,meter=keysight-57600");
    let bare = rack.flags.split(' ').map(|word| word.rsplit('@').next().unwrap());
    let found = home.json(&format!("probe {}", bare.collect::<Vec<_>>().join(" ")));
    let models = found["instruments"].as_array().unwrap().iter().map(|one| &one["model"]);
    assert_eq!(models.collect::<Vec<_>>(), ["rigol-dl3000", "zketech-ebc-a20", "keysight-34970a"]);
    home.write("p.toml", "steps = ['Discharge at 5 A for 8 s', 'Charge at 2 A for 8 s']");
    home.plante(&format!("run p.toml {} --headless --accept-overcharge-risk", rack.flags))
        .expect(0);
}
