//! Whether a stretch of samples is one ramp at one current.

use super::Measured;
use super::level::{current, voltage_line};
use crate::analysis::statistics::{roughness, step_of};
use crate::analysis::{Result, Sample, refuse};

/// Refuses a stretch whose current changes: from end to end, or in one part of it. A real part's
/// capacitance changes with its voltage, so a bend is no fault. Where the samples have no current,
/// a kink is refused, and so is a bend that a resistor in place of the load would give.
pub fn check_steady(samples: &[Sample], has_current: bool) -> Result<()> {
    let (count, third) = (samples.len(), samples.len() / 3);
    if third < 3 {
        return Ok(());
    }
    let pieces: Vec<&[Sample]> = samples.chunks_exact((count / 12).max(5)).collect();
    let ends = [&samples[..third], &samples[count - third..]];
    let neighbours = pieces.windows(2).map(|pair| [pair[0], pair[1]]);
    let first_apart = |measure: &dyn Fn(&[Sample]) -> Option<Measured>,
                       ratio: f64,
                       with_ends: bool| {
        with_ends.then_some(ends).into_iter().chain(neighbours.clone()).find_map(|[first, last]| {
            let (a, b) = (measure(first)?, measure(last)?);
            let sign = (a.value + b.value).signum();
            let (small, large) =
                ((sign * a.value).min(sign * b.value), (sign * a.value).max(sign * b.value));
            (large - ratio * small > 3.0 * ratio * a.uncertainty.hypot(b.uncertainty)).then_some((
                a.value,
                b.value,
                last[0].time_s,
            ))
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
    if let Some((from, to, time_s)) = first_apart(&amperes, 1.15, true) {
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
    // Through a resistor, the slope follows what is left of the way: to zero, or up to the source.
    let is_exponential =
        ends.map(|end| voltage_line(end).map(|line| (line.slope, line.at(line.mean_x))));
    let is_exponential = is_exponential[0].zip(is_exponential[1]).is_some_and(
        |((first, first_v), (last, last_v))| {
            first > 0.0 || (first / last / (first_v / last_v) - 1.0).abs() < 0.08
        },
    );
    let most_bend = if samples[0].voltage_v < samples[count - 1].voltage_v { 1.6 } else { 1.35 };
    match first_apart(&slope, most_bend, is_exponential).filter(|_| !has_current) {
        Some((from, to, time_s)) => refuse(format!(
            "the voltage is no straight ramp: its slope goes from {from:.4} to {to:.4} V/s by {time_s:.1} s, as through a resistor or with a pause. The method needs a steady current"
        )),
        None => Ok(()),
    }
}
