//! The self-test on a simulated bench, with a simulated builder who does as asked.

use std::cell::RefCell;
use std::time::Duration;

use eyre::Result;
use plante_protocol::MAX_TAPS;

use super::{Builder, Check, TEST_A, TEST_V, Task};
use crate::setup::{Line, Session};
use crate::simulator::parts::Network;
use crate::simulator::{Fault, Rig};

impl<R: Rig> Line for &RefCell<R> {
    fn exchange(
        &mut self,
        outgoing: &[u8],
        until: Duration,
        incoming: &mut Vec<u8>,
    ) -> Result<Duration> {
        let mut rig = self.borrow_mut();
        rig.receive(outgoing);
        Ok(rig.advance(until, incoming))
    }
}

struct SimulatedBuilder<'a, R, W> {
    rig: &'a RefCell<R>,
    ohm: f64,
    watcher: W,
    is_done: bool,
}

/// `watcher` is shown each check as it ends.
pub fn rehearse(rig: impl Rig, ohm: f64, watcher: impl FnMut(&Check)) -> Result<Vec<Check>> {
    let rig = RefCell::new(rig);
    let mut builder = SimulatedBuilder { rig: &rig, ohm, watcher, is_done: true };
    super::run(&mut Session::open(&rig)?, &mut builder, Some(ohm))
}

impl<R: Rig, W: FnMut(&Check)> Builder for SimulatedBuilder<'_, R, W> {
    fn ask(&mut self, task: Task) {
        let mut rig = self.rig.borrow_mut();
        let (circuit, resistor) = (rig.circuit(), Network::resistor(self.ohm));
        // It leaves the trimmer alone, so that the fault shows.
        self.is_done = !matches!(task, Task::TurnTrimmer { .. });
        match task {
            Task::ConfirmFitted { .. } | Task::TurnTrimmer { .. } => {}
            Task::ConnectResistor => circuit.part = Box::new(resistor),
            Task::ConnectLadder { .. } => circuit.part = Box::new(resistor.with_ladder(MAX_TAPS)),
            Task::TurnSupplyOn => circuit.set_instrument_current(TEST_A.min(TEST_V / self.ohm)),
            Task::PressStop => circuit.inject(Fault::EmergencyStop),
            Task::ReleaseStop => circuit.undo(Fault::EmergencyStop),
            Task::InsertSupply { load_a } => {
                circuit.part = Box::new(resistor.behind(TEST_V));
                circuit.set_instrument_current(-load_a.unwrap_or(0.0));
            }
        }
    }

    fn answer(&mut self) -> Option<bool> {
        Some(self.is_done)
    }

    fn show(&mut self, check: &Check) {
        (self.watcher)(check);
    }
}
