//! The real binary, driven through a terminal.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use plante::runlog::{Log, Output, Status};
use plante::tui::{Look, Terminal};
use tempfile::{TempDir, tempdir};

use super::frames::{SMALL, holds};
use super::pty::{Pty, eventually, plante};
use crate::story;

const RUN: [&str; 7] = ["run", "long.toml", "--sim", "--speed", "5", "--out", "run.plante"];

/// A home folder, whose run is aborted when the test ends.
struct Lab(TempDir);

impl Lab {
    fn new() -> Self {
        let home = tempdir().unwrap();
        let steps = r#"steps = ["Discharge at 1 A for 20 hours", "Rest for 20 hours"]"#;
        std::fs::write(home.path().join("long.toml"), steps).unwrap();
        Self(home)
    }

    fn command(&self, arguments: &[&str]) -> Command {
        plante(self.0.path(), arguments)
    }

    fn open(&self, arguments: &[&str]) -> Pty {
        Pty::spawn(self.command(arguments), SMALL, true)
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("run.plante")
    }

    fn log(&self) -> Log {
        Log::open(&self.path()).unwrap()
    }

    #[track_caller]
    fn goes_on(&self) {
        let before_s = self.log().state().time_s;
        eventually("the run goes on", || self.log().state().time_s > before_s + 2.0);
        assert_eq!(self.log().status(), Status::Running);
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = self.command(&["abort", "--yes"]).output();
    }
}

fn signal(pty: &Pty, signal: Signal) {
    kill(Pid::from_raw(pty.child.id() as i32), signal).unwrap();
}

#[test]
fn leaving_keeps_the_run_and_aborting_ends_it() {
    let lab = Lab::new();
    let mut pty = lab.open(&RUN);
    pty.expect("SIMULATED ×5 ").expect("-1.00 A").send("++").expect("SIMULATED ×20 ").send("q");
    assert!(pty.exit().success() && pty.is_restored());
    pty.expect("plante attach");
    lab.goes_on();

    let mut pty = lab.open(&["attach"]);
    pty.expect("RUNNING").send("s").expect("Skip this step?").send("y").expect("Step 2 of 2");
    pty.send("x").expect("Abort the run?").send("y").expect("ABORTED").send("q");
    assert_eq!(pty.exit().code(), Some(4));
    pty.expect("aborted");
}

#[test]
fn the_off_key_works_even_while_typing() {
    let lab = Lab::new();
    let mut pty = lab.open(&RUN);
    pty.expect("-1.00 A").send("nhalf").expect("half").send("\x0f").expect("Paused, outputs off");
    eventually("no current", || lab.log().state().sample.unwrap().output == Output::Off);
    pty.send(" done\r")
        .send("6")
        .expect("Note: half done")
        .send("r")
        .expect("Go on?")
        .send("y")
        .expect("RUNNING");
}

#[test]
fn the_off_key_works_after_the_log_has_been_renamed() {
    let lab = Lab::new();
    let mut pty = lab.open(&RUN);
    pty.expect("-1.00 A");
    std::fs::rename(lab.path(), lab.0.path().join("new.plante")).unwrap();
    pty.expect("The log is now").send("\x0f").expect("Paused, outputs off").send("q");
    assert!(pty.exit().success());
    pty.expect("new.plante");
}

#[test]
fn a_dead_terminal_ends_its_client_and_not_the_run() {
    let lab = Lab::new();
    let mut first = lab.open(&RUN);
    first.expect("RUNNING").hang_up();
    assert_eq!(first.exit().code(), Some(129));
    let mut unsignalled = Pty::spawn(lab.command(&["replay", "run.plante"]), SMALL, false);
    unsignalled.expect("playing").send(" ").expect("paused").hang_up();
    assert_eq!(unsignalled.exit().code(), Some(129));
    lab.goes_on();
}

