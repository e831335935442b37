//! The device's readings as samples, with charge counted by the host's clock.

use std::time::Duration;

use plante_protocol::{Activity, Reading};

use crate::link::ClockEstimate;
use crate::procedure::Battery;
use crate::runlog::{Output, Sample};

pub struct Meter {
    clock: ClockEstimate,
    charge_ah: f64,
    /// The device's counter at its last reading in this session.
    counter_mas: Option<i32>,
    /// Whether the last reading was of something.
    pub sensing: bool,
}

impl Meter {
    pub fn new(charge_ah: f64) -> Self {
        Self { clock: ClockEstimate::default(), charge_ah, counter_mas: None, sensing: true }
    }

    /// Rounded as the log stores it, so that a replay folds the very same numbers.
    pub fn charge_ah(&self) -> f64 {
        (self.charge_ah * 1e6).round() / 1e6
    }

    pub fn clock_ratio(&self) -> f64 {
        self.clock.ratio()
    }

    pub fn add_unobserved(&mut self, estimate_ah: f64) {
        self.charge_ah += estimate_ah;
    }

    /// The next reading may come from a device that has rebooted.
    pub fn forget_counter(&mut self) {
        self.counter_mas = None;
    }

    pub fn count(&mut self, reading: &Reading, now: Duration) {
        self.clock.observe(reading.time_ms, now);
        if let Some(last_mas) = self.counter_mas.replace(reading.charge_mas) {
            self.charge_ah +=
                f64::from(reading.charge_mas.wrapping_sub(last_mas)) * self.clock.ratio() / 3.6e6;
        }
    }

    pub fn sample(&self, reading: &Reading, battery: &Battery, time_s: f64) -> Sample {
        let volts = |micro: i32| f64::from(micro) / 1e6;
        let taps = if battery.taps { reading.taps.min(battery.cells) } else { 0 };
        Sample {
            time_s,
            output: match reading.activity {
                Activity::Starting => Output::Starting,
                Activity::HoldingCurrent => Output::Current,
                Activity::HoldingVoltage => Output::Voltage,
                Activity::Exciting => Output::Exciting,
                Activity::Off | Activity::Ended(_) | Activity::Tripped(_) => Output::Off,
            },
            current_a: f64::from(reading.current_ua) / 1e6,
            voltage_v: volts(reading.voltage_uv),
            charge_ah: self.charge_ah(),
            temperature_c: reading.temperature_cdeg.map(|cdeg| f64::from(cdeg) / 1e2),
            cadmium_v: reading.cadmium_uv.map(|plates| plates.map(volts)),
            taps,
            tap_v: std::array::from_fn(|tap| {
                if tap < taps.into() { volts(reading.cell_uv[tap]) } else { 0.0 }
            }),
        }
    }
}
