//! One reading of the bench.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::analysis::Direction;
use crate::procedure::{MAX_CELLS, Terminals};

/// Current and charge are positive when charging.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    pub time_s: f64,
    pub output: Output,
    pub current_a: f64,
    pub voltage_v: f64,
    /// Net, since the run began.
    pub charge_ah: f64,
    pub temperature_c: Option<f64>,
    /// Positive and negative plate.
    pub cadmium_v: Option<[f64; 2]>,
    pub(crate) taps: u8,
    pub(crate) tap_v: Taps,
}

/// Format 1 stores this many cells in every sample, whatever the battery has.
pub(crate) const FORMAT_1_CELLS: usize = 6;

/// Sound cells of one string stay closer together than this under load.
const WEAK_CELL_V: f64 = 0.15;

/// Room for the longest string, since a sample is `Copy`. Only what is used is stored.
#[derive(Clone, Copy)]
pub(crate) struct Taps([f64; MAX_CELLS as usize]);

impl Taps {
    fn stored(&self) -> &[f64] {
        let used = self.0.iter().rposition(|volts| *volts != 0.0).map_or(0, |last| last + 1);
        &self.0[..used.max(FORMAT_1_CELLS)]
    }
}

impl PartialEq for Taps {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a == b || a.is_nan() && b.is_nan())
    }
}

impl Default for Taps {
    fn default() -> Self {
        Self([0.0; MAX_CELLS as usize])
    }
}

impl std::fmt::Debug for Taps {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.stored().fmt(f)
    }
}

impl Serialize for Taps {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.stored().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Taps {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Vec::<Option<f64>>::deserialize(deserializer)?;
        Ok(Sample::with_cells(stored.into_iter().map(|volts| volts.unwrap_or(f64::NAN))).tap_v)
    }
}

/// What the bench was doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Output {
    #[default]
    Off = 0,
    Starting = 1,
    Current = 2,
    Voltage = 3,
    Exciting = 4,
}

impl Sample {
    /// A sample that has only these cell voltages.
    #[doc(hidden)]
    #[inline]
    pub fn with_cells(cells_v: impl IntoIterator<Item = f64>) -> Self {
        let mut sample = Self::default();
        for (slot, volts) in sample.tap_v.0.iter_mut().zip(cells_v) {
            (*slot, sample.taps) = (volts, sample.taps + 1);
        }
        sample
    }

    /// Drops the readings of the cells that have been taken out of the string.
    #[doc(hidden)]
    #[inline]
    pub fn forget_cells(&mut self, bypassed: &[u8]) {
        for cell in bypassed.iter().filter(|cell| (1..=self.taps).contains(cell)) {
            self.tap_v.0[usize::from(cell - 1)] = f64::NAN;
        }
        while self.cell_v().last().is_some_and(|volts| volts.is_nan()) {
            self.taps -= 1;
            self.tap_v.0[usize::from(self.taps)] = 0.0;
        }
    }

    /// Each tapped cell or block that is in the string, from 1, with its voltage.
    #[inline]
    pub fn each_cell(&self) -> impl Iterator<Item = (u8, f64)> + Clone {
        (1..).zip(self.cell_v().iter().copied()).filter(|(_, volts)| !volts.is_nan())
    }

    /// The voltage of each tapped cell or block, and NaN for one that has been bypassed. It is empty
    /// for a part without taps.
    #[inline]
    pub fn cell_v(&self) -> &[f64] {
        &self.tap_v.0[..self.taps.min(MAX_CELLS).into()]
    }

    /// The voltage of a cell counted from 1.
    pub fn cell(&self, cell: u8) -> Option<f64> {
        self.cell_v()
            .get(usize::from(cell).checked_sub(1)?)
            .copied()
            .filter(|volts| !volts.is_nan())
    }

    /// The lowest tapped cell, from 1, and its voltage.
    #[inline]
    pub fn lowest_cell(&self) -> Option<(u8, f64)> {
        self.each_cell().min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The voltage that half of the tapped cells are above. Of two, the higher one's.
    #[doc(hidden)]
    pub fn usual_cell_v(&self) -> Option<f64> {
        let mut all: Vec<f64> = self.each_cell().map(|(_, volts)| volts).collect();
        all.sort_by(f64::total_cmp);
        all.get(all.len() / 2).copied()
    }

    /// Whether a tap with this voltage, across so many cells, is well below the others.
    #[doc(hidden)]
    pub fn is_weak(&self, tap_v: f64, cells_per_tap: u8) -> bool {
        let gap_v = WEAK_CELL_V * f64::from(cells_per_tap).sqrt();
        self.each_cell().any(|(_, volts)| volts - tap_v > gap_v)
            && self.usual_cell_v().is_some_and(|usual_v| usual_v - tap_v > gap_v)
    }

    /// The tapped cell, from 1, that a current in this direction has taken furthest.
    #[doc(hidden)]
    #[inline]
    pub fn leading_cell(&self, direction: Direction) -> Option<(u8, f64)> {
        let toward = |(_, volts): &(u8, f64)| direction.sign() * volts;
        self.each_cell().max_by(|a, b| toward(a).total_cmp(&toward(b)))
    }

    #[doc(hidden)]
    #[inline]
    pub fn terminals(&self, direction: Direction, cells: u8) -> Terminals {
        let Self { current_a, voltage_v, .. } = *self;
        let mean_v = voltage_v / f64::from(cells);
        let per_tap = || (usize::from(cells) / self.each_cell().count()).max(1) as f64;
        let leading_cell_v = self.leading_cell(direction).map_or(mean_v, |(_, v)| v / per_tap());
        Terminals { current_a, voltage_v, leading_cell_v, cells }
    }

    #[inline]
    pub fn value(&self, channel: Channel) -> Option<f64> {
        match channel {
            Channel::Current => Some(self.current_a),
            Channel::Voltage => Some(self.voltage_v),
            Channel::Charge => Some(self.charge_ah),
            Channel::Temperature => self.temperature_c,
            Channel::CadmiumPositive => self.cadmium_v.map(|[positive, _]| positive),
            Channel::CadmiumNegative => self.cadmium_v.map(|[_, negative]| negative),
            Channel::Cell(cell) => self.cell(cell),
        }
    }
}

/// One quantity of a [`Sample`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Channel {
    Current,
    Voltage,
    Charge,
    Temperature,
    CadmiumPositive,
    CadmiumNegative,
    /// From 1.
    Cell(u8),
}

/// An unfiltered sample, timed from the start of its stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RawSample {
    pub time_s: f64,
    pub voltage_v: f64,
    pub current_a: f64,
}

impl From<RawSample> for crate::analysis::Sample {
    fn from(RawSample { time_s, voltage_v, current_a }: RawSample) -> Self {
        Self { time_s, voltage_v, current_a }
    }
}
