//! The driver of our own bench: an Arduino Nano on a serial link.

pub mod messages;
mod meter;
mod timer;
mod units;

use std::collections::VecDeque;
use std::time::Duration;

use plante_protocol::{
    self as wire, Activity, BenchKind, EndCause, Identity, Leads, Refusal, Reply, Report,
};

use super::{Command, Driver, End, Event, HostLoss, Program, Reading, Status};
use crate::events::Glitches;
use crate::link::{Link, LinkEvent, LinkQuality};
use crate::sweep::{Sweep, SweepRequest};
use meter::Meter;
use timer::Timer;
pub use units::couplings;

/// The firmware's watchdog, with its clock's error and the time that a relay takes; and the time
/// that the link waits for a reading.
pub const HOST_LOSS: HostLoss = HostLoss { off_within_s: 3.1, unheard_s: 4.5 };
/// Raw samples run on for a second after the output stops.
const RAW_TAIL: Duration = Duration::from_millis(1300);

pub struct Nano {
    link: Link,
    meter: Meter,
    now: Duration,
    identity: Option<Identity>,
    calibration: serde_json::Value,
    leads: Leads,
    /// The session's counts so far. None until the Nano has given any, as older firmware never does.
    glitches: Option<wire::Glitches>,
    times_steps: bool,
    taps: u8,
    last_program: u16,
    /// The program whose raw samples are wanted. They go on arriving after it has stopped.
    raw_program: Option<u16>,
    job: Job,
    events: VecDeque<Event>,
}

enum Job {
    None,
    Driving(Timer),
    Sweeping(Box<Sweep>),
    Stopping(Stopping),
}

struct Stopping {
    /// Held until the Nano has said how long the output was on.
    timer: Option<Timer>,
    powered_s: Option<f64>,
    is_acknowledged: bool,
    is_off: bool,
    not_before: Duration,
}

impl Nano {
    /// `session` must differ from the last process's, so that its stale readings are ignored.
    pub fn new(session: u32) -> Self {
        Self {
            link: Link::new(session),
            meter: Meter::default(),
            now: Duration::ZERO,
            identity: None,
            calibration: serde_json::Value::Null,
            leads: Leads::default(),
            glitches: None,
            times_steps: false,
            taps: 0,
            last_program: 0,
            raw_program: None,
            job: Job::None,
            events: VecDeque::new(),
        }
    }

    fn send(&mut self, commands: impl IntoIterator<Item = wire::Command>) {
        commands.into_iter().for_each(|command| self.link.send(command));
    }

    fn next_program(&mut self) -> u16 {
        self.last_program = self.last_program.checked_add(1).unwrap_or(1);
        self.last_program
    }

    fn start(&mut self, program: &Program) {
        let id = self.next_program();
        let mut timer = Timer::new(id, program.duration_s, self.times_steps, self.now);
        self.send(timer.before_start(&self.meter));
        self.link.send(wire::Command::Start(units::program(program, id)));
        (self.job, self.raw_program) = (Job::Driving(timer), program.raw.then_some(id));
    }

    fn sweep(&mut self, request: SweepRequest) {
        let Some(identity) = self.identity else { return };
        match Sweep::new(request, &identity, self.leads, self.next_program()) {
            Ok(sweep) => self.job = Job::Sweeping(sweep.into()),
            Err(error) => self.events.push_back(Event::Refused(error.to_string())),
        }
        self.do_what_is_due();
    }

    fn stop(&mut self) {
        let timer = match std::mem::replace(&mut self.job, Job::None) {
            Job::Driving(timer) => Some(timer),
            _ => None,
        };
        let is_raw = timer.as_ref().is_some_and(|timer| self.raw_program == Some(timer.program));
        let question = timer.as_ref().and_then(Timer::after_stop);
        self.send([wire::Command::Off].into_iter().chain(question));
        self.job = Job::Stopping(Stopping {
            timer: timer.filter(|_| question.is_some()),
            powered_s: None,
            is_acknowledged: false,
            is_off: false,
            not_before: self.now + if is_raw { RAW_TAIL } else { Duration::ZERO },
        });
    }

