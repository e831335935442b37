//! The chain of resistor-capacitor pairs that comes closest to a spectrum.

use num_complex::Complex64;

use super::MIN_POINTS;
use crate::analysis::Point;
use crate::analysis::statistics::{median, robust_deviation};
use crate::analysis::{Matrix, dot};

const PAIRS_PER_DECADE: f64 = 5.0;
const MAX_PAIRS: usize = 70;
/// How far the time constants reach beyond the band, so that unfinished arcs pass.
const REACH: f64 = 3.0;
/// The penalty on large resistances. Without it, huge ones of opposite sign cancel inside the band
/// and follow any fault at its ends.
const RESTRAINT: f64 = 3e-5;

/// The impedance of one link at unit size: a resistor, an inductor, a capacitor, then the pairs.
pub fn basis(omega: f64, link: usize, times_s: &[f64]) -> Complex64 {
    match link {
        0 => Complex64::ONE,
        1 => Complex64::new(0.0, omega),
        2 => Complex64::new(0.0, -1.0 / omega),
        _ => Complex64::new(1.0, omega * times_s[link - 3]).inv(),
    }
}

/// The best chain's errors at every point, as shares of |Z|.
pub struct Chain {
    pub errors: Vec<Complex64>,
    /// The errors, scaled to the size that the noise alone would give them.
    pub standardised: Vec<Complex64>,
    /// The points' own uncertainty, or zero.
    pub stated: Vec<f64>,
    /// What the fit minimised: the squared errors of the points used, and the restraint.
    pub cost: f64,
}

impl Chain {
    pub fn typical_error(&self) -> f64 {
        robust_deviation(self.standardised.iter().flat_map(|error| [error.re, error.im]))
    }

    pub fn fit(points: &[Point], left_out: &[usize]) -> Option<Self> {
        let count = points.len();
        let used = count - left_out.len();
        let span = points.last()?.frequency_hz / points[0].frequency_hz;
        if used < MIN_POINTS || span < 3.0 {
            return None;
        }
        let (shortest, span) = (1.0 / (REACH * points[count - 1].omega()), span * REACH * REACH);
        let pairs = ((PAIRS_PER_DECADE * span.log10()) as usize).min(used - 4).min(MAX_PAIRS);
        let times: Vec<f64> =
            (0..pairs).map(|k| shortest * span.powf(k as f64 / (pairs - 1) as f64)).collect();
        // A point misprinted tenfold must not set its own weight.
        let moduli: Vec<f64> = (0..count)
            .map(|i| {
                let around = &points[i.saturating_sub(1).min(count - 3)..][..3];
                let usual = median(around.iter().map(|point| point.z_ohm.norm())).unwrap_or(1.0);
                points[i].z_ohm.norm().clamp(usual / 2.5, usual * 2.5)
            })
            .collect();
        let part = |z: Complex64, row: usize| if row.is_multiple_of(2) { z.re } else { z.im } / moduli[row / 2];
        let mut design = Matrix::from_fn(2 * count, pairs + 4, |row, column| {
            let omega = points[row / 2].omega();
            // Last comes what is left, after R and L, of all that is far faster than the band.
            part(
                if column < pairs + 3 {
                    basis(omega, column, &times)
                } else {
                    (omega * omega).into()
                },
                row,
            )
        });
        // A pair and a resistor less that pair span the same curves. Take the smaller of the two,
        // so that the restraint weighs no more on inductive spectra than on capacitive ones.
        let resistor: Vec<f64> = (0..2 * count).map(|row| design[(row, 0)]).collect();
        for (number, column) in design.columns_mut().enumerate() {
            let is_pair = (3..pairs + 3).contains(&number);
            if is_pair && dot(&resistor, &resistor) < 2.0 * dot(&resistor, column) {
                column.iter_mut().zip(&resistor).for_each(|(pair, r)| *pair = r - *pair);
            }
            let length = dot(column, column).sqrt();
            column.iter_mut().for_each(|value| *value /= length);
        }
        let target: Vec<f64> = (0..2 * count).map(|row| part(points[row / 2].z_ohm, row)).collect();

        let mut active = design.clone();
        for column in active.columns_mut() {
            left_out.iter().for_each(|&i| column[2 * i..][..2].fill(0.0));
        }
        let normal = active.normal(RESTRAINT);
        let sizes = normal.solve(&active.transposed_times(&target))?;
        let misses: Vec<f64> =
            target.iter().zip(design.times(&sizes)).map(|(a, b)| a - b).collect();
        let used_misses =
            misses.iter().enumerate().filter(|(row, _)| !left_out.contains(&(row / 2)));
        let cost =
            used_misses.map(|(_, miss)| miss * miss).sum::<f64>() + RESTRAINT * dot(&sizes, &sizes);
        let leverages = design.leverages(normal)?;
        let standardised = |row: usize| {
            let leverage = leverages[row];
            let variance =
                if left_out.contains(&(row / 2)) { 1.0 + leverage } else { 1.0 - leverage };
            misses[row] / variance.max(1e-3).sqrt()
        };
        let stated = |i: usize| {
            points[i].uncertainty_ohm.filter(|u| u.is_finite()).unwrap_or(0.0) / moduli[i]
        };
        misses.iter().all(|miss| miss.is_finite()).then(|| Self {
            errors: (0..count).map(|i| Complex64::new(misses[2 * i], misses[2 * i + 1])).collect(),
            standardised: (0..count)
                .map(|i| Complex64::new(standardised(2 * i), standardised(2 * i + 1)))
                .collect(),
            stated: (0..count).map(stated).collect(),
            cost,
        })
    }
}
