//! The playhead of a replay.

use super::keys::{Action, Press};
use super::scene::Scene;
use crate::calendar::Tense;
use crate::events::{Event, EventKind};
use crate::input::Flaw;
use crate::procedure::read_seconds;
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
    use EventKind::*;
    // A pause is the operator's own doing, and whatever else breaks a step has an alarm of its own.
    let is_harmless = matches!(event.kind, Prompted { .. } | Paused | OutputInterrupted { .. });
    event.severity() >= Severity::Attention && !is_harmless
}

/// The run time of `step 12`, of `30:15:00` or `3 d 4 h` since the start, or of a time on the calendar.
pub fn read_place(text: &str, scene: &Scene) -> Result<f64, Flaw> {
    let (text, state) = (text.trim().to_lowercase(), scene.log.state());
    if let Some(number) = text.strip_prefix("step") {
        let index = number.trim().parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        return Ok(index
            .and_then(|index| state.record(index))
            .ok_or("The run has not had such a step.")?
            .start_s);
    }
    let parts: Option<Vec<f64>> = text.split(':').map(|part| part.parse().ok()).collect();
    let since_s = match parts.as_deref() {
        Some(&[hours, minutes, seconds]) => Some(3600.0 * hours + 60.0 * minutes + seconds),
        _ => read_seconds(&text).ok(),
    };
    // A weekday means the next one from what is shown, or else the last one.
    let on_calendar = |tense| {
        state.header.attendance.zone.read_time(&text, state.unix_s(scene.state.time_s), tense).ok()
    };
    let dated = [Tense::Future, Tense::Past]
        .into_iter()
        .filter_map(on_calendar)
        // The clock shows whole seconds, and drops the rest.
        .map(|unix_s| state.run_time_s(unix_s) + 0.5);
    let mut each = since_s.into_iter().chain(dated.filter(|_| since_s.is_none())).peekable();
    each.peek().ok_or(
        "Write step 12, a run time such as 30:15:00 or 3 d 4 h, or a time such as Mon 08:00.",
    )?;
    let span = format!(
        "The run goes from {} to {}.",
        scene.calendar(0.0, "%a %F %R"),
        scene.calendar(state.time_s, "%a %F %R")
    );
    each.find(|time_s| (0.0..=state.time_s + 1.0).contains(time_s)).ok_or(span.into())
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
