//! A run that is only imagined, to tell how long a plan will take and what it will do.
//!
//! A stand-in for the battery plays each step, and the result is folded into a real [`RunState`].
//! So a rehearsal leaves a repeat, and counts charge, by the very rules of a run.

mod forecast;
mod harm;
mod outlook;
mod sketch;
#[cfg(test)]
mod tests;
mod timing;
mod warnings;

use std::sync::Arc;

pub use outlook::Outlook;
pub use sketch::Sketch;

use crate::analysis::Direction;
use crate::config::Wiring;
use crate::events::{EndReason, Event, EventKind, Header, Sample, StepEnd};
use crate::procedure::outline::Pass;
use crate::procedure::{Ends, MAX_WRITTEN_OUT, Plan, Power, Work};
use crate::state::{RunState, StepRecord};
use crate::sweep::estimated_duration_s;
use timing::Timing;

/// After this many steps, the passes of a repeat that are more of the same are no longer played one by one.
const MAX_PLAYED: usize = MAX_WRITTEN_OUT;

/// What takes the battery's place.
trait StandIn {
    /// `sentence` is the same for all the passes of one step.
    fn drive(&mut self, power: &Power, sentence: &str) -> Played;
    /// Gives how long the rest lasted.
    fn rest(&mut self, seconds: f64, is_over: &dyn Fn(&Sample) -> bool) -> f64;
    fn temperature_c(&self) -> f64;
}

/// How a step went.
#[derive(Clone, Copy, Debug)]
struct Played {
    seconds: f64,
    /// Positive when charging.
    moved_ah: f64,
    reason: EndReason,
    last: Option<Sample>,
}

struct Rehearsal<'a> {
    plan: &'a Plan,
    stand_in: &'a mut dyn StandIn,
    state: RunState,
    timing: Timing,
}

impl<'a> Rehearsal<'a> {
    fn new(plan: &'a Plan, stand_in: &'a mut dyn StandIn) -> Self {
        Self::on(plan, None, stand_in)
    }

    fn on(plan: &'a Plan, wiring: Option<&Wiring>, stand_in: &'a mut dyn StandIn) -> Self {
        let header = Header { wiring: wiring.cloned(), ..Header::new(plan.clone(), "", 0.0) };
        let state = RunState::new(Arc::new(header));
        Self { plan, stand_in, state, timing: Timing::new(plan) }
    }

    /// Goes on to the end of the next step. None once the plan is over.
    fn advance(&mut self) -> Option<&RunState> {
        while let Some(turn) = self.state.turn_ahead().filter(|_| self.state.outcome.is_none()) {
            self.record(turn);
        }
        let (plan, place) = (self.plan, self.state.next_step);
        let step = plan.step_at(place)?;
        let is_late = self.state.steps.len() >= MAX_PLAYED;
        if let Some((pass, (count, after))) =
            is_late.then(|| plan.repetition_at(place, 0)).flatten()
        {
            let cut_short = self.play_as_one(pass, count);
            self.timing.assume(pass.repeat, cut_short.unwrap_or(count as f64));
            self.state.next_step = cut_short.map_or(after, |_| pass.first + pass.repeat.length());
            return Some(&self.state);
        }
        self.begin(place);
        let mut rest = |seconds| {
            let is_over = |sample: &Sample| self.state.rest_end(sample).is_some();
            let seconds = self.stand_in.rest(seconds, &is_over);
            Played { seconds, moved_ah: 0.0, reason: EndReason::Done, last: None }
        };
        let played = match step.action.work(&plan.battery) {
            Work::Power(power) => {
                self.stand_in.drive(&self.state.removal().settled(power), &step.text)
            }
            Work::Rest { duration_s } => rest(duration_s),
            Work::Sweep(sweep) => rest(estimated_duration_s(&sweep.request(&plan.battery))),
            Work::ReadCadmium
            | Work::ReadDensity
            | Work::Confirm { .. }
            | Work::ImportSpectrum
            | Work::Nothing => rest(0.0),
        };
        self.end(place, &played);
        self.timing.add(plan, place, played.seconds);
        Some(&self.state)
    }

