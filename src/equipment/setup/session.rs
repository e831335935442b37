//! A conversation with a bench, one question at a time.

use std::path::Path;
use std::time::{Duration, Instant};

use eyre::{Result, bail, eyre};
use plante_protocol::{
    Activity, Calibration, Command, Decoder, Diagnostics, Identity, Leads, Reading, Refusal, Reply,
    Report,
};

use crate::bench::nano::messages;
use crate::events::Glitches;
use crate::link::{
    ClockEstimate, GREETING_TIME, Link, LinkEvent, LinkQuality, Port, fresh_session,
};

/// Bytes to and from a bench, and the time.
pub trait Line {
    /// Sends `outgoing`, then waits for bytes until `until` at most. Returns the time reached.
    fn exchange(
        &mut self,
        outgoing: &[u8],
        until: Duration,
        incoming: &mut Vec<u8>,
    ) -> Result<Duration>;
}

pub struct SerialLine {
    port: Port,
    runtime: tokio::runtime::Runtime,
    opened_at: Instant,
}

impl SerialLine {
    pub fn open(path: &Path) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let port = runtime.block_on(async { Port::open(path) })?;
        Ok(Self { port, runtime, opened_at: Instant::now() })
    }
}

impl Line for SerialLine {
    fn exchange(
        &mut self,
        outgoing: &[u8],
        until: Duration,
        incoming: &mut Vec<u8>,
    ) -> Result<Duration> {
        let failed = |error| eyre!("the port failed ({error}). Check the cable");
        let mut buffer = [0; 4096];
        let read = self.runtime.block_on(async {
            self.port.write(outgoing)?;
            let deadline = (self.opened_at + until).into();
            tokio::time::timeout_at(deadline, self.port.read(&mut buffer)).await.unwrap_or(Ok(0))
        });
        incoming.extend(&buffer[..read.map_err(failed)?]);
        Ok(self.opened_at.elapsed())
    }
}

/// A blocking connection to a bench, for the set-up commands.
///
/// [`Self::open`] connects. After that the link is served only inside [`Self::listen`],
/// [`Self::ask`] and [`Self::next_reading`]. Keep calling one of them, or the bench takes the host
/// for dead and turns its outputs off.
pub struct Session<L> {
    line: L,
    link: Link,
    now: Duration,
    clock: ClockEstimate,
    answer: Option<Reply>,
    pub identity: Identity,
    /// Whatever has arrived unasked, until the caller takes it.
    pub reports: Vec<Report>,
}

impl<L: Line> Session<L> {
    /// Greets the bench, which turns its outputs off.
    pub fn open(mut line: L) -> Result<Self> {
        let mut now = line.exchange(&[], Duration::ZERO, &mut Vec::new())?;
        let (link, identity) = greet(&mut line, &mut now)?;
        let clock = ClockEstimate::default();
        Ok(Self { line, link, now, clock, answer: None, identity, reports: Vec::new() })
    }

