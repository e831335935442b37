//! The playhead of a replay.

use super::keys::{Action, Press};
use crate::events::{Event, EventKind};
use crate::runlog::Log;
use crate::runner::Pace;
use crate::state::Severity;

/// A seek moves by this much playing time.
const SEEK_S: f64 = 3.0;
const SPEEDS: std::ops::RangeInclusive<f64> = 0.1..=1e6;

/// The position and speed of a replay.
///
/// The console calls [`Self::advance`] on each tick and [`Self::act`] for each replay key. After
/// either call, it moves its scene to `time_s`.
pub struct Player {
    pub time_s: f64,
    pub speed: f64,
    pub playing: bool,
}

/// The next speed in the series 1, 2, 5, 10, up or down.
pub fn next_speed(speed: f64, direction: isize) -> f64 {
    let decade = 10f64.powf(speed.log10().floor());
    let mut speeds = [0.5, 1.0, 2.0, 5.0, 10.0, 20.0].map(|step| step * decade).into_iter();
    let next = match direction {
        1.. => speeds.find(|next| *next > 1.01 * speed),
        _ => speeds.rfind(|next| *next < 0.99 * speed),
    };
    next.unwrap_or(speed)
}

pub fn is_alarm(event: &Event) -> bool {
    let is_prompt = matches!(event.kind, EventKind::Prompted { .. });
    event.severity() >= Severity::Attention && !is_prompt
}

impl Player {
    /// Playing from the start, at a speed that takes a minute or two.
    pub fn new(log: &Log) -> Self {
        let speed = Pace::pleasant(1.5 * log.state().time_s).factor().unwrap_or(1.0);
        Self { time_s: 0.0, speed, playing: true }
    }

    pub fn advance(&mut self, real_s: f64, log: &Log) {
        if self.playing {
            self.seek(self.time_s + real_s * self.speed, log);
            self.playing = self.time_s < log.state().time_s || log.is_live();
        }
    }

    pub fn seek(&mut self, time_s: f64, log: &Log) {
        self.time_s = time_s.min(log.state().time_s).max(0.0);
    }

    /// Obeys a key. Gives what to tell the user if there is nowhere to go.
    pub fn act(&mut self, press: Press, log: &Log) -> Result<(), String> {
        let (direction, end_s) = (press.direction(), log.state().time_s);
        match press.action {
            Action::Play => {
                self.playing = !self.playing;
                if self.playing && self.time_s >= end_s && !log.is_live() {
                    self.time_s = 0.0;
                }
            }
            Action::Speed => {
                self.speed = next_speed(self.speed, direction).clamp(*SPEEDS.start(), *SPEEDS.end())
            }
            Action::Seek => self.seek(self.time_s + direction as f64 * SEEK_S * self.speed, log),
            Action::Ends => self.time_s = if direction < 0 { 0.0 } else { end_s },
            Action::JumpStep => self.jump("step", direction, log, |e| {
                matches!(e.kind, EventKind::StepStarted { .. })
            })?,
            Action::JumpSweep => self.jump("sweep", direction, log, |event| {
                matches!(event.kind, EventKind::SweepStarted { .. })
            })?,
            Action::JumpAlarm => {
                self.jump("alarm", direction, log, is_alarm)?;
                // At speed, an alarm would be gone before it was read.
                self.playing = false;
            }
            _ => {}
        }
        Ok(())
    }

    fn jump(
        &mut self,
        what: &str,
        direction: isize,
        log: &Log,
        is_wanted: fn(&Event) -> bool,
    ) -> Result<(), String> {
        let mut times_s = log.timeline.iter().filter(|e| is_wanted(e)).map(|event| event.time_s);
        // While playing, going back twice must get past the place just reached.
        let before_s = self.time_s - if self.playing { self.speed } else { 0.0 };
        let (found, way) = match direction {
            1.. => (times_s.find(|time_s| *time_s > self.time_s), "later"),
            _ => (times_s.rfind(|time_s| *time_s < before_s), "earlier"),
        };
        self.time_s = found.ok_or_else(|| format!("There is no {way} {what}."))?;
        Ok(())
    }
}
