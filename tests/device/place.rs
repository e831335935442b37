//! A folder in which real processes talk over a pty. The module above supplies the rig, as `server`.

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Killed when it is dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Place(pub TempDir);

impl Place {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn plante(&self, arguments: &str) -> Command {
        let mut command = Command::new(super::plante_binary());
        command.args(arguments.split(' ')).current_dir(self.0.path()).env("HOME", self.0.path());
        for folder in ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "XDG_RUNTIME_DIR"] {
            command.env(folder, self.0.path());
        }
        command.stdin(Stdio::null());
        command
    }

    /// Serves the rig at `port`.
    pub fn serve(&self, more: &str) -> Running {
        let mut command = super::server();
        command
            .args(["--link", "port", "--trace", "trace.csv"])
            .args(more.split_whitespace())
            .current_dir(self.0.path());
        let sim = Running(command.stderr(Stdio::null()).spawn().unwrap());
        wait_for("the link", || self.file("port").exists());
        sim
    }

    pub fn json(&self, arguments: &str) -> Value {
        let output = self.plante(arguments).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Every row of the trace so far.
    pub fn true_currents_a(&self) -> Vec<f64> {
        let trace = fs::read_to_string(self.file("trace.csv")).unwrap();
        trace.lines().filter_map(|row| row.split(',').nth(1)?.parse().ok()).collect()
    }
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

pub fn wait_for(what: &str, mut happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !happened() {
        assert!(Instant::now() < deadline, "waited for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
