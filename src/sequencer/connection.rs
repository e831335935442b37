//! Gaining and losing the bench, and what it sends in between.

use std::time::Duration;

use plante_protocol::{Activity, Command, Identity, Reading, Refusal, Reply, Report};

use super::{Phase, Sequencer, admission, reached};
use crate::link::{LinkEvent, LossCause};
use crate::procedure::Action;
use crate::runlog::{EventKind, Outcome, Record, Sample, StopCause};

/// The device's watchdog, with its clock's error and the time that its relay takes.
const WATCHDOG_S: f64 = 3.1;
/// A link that keeps failing within a minute will not carry a run.
const STEADY_S: f64 = 60.0;
/// The reading that tells of a trip is from before it, and the next may still be filtered.
const DYING_AWAY_S: f64 = 1.5;
/// A fault that is still there trips the bench again within this.
const RETRIP_S: f64 = 1.2;
const MOST_FLAPS: u32 = 20;

/// How long an output may have stayed on after the last reading.
#[derive(Clone, Copy)]
pub struct Unwatched {
    likely_s: f64,
    longest_s: f64,
}

/// A dead process may have fed the watchdog for as long as the link waits for a reading.
pub const AFTER_CRASH: Unwatched = Unwatched { likely_s: WATCHDOG_S, longest_s: 4.5 + WATCHDOG_S };

impl Sequencer {
    pub(super) fn on_link(&mut self, event: &LinkEvent, now: Duration) {
        match event {
            _ if self.is_over() => {}
            LinkEvent::Up(identity) => self.greet(identity),
            LinkEvent::Down(cause) => self.lose_link(*cause),
            LinkEvent::Answered { command, reply } => self.on_reply(command, reply),
            LinkEvent::Report(report) => {
                match report {
                    Report::Reading(reading) => self.on_reading(reading, now),
                    Report::Raw(block) => self.store_raw(block),
                    _ => {}
                }
                self.sweep_report(report);
            }
        }
    }

    pub(super) fn is_overdue(&self) -> bool {
        !self.is_over() && self.give_up_s.is_some_and(|give_up_s| reached(self.now_s, give_up_s))
    }

    fn greet(&mut self, identity: &Identity) {
        (self.identity, self.connected_s) = (Some(*identity), self.now_s);
        self.meter.forget_counter();
        if let Err(why) = admission::can_run(self.state.plan(), identity) {
            return self.leave(StopCause::Unexpected, why);
        }
        if self.options.clear_trip {
            self.commands.push_back(Command::ClearTrip);
        }
        self.commands.push_back(Command::ReadCalibration);
        self.commands.push_back(Command::SetLimits(admission::device_limits(self.state.plan())));
        self.phase = Phase::Preparing { limits_set: false };
    }

    fn on_reply(&mut self, command: &Command, reply: &Reply) {
        match (command, reply) {
            (_, Reply::Calibration(calibration)) => {
                self.calibration = serde_json::to_value(calibration).unwrap_or_default();
            }
            // The next reading names the trip.
            (_, Reply::Refused(Refusal::Tripped)) => {}
            (_, Reply::Refused(refusal)) => self.leave(
                StopCause::Unexpected,
                format!("the bench refused a command: {}", crate::trip::describe_refusal(*refusal)),
            ),
            (Command::SetLimits(_), _) if matches!(self.phase, Phase::Preparing { .. }) => {
                self.phase = Phase::Preparing { limits_set: true };
            }
            (Command::Off, _) => self.off_acknowledged(),
            _ => {}
        }
    }

    fn on_reading(&mut self, reading: &Reading, now: Duration) {
        self.meter.count(reading, now);
        if matches!(self.phase, Phase::Offline | Phase::Preparing { limits_set: false }) {
            return;
        }
        // Samples are keyed by their time, and a burst of them can arrive in one instant.
        if let Some(last) = &self.state.sample {
            self.set_time(last.time_s + 1e-3);
        }
        let sample = reading
            .measured
            .then(|| self.meter.sample(reading, &self.state.plan().battery, self.now_s));
        let tripped = matches!(reading.activity, Activity::Tripped(_));
        if matches!(self.phase, Phase::Preparing { .. }) {
            let is_cleared = self.options.clear_trip && self.state.bench.is_some();
            if is_cleared && !tripped && self.now_s < self.connected_s + RETRIP_S {
                return;
            }
            let stray = sample
                .zip(self.identity)
                .and_then(|(sample, bench)| admission::stray_current(&bench, &sample));
            if let Some(detail) = stray {
                return self.trip(detail);
            }
            match self.admit(sample.as_ref()) {
                // Its sample is not kept, so that another try meets the same expectation.
                Err(why) if !tripped => return self.leave(StopCause::Unexpected, why),
                _ => {}
            }
        }
        if let Some(sample) = sample.filter(|_| self.is_connected()) {
            self.state.observe(sample);
            self.records.push(Record::Sample(sample));
        }
        if std::mem::replace(&mut self.meter.sensing, reading.measured)
            && !reading.measured
            && !tripped
        {
            self.warn("a sense lead is open or a sensor has failed; nothing is recorded until it reads again");
        }
        if let Activity::Tripped(trip) = reading.activity {
            return self.on_trip(trip, sample.as_ref());
        }
        match self.phase {
            Phase::Powering(_) => self.power_reading(reading, sample),
            Phase::Stopping(_) => self.stopping_reading(reading),
            _ => {}
        }
    }

