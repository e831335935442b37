//! Discharges in a record of voltage and current.

use serde::{Deserialize, Serialize};

pub use super::dip::{CoupDeFouet, coup_de_fouet};
use crate::analysis::Sample;
use crate::analysis::statistics::median;

/// A current below this share of the working one is a sensor's offset, or a rest.
const IDLE_SHARE: f64 = 0.02;
/// The same, as a share of the charging current.
const OFFSET_SHARE: f64 = 0.002;
/// Below this share, a little current before or after a discharge is noise, and no part of it.
const WEAK_SHARE: f64 = 0.1;
/// A charge that returns this share of what was drawn ends a discharge, unless it is a mere pulse.
const RECHARGE_SHARE: f64 = 0.05;
#[doc(hidden)]
pub const MAX_PULSE_S: f64 = 600.0;
/// A load that stops by itself does so a hair's breadth either side of its end voltage.
const NEAR_CUTOFF: f64 = 0.002;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Discharge {
    /// Positive, as are `wh` and `mean_current_a`.
    pub ah: f64,
    pub wh: f64,
    /// Over the time under load.
    pub mean_current_a: f64,
    pub start_s: f64,
    pub end_s: f64,
    pub loaded_s: f64,
    pub end_v: f64,
    /// If not, `ah` is less than the capacity.
    pub reached_cutoff: bool,
    /// The longest time under load without a sample, over which the current is interpolated.
    pub longest_gap_s: f64,
    /// What the rests within it would add to `ah`, if their current were no sensor's offset.
    pub idle_ah: f64,
    pub coup_de_fouet: Option<CoupDeFouet>,
}

/// The current at which most of the charge moved, as a size, to within 3 %.
pub fn working_current_a(samples: &[Sample], counts: impl Fn(f64) -> bool) -> f64 {
    // A float's leading bits are its logarithm. These bins are 64 to an octave, from 2⁻⁴⁰ A up.
    const BINS: usize = 64 * 64;
    let bin = |amperes: f64| {
        ((amperes.to_bits() >> 46) as usize).saturating_sub((1023 - 40) * 64).min(BINS - 1)
    };
    let mut charges = vec![(0.0, 0.0); BINS];
    let mut add = |amperes: f64, coulombs: f64| {
        let bin = &mut charges[bin(amperes)];
        *bin = (bin.0 + coulombs, amperes);
    };
    // A steady stretch is added once, which is quicker.
    let (mut steady_a, mut coulombs) = (0.0, 0.0);
    for pair in samples.windows(2) {
        if counts(pair[0].current_a) && counts(pair[1].current_a) {
            let (first_a, second_a) = (pair[0].current_a.abs(), pair[1].current_a.abs());
            let amperes = if first_a < second_a { first_a } else { second_a };
            if (amperes - steady_a).abs() > 0.01 * steady_a {
                add(steady_a, coulombs);
                (steady_a, coulombs) = (amperes, 0.0);
            }
            coulombs += amperes * (pair[1].time_s - pair[0].time_s);
        }
    }
    add(steady_a, coulombs);
    let mut rest = charges.iter().map(|bin| bin.0).sum::<f64>() / 2.0;
    let half_way = charges.iter().find(|bin| {
        rest -= bin.0;
        rest < 0.0
    });
    half_way.map_or(0.0, |bin| bin.1)
}

/// An odd stride that picks enough of so many samples to show what is usual among them.
pub fn survey_stride(count: usize) -> usize {
    (count / 20_000) | 1
}

/// Whether the record counts discharge as positive, judged by which way the voltage moves under
/// each sign of current. `None` if it does not show.
pub fn discharge_is_positive(samples: &[Sample]) -> Option<bool> {
    let idle_a = IDLE_SHARE * working_current_a(samples, |_| true);
    let direction = |sample: &Sample| {
        if sample.current_a.abs() > idle_a { sample.current_a.signum() } else { 0.0 }
    };
    let (mut vote, mut total) = (0.0, 0.0);
    for run in samples.chunk_by(|a, b| direction(a) == direction(b)) {
        let change_v = direction(&run[0]) * (run[run.len() - 1].voltage_v - run[0].voltage_v);
        (vote, total) = (vote + change_v, total + change_v.abs());
    }
    (vote.abs() > 0.5 * total && total > 1e-3 * samples.first()?.voltage_v.abs())
        .then_some(vote < 0.0)
}

