//! Constant voltage: an integrator that sets the current, scaled by the part's resistance.
//!
//! That resistance may be anything from milliohms to tens of ohms. It is measured while the
//! current first rises, and adjusted later if the loop rings or lags.

use plante_protocol::channel;

use crate::design::Design;
use crate::sensing::Sensing;

/// Small enough for any part, and large enough to pass a DAC's offset.
const FIRST_CURRENT_UA: i32 = 40_000;
const MEASURING_SCANS: u8 = 12;
/// Resistances are in 1,024ths of an ohm.
const MIN_RESISTANCE: i32 = 2;
const MAX_RESISTANCE: i32 = 100 << 10;
const LAGGING_SCANS: u8 = 16;
const RISING_SHIFT: u8 = 3;

pub struct VoltageLoop {
    pub setpoint_uv: i32,
    open_circuit_uv: i32,
    resistance: i32,
    /// The error that noise and the DAC's steps explain.
    pub band_uv: i32,
    measured_scans: u8,
    /// The last error beyond that band.
    last_error_uv: i32,
    lagging_scans: u8,
}

impl VoltageLoop {
    pub fn new(setpoint_uv: i32) -> Self {
        Self {
            setpoint_uv,
            open_circuit_uv: 0,
            resistance: MAX_RESISTANCE,
            band_uv: 0,
            measured_scans: 0,
            last_error_uv: 0,
            lagging_scans: 0,
        }
    }

    pub fn has_measured(&self) -> bool {
        self.measured_scans > 0
    }

    pub fn error_uv(&self, voltage_uv: i32) -> i32 {
        self.setpoint_uv - voltage_uv
    }

    /// What `current_ua` drops across the resistance.
    #[inline(never)]
    pub fn drop_uv(&self, current_ua: i32) -> i32 {
        (current_ua >> 10) * self.resistance
    }

    /// The next current, given the voltage that `current_ua` produced.
    pub fn step(
        &mut self,
        sensing: &Sensing,
        current_ua: i32,
        limit_ua: i32,
        design: &Design,
    ) -> i32 {
        let voltage_uv = sensing.latest[channel::TOTAL];
        let error_uv = self.error_uv(voltage_uv);
        let mut ceiling_ua = limit_ua;
        if self.measured_scans < MEASURING_SCANS {
            if current_ua == 0 {
                self.open_circuit_uv = voltage_uv;
                return if error_uv > 0 { FIRST_CURRENT_UA.min(limit_ua) } else { 0 };
            }
            // Noise counts as rise, so that a doubtful measurement gives a gentle loop.
            let rise_uv = (voltage_uv - self.open_circuit_uv).abs() + design.voltage_noise_uv;
            // A supply lags, and has a dead band. The basic bench's sensor is too coarse to tell.
            let flowing_ua =
                if design.is_basic() { current_ua } else { sensing.latest[channel::CURRENT] };
            self.resistance = MAX_RESISTANCE.min(rise_uv / (flowing_ua >> 10).max(1));
            self.band_uv = design.voltage_noise_uv + self.drop_uv(design.current_noise_ua >> 2);
            // The first current stays until the trim has crossed the dead band.
            let flows = flowing_ua >= FIRST_CURRENT_UA.min(limit_ua) >> 1;
            self.measured_scans += u8::from(flows);
            ceiling_ua = limit_ua.min(FIRST_CURRENT_UA + if flows { current_ua * 2 } else { 0 });
        } else if current_ua > 0 && current_ua < limit_ua || self.reverses(error_uv) {
            self.adapt(error_uv);
        }
        self.resistance = self.resistance.clamp(MIN_RESISTANCE, MAX_RESISTANCE);
        if error_uv.abs() >= self.band_uv {
            self.last_error_uv = error_uv;
        }
        let change_ua = (error_uv.clamp(-2_000_000, 2_000_000) << 10) / self.resistance;
        // A supply lags by a few scans, so a rising current is asked for more gently.
        let shift = if change_ua > 0 { RISING_SHIFT } else { design.smoothing_shift - 1 };
        (current_ua + (change_ua >> shift)).clamp(0, ceiling_ua)
    }

    fn reverses(&self, error_uv: i32) -> bool {
        (error_uv < 0) != (self.last_error_uv < 0)
    }

    fn adapt(&mut self, error_uv: i32) {
        if error_uv.abs() < self.band_uv {
            self.lagging_scans = 0;
        } else if self.reverses(error_uv) {
            self.lagging_scans = 0;
            self.resistance *= 2;
        } else {
            self.lagging_scans += 1;
            if self.lagging_scans >= LAGGING_SCANS {
                self.lagging_scans = 0;
                self.resistance /= 2;
            }
        }
    }
}
