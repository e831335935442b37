//! The host's end of the protocol, with no I/O and no clock of its own.

use std::collections::VecDeque;
use std::time::Duration;

use plante_protocol::{
    Command, Decoder, FrameError, Identity, MAX_FRAME_BYTES, Refusal, Reply, Report, Request,
    VERSION, encode, parse,
};
use tracing::{debug, trace};

/// The `tracing` target of every frame.
pub const WIRE: &str = "wire";
const RETRY: Duration = Duration::from_millis(200);
const HELLO_RETRY: Duration = Duration::from_millis(500);
const PING: Duration = Duration::from_secs(1);
/// Shorter than the device's own watchdog, so the host knows first.
const SILENCE: Duration = Duration::from_millis(2500);
const READING_SILENCE: Duration = Duration::from_millis(4500);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkEvent {
    /// A new session: the device's outputs are off and it has no limits.
    Up(Identity),
    /// Every command not yet answered is dropped, and the handshake starts again.
    Down(LossCause),
    Answered {
        command: Command,
        reply: Reply,
    },
    Report(Report),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossCause {
    Silence,
    Reset,
    Unplugged,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkQuality {
    pub frames: u64,
    pub corrupt_frames: u64,
    pub retries: u64,
}

struct Unanswered {
    request: Request,
    since: Duration,
}

/// One session after another with a Nano.
///
/// Give it what arrives with [`receive`](Self::receive), drain [`next_event`](Self::next_event),
/// [`send`](Self::send) commands, call [`tick`](Self::tick), and write what is
/// [`outgoing`](Self::outgoing). Do that again by the [`deadline`](Self::deadline).
pub struct Link {
    session: u32,
    sequence: u8,
    up: bool,
    decoder: Decoder,
    waiting: VecDeque<Command>,
    unanswered: Option<Unanswered>,
    sent_at: Option<Duration>,
    heard_at: Duration,
    reading_at: Duration,
    foreign_version: Option<u8>,
    quality: LinkQuality,
    outgoing: Vec<u8>,
    events: VecDeque<LinkEvent>,
}

impl Link {
    pub fn new(session: u32) -> Self {
        Self {
            session: session.max(1),
            sequence: session as u8,
            up: false,
            decoder: Decoder::new(),
            waiting: VecDeque::new(),
            unanswered: None,
            sent_at: None,
            heard_at: Duration::ZERO,
            reading_at: Duration::ZERO,
            foreign_version: None,
            quality: LinkQuality::default(),
            outgoing: Vec::new(),
            events: VecDeque::new(),
        }
    }

    /// Queues a command for the present session; it goes out at the next [`Self::tick`].
    /// `Off` overtakes, and drops, everything before it.
    pub fn send(&mut self, command: Command) {
        if command == Command::Off {
            self.waiting.clear();
            self.unanswered = None;
        }
        if self.up {
            self.waiting.push_back(command);
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Duration) {
        // Bytes that waited out a stall of this process belong to a session that has timed out.
        self.check_silence(now);
        for &byte in bytes {
            let Some(frame) = self.decoder.push_frame(byte) else { continue };
            let frame = frame.and_then(parse);
            match &frame {
                Ok(report) => trace!(target: WIRE, "{:.3} < {report:?}", now.as_secs_f64()),
                Err(error) => {
                    trace!(target: WIRE, "{:.3} < {error:?} frame in {bytes:02x?}", now.as_secs_f64())
                }
            }
            match frame {
                Ok(report) => {
                    self.quality.frames += 1;
                    self.take(report, now);
                }
                Err(FrameError::Version(version)) => self.foreign_version = Some(version),
                // Newer firmware may say more than this host understands.
                Err(FrameError::Unknown) => {}
                Err(_) => self.quality.corrupt_frames += 1,
            }
        }
    }

    /// Sends whatever is due.
    pub fn tick(&mut self, now: Duration) {
        self.check_silence(now);
        let due = now >= self.next_send();
        if !self.up {
            if due {
                let request = self.numbered(Command::Hello { session: self.session });
                self.transmit(request, now);
            }
            return;
        }
        let busy = self.unanswered.as_ref().is_some_and(|u| u.request.command != Command::Ping);
        let next = if busy { None } else { self.waiting.pop_front() };
        let request = match (next, &self.unanswered) {
            (None, _) if !due => return,
            (None, Some(unanswered)) => {
                self.quality.retries += 1;
                unanswered.request
            }
            (command, _) => {
                let request = self.numbered(command.unwrap_or(Command::Ping));
                self.unanswered = Some(Unanswered { request, since: now });
                request
            }
        };
        self.transmit(request, now);
    }

    /// The latest time for the next [`Self::tick`].
    pub fn deadline(&self) -> Duration {
        if self.up { self.next_send().min(self.silent_at()) } else { self.next_send() }
    }

    /// The port has gone; whatever answers next may be another device.
    pub fn unplugged(&mut self) {
        self.decoder = Decoder::new();
        self.outgoing.clear();
        self.lose(LossCause::Unplugged);
    }

    /// Bytes for the device. The caller clears them once written.
    pub fn outgoing(&mut self) -> &mut Vec<u8> {
        &mut self.outgoing
    }

    pub fn next_event(&mut self) -> Option<LinkEvent> {
        self.events.pop_front()
    }

    pub fn quality(&self) -> LinkQuality {
        self.quality
    }

    /// Why no handshake has succeeded, and what to do about it.
    pub fn why_silent(&self) -> String {
        match self.foreign_version {
            Some(version) => format!(
                "the device speaks protocol {version} and this program speaks {VERSION}. \
                 Put this release's firmware on it with `plante flash`"
            ),
            None if self.quality.frames == 0 && self.quality.corrupt_frames > 0 => {
                "the device sends something that is not plante's protocol. Check that this is the \
                 right port with `plante ports`, then put the firmware on it with `plante flash`"
                    .into()
            }
            None => "the device does not answer. Check its cable and power, check the port with \
                     `plante ports`, and put the firmware on a new board with `plante flash`"
                .into(),
        }
    }

    fn take(&mut self, report: Report, now: Duration) {
        match report {
            Report::Reply { reply: Reply::Identity(identity), .. } => {
                if !self.up && identity.session == self.session {
                    debug!(?identity, "the link is up");
                    self.up = true;
                    (self.heard_at, self.reading_at) = (now, now);
                    self.events.push_back(LinkEvent::Up(identity));
                }
            }
            _ if !self.up => {}
            Report::Booted | Report::Reply { reply: Reply::Refused(Refusal::NoSession), .. } => {
                self.lose(LossCause::Reset);
            }
            Report::Reply { sequence, reply } => {
                self.heard_at = now;
                let answered = self.unanswered.take_if(|u| u.request.sequence == sequence);
                if let Some(command) = answered.map(|u| u.request.command)
                    && command != Command::Ping
                {
                    self.events.push_back(LinkEvent::Answered { command, reply });
                }
            }
            Report::Reading(reading) if reading.session != self.session => {}
            report => {
                self.heard_at = now;
                if matches!(report, Report::Reading(_)) {
                    self.reading_at = now;
                }
                self.events.push_back(LinkEvent::Report(report));
            }
        }
    }

    fn next_send(&self) -> Duration {
        let wait = match (self.up, &self.unanswered) {
            (false, _) => HELLO_RETRY,
            (true, Some(_)) => RETRY,
            (true, None) => PING,
        };
        self.sent_at.map_or(Duration::ZERO, |sent_at| sent_at + wait)
    }

    fn silent_at(&self) -> Duration {
        let since = self.unanswered.as_ref().map_or(self.heard_at, |u| u.since.min(self.heard_at));
        (since + SILENCE).min(self.reading_at + READING_SILENCE)
    }

    fn check_silence(&mut self, now: Duration) {
        if now >= self.silent_at() {
            self.lose(LossCause::Silence);
        }
    }

    fn lose(&mut self, cause: LossCause) {
        if std::mem::take(&mut self.up) {
            debug!(?cause, quality = ?self.quality, "the link is down");
            self.session = self.session.wrapping_add(1).max(1);
            self.waiting.clear();
            self.unanswered = None;
            self.sent_at = None;
            self.events.push_back(LinkEvent::Down(cause));
        }
    }

    fn numbered(&mut self, command: Command) -> Request {
        self.sequence = self.sequence.wrapping_add(1);
        Request { sequence: self.sequence, command }
    }

    fn transmit(&mut self, request: Request, now: Duration) {
        trace!(target: WIRE, "{:.3} > {request:?}", now.as_secs_f64());
        // Every request fits a frame; the protocol's tests hold that.
        if let Ok(frame) = encode(&request, &mut [0; MAX_FRAME_BYTES]) {
            self.outgoing.extend_from_slice(frame);
        }
        self.sent_at = Some(now);
    }
}
