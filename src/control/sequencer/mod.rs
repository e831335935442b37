//! Plan, bench events and time in; commands and records out. No I/O and no clock.
//!
//! Whatever must outlive the process is an event, and is read back from the folded state. So a
//! resumed run and an unbroken one follow the same code.

mod admission;
mod changing;
mod connection;
mod controller;
mod glitches;
mod guards;
mod moving;
mod operator;
mod plausibility;
mod powering;
mod recording;
mod refusal;
mod runaway;
mod steps;
mod stopping;
mod sweeping;
#[cfg(test)]
mod tests;
mod unwatched;

use std::collections::VecDeque;

pub use admission::can_run;
pub use controller::Controller;
pub use operator::{ImportedSpectrum, Request};
pub use refusal::{Refusal, Unfit};
pub use stopping::Outputs;

use crate::bench::{Abilities, Alarm, Command};
use crate::events::{BenchInfo, Event, EventKind, Glitches, Outcome, Output};
use crate::procedure::{Limits, TIME_SLACK_S};
use crate::runlog::Record;
use crate::state::RunState;
use crate::text::printable;
use powering::Powering;
use recording::Recorder;
use runaway::RunawayGuard;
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
    /// A bench has answered. It is described once it has its limits; the battery is then checked.
    Preparing(Option<Box<BenchInfo>>),
    /// Outputs off: resting, waiting for the operator, or paused.
    Idle,
    Powering(Box<Powering>),
    Sweeping,
    Stopping(Box<Stopping>),
    Over,
}

/// Takes a run through its plan.
///
/// Make one from a log's state with [`new`](Self::new), call [`start`](Self::start), and hand it to a
/// [`Controller`], which feeds it a bench's events. Without a bench it still takes
/// [`request`](Self::request)s, such as a note or an abort.
pub struct Sequencer {
    state: RunState,
    options: Options,
    phase: Phase,
    now_s: f64,
    /// The net charge so far, before it is rounded for the log.
    counted_ah: f64,
    clock_ratio: f64,
    /// Whether the last reading measured anything.
    is_sensing: bool,
    /// Why the readings measure nothing, if the bench has said so.
    why_blind: Option<String>,
    /// Whether the last reading at rest was above the temperature limit.
    was_hot: bool,
    /// Whether the bench has shown its outputs off since one was last started.
    has_seen_off: bool,
    abilities: Option<Abilities>,
    /// The limits that the bench was last given, and for how many cells.
    given_limits: Limits,
    given_cells: u8,
    recorder: Recorder,
    runaway: RunawayGuard,
    /// When the run stops for want of a bench, unless it is connected by then.
    give_up_s: Option<f64>,
    connected_s: f64,
    /// Losses in a row, each soon after the last reconnection.
    flaps: u32,
    /// The step and the start of the output that raw samples belong to.
    raw_stream: Option<(usize, f64)>,
    /// When a short rest wants its last reading.
    read_at_s: Option<f64>,
    /// When the next visit was last looked for.
    looked_ahead_s: f64,
    /// What the bench has told of and the log does not have yet, and when it last got some.
    unstored_glitches: Glitches,
    glitches_stored_s: f64,
    has_warned_of_leads: bool,
    commands: VecDeque<Command>,
    records: Vec<Record>,
}

impl Sequencer {
    /// Takes a run up where `state` leaves it, closing first whatever a dead process left open.
    pub fn new(mut state: RunState, options: Options) -> Self {
        let mut sequencer = Self {
            now_s: state.time_s,
            counted_ah: state.charge_ah,
            clock_ratio: 1.0,
            is_sensing: true,
            why_blind: None,
            was_hot: false,
            has_seen_off: state.header.simulation.is_some()
                || state.steps.last().is_none_or(|record| record.powered_since_s.is_none())
                    && state.link_lost_s.is_none()
                    && state.sample.is_none_or(|sample| sample.output == Output::Off),
            given_limits: Limits::default(),
            given_cells: 0,
            recorder: Recorder::at(state.charge_ah, state.open_tally.take().unwrap_or_default()),
            runaway: RunawayGuard::default(),
            state,
            options,
            phase: Phase::Offline,
            abilities: None,
            give_up_s: None,
            connected_s: 0.0,
            flaps: 0,
            read_at_s: None,
            looked_ahead_s: f64::MIN,
            raw_stream: None,
            unstored_glitches: Glitches::default(),
            glitches_stored_s: f64::MIN,
            has_warned_of_leads: false,
            commands: VecDeque::new(),
            records: Vec::new(),
        };
        sequencer.close_output_after_crash();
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
        !matches!(self.phase, Phase::Offline | Phase::Preparing(_) | Phase::Over)
    }

    /// Records something that happened outside the sequence, such as a fit.
    pub fn emit(&mut self, kind: EventKind) {
        if matches!(
            kind,
            EventKind::Tripped { .. } | EventKind::Finished { .. } | EventKind::Stopped { .. }
        ) {
            self.store_glitches();
        }
        self.has_seen_off &= !matches!(kind, EventKind::OutputStarted);
        let event = Event { time_s: self.now_s, kind };
        self.state.apply(&event);
        tracing::debug!("{:.3} {}", self.now_s, printable(&event.describe(&self.state)));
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

    /// Rounded as the log stores it, so that a replay folds the very same numbers.
    fn charge_ah(&self) -> f64 {
        (self.counted_ah * 1e6).round() / 1e6
    }

    /// The next run time at which something is due, beside what the device sends.
    fn deadline_s(&self) -> Option<f64> {
        match &self.phase {
            Phase::Offline | Phase::Preparing(_) => self.give_up_s,
            Phase::Idle if !self.state.paused => self.read_at_s.or(self.waiting_until_s()),
            _ => self.next_row_s(),
        }
    }

    fn warn(&mut self, text: impl Into<String>) {
        self.emit(EventKind::Warning { text: text.into() });
    }

    /// Ends the run on a safety limit. That is stored at once, so that no crash can lose it.
    fn trip(&mut self, alarm: Alarm) {
        if self.state.outcome.is_none() {
            self.record_trip(alarm);
            self.stop_output(After::Exit);
        }
    }

    fn record_trip(&mut self, Alarm { cause, text }: Alarm) {
        self.emit(EventKind::Tripped { cause });
        self.emit(EventKind::Finished { outcome: Outcome::Tripped, detail: text });
    }
}

/// Whether `now_s` has reached `due_s`, to the log's millisecond.
fn reached(now_s: f64, due_s: f64) -> bool {
    now_s + TIME_SLACK_S >= due_s
}