#[test]
fn a_stalled_client_holds_up_nobody() {
    let lab = Lab::new();
    let mut stalled = lab.open(&RUN);
    stalled.expect("RUNNING").stall();
    let mut others: Vec<Pty> = (0..5).map(|_| lab.open(&["attach"])).collect();
    lab.goes_on();
    others[0].expect("RUNNING").send("p").expect("Pause?").send("y");
    for other in &mut others {
        other.expect("PAUSED");
    }
    signal(&stalled, Signal::SIGTERM);
    assert_eq!(stalled.exit().code(), Some(143));
}

#[test]
fn signals_give_the_terminal_back() {
    let lab = Lab::new();
    story::stored(lab.0.path(), 600.0);
    for sent in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGHUP] {
        let mut pty = lab.open(&["replay", "story.plante"]);
        assert!(!pty.expect("REPLAY").is_restored());
        signal(&pty, sent);
        assert_eq!(pty.exit().code(), Some(128 + sent as i32));
        assert!(pty.is_restored());
    }
}

/// Runs itself again in a terminal, where it panics with the screen open.
#[test]
fn a_panic_gives_the_terminal_back() {
    if std::env::var_os("PANIC_ON_SCREEN").is_some() {
        std::mem::forget(Terminal::open(Look::default()).unwrap());
        panic!("on purpose");
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["a_panic_gives_the_terminal_back", "--nocapture"]).env("PANIC_ON_SCREEN", "1");
    let mut pty = Pty::spawn(command, (120, 200), true);
    assert!(!pty.exit().success() && pty.is_restored());
    pty.expect("on purpose");
}

#[test]
fn an_unfinished_log_replays_from_read_only_media_in_ascii() {
    let (lab, media) = (Lab::new(), tempdir().unwrap());
    let (_, _writer) = story::write(lab.0.path(), 4000.0);
    let set_mode = |path: PathBuf, mode| {
        std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap()
    };
    for name in ["story.plante", "story.plante-wal"] {
        std::fs::copy(lab.0.path().join(name), media.path().join(name)).unwrap();
        set_mode(media.path().join(name), 0o444);
    }
    set_mode(media.path().into(), 0o555);
    let mut command =
        lab.command(&["replay", "--ascii", media.path().join("story.plante").to_str().unwrap()]);
    command.env("NO_COLOR", "1");
    let mut pty = Pty::spawn(command, SMALL, true);
    pty.expect("playing").send(">6/topped\r").expect("Note: @topped up").send("q");
    assert!(pty.exit().success());
    set_mode(media.path().into(), 0o755);
    let sent = String::from_utf8(pty.sent.clone()).unwrap();
    assert!(
        sent.is_ascii()
            && !sent.contains("38;5")
            && !sent.contains("\x1b]0")
            && sent.contains("\x1b[7m")
    );
}

#[test]
fn the_start_screen_starts_a_run_and_finds_it_again() {
    let lab = Lab::new();
    let mut pty = lab.open(&[]);
    pty.expect("Start a new run").send("\r").expect("Dry run").send("long.toml\tbank 4");
    pty.expect("40 h").send("\r").expect("Start?").send("y").expect("q board").send("q");
    pty.expect("Start a new run").expect("long on bank 4").send("q");
    assert!(pty.exit().success());
    let mut pty = lab.open(&[]);
    pty.expect("long on bank 4").send("\r").expect("1 Overview").send("q").expect("n new run");
}

#[test]
fn the_start_screen_shows_a_failed_test_and_leaves_out_an_aborted_run() {
    let lab = Lab::new();
    let code = |line: &str| {
        let arguments: Vec<_> = line.split(' ').collect();
        lab.command(&arguments).output().unwrap().status.code()
    };
    assert_eq!(code("run supercap --sim --speed max --headless --battery worn"), Some(5));
    assert_eq!(code("run long.toml --sim --speed 5 --detach --battery dropped"), Some(0));
    let mut pty = lab.open(&[]);
    pty.expect("long on dropped").expect("supercap on worn");
    assert_eq!(code("abort --yes"), Some(0));
    let shows_only_the_failed_test = |pty: &mut Pty| {
        eventually("the aborted run is off the screen", || {
            pty.read(20);
            let screen = pty.parser.screen().contents();
            let is_failed = |row: &str| row.contains(" FAIL ") && row.contains("supercap on worn");
            screen.lines().any(is_failed) && !screen.contains("long on dropped")
        })
    };
    shows_only_the_failed_test(&mut pty);
    shows_only_the_failed_test(lab.open(&[]).expect("q leave"));
}

