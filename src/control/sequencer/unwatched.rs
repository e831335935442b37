//! Accounting for an output that was on while nobody watched it.

use super::Sequencer;
use crate::analysis::Direction;
use crate::bench::instruments::book::Finding;
use crate::bench::{Aftermath, HostLoss, TIMER_MARGIN_S};
use crate::events::update;
use crate::events::{EventKind, LeftOn, Output, Sample};
use crate::procedure::{Action, Power};

/// An instrument's count and ours agree within this share, and within this many seconds.
const COUNT_SHARE: f64 = 0.005;
const COUNT_S: f64 = 3.0;
/// A load holds its current within this share.
const STEADY_SHARE: f64 = 0.01;
/// An instrument may read this with no current, and its reading may be this old.
const NO_CURRENT_A: f64 = 0.03;
const READING_S: f64 = 1.2;
/// A log's journal holds less than this of a run.
const JOURNAL_S: f64 = 300.0;

/// How long an output ran unseen, and how much charge it moved, each from the least to the most.
struct Span {
    seconds: [f64; 2],
    ah: [f64; 2],
}

impl Sequencer {
    pub(super) fn host_loss(&self) -> HostLoss {
        let usual = if self.state.wiring().is_some() {
            HostLoss::OF_INSTRUMENTS
        } else {
            HostLoss::default()
        };
        self.abilities.map_or(usual, |abilities| abilities.host_loss)
    }

    /// The last instant at which the output's state was known.
    pub(super) fn last_watched_s(&self) -> f64 {
        let started_s = self.state.current().and_then(|(record, _)| record.powered_since_s);
        self.state.sample.map_or(0.0, |sample| sample.time_s).max(started_s.unwrap_or(0.0))
    }

    pub(super) fn close_output_after_crash(&mut self) {
        let HostLoss { off_within_s, unheard_s } = self.host_loss();
        self.close_unwatched_output(off_within_s, unheard_s + off_within_s);
    }

    /// Accounts for an output that was on when the bench was last heard. For an instrument,
    /// that waits until it has been seen off.
    pub(super) fn close_unwatched_output(&mut self, likely_s: f64, longest_s: f64) {
        let Some((record, step)) = self.state.current() else { return };
        let Some(since_s) = record.powered_since_s else { return };
        let powered_s = record.powered_s + self.last_watched_s() - since_s;
        let last = self.state.sample.unwrap_or_default();
        let was_seen = last.time_s > since_s && last.output != Output::Off;
        let (flowing_a, most_a) = match &step.action {
            Action::Power(power) if self.state.has_real_instruments() => {
                let output = update!(LeftOn {
                    record: self.state.steps.len() - 1,
                    since_s: self.last_watched_s(),
                    current_a: if was_seen {
                        last.current_a
                    } else {
                        power.setpoint_a(last.voltage_v, powered_s)
                    },
                    was_seen,
                    remaining_s: power.ends.duration_s.map(|duration_s| duration_s - powered_s),
                    off_within_s: (!self.state.output_outlives_host()).then_some(longest_s),
                    ..Default::default()
                });
                self.counted_ah = self.state.charge_ah;
                self.emit(EventKind::OutputLeftOn { output });
                return self.interrupt_output(powered_s);
            }
            Action::Power(power) if power.hold_v.is_none() => {
                (power.setpoint_a(last.voltage_v, powered_s), power.current_a.abs())
            }
            Action::Power(power) => (last.current_a.clamp(0.0, power.current_a), power.current_a),
            _ => (0.0, super::sweeping::max_current_a(self.state.plan())),
        };
        let estimate_ah = flowing_a * likely_s / 3600.0;
        let bound_ah = estimate_ah.abs().max(most_a * longest_s / 3600.0 - estimate_ah.abs());
        self.count_unobserved(estimate_ah, bound_ah);
        self.interrupt_output(powered_s);
    }

    pub(super) fn count_unobserved(&mut self, estimate_ah: f64, bound_ah: f64) {
        self.counted_ah += estimate_ah;
        self.emit(EventKind::Unobserved { estimate_ah, bound_ah, charge_ah: self.charge_ah() });
    }

