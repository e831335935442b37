//! What the device says: readings, raw blocks, and its account of itself.

use plante_protocol::{
    Abilities, BenchKind, Diagnostics, FrontEnd, Glitches, Identity, MAX_FRAME_BYTES, MAX_TAPS,
    Reading, Report, Trim, channel, encode,
};

use super::Device;
use crate::design::{
    AMPLIFIER_STEP_NV, EXCITER_SENSE_STEP_NA, MAX_EXCITATION_UA, MAX_FREQUENCY_HZ, SLOW_SCAN_MS,
    TICK_US,
};
use crate::{Board, Pace};

const FIRMWARE_VERSION: [u8; 3] = [
    number(env!("CARGO_PKG_VERSION_MAJOR")),
    number(env!("CARGO_PKG_VERSION_MINOR")),
    number(env!("CARGO_PKG_VERSION_PATCH")),
];

const fn number(text: &str) -> u8 {
    match u8::from_str_radix(text, 10) {
        Ok(number) => number,
        Err(_) => panic!("each part of the version must fit a byte"),
    }
}

impl<B: Board> Device<B> {
    #[inline(never)]
    pub(super) fn send(&mut self, report: &Report) {
        // Every report fits a frame, as the protocol's tests show.
        if let Ok(frame) = encode(report, &mut [0; MAX_FRAME_BYTES]) {
            self.board.send(frame);
        }
    }

    /// Readings go out with the scan nearest to their time, so they are always fresh.
    pub(super) fn send_reading_if_due(&mut self) {
        let scan_ms = if self.pace == Pace::Fast { self.design.fast_scan_ms } else { SLOW_SCAN_MS };
        if self.owes_reading {
            // An earlier scan might still show the last program's current.
            if self.relays_have_opened() || self.is_connected() {
                self.owes_reading = false;
                self.reading_due_ms = self.now_ms;
            } else {
                return self.sensing.reset_filter();
            }
        }
        let late_ms = self.since(self.reading_due_ms) as i32;
        if late_ms >= -i32::from(scan_ms / 2) {
            if late_ms > i32::from(scan_ms) {
                self.reading_due_ms = self.now_ms;
            }
            self.reading_due_ms = self.reading_due_ms.wrapping_add(self.reading_period_ms.into());
            self.send_reading();
        }
    }

    pub(super) fn send_reading(&mut self) {
        if self.session != 0 {
            self.send_new_glitches();
            self.send_values();
        }
    }

    #[inline(never)]
    pub(super) fn count_glitches(&mut self) -> Glitches {
        let (bus, blips) = (
            self.board.take_bus_glitches(),
            self.board.with_stop_loop(|stop, _| stop.take_blips()),
        );
        self.glitches.bus = self.glitches.bus.wrapping_add(bus.into());
        self.glitches.stop_loop = self.glitches.stop_loop.wrapping_add(blips.into());
        self.owes_glitches |= bus | blips != 0;
        self.glitches
    }

    #[inline(never)]
    fn send_new_glitches(&mut self) {
        let glitches = self.count_glitches();
        if core::mem::take(&mut self.owes_glitches) {
            self.send(&Report::Glitches(glitches));
        }
    }

