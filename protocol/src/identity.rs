//! What a bench says of itself in the handshake.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BenchKind {
    /// Too few chips answered to drive anything.
    Incomplete,
    Basic,
    Battery,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ResetCause {
    Unknown,
    PowerOn,
    External,
    BrownOut,
    Watchdog,
    Panic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