    fn do_what_is_due(&mut self) {
        match &mut self.job {
            Job::Driving(timer) => {
                let is_up = timer.deadline.take_if(|deadline| self.now >= *deadline).is_some();
                self.events.extend(is_up.then_some(Event::TimeUp));
            }
            Job::Sweeping(sweep) => {
                let command = sweep.tick(self.now, self.meter.clock_ratio());
                self.last_program = sweep.next_program();
                self.events.extend(std::iter::from_fn(|| sweep.next_output()).map(Event::Sweep));
                self.send(command);
            }
            Job::Stopping(Stopping {
                timer: None, is_off: true, not_before, powered_s, ..
            }) if self.now >= *not_before => {
                self.events.push_back(Event::Stopped { powered_s: *powered_s });
                self.job = Job::None;
            }
            Job::Stopping(_) | Job::None => {}
        }
    }

    fn on_link(&mut self, event: &LinkEvent) {
        match event {
            LinkEvent::Up(identity) => {
                self.identity = Some(*identity);
                (self.leads, self.glitches) = Default::default();
                self.meter.forget();
                self.events.push_back(match identity.kind {
                    BenchKind::Incomplete => Event::Refused(
                        "too few of the bench's chips answer. Check its 24 V supply. `plante probe` shows which are missing".into(),
                    ),
                    _ => Event::Found(units::abilities(identity)),
                });
            }
            LinkEvent::Down(cause) => {
                self.job = Job::None;
                self.events.push_back(Event::Lost(*cause));
            }
            LinkEvent::Answered { command, reply } => self.on_reply(command, reply),
            LinkEvent::Report(report) => {
                match report {
                    Report::Reading(reading) => self.on_reading(reading),
                    Report::Glitches(glitches) => self.on_glitches(*glitches),
                    Report::Raw(block) if self.raw_program == Some(block.program) => {
                        self.on_raw(block)
                    }
                    _ => {}
                }
                if let Job::Sweeping(sweep) = &mut self.job {
                    sweep.take(report, self.meter.clock_ratio());
                }
            }
        }
    }

    fn on_reply(&mut self, command: &wire::Command, reply: &Reply) {
        match (command, reply, &mut self.job) {
            (_, Reply::Calibration(calibration), _) => {
                self.calibration = serde_json::to_value(calibration).unwrap_or_default();
            }
            (wire::Command::ReadLeads { channel }, Reply::Leads(trim), _) => {
                self.leads[usize::from(*channel)] = *trim
            }
            (_, Reply::Glitches(glitches), _) => self.on_glitches(*glitches),
            // Older firmware knows neither.
            (wire::Command::ReadLeads { .. } | wire::Command::ReadGlitches, ..) => {}
            (_, Reply::Timing(timing), Job::Driving(timer)) => {
                timer.on_timing(timing, &self.meter);
            }
            (_, Reply::Timing(timing), Job::Stopping(stopping)) if stopping.is_acknowledged => {
                let timer = stopping.timer.take();
                stopping.powered_s = timer.map(|mut timer| timer.on_timing(timing, &self.meter));
            }
            (wire::Command::ReadTiming, _, Job::None) => {
                self.times_steps = matches!(reply, Reply::Timing(_))
            }
            // The next reading names the trip.
            (_, Reply::Refused(Refusal::Tripped), _) => {}
            (_, Reply::Refused(refusal), _) => {
                let why = messages::describe_refusal(*refusal);
                self.events
                    .push_back(Event::Refused(format!("the bench refused a command: {why}")));
            }
            (wire::Command::SetLimits(_), ..) => {
                self.events.extend(self.identity.map(|identity| {
                    let info = units::info(
                        &identity,
                        self.calibration.clone(),
                        &self.leads,
                        self.glitches.is_some(),
                    );
                    Event::Ready { info, times_steps: self.times_steps }
                }))
            }
            (wire::Command::Off, _, Job::Stopping(stopping)) => stopping.is_acknowledged = true,
            _ => {}
        }
    }

