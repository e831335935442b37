mod export;
mod figures;
mod page;

use std::path::Path;
use std::process::{Command, Output};

fn plante(folder: &Path, arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_plante"));
    command.env("XDG_DATA_HOME", folder).env("XDG_CONFIG_HOME", folder);
    command.current_dir(folder).args(arguments).output().unwrap()
}

#[track_caller]
fn printed(folder: &Path, arguments: &[&str]) -> String {
    let output = plante(folder, arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn simulate(folder: &Path, procedure: &str, settings: &[&str]) -> String {
    let log = format!("{procedure}.plante");
    let run = ["run", procedure, "--sim", "--speed", "max", "--headless", "--out", &log];
    let output = plante(folder, &[&run, settings].concat());
    assert!(
        matches!(output.status.code(), Some(0 | 5)),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    log
}
