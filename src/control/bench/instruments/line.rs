//! One instrument's line: paced requests, and answers that may be late, garbled or missing.

use std::time::Duration;

use tracing::trace;

use super::task::Context;
use crate::link::WIRE;
use crate::text::printable;

const ANSWER_TIME: Duration = Duration::from_secs(2);
/// Instruments stall for seconds. With the wait for an answer, this is the longest stall that is borne.
const CATCH_UP_TIME: Duration = Duration::from_secs(4);
const QUIET_TIME: Duration = Duration::from_millis(150);
const OPENING_TIME: Duration = Duration::from_secs(3);
pub const TRIES: usize = 3;
const MAX_ANSWER_BYTES: usize = 8192;
const SHORTEST_IDENTITY: usize = 10;
const MAX_SHOWN_CHARS: usize = 80;

/// Each names the instrument, the cause and the fix.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// Another session may work.
    Lost(String),
    /// It is the wrong instrument, or will not take a setting.
    Refused(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Self::Lost(why) | Self::Refused(why)) = self;
        f.write_str(why)
    }
}

pub struct Line {
    pub context: Context,
    place: usize,
    /// Such as "the load at 10.0.0.5:5025".
    pub name: String,
    pub pause: Duration,
    pub ending: &'static str,
    pub sent_at: Duration,
    free_at: Duration,
    /// The answer to `*IDN?`. No other query gives it, so it marks the end of late answers.
    identity: String,
}

impl Line {
    pub fn new(context: &Context, place: usize, name: String, pause_s: f64) -> Self {
        let (pause, zero) = (Duration::from_secs_f64(pause_s), Duration::ZERO);
        Self {
            context: context.clone(),
            place,
            name,
            pause,
            ending: "\n",
            sent_at: zero,
            free_at: zero,
            identity: String::new(),
        }
    }

    /// Waits for the line to open.
    pub async fn open(&mut self) -> Result<(), Failure> {
        let (place, deadline) = (self.place, self.context.now() + OPENING_TIME);
        self.context
            .until(deadline, |world| world.wires[place].trouble.is_none().then_some(()))
            .await;
        self.check()
    }

    fn check(&self) -> Result<(), Failure> {
        match self.context.with(|world| world.wires[self.place].trouble.clone()) {
            Some(trouble) => {
                Err(Failure::Lost(format!("{} cannot be reached: {trouble}", self.name)))
            }
            None => Ok(()),
        }
    }

    /// Whatever has arrived before this request is no answer to it.
    pub async fn send_bytes(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        self.context.sleep_until(self.free_at).await;
        self.check()?;
        self.context.with(|world| {
            let wire = &mut world.wires[self.place];
            wire.incoming.clear();
            wire.outgoing.extend_from_slice(bytes);
        });
        (self.sent_at, self.free_at) = (self.context.now(), self.context.now() + self.pause);
        Ok(())
    }

    /// Takes one answer, whose length `measure` gives once it has all arrived.
    pub async fn receive(
        &mut self,
        deadline: Duration,
        measure: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let place = self.place;
        let answer = self.context.until(deadline, |world| {
            let wire = &mut world.wires[place];
            let overflow = Some(wire.incoming.len()).filter(|length| *length > MAX_ANSWER_BYTES);
            match measure(&wire.incoming).or(overflow) {
                Some(length) => Some(Some(wire.incoming.drain(..length).collect())),
                None => wire.trouble.as_ref().map(|_| None),
            }
        });
        let answer = answer.await.flatten();
        self.check().map(|()| answer)
    }

    pub fn count_retry(&self) {
        self.context.with(|world| world.retries += 1);
    }

    /// The failure after every try. `heard` is the last answer that made no sense.
    pub fn give_up(&self, request: &str, heard: Option<&str>) -> Failure {
        self.context.with(|world| world.given_up.push(self.place));
        Failure::Lost(match heard {
            Some(heard) => format!(
                "{} gave the garbled answer `{}` to `{request}`. Check its cable and baud rate",
                self.name,
                shown(heard)
            ),
            None => format!(
                "{} does not answer `{request}`. Check its power, cable, address and baud rate, and close other programs that use it",
                self.name
            ),
        })
    }

    pub async fn send(&mut self, command: &str) -> Result<(), Failure> {
        self.send_bytes(&[command, self.ending].concat().into_bytes()).await?;
        trace!(target: WIRE, "{:.3} to {}: {}", self.sent_at.as_secs_f64(), self.name, printable(command));
        Ok(())
    }

