//! Gaining and losing the bench, and what it sends in between.

use super::stopping::After;
use super::{Phase, Refusal, Sequencer, admission, plausibility, reached};
use crate::bench::{self, Abilities, Alarm, Command, End, Event, HostLoss, Reading, Status};
use crate::events::{BenchInfo, EventKind, Sample, StopCause, TripCause};
use crate::link::LossCause;
use crate::procedure::Action;

/// A link that keeps failing within a minute will not carry a run.
const STEADY_S: f64 = 60.0;
/// The reading that tells of a trip is from before it, and the next may still be filtered.
const DYING_AWAY_S: f64 = 1.5;
/// A fault that is still there trips the bench again within this.
const RETRIP_S: f64 = 1.2;
/// A queued run gives the battery this long to settle from the last current of the run before.
const SETTLING_S: f64 = 3600.0;
const MAX_FLAPS: u32 = 20;
/// The host's timing is off by up to a second, which matters in a step shorter than this.
const SHORT_STEP_S: f64 = 60.0;

impl Sequencer {
    pub(super) fn on_event(&mut self, event: Event) {
        match event {
            _ if self.is_over() => {}
            Event::Found(abilities) => self.greet(abilities),
            Event::Ready { info, times_steps } => self.on_ready(info, times_steps),
            Event::Lost(LossCause::Silence) => self.lose_link("the bench fell silent", false),
            Event::Lost(LossCause::Reset) => self.lose_link("the bench reset", true),
            Event::Lost(LossCause::Unplugged) => self.lose_link("the port went away", false),
            Event::Dropped(why) => self.lose_link(&why, false),
            Event::SwitchedOff(found) => self.on_switched_off(&found),
            Event::Counted(counter) => {
                self.emit(EventKind::CounterRead { counter, charge_ah: self.charge_ah() })
            }
            Event::Doubt { ah } => self.count_unobserved(0.0, ah),
            Event::Warning(text) => self.warn(text),
            Event::Glitched(glitches) => self.unstored_glitches.add(glitches),
            Event::Refused(why) => self.leave(StopCause::Unexpected, why),
            Event::Blind(why) => self.why_blind = Some(why),
            Event::Reading(mut reading) => self.on_reading(&mut reading),
            Event::Raw { bench_s, voltage_v, current_a } => {
                self.store_raw(bench_s, voltage_v, current_a)
            }
            Event::Sweep(output) => self.on_sweep(output),
            Event::Ended(end) => self.end_power(end),
            Event::Tripped(alarm) => self.trip(alarm),
            Event::TimeUp => self.end_power(End::Time),
            Event::Stopped { powered_s } => self.output_is_off(powered_s),
        }
    }

    pub(super) fn why_blind(&self) -> &str {
        const UNKNOWN: &str =
            "a sense lead is open, or a sensor has failed. `plante probe` shows which";
        self.why_blind.as_deref().unwrap_or(UNKNOWN)
    }

    pub(super) fn is_overdue(&self) -> bool {
        !self.is_over() && self.give_up_s.is_some_and(|give_up_s| reached(self.now_s, give_up_s))
    }

    pub(super) fn greet(&mut self, abilities: Abilities) {
        (self.abilities, self.connected_s) = (Some(abilities), self.now_s);
        self.has_seen_off = true;
        let plan = self.state.plan();
        if let Err(why) = admission::can_run(plan, &abilities) {
            return self.leave(StopCause::Unexpected, why);
        }
        let (battery, limits) = (plan.battery.clone(), plan.limits.clone());
        (self.given_limits, self.given_cells) = (limits.clone(), battery.cells);
        self.commands.push_back(Command::Prepare {
            battery,
            limits,
            clear_trip: self.options.clear_trip,
        });
        self.phase = Phase::Preparing(None);
    }

    fn on_ready(&mut self, info: BenchInfo, times_steps: bool) {
        let Phase::Preparing(described) = &mut self.phase else { return };
        *described = Some(info.into());
        if let Some(why) = admission::needs_new_firmware(self.state.plan()).filter(|_| !times_steps)
        {
            return self.leave(StopCause::Unexpected, why);
        }
        let powers = self.state.plan().powers();
        let has_short_step =
            powers.filter_map(|power| power.ends.duration_s).any(|s| s < SHORT_STEP_S);
        if has_short_step && !times_steps && self.state.bench.is_none() {
            self.warn("this bench's firmware cannot time a step, so a short one may be up to 0.4 s too short. Update it with `plante flash`");
        }
    }

