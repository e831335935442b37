//! Polling the instruments, and judging what they read.

use std::time::Duration;

use futures_lite::future::zip;

use super::super::limits;
use super::super::line::Failure;
use super::super::part::Part;
use super::super::stage::{Measurement, WATCHDOG_S};
use super::sensing::{Sensors, measure};
use super::{SECOND, Session};
use crate::bench::{Alarm, End, Event, Reading, STRAY_CURRENT, Status};
use crate::events::update;
use crate::events::{Sample, TripCause};

const LONGEST_GAP_S: f64 = 8.0;
/// With a meter or a guardian, their readings set the pace, and the clock only steps in after this.
const GRACE: Duration = Duration::from_millis(400);

/// A charger that has ended a charge too soon is started again after this, which spares its relay.
const CHARGERS_REST: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Watch {
    /// Until then the instruments, and the guardian, may still show the state before a switch.
    pub settled_at: Duration,
    pub guardian_settled_at: Duration,
    polled_at: Option<Duration>,
    poll_time: Duration,
    /// A supply that is on although no output runs, to meet the battery's voltage.
    pub is_live: Option<usize>,
    pub holds_relay: bool,
    has_reported_trip: bool,
    previous: [Option<Measurement>; 2],
    /// Whether the poll before, and the sample before, would have stopped the output.
    was_poll_suspect: bool,
    was_sample_suspect: bool,
    /// The latest readings of the guardian and the meter since the switch.
    pub guardian: Option<Sample>,
    pub scan: Option<Sample>,
}

impl Watch {
    pub fn restart(&mut self, settled_at: Duration, guardian_settled_at: Duration) {
        let Self { poll_time, is_live, holds_relay, has_reported_trip, .. } = *self;
        *self = Self {
            settled_at,
            guardian_settled_at,
            poll_time,
            is_live,
            holds_relay,
            has_reported_trip,
            ..Self::default()
        };
    }
}

