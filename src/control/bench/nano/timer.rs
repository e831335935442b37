//! Has the Nano end a program on time, and learns how long its output was on.

use std::time::Duration;

use plante_protocol::{Activity, Command, Reading, Timing};

use super::meter::Meter;

/// The Nano is given no more than this to time, so that a clock 0.5 % off stays within 30 ms.
const HANDOVER_S: f64 = 6.0;
/// A start can be late by as long as the link retries a command, and by the wait for a zero.
const LATEST_START: Duration = Duration::from_millis(3500);

pub struct Timer {
    pub program: u16,
    duration_s: Option<f64>,
    started: Duration,
    /// When the host ends the program, unless the Nano has.
    pub deadline: Option<Duration>,
    by_device: bool,
    has_asked: bool,
    has_handed_over: bool,
    /// When the output came on, by the device's clock and by the meter's true one.
    on_at: Option<(u32, f64)>,
}

impl Timer {
    pub fn new(program: u16, duration_s: Option<f64>, by_device: bool, now: Duration) -> Self {
        let mut timer = Self {
            program,
            duration_s,
            started: now,
            deadline: None,
            by_device,
            has_asked: !by_device,
            has_handed_over: !by_device,
            on_at: None,
        };
        timer.set_duration(duration_s);
        timer
    }

    pub fn set_duration(&mut self, duration_s: Option<f64>) {
        let slack = if self.by_device { LATEST_START } else { Duration::ZERO };
        self.deadline =
            duration_s.map(|seconds| self.started + Duration::from_secs_f64(seconds) + slack);
        self.duration_s = duration_s;
    }

    /// The command that must go before the start.
    pub fn before_start(&mut self, meter: &Meter) -> Option<Command> {
        self.hand_over(0, self.duration_s?, meter)
    }

    /// The command that one of the program's readings calls for.
    pub fn on_reading(&mut self, reading: &Reading, meter: &Meter) -> Option<Command> {
        let is_on = matches!(reading.activity, Activity::HoldingCurrent | Activity::HoldingVoltage);
        if is_on && !std::mem::replace(&mut self.has_asked, true) {
            return Some(Command::ReadTiming);
        }
        let (on_ms, on_s) = self.on_at?;
        let left_s = self.duration_s? - (meter.true_s_at(reading.time_ms) - on_s);
        self.hand_over(reading.time_ms.wrapping_sub(on_ms), left_s, meter)
    }

    fn hand_over(&mut self, done_ms: u32, left_s: f64, meter: &Meter) -> Option<Command> {
        if left_s > HANDOVER_S || std::mem::replace(&mut self.has_handed_over, true) {
            return None;
        }
        let left_ms = (1e3 * left_s / meter.clock_ratio()).round() as u32;
        Some(Command::SetDuration {
            program: self.program,
            duration_ms: done_ms.wrapping_add(left_ms),
        })
    }

    /// The command that must follow `Off`.
    pub fn after_stop(&self) -> Option<Command> {
        self.by_device.then_some(Command::ReadTiming)
    }

    /// Gives how long the output was on, which holds only once it is off.
    pub fn on_timing(&mut self, timing: &Timing, meter: &Meter) -> f64 {
        if timing.program != self.program {
            return 0.0;
        }
        let (_, on_s) = *self.on_at.get_or_insert((timing.on_ms, meter.true_s_at(timing.on_ms)));
        meter.true_s_at(timing.off_ms) - on_s
    }
}
