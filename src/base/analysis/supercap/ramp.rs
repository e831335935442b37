//! A constant current: capacitance from the slope of the voltage, and ESR from its step at the cut.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Measured;
use super::level::{between, current, voltage_at, voltage_line};
use super::steady::check_steady;
use crate::analysis::battery::discharge::working_current_a;
use crate::analysis::statistics::{Line, deviation, median, roughness, step_of};
use crate::analysis::{Result, Sample, refuse};

const MIN_SAMPLES: usize = 5;
/// The start of a ramp is left out, while the current and the pores settle.
const SETTLING_SHARE: f64 = 0.1;

/// The lines on either side of the cut are fitted over these times, or over `MIN_SAMPLES`.
const BEFORE_CUT_S: f64 = 0.5;
const AFTER_CUT_S: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ramp {
    pub capacitance_f: Measured,
    /// Negative in a discharge, as is the slope.
    pub current_a: Measured,
    pub slope_v_per_s: f64,
    /// The ends of the fitted line.
    pub start_s: f64,
    pub start_v: f64,
    pub end_s: f64,
    pub end_v: f64,
    pub r2: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    pub esr_ohm: Measured,
    /// The fall in current.
    pub current_a: Measured,
    pub time_s: f64,
    /// V₁ and V₂: the lines on either side, extended to `time_s`.
    pub before_v: f64,
    pub after_v: f64,
    /// How long after the cut the first sample used was taken. ESR grows with this.
    pub delay_s: f64,
}

/// The longest stretch over which a current flows one way. Rests on either side are ignored.
fn driven(samples: &[Sample]) -> Result<Range<usize>> {
    let half_a = working_current_a(samples, |_| true) / 2.0;
    let direction = |sample: &Sample| (sample.current_a > half_a, sample.current_a < -half_a);
    let mut start = 0;
    let runs = samples.chunk_by(|a, b| direction(a) == direction(b)).map(|run| {
        start += run.len();
        start - run.len()..start
    });
    match runs
        .filter(|run| direction(&samples[run.start]) != (false, false))
        .max_by_key(|run| run.len())
    {
        Some(run) if run.len() >= MIN_SAMPLES => Ok(run),
        _ => refuse(format!("no current flows for {MIN_SAMPLES} samples in a row")),
    }
}

/// C = I/slope, from samples that hold one charge or discharge at a constant current.
pub fn ramp(samples: &[Sample]) -> Result<Ramp> {
    ramp_of(samples, true)
}

/// The same, where the samples' current may be only what somebody has declared.
pub fn ramp_of(samples: &[Sample], is_logged: bool) -> Result<Ramp> {
    let run = &samples[driven(samples)?];
    // A supply that reaches its voltage limit lets the current fall away.
    let sizes_a: Vec<f64> = run.iter().map(|sample| sample.current_a.abs()).collect();
    let full_a = 0.95 * median(sizes_a.iter().copied()).unwrap_or(0.0) - 4.0 * roughness(&sizes_a);
    let full = sizes_a.iter().rposition(|size| *size >= full_a).map_or(run.len(), |last| last + 1);
    let run = &run[..full.max(MIN_SAMPLES)];
    // The last sample may straddle the cut.
    let run = &run[(SETTLING_SHARE * run.len() as f64).ceil() as usize..run.len() - 1];
    let step_a = step_of(samples.iter().map(|sample| sample.current_a));
    let (Some(line), Some(current_a)) = (voltage_line(run), current(run, step_a)) else {
        return refuse("the samples of the ramp all have the same time");
    };
    let (start_s, end_s) = (run[0].time_s, run[run.len() - 1].time_s);
    let step_v = step_of(samples.iter().map(|sample| sample.voltage_v));
    // A staircase of few steps leaves the slope open by part of one, however many samples it has.
    let uncertainty = line.slope_error().hypot(step_v / 12f64.sqrt() / (end_s - start_s));
    if line.slope * current_a.value.signum() <= 3.0 * uncertainty {
        return refuse(
            "the voltage does not ramp with the current, as a capacitor's does; check the connections",
        );
    }
    check_steady(run, is_logged)?;
    Ok(Ramp {
        capacitance_f: current_a.over(Measured { value: line.slope, uncertainty }),
        current_a,
        slope_v_per_s: line.slope,
        start_s,
        start_v: line.at(start_s),
        end_s,
        end_v: line.at(end_s),
        r2: line.r2,
    })
}

/// ESR = (V₁ − V₂)/I, from raw samples on both sides of the instant at which the current stops.
/// A moving average smears that step, so the samples must not have passed through one.
pub fn cut(samples: &[Sample]) -> Result<Cut> {
    let run = driven(samples)?;
    let (on, off) = (&samples[run.clone()], &samples[run.end..]);
    // Voltage and current are read in turn, so the sample on each side may belong to the other.
    let (on, off) = (&on[..on.len() - 1], off.get(1..).unwrap_or_default());
    let full_a = on[on.len() / 2].current_a.abs();
    let off =
        &off[off.iter().take_while(|sample| sample.current_a.abs() > 0.15 * full_a).count()..];
    let off = &off[..off.iter().take_while(|sample| sample.current_a.abs() < 0.5 * full_a).count()];
    if off.len() < MIN_SAMPLES - 1 {
        return refuse(
            "the record stops too soon after the current does to show the step in voltage",
        );
    }
    let (last_on_s, first_off_s) = (samples[run.end - 1].time_s, samples[run.end].time_s);
    let time_s = (last_on_s + first_off_s) / 2.0;
    let on =
        &on[on.len() - between(on, time_s - BEFORE_CUT_S, time_s).len().max(MIN_SAMPLES - 1)..];
    let off = &off[..between(off, time_s, time_s + AFTER_CUT_S).len().max(MIN_SAMPLES - 1)];

    let step_v = step_of(samples.iter().map(|sample| sample.voltage_v));
    let step_a = step_of(samples.iter().map(|sample| sample.current_a));
    let sides = || {
        let volts = (voltage_at(on, time_s, step_v)?, voltage_at(off, time_s, step_v)?);
        Some((
            volts,
            current(on, step_a)?.less(current(off, step_a)?),
            voltage_line(on)?,
            voltage_line(off)?,
        ))
    };
    let Some(((before, after), current_a, rising, resting)) = sides() else {
        return refuse("the samples about the cut all have the same time");
    };
    // The cut fell anywhere between two samples, while the ramp went on.
    let timing_v = (rising.slope - resting.slope) * (first_off_s - last_on_s) / 12f64.sqrt();
    let mut fall = before.less(after);
    fall.uncertainty = fall.uncertainty.hypot(timing_v).hypot(bend_v(off, &resting, time_s));
    Ok(Cut {
        esr_ohm: fall.over(current_a),
        current_a,
        time_s,
        before_v: before.value,
        after_v: after.value,
        delay_s: off[0].time_s - time_s,
    })
}

/// A resting part relaxes along a curve, so V₂ depends on the stretch fitted. This is by how much.
fn bend_v(resting: &[Sample], whole: &Line, time_s: f64) -> f64 {
    let early = voltage_line(&resting[..resting.len() / 2]);
    early.and_then(|early| deviation(&[early.at(time_s), whole.at(time_s)])).unwrap_or(0.0)
}
