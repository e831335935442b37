//! The device side on the simulated board. The emulator runs `conformance` on the real image too.

mod calibration;
mod conformance;
mod logic;
mod published;
mod runs;
mod selftest;
mod sweeps;

use plante_equipment::simulator::Bench;
use plante_equipment::simulator::circuit::Circuit;

type TestRig = Bench;

fn rig(circuit: Circuit, seed: u64) -> TestRig {
    Bench::on(circuit, seed)
}
