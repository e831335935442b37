//! A session with instruments that have been found: the sequencer's commands, and the outputs.

mod sensing;
mod watching;

use std::convert::Infallible;
use std::time::Duration;

use futures_lite::future::or;

use super::layout::Layout;
use super::line::Failure;
use super::output::Running;
use super::stage::{Order, Stage};
use super::task::Context;
use super::{Mailbox, Shared, guardian, limits};
use crate::analysis::Direction::Charge;
use crate::bench::{Abilities, Alarm, Command, Event, Program, Status};
use crate::events::{Sample, TripCause};
use crate::procedure::{Battery, Limits};

const SECOND: Duration = Duration::from_secs(1);
/// After this, the moment at which an output went off is not known.
const SWITCHING_TIME: Duration = Duration::from_secs(2);
const REBOUND_TIME: Duration = Duration::from_secs(5);
const RELAY_TIME: Duration = Duration::from_secs(4);
/// A supply's relay closes once its voltage is this near the battery's.
const MATCH_V: f64 = 0.2;
const MATCH_SHARE: f64 = 0.02;
const MATCHING_A: f64 = 0.1;

pub struct Session<'a> {
    context: &'a Context,
    mailbox: &'a Shared,
    layout: &'a Layout,
    stages: Vec<Stage>,
    battery: Battery,
    limits: Limits,
    abilities: Abilities,
    running: Option<Running>,
    has_run: bool,
    is_sweeping: bool,
    /// How long the latest output was on. A sweep is not timed here.
    powered_s: Option<f64>,
    /// `Stopped` is owed, and follows the first sample with the outputs off.
    is_stopping: bool,
    /// Counted since the latest sample.
    moved_ah: f64,
    last_sample: Option<Sample>,
    watch: watching::Watch,
}

impl<'a> Session<'a> {
    pub fn new(
        context: &'a Context,
        mailbox: &'a Shared,
        layout: &'a Layout,
        stages: Vec<Stage>,
        (battery, limits): (Battery, Limits),
        abilities: Abilities,
    ) -> Self {
        let mut session = Self {
            context,
            mailbox,
            layout,
            stages,
            battery,
            limits,
            abilities,
            running: None,
            has_run: false,
            is_sweeping: false,
            powered_s: Some(0.0),
            is_stopping: false,
            moved_ah: 0.0,
            last_sample: None,
            watch: Default::default(),
        };
        session.note_switch(context.now(), 0);
        session
    }

    fn mail<T>(&self, act: impl FnOnce(&mut Mailbox) -> T) -> T {
        act(&mut self.mailbox.borrow_mut())
    }

    fn emit(&self, event: Event) {
        self.mail(|mailbox| mailbox.events.push_back(event));
    }

    fn tell_guardian(&self, command: Command) {
        if self.layout.wiring.guardian {
            self.mail(|mailbox| mailbox.guardian.send(command));
        }
    }

    pub async fn serve(mut self) -> Result<Infallible, Failure> {
        loop {
            let ends_at = self.running.as_ref().and_then(Running::ends_at).unwrap_or(Duration::MAX);
            let poll_at = self.next_poll(ends_at);
            let is_urgent = |mailbox: &mut Mailbox| {
                !mailbox.commands.is_empty()
                    || mailbox.guardian.failure.is_some()
                    || mailbox.guardian.verdict.is_some() && self.heeds_guardian()
            };
            let is_due =
                |now| self.may_poll(now, ends_at) && (now >= poll_at || self.has_fresh_scan());
            let wake_at = if self.has_fresh_scan() {
                self.watch.settled_at.max(self.context.now())
            } else {
                poll_at
            };
            let wake_at = if self.may_poll(wake_at, ends_at) { wake_at } else { ends_at };
            let had_scan = self.has_fresh_scan();
            self.context
                .until(wake_at, |_| {
                    (self.mail(is_urgent) || self.has_fresh_scan() != had_scan).then_some(())
                })
                .await;
            let is_due = is_due(self.context.now());

            if let Some(failure) = self.mail(|mailbox| mailbox.guardian.failure.take()) {
                return Err(failure);
            }
            self.check_for_stall()?;
            if self.heed_guardian().await? {
            } else if let Some(command) = self.mail(|mailbox| mailbox.commands.pop_front()) {
                self.obey(command).await?;
            } else if self.context.now() >= ends_at {
                self.switch_off(None).await?;
                self.emit(Event::TimeUp);
            } else if is_due {
                self.poll().await?;
            }
        }
    }

