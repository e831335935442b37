//! Signs of ageing in a spectrum: the phase minimum of its first arc, and the rise of its impedance.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::statistics::roughness;
use super::{Point, Spectrum, kramers_kronig};

/// A battery whose impedance has risen by this much is at risk of failure.
pub const RISK_PERCENT: f64 = 30.0;
/// Where impedances are compared, if both bands reach it.
pub const COMPARISON_HZ: f64 = 100.0;
/// A shallower dip could be the rounding of a printed phase.
const MIN_DIP_DEG: f64 = 0.15;

/// The most capacitive phase of the first arc, and the Randles cell that has the same one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PhaseMinimum {
    pub f_min_hz: f64,
    pub phase_deg: f64,
    pub rs_ohm: f64,
    pub rct_ohm: f64,
    pub cdl_f: f64,
}

/// `None` if the phase has no minimum inside the band that stands out from the noise.
pub fn phase_minimum(spectrum: &Spectrum) -> Option<PhaseMinimum> {
    let mut points = spectrum.ascending();
    points.dedup_by(|a, b| a.frequency_hz == b.frequency_hz);
    // One wrong point would make a minimum of its own.
    for outlier in kramers_kronig::outliers(&points).into_iter().rev() {
        points.remove(outlier);
    }
    let phases: Vec<f64> = points.iter().map(Point::phase_deg).collect();
    // The curve's own bends pass for noise unless there are enough points to outvote them.
    let scatter = if phases.len() >= 12 { roughness(&phases) } else { 0.0 };
    let is_minimum = |&i: &usize| {
        let stated =
            points[i].uncertainty_ohm.map(|ohm| (ohm / points[i].z_ohm.norm()).to_degrees());
        let dip = (5.0 * stated.unwrap_or(scatter)).max(MIN_DIP_DEG);
        // Whether the phase climbs clear on this side before it goes any lower.
        let climbs = |side: &mut dyn Iterator<Item = &f64>| {
            side.take_while(|&&phase| phase >= phases[i]).any(|&phase| phase > phases[i] + dip)
        };
        (-90.0..-dip).contains(&phases[i])
            && climbs(&mut phases[i + 1..].iter())
            && climbs(&mut phases[..i].iter().rev())
    };
    let lowest = (1..points.len().saturating_sub(1)).rev().find(is_minimum)?;

    // The parabola through the three lowest points, over the logarithm of frequency.
    let x = |i: usize| points[i].frequency_hz.ln();
    let slope = |i: usize| (phases[i + 1] - phases[i]) / (x(i + 1) - x(i));
    let bend = (slope(lowest) - slope(lowest - 1)) / (x(lowest + 1) - x(lowest - 1));
    let tilt = slope(lowest - 1) + bend * (x(lowest) - x(lowest - 1));
    let shift = if bend > 0.0 { -tilt / (2.0 * bend) } else { 0.0 };
    let (f_min_hz, phase_deg) = ((x(lowest) + shift).exp(), phases[lowest] + tilt * shift / 2.0);

    // There a line from the origin touches the Randles semicircle, which fixes both its ends.
    let modulus = Spectrum::new("", points).at(f_min_hz)?.norm();
    let (sine, cosine) = (-phase_deg).to_radians().sin_cos();
    let (rs_ohm, rct_ohm) = (modulus * (1.0 - sine) / cosine, 2.0 * modulus * sine / cosine);
    let cdl_f = ((rct_ohm + rs_ohm) / rs_ohm).sqrt() / (TAU * rct_ohm * f_min_hz);
    (rs_ohm > 0.0 && cdl_f.is_finite()).then_some(PhaseMinimum {
        f_min_hz,
        phase_deg,
        rs_ohm,
        rct_ohm,
        cdl_f,
    })
}

/// A spectrum against the same battery's first one. Each change is a percentage of the baseline.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// Where |Z| was compared.
    pub frequency_hz: f64,
    pub impedance_percent: f64,
    pub f_min_percent: Option<f64>,
    pub cdl_percent: Option<f64>,
    /// Whether |Z| has risen by [`RISK_PERCENT`] or more.
    pub at_risk: bool,
}

/// Compares |Z| as near to `frequency_hz` as both bands reach; `None` if they do not overlap.
pub fn change(now: &Spectrum, baseline: &Spectrum, frequency_hz: f64) -> Option<Change> {
    let (band, first_band) = (now.band_hz()?, baseline.band_hz()?);
    let frequency_hz = frequency_hz.max(band.0).max(first_band.0).min(band.1).min(first_band.1);
    let rise = |now: f64, first: f64| 100.0 * (now / first - 1.0);
    let impedance_percent = rise(now.at(frequency_hz)?.norm(), baseline.at(frequency_hz)?.norm());
    let minima = phase_minimum(now).zip(phase_minimum(baseline));
    Some(Change {
        frequency_hz,
        impedance_percent,
        f_min_percent: minima.map(|(now, first)| rise(now.f_min_hz, first.f_min_hz)),
        cdl_percent: minima.map(|(now, first)| rise(now.cdl_f, first.cdl_f)),
        at_risk: impedance_percent >= RISK_PERCENT - 1e-9,
    })
}
