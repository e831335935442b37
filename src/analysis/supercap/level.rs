//! Levels and lines through the readings of a converter, with what its steps add to their uncertainty.

use std::f64::consts::PI;

use super::Measured;
use crate::analysis::statistics::{Line, deviation, mean};
use crate::analysis::{Result, Sample, refuse};

/// The converter's step: the least difference between two readings. Zero if they are all the same.
pub fn step_of(readings: impl Iterator<Item = f64>) -> f64 {
    let mut readings: Vec<f64> = readings.collect();
    readings.sort_by(f64::total_cmp);
    let gaps = || readings.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 1e-12);
    let least = gaps().reduce(f64::min).unwrap_or(0.0);
    // Two levels far apart, such as on and off, show nothing of the steps between them.
    let span = readings.last().zip(readings.first()).map_or(0.0, |(high, low)| high - low);
    if least > 0.25 * span { 0.0 } else { least }
}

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

/// Refuses a stretch whose current changes, or whose slope changes by more than `most_bend` times.
/// A real part's capacitance grows with its voltage, which bends a ramp a little.
pub fn check_steady(samples: &[Sample], most_bend: f64) -> Result<()> {
    let third = samples.len() / 3;
    let ends = [&samples[..third], &samples[samples.len() - third..]];
    let differ = |[a, b]: [Measured; 2], ratio: f64| {
        let (small, large) = (a.value.abs().min(b.value.abs()), a.value.abs().max(b.value.abs()));
        large - ratio * small > 3.0 * ratio * a.uncertainty.hypot(b.uncertainty)
    };
    if let [Some(first), Some(last)] = ends.map(|part| current(part, 0.0))
        && third > 2
        && differ([first, last], 1.15)
    {
        return refuse(format!(
            "the current goes from {:.3} to {:.3} A, and the method needs a steady one; use a current source or an electronic load",
            first.value.abs(),
            last.value.abs()
        ));
    }
    let step_v = step_of(samples.iter().map(|sample| sample.voltage_v));
    let slope = |part: &[Sample]| {
        let (line, span_s) = (voltage_line(part)?, part.last()?.time_s - part[0].time_s);
        Some(Measured {
            value: line.slope,
            uncertainty: line.slope_error().hypot(step_v / 12f64.sqrt() / span_s),
        })
    };
    match ends.map(slope) {
        [Some(first), Some(last)] if third > 2 && differ([first, last], most_bend) => {
            refuse(format!(
                "the voltage is no straight ramp: its slope goes from {:.4} to {:.4} V/s, as through a resistor. The method needs a steady current",
                first.value, last.value
            ))
        }
        _ => Ok(()),
    }
}

/// The samples from `from_s` to `to_s`.
pub fn between(samples: &[Sample], from_s: f64, to_s: f64) -> &[Sample] {
    let upto = &samples[..samples.partition_point(|sample| sample.time_s <= to_s)];
    &upto[upto.partition_point(|sample| sample.time_s < from_s)..]
}
