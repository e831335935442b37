//! The input stage of an electronic load, with its Von and its battery function.

use rand_pcg::Pcg32;

use super::device::{Demand, Error, Touch, View};
use super::slot::Mishap;

#[derive(Clone, Copy, Debug, Default)]
pub struct Stop {
    pub at: f64,
    pub is_enabled: bool,
}

#[derive(Clone, Debug)]
pub struct Load {
    pub is_on: bool,
    pub is_in_battery_mode: bool,
    /// It then sinks all that it can.
    pub is_at_constant_voltage: bool,
    pub modes_to_ignore: u32,
    pub level_a: f64,
    pub battery_level_a: f64,
    pub most_a: f64,
    pub uses_sense: bool,
    pub von_v: f64,
    /// With the latch on, the load goes on sinking below Von.
    pub is_latching: bool,
    pub stop_v: Stop,
    pub stop_ah: Stop,
    pub stop_s: Stop,
    pub counted_ah: f64,
    pub counted_s: f64,
    rated_w: f64,
    /// How long the voltage must be below its stop.
    stop_delay_s: f64,
    below_s: f64,
    is_conducting: bool,
    has_dead_stops: bool,
    /// Of its regulator, its ammeter and its voltmeter.
    errors: [Error; 3],
}

impl Load {
    pub fn new(rated_a: f64, rated_w: f64, stop_delay_s: f64, random: &mut Pcg32) -> Self {
        Self {
            is_on: false,
            is_in_battery_mode: false,
            is_at_constant_voltage: false,
            modes_to_ignore: 0,
            has_dead_stops: false,
            level_a: 0.0,
            battery_level_a: 0.0,
            most_a: rated_a,
            uses_sense: false,
            von_v: 0.0,
            is_latching: true,
            stop_v: Stop::default(),
            stop_ah: Stop::default(),
            stop_s: Stop::default(),
            counted_ah: 0.0,
            counted_s: 0.0,
            rated_w,
            stop_delay_s,
            below_s: 0.0,
            is_conducting: false,
            errors: [(0.05, 0.002), (0.05, 0.002), (0.03, 0.005)]
                .map(|(percent, offset)| Error::draw(random, percent, offset)),
        }
    }

    fn sensed_v(&self, view: &View<'_>) -> f64 {
        if self.uses_sense { view.battery_v } else { view.terminal_v }
    }

    pub fn volts(&self, view: &View<'_>) -> f64 {
        self.errors[2].apply(self.sensed_v(view))
    }

    /// Sinking is positive.
    pub fn amps(&self, view: &View<'_>) -> f64 {
        self.errors[1].apply(-view.current_a).max(0.0)
    }

    /// The counters clear at each start.
    pub fn switch(&mut self, is_on: bool, view: &View<'_>) {
        if is_on && !self.is_on {
            (self.counted_ah, self.counted_s, self.below_s) = (0.0, 0.0, 0.0);
            self.is_conducting = self.sensed_v(view) >= self.von_v;
        }
        self.is_on = is_on;
    }

    pub fn tick(&mut self, view: &View<'_>, dt_s: f64) {
        let volts = self.volts(view);
        self.is_conducting = volts >= self.von_v || (self.is_conducting && self.is_latching);
        if -view.current_a * view.terminal_v > 1.02 * self.rated_w {
            self.is_on = false;
        }
        // The stops are tested, and the timer runs, only while current flows.
        if !(self.is_on && self.is_in_battery_mode && self.is_conducting) {
            return;
        }
        self.counted_ah += self.amps(view) * dt_s / 3600.0;
        self.counted_s += dt_s;
        self.below_s = if volts < self.stop_v.at { self.below_s + dt_s } else { 0.0 };
        let is_met = |stop: Stop, count: f64| stop.is_enabled && count >= stop.at;
        self.is_on = self.has_dead_stops
            || !(self.stop_v.is_enabled && self.below_s > self.stop_delay_s
                || is_met(self.stop_ah, self.counted_ah)
                || is_met(self.stop_s, self.counted_s));
    }

    pub fn demand(&self) -> Option<Demand> {
        let plain_a = if self.is_at_constant_voltage { self.most_a } else { self.level_a };
        let level_a = if self.is_in_battery_mode { self.battery_level_a } else { plain_a };
        let sink_a = if self.is_conducting && level_a > 0.0 {
            self.errors[0].apply(level_a).max(0.0)
        } else {
            0.0
        };
        self.is_on.then_some(Demand {
            voltage_v: None,
            source_a: 0.0,
            sink_a,
            senses_battery: self.uses_sense,
        })
    }

    pub fn suffer(&mut self, mishap: Mishap) {
        match mishap {
            Mishap::Touch(Touch::Switch) => self.is_on = !self.is_on,
            Mishap::Touch(Touch::HalveCurrent) => {
                (self.level_a, self.battery_level_a) =
                    (self.level_a / 2.0, self.battery_level_a / 2.0)
            }
            Mishap::Clamp { amps } => self.most_a = amps,
            Mishap::DeadStops => self.has_dead_stops = true,
            Mishap::WrongMode { changes } => {
                (self.is_at_constant_voltage, self.is_in_battery_mode) = (true, false);
                self.modes_to_ignore = changes;
            }
            _ => {}
        }
    }
}

/// The parts of `Device` that a make of load leaves to its `load`.
macro_rules! load_stage {
    () => {
        fn demand(&self) -> Option<super::device::Demand> {
            self.load.demand()
        }

        fn suffer(&mut self, mishap: super::slot::Mishap) {
            self.load.suffer(mishap);
        }
    };
}
pub(super) use load_stage;
