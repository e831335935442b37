//! An empty home folder, and processes that do not outlive their test.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use plante::runlog::{Log, Output, RunState};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_plante");

const PATIENCE: Duration = Duration::from_secs(300);

pub struct Home(tempfile::TempDir);

pub struct Ended {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

pub struct Process(pub Child, PathBuf);

/// Dropping it unplugs it.
pub struct Bench {
    pub process: Process,
    link: PathBuf,
}

impl Home {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("HOME", self.0.path()).stdin(Stdio::null());
        command.env_remove("XDG_DATA_HOME").env_remove("XDG_CONFIG_HOME");
        command
    }

    /// `line` is split at spaces.
    pub fn plante(&self, line: &str) -> Ended {
        let mut command = assert_cmd::Command::from_std(self.program(PROGRAM));
        let output = command.args(line.split(' ')).timeout(PATIENCE).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ended { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    pub fn json(&self, line: &str) -> Value {
        self.plante(&format!("{line} --json")).expect(0).json()
    }

    /// Runs `plante run LINE` at full speed, and gives its summary.
    pub fn simulate(&self, line: &str, code: i32) -> Value {
        self.plante(&format!("run {line} --speed max --headless --json")).expect(code).json()
    }

    /// As [`Self::simulate`], for a procedure with this text. Its log is `r.plante`.
    pub fn try_procedure(&self, text: &str, options: &str, code: i32) -> Value {
        self.write("p.toml", text);
        let _ = std::fs::remove_file(self.path("r.plante"));
        self.simulate(&format!("p.toml --yes --out r.plante {options}"), code)
    }

    pub fn spawn(&self, line: &str) -> Process {
        let (file, path) = tempfile::NamedTempFile::new_in(self.0.path()).unwrap().keep().unwrap();
        let mut command = self.program(PROGRAM);
        Process(
            command.args(line.split(' ')).stdout(Stdio::null()).stderr(file).spawn().unwrap(),
            path,
        )
    }

    /// A simulated bench on a pty at `link`, which traces its truth to `LINK.csv`.
    pub fn bench(&self, link: &str, options: &str) -> Bench {
        let process = self.spawn(format!("sim --link {link} --trace {link}.csv {options}").trim());
        wait_until("the pty appears", || self.path(link).exists());
        Bench { process, link: self.path(link) }
    }

    /// The true time and current.
    pub fn trace(&self, link: &str) -> Vec<(f64, f64)> {
        let text = std::fs::read_to_string(self.path(&format!("{link}.csv"))).unwrap();
        let row = |line: &str| {
            let mut numbers = line.split(',').map(|cell| cell.parse().ok());
            let (time_s, current_a, _volts) =
                (numbers.next()??, numbers.next()??, numbers.next()??);
            Some((time_s, current_a))
        };
        text.lines().filter_map(row).collect()
    }

    pub fn log(&self, name: &str) -> Log {
        Log::open(&self.path(name)).unwrap()
    }

    pub fn wait_for(&self, log: &str, what: &str, holds: impl Fn(&RunState) -> bool) {
        wait_until(what, || Log::open(&self.path(log)).is_ok_and(|log| holds(log.state())));
    }

    /// Waits until a live run has stored a new sample with its output on.
    pub fn wait_for_current(&self, log: &str) {
        let since_s = Log::open(&self.path(log)).map_or(0.0, |log| log.state().time_s);
        self.wait_for(log, "current flows", |state| {
            state.sample.is_some_and(|s| s.time_s > since_s && s.output == Output::Current)
        });
    }

    pub fn wait_for_no_current(&self, link: &str) {
        wait_until("the current stops", || self.trace(link).last().is_some_and(|row| row.1 == 0.0));
    }
}

impl Ended {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.err, self.out);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(
            self.out.contains(words) || self.err.contains(words),
            "no `{words}` in:\n{}\n{}",
            self.err,
            self.out
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    /// Its standard error so far.
    pub fn said(&self) -> String {
        read(&self.1)
    }

    pub fn end(mut self) -> Ended {
        wait_until("the process ends", || self.0.try_wait().unwrap().is_some());
        Ended { code: self.0.wait().unwrap().code(), out: String::new(), err: self.said() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        // A link left behind would lead to whichever test's pty takes the same number next.
        let _ = std::fs::remove_file(&self.link);
    }
}

pub fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[track_caller]
pub fn near(value: &Value, expected: f64, share: f64) {
    let found = value.as_f64().unwrap_or_else(|| panic!("{value} is no number"));
    assert!((found / expected - 1.0).abs() <= share, "{found} is not within {share} of {expected}");
}
