//! The conformance suite, and more, on the image that is built into plante.

mod bootloaders;
mod chip;
#[path = "../../../../src/equipment/tests/device/conformance/mod.rs"]
mod conformance;
#[path = "../../../../tests/device/place.rs"]
mod place;
mod released;
#[path = "../../../../tests/device/serial.rs"]
mod serial;

use std::path::{Path, PathBuf};

use plante::setup::flash::Image;
use plante::simulator::circuit::Circuit;
use plante_emulator::{Emulator, Flash};

fn flash() -> Flash {
    Flash::new(&Image::built_in(), None).unwrap()
}

type TestRig = Emulator;

fn rig(circuit: Circuit, seed: u64) -> TestRig {
    Emulator::new(&flash(), circuit, seed)
}

const EMULATOR: &str = env!("CARGO_BIN_EXE_plante-emulator");

/// The one that `cargo build` makes, unless `PLANTE` names another.
fn plante_binary() -> PathBuf {
    std::env::var_os("PLANTE").map_or(Path::new(EMULATOR).with_file_name("plante"), Into::into)
}

fn server() -> std::process::Command {
    std::process::Command::new(EMULATOR)
}

#[test]
#[ignore = "takes over a minute of real time"]
fn the_first_release_of_the_image_still_runs_nife() {
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/image/released-0.1.0.hex");
    let summary = serial::run_a_shortened_nife(&format!("--image {released}"));
    assert!(summary["glitches"].is_null());
    assert_eq!(summary["impedance"]["states"][0]["leads_corrected"], false);
}
