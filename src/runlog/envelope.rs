//! The extremes of every channel over a span, stored at three widths so that any zoom is quick.

use super::{Channel, Sample};

pub(super) const WIDTHS_MS: [i64; 3] = [16_000, 256_000, 4_096_000];

const CHANNELS: [Channel; 12] = [
    Channel::Current,
    Channel::Voltage,
    Channel::Charge,
    Channel::Temperature,
    Channel::CadmiumPositive,
    Channel::CadmiumNegative,
    Channel::Cell(1),
    Channel::Cell(2),
    Channel::Cell(3),
    Channel::Cell(4),
    Channel::Cell(5),
    Channel::Cell(6),
];

/// The lowest and highest value of each channel over some span of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Envelope([[f32; 2]; CHANNELS.len()]);

impl Default for Envelope {
    fn default() -> Self {
        Self([[f32::INFINITY, f32::NEG_INFINITY]; CHANNELS.len()])
    }
}

impl Envelope {
    /// Lowest and highest, or none if the channel was not measured in the span.
    pub fn range(&self, channel: Channel) -> Option<(f64, f64)> {
        let [low, high] = self.0[CHANNELS.iter().position(|known| *known == channel)?];
        (low <= high).then(|| (low.into(), high.into()))
    }

    pub fn merge(&mut self, other: &Self) {
        for ([low, high], [other_low, other_high]) in self.0.iter_mut().zip(other.0) {
            (*low, *high) = (low.min(other_low), high.max(other_high));
        }
    }

    pub(super) fn of(sample: &Sample) -> Self {
        let nothing = [f32::INFINITY, f32::NEG_INFINITY];
        Self(CHANNELS.map(|channel| sample.value(channel).map_or(nothing, |v| [v as f32; 2])))
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        self.0.as_flattened().iter().flat_map(|value| value.to_le_bytes()).collect()
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Self {
        let mut envelope = Self::default();
        for (value, bytes) in envelope.0.as_flattened_mut().iter_mut().zip(bytes.as_chunks().0) {
            *value = f32::from_le_bytes(*bytes);
        }
        envelope
    }
}

/// The row of the span that is `slot` widths of `level` from the start.
pub(super) fn key(level: usize, slot: i64) -> i64 {
    ((level as i64) << 40) + slot
}

/// The spans still being filled, one a level.
#[derive(Default)]
pub(super) struct OpenSpans([Option<(i64, Envelope)>; WIDTHS_MS.len()]);

impl OpenSpans {
    /// Adds a sample, and gives the rows of the spans that it has closed.
    pub fn add(
        &mut self,
        time_ms: i64,
        sample: &Sample,
    ) -> [Option<(i64, Envelope)>; WIDTHS_MS.len()] {
        let added = Envelope::of(sample);
        std::array::from_fn(|level| {
            let key = key(level, time_ms / WIDTHS_MS[level]);
            let closed = self.0[level].take_if(|(open_key, _)| *open_key != key);
            self.0[level].get_or_insert((key, added)).1.merge(&added);
            closed
        })
    }
}
