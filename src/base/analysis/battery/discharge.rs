//! Discharges in a record of voltage and current.

use serde::{Deserialize, Serialize};

pub use super::dip::{CoupDeFouet, coup_de_fouet};
use crate::analysis::Sample;
use crate::analysis::statistics::median;

/// A current below this share of the working one is a sensor's offset, or a rest.
const IDLE_SHARE: f64 = 0.02;
/// A charge that returns this share of what was drawn ends a discharge, unless it is a mere pulse.
const RECHARGE_SHARE: f64 = 0.05;
#[doc(hidden)]
pub const MAX_PULSE_S: f64 = 600.0;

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
