//! The corrections that a bench keeps in its own memory.

/// Places in [`Calibration::trims`], and bits in `Diagnostics::open_channels`.
pub mod channel {
    pub const CURRENT: usize = 0;
    pub const TOTAL: usize = 1;
    pub const FIRST_CELL: usize = 2;
    pub const CADMIUM_POSITIVE: usize = FIRST_CELL + crate::MAX_TAPS;
    pub const CADMIUM_NEGATIVE: usize = CADMIUM_POSITIVE + 1;
    /// Trimmed as the probe's voltage, 10 mV a degree.
    pub const TEMPERATURE: usize = CADMIUM_NEGATIVE + 1;
    pub const COUNT: usize = TEMPERATURE + 1;
}

/// The default corrects nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Calibration {
    pub serial: u32,
    pub trims: [Trim; channel::COUNT],
    pub front_end: Option<FrontEndTrim>,
}

/// value = nominal × (1 + `gain` / [`Trim::GAIN_UNIT`]) + `offset` × [`Trim::OFFSET_MICRO`]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Trim {
    pub gain: i16,
    pub offset: i16,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FrontEndTrim {
    /// Scales the voltage step, as [`Trim::gain`] does.
    pub gain: i16,
    /// Adds to the skew.
    pub delay_ns: i16,
}

/// What the leads of the whole part, and then of each cell, added to a short. None where that was
/// not measured.
pub type Leads = [Option<LeadTrim>; 1 + crate::MAX_TAPS];

/// At the amplifier's nominal gain, so that it outlasts a new [`FrontEndTrim`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LeadTrim {
    pub resistance_nohm: i32,
    /// The mutual inductance of the power leads and the sense leads.
    pub inductance_ph: i32,
}

impl Trim {
    pub const GAIN_UNIT: i32 = 1 << 18;
    /// µV or µA in one unit of `offset`.
    pub const OFFSET_MICRO: i32 = 100;

    /// Corrects a value of at most ±67 V or A, in µV or µA.
    pub fn apply(self, nominal: i32) -> i32 {
        nominal
            + ((((nominal + 512) >> 10) * i32::from(self.gain)) >> 8)
            + i32::from(self.offset) * Self::OFFSET_MICRO
    }
}