    /// Puts a bound on the last minutes before a crash, whose record is lost. `off_s` is when the
    /// last output of the instruments was off, as far as is known.
    pub fn doubt_lost_minutes(&mut self, off_s: f64) {
        let (limits, away_s) = (&self.state.plan().limits, (off_s - self.state.time_s).max(0.0));
        let longest_s =
            if self.state.has_real_instruments() { away_s } else { away_s.min(JOURNAL_S) };
        let bound_ah = limits.max_charge_a.max(limits.max_discharge_a) * longest_s / 3600.0;
        self.warn("the log's journal was missing, so the minutes before this break may be done twice, and their charge is not counted");
        self.count_unobserved(0.0, bound_ah);
    }

    /// Accounts for an output that was left on, now that it is off.
    pub fn on_switched_off(&mut self, found: &Aftermath) {
        let is_ours =
            |left: &LeftOn| Direction::of(left.current_a).pick(found.charges, found.discharges);
        let Some(left) = self.state.instruments.left_on.filter(is_ours) else { return };
        let Some(record) = self.state.steps.get(left.record) else { return };
        let (is_open, power) =
            (record.end.is_none(), self.state.step(record).action.power().cloned());
        let Some(power) = power else { return };
        // The record may be of an output that came after this one.
        let is_own = found.finding.on_s.is_some_and(|on_s| !left.was_seen || on_s <= left.since_s);
        let finding = match is_own {
            true => found.finding,
            false => Finding { off_s: found.finding.off_s, ..Finding::default() },
        };
        let timer_step_s = found.timer_step_s.filter(|_| left.current_a < 0.0);
        let possible = self.possible_span(&left, &power, &finding, timer_step_s);
        let counted = self.counted_span(&left, &finding).and_then(|span| span.within(&possible));
        let was_on = finding.last.is_some_and(|(_, last)| last.is_on);
        let has_stopped =
            is_open && !was_on && timer_step_s.is_some() && left.off_within_s.is_none();
        let may_be_done = left.remaining_s.is_some_and(|s| left.since_s + s < finding.off_s);
        let is_counted = counted.is_some();
        let Span { seconds, ah } = counted.unwrap_or(possible);
        // A step is not cut short for the seconds that a watchdog may have taken.
        let likely_s = left.off_within_s.map_or((seconds[0] + seconds[1]) / 2.0, |_| seconds[0]);
        let ran_s = (1e3 * likely_s).round() / 1e3;
        self.set_time(finding.off_s);
        self.emit(EventKind::OutputFound { was_on, ran_s, longest_s: seconds[1] });
        self.count_unobserved(
            left.current_a.signum() * (ah[0] + ah[1]) / 2.0,
            (ah[1] - ah[0]) / 2.0,
        );
        self.keep_last_reading(&found.finding);
        if has_stopped && may_be_done && !is_counted {
            self.warn(
                "the instrument's timer may have finished this step while plante was away, and it has no counter that could tell. \
                 Half of the time that was left is counted, and the rest runs now. To leave that out, skip the step",
            );
        }
        // A hand may have stopped it, so only a reading can end the step.
        if let Some((record, _)) = self
            .state
            .current()
            .filter(|_| has_stopped && is_counted && ran_s > HostLoss::OF_INSTRUMENTS.unheard_s)
        {
            let ah = self.state.step_charge_ah(record).abs();
            self.warn(format!(
                "the load stopped at {ah:.3} Ah of this step while plante was away, and gives no reason. \
                 If it met the end voltage there, any more charge is only what the battery has recovered at rest"
            ));
        }
    }

    /// The run may take no other sample, and an export has only what a sample has counted.
    fn keep_last_reading(&mut self, finding: &Finding) {
        // A guardian's relays have parted the instrument from the battery.
        let is_joined = self.state.wiring().is_some_and(|wiring| !wiring.guardian);
        let is_new = |at_s: f64| self.now_s - at_s < COUNT_S && at_s > self.last_watched_s();
        let Some((_, last)) = finding.last.filter(|(at_s, _)| is_joined && is_new(*at_s)) else {
            return;
        };
        if self.state.left_at.is_none() {
            // The battery may have been changed since, so it is still checked against the earlier one.
            self.emit(EventKind::BatteryLeft { sample: self.state.sample });
        }
        self.record(&update!(Sample {
            time_s: self.now_s,
            output: if last.is_on { Output::Current } else { Output::Off },
            current_a: last.current_a,
            voltage_v: last.voltage_v,
            charge_ah: self.charge_ah(),
            ..Sample::default()
        }));
    }