impl Session<'_> {
    pub(super) fn next_poll(&self, ends_at: Duration) -> Duration {
        let wanted = self.running.as_ref().map_or(SECOND, |running| {
            let settle_s = self.layout.stages[running.stage].settle_s().min(1.0);
            Duration::from_secs_f64(running.program.reading_period_s.max(settle_s).max(0.2))
        });
        let period = if self.has_sensors() { SECOND + GRACE } else { wanted };
        let due = match self.watch.polled_at {
            Some(at) if !self.watch.was_poll_suspect => at + period,
            Some(at) => at + period.min(Duration::from_millis(300)),
            None => self.watch.settled_at,
        };
        due.max(self.context.now()).min(ends_at)
    }

    /// A poll must not make a step end late.
    pub(super) fn may_poll(&self, at: Duration, ends_at: Duration) -> bool {
        let pause = self
            .running
            .as_ref()
            .map_or(Duration::ZERO, |running| self.stages[running.stage].line.pause);
        let report_s = self.layout.stages.iter().map(Part::report_s).fold(0.0, f64::max);
        let pause = pause + Duration::from_secs_f64(report_s / 2.0);
        at >= self.watch.settled_at
            && at.saturating_add(self.watch.poll_time.min(SECOND) + pause) < ends_at
    }

    /// After a long gap, a new session finds out what the output has done.
    pub(super) fn check_for_stall(&self) -> Result<(), Failure> {
        let Some(running) = &self.running else { return Ok(()) };
        let gap_s = self.context.now().saturating_sub(running.seen_at()).as_secs_f64();
        let has_watchdog = self.layout.stages[running.stage].has_watchdog(running.direction());
        if gap_s <= if has_watchdog { WATCHDOG_S } else { LONGEST_GAP_S } {
            return Ok(());
        }
        let name = &self.stages[running.stage].line.name;
        Err(Failure::Lost(format!(
            "{name} was not read for {gap_s:.0} s, because an instrument or this PC stalled"
        )))
    }

    pub(super) fn heeds_guardian(&self) -> bool {
        !self.watch.has_reported_trip
    }

    /// Acts on an end or a trip that the guardian has judged, and says whether there was one.
    pub(super) async fn heed_guardian(&mut self) -> Result<bool, Failure> {
        let verdict = self.mail(|mailbox| mailbox.guardian.verdict.take());
        let Some((at, status, reading)) = verdict.filter(|_| self.heeds_guardian()) else {
            return Ok(false);
        };
        self.watch.has_reported_trip = matches!(status, Status::Tripped(_));
        // Its voltages are of this instant. The current is that of the last second, if there is one.
        let last_a = self.running.as_ref().map_or(Some(0.0), |running| running.last_current_a());
        let is_whole =
            self.layout.guardian_senses && (self.running.is_some() || self.last_sample.is_none());
        let sample = reading
            .zip(last_a)
            .filter(|_| is_whole)
            .map(|(reading, current_a)| update!(Sample { current_a, ..reading }));
        self.switch_off(Some(at)).await?;
        self.report(status, sample);
        Ok(true)
    }

    pub(super) fn report(&mut self, status: Status, sample: Option<Sample>) {
        let event = match (status, sample) {
            (Status::Ended(end), None) => Event::Ended(end),
            (Status::Tripped(alarm), None) => Event::Tripped(alarm),
            (status, sample) => {
                let moved_ah = std::mem::take(&mut self.moved_ah);
                Event::Reading(Box::new(Reading { sample, moved_ah, clock_ratio: 1.0, status }))
            }
        };
        self.emit(event);
    }

    async fn end(
        &mut self,
        status: Status,
        sample: Option<Sample>,
        stopped_at: Option<Duration>,
    ) -> Result<(), Failure> {
        self.switch_off(stopped_at).await?;
        self.report(status, sample);
        Ok(())
    }

    async fn trip(
        &mut self,
        cause: TripCause,
        text: String,
        stopped_at: Option<Duration>,
    ) -> Result<(), Failure> {
        self.end(Status::Tripped(Alarm::new(cause, text)), None, stopped_at).await
    }

    pub(super) async fn poll(&mut self) -> Result<(), Failure> {
        let began = self.context.now();
        let mut stages = self.stages.iter_mut();
        let [first, second] = self.watch.previous;
        let (first, second) =
            zip(measure(stages.next(), first), measure(stages.next(), second)).await;
        let measured = [first?, second?];
        (self.watch.previous, self.watch.polled_at) = (measured, Some(began));
        let active = self.running.as_ref().map(|running| running.stage);
        let is_stray =
            |place: &usize| Some(*place) != active && measured[*place].is_some_and(|one| one.is_on);
        if let Some(place) = (0..2).find(is_stray) {
            self.stages[place].switch_off().await?;
            let text = format!(
                "{} was switched on by hand. Leave its front panel alone during a run",
                self.stages[place].line.name
            );
            return self.trip(TripCause::InstrumentChanged, text, None).await;
        }
        let sensors = self.take_sensors();
        let sample = self.sample(&measured);
        let sensors = self.check_taps(sensors, &sample);
        match active.and_then(|place| measured[place]) {
            Some(own) => self.watch_output(own, sample, sensors).await?,
            None => self.watch_rest(sample, sensors),
        }
        self.watch.poll_time = self.context.now() - began;
        Ok(())
    }

    fn watch_rest(&mut self, sample: Sample, sensors: Sensors) {
        let is_stray = sample.current_a.abs() >= self.abilities.stray_current_a;
        if std::mem::replace(&mut self.watch.was_poll_suspect, is_stray)
            && is_stray
            && self.last_sample.is_some()
        {
            self.report(
                Status::Tripped(Alarm::new(TripCause::StrayCurrent, STRAY_CURRENT)),
                Some(sample),
            );
        } else {
            match sensors {
                Sensors::Waiting => return,
                Sensors::Open(why) => {
                    self.last_sample = None;
                    self.emit(Event::Blind(why));
                }
                Sensors::Fresh => self.last_sample = Some(sample),
            }
            self.report(Status::Idle, self.last_sample);
        }
        if std::mem::take(&mut self.is_stopping) {
            self.emit(Event::Stopped { powered_s: self.powered_s });
        }
    }

    async fn watch_output(
        &mut self,
        own: Measurement,
        sample: Sample,
        sensors: Sensors,
    ) -> Result<(), Failure> {
        // After a stall, the time of the guardian's verdict is not known.
        self.check_for_stall()?;
        // That verdict explains whatever the instruments show after it.
        if self.heed_guardian().await? {
            return Ok(());
        }
        let (now, battery) = (self.context.now(), (&self.battery, &self.limits));
        let Some(running) = &mut self.running else { return Ok(()) };
        if !own.is_on && running.resting_since.is_none() {
            return self.explain_stop(own).await;
        }
        if running.has_wrong_scale(own.voltage_v, own.current_a) {
            let text = format!(
                "{} reports {:.2} A for its {:.2} A, so its scale is not the one that plante knows. Compare that with its display",
                self.stages[running.stage].line.name,
                own.current_a.abs(),
                running.program.current_a.abs()
            );
            return match std::mem::replace(&mut self.watch.was_poll_suspect, true) {
                true => self.trip(TripCause::BenchFault, text, None).await,
                false => Ok(()),
            };
        }
        self.moved_ah += running.see(now, own.voltage_v, own.current_a);
        let is_fresh = matches!(sensors, Sensors::Fresh);
        let fault = match sensors {
            Sensors::Open(why) => Some(why),
            Sensors::Fresh
                if self.limits.max_temperature_c.is_some() && sample.temperature_c.is_none() =>
            {
                Some(
                    "the temperature probe is unplugged, or reads the impossible. Check its cable"
                        .into(),
                )
            }
            _ => None,
        };
        // Between scans, only what has just been measured is judged.
        let polled = update!(Sample {
            output: sample.output,
            voltage_v: sample.voltage_v,
            current_a: sample.current_a,
            ..Sample::default()
        });
        let judged = if is_fresh { &sample } else { &polled };
        let is_measured = is_fresh || !self.layout.guardian_senses;
        let verdict = fault
            .as_ref()
            .map(|why| Status::Tripped(Alarm::new(TripCause::BenchFault, why)))
            .or_else(|| {
                limits::judge(
                    judged,
                    &running.program,
                    battery,
                    running.accuracy[1].of(own.current_a),
                )
                .filter(|_| is_measured)
            });
        // One reading alone stops nothing: it may be a spike.
        let was_suspect = match is_fresh && self.layout.meter.is_some()
            || fault.is_some()
            || self.layout.guardian_senses
        {
            true if is_measured || fault.is_some() => {
                std::mem::replace(&mut self.watch.was_sample_suspect, verdict.is_some())
            }
            true => false,
            false => std::mem::replace(&mut self.watch.was_poll_suspect, verdict.is_some()),
        };
        if let Some(status) = verdict.clone().filter(|_| was_suspect) {
            return self.end(status, Some(sample).filter(|_| is_fresh), None).await;
        }
        if running.is_trial && is_fresh && verdict.is_none() {
            return self.end(Status::Ended(End::HostSilent), Some(sample), None).await;
        }
        if is_fresh {
            self.record(sample).await?;
        }
        self.keep_setpoint(&sample, is_measured && verdict.is_none()).await
    }

    async fn record(&mut self, sample: Sample) -> Result<(), Failure> {
        self.last_sample = Some(sample);
        self.report(Status::Driving, Some(sample));
        let Some(running) = self.running.as_mut().filter(|running| !running.has_sample) else {
            return Ok(());
        };
        running.has_sample = true;
        if let Some(counter) = self.stages[running.stage].counter().await? {
            self.emit(Event::Counted(counter));
        }
        Ok(())
    }

    async fn keep_setpoint(&mut self, sample: &Sample, may_trim: bool) -> Result<(), Failure> {
        let Some(running) = &mut self.running else { return Ok(()) };
        if let Some(since) = running.resting_since {
            if self.context.now() > since + CHARGERS_REST {
                let (place, on_at) = (running.stage, self.stages[running.stage].switch_on().await?);
                running.resting_since = None;
                self.note_switch(on_at, place);
            }
            return Ok(());
        }
        let may_trim =
            may_trim && !self.layout.stages[running.stage].has_fixed_setpoint(running.direction());
        let (stage, is_missing) =
            (&mut self.stages[running.stage], running.misses_setpoint(sample));
        let is_unreachable = running.is_unreachable(is_missing, self.context.now());
        if let Some(change) = stage.changed_setting(is_missing).await? {
            let text = format!(
                "{} was changed by hand, or lost its settings: {change}. Leave its front panel alone during a run",
                stage.line.name
            );
            return self.trip(TripCause::InstrumentChanged, text, None).await;
        }
        if is_unreachable {
            let (name, wanted_a) = (&stage.line.name, running.program.current_a.abs());
            let text = format!(
                "{name} gives {:.2} A, and cannot reach its {wanted_a:.2} A. Check the fuse and the leads, and that nobody changed it by hand",
                sample.current_a.abs()
            );
            return self.trip(TripCause::BenchFault, text, None).await;
        }
        if may_trim && running.trim(sample, self.context.now()) {
            stage.adjust(&running.order).await?;
        }
        Ok(())
    }

    /// A voltage that falls below its end at once stops a load before any reading. That end must be measured.
    async fn try_lower_stop(&mut self) -> Result<(), Failure> {
        let Some(running) = &mut self.running else { return Ok(()) };
        let (place, limit_v) =
            (running.stage, self.limits.min_cell_v * f64::from(self.battery.cells));
        (running.order.voltage_v, running.is_trial) = (limit_v, true);
        self.stages[place].arm(&running.order).await?;
        running.on_at = self.stages[place].switch_on().await?;
        let on_at = running.on_at;
        self.note_switch(on_at, place);
        Ok(())
    }

    /// The charger has ended the charge, since the battery takes so little.
    async fn follow_taper(&mut self, stopped_at: Duration) -> Result<(), Failure> {
        let Some(running) = &mut self.running else { return Ok(()) };
        if let Some(end) = running.tapered_end() {
            return self.end(Status::Ended(end), None, Some(stopped_at)).await;
        }
        self.moved_ah += running.rest(stopped_at);
        let name = &self.stages[running.stage].line.name;
        if !std::mem::replace(&mut running.has_rested, true) {
            self.emit(Event::Warning(format!(
                "{name} ends a charge by itself at so small a current. plante starts it again after each minute, so the voltage is not held all the time"
            )));
        }
        Ok(())
    }

    /// The output is off, and the host has not switched it.
    async fn explain_stop(&mut self, own: Measurement) -> Result<(), Failure> {
        // A charger stops when a lost guardian parts it from the battery.
        if let Some(failure) = self.mail(|mailbox| mailbox.guardian.failure.take()) {
            return Err(failure);
        }
        let now = self.context.now();
        let Some(running) = &self.running else { return Ok(()) };
        let (stage, seen_at) = (&mut self.stages[running.stage], running.seen_at());
        let (name, stopped_at) =
            (stage.line.name.clone(), Some(seen_at + now.saturating_sub(seen_at) / 2));
        let stops_on_voltage =
            self.layout.stages[running.stage].may_stop_on_voltage(running.direction());
        let least_a = self.layout.stages[running.stage].end_current_a();
        let text = match (
            stage.changed_setting(true).await?,
            running.own_stop(now, stops_on_voltage),
        ) {
            (Some(change), _) => format!(
                "{name} is off, and {change}. It has lost its power, or was changed by hand"
            ),
            (
                None,
                Some(
                    status @ (Status::Ended(End::Voltage { .. } | End::HostSilent)
                    | Status::Tripped(_)),
                ),
            ) => {
                return self.end(status, None, stopped_at).await;
            }
            (None, _)
                if least_a.is_some_and(|amps| running.has_tapered_off(amps, own.voltage_v)) =>
            {
                return self.follow_taper(stopped_at.unwrap_or(now)).await;
            }
            (None, _)
                if running.last_current_a().is_none() && stops_on_voltage && !running.is_trial =>
            {
                return self.try_lower_stop().await;
            }
            (None, _) if running.last_current_a().is_none() => format!(
                "{name} did not stay on, and now reads {:.2} V. Check its protections and leads, and that the battery can give this current",
                own.voltage_v
            ),
            (None, _) => format!(
                "{name} was switched off by hand, or by a protection of its own. Look at its display"
            ),
        };
        let unseen_s = now.saturating_sub(seen_at).as_secs_f64();
        self.emit(Event::Doubt { ah: running.program.current_a.abs() * unseen_s / 2.0 / 3600.0 });
        self.trip(TripCause::InstrumentChanged, text, stopped_at).await
    }
}
