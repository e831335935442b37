//! What a bench says of itself in the handshake.

use crate::FrontEnd;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Identity {
    /// The session that this answer opens.
    pub session: u32,
    pub firmware_version: [u8; 3],
    /// Tells one bench from another; 0 until the bench is first calibrated.
    pub serial: u32,
    pub kind: BenchKind,
    pub simulated: bool,
    pub calibrated: bool,
    pub reset_cause: ResetCause,
    pub uptime_ms: u32,
    pub abilities: Abilities,
    pub front_end: FrontEnd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum BenchKind {
    /// Too few chips answered to drive anything.
    Incomplete,
    Basic,
    Battery,
    /// Relays and voltage sensing for bought instruments. It regulates nothing, and has no current
    /// sensor: its current and charge read 0.
    Guardian,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum ResetCause {
    Unknown,
    PowerOn,
    External,
    BrownOut,
    Watchdog,
    Panic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Abilities {
    pub max_charge_ua: i32,
    /// 0 on a bench with no sink.
    pub max_discharge_ua: i32,
    pub max_voltage_uv: i32,
    pub taps: u8,
    pub cadmium: bool,
    pub temperature: bool,
    /// 0 on a bench that cannot measure impedance.
    pub max_frequency_hz: u16,
    /// One step of the raw samples, which bounds what can be derived from them.
    pub raw_voltage_step_uv: u16,
    pub raw_current_step_ua: u32,
}

/// The I²C address behind each bit of [`Diagnostics::chips`], lowest bit first.
pub const CHIP_ADDRESSES: [u8; 7] = [0x62, 0x63, 0x60, 0x48, 0x49, 0x4a, 0x4b];

/// What helps to find a fault in a bench or its link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Diagnostics {
    /// The chips that answered at start-up.
    pub chips: u8,
    /// The DACs that woke with an output other than zero, and had zero stored in them.
    pub dacs_cleared: u8,
    /// The channels that read as not connected, a bit each.
    pub open_channels: u16,
    /// The stored calibration failed its checksum, and is not used.
    pub calibration_damaged: bool,
    /// What the current sensor reads with no current.
    pub current_zero_ua: i32,
    /// Frames discarded since the last reset. It wraps.
    pub bad_frames: u16,
    /// The stack's high-water mark and the room it has; both 0 in the simulator.
    pub stack_used_bytes: u16,
    pub stack_room_bytes: u16,
}
