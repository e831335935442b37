//! Holds a current: the DAC is set from its nominal scale, then trimmed against the sensor.

use plante_protocol::{Activity, Drive, Trip, channel};

use crate::design::{Design, STAGE_BIAS_MV, UNREACHABLE_MS};
use crate::sensing::Sensing;
use crate::voltage_loop::VoltageLoop;

/// The most that a stage's offset is trimmed by, beside a quarter of the setpoint: its bias and
/// 20 mV more, in the DAC's steps of 5 V / 4,096.
const OFFSET_ALLOWANCE_CODES: i32 = (STAGE_BIAS_MV as i32 + 20) * 4096 / 5000;
/// What a usual DAC's offset leaves of the bias.
const USUAL_BIAS_CODES: i32 = 24;
/// Past this, trimming at constant voltage would put the current sensor's noise on the voltage.
const COARSE_BAND_UV: i32 = 150_000;
/// The basic bench cannot read below zero, so a reversed part stays under this.
const FLOOR_UV: i32 = 8_000;
/// This much current lifts any part that is the right way round off that floor.
const LIFTING_CURRENT_UA: i32 = 1_000_000;

/// Currents here are magnitudes.
pub struct Regulator {
    discharging: bool,
    limit_ua: i32,
    target_ua: i32,
    trim_ua: i32,
    voltage: Option<VoltageLoop>,
    pub settled: bool,
    /// The current is off its setpoint, and fast scans are to bring it back.
    catching_up: bool,
    is_pausing: bool,
    /// Three quarters of the current have flowed. A supply's lag and dead band can take a second.
    pub has_arrived: bool,
    healthy_at_ms: u32,
}

impl Regulator {
    pub fn new(discharging: bool, now_ms: u32) -> Self {
        Self {
            discharging,
            limit_ua: 0,
            target_ua: 0,
            trim_ua: 0,
            voltage: None,
            settled: false,
            catching_up: false,
            is_pausing: false,
            has_arrived: false,
            healthy_at_ms: now_ms,
        }
    }

    /// Sets or moves the setpoint. The time that the current has been missing runs on, or a host
    /// that moves it every second would hide a blown fuse.
    #[inline(never)]
    pub fn aim(&mut self, drive: Drive) {
        let limit_ua = drive.current_ua().abs();
        let change_ua = (limit_ua - self.limit_ua).abs();
        self.catching_up |= change_ua > limit_ua >> 8;
        if change_ua > limit_ua >> 3 {
            self.trim_ua = 0;
        }
        self.limit_ua = limit_ua;
        match (drive, &mut self.voltage) {
            (Drive::Voltage { voltage_uv, .. }, Some(voltage)) => voltage.setpoint_uv = voltage_uv,
            (Drive::Voltage { voltage_uv, .. }, None) => {
                // The loop measures the part from no current.
                self.target_ua = 0;
                self.voltage = Some(VoltageLoop::new(voltage_uv));
            }
            _ => self.voltage = None,
        }
    }

    /// Takes a scan made at the last code, and returns the next code. None turns the stage off,
    /// because a DAC's offset drives a current even at code 0.
    pub fn step(
        &mut self,
        sensing: &Sensing,
        design: &Design,
        now_ms: u32,
    ) -> Result<Option<u16>, Trip> {
        if self.is_pausing && self.shortfall_ua(sensing.latest[channel::CURRENT]) > 0 {
            (self.healthy_at_ms, self.settled) = (now_ms, true);
        }
        let mut shift = design.smoothing_shift;
        let mut trims = self.target_ua > 0;
        if let Some(voltage) = &self.voltage
            && trims
            && self.target_ua < self.limit_ua
            && voltage.has_measured()
        {
            // The voltage is what counts now. If no current can flow, the target soon reaches its limit.
            self.healthy_at_ms = now_ms;
            // Two quick integrators would ring.
            shift += 2;
            trims = !design.is_basic() || voltage.band_uv <= COARSE_BAND_UV;
        }
        if trims {
            self.trim(sensing, design, shift);
        }
        self.check_progress(sensing, design, now_ms)?;
        self.target_ua = match &mut self.voltage {
            Some(voltage) => voltage.step(sensing, self.target_ua, self.limit_ua, design),
            None => self.limit_ua,
        };
        if self.target_ua == 0 {
            return Ok(None);
        }
        // Starting a little low keeps a stage with too much gain from overshooting.
        // At small currents the bias alone does that.
        let margin_ua = ((self.target_ua >> 5) - USUAL_BIAS_CODES * self.step_ua(design)).max(0);
        let demand_ua = self.target_ua - margin_ua + self.trim_ua;
        // A stage with no bias gives too much even at code 0. Pauses make its mean right.
        self.is_pausing = demand_ua < 0;
        Ok((!self.is_pausing).then(|| (demand_ua / self.step_ua(design)).min(4095) as u16))
    }

