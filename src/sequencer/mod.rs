//! Plan, device messages and time in; commands and records out. No I/O and no clock.
//!
//! Whatever must outlive the process is an event, and is read back from the folded state. So a
//! resumed run and an unbroken one follow the same code.

mod admission;
mod connection;
mod controller;
mod guards;
mod meter;
mod operator;
mod powering;
mod steps;
mod stopping;
mod sweeping;

use std::collections::VecDeque;

use plante_protocol::{Command, Identity};

pub use controller::Controller;
pub use operator::{ImportedSpectrum, Request};

use crate::runlog::{Event, EventKind, Outcome, Record, RunState};
use meter::Meter;
use powering::Powering;
use stopping::{After, Stopping};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// How long the bench has to answer at first, and after a loss.
    pub greeting_s: f64,
    pub reconnect_s: f64,
    /// Answer the confirmations that come before any current flows.
    pub confirm_opening: bool,
    /// Release a trip that the bench still holds. Only a person's command sets this.
    pub clear_trip: bool,
    /// Go on although the bench or the battery's voltage is not the one expected.
    pub accept_changes: bool,
}

enum Phase {
    Offline,
    /// Connected; limits are not yet set, or the battery not yet checked.
    Preparing {
        limits_set: bool,
    },
    /// Outputs off: resting, waiting for the operator, or paused.
    Idle,
    Powering(Powering),
    Sweeping(crate::sweep::Sweep),
    Stopping(Stopping),
    Over,
}

pub struct Sequencer {
    state: RunState,
    options: Options,
    phase: Phase,
    now_s: f64,
    meter: Meter,
    identity: Option<Identity>,
    calibration: serde_json::Value,
    /// When the run stops for want of a bench, unless it is connected by then.
    give_up_s: Option<f64>,
    connected_s: f64,
    /// Losses in a row, each soon after the last reconnection.
    flaps: u32,
    program: u16,
    raw_stream: Option<powering::RawStream>,
    commands: VecDeque<Command>,
    records: Vec<Record>,
}

impl Sequencer {
    /// Takes a run up where `state` leaves it, closing first whatever a dead process left open.
    pub fn new(state: RunState, options: Options) -> Self {
        let mut sequencer = Self {
            now_s: state.time_s,
            meter: Meter::new(state.charge_ah),
            state,
            options,
            phase: Phase::Offline,
            identity: None,
            calibration: serde_json::Value::Null,
            give_up_s: None,
            connected_s: 0.0,
            flaps: 0,
            program: 0,
            raw_stream: None,
            commands: VecDeque::new(),
            records: Vec::new(),
        };
        sequencer.close_unwatched_output(connection::AFTER_CRASH);
        sequencer
    }

    /// Starts looking for the bench. A run that has been away since its last record says so.
    pub fn start(&mut self, now_s: f64, resumed: bool) {
        let outage_s = (now_s - self.state.time_s).max(0.0);
        self.set_time(now_s);
        // Whoever starts it, a run that has ended stays ended, and a tripped one until it is cleared.
        if self
            .state
            .outcome
            .as_ref()
            .is_some_and(|(outcome, _)| !(*outcome == Outcome::Tripped && self.options.clear_trip))
        {
            self.phase = Phase::Over;
            return;
        }
        if resumed {
            self.emit(EventKind::Restarted { outage_s });
        }
        self.give_up_s = Some(self.now_s + self.options.greeting_s);
        self.confirm_opening();
    }

    pub fn state(&self) -> &RunState {
        &self.state
    }

    /// Whether the process has nothing left to do.
    pub fn is_over(&self) -> bool {
        matches!(self.phase, Phase::Over)
    }

    /// Whether the bench and the battery have passed their checks.
    pub fn is_connected(&self) -> bool {
        !matches!(self.phase, Phase::Offline | Phase::Preparing { .. } | Phase::Over)
    }

    /// Records something that happened outside the sequence, such as a fit.
    pub fn emit(&mut self, kind: EventKind) {
        let event = Event { time_s: self.now_s, kind };
        self.state.apply(&event);
        self.records.push(Record::Event(event));
    }

    /// Records to store. They must be stored before the commands that follow them are sent.
    pub fn records(&mut self) -> &mut Vec<Record> {
        &mut self.records
    }

    /// Logs count whole milliseconds, and their time never runs back.
    fn set_time(&mut self, now_s: f64) {
        self.now_s = self.now_s.max((now_s * 1e3).round() / 1e3);
    }

    fn tick(&mut self) {
        match self.phase {
            Phase::Powering(_) => self.tick_power(),
            Phase::Sweeping(_) => self.drive_sweep(),
            Phase::Stopping(_) => self.tick_stopping(),
            _ => {}
        }
        self.advance();
    }

    /// The next run time at which something is due, beside what the device sends.
    fn deadline_s(&self) -> Option<f64> {
        match &self.phase {
            Phase::Offline | Phase::Preparing { .. } => self.give_up_s,
            Phase::Idle if !self.state.paused => self.waiting_until_s(),
            Phase::Powering(powering) => powering.ends_s,
            Phase::Stopping(stopping) => stopping.deadline_s(self.now_s),
            Phase::Sweeping(sweep) => sweep.deadline().map(|due| due.as_secs_f64() + 1e-3),
            Phase::Idle | Phase::Over => None,
        }
    }

    fn warn(&mut self, text: impl Into<String>) {
        self.emit(EventKind::Warning { text: text.into() });
    }

    fn next_program(&mut self) -> u16 {
        self.program = self.program.checked_add(1).unwrap_or(1);
        self.program
    }

    /// Ends the run on a safety limit. That is stored at once, so that no crash can lose it.
    fn trip(&mut self, detail: String) {
        if self.state.outcome.is_none() {
            self.emit(EventKind::Finished { outcome: Outcome::Tripped, detail });
            self.stop_output(After::Exit);
        }
    }
}

/// Whether `now_s` has reached `due_s`, to the log's millisecond.
fn reached(now_s: f64, due_s: f64) -> bool {
    now_s + 6e-4 >= due_s
}

fn micro(value: f64) -> i32 {
    (value * 1e6).round() as i32
}