    fn on_reading(&mut self, Reading { sample, moved_ah, clock_ratio, status }: &mut Reading) {
        (self.counted_ah, self.clock_ratio) = (self.counted_ah + *moved_ah, *clock_ratio);
        self.why_blind.take_if(|_| sample.is_some());
        if matches!(self.phase, Phase::Offline | Phase::Preparing(None)) {
            return;
        }
        // Samples are keyed by their time, and a burst of them can arrive in one instant.
        if let Some(last) = &self.state.sample {
            self.set_time(last.time_s + 1e-3);
        }
        if let Some(sample) = sample {
            (sample.time_s, sample.charge_ah) = (self.now_s, self.charge_ah());
            sample.forget_cells(&self.state.plan().battery.bypassed);
        }
        let tripped = matches!(status, Status::Tripped(_));
        if let Phase::Preparing(Some(bench)) = &self.phase {
            let is_cleared = self.options.clear_trip && self.state.bench.is_some();
            if is_cleared && !tripped && self.now_s < self.connected_s + RETRIP_S {
                return;
            }
            if let Some(alarm) = self.stray_current(sample.as_ref()) {
                return self.trip(alarm);
            }
            let is_settling = self.state.header.follows.is_some()
                && self.state.bench.is_none()
                && self.now_s < SETTLING_S;
            match self.admit(BenchInfo::clone(bench), sample.as_ref()) {
                Err(_) if is_settling && !tripped => {
                    self.give_up_s = Some(self.now_s + self.options.greeting_s);
                    return;
                }
                // Its sample is not kept, so that another try meets the same expectation.
                Err(why) if !tripped => return self.leave(StopCause::Unexpected, why),
                _ => {}
            }
        }
        if let Some(sample) = sample.as_ref().filter(|_| self.is_connected()) {
            self.record(sample);
            self.store_glitches_if_due();
        }
        if std::mem::replace(&mut self.is_sensing, sample.is_some()) && sample.is_none() && !tripped
        {
            self.warn(format!("{}. Nothing is recorded until it reads again", self.why_blind()));
        }
        match (status.clone(), &self.phase) {
            (Status::Tripped(alarm), _) => self.on_trip(alarm, sample.as_ref()),
            (Status::Ended(_), Phase::Sweeping) => self.stop_output(After::Interrupt),
            (Status::Ended(end), _) => self.power_reading(sample.as_ref(), Some(end)),
            (Status::Driving, _) => self.power_reading(sample.as_ref(), None),
            (Status::Idle, Phase::Idle) => self.judge_rest(sample.as_ref()),
            (Status::Idle, _) => {}
        }
    }

    /// A bench judges the temperature only while an output is on.
    fn judge_rest(&mut self, sample: Option<&Sample>) {
        let limit_c = self.state.plan().limits.max_temperature_c;
        let temperatures_c = sample.and_then(|sample| sample.temperature_c).zip(limit_c);
        let is_hot = temperatures_c.is_some_and(|(celsius, limit_c)| celsius > limit_c);
        // One reading alone may be a spike.
        if std::mem::replace(&mut self.was_hot, is_hot) && is_hot {
            self.trip(with_readings(
                Alarm::new(TripCause::OverTemperature, bench::OVER_TEMPERATURE),
                sample,
            ));
        }
    }

    /// The alarm for a reading that shows current although every output is off.
    fn stray_current(&self, sample: Option<&Sample>) -> Option<Alarm> {
        let current_a = sample?.current_a;
        (current_a.abs() >= self.abilities?.stray_current_a).then(|| {
            Alarm::new(
                TripCause::StrayCurrent,
                format!("{current_a:.1} A: {}", bench::STRAY_CURRENT),
            )
        })
    }

    fn on_trip(&mut self, alarm: Alarm, sample: Option<&Sample>) {
        self.trip(with_readings(alarm, sample));
        // The bench keeps its first trip, so it would not tell of a current that goes on flowing.
        let tripped_s = self.state.finished_s.unwrap_or(self.now_s);
        match self.stray_current(sample) {
            Some(_) if self.now_s - tripped_s < DYING_AWAY_S && !self.is_over() => {}
            Some(stray) => {
                self.output_is_off(None);
                self.record_trip(stray);
                self.phase = Phase::Over;
            }
            None => self.output_is_off(None),
        }
    }

