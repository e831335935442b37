//! The Nano's clock and charge counter, corrected to the host's clock.

use std::time::Duration;

use plante_protocol::Reading;

use crate::link::ClockEstimate;

#[derive(Default)]
pub struct Meter {
    clock: ClockEstimate,
    /// The device's time and charge at its last reading in this session.
    last: Option<(u32, i32)>,
    /// True time at that reading, from any origin. A late delivery does not change it.
    true_s: f64,
}

impl Meter {
    /// True seconds in one of the device's.
    pub fn clock_ratio(&self) -> f64 {
        self.clock.ratio()
    }

    /// The next reading may come from a device that has rebooted.
    pub fn forget(&mut self) {
        self.last = None;
    }

    /// Gives the charge in Ah since the reading before.
    pub fn count(&mut self, reading: &Reading, now: Duration) -> f64 {
        self.clock.observe(reading.time_ms, now);
        self.true_s = self.true_s_at(reading.time_ms);
        let last = self.last.replace((reading.time_ms, reading.charge_mas));
        let moved_mas = last.map_or(0, |(_, last_mas)| reading.charge_mas.wrapping_sub(last_mas));
        f64::from(moved_mas) * self.clock_ratio() / 3.6e6
    }

    /// The true time of an instant near the last reading.
    pub fn true_s_at(&self, device_ms: u32) -> f64 {
        let after_ms = self.last.map_or(0, |(last_ms, _)| device_ms.wrapping_sub(last_ms) as i32);
        self.true_s + f64::from(after_ms) / 1e3 * self.clock_ratio()
    }
}
