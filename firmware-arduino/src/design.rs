//! The nominal values of the benches, and the delays that the logic promises.

use plante_protocol::{BenchKind, HOST_TIMEOUT_MS};

pub const SLOW_SCAN_MS: u16 = 500;
/// Boards start their clock here, so that every session proves the wrap within seconds.
pub const CLOCK_AT_RESET_MS: u32 = u32::MAX - 8_000;

/// From a voltage, current or temperature passing its limit or end, or a sensor or lead failing,
/// to outputs off: one slow scan that just misses it, one that sees it, and a fast one to confirm.
pub const LIMIT_DELAY_MS: u32 = 1_100;
/// The same while scanning fast, as the bench does whenever the voltage moves by more than
/// [`FAST_SLOPE_UV`] a cell in a slow scan's time.
pub const FAST_LIMIT_DELAY_MS: u32 = 60;
pub const FAST_SLOPE_UV: i32 = 10_000;
pub const EMERGENCY_STOP_DELAY_MS: u32 = 10;
/// How long failed scans are tried again. It is what [`LIMIT_DELAY_MS`] has to spare.
pub const RETRY_MS: u8 = 100;
/// The same for [`FAST_LIMIT_DELAY_MS`], while a relay is closed.
pub const FAST_RETRY_MS: u8 = 10;
/// How long the current may miss its setpoint before the bench trips.
pub const UNREACHABLE_MS: u32 = 5_000;
/// Short of the protocol's timeout by enough for a slow clock and a busy loop.
pub const HOST_SILENCE_MS: u32 = HOST_TIMEOUT_MS - 100;
/// The least time between one relay opening and the next closing.
pub const BREAK_MS: u32 = 60;
/// The time a relay gets to close and stop bouncing before current flows.
pub const MAKE_MS: u32 = 30;

/// What the circuit takes off the source's and the sink's DAC. It is more than the offsets of a
/// DAC and its stage together, so code 0 drives nothing and every small current can be reached.
pub const STAGE_BIAS_MV: u8 = 50;

/// What one of a [`Scan`](crate::Scan)'s codes is worth, in sixteenths of a µV or µA.
pub type Step = u16;

pub const CELL_STEP: Step = 125 * 16;
pub const PROBE_STEP: Step = 1_000;
pub const PROBE_ZERO_CELSIUS_UV: i32 = 500_000;

pub const TICK_US: u16 = 125;
pub const MAX_FREQUENCY_HZ: u16 = 700;
pub const MAX_EXCITATION_UA: i32 = 2_000_000;
/// One unit of a [`Waveform`](crate::Waveform)'s level.
pub const EXCITER_STEP_UA: i32 = 80;
/// 5 V over 1,024 codes, behind a gain of 200.
pub const AMPLIFIER_STEP_NV: i32 = 24_414;
/// 5 V over 1,024 codes, at 1 V/A.
pub const EXCITER_SENSE_STEP_NA: u32 = 4_882_813;

/// What differs between the benches.
pub struct Design {
    pub fast_scan_ms: u16,
    /// Fast scans are filtered, and the current corrected, by one part in two to this power.
    pub smoothing_shift: u8,
    pub current_step: Step,
    pub voltage_step: Step,
    /// Scan codes in one step of a single conversion.
    pub codes_per_conversion: u8,
    /// What noise alone can do to a fast scan.
    pub current_noise_ua: i32,
    pub voltage_noise_uv: i32,
    /// More than the current sensor's offset can explain.
    pub stray_current_ua: i32,
    pub source_step_ua: i16,
    pub sink_step_ua: i16,
    pub max_charge_ua: i32,
    pub max_discharge_ua: i32,
    pub max_voltage_uv: i32,
}

/// The Nano's own converter, its codes multiplied by 32 to carry the fraction of a mean.
pub const BASIC: Design = Design {
    fast_scan_ms: 5,
    smoothing_shift: 4,
    current_step: 36_991,
    voltage_step: 2_441,
    codes_per_conversion: 32,
    current_noise_ua: 250_000,
    voltage_noise_uv: 12_000,
    stray_current_ua: 1_000_000,
    source_step_ua: 3_699,
    sink_step_ua: 1,
    max_charge_ua: 5_000_000,
    max_discharge_ua: 0,
    max_voltage_uv: 4_500_000,
};

pub const BATTERY: Design = Design {
    fast_scan_ms: 20,
    smoothing_shift: 2,
    current_step: 1_250 * 16,
    voltage_step: 625 * 16,
    codes_per_conversion: 1,
    current_noise_ua: 20_000,
    voltage_noise_uv: 3_000,
    stray_current_ua: 200_000,
    source_step_ua: 4_000,
    sink_step_ua: 8_000,
    max_charge_ua: 15_000_000,
    max_discharge_ua: 30_000_000,
    max_voltage_uv: 18_000_000,
};

/// The current is the instruments' affair, so its largest values only have to be large enough.
pub const GUARDIAN: Design = Design {
    current_step: 0,
    max_charge_ua: 2_000_000_000,
    max_discharge_ua: 2_000_000_000,
    ..BATTERY
};

impl Design {
    pub fn of(kind: BenchKind) -> &'static Self {
        match kind {
            BenchKind::Basic => &BASIC,
            BenchKind::Guardian => &GUARDIAN,
            BenchKind::Battery | BenchKind::Incomplete => &BATTERY,
        }
    }

    pub fn is_guardian(&self) -> bool {
        self.current_step == 0
    }

    pub fn is_basic(&self) -> bool {
        self.max_discharge_ua == 0
    }

    /// The current at which a limit trips. The margin lets a setpoint equal its limit.
    pub fn trip_current_ua(&self, limit_ua: i32) -> i32 {
        limit_ua.saturating_add(limit_ua >> 4).saturating_add(self.current_noise_ua)
    }
}