    #[inline(never)]
    fn step_ua(&self, design: &Design) -> i32 {
        i32::from(if self.discharging { design.sink_step_ua } else { design.source_step_ua })
    }

    pub fn activity(&self) -> Activity {
        if !self.settled {
            Activity::Starting
        } else if self.voltage.is_some() && self.target_ua < self.limit_ua {
            Activity::HoldingVoltage
        } else {
            Activity::HoldingCurrent
        }
    }

    /// The voltage whose slope says how quickly things change. At constant voltage that is the
    /// one behind the part's resistance.
    pub fn moving_voltage_uv(&self, voltage_uv: i32) -> i32 {
        voltage_uv - self.voltage.as_ref().map_or(0, |voltage| voltage.drop_uv(self.target_ua))
    }

    /// Whether the loop has work that slow scans would do badly.
    pub fn is_busy(&self, voltage_uv: i32) -> bool {
        let off_voltage = self.voltage.as_ref().is_some_and(|voltage| {
            let error_uv = voltage.error_uv(voltage_uv);
            error_uv < -voltage.band_uv && self.target_ua > 0
                || error_uv > voltage.band_uv && self.target_ua < self.limit_ua
        });
        !self.settled || self.catching_up || off_voltage
    }

    #[inline(never)]
    fn shortfall_ua(&self, current_ua: i32) -> i32 {
        self.target_ua - if self.discharging { -current_ua } else { current_ua }
    }

    fn trim(&mut self, sensing: &Sensing, design: &Design, shift: u8) {
        let error_ua = self.shortfall_ua(sensing.latest[channel::CURRENT]);
        let range_ua = (self.target_ua >> 2) + OFFSET_ALLOWANCE_CODES * self.step_ua(design);
        // A bought supply takes a while to follow. Trimming fully meanwhile would overshoot.
        let rise_ua = sensing.latest[channel::CURRENT] - sensing.filtered[channel::CURRENT];
        let steady_ua = (self.target_ua >> 6) + design.current_noise_ua;
        let most_ua = match () {
            _ if error_ua >= range_ua + design.current_noise_ua => 0,
            _ if self.discharging => error_ua,
            _ if rise_ua > steady_ua => 0,
            _ => steady_ua + (self.target_ua >> 6),
        };
        self.trim_ua += error_ua.min(most_ua) >> shift;
        self.trim_ua = self.trim_ua.min(range_ua).max(-range_ua);
    }

    fn check_progress(
        &mut self,
        sensing: &Sensing,
        design: &Design,
        now_ms: u32,
    ) -> Result<(), Trip> {
        let error_ua = self.shortfall_ua(sensing.filtered[channel::CURRENT]).abs();
        let noise_ua = design.current_noise_ua >> 1;
        let begun = self.target_ua > 0 || self.healthy_at_ms != now_ms;
        let is_close = error_ua <= (self.target_ua >> 8) + noise_ua;
        self.settled |= begun && is_close;
        let latest_ua = self.shortfall_ua(sensing.latest[channel::CURRENT]);
        self.has_arrived |= begun && latest_ua <= (self.target_ua >> 2) + noise_ua;
        let awaits_step = self.voltage.is_none() && self.target_ua != self.limit_ua;
        let is_off = !is_close || latest_ua.abs() > (self.target_ua >> 7) + design.current_noise_ua;
        self.catching_up =
            self.catching_up && awaits_step || is_off && self.healthy_at_ms != now_ms;
        let at_floor = design.is_basic() && sensing.filtered[channel::TOTAL] < FLOOR_UV;
        let reversed = at_floor && self.target_ua >= LIFTING_CURRENT_UA;
        if !reversed && error_ua <= (self.target_ua >> 4) + noise_ua {
            self.healthy_at_ms = now_ms;
        } else if now_ms.wrapping_sub(self.healthy_at_ms) >= UNREACHABLE_MS {
            let flowing = error_ua < self.target_ua >> 1;
            return Err(if reversed && flowing {
                Trip::ReversedPart
            } else {
                Trip::SetpointUnreachable
            });
        }
        Ok(())
    }
}