/// A step in time longer than this is a hole in the record, and not its usual pace.
pub fn hole_s(samples: &[Sample]) -> f64 {
    let pairs = samples.windows(2).step_by(survey_stride(samples.len()));
    let steps_s = pairs.map(|pair| pair[1].time_s - pair[0].time_s);
    (20.0 * median(steps_s.filter(|step_s| *step_s > 0.0)).unwrap_or(0.0)).max(600.0)
}

/// In a record that shows no charging current, the end of the first stretch under load that stands
/// well above the voltage that it started from. No discharge does that.
pub fn rises_under_load(samples: &[Sample]) -> Option<&Sample> {
    let strong_a = 0.25 * working_current_a(samples, |amperes| amperes < 0.0);
    if samples.iter().any(|sample| sample.current_a > strong_a) {
        return None;
    }
    let loaded = |sample: &Sample| sample.current_a < -strong_a;
    let mut rest_v = 0.0;
    samples.chunk_by(|a, b| loaded(a) == loaded(b)).find_map(|run| {
        let last = run.last()?;
        let from_v = run.iter().take(3).map(|sample| sample.voltage_v).fold(rest_v, f64::max);
        rest_v = last.voltage_v;
        // From less than half, it was a lead being connected.
        (loaded(last) && (1.07..2.0).contains(&(last.voltage_v / from_v))).then_some(last)
    })
}

/// Whether a charge is a recharge, and no mere pulse inside a discharge. The amounts are in one unit.
#[doc(hidden)]
pub fn ends_discharge(returned: f64, charging_s: f64, drawn: f64) -> bool {
    returned > drawn * if charging_s > MAX_PULSE_S { RECHARGE_SHARE } else { 0.9 }
}

/// Each discharge in the record, by trapezoids. One runs through any rests, and ends where the
/// voltage under load reaches `cutoff_v`, or else at a recharge or the end of the record.
pub fn discharges(samples: &[Sample], cutoff_v: Option<f64>) -> Vec<Discharge> {
    discharges_above(samples, cutoff_v, None)
}

/// As [`discharges`], where a current of up to `idle_a`, if given, counts as a rest.
pub fn discharges_above(
    samples: &[Sample],
    cutoff_v: Option<f64>,
    idle_a: Option<f64>,
) -> Vec<Discharge> {
    let (working_a, hole_s) =
        (working_current_a(samples, |amperes| amperes < 0.0), hole_s(samples));
    // In a record of a charge alone, the only negative current is the sensor's offset.
    let offset_a = || OFFSET_SHARE * working_current_a(samples, |amperes| amperes > 0.0);
    let idle_a = idle_a.unwrap_or_else(|| (IDLE_SHARE * working_a).max(offset_a()));
    let loaded = |sample: &Sample| sample.current_a < -idle_a;
    let mut found = Vec::new();
    // The open discharge, by its first and latest sample under load.
    let mut open: Option<(usize, usize)> = None;
    let mut close = |open: &mut Option<(usize, usize)>| {
        let run =
            open.take().map(|(first, last)| trimmed(&samples[first..=last], working_a, cutoff_v));
        found.extend(run.and_then(|run| measure(run, cutoff_v, idle_a)));
    };
    let (mut drawn_as, mut returned_as, mut charging_s, mut spent) = (0.0, 0.0, 0.0, false);
    // The voltage that the battery rested at before the latest discharge.
    let mut began_v = f64::MAX;
    for (index, sample) in samples.iter().enumerate() {
        let before = &samples[index.saturating_sub(1)];
        let step_s = sample.time_s - before.time_s;
        let moved_as = sample.current_a * step_s;
        // No rest brings a battery back to where it began, so it was recharged unseen.
        let is_recharged = match spent {
            true => {
                sample.voltage_v >= 0.98 * began_v
                    || step_s > hole_s
                        && cutoff_v.is_some_and(|cutoff| sample.voltage_v > 1.17 * cutoff)
            }
            false => step_s > hole_s && sample.voltage_v >= 0.998 * began_v,
        };
        if is_recharged {
            close(&mut open);
            (drawn_as, spent) = (0.0, false);
        }
        if sample.current_a > idle_a {
            (returned_as, charging_s) = (returned_as + moved_as, charging_s + step_s);
            if ends_discharge(returned_as, charging_s, drawn_as) {
                close(&mut open);
                (drawn_as, spent) = (0.0, false);
            }
        } else if loaded(sample) && !spent {
            if open.is_none() {
                began_v = before.voltage_v * if loaded(before) { 1.025 } else { 1.0 };
            }
            open = Some((open.map_or(index, |(first, _)| first), index));
            (drawn_as, returned_as, charging_s) = (drawn_as - moved_as, 0.0, 0.0);
            // One low reading that the next, under a like load, is well above, is a glitch.
            let recovers = |next: &Sample| {
                next.current_a < sample.current_a / 1.5
                    && cutoff_v.is_some_and(|cutoff| next.voltage_v > 1.02 * cutoff)
            };
            if cutoff_v.is_some_and(|cutoff| sample.voltage_v <= cutoff)
                && !samples.get(index + 1).is_some_and(recovers)
            {
                close(&mut open);
                spent = true;
            }
        }
    }
    close(&mut open);
    let most_ah = found.iter().map(|discharge| discharge.ah).fold(0.0, f64::max);
    found.retain(|discharge| discharge.ah > 0.01 * most_ah);
    found
}

