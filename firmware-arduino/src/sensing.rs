//! Codes to calibrated values: scaling, zeroing and filtering.

use plante_protocol::{Calibration, channel};

use crate::design::{CELL_STEP, Design, PROBE_STEP, PROBE_ZERO_CELSIUS_UV};
use crate::{Pace, Scan};

/// Values in µV or µA, in the order of [`channel`].
pub type Values = [i32; channel::COUNT];

/// An open input is pulled beyond this code.
const OPEN_CODE: i16 = 32_600;
/// The zero is the mean of up to this many slow scans.
const ZERO_SCANS: u8 = 16;

#[derive(Default)]
pub struct Sensing {
    pub latest: Values,
    pub filtered: Values,
    pub open_channels: u16,
    pub zero_ua: i32,
    zero_scans: u8,
    filter_primed: bool,
}

impl Sensing {
    pub fn update(&mut self, scan: &Scan, pace: Pace, design: &Design, calibration: &Calibration) {
        let smooth = pace == Pace::Fast && self.filter_primed;
        let was_open = core::mem::take(&mut self.open_channels);
        let mut bit = 1;
        for (index, &code) in scan.iter().enumerate() {
            let step = match index {
                channel::CURRENT => design.current_step,
                channel::TOTAL => design.voltage_step,
                channel::TEMPERATURE => PROBE_STEP,
                _ => CELL_STEP,
            };
            let mut value =
                calibration.trims[index].apply((i32::from(code) * i32::from(step)) >> 4);
            if index == channel::CURRENT {
                value = if design.is_guardian() { 0 } else { value - self.zero_ua };
            } else if code >= OPEN_CODE {
                self.open_channels |= bit;
            }
            self.latest[index] = value;
            let filtered = &mut self.filtered[index];
            if smooth && was_open & bit == 0 {
                *filtered += (value - *filtered) >> design.smoothing_shift;
            } else {
                *filtered = value;
            }
            bit <<= 1;
        }
        self.filter_primed = true;
    }

    /// Starts the filter afresh, so that it does not smear a step that the logic itself made.
    pub fn reset_filter(&mut self) {
        self.filter_primed = false;
    }

    /// Takes the latest scan as one made with no current. Only the current is ever zeroed:
    /// the voltages have a part across them.
    pub fn follow_zero(&mut self, design: &Design) {
        let error_ua = self.latest[channel::CURRENT];
        if (self.zero_ua + error_ua).abs() < design.stray_current_ua {
            self.zero_scans = ZERO_SCANS.min(self.zero_scans + 1);
            let correction_ua = error_ua / i32::from(self.zero_scans);
            self.zero_ua += correction_ua;
            self.filtered[channel::CURRENT] -= correction_ua;
        }
    }

    pub fn forget_zero(&mut self) {
        self.zero_scans = 0;
    }

    pub fn is_zeroed(&self) -> bool {
        self.zero_scans > 0
    }

    pub fn is_open(&self, channel: usize) -> bool {
        self.open_channels >> channel & 1 != 0
    }

    /// None when the probe is absent, or reads beyond the −40 to 125 °C that it can measure.
    pub fn temperature_cdeg(&self, values: &Values) -> Option<i16> {
        let cdeg = (values[channel::TEMPERATURE] - PROBE_ZERO_CELSIUS_UV) / 100;
        (-4_000..=12_500).contains(&cdeg).then_some(cdeg as i16)
    }
}