    /// Says nothing for `span`, and then greets the bench again. Returns what it read meanwhile.
    pub fn fall_silent(&mut self, span: Duration) -> Result<Vec<Reading>> {
        let (until, mut bytes) = (self.now + span, Vec::new());
        while self.now < until {
            self.now = self.line.exchange(&[], until, &mut bytes)?;
        }
        let mut decoder = Decoder::new();
        self.reports = bytes.into_iter().filter_map(|byte| decoder.push(byte)?.ok()).collect();
        (self.link, self.identity) = greet(&mut self.line, &mut self.now)?;
        Ok(self.readings().copied().collect())
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn quality(&self) -> LinkQuality {
        self.link.quality()
    }

    /// True seconds in one of the bench's.
    pub fn clock_ratio(&self) -> f64 {
        self.clock.ratio()
    }

    /// Keeps the link alive until something arrives, or for `timeout`.
    pub fn listen(&mut self, timeout: Duration) -> Result<()> {
        self.now = exchange(&mut self.line, &mut self.link, self.now, self.now + timeout)?;
        while let Some(event) = self.link.next_event() {
            match event {
                LinkEvent::Up(_) | LinkEvent::Down(_) => {
                    bail!(
                        "the bench has reset or stopped answering, and its outputs are off. Check its cable and power"
                    )
                }
                LinkEvent::Answered { reply, .. } => self.answer = Some(reply),
                LinkEvent::Report(report) => {
                    if let Report::Reading(reading) = &report {
                        self.clock.observe(reading.time_ms, self.now);
                    }
                    self.reports.push(report);
                }
            }
        }
        Ok(())
    }

    /// A refusal is an error. So is silence, which the link bounds.
    pub fn ask(&mut self, command: Command) -> Result<Reply> {
        match self.reply_to(command)? {
            Reply::Refused(refusal) => bail!(messages::describe_refusal(refusal)),
            reply => Ok(reply),
        }
    }

    fn reply_to(&mut self, command: Command) -> Result<Reply> {
        self.link.send(command);
        loop {
            self.listen(Duration::from_secs(1))?;
            if let Some(reply) = self.answer.take() {
                return Ok(reply);
            }
        }
    }

    /// Those of this session. None if the firmware is too old to count them.
    pub fn glitches(&mut self) -> Result<Option<Glitches>> {
        match self.reply_to(Command::ReadGlitches)? {
            Reply::Glitches(now) => Ok(Some(Glitches::between(Default::default(), now))),
            Reply::Refused(Refusal::UnknownCommand) => Ok(None),
            _ => bail!(WRONG_ANSWER),
        }
    }

    /// None if the firmware is too old to store them.
    pub fn leads(&mut self) -> Result<Option<Leads>> {
        let mut leads = Leads::default();
        for (channel, slot) in (0..).zip(&mut leads) {
            match self.reply_to(Command::ReadLeads { channel })? {
                Reply::Leads(trim) => *slot = trim,
                Reply::Refused(Refusal::UnknownCommand) => return Ok(None),
                _ => bail!(WRONG_ANSWER),
            }
        }
        Ok(Some(leads))
    }

    pub fn diagnostics(&mut self) -> Result<Diagnostics> {
        match self.ask(Command::Diagnose)? {
            Reply::Diagnostics(diagnostics) => Ok(diagnostics),
            _ => bail!(WRONG_ANSWER),
        }
    }

    pub fn calibration(&mut self) -> Result<Calibration> {
        match self.ask(Command::ReadCalibration)? {
            Reply::Calibration(calibration) => Ok(calibration),
            _ => bail!(WRONG_ANSWER),
        }
    }

    /// The first reading to arrive from now on.
    pub fn next_reading(&mut self) -> Result<Reading> {
        loop {
            self.reports.clear();
            self.listen(Duration::from_secs(1))?;
            if let Some(reading) = self.readings().next_back() {
                return Ok(*reading);
            }
        }
    }

    /// Fails with the cause if any waiting reading shows a trip.
    pub fn check_not_tripped(&self) -> Result<()> {
        self.readings().try_for_each(|reading| match reading.activity {
            Activity::Tripped(cause) => {
                bail!("the bench has tripped: {}", messages::describe_trip(cause))
            }
            _ => Ok(()),
        })
    }

    fn readings(&self) -> impl DoubleEndedIterator<Item = &Reading> {
        self.reports.iter().filter_map(|report| match report {
            Report::Reading(reading) => Some(reading),
            _ => None,
        })
    }
}

const WRONG_ANSWER: &str =
    "the bench gave an unexpected answer. Update its firmware with `plante flash`";

fn greet(line: &mut impl Line, now: &mut Duration) -> Result<(Link, Identity)> {
    let (mut link, deadline) = (Link::new(fresh_session()), *now + GREETING_TIME);
    while *now < deadline {
        *now = exchange(line, &mut link, *now, deadline)?;
        if let Some(LinkEvent::Up(identity)) = link.next_event() {
            return Ok((link, identity));
        }
    }
    bail!(link.why_silent())
}

fn exchange(
    line: &mut impl Line,
    link: &mut Link,
    now: Duration,
    until: Duration,
) -> Result<Duration> {
    link.tick(now);
    let mut incoming = Vec::new();
    let outgoing = std::mem::take(link.outgoing());
    let now = line.exchange(&outgoing, until.min(link.deadline()), &mut incoming)?;
    link.receive(&incoming, now);
    Ok(now)
}
