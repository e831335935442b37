//! Exponentials: a charge through a resistor, and self-discharge.

use serde::{Deserialize, Serialize};

use super::Measured;
use crate::analysis::statistics::{Line, step_of};
use crate::analysis::{Result, Sample, refuse};

const MIN_SAMPLES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConstantVoltage {
    pub tau_s: Measured,
    /// τ/(R + ESR).
    pub capacitance_f: Measured,
    /// The curve is `final_v + (start_v − final_v)·e^(−(t − start_s)/τ)`.
    pub start_s: f64,
    pub start_v: f64,
    pub final_v: f64,
    pub rms_error_v: f64,
}

/// From the samples taken while a steady source charges the part through `resistor_ohm`.
pub fn constant_voltage(
    samples: &[Sample],
    resistor_ohm: f64,
    esr_ohm: f64,
) -> Result<ConstantVoltage> {
    let span_s = span_s(samples)?;
    let start_s = samples[0].time_s;
    // For a given τ the curve is a straight line in e^(−t/τ).
    let line = |ln_tau: f64| {
        let rate = (-ln_tau).exp();
        let points: Vec<_> =
            samples.iter().map(|s| (((start_s - s.time_s) * rate).exp(), s.voltage_v)).collect();
        Line::through(&points)
    };
    let scatter = |ln_tau: f64| line(ln_tau).map_or(f64::INFINITY, |line| line.scatter);
    let (shortest, longest) = ((span_s / 200.0).ln(), (span_s * 20.0).ln());
    let (mut low, mut high) = (shortest, longest);
    while high - low > 1e-7 {
        let third = (high - low) / 3.0;
        if scatter(low + third) < scatter(high - third) { high -= third } else { low += third }
    }
    let Some(best) =
        line(low).filter(|line| line.r2 > 0.9 && low > shortest + 0.01 && low < longest - 0.01)
    else {
        return refuse(
            "the voltage does not settle along an exponential; charge for a few time constants",
        );
    };
    // The curvature of the sum of squares gives the variance of ln τ.
    let (count, step) = ((samples.len() - 2) as f64, 0.01);
    let rise =
        scatter(low + step).powi(2) + scatter(low - step).powi(2) - 2.0 * best.scatter.powi(2);
    let by_noise = best.scatter * step * (2.0 / (count * rise.max(f64::MIN_POSITIVE))).sqrt();
    let by_steps = step_of(samples.iter().map(|sample| sample.voltage_v)) / best.slope.abs();
    let tau_s = Measured { value: 1.0, uncertainty: by_noise.hypot(by_steps) }.times(low.exp());
    if resistor_ohm + esr_ohm <= 0.0 {
        return refuse("the resistor must be above zero");
    }
    Ok(ConstantVoltage {
        tau_s,
        capacitance_f: tau_s.times(1.0 / (resistor_ohm + esr_ohm)),
        start_s,
        start_v: best.at(1.0),
        final_v: best.intercept,
        rms_error_v: best.scatter,
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leakage {
    /// `None` if the voltage fell by too little to measure, as is `current_a`.
    pub resistance_ohm: Option<Measured>,
    pub current_a: Option<f64>,
    /// The resistance is above this, with 95 % confidence or more.
    pub at_least_ohm: f64,
    /// Over the whole rest.
    pub start_v: f64,
    pub end_v: f64,
    /// The part of the rest that was fitted, in seconds from its start.
    pub window_s: (f64, f64),
}

/// R = τ/C, from the samples of a rest on open circuit. Only its second half is fitted: at first
/// the voltage falls because charge spreads into the pores, which is no leak.
pub fn leakage(samples: &[Sample], capacitance_f: f64) -> Result<Leakage> {
    let span_s = span_s(samples)?;
    let (first, last) = (samples[0], samples[samples.len() - 1]);
    let late = super::level::between(samples, first.time_s + span_s / 2.0, last.time_s);
    let points: Vec<(f64, f64)> =
        late.iter().map(|sample| (sample.time_s, sample.voltage_v.ln())).collect();
    let Some(line) = Line::through(&points).filter(|line| line.count > 2 && capacitance_f > 0.0)
    else {
        return refuse(
            "leakage needs a charged capacitor of known capacitance, and samples through its rest",
        );
    };
    let volts = line.at(line.mean_x).exp();
    // A reading that hardly changed hides its step, so take that of a 10-bit converter on 5 V.
    let step_v = Some(step_of(samples.iter().map(|sample| sample.voltage_v)))
        .filter(|&step| step > 0.0)
        .unwrap_or(0.005);
    let uncertainty = line.slope_error().hypot(step_v / volts / 6f64.sqrt() / (span_s / 2.0));
    let siemens = Measured { value: -line.slope, uncertainty }.times(capacitance_f);
    let resolved = siemens.value > 3.0 * siemens.uncertainty;
    Ok(Leakage {
        resistance_ohm: resolved.then(|| Measured { value: 1.0, uncertainty: 0.0 }.over(siemens)),
        current_a: resolved.then_some(volts * siemens.value),
        at_least_ohm: 1.0 / (siemens.value.max(0.0) + 2.5 * siemens.uncertainty),
        start_v: first.voltage_v,
        end_v: line.at(last.time_s).exp(),
        window_s: (span_s / 2.0, span_s),
    })
}

fn span_s(samples: &[Sample]) -> Result<f64> {
    match samples {
        [first, .., last] if samples.len() >= MIN_SAMPLES && last.time_s > first.time_s => {
            Ok(last.time_s - first.time_s)
        }
        _ => refuse(format!("a curve needs at least {MIN_SAMPLES} samples")),
    }
}
