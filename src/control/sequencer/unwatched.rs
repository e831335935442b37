//! Accounting for an output that was on while nobody watched it.

use super::Sequencer;
use crate::analysis::Direction;
use crate::bench::{Aftermath, HostLoss, TIMER_MARGIN_S};
use crate::events::update;
use crate::events::{EventKind, LeftOn, Output};
use crate::procedure::{Action, Power};

/// An instrument's count and ours agree within this share, and within this many seconds.
const COUNT_SHARE: f64 = 0.005;
const COUNT_S: f64 = 3.0;
/// A load holds its current within this share.
const STEADY_SHARE: f64 = 0.01;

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

    /// Accounts for an output that was on when the bench was last heard. If it would go on by
    /// itself, that waits until the bench is found again.
    pub(super) fn close_unwatched_output(&mut self, likely_s: f64, longest_s: f64) {
        let Some((record, step)) = self.state.current() else { return };
        let Some(since_s) = record.powered_since_s else { return };
        let powered_s = record.powered_s + self.last_watched_s() - since_s;
        let last = self.state.sample.unwrap_or_default();
        let was_seen = last.time_s > since_s && last.output != Output::Off;
        let (flowing_a, most_a) = match &step.action {
            Action::Power(power) if self.state.output_outlives_host() => {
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

    fn count_unobserved(&mut self, estimate_ah: f64, bound_ah: f64) {
        self.counted_ah += estimate_ah;
        self.emit(EventKind::Unobserved { estimate_ah, bound_ah, charge_ah: self.charge_ah() });
    }

    /// Accounts for an output that was left on, now that its instrument has switched it off.
    pub fn on_switched_off(&mut self, found: &Aftermath, now_s: f64) {
        self.set_time(now_s);
        let is_ours =
            |left: &LeftOn| Direction::of(left.current_a).pick(found.charges, found.discharges);
        let Some(left) = self.state.instruments.left_on.filter(is_ours) else { return };
        let Some(record) = self.state.steps.get(left.record) else { return };
        let (is_open, power) =
            (record.end.is_none(), self.state.step(record).action.power().cloned());
        let Some(power) = power else { return };
        let counted = self.counted_span(&left, found);
        let has_stopped = counted.is_some() && !found.was_on && found.has_own_stops;
        let may_be_done = left.remaining_s.is_some_and(|s| left.since_s + s < self.now_s)
            && counted.is_none()
            && !found.was_on
            && found.has_own_stops;
        let Span { seconds, ah } =
            counted.unwrap_or_else(|| self.possible_span(&left, &power, found));
        let ran_s = (500.0 * (seconds[0] + seconds[1])).round() / 1e3;
        self.emit(EventKind::OutputFound { was_on: found.was_on, ran_s, longest_s: seconds[1] });
        self.count_unobserved(
            left.current_a.signum() * (ah[0] + ah[1]) / 2.0,
            (ah[1] - ah[0]) / 2.0,
        );
        if is_open && may_be_done {
            self.warn(
                "the instrument's timer may have finished this step while plante was away, and it has no counter that could tell. \
                 Half of the time that was left is counted, and the rest runs now. To leave that out, skip the step",
            );
        }
        // A hand may have stopped it, so only a reading can end the step.
        if let Some((record, _)) = self
            .state
            .current()
            .filter(|_| is_open && has_stopped && ran_s > HostLoss::OF_INSTRUMENTS.unheard_s)
        {
            let ah = self.state.step_charge_ah(record).abs();
            self.warn(format!(
                "the load stopped at {ah:.3} Ah of this step while plante was away, and gives no reason. \
                 If it met the end voltage there, any more charge is only what the battery has recovered at rest"
            ));
        }
    }

    /// By the instrument's counter, unless that has been cleared since it was last read.
    fn counted_span(&self, left: &LeftOn, found: &Aftermath) -> Option<Span> {
        let ((then, then_s, then_ah), now) = self.state.instruments.counted.zip(found.counter)?;
        let (amps, away_s) = (left.current_a.abs().max(1e-3), self.now_s - left.since_s);
        let seen_ah = (self.counted_ah - then_ah) * left.current_a.signum();
        let unseen_ah = now.ah - then.ah - seen_ah;
        let error_ah = COUNT_SHARE * (now.ah - then.ah) + COUNT_S * amps / 3600.0 + 0.002;
        let unseen_s = match now.seconds.zip(then.seconds) {
            Some((now, then)) => now - then - (left.since_s - then_s),
            None if found.was_on => away_s,
            None => 3600.0 * unseen_ah / amps,
        };
        let is_cleared = unseen_ah < -error_ah || now.ah < then.ah || now.ah == 0.0;
        (!is_cleared).then(|| Span {
            seconds: [unseen_s.max(0.0); 2],
            ah: [-error_ah, error_ah].map(|error_ah| (unseen_ah + error_ah).max(0.0)),
        })
    }

    fn possible_span(&self, left: &LeftOn, power: &Power, found: &Aftermath) -> Span {
        let away_s = self.now_s - left.since_s;
        // A stop that was sent may have got through, and a start may not.
        let timer_s = left.remaining_s.filter(|_| found.has_own_stops && !found.was_on);
        let longest_s =
            timer_s.map_or(away_s, |s| away_s.min(s.max(0.0) + TIMER_MARGIN_S + COUNT_S));
        let shortest_s = match (found.was_on, left.was_seen) {
            (true, true) => away_s,
            (true, false) => (away_s - HostLoss::OF_INSTRUMENTS.unheard_s).max(0.0),
            (false, _) => 0.0,
        };
        // The current of a charge falls as the battery fills, unless the battery runs away.
        let (last_a, found_a) = (left.current_a.abs(), found.current_a.abs());
        let is_steady = power.hold_v.is_none() && power.load.is_none() || !left.was_seen;
        let most_a = if is_steady { last_a.max(found_a) } else { power.current_a.abs() };
        let amps = [last_a.min(found_a) * (1.0 - STEADY_SHARE), most_a * (1.0 + STEADY_SHARE)];
        Span {
            seconds: [shortest_s, longest_s],
            ah: [amps[0] * shortest_s / 3600.0, amps[1] * longest_s / 3600.0],
        }
    }
}