    #[inline(never)]
    fn send_values(&mut self) {
        let sensing = &self.sensing;
        let values = &sensing.filtered;
        let wanted_taps = match &self.limits {
            Some(limits) if limits.tapped => limits.cells,
            Some(_) => 0,
            None => MAX_TAPS as u8,
        };
        let mut cell_uv = [0; MAX_TAPS];
        let mut taps = 0;
        for (slot, index) in cell_uv.iter_mut().zip(channel::FIRST_CELL..channel::CADMIUM_POSITIVE)
        {
            if taps == wanted_taps || sensing.is_open(index) {
                break;
            }
            *slot = values[index];
            taps += 1;
        }
        let senses_voltage = self.limits.as_ref().is_none_or(|limits| limits.cells > 0);
        let has_rod = !sensing.is_open(channel::CADMIUM_POSITIVE)
            && !sensing.is_open(channel::CADMIUM_NEGATIVE);
        self.send(&Report::Reading(Reading {
            session: self.session,
            time_ms: self.uptime_ms(),
            program: self.program,
            activity: self.activity(),
            current_ua: values[channel::CURRENT],
            voltage_uv: if senses_voltage { values[channel::TOTAL] } else { 0 },
            taps,
            cell_uv,
            cadmium_uv: has_rod
                .then_some([values[channel::CADMIUM_POSITIVE], values[channel::CADMIUM_NEGATIVE]]),
            temperature_cdeg: sensing.temperature_cdeg(values),
            charge_mas: self.charge.total_mas,
            measured: self.sensors_work && !(senses_voltage && sensing.is_open(channel::TOTAL)),
        }));
    }

    #[inline(never)]
    pub(super) fn stream_raw(&mut self) {
        let Some(raw) = &mut self.raw else { return };
        if raw.is_over(self.now_ms) || !self.sensors_work {
            self.raw = None;
        } else if self.pace == Pace::Fast {
            let latest = &self.sensing.latest;
            if let Some(&block) = raw.push(latest[channel::TOTAL], latest[channel::CURRENT]) {
                self.send(&Report::Raw(block));
            }
        }
    }

    pub(super) fn abilities(&self) -> Abilities {
        let hardware = self.board.hardware();
        if hardware.kind == BenchKind::Incomplete {
            return Abilities::default();
        }
        let design = self.design;
        let codes = u32::from(design.codes_per_conversion);
        Abilities {
            max_charge_ua: design.max_charge_ua,
            max_discharge_ua: design.max_discharge_ua,
            max_voltage_uv: design.max_voltage_uv,
            taps: hardware.taps,
            cadmium: !design.is_basic(),
            temperature: !design.is_basic(),
            max_frequency_hz: if hardware.impedance { MAX_FREQUENCY_HZ } else { 0 },
            raw_voltage_step_uv: ((u32::from(design.voltage_step) * codes) >> 4) as u16,
            raw_current_step_ua: (u32::from(design.current_step) * codes) >> 4,
        }
    }

    #[inline(never)]
    pub(super) fn identity(&self) -> Identity {
        let hardware = self.board.hardware();
        Identity {
            session: self.session,
            firmware_version: FIRMWARE_VERSION,
            serial: self.calibration.serial,
            kind: hardware.kind,
            simulated: hardware.simulated,
            calibrated: self.calibration.trims[channel::TOTAL] != Trim::default()
                && (self.design.is_guardian()
                    || self.calibration.trims[channel::CURRENT] != Trim::default()),
            reset_cause: hardware.reset_cause,
            uptime_ms: self.uptime_ms(),
            abilities: self.abilities(),
            front_end: if hardware.impedance { self.front_end() } else { FrontEnd::default() },
        }
    }

    fn front_end(&self) -> FrontEnd {
        let trim = self.calibration.front_end.unwrap_or_default();
        let correction_nv = AMPLIFIER_STEP_NV * i32::from(trim.gain) / Trim::GAIN_UNIT;
        FrontEnd {
            max_current_ua: MAX_EXCITATION_UA,
            tick_us: TICK_US,
            voltage_step_nv: (AMPLIFIER_STEP_NV + correction_nv) as u32,
            current_step_na: EXCITER_SENSE_STEP_NA,
            skew_ns: (i32::from(TICK_US) * 1000 + i32::from(trim.delay_ns)) as u32,
            calibrated: self.calibration.front_end.is_some(),
        }
    }

    #[inline(never)]
    pub(super) fn diagnostics(&self) -> Diagnostics {
        Diagnostics {
            open_channels: self.sensing.open_channels,
            calibration_damaged: self.calibration_damaged,
            current_zero_ua: self.sensing.zero_ua,
            bad_frames: self.bad_frames,
            ..self.board.diagnostics()
        }
    }
}
