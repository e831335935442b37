//! What the host sends. Current is positive when charging.

use crate::{Calibration, Excitation, LeadTrim};

/// A command and its number. The device answers a repeat of the last number with the same
/// reply, and does not act again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Request {
    pub sequence: u8,
    pub command: Command,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Command {
    /// Opens a session, whose number is never 0: outputs go off and limits are forgotten.
    /// A trip stays latched. Readings follow once a second.
    Hello {
        session: u32,
    },
    /// Keeps the link watchdog fed, as any valid frame does.
    Ping,
    /// Turns the outputs off. Never refused.
    Off,
    /// Needed once a session before any output.
    SetLimits(Limits),
    /// Replaces the running program. The running or ended program's own id changes nothing.
    Start(Program),
    /// Zeroes the current sensor afresh, with the outputs off. The device also follows the zero
    /// by itself at rest.
    Zero,
    ClearTrip,
    /// As `Start`, for an impedance capture.
    Excite(Excitation),
    /// Answered with `Reply::Calibration`.
    ReadCalibration,
    /// Stores a calibration for good, with the outputs off. The answer can take 0.3 s.
    WriteCalibration(Calibration),
    /// Answered with `Reply::Diagnostics`.
    Diagnose,
    /// Ends `program`, which is running or about to start, once its output has been on for this
    /// long by the device's clock.
    SetDuration {
        program: u16,
        duration_ms: u32,
    },
    /// Answered with `Reply::Timing`. The first firmware refuses this, `SetDuration` and `SetDrive`.
    ReadTiming,
    /// Moves the setpoint of `program` and leaves its relay closed. The current may become zero,
    /// but may not change direction. It changes nothing once that program has ended.
    SetDrive {
        program: u16,
        drive: Drive,
    },
    /// Answered with `Reply::Glitches`. Earlier firmware refuses this and the next two.
    ReadGlitches,
    /// Answered with `Reply::Leads`. The channel is that of an `Excitation`. One is asked for at a
    /// time, because all of them would not fit the Nano's stack.
    ReadLeads {
        channel: u8,
    },
    /// As `WriteCalibration`, which leaves the leads as they are.
    WriteLeads {
        channel: u8,
        trim: LeadTrim,
    },
}

/// What the device enforces by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Limits {
    /// Cells in series. A guardian takes 0 for a string that is beyond its range and is not
    /// connected to its sense leads. It then judges no voltage, and reports the voltage as 0.
    pub cells: u8,
    /// Whether each cell has a tap. Without taps, cell limits apply to the mean cell.
    pub tapped: bool,
    pub min_cell_uv: i32,
    pub max_cell_uv: i32,
    pub max_charge_ua: i32,
    pub max_discharge_ua: i32,
    /// Hundredths of a degree Celsius, or none for a part with no probe on it.
    pub max_temperature_cdeg: Option<i16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Program {
    /// Never 0. Readings carry it, so the host can tell which program they belong to.
    pub id: u16,
    pub drive: Drive,
    pub end: EndVoltages,
    pub reading_period_ms: u16,
    /// Also stream unfiltered samples, from just before the output starts until a second after
    /// it stops.
    pub raw: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Drive {
    Rest,
    Current {
        current_ua: i32,
    },
    /// Charges toward a voltage across the whole part.
    Voltage {
        voltage_uv: i32,
        limit_ua: i32,
    },
}

impl Drive {
    /// The current, or at constant voltage its limit.
    pub fn current_ua(self) -> i32 {
        match self {
            Self::Rest => 0,
            Self::Current { current_ua } | Self::Voltage { limit_ua: current_ua, .. } => current_ua,
        }
    }
}

/// Voltages at which the device ends a program by itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct EndVoltages {
    pub any_cell_below_uv: Option<i32>,
    pub any_cell_above_uv: Option<i32>,
    pub total_below_uv: Option<i32>,
    pub total_above_uv: Option<i32>,
}