#[test]
fn an_interrupted_run_resumes_from_the_screen() {
    let lab = Lab::new();
    let mut headless = Pty::spawn(lab.command(&[&RUN[..], &["--headless"]].concat()), SMALL, true);
    headless.expect("Step 1 of 2");
    let mut pty = lab.open(&["attach"]);
    pty.expect("-1.00 A");
    signal(&headless, Signal::SIGKILL);
    pty.expect("INTERRUPTED")
        .expect("STALE")
        .send("r")
        .expect("Resume?")
        .send("y")
        .expect("Running well");
    lab.goes_on();
}

#[test]
#[ignore = "slow"]
fn a_changed_battery_is_explained_in_full_and_can_be_accepted() {
    let lab = Lab::new();
    let serve = |model| {
        let bench = lab.open(&["sim", "--link", "bench", "--model", model]);
        eventually("the link", || lab.0.path().join("bench").exists());
        bench
    };
    let bench = serve("lorica:soc=90");
    let mut pty = lab.open(&["run", "long.toml", "--port", "bench", "--out", "run.plante"]);
    pty.expect("-1.00 A");
    std::fs::remove_file(lab.0.path().join("bench")).unwrap();
    drop(bench);
    let _bench = serve("lorica:soc=5");
    pty.expect("INTERRUPTED").expect("--accept-changes").expect("r to resume");
    eventually("its process has left", || !lab.log().is_live());
    pty.send("r").expect("Accept the change?").send("y").expect("Running well");
}

#[test]
fn a_link_that_leads_to_somebodys_terminal_is_not_opened() {
    let lab = Lab::new();
    let mut terminal = lab.open(&[]);
    terminal.expect("Start a new run");
    std::os::unix::fs::symlink(&terminal.name, lab.0.path().join("bench")).unwrap();
    let output = lab.command(&["probe", "--port", "bench"]).output().unwrap();
    holds(&String::from_utf8_lossy(&output.stderr), "a terminal that somebody is using");
    terminal.read(0);
    assert!(!terminal.sent.contains(&0), "a frame reached the screen");
}

#[test]
fn without_a_terminal_the_advice_is_headless() {
    let lab = Lab::new();
    story::stored(lab.0.path(), 10.0);
    for arguments in [&RUN[..], &["attach", "story.plante"], &["replay", "story.plante"], &[]] {
        let output = lab.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        holds(&String::from_utf8_lossy(&output.stderr), "--headless");
    }
}

#[test]
fn other_instruments_files_open_as_runs_and_can_be_reported() {
    let (lab, table) =
        (Lab::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/inductive-loop.csv"));
    for name in ["a.csv", "b.csv"] {
        std::fs::copy(table, lab.0.path().join(name)).unwrap();
    }
    story::stored(lab.0.path(), story::END_S);
    let mut screen = lab.open(&["open", "a.csv", "story.plante", "b.csv"]);
    screen.expect("2 files (1 of 2").expect("Sweep 2 of 2").expect("RMS error");
    screen.send("w").expect("report").send("\r").expect("Wrote");
    let page = std::fs::read_to_string(lab.0.path().join("a.html")).unwrap();
    assert!(page.contains("b.csv") && page.contains("R0-p(CPE1,R1,R2-La1)"));
    screen.send("o").expect("story (2 of 2").send("q");
    assert!(screen.exit().success() && screen.is_restored());
}