    /// The next line that is not empty.
    async fn receive_text(&mut self, deadline: Duration) -> Result<Option<String>, Failure> {
        let line_end = |bytes: &[u8]| memchr::memchr(b'\n', bytes).map(|at| at + 1);
        while let Some(bytes) = self.receive(deadline, line_end).await? {
            let text = String::from_utf8_lossy(&bytes);
            let text = text.trim_matches(|c: char| c.is_ascii_whitespace() || c.is_ascii_control());
            if !text.is_empty() {
                trace!(target: WIRE, "{:.3} from {}: {}", self.context.now().as_secs_f64(), self.name, printable(text));
                return Ok(Some(text.into()));
            }
        }
        Ok(None)
    }

    /// Gives the instrument's identity. A garbled one would mean another bench, so it must come three times.
    pub async fn identify(&mut self) -> Result<String, Failure> {
        let mut heard: Vec<String> = Vec::new();
        while heard.len() < 2 * TRIES {
            self.send("*IDN?").await?;
            let Some(text) = self.receive_text(self.sent_at + ANSWER_TIME).await? else { break };
            let repeats = heard.iter().filter(|earlier| **earlier == text).count();
            if repeats + 1 == TRIES
                && text.is_ascii()
                && text.len() >= SHORTEST_IDENTITY
                && number(&text).is_none()
            {
                self.identity = text;
                // Those may have been answers to an earlier session. Ours must not be taken for later ones.
                let until = self.context.now() + ANSWER_TIME;
                while self.receive_text(until.min(self.context.now() + QUIET_TIME)).await?.is_some()
                {
                }
                return Ok(shown(&self.identity));
            }
            if heard.last().is_some_and(|last| *last != text) {
                // Answers to an earlier session may still be arriving.
                self.context.sleep(0.2).await;
            }
            heard.push(text);
        }
        Err(self.give_up("*IDN?", heard.last().map(String::as_str)))
    }

    /// Asks until `parse` accepts the answer.
    pub async fn ask<T>(
        &mut self,
        query: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Failure> {
        self.ask_within(query, ANSWER_TIME, parse).await
    }

    pub async fn ask_within<T>(
        &mut self,
        query: &str,
        time: Duration,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, Failure> {
        let (mut heard, mut ignored) = (None, 0);
        for _ in 0..TRIES {
            self.send(query).await?;
            heard = self.receive_text(self.sent_at + time).await?;
            if let Some(value) = heard.as_deref().and_then(&parse) {
                return Ok(value);
            }
            self.count_retry();
            let Some(was_late) = self.catch_up().await? else { break };
            ignored += usize::from(heard.is_none() && !was_late);
        }
        let failure = self.give_up(query, heard.as_deref());
        if ignored < TRIES {
            return Err(failure);
        }
        Err(Failure::Refused(format!(
            "{} answers `*IDN?`, and never `{query}`, so it does not know that query. Check its model, its firmware and its description",
            self.name
        )))
    }

    /// Discards late answers, so that none is taken for the answer to another query. Gives whether
    /// there was any, or none if the instrument is silent.
    async fn catch_up(&mut self) -> Result<Option<bool>, Failure> {
        self.send("*IDN?").await?;
        let mut was_late = false;
        while let Some(text) = self.receive_text(self.sent_at + CATCH_UP_TIME).await? {
            was_late |= text != self.identity;
            if text.ends_with(&self.identity) {
                return Ok(Some(was_late));
            }
        }
        Ok(None)
    }
}

/// An instrument's text, made fit for a message.
pub fn shown(text: &str) -> String {
    printable(text).chars().take(MAX_SHOWN_CHARS).collect()
}

/// A SCPI number, with or without its unit. None also for the value that means an overload.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &text[digits.len()..];
    let times = match unit {
        "kW" => 1e3,
        "mV" | "mA" => 1e-3,
        _ if ["", "V", "A", "W", "AH", "M", "S"]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(unit)) =>
        {
            1.0
        }
        _ => return None,
    };
    digits
        .trim_end()
        .parse::<f64>()
        .ok()
        .filter(|value| value.abs() < 1e30)
        .map(|value| value * times)
}

pub fn switch_state(text: &str) -> Option<bool> {
    [("ON", true), ("1", true), ("OFF", false), ("0", false)]
        .into_iter()
        .find_map(|(word, state)| word.eq_ignore_ascii_case(text.trim()).then_some(state))
}
