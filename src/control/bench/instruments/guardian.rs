//! What is known of the guardian, from the events of its own driver.

use std::time::Duration;

use super::line::Failure;
use crate::bench::{Abilities, Command, End, Event, Status};
use crate::events::{BenchInfo, Output, Sample};
use crate::link::LossCause;

/// Its slow scan takes half a second, so an earlier reading may be from before a switch.
pub const SCAN_TIME: Duration = Duration::from_millis(600);

#[derive(Default)]
pub struct Guardian {
    pub commands: Vec<Command>,
    /// Set while it is there.
    pub abilities: Option<Abilities>,
    /// Set once it has its limits.
    pub info: Option<BenchInfo>,
    pub failure: Option<Failure>,
    /// Its latest reading and when that came, until a sample has taken it.
    pub reading: Option<(Duration, Option<Sample>)>,
    /// Why and when it opened its relays, with the reading that made it.
    pub verdict: Option<(Duration, Status, Option<Sample>)>,
    pub is_closed: bool,
    pub is_stopping: bool,
}

impl Guardian {
    pub fn send(&mut self, command: Command) {
        match command {
            Command::Prepare { .. } => (self.info, self.failure) = (None, None),
            Command::Stop => (self.is_stopping, self.is_closed) = (true, false),
            _ => {}
        }
        self.commands.push(command);
    }

    /// Gives back the events that are meant for the sequencer.
    pub fn take(&mut self, event: Event, now: Duration) -> Option<Event> {
        match event {
            Event::Found(abilities) => self.abilities = Some(abilities),
            Event::Ready { info, .. } => {
                (self.info, self.verdict, self.reading) = (Some(info), None, None)
            }
            Event::Lost(cause) => {
                let why = match cause {
                    LossCause::Silence => "the guardian fell silent",
                    LossCause::Reset => "the guardian reset",
                    LossCause::Unplugged => "the guardian's port went away",
                };
                *self = Self { failure: Some(Failure::Lost(why.into())), ..Self::default() };
            }
            Event::Refused(_) | Event::Sweep(_) | Event::Glitched(_) => return Some(event),
            Event::Stopped { .. } => self.is_stopping = false,
            Event::Reading(reading) => {
                self.reading = Some((now, reading.sample));
                match reading.status {
                    Status::Driving => {
                        self.is_closed =
                            reading.sample.is_some_and(|sample| sample.output != Output::Starting);
                    }
                    Status::Idle => {}
                    Status::Ended(End::HostSilent) if self.is_stopping => {}
                    status => {
                        // A guardian that has tripped does not report that it has stopped.
                        self.is_stopping &= !matches!(status, Status::Tripped(_));
                        self.verdict.get_or_insert((now, status, reading.sample));
                    }
                }
            }
            _ => {}
        }
        None
    }
}
