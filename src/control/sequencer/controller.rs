//! The sequencer joined to a bench's driver: bytes and time in, bytes and records out.

use std::time::Duration;

use super::{Outputs, Request, Sequencer};
use crate::bench::{Driver, Wire};
use crate::events::{EventKind, StopCause};
use crate::link::LinkQuality;

const NOISE_REPORT_S: f64 = 600.0;

/// All of a run but its I/O. Every time is run time.
///
/// Call [`step`](Self::step) when bytes arrive and at the [`deadline`](Self::deadline). After each
/// call, store the sequencer's records, and only then write what is [`outgoing`](Self::outgoing).
pub struct Controller {
    pub sequencer: Sequencer,
    driver: Box<dyn Driver>,
    noise_reported: (f64, LinkQuality),
    /// Why the port will not open, while it will not.
    port_trouble: Option<String>,
}

impl Controller {
    pub fn new(sequencer: Sequencer, driver: impl Driver + 'static) -> Self {
        Self::boxed(sequencer, Box::new(driver))
    }

    pub fn boxed(sequencer: Sequencer, driver: Box<dyn Driver>) -> Self {
        let noise_reported = (-NOISE_REPORT_S, LinkQuality::default());
        Self { sequencer, driver, noise_reported, port_trouble: None }
    }

    /// Takes what the device has sent, if anything, and does what is due.
    pub fn step(&mut self, bytes: &[u8], now: Duration) {
        self.driver.receive(bytes, now);
        self.absorb(now);
        self.sequencer.advance();
        if self.sequencer.is_overdue() {
            let why = self.port_trouble.clone().unwrap_or_else(|| self.driver.why_silent());
            self.sequencer.leave(StopCause::LinkLost, why);
        }
        self.report_noise();
        for command in self.sequencer.commands.drain(..) {
            self.driver.command(command);
        }
        self.driver.tick();
    }

    /// Gives the reply as the control socket carries it.
    pub fn request(&mut self, request: Request, now: Duration) -> Result<String, String> {
        self.step(&[], now);
        let reply = self.sequencer.request(request).map_err(|refusal| refusal.to_string());
        self.step(&[], now);
        reply
    }

    /// As the sequencer's, and by the record of the outputs too.
    pub fn outputs(&self) -> Outputs {
        match self.sequencer.outputs() {
            Outputs::SeenOff if self.driver.has_output_on() => Outputs::MayBeOn,
            outputs => outputs,
        }
    }

    /// Turns the outputs off, and leaves the run resumable.
    pub fn leave(&mut self, cause: StopCause, detail: &str, now: Duration) {
        self.driver.receive(&[], now);
        self.absorb(now);
        self.sequencer.leave(cause, detail);
        self.step(&[], now);
    }

    /// Tells why the port has gone or will not open, or with `None` that it is open again.
    pub fn set_port_trouble(&mut self, trouble: Option<String>) {
        if trouble.is_some() {
            self.driver.unplugged();
        }
        self.port_trouble = trouble;
    }

    /// Bytes for the device. The caller stores the records first, and clears this once written.
    pub fn outgoing(&mut self) -> &mut Vec<u8> {
        self.driver.outgoing()
    }

    /// The lines to the bench's instruments, if it has any.
    pub fn wires(&mut self) -> &mut [Wire] {
        self.driver.wires()
    }

    /// The latest time for the next [`Self::step`].
    pub fn deadline(&self) -> Duration {
        let due =
            self.sequencer.deadline_s().map(|s| Duration::from_millis((s * 1e3).round() as u64));
        due.map_or(self.driver.deadline(), |due| due.min(self.driver.deadline()))
    }

    fn absorb(&mut self, now: Duration) {
        self.sequencer.set_time(now.as_secs_f64());
        while let Some(event) = self.driver.next_event() {
            self.sequencer.on_event(event);
        }
    }

    fn report_noise(&mut self) {
        let (LinkQuality { corrupt_frames, retries, .. }, (at_s, last)) =
            (self.driver.quality(), self.noise_reported);
        let grown = (corrupt_frames, retries) != (last.corrupt_frames, last.retries);
        if grown && self.sequencer.is_connected() && self.sequencer.now_s >= at_s + NOISE_REPORT_S {
            self.noise_reported = (self.sequencer.now_s, self.driver.quality());
            self.sequencer.emit(EventKind::LinkNoise { corrupt_frames, retries });
        }
    }
}
