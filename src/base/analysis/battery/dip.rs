//! The coup de fouet.

use serde::{Deserialize, Serialize};

use super::discharge::{survey_stride, working_current_a};
use crate::analysis::Sample;
use crate::analysis::statistics::{median, roughness, step_of};

/// The dip and recovery of voltage with which a full lead-acid battery starts to discharge.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoupDeFouet {
    pub trough_v: f64,
    /// From the start of the discharge, as is `plateau_s`.
    pub trough_s: f64,
    pub plateau_v: f64,
    pub plateau_s: f64,
    /// The plateau less the trough.
    pub depth_v: f64,
}

/// From the samples of one discharge at a steady current, with none from before the load came on.
/// `None` if the voltage does not recover by more than its noise.
pub fn coup_de_fouet(samples: &[Sample]) -> Option<CoupDeFouet> {
    let (start_s, end_s) = (samples.first()?.time_s, samples.last()?.time_s);
    // Rests may outnumber the samples under load.
    let least_a = 0.5 * working_current_a(samples, |_| true);
    // The opening current, since the recovery after a step down to a lighter one is no such dip.
    let currents_a = samples.iter().map(|sample| sample.current_a);
    let usual_a = median(currents_a.filter(|amperes| amperes.abs() >= least_a).take(9))?;
    let is_steady = |sample: &&Sample| (sample.current_a - usual_a).abs() <= 0.1 * usual_a.abs();
    // It is over within a fifth of a discharge, and within half an hour of a short stage.
    let until_s = start_s + (0.2 * (end_s - start_s)).max(1800.0);
    let steady = samples.iter().skip_while(|sample| !is_steady(sample)).take_while(is_steady);
    let stride = survey_stride(samples.partition_point(|sample| sample.time_s <= until_s));
    let opening: Vec<&Sample> =
        steady.take_while(|sample| sample.time_s <= until_s).step_by(stride).collect();
    let raw: Vec<f64> = opening.iter().map(|sample| sample.voltage_v).collect();
    // The extremes of many noisy samples are noise. Those of running means are not.
    let width = (raw.len() / 150).clamp(1, 50) | 1;
    let volts: Vec<f64> =
        raw.windows(width).map(|run| run.iter().sum::<f64>() / width as f64).collect();
    let (mut lowest, mut best) = (0, (0, 0));
    for (index, &volt) in volts.iter().enumerate() {
        lowest = if volt < volts[lowest] { index } else { lowest };
        best = if volt - volts[lowest] > volts[best.1] - volts[best.0] {
            (lowest, index)
        } else {
            best
        };
    }
    let (trough_v, plateau_v) = (*volts.get(best.0)?, volts[best.1]);
    let floor_v = (6.0 * roughness(&raw) / (width as f64).sqrt())
        .max(5e-4 * plateau_v.abs())
        .max(1.2 * step_of(raw.iter().copied()));
    let elapsed = |index: usize| opening[index + width / 2].time_s - start_s;
    (plateau_v - trough_v > floor_v).then(|| CoupDeFouet {
        trough_v,
        trough_s: elapsed(best.0),
        plateau_v,
        plateau_s: elapsed(best.1),
        depth_v: plateau_v - trough_v,
    })
}
