//! Levels and lines through the readings of a converter, with what its steps add to their uncertainty.

use std::f64::consts::PI;

use super::Measured;
use crate::analysis::Sample;
use crate::analysis::statistics::{Line, deviation, mean};

/// The rounding error that averaging cannot remove. Noise of half a step dithers it away, but a
/// quiet, steady signal gives the same wrong code every time.
fn rounding(step: f64, scatter: f64) -> f64 {
    if step == 0.0 {
        return 0.0;
    }
    // A signal on the edge between two codes scatters by half a step with no noise at all.
    let noise_squared = (scatter.powi(2) / step.powi(2) - 0.25).max(0.0);
    step / 12f64.sqrt() * (-2.0 * PI * PI * noise_squared).exp()
}

/// The mean of a steady signal.
pub fn level(readings: &[f64], step: f64) -> Option<Measured> {
    let scatter = deviation(readings).unwrap_or(0.0);
    let uncertainty = (scatter / (readings.len() as f64).sqrt()).hypot(rounding(step, scatter));
    Some(Measured { value: mean(readings)?, uncertainty })
}

pub fn current(samples: &[Sample], step_a: f64) -> Option<Measured> {
    level(&samples.iter().map(|sample| sample.current_a).collect::<Vec<_>>(), step_a)
}

pub fn voltage_line(samples: &[Sample]) -> Option<Line> {
    Line::through(
        &samples.iter().map(|sample| (sample.time_s, sample.voltage_v)).collect::<Vec<_>>(),
    )
}

/// The voltage that a line through `samples` reaches at `time_s`.
pub fn voltage_at(samples: &[Sample], time_s: f64, step_v: f64) -> Option<Measured> {
    let line = voltage_line(samples)?;
    // A ramp that crosses many steps averages their rounding out.
    let travel_v = line.slope.abs() * (samples.last()?.time_s - samples[0].time_s);
    let crossed = if step_v > 0.0 { travel_v / step_v } else { 0.0 };
    let rounding = rounding(step_v, line.scatter) * (2.0 / crossed).min(1.5);
    Some(Measured {
        value: line.at(time_s),
        uncertainty: (line.scatter * line.leverage(time_s).sqrt()).hypot(rounding),
    })
}

/// The samples from `from_s` to `to_s`.
pub fn between(samples: &[Sample], from_s: f64, to_s: f64) -> &[Sample] {
    let upto = &samples[..samples.partition_point(|sample| sample.time_s <= to_s)];
    &upto[upto.partition_point(|sample| sample.time_s < from_s)..]
}