    fn on_trip(&mut self, trip: plante_protocol::Trip, sample: Option<&Sample>) {
        let readings = sample.map_or(String::new(), |sample| {
            let temperature =
                sample.temperature_c.map_or(String::new(), |c| format!(", {c:.1} °C"));
            format!(" (at {:.3} V, {:.2} A{temperature})", sample.voltage_v, sample.current_a)
        });
        self.trip(format!("{}{readings}", crate::trip::describe(trip)));
        // The bench keeps its first trip, so it would not tell of a current that goes on flowing.
        let tripped_s = self.state.finished_s.unwrap_or(self.now_s);
        let stray = sample
            .zip(self.identity.as_ref())
            .and_then(|(sample, bench)| admission::stray_current(bench, sample));
        match stray {
            Some(_) if self.now_s - tripped_s < DYING_AWAY_S && !self.is_over() => {}
            Some(detail) => {
                self.output_is_off();
                self.emit(EventKind::Finished { outcome: Outcome::Tripped, detail });
                self.phase = Phase::Over;
            }
            None => self.output_is_off(),
        }
    }

    /// Checks the bench and the part on a session's first reading.
    fn admit(&mut self, sample: Option<&Sample>) -> Result<(), String> {
        let (Some(identity), Some(sample)) = (&self.identity, sample) else {
            return Err(
                "a sense lead is open, or a sensor has failed. `plante probe` shows which".into()
            );
        };
        let bench = admission::describe(identity, self.calibration.clone());
        if self.state.bench.is_none() {
            admission::is_plausible(self.state.plan(), sample)?;
            if !bench.calibrated {
                self.warn("this bench is not calibrated for both voltage and current, so its readings may be a few percent off; see `plante calibrate`");
            }
        } else if let Err(change) = admission::is_unchanged(&self.state, &bench, sample) {
            if !self.options.accept_changes {
                return Err(format!(
                    "{change}. Check the bench and the part; if all is as it should be, resume with --accept-changes"
                ));
            }
            self.warn(format!("the operator accepted that {change}"));
        }
        self.emit(EventKind::Connected { bench });
        (self.options.clear_trip, self.options.accept_changes) = (false, false);
        (self.give_up_s, self.connected_s) = (None, self.now_s);
        self.phase = Phase::Idle;
        Ok(())
    }

    fn lose_link(&mut self, cause: LossCause) {
        self.commands.clear();
        if !self.is_connected() {
            self.phase = Phase::Offline;
            return;
        }
        let cause_text = match cause {
            LossCause::Silence => "the bench fell silent",
            LossCause::Reset => "the bench reset",
            LossCause::Unplugged => "the port went away",
        };
        self.emit(EventKind::LinkLost { cause: cause_text.into() });
        // However long this process stalled, it fed the watchdog no longer than a dead one.
        let unseen_s = (self.now_s - self.last_watched_s()).min(AFTER_CRASH.longest_s - WATCHDOG_S);
        let longest_s = unseen_s + if cause == LossCause::Reset { 0.0 } else { WATCHDOG_S };
        self.close_unwatched_output(Unwatched { likely_s: longest_s / 2.0, longest_s });
        self.give_up_s = Some(self.now_s + self.options.reconnect_s);
        if let Phase::Stopping(stopping) = std::mem::replace(&mut self.phase, Phase::Offline) {
            self.conclude(stopping);
        }
        self.flaps = if self.now_s - self.connected_s < STEADY_S { self.flaps + 1 } else { 0 };
        if self.flaps >= MOST_FLAPS {
            let why = "the link fails again soon after each reconnection. Check the cable, and that the board's supply holds when current flows";
            self.leave(StopCause::LinkLost, why.into());
        }
    }

    /// The last instant at which the output's state was known.
    fn last_watched_s(&self) -> f64 {
        let started_s = self.state.current().and_then(|(record, _)| record.powered_since_s);
        self.state.sample.map_or(0.0, |sample| sample.time_s).max(started_s.unwrap_or(0.0))
    }

    /// Accounts for an output that was on when the bench was last heard.
    pub(super) fn close_unwatched_output(&mut self, unwatched: Unwatched) {
        let Some((record, step)) = self.state.current() else { return };
        let Some(since_s) = record.powered_since_s else { return };
        let powered_s = record.powered_s + self.last_watched_s() - since_s;
        let (flowing_a, most_a) = match &step.action {
            Action::Power(power) if power.hold_v.is_none() => {
                (power.current_a, power.current_a.abs())
            }
            Action::Power(power) => {
                let last_a = self.state.sample.map_or(0.0, |sample| sample.current_a);
                (last_a.clamp(0.0, power.current_a), power.current_a)
            }
            _ => (0.0, super::sweeping::most_current_a(self.state.plan())),
        };
        let estimate_ah = flowing_a * unwatched.likely_s / 3600.0;
        let most_ah = most_a * unwatched.longest_s / 3600.0;
        let bound_ah = estimate_ah.abs().max(most_ah - estimate_ah.abs());
        self.meter.add_unobserved(estimate_ah);
        self.emit(EventKind::Unobserved {
            estimate_ah,
            bound_ah,
            charge_ah: self.meter.charge_ah(),
        });
        self.interrupt_output(powered_s);
    }
}
