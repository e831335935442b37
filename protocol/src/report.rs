//! What the device sends.

use crate::{Calibration, CaptureBlock, Diagnostics, Identity, LeadTrim, MAX_TAPS};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Report {
    Reply {
        sequence: u8,
        reply: Reply,
    },
    /// Sent each period, and at once when a program ends or trips, with the values that ended it.
    Reading(Reading),
    Raw(RawBlock),
    /// Sent once after a reset.
    Booted,
    Capture(CaptureBlock),
    /// Sent before a reading, when a count has grown.
    Glitches(Glitches),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Reply {
    Identity(Identity),
    Done,
    Refused(Refusal),
    Calibration(Calibration),
    Diagnostics(Diagnostics),
    Timing(Timing),
    Glitches(Glitches),
    Leads(Option<LeadTrim>),
}

/// The disturbances that the device has ridden out in this session. The first session after a reset
/// also has those of the start-up. Each count wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Glitches {
    /// A transfer or a conversion failed, and then worked.
    pub bus: u16,
    /// The emergency stop's loop opened, too briefly for a press.
    pub stop_loop: u16,
    /// One scan found the relays' mirror contacts open, and the next did not.
    pub mirror_loop: u16,
}

/// When the latest output of this session was on, by the clock of [`Reading::time_ms`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Timing {
    /// The program that it belongs to, or 0 if no output has been on.
    pub program: u16,
    pub on_ms: u32,
    /// The same as `on_ms` until it goes off.
    pub off_ms: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Refusal {
    /// No `Hello` since the last reset.
    NoSession,
    NoLimits,
    Tripped,
    BeyondLimits,
    BeyondAbilities,
    OutputsOn,
    UnknownCommand,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Reading {
    pub session: u32,
    /// Time since the last reset, by a clock that may be 0.5 % off. It wraps.
    pub time_ms: u32,
    /// The latest program's id, or 0 after `Off` and `Hello`.
    pub program: u16,
    pub activity: Activity,
    pub current_ua: i32,
    pub voltage_uv: i32,
    /// How many of `cell_uv` were measured.
    pub taps: u8,
    pub cell_uv: [i32; MAX_TAPS],
    /// Positive and negative plate against the cadmium rod; none when no rod is connected.
    pub cadmium_uv: Option<[i32; 2]>,
    pub temperature_cdeg: Option<i16>,
    /// Net charge since the last reset in mA·s by the device's clock. It wraps.
    pub charge_mas: i32,
    /// False when a sense lead is open or a sensor has failed. The voltages, current and
    /// temperature are then not measurements, and must not be shown or stored.
    pub measured: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Activity {
    /// Outputs off: no program, or a rest.
    Off,
    /// Switching over, or ramping to the setpoint.
    Starting,
    HoldingCurrent,
    HoldingVoltage,
    Exciting,
    /// Outputs off until the next program.
    Ended(EndCause),
    /// Outputs off until `ClearTrip`.
    Tripped(Trip),
}

/// Cells count from 1; 0 stands for the mean cell of a part without taps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum EndCause {
    CellVoltage {
        cell: u8,
    },
    TotalVoltage,
    HostSilent,
    ExcitationDone,
    /// Only after `SetDuration`.
    TimeUp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Trip {
    OverVoltage {
        cell: u8,
    },
    UnderVoltage {
        cell: u8,
    },
    OverCurrent,
    OverTemperature,
    EmergencyStop,
    /// The I²C bus, or a conversion on it, did not finish in time.
    BusStuck,
    ChipMissing {
        address: u8,
    },
    ReversedPart,
    /// Cell 0 stands for the pair of leads across the whole part.
    OpenSenseLead {
        cell: u8,
    },
    /// The cells do not add up to the whole.
    TapsDisagree,
    /// A temperature limit is set, and the probe is absent or reads the impossible.
    TemperatureProbe,
    WeldedRelay,
    /// Current flows with the outputs off.
    StrayCurrent,
    /// Also when a relay's coil is on, and its mirror contact stays closed.
    SetpointUnreachable,
}

/// Unfiltered samples at a fixed period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct RawBlock {
    pub program: u16,
    /// The first sample's place in the stream, so that a lost block shows.
    pub index: u32,
    pub period_us: u16,
    /// Voltage in µV and current in µA.
    pub samples: [(i32, i32); 4],
}