    fn on_reading(&mut self, reading: &wire::Reading) {
        let moved_ah = self.meter.count(reading, self.now);
        let status = match (reading.activity, &mut self.job) {
            (Activity::Tripped(trip), _) => Status::Tripped(messages::alarm(trip)),
            (Activity::Ended(EndCause::HostSilent), Job::Sweeping(_)) => {
                Status::Ended(End::HostSilent)
            }
            (Activity::Ended(cause), Job::Driving(timer)) if timer.program == reading.program => {
                Status::Ended(match cause {
                    EndCause::CellVoltage { cell } => {
                        End::Voltage { cell: (cell > 0).then_some(cell) }
                    }
                    EndCause::TotalVoltage => End::Voltage { cell: None },
                    EndCause::TimeUp => End::Time,
                    EndCause::HostSilent | EndCause::ExcitationDone => End::HostSilent,
                })
            }
            (_, Job::Driving(timer)) if timer.program == reading.program => {
                let command = timer.on_reading(reading, &self.meter);
                self.send(command);
                Status::Driving
            }
            // Before the answer to `Off`, such a reading may be older than a `Start` still on its way.
            (Activity::Off, Job::Stopping(stopping)) => {
                stopping.is_off = stopping.is_acknowledged;
                Status::Idle
            }
            _ => Status::Idle,
        };
        let sample = reading.measured.then(|| units::sample(reading, self.taps));
        let clock_ratio = self.meter.clock_ratio();
        self.events.push_back(Event::Reading(Box::new(Reading {
            sample,
            moved_ah,
            clock_ratio,
            status,
        })));
    }

    fn on_glitches(&mut self, now: wire::Glitches) {
        let before = self.glitches.replace(now).unwrap_or_default();
        self.events
            .extend((before != now).then(|| Event::Glitched(Glitches::between(before, now))));
    }

    fn on_raw(&mut self, block: &wire::RawBlock) {
        let samples = (u64::from(block.index)..).zip(block.samples);
        self.events.extend(samples.map(|(index, (voltage_uv, current_ua))| Event::Raw {
            bench_s: (index * u64::from(block.period_us)) as f64 / 1e6,
            voltage_v: units::whole(voltage_uv),
            current_a: units::whole(current_ua),
        }));
    }
}

impl Driver for Nano {
    fn receive(&mut self, bytes: &[u8], now: Duration) {
        self.now = now;
        self.link.receive(bytes, now);
    }

    fn next_event(&mut self) -> Option<Event> {
        while self.events.is_empty() {
            let Some(event) = self.link.next_event() else {
                self.do_what_is_due();
                break;
            };
            self.on_link(&event);
        }
        self.events.pop_front()
    }

    fn command(&mut self, command: Command) {
        match command {
            Command::Prepare { battery, limits, clear_trip } => {
                self.taps = if battery.has_cell_taps() { battery.cells } else { 0 };
                self.send(clear_trip.then_some(wire::Command::ClearTrip));
                let limits = wire::Command::SetLimits(units::limits(&battery, &limits));
                use wire::Command::{ReadCalibration, ReadGlitches, ReadLeads, ReadTiming};
                let sweeps = self.identity.is_some_and(|it| it.abilities.max_frequency_hz > 0);
                let channels = (0..=wire::MAX_TAPS as u8).filter(|_| sweeps);
                self.send(channels.map(|channel| ReadLeads { channel }));
                self.send([ReadCalibration, ReadGlitches, ReadTiming, limits]);
            }
            Command::Start(program) => self.start(&program),
            Command::Adjust { current_a, hold_v } => {
                if let Job::Driving(Timer { program, .. }) = self.job {
                    self.link.send(wire::Command::SetDrive {
                        program,
                        drive: units::drive(current_a, hold_v),
                    });
                }
            }
            Command::Retime { duration_s } => {
                if let Job::Driving(timer) = &mut self.job {
                    timer.set_duration(Some(duration_s));
                }
            }
            Command::Sweep(request) => self.sweep(request),
            Command::Stop => self.stop(),
            // The Nano follows every `Off` with a reading.
            Command::Read => self.link.send(wire::Command::Off),
        }
    }

    fn tick(&mut self) {
        self.link.tick(self.now);
    }

    fn outgoing(&mut self) -> &mut Vec<u8> {
        self.link.outgoing()
    }

    fn deadline(&self) -> Duration {
        let due = match &self.job {
            Job::None => None,
            Job::Driving(timer) => timer.deadline,
            Job::Sweeping(sweep) => sweep.deadline(),
            Job::Stopping(stopping) => Some(stopping.not_before).filter(|due| *due > self.now),
        };
        due.map_or(self.link.deadline(), |due| due.min(self.link.deadline()))
    }

    fn unplugged(&mut self) {
        self.link.unplugged();
    }

    fn why_silent(&self) -> String {
        self.link.why_silent()
    }

    fn quality(&self) -> LinkQuality {
        self.link.quality()
    }
}