    /// Checks the bench and the battery on a session's first reading.
    fn admit(&mut self, bench: BenchInfo, sample: Option<&Sample>) -> Result<(), Refusal> {
        let sample = sample.ok_or_else(|| Refusal::Blind(self.why_blind().into()))?;
        if self.state.bench.is_none() {
            plausibility::before_first_current(self.state.plan(), sample)?;
            admission::has_probe(self.state.plan(), sample.temperature_c.is_some())?;
            plausibility::warning(&self.state.plan().battery, sample)
                .into_iter()
                .for_each(|text| self.warn(text));
            if !bench.calibrated {
                self.warn("this bench is not calibrated for both voltage and current, so its readings may be a few percent off; see `plante calibrate`");
            }
        } else {
            let is_same = plausibility::is_same_bench(&self.state, &bench);
            self.check_for_change(is_same, sample, self.options.accept_changes)?;
        }
        self.emit(EventKind::Connected { bench });
        if self.state.plan().steps.iter().any(|step| matches!(step.action, Action::Sweep(_))) {
            self.warn_of_leads();
        }
        let limit_ah = self.state.plan().limits.max_total_charge_ah;
        if self.options.clear_trip && limit_ah.is_some_and(|ah| self.state.input_ah() > ah) {
            self.emit(EventKind::InputCountRestarted { charge_ah: self.charge_ah() });
        }
        (self.options.clear_trip, self.options.accept_changes) = (false, false);
        (self.give_up_s, self.connected_s) = (None, self.now_s);
        self.phase = Phase::Idle;
        Ok(())
    }

    /// The check that follows every break: a restart, a lost link or a pause.
    pub(super) fn check_for_change(
        &mut self,
        is_same_bench: Result<(), Refusal>,
        sample: &Sample,
        is_accepted: bool,
    ) -> Result<(), Refusal> {
        plausibility::is_bypassed(&self.state.plan().battery, sample)?;
        match is_same_bench.and_then(|()| plausibility::is_same_battery(&self.state, sample)) {
            Ok(()) => {}
            Err(Refusal::Changed(change)) if is_accepted => {
                let last = self.state.left_at.or(self.state.sample);
                plausibility::is_possible(self.state.plan(), last, sample)?;
                self.warn(format!("the operator accepted that {change}"));
            }
            Err(refusal) => {
                self.emit(EventKind::ChangeFound);
                return Err(refusal);
            }
        }
        if self.state.left_at.is_some() && (is_accepted || !self.state.paused) {
            self.emit(EventKind::BatteryLeft {
                sample: Some(*sample).filter(|_| self.state.paused),
            });
        }
        Ok(())
    }

    fn lose_link(&mut self, cause: &str, is_reset: bool) {
        self.commands.clear();
        if !self.is_connected() {
            self.phase = Phase::Offline;
            return;
        }
        self.emit(EventKind::LinkLost { cause: cause.into() });
        let HostLoss { off_within_s, unheard_s } = self.host_loss();
        // However long this process stalled, it fed the watchdog no longer than a dead one.
        let unseen_s = (self.now_s - self.last_watched_s()).min(unheard_s);
        let longest_s = unseen_s + if is_reset { 0.0 } else { off_within_s };
        self.close_unwatched_output(longest_s / 2.0, longest_s);
        self.give_up_s = Some(self.now_s + self.options.reconnect_s);
        if let Phase::Stopping(stopping) = std::mem::replace(&mut self.phase, Phase::Offline) {
            self.conclude(*stopping);
        }
        self.flaps = if self.now_s - self.connected_s < STEADY_S { self.flaps + 1 } else { 0 };
        if self.flaps >= MAX_FLAPS {
            let why = "the link fails again soon after each reconnection. Check the cable, and that the board's supply holds when current flows";
            self.leave(StopCause::LinkLost, why);
        }
    }
}

fn with_readings(mut alarm: Alarm, sample: Option<&Sample>) -> Alarm {
    if let Some(sample) = sample {
        let temperature = sample.temperature_c.map_or(String::new(), |c| format!(", {c:.1} °C"));
        alarm.text +=
            &format!(" (at {:.3} V, {:.2} A{temperature})", sample.voltage_v, sample.current_a);
    }
    alarm
}
