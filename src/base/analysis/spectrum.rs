//! Impedance against frequency, and where it was measured.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// The impedance at one frequency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// The frequency of the excitation.
    pub frequency_hz: f64,
    /// The impedance, with a negative imaginary part where it is capacitive.
    pub z_ohm: Complex64,
    /// The standard uncertainty of the real part, and equally of the imaginary part.
    pub uncertainty_ohm: Option<f64>,
}

impl Point {
    /// A point of unknown uncertainty.
    pub fn new(frequency_hz: f64, z_ohm: Complex64) -> Self {
        Self { frequency_hz, z_ohm, uncertainty_ohm: None }
    }

    /// The phase, negative where it is capacitive.
    pub fn phase_deg(&self) -> f64 {
        self.z_ohm.arg().to_degrees()
    }

    pub(crate) fn omega(&self) -> f64 {
        TAU * self.frequency_hz
    }

    /// Whether the point is within what any instrument measures, so that arithmetic on it is safe.
    #[doc(hidden)]
    pub fn is_usable(&self) -> bool {
        (1e-12..=1e15).contains(&self.frequency_hz) && (1e-18..=1e18).contains(&self.z_ohm.norm())
    }
}

/// One sweep of one cell or part.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    /// What to call it in results.
    pub label: String,
    /// The cell, counted from 1.
    pub cell: Option<usize>,
    /// The state of charge at which it was measured.
    pub soc_percent: Option<f64>,
    /// The open-circuit voltage of one cell at that time.
    pub open_circuit_v: Option<f64>,
    /// The points, in any order.
    pub points: Vec<Point>,
}

impl Spectrum {
    /// A spectrum of an unknown cell and state.
    pub fn new(label: impl Into<String>, points: Vec<Point>) -> Self {
        Self { label: label.into(), points, ..Self::default() }
    }

    /// The lowest and the highest frequency.
    pub fn band_hz(&self) -> Option<(f64, f64)> {
        let usable = self.points.iter().filter(|point| point.is_usable());
        super::statistics::range(usable.map(|point| point.frequency_hz))
    }

    /// The impedance at a frequency inside the band. Between points, its logarithm is
    /// interpolated over the logarithm of frequency.
    pub fn at(&self, frequency_hz: f64) -> Option<Complex64> {
        interpolate(&self.ascending(), frequency_hz)
    }

    /// The ascending points that agree with the rest, with each frequency once.
    pub(super) fn without_outliers(&self) -> Vec<Point> {
        let mut points = self.ascending();
        for outlier in super::kramers_kronig::outliers(&points).into_iter().rev() {
            points.remove(outlier);
        }
        points.dedup_by(|a, b| a.frequency_hz == b.frequency_hz);
        points
    }

    /// The usable points, from the lowest frequency up.
    #[doc(hidden)]
    pub fn ascending(&self) -> Vec<Point> {
        let mut points: Vec<Point> = self.points.iter().copied().filter(Point::is_usable).collect();
        points.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
        points
    }
}

/// [`Spectrum::at`], on points that ascend already.
pub(super) fn interpolate(points: &[Point], frequency_hz: f64) -> Option<Complex64> {
    // Tables round their frequencies, and a bench's clock is a little off.
    const SAME: f64 = 1e-3;
    const BEYOND_EDGE: f64 = 0.02;
    let above = points.partition_point(|point| point.frequency_hz < frequency_hz);
    let (low, high) = (points.get(above.saturating_sub(1))?, &points[above.min(points.len() - 1)]);
    let distance = |point: &Point| (point.frequency_hz / frequency_hz).ln().abs();
    let nearest = if distance(low) < distance(high) { low } else { high };
    if above == 0 || above == points.len() || distance(nearest) < SAME {
        return (distance(nearest) < BEYOND_EDGE).then_some(nearest.z_ohm);
    }
    let share = distance(low) / (distance(low) + distance(high));
    Some(low.z_ohm * (high.z_ohm / low.z_ohm).powf(share))
}
