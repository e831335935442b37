//! The device side on the simulated board. The emulator runs `conformance` on the real image too.

mod calibration;
mod commands;
mod conformance;
mod logic;
mod selftest;
mod sweeps;

use plante::simulator::Bench;
use plante::simulator::circuit::Circuit;

type TestRig = Bench;

fn rig(circuit: Circuit, seed: u64) -> TestRig {
    Bench::on(circuit, seed)
}

fn plante_binary() -> std::path::PathBuf {
    env!("CARGO_BIN_EXE_plante").into()
}

fn server() -> std::process::Command {
    let mut command = std::process::Command::new(plante_binary());
    command.arg("sim");
    command
}
