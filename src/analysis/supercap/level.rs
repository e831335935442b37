//! Levels and lines through the readings of a converter, with what its steps add to their uncertainty.

use std::f64::consts::PI;

use super::Measured;
use crate::analysis::statistics::{Line, deviation, mean, roughness, step_of};
use crate::analysis::{Result, Sample, refuse};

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

/// Refuses a stretch whose current or slope changes: from end to end, or in one part of it.
/// A real part's capacitance grows with its voltage, so the slope may change `most_bend` times.
pub fn check_steady(samples: &[Sample], most_bend: f64) -> Result<()> {
    let (count, third) = (samples.len(), samples.len() / 3);
    if third < 3 {
        return Ok(());
    }
    let pieces: Vec<&[Sample]> = samples.chunks_exact((count / 12).max(5)).collect();
    let ends = [&samples[..third], &samples[count - third..]];
    let pairs = || [ends].into_iter().chain(pieces.windows(2).map(|pair| [pair[0], pair[1]]));
    let first_apart =
        |measure: &dyn Fn(&[Sample]) -> Option<Measured>, ratio: f64| {
            pairs().find_map(|[first, last]| {
                let (a, b) = (measure(first)?, measure(last)?);
                let sign = (a.value + b.value).signum();
                let (small, large) =
                    ((sign * a.value).min(sign * b.value), (sign * a.value).max(sign * b.value));
                (large - ratio * small > 3.0 * ratio * a.uncertainty.hypot(b.uncertainty))
                    .then_some((a.value, b.value, last[0].time_s))
            })
        };
    // The noise is taken from the whole, since a fault inflates the scatter of its own piece.
    let noise = |value: fn(&Sample) -> f64| {
        let values: Vec<f64> = samples.iter().map(value).collect();
        (roughness(&values), step_of(values.into_iter()) / 12f64.sqrt())
    };
    let ((noise_a, rounding_a), (noise_v, rounding_v)) =
        (noise(|s| s.current_a), noise(|s| s.voltage_v));
    let amperes = |part: &[Sample]| {
        Some(Measured {
            uncertainty: (noise_a / (part.len() as f64).sqrt()).hypot(rounding_a),
            ..current(part, 0.0)?
        })
    };
    if let Some((from, to, time_s)) = first_apart(&amperes, 1.15) {
        return refuse(format!(
            "the current goes from {:.3} to {:.3} A by {time_s:.1} s, and the method needs a steady one; use a current source or an electronic load",
            from.abs(),
            to.abs()
        ));
    }
    let slope = |part: &[Sample]| {
        let span_s = part.last()?.time_s - part[0].time_s;
        let spread_v = (noise_v * (12.0 / part.len() as f64).sqrt()).hypot(2.0 * rounding_v);
        Some(Measured { value: voltage_line(part)?.slope, uncertainty: spread_v / span_s })
    };
    match first_apart(&slope, most_bend) {
        Some((from, to, time_s)) => refuse(format!(
            "the voltage is no straight ramp: its slope goes from {from:.4} to {to:.4} V/s by {time_s:.1} s, as through a resistor or with a pause. The method needs a steady current"
        )),
        None => Ok(()),
    }
}

/// The samples from `from_s` to `to_s`.
pub fn between(samples: &[Sample], from_s: f64, to_s: f64) -> &[Sample] {
    let upto = &samples[..samples.partition_point(|sample| sample.time_s <= to_s)];
    &upto[upto.partition_point(|sample| sample.time_s < from_s)..]
}
