//! The device side on the simulated board. The emulator runs `conformance` on the real image too.

mod conformance;
mod logic;
mod sweeps;

use plante::simulator::Bench;
use plante::simulator::circuit::Circuit;

type TestRig = Bench;

fn rig(circuit: Circuit, seed: u64) -> TestRig {
    Bench::on(circuit, seed)
}