    /// By the instrument's counter, unless that has been cleared since it was last read.
    fn counted_span(&self, left: &LeftOn, finding: &Finding) -> Option<Span> {
        let ((then, then_s, then_ah), now) = self.state.instruments.counted.zip(finding.counter)?;
        let amps = left.current_a.abs().max(1e-3);
        let seen_ah = (self.counted_ah - then_ah) * left.current_a.signum();
        let unseen_ah = now.ah - then.ah - seen_ah;
        let error_ah = COUNT_SHARE * (now.ah - then.ah) + COUNT_S * amps / 3600.0 + 0.002;
        // Behind an open relay, its timer runs on.
        let unseen_s = match now.seconds.zip(then.seconds).filter(|_| left.off_within_s.is_none()) {
            Some((now, then)) => now - then - (left.since_s - then_s),
            None => 3600.0 * unseen_ah / amps,
        };
        let is_cleared = unseen_ah < -error_ah || now.ah < then.ah || now.ah == 0.0;
        (!is_cleared).then(|| Span {
            seconds: [unseen_s; 2],
            ah: [-error_ah, error_ah].map(|error_ah| unseen_ah + error_ah),
        })
    }

    fn possible_span(
        &self,
        left: &LeftOn,
        power: &Power,
        finding: &Finding,
        timer_step_s: Option<f64>,
    ) -> Span {
        let from_s = finding.on_s.unwrap_or(0.0).max(left.since_s);
        let flowing = finding.last.filter(|(_, last)| {
            last.is_on && (left.off_within_s.is_none() || last.current_a.abs() > NO_CURRENT_A)
        });
        let timer_s = left.remaining_s.zip(timer_step_s).map(|(left_s, step_s)| left_s + step_s);
        let stops_s = [timer_s.map(|s| s.max(0.0) + TIMER_MARGIN_S + COUNT_S), left.off_within_s];
        // An output that was still flowing has shown that these stops did not end it.
        let stops_s = stops_s.into_iter().flatten().filter(|_| flowing.is_none());
        let longest_s = stops_s.fold(finding.off_s - from_s, f64::min).max(0.0);
        // A start that was not seen may have come late.
        let late_s = if left.was_seen { READING_S } else { HostLoss::OF_INSTRUMENTS.unheard_s };
        let shortest_s = flowing.map_or(0.0, |(at_s, _)| (at_s - from_s - late_s).max(0.0));
        // The current of a charge falls as the battery fills, unless the battery runs away.
        let last_a = left.current_a.abs();
        let found_a = flowing.map_or(0.0, |(_, last)| last.current_a.abs());
        let is_steady = power.hold_v.is_none() && power.load.is_none() && left.was_seen;
        let most_a = if is_steady { last_a } else { power.current_a.abs().max(last_a) };
        let amps = [
            (last_a.min(found_a) * (1.0 - STEADY_SHARE) - NO_CURRENT_A).max(0.0),
            most_a.max(found_a) * (1.0 + STEADY_SHARE) + NO_CURRENT_A,
        ];
        Span {
            seconds: [shortest_s, longest_s],
            ah: [amps[0] * shortest_s / 3600.0, amps[1] * longest_s / 3600.0],
        }
    }
}

impl Span {
    /// None if the two cannot both be true.
    fn within(self, possible: &Self) -> Option<Self> {
        let ah = [self.ah[0].max(possible.ah[0]), self.ah[1].min(possible.ah[1])];
        let seconds = self.seconds.map(|s| s.min(possible.seconds[1]).max(possible.seconds[0]));
        (ah[0] <= ah[1]).then_some(Self { seconds, ah })
    }
}