    async fn obey(&mut self, command: Command) -> Result<(), Failure> {
        let done = match command {
            Command::Start(program) => self.start(program).await,
            Command::Adjust { current_a, hold_v } => self.adjust(current_a, hold_v).await,
            Command::Stop => {
                self.is_stopping = true;
                self.switch_off(None).await
            }
            Command::Sweep(_) => {
                (self.is_sweeping, self.powered_s) = (true, None);
                self.tell_guardian(command);
                Ok(())
            }
            // The ranges and the guardian depend on the limits, so a new session sets them up.
            Command::Prepare { .. } => Err(Failure::Lost("the limits have changed".into())),
            Command::Read | Command::Retime { .. } => Ok(()),
        };
        match done {
            Err(Failure::Refused(why)) => {
                self.switch_off(None).await.map(|()| self.emit(Event::Refused(why)))
            }
            done => done,
        }
    }

    async fn start(&mut self, program: Program) -> Result<(), Failure> {
        self.powered_s = Some(0.0);
        let Some(place) = self.layout.stage(program.direction()) else {
            return Err(Failure::Refused("this bench has no instrument for that direction".into()));
        };
        let battery = (&self.battery, &self.limits);
        let at_rest = self.last_sample.unwrap_or_default();
        // A scan that is taken while the voltage rebounds need not add up.
        let is_rebounding = self.context.now() < self.mail(|mail| mail.switched_at) + REBOUND_TIME;
        let is_sure = |status: &Status| !matches!(status, Status::Tripped(Alarm { cause: TripCause::BenchFault, .. }) if is_rebounding && self.has_run);
        let judge = |sample| limits::judge(&sample, &program, battery, f64::MAX).filter(is_sure);
        if let Some(status) = self.last_sample.and_then(judge) {
            self.report(status, None);
            return Ok(());
        }
        let mut running = Running::new(program, place, battery);
        running.accuracy = self.stages[place].accuracy(&running.order);
        let is_behind_relay = self.layout.wiring.guardian && running.direction() == Charge;
        let is_matched_first =
            is_behind_relay && self.layout.stages[place].end_current_a().is_none();
        let first = match is_matched_first {
            true => Order {
                voltage_v: at_rest.voltage_v,
                current_a: program.current_a.min(MATCHING_A),
                ..running.order
            },
            false => running.order,
        };
        let Order { stop_s, stop_ah, .. } = self.stages[place].arm(&first).await?;
        running.order = Order { stop_s, stop_ah, ..running.order };
        if is_matched_first {
            self.match_voltage(place, at_rest.voltage_v).await?;
        }
        if self.is_told_to_stop() || !self.close_relay(&program).await? || self.is_told_to_stop() {
            return Ok(());
        }
        if is_behind_relay && !is_matched_first {
            // It looks for its battery while it is off.
            self.context.sleep(self.layout.stages[place].settle_s()).await;
        }
        let stage = &mut self.stages[place];
        running.on_at = match is_matched_first {
            true => stage.adjust(&running.order).await?,
            false => stage.switch_on().await?,
        };
        self.note_switch(running.on_at, place);
        (self.running, self.has_run) = (Some(running), true);
        Ok(())
    }

    fn is_told_to_stop(&self) -> bool {
        self.mail(|mailbox| mailbox.commands.contains(&Command::Stop))
    }

    /// A relay that closed on an empty supply would charge its capacitors from the battery.
    async fn match_voltage(&mut self, place: usize, battery_v: f64) -> Result<(), Failure> {
        self.watch.is_live = Some(place);
        let stage = &mut self.stages[place];
        let deadline = stage.switch_on().await? + RELAY_TIME;
        loop {
            self.context.sleep(self.layout.stages[place].settle_s()).await;
            let supply_v = stage.measure().await?.voltage_v;
            if (supply_v - battery_v).abs() <= MATCH_V + MATCH_SHARE * battery_v {
                return Ok(());
            }
            if self.context.now() > deadline {
                return Err(Failure::Refused(format!(
                    "{} gives {supply_v:.2} V, and must reach the battery's {battery_v:.2} V before its relay closes. Check its leads and its input voltage",
                    stage.line.name
                )));
            }
        }
    }

