//! Finding a charge in a record that has no current.

use std::ops::RangeInclusive;

use super::level::voltage_line;
use crate::analysis::statistics::{range, roughness, step_of};
use crate::analysis::{Direction, Sample};

/// The samples over which a record of voltage alone shows a steady charge: from where it leaves its
/// rest to the cut, or to where a supply's voltage limit takes over. Also whether it was a cut.
pub fn charging_stretch(samples: &[Sample]) -> Option<(RangeInclusive<usize>, bool)> {
    let volts: Vec<f64> = samples.iter().map(|sample| sample.voltage_v).collect();
    let (rest_v, top_v) = (*volts.first()?, range(volts.iter().copied())?.1);
    let level_v = |share: f64| rest_v + share * (top_v - rest_v);
    let high = volts.iter().position(|volts| *volts >= level_v(0.8))?;
    let last_below = |share: f64| volts[..high].iter().rposition(|volts| *volts <= level_v(share));
    let (start, low) = (last_below(0.05)?, last_below(0.3)?);
    let slope = (volts[high] - volts[low]) / (samples[high].time_s - samples[low].time_s);
    // With half the slope taken away, the ramp still rises and whatever follows it falls.
    let levelled = |place: usize| volts[place] - 0.5 * slope * samples[place].time_s;
    let knee = (low..samples.len()).max_by(|&a, &b| levelled(a).total_cmp(&levelled(b)))?;
    // Noise leaves that knee in doubt. Near it, find where a ramp best gives way to a level.
    let noise_v = roughness(&volts[low..=high]).max(step_of(volts.iter().copied()) / 12f64.sqrt());
    // From one sample to the next.
    let climb_v = (volts[high] - volts[low]) / (high - low) as f64;
    let reach = (12.0 * noise_v / climb_v).min(samples.len() as f64) as usize + 3;
    let (first, last) = (knee.saturating_sub(reach).max(low), (knee + reach).min(volts.len() - 1));
    let approach = &samples[first.saturating_sub((knee - low) / 4).max(low)..=first];
    let slope = voltage_line(approach).map_or(slope, |line| line.slope);
    let ramp_v = |place: usize| {
        volts[place] - volts[knee] - slope * (samples[place].time_s - samples[knee].time_s)
    };
    let rising = running_fits((first..=last).map(ramp_v));
    let level = running_fits((first..=last).rev().map(|place| volts[place] - volts[knee]));
    let sides = |end: usize| (rising[end - first + 1], level[last - end]);
    let misfit = |&end: &usize| sides(end).0.1 + sides(end).1.1;
    let end = (first..=last).min_by(|a, b| misfit(a).total_cmp(&misfit(b)))?;
    let ((rise_v, _), (level_v, _)) = sides(end);
    let fall_v = rise_v + slope * (samples[end].time_s - samples[knee].time_s) - level_v;
    Some((start..=end, end < last && fall_v > 2.0 * noise_v + climb_v))
}

/// The mean and the sum of squared deviations of the first 0, 1, 2… of `values`.
fn running_fits(values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
    let (mut fits, mut sum, mut squares) = (vec![(0.0, 0.0)], 0.0, 0.0);
    for value in values {
        (sum, squares) = (sum + value, squares + value * value);
        let mean = sum / fits.len() as f64;
        fits.push((mean, squares - mean * sum));
    }
    fits
}

/// The stretches between the turns of a voltage, each with the way that it goes. A turn counts once
/// the voltage has come back by a fifth of its whole span.
pub fn legs(samples: &[Sample]) -> Vec<(RangeInclusive<usize>, Direction)> {
    let (low_v, high_v) = range(samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
    let (mut legs, mut from, mut furthest, mut way) = (Vec::new(), 0, 0, None::<Direction>);
    for (place, sample) in samples.iter().enumerate() {
        let moved_v = sample.voltage_v - samples[furthest].voltage_v;
        if way.is_some_and(|way| way.sign() * moved_v > 0.0) {
            furthest = place;
        } else if moved_v.abs() > 0.2 * (high_v - low_v) {
            if let Some(way) = way {
                legs.push((std::mem::replace(&mut from, furthest)..=furthest, way));
            }
            (way, furthest) = (Some(Direction::of(moved_v)), place);
        }
    }
    legs.extend(way.map(|way| (from..=samples.len() - 1, way)));
    legs
}
