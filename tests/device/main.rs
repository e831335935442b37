//! The device side on the simulated board. The emulator runs `conformance` on the real image too.

mod conformance;
mod logic;
mod sweeps;

use plante::simulator::circuit::Circuit;
use plante::simulator::{Bench, Rig};

fn rig(circuit: Circuit, seed: u64) -> Box<dyn Rig> {
    Box::new(Bench::on(circuit, seed))
}