    /// False if the guardian has a reason not to close it, which the main loop then reports.
    async fn close_relay(&mut self, program: &Program) -> Result<bool, Failure> {
        if !self.layout.wiring.guardian {
            return Ok(true);
        }
        let mut program = Program {
            duration_s: None,
            raw: false,
            reading_period_s: program.reading_period_s.max(0.5),
            ..*program
        };
        if !self.layout.guardian_senses {
            (program.end_cell_v, program.end_total_v) = (None, None);
        }
        self.watch.holds_relay = true;
        self.tell_guardian(Command::Start(program));
        let answer = self.context.until(self.context.now() + RELAY_TIME, |_| {
            self.mail(|Mailbox { guardian, commands, .. }| {
                let is_off = guardian.verdict.is_some()
                    || guardian.failure.is_some()
                    || commands.contains(&Command::Stop);
                (guardian.is_closed || is_off).then_some(!is_off)
            })
        });
        answer.await.ok_or(Failure::Lost("the guardian does not close its relay".into()))
    }

    async fn adjust(&mut self, current_a: f64, hold_v: Option<f64>) -> Result<(), Failure> {
        let Some(running) = &mut self.running else { return Ok(()) };
        let is_step = (current_a - running.program.current_a).abs()
            > limits::CURRENT_MARGIN * current_a.abs();
        running.retarget(current_a, hold_v);
        let (place, moved_at) =
            (running.stage, self.stages[running.stage].adjust(&running.order).await?);
        if is_step {
            self.moved_ah += running.step_to(moved_at, current_a);
            self.note_switch(moved_at, place);
        }
        Ok(())
    }

    /// `stopped_at` is when the current stopped, if it has already.
    async fn switch_off(&mut self, stopped_at: Option<Duration>) -> Result<(), Failure> {
        let place =
            self.running.as_ref().map(|running| running.stage).or(self.watch.is_live.take());
        let opens_relay =
            std::mem::take(&mut self.watch.holds_relay) | std::mem::take(&mut self.is_sweeping);
        let (context, mailbox) = (self.context, self.mailbox);
        let mut off_at = context.now();
        if let Some(place) = place {
            // A relay lasts longer if it opens on no current, but it must not wait for a stalled instrument.
            let impatience = async {
                context.sleep(1.0).await;
                if opens_relay {
                    mailbox.borrow_mut().guardian.send(Command::Stop);
                }
                std::future::pending().await
            };
            let asked_at = context.now();
            let reading_time = Duration::from_secs_f64(2.0 * self.layout.stages[place].report_s());
            off_at = or(self.stages[place].switch_off(), impatience).await?;
            if opens_relay {
                off_at = off_at.min(asked_at + SECOND);
            } else if context.now() > asked_at + SWITCHING_TIME + reading_time
                && self.running.is_some()
            {
                let name = &self.stages[place].line.name;
                return Err(Failure::Lost(format!("{name} stalled while it was switched off")));
            }
        }
        if opens_relay {
            self.tell_guardian(Command::Stop);
            let is_open =
                |_: &mut _| self.mail(|mailbox| (!mailbox.guardian.is_stopping).then_some(()));
            context.until(context.now() + RELAY_TIME, is_open).await.ok_or(Failure::Lost(
                "the guardian does not confirm that its relays are open".into(),
            ))?;
            self.mail(|mailbox| {
                mailbox
                    .guardian
                    .verdict
                    .take_if(|(_, status, _)| matches!(status, Status::Ended(_)))
            });
        }
        if let Some(mut running) = self.running.take() {
            let stopped_at =
                stopped_at.unwrap_or(off_at).clamp(running.on_at, running.timer_ends_at());
            self.moved_ah += running.count_until(stopped_at);
            self.powered_s = Some((stopped_at - running.on_at).as_secs_f64());
        }
        self.watch.is_live = None;
        if place.is_some() || opens_relay {
            self.note_switch(context.now(), place.unwrap_or(0));
        }
        Ok(())
    }

    fn note_switch(&mut self, at: Duration, place: usize) {
        self.mail(|mailbox| mailbox.switched_at = at);
        let settle = Duration::from_secs_f64(self.layout.stages[place].settle_s());
        self.watch.restart(at + settle, at + guardian::SCAN_TIME);
    }
}
