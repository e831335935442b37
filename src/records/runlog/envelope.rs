//! The extremes of every channel over a span, stored at three widths so that any zoom is quick.

use crate::events::{Channel, Sample};
use crate::procedure::MAX_CELLS;

pub(super) const WIDTHS_MS: [i64; 3] = [16_000, 256_000, 4_096_000];

/// The cells follow these.
const CHANNELS: [Channel; 6] = [
    Channel::Current,
    Channel::Voltage,
    Channel::Charge,
    Channel::Temperature,
    Channel::CadmiumPositive,
    Channel::CadmiumNegative,
];

/// The lowest and highest value of each channel over some span of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Envelope {
    /// How many of `extremes` hold anything, so that a short string costs no more than its cells.
    used: usize,
    extremes: [[f32; 2]; CHANNELS.len() + MAX_CELLS as usize],
}

const NOTHING: [f32; 2] = [f32::INFINITY, f32::NEG_INFINITY];

impl Default for Envelope {
    fn default() -> Self {
        Self { used: 0, extremes: [NOTHING; _] }
    }
}

impl Envelope {
    /// Lowest and highest, or none if the channel was not measured in the span.
    pub fn range(&self, channel: Channel) -> Option<(f64, f64)> {
        let place = match channel {
            Channel::Cell(cell) => CHANNELS.len() + usize::from(cell.checked_sub(1)?),
            _ => CHANNELS.iter().position(|known| *known == channel)?,
        };
        let [low, high] = *self.extremes.get(place)?;
        (low <= high).then(|| (low.into(), high.into()))
    }

    pub fn merge(&mut self, other: &Self) {
        self.widen(0, &other.extremes[..other.used], |range| *range);
    }

    /// Takes in the range of each of `values`, for the channels from `place` on.
    fn widen<T>(&mut self, mut place: usize, values: &[T], range: impl Fn(&T) -> [f32; 2]) {
        for value in values {
            let Some([low, high]) = self.extremes.get_mut(place) else { return };
            let [other_low, other_high] = range(value);
            (*low, *high, place) = (low.min(other_low), high.max(other_high), place + 1);
            if other_low <= other_high && place > self.used {
                self.used = place;
            }
        }
    }

    pub(super) fn add_sample(&mut self, sample: &Sample) {
        let only = |value: f64| [value as f32; 2];
        self.widen(0, &CHANNELS, |channel| sample.value(*channel).map_or(NOTHING, only));
        self.widen(CHANNELS.len(), sample.cell_v(), |volts| only(*volts));
    }

    pub(super) fn add_bytes(&mut self, bytes: &[u8]) {
        let pairs = bytes.as_chunks::<4>().0.as_chunks::<2>().0;
        self.widen(0, pairs, |[low, high]| [f32::from_le_bytes(*low), f32::from_le_bytes(*high)]);
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        self.extremes[..self.used]
            .as_flattened()
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect()
    }
}

/// The row of the span that is `slot` widths of `level` from the start.
pub(super) fn key(level: usize, slot: i64) -> i64 {
    ((level as i64) << 40) + slot
}

struct Span {
    key: i64,
    envelope: Envelope,
    has_kept_sample: bool,
}

impl Default for Span {
    fn default() -> Self {
        Self { key: -1, envelope: Envelope::default(), has_kept_sample: false }
    }
}

/// The spans still being filled, one a level.
#[derive(Default)]
pub(super) struct OpenSpans([Span; WIDTHS_MS.len()]);

impl OpenSpans {
    /// Adds a sample, and gives the rows of the spans that it has closed. A narrowest span with no
    /// kept sample is left out, or those spans would be larger than all of the samples.
    pub fn add(&mut self, time_ms: i64, sample: &Sample, is_kept: bool) -> Vec<(i64, Vec<u8>)> {
        let mut closed = Vec::new();
        // A wider span takes in each narrower one as that closes.
        for level in 0..WIDTHS_MS.len() {
            let (now, (narrower, wider)) =
                (key(level, time_ms / WIDTHS_MS[level]), self.0.split_at_mut(level + 1));
            let span = &mut narrower[level];
            if span.key == now {
                break;
            }
            if let Some(wider) = wider.first_mut() {
                wider.envelope.merge(&span.envelope);
            }
            if span.has_kept_sample || level > 0 && span.envelope.used > 0 {
                closed.push((span.key, span.envelope.to_bytes()));
            }
            *span = Span { key: now, ..Span::default() };
        }
        self.0[0].envelope.add_sample(sample);
        self.0[0].has_kept_sample |= is_kept;
        closed
    }
}
