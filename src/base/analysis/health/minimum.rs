//! The phase minimum of a spectrum's first arc, and the double-layer capacitance that it gives.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::analysis::spectrum::interpolate;
use crate::analysis::statistics::roughness;
use crate::analysis::{Complex64, Point, Spectrum};

/// A shallower dip could be the rounding of a printed phase.
const MIN_DIP_DEG: f64 = 0.15;
/// Where a lead-acid double layer has its minimum, whatever the battery's size. A slower minimum is
/// diffusion's, and gives kilofarads. A faster one, as in a frozen battery, gives microfarads.
const DOUBLE_LAYER_HZ: RangeInclusive<f64> = 0.5..=700.0;
/// The share of an ideal arc's climb in phase that a real one shows at least.
const MIN_CLIMB_SHARE: f64 = 0.2;

/// The most capacitive phase of the first arc, and the Randles cell that has the same one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PhaseMinimum {
    pub f_min_hz: f64,
    pub phase_deg: f64,
    pub rs_ohm: f64,
    pub rct_ohm: f64,
    /// `None` if the minimum is not a double layer's.
    pub cdl_f: Option<f64>,
}

/// `None` if the phase has no minimum inside the band that stands out from the noise.
pub fn phase_minimum(spectrum: &Spectrum) -> Option<PhaseMinimum> {
    // One wrong point would make a minimum of its own.
    let points = spectrum.without_outliers();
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
    let modulus = interpolate(&points, f_min_hz)?.norm();
    let (sine, cosine) = (-phase_deg).to_radians().sin_cos();
    let (rs_ohm, rct_ohm) = (modulus * (1.0 - sine) / cosine, 2.0 * modulus * sine / cosine);
    let cdl_f = ((rct_ohm + rs_ohm) / rs_ohm).sqrt() / (TAU * rct_ohm * f_min_hz);

    // A Randles cell's phase climbs steeply from its minimum. A flat one is no double layer's.
    let above_hz = (4.0 * f_min_hz).min(points.last()?.frequency_hz);
    let randles = rs_ohm + rct_ohm / Complex64::new(1.0, TAU * above_hz * rct_ohm * cdl_f);
    let climb = |z: Complex64| z.arg().to_degrees() - phase_deg;
    let is_arc = climb(interpolate(&points, above_hz)?) >= MIN_CLIMB_SHARE * climb(randles);
    let is_double_layer = is_arc && DOUBLE_LAYER_HZ.contains(&f_min_hz);
    (rs_ohm > 0.0 && cdl_f.is_finite()).then_some(PhaseMinimum {
        f_min_hz,
        phase_deg,
        rs_ohm,
        rct_ohm,
        cdl_f: is_double_layer.then_some(cdl_f),
    })
}
