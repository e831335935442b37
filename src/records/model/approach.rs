//! How a step comes to its end, and where on that way a running step is.

use serde::{Deserialize, Serialize};

use crate::analysis::Direction;
use crate::procedure::{End, Power, Terminals};

/// Added to a gap before its logarithm is taken, as a share of the curve's largest gap.
const GAP_FLOOR: f64 = 0.03;
/// How far a battery's capacity may be from its model's, as a share.
const SIZE_SPREAD: f64 = 0.15;
/// A current that is this share below its mean so far tells half of what it can of the pace.
const TELLING_FALL: f64 = 0.1;
const SEARCH_PLACES: usize = 1000;

/// The part of a powered step that decides where it ends, if time and charge do not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    current_a: f64,
    hold_v: Option<f64>,
    end_a: Option<f64>,
    end_cell_v: Option<f64>,
    end_total_v: Option<f64>,
}

impl Goal {
    pub fn of(power: &Power) -> Self {
        let (current_a, hold_v, ends) = (power.current_a, power.hold_v, &power.ends);
        let (end_a, end_cell_v, end_total_v) = (ends.current_a, ends.cell_v, ends.total_v);
        Self { current_a, hold_v, end_a, end_cell_v, end_total_v }
    }

    /// How far the end is: in amperes for an end current, or else in volts a cell.
    pub fn gap(&self, now: &Terminals) -> Option<f64> {
        let Self { end_a, end_cell_v, end_total_v, .. } = *self;
        let ends =
            [end_a.map(End::Amps), end_cell_v.map(End::CellVolts), end_total_v.map(End::Volts)];
        let gap = |end: End| end.gap(Direction::of(self.current_a), now);
        ends.into_iter().flatten().filter_map(gap).reduce(f64::min)
    }
}

/// A model's whole way to a goal: from full for a discharge, and from empty for a charge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Approach {
    pub goal: Goal,
    pub duration_s: f64,
    /// At even times from the start to the end.
    pub gaps: Vec<f32>,
}

/// What a run knows of its place on an [`Approach`]. Spreads are standard deviations.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Where counting began, as a share of the way.
    pub start: f64,
    pub start_spread: f64,
    /// The time counted since then, at this step's current.
    pub counted_s: f64,
    /// The battery's capacity over the model's, as far as it is known.
    pub size: f64,
    /// The measured gap, and the spread of its logarithm about the model's.
    pub gap: f64,
    pub gap_spread: f64,
}

impl Approach {
    /// The time to the end, from the place that best agrees with both the count and the gap.
    ///
    /// On the plateau the gap says little and the count decides. In the knee it is the reverse.
    /// A place away from the count is put down partly to the start and partly to the battery's size.
    pub fn remaining_s(&self, place: &Place) -> Option<f64> {
        let Place { gap, gap_spread, .. } = *place;
        let counted = place.counted_s / self.duration_s / place.size;
        let variance = place.start_spread.powi(2) + (counted * SIZE_SPREAD).powi(2);
        let floor = GAP_FLOOR * f64::from(self.gaps.iter().copied().reduce(f32::max)?);
        let cost = |share: f64| {
            let by_gap = ((gap + floor) / (self.gap_at(share) + floor)).ln() / gap_spread;
            by_gap * by_gap + (share - place.start - counted).powi(2) / variance
        };
        let shares = (0..=SEARCH_PLACES).map(|index| index as f64 / SEARCH_PLACES as f64);
        let (_, share) = shares.map(|s| (cost(s), s)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let surprise = (share - place.start - counted) / variance;
        let pace = (1.0 + surprise * counted * SIZE_SPREAD.powi(2)).max(0.2) / place.size;
        Some((1.0 - share) * self.duration_s / pace).filter(|seconds| seconds.is_finite())
    }

    /// The time to the end of a hold that has tapered to `gap` in `elapsed_s`, with `mean_gap` on the way.
    ///
    /// The stretch of the model's way that ends at this gap and has this mean is the one that the
    /// battery has covered. The ratio of their times is taken to hold for the rest.
    pub fn taper_remaining_s(&self, elapsed_s: f64, mean_gap: f64, gap: f64) -> Option<f64> {
        let gap_at = |place: usize| self.gap_at(place as f64 / SEARCH_PLACES as f64);
        let (now, top) = ((0..=SEARCH_PLACES).find(|place| gap_at(*place) <= gap)?, gap_at(0));
        let (mut from, mut sum) = (now, gap_at(now));
        while from > 0 && sum < mean_gap * (now - from + 1) as f64 {
            from -= 1;
            sum += gap_at(from);
        }
        // What each has fallen short of the current limit. It needs no start that matches.
        let place_s = self.duration_s / SEARCH_PLACES as f64;
        let slowness =
            (top - mean_gap) * elapsed_s / ((top * (now - from + 1) as f64 - sum) * place_s);
        let fallen = (mean_gap - gap) / (mean_gap + self.goal.end_a?);
        let trust = fallen.max(0.0).powi(2) / (fallen.powi(2) + TELLING_FALL.powi(2));
        let remaining_s =
            (SEARCH_PLACES - now) as f64 * place_s * slowness.clamp(0.2, 5.0).powf(trust);
        (now > 0 && remaining_s.is_finite()).then_some(remaining_s)
    }

    fn gap_at(&self, share: f64) -> f64 {
        let place = share * self.gaps.len().saturating_sub(1) as f64;
        let at = |index: usize| self.gaps.get(index).map_or(0.0, |gap| f64::from(*gap).max(0.0));
        at(place as usize) * (1.0 - place.fract()) + at(place as usize + 1) * place.fract()
    }
}
