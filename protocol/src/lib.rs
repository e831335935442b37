//! The wire protocol between plante and a bench, for both ends: `no_std`, no allocation.
//!
//! Variants and fields are encoded by position. Add new ones last, here and in `layout.rs`,
//! and never reorder.
#![no_std]

mod calibration;
mod command;
mod excitation;
mod frame;
mod identity;
mod layout;
mod report;
mod wire;

pub use calibration::{Calibration, FrontEndTrim, LeadTrim, Leads, Trim, channel};
pub use command::{Command, Drive, EndVoltages, Limits, Program, Request};
pub use excitation::{
    BLOCK_SAMPLES, CaptureBlock, Excitation, FrontEnd, MAX_DECIMATION, MAX_TONES, Tone, sum_shift,
};
pub use frame::{Decoder, FrameError, MAX_FRAME_BYTES, encode, parse, unseal};
pub use identity::{Abilities, BenchKind, CHIP_ADDRESSES, Diagnostics, Identity, ResetCause};
pub use report::{
    Activity, EndCause, Glitches, RawBlock, Reading, Refusal, Reply, Report, Timing, Trip,
};
pub use wire::Wire;

/// The first byte of every frame's content.
pub const VERSION: u8 = 1;
/// Exact on a 16 MHz clock, unlike 115200.
pub const BAUD: u32 = 250_000;
/// Outputs are off no later than this after the host's last valid frame.
pub const HOST_TIMEOUT_MS: u32 = 3000;
/// The most cell taps a bench can report.
pub const MAX_TAPS: usize = 6;