/// Without the weak current at either end, if that moves next to nothing.
fn trimmed(samples: &[Sample], working_a: f64, cutoff_v: Option<f64>) -> &[Sample] {
    let counts = |sample: &Sample| {
        sample.current_a < -WEAK_SHARE * working_a
            || cutoff_v.is_some_and(|cutoff| sample.voltage_v <= cutoff)
    };
    let (Some(first), Some(last)) =
        (samples.iter().position(counts), samples.iter().rposition(counts))
    else {
        return samples;
    };
    if first == 0 && last + 1 == samples.len() {
        return samples;
    }
    let drawn_as = |part: &[Sample]| -> f64 {
        part.windows(2).map(|pair| pair[1].current_a * (pair[0].time_s - pair[1].time_s)).sum()
    };
    let least_as = 0.005 * drawn_as(samples);
    let start = if drawn_as(&samples[..first]) < least_as { first } else { 0 };
    let end = if drawn_as(&samples[last..]) < least_as { last + 1 } else { samples.len() };
    &samples[start..end]
}

/// From the first sample under load to the last.
fn measure(samples: &[Sample], cutoff_v: Option<f64>, idle_a: f64) -> Option<Discharge> {
    let [.., before, last] = *samples else { return None };
    let mut end = last;
    if let Some(cutoff) =
        cutoff_v.filter(|&cutoff| last.voltage_v < cutoff && before.voltage_v > cutoff)
    {
        let share = (before.voltage_v - cutoff) / (before.voltage_v - last.voltage_v);
        let between = |from: f64, to: f64| from + share * (to - from);
        end = Sample {
            time_s: between(before.time_s, last.time_s),
            voltage_v: cutoff,
            current_a: between(before.current_a, last.current_a),
        };
    }
    let ends = samples[1..samples.len() - 1].iter().chain([&end]);
    let (mut coulombs, mut joules, mut loaded_s, mut longest_gap_s) = (0.0, 0.0, 0.0, 0.0f64);
    let mut idle_as = 0.0;
    for (from, to) in samples.iter().zip(ends) {
        let loaded_ends = [from, to].iter().filter(|sample| sample.current_a < -idle_a).count();
        let step_s = to.time_s - from.time_s;
        // A sensor's offset through a long rest is no charge.
        if from.current_a.abs().max(to.current_a.abs()) > idle_a {
            coulombs -= step_s * (from.current_a + to.current_a) / 2.0;
            joules -=
                step_s * (from.current_a * from.voltage_v + to.current_a * to.voltage_v) / 2.0;
            loaded_s += step_s * loaded_ends as f64 / 2.0;
            longest_gap_s = longest_gap_s.max(step_s);
        } else {
            idle_as -= step_s * (from.current_a + to.current_a) / 2.0;
        }
    }
    (coulombs > 0.0 && loaded_s > 0.0).then(|| Discharge {
        ah: coulombs / 3600.0,
        wh: joules / 3600.0,
        mean_current_a: coulombs / loaded_s,
        start_s: samples[0].time_s,
        end_s: end.time_s,
        loaded_s,
        end_v: end.voltage_v,
        reached_cutoff: cutoff_v
            .is_some_and(|cutoff| end.voltage_v <= cutoff * (1.0 + NEAR_CUTOFF)),
        longest_gap_s,
        idle_ah: idle_as / 3600.0,
        coup_de_fouet: coup_de_fouet(samples),
    })
}
