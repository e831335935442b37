//! Drift that is too mild for the Kramers-Kronig test.
//!
//! That test's chain may have negative resistors, and so can follow an arc that grows during the
//! sweep. A steady battery needs none. What a chain without them misses should be mere noise.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::Serialize;

use super::kramers_kronig::{Check, Verdict, basis};
use super::linear::{dot, solve_nonnegative};
use super::statistics::{median, neighbour_correlation};
use super::{Matrix, Point, Spectrum};

const MIN_POINTS: usize = 10;
const PAIRS_PER_DECADE: f64 = 20.0;
const MAX_PAIRS: usize = 200;
/// Coils beside resistors, near the top of the band, stand for leads that are no ideal inductor.
const COILS: usize = 8;
/// In standard deviations of the correlation that independent noise has by chance.
const SUSPECT_SCORE: f64 = 1.8;
/// The chain itself is this coarse, as a share of |Z|.
const LEAST_MISS: f64 = 3e-4;
/// A phase this far from zero, in radians, is surely capacitive or inductive.
const CLEAR_PHASE: f64 = 0.03;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Drift {
    pub drift_suspected: bool,
    /// The RMS miss of the chain, as a share of |Z|. None if the test does not apply.
    pub drift_miss_percent: Option<f64>,
    /// |Z| as the phase implies it, at each point that is no outlier.
    pub zhit: Vec<Rebuilt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Rebuilt {
    pub frequency_hz: f64,
    pub modulus_ohm: f64,
    /// What the measured |Z| is above that.
    pub excess_percent: f64,
}

/// `check` is of the same spectrum.
pub fn drift(spectrum: &Spectrum, check: &Check) -> Drift {
    let sound =
        spectrum.ascending().into_iter().zip(&check.residuals).filter(|both| !both.1.outlier);
    let points = Vec::from_iter(sound.map(|both| both.0));
    let misses =
        (points.len() >= MIN_POINTS && !has_inductive_loop(&points)).then(|| misses(&points));
    let size = |misses: &Vec<f64>| (dot(misses, misses) / misses.len() as f64).sqrt();
    let leans = |misses: &Vec<f64>| {
        size(misses) > LEAST_MISS
            && neighbour_correlation(misses) * (misses.len() as f64).sqrt() > SUSPECT_SCORE
    };
    Drift {
        drift_suspected: check.verdict == Verdict::Drift || misses.as_ref().is_some_and(leans),
        drift_miss_percent: misses.as_ref().map(|misses| 100.0 * 2f64.sqrt() * size(misses)),
        zhit: zhit(&points),
    }
}

/// Such a loop is steady, and does need a negative resistor.
fn has_inductive_loop(points: &[Point]) -> bool {
    let mut above = points.iter().skip_while(|point| point.z_ohm.arg() < CLEAR_PHASE);
    above.any(|point| point.z_ohm.arg() < -CLEAR_PHASE)
}

/// Real and imaginary in turn, as shares of |Z|.
fn misses(points: &[Point]) -> Vec<f64> {
    let (slow, fast) = (points[0].omega(), points[points.len() - 1].omega());
    let spaced = |from: f64, to: f64, count: usize| {
        (0..count).map(move |k| from * (to / from).powf(k as f64 / (count - 1) as f64))
    };
    let pairs = ((PAIRS_PER_DECADE * (100.0 * fast / slow).log10()) as usize).min(MAX_PAIRS);
    let times_s = Vec::from_iter(spaced(0.1 / fast, 10.0 / slow, pairs).chain(spaced(
        0.1 / fast,
        30.0 / fast,
        COILS,
    )));
    let part = |z: Complex64, row: usize| [z.re, z.im][row % 2] / points[row / 2].z_ohm.norm();
    let mut design = Matrix::from_fn(2 * points.len(), 3 + times_s.len(), |row, link| {
        let z = basis(points[row / 2].omega(), link, &times_s);
        part(if link < 3 + pairs { z } else { 1.0 - z }, row)
    });
    for column in design.columns_mut() {
        let length = dot(column, column).sqrt();
        column.iter_mut().for_each(|value| *value /= length);
    }
    let target = Vec::from_iter((0..2 * points.len()).map(|row| part(points[row / 2].z_ohm, row)));
    let mut sizes = vec![0.0; 3 + times_s.len()];
    solve_nonnegative(design.normal(1e-10).values(), &design.transposed_times(&target), &mut sizes);
    target.iter().zip(design.times(&sizes)).map(|(own, fitted)| own - fitted).collect()
}

/// Z-HIT: ln |Z| = (2/π) ∫ φ d ln ω − (π/6) dφ/d ln ω, and a constant.
fn zhit(points: &[Point]) -> Vec<Rebuilt> {
    let mut points = points.to_vec();
    points.dedup_by(|a, b| a.frequency_hz < 1.001 * b.frequency_hz);
    if points.len() < 3 {
        return Vec::new();
    }
    let (x, phase) = (|k: usize| points[k].frequency_hz.ln(), |k: usize| points[k].z_ohm.arg());
    let slope = |k: usize| {
        let (before, after) = (k.saturating_sub(1), (k + 1).min(points.len() - 1));
        (phase(after) - phase(before)) / (x(after) - x(before))
    };
    let mut area = 0.0;
    let shape = |k: usize| {
        if let Some(before) = k.checked_sub(1) {
            let step = x(k) - x(before);
            area += step
                * ((phase(k) + phase(before)) / 2.0 - step * (slope(k) - slope(before)) / 12.0);
        }
        points[k].z_ohm.norm().ln() - (2.0 / PI * area - PI / 6.0 * slope(k))
    };
    let excess = Vec::from_iter((0..points.len()).map(shape));
    // The fastest points take least time, and so have drifted least.
    let constant = median(excess[points.len() / 3..].iter().copied()).unwrap_or(0.0);
    let rebuilt = |(point, excess): (&Point, &f64)| Rebuilt {
        frequency_hz: point.frequency_hz,
        modulus_ohm: point.z_ohm.norm() / (excess - constant).exp(),
        excess_percent: 100.0 * (excess - constant).exp_m1(),
    };
    points.iter().zip(&excess).map(rebuilt).collect()
}