    /// Plays `count` passes as one long step, which moves for each what the pass before moved in all.
    /// Gives how many of them ran, if the repeat ends in them.
    fn play_as_one(&mut self, pass: Pass<'_>, count: usize) -> Option<f64> {
        let Pass { repeat, first, number, .. } = pass;
        let (before, state) = (first + repeat.offset_of(number - 1), &self.state);
        let records = state.steps.iter().rev().take_while(|record| record.index >= before);
        let powered = records.filter_map(|one| Some((one, state.step(one).action.power()?)));
        let net_ah: f64 = powered.clone().map(|(one, _)| state.step_charge_ah(one)).sum();
        // A cycle drifts only downward, and only while the battery ends none of its steps.
        let is_counted = |(one, _): (&StepRecord, _)| {
            matches!(
                one.end_reason(),
                Some(EndReason::Time | EndReason::Charge | EndReason::Energy)
            )
        };
        let drifts = !repeat.has_cycles() || net_ah < 0.0 && powered.clone().all(is_counted);
        let is_plain = !repeat.body.has_cycles() && repeat.checkup.0.is_empty();
        let leading = powered.filter(|(_, power)| power.direction() == Direction::of(net_ah));
        let (last, power) = leading.clone().next().filter(|_| drifts && is_plain)?;
        let moved_ah: f64 = leading.clone().map(|(one, _)| state.step_charge_ah(one)).sum();
        let current_a = 3600.0 * moved_ah / leading.map(|(one, _)| one.powered_s).sum::<f64>();
        let pass_s = Some(3600.0 * net_ah / current_a).filter(|seconds| seconds.is_normal())?;
        let (&Ends { cell_v, total_v, .. }, duration_s) = (&power.ends, count as f64 * pass_s);
        let long = Power {
            current_a,
            ends: Ends { duration_s: Some(duration_s), cell_v, total_v, ..Ends::default() },
            guard_s: 2.0 * duration_s,
            hold_v: None,
            load: None,
            compensation: None,
            ..power.clone()
        };
        let place = pass.places().start + (last.index - before).min(repeat.body.length() - 1);
        self.begin(place);
        let played = self.stand_in.drive(&long, &place.to_string());
        self.end(place, &played);
        self.state.next_step = first + repeat.offset_of(number + 1);
        self.state.turn_ahead().map(|_| (played.seconds / pass_s).ceil().min(count as f64))
    }

    fn begin(&mut self, step: usize) {
        let (charge_ah, temperature_c) =
            (self.state.charge_ah, Some(self.stand_in.temperature_c()));
        self.record(EventKind::StepStarted { step, charge_ah, temperature_c });
    }

    fn end(&mut self, step: usize, played: &Played) {
        self.state.time_s += played.seconds;
        self.state.charge_ah += played.moved_ah;
        let (charge_ah, powered_s, last) = (self.state.charge_ah, played.seconds, played.last);
        let end = StepEnd { charge_ah, powered_s, last, ..StepEnd::new(step, played.reason) };
        self.record(EventKind::StepEnded { end });
    }

    fn record(&mut self, kind: EventKind) {
        self.state.apply(&Event { time_s: self.state.time_s, kind });
    }
}

impl Plan {
    /// The run of a sound battery that starts full, and so has the least room for what is forced in.
    fn rehearsed(&self, wiring: Option<&Wiring>, mut watch: impl FnMut(&RunState)) -> RunState {
        let mut sketch = Sketch::new(&self.battery, 0.0);
        let mut rehearsal = Rehearsal::on(self, wiring, &mut sketch);
        while let Some(state) = rehearsal.advance() {
            watch(state);
        }
        rehearsal.state
    }
}

/// Gives each of the plan's steps the time that it takes with this stand-in.
fn time(plan: &mut Plan, stand_in: &mut dyn StandIn) {
    let mut rehearsal = Rehearsal::new(plan, stand_in);
    while rehearsal.advance().is_some() {}
    let Rehearsal { timing, .. } = rehearsal;
    timing.fill_in(plan);
}
