//! The firmware's logic on the simulated board, in virtual time.

use std::time::Duration;

use plante_firmware::Device;
use plante_protocol::BenchKind;

use super::board::SimulatedBoard;
use super::circuit::Circuit;
use super::parts::Part;
use super::{Fault, Rig, Tolerances, Truth};

const HAS_DEVICE: &str = "the logic is put back as soon as it is taken";

pub struct Bench {
    /// Empty only inside [`Self::boot`], which moves the board into fresh logic.
    device: Option<Device<SimulatedBoard>>,
    /// Set while the bootloader runs.
    boots_at: Option<Duration>,
    /// When the logic wants to run, if nothing happens before.
    poll_at: Duration,
}

impl Bench {
    /// A calibrated bench that has just been powered. The seed decides its tolerances and noise.
    pub fn new(kind: BenchKind, part: Box<dyn Part>, seed: u64) -> Self {
        Self::on(Circuit::new(kind, part, Tolerances::draw(kind, seed)), seed)
    }

    pub fn on(circuit: Circuit, seed: u64) -> Self {
        let device = Device::new(SimulatedBoard::new(circuit, seed));
        Self { device: Some(device), boots_at: Some(Duration::ZERO), poll_at: Duration::ZERO }
    }

    /// Takes bytes from the host, at the bench's present time.
    pub fn receive(&mut self, bytes: &[u8]) {
        if self.boots_at.is_some_and(|time| time <= self.board().time) {
            self.boot();
        }
        if self.boots_at.is_none() && !bytes.is_empty() {
            self.board().incoming.extend(bytes);
            self.poll_at = self.board().time;
        }
    }

    /// Runs until `until`, or until it has added something to `out`. Returns the time reached.
    pub fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration {
        while self.board().outgoing.is_empty() {
            let (boots_at, poll_at) = (self.boots_at, self.poll_at);
            let board = self.board();
            let event_at = boots_at.unwrap_or_else(|| poll_at.min(board.next_event_at()));
            if event_at > until.max(board.time) {
                board.run_to(until.max(board.time));
                break;
            }
            board.run_to(event_at.max(board.time));
            if self.boots_at.is_some() { self.boot() } else { self.poll() }
        }
        out.append(&mut self.board().outgoing);
        self.board().time
    }

    /// Outputs off, then silence for the bootloader's second or two.
    pub fn reboot(&mut self) {
        let board = self.board();
        self.boots_at = Some(board.time + board.hold_in_reset());
    }

    pub fn inject(&mut self, fault: Fault) {
        self.circuit().inject(fault);
    }

    /// Undoes every fault.
    pub fn repair(&mut self) {
        self.circuit().repair();
    }

    /// The part as of the last scan, at most half a second ago.
    pub fn part(&self) -> &dyn Part {
        &*self.device.as_ref().expect(HAS_DEVICE).board.circuit.part
    }

    pub fn part_mut(&mut self) -> &mut Box<dyn Part> {
        &mut self.circuit().part
    }

    pub fn truth(&mut self) -> Truth {
        let board = self.board();
        board.circuit.advance(board.time);
        board.circuit.truth()
    }

    fn boot(&mut self) {
        self.boots_at = None;
        self.board().start_up();
        self.device = self.device.take().map(|old| Device::new(old.board));
        self.device().boot();
        self.poll_at = self.board().time;
    }

    fn poll(&mut self) {
        let wait_ms = self.device().poll();
        let board = self.board();
        let wait_ms = if board.incoming.is_empty() { wait_ms.max(1) } else { 0 };
        self.poll_at = board.time + board.true_span(wait_ms);
    }

    fn device(&mut self) -> &mut Device<SimulatedBoard> {
        self.device.as_mut().expect(HAS_DEVICE)
    }

    fn board(&mut self) -> &mut SimulatedBoard {
        &mut self.device().board
    }
}

impl Rig for Bench {
    fn receive(&mut self, bytes: &[u8]) {
        self.receive(bytes);
    }

    fn advance(&mut self, until: Duration, out: &mut Vec<u8>) -> Duration {
        self.advance(until, out)
    }

    fn reboot(&mut self) {
        self.reboot();
    }

    fn circuit(&mut self) -> &mut Circuit {
        // The caller may press the emergency stop.
        self.poll_at = self.board().time;
        let board = self.board();
        board.circuit.advance(board.time);
        &mut board.circuit
    }
}
