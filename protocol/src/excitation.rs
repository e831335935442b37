//! Sine and sum-of-sines current, and the samples taken while it flows.
//!
//! The device counts time in ticks of [`FrontEnd::tick_us`]. It converts the voltage on even
//! ticks and the current on odd ones, adds up `decimation` conversions of each into one sample,
//! and steps the waveform every `decimation` ticks: twice a sample.

/// The Nano keeps up with 18 at its full sample rate, and not with 20.
pub const MAX_TONES: usize = 16;
pub const BLOCK_SAMPLES: usize = 16;
/// Keeps the sum of that many 10-bit conversions within 32 bits.
pub const MAX_DECIMATION: u32 = 1 << 22;

/// The impedance hardware, with its calibration applied. All zero on a bench without it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FrontEnd {
    pub max_current_ua: i32,
    pub tick_us: u16,
    /// One step of a single conversion.
    pub voltage_step_nv: u32,
    pub current_step_na: u32,
    /// How much later than its voltage a sample's current is seen.
    pub skew_ns: u32,
    /// Whether gain and skew were measured on a known resistor.
    pub calibrated: bool,
}

/// A program that ends by itself, with `ExcitationDone`, after its last block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Excitation {
    /// As `Program::id`.
    pub id: u16,
    /// A cell from 1, or 0 for the whole part.
    pub channel: u8,
    /// The amplitude of each tone.
    pub tone_ua: i32,
    /// The sum of the tones is clamped to this, either way.
    pub peak_ua: i32,
    pub decimation: u32,
    pub blocks: u16,
    /// The first tone with a step of 0 ends the list.
    pub tones: [Tone; MAX_TONES],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Tone {
    /// Phase gained at each step of the waveform, in 65,536ths of a turn.
    pub step: u16,
    /// The sine's phase at the start, in 256ths of a turn.
    pub phase: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct CaptureBlock {
    pub program: u16,
    /// Counts blocks from 0, so that a lost one shows.
    pub index: u16,
    /// Whether a conversion has hit the end of its range since the capture began.
    pub clipped: bool,
    /// Voltage and current: sums of conversions, shifted right by [`sum_shift`].
    pub samples: [[u16; 2]; BLOCK_SAMPLES],
}

/// The shift that keeps a sum of `decimation` 10-bit conversions within 14 bits.
pub const fn sum_shift(decimation: u32) -> u8 {
    let mut shift = 0;
    let mut rest = decimation.saturating_sub(1) >> 4;
    while rest > 0 {
        rest >>= 1;
        shift += 1;
    }
    shift
}
