//! The conformance suite, and more, on the image that `firmware-arduino/build` made.

mod chip;
#[path = "../../../../tests/device/conformance/mod.rs"]
mod conformance;

use std::path::{Path, PathBuf};

use plante::simulator::circuit::Circuit;
use plante_emulator::Emulator;

fn built(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target").join(file)
}

fn image() -> PathBuf {
    built("firmware/plante-nano.hex")
}

type TestRig = Emulator;

fn rig(circuit: Circuit, seed: u64) -> TestRig {
    Emulator::new(&image(), circuit, seed).unwrap()
}

const EMULATOR: &str = env!("CARGO_BIN_EXE_plante-emulator");

/// `cargo build` makes it.
fn plante_binary() -> PathBuf {
    Path::new(EMULATOR).with_file_name("plante")
}

fn server() -> std::process::Command {
    let mut command = std::process::Command::new(EMULATOR);
    command.arg("--image").arg(image());
    command
}

#[test]
#[ignore = "takes over a minute of real time"]
fn the_first_release_of_the_image_still_runs_nife() {
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/image/released-0.1.0.hex");
    conformance::serial::run_a_shortened_nife(&format!("--image {released}"));
}
