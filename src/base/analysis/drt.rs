//! The distribution of relaxation times: Z = R∞ + jωL + 1/(jωC) + ∫ γ(τ)/(1 + jωτ) d ln τ.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde::Serialize;

use super::Matrix;
use super::linear::{dot, solve_nonnegative};
use super::spectrum::interpolate;
use super::statistics::{neighbour_correlation, student_t95};
use super::{Point, Result, Spectrum, kramers_kronig, refuse};

const MIN_POINTS: usize = 6;
const TIMES_PER_DECADE: f64 = 10.0;
const MAX_TIMES: usize = 140;
/// How far the times reach beyond the band, so that unfinished arcs have somewhere to go.
const REACH: f64 = 10.0;
/// The series resistor, inductor and capacitor come first, and are not smoothed.
const SERIES: usize = 3;
/// No spectrum is trusted to better than this share of |Z|.
const MIN_NOISE: f64 = 3e-4;
const REPEATS: usize = 20;
/// A peak with less than this share of the impedance at its frequency is not listed.
const MIN_PEAK: f64 = 0.002;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Distribution {
    /// The weight of smoothness.
    pub lambda: f64,
    pub series_ohm: f64,
    pub inductance_h: f64,
    /// `None` if the spectrum does not end as a capacitor does.
    pub series_capacitance_f: Option<f64>,
    /// The RMS of |Z − model|/|Z|.
    pub rms_error_percent: f64,
    /// The fastest first.
    pub peaks: Vec<Peak>,
    /// Ascending, and evenly spaced in the logarithm.
    pub tau_s: Vec<f64>,
    /// For each unit of ln τ.
    pub gamma_ohm: Vec<f64>,
    /// The band in which γ would fall on 95 % of repeated measurements. It does not show what
    /// smoothing has done to a sharp peak.
    pub low_ohm: Vec<f64>,
    pub high_ohm: Vec<f64>,
    /// These points are left out.
    pub outliers_hz: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Peak {
    pub tau_s: f64,
    pub frequency_hz: f64,
    /// The area under it.
    pub resistance_ohm: f64,
    pub capacitance_f: f64,
    /// Outside the measured band, a peak's place and size are extrapolated.
    pub in_band: bool,
}

impl Distribution {
    /// What to know before trusting it.
    pub fn notes(&self) -> Vec<String> {
        const POOR_PERCENT: f64 = 3.0;
        let (mut notes, outliers) = (Vec::new(), self.outliers_hz.len());
        if self.rms_error_percent > POOR_PERCENT {
            notes.push("relaxations do not describe this spectrum. It may have an inductive loop; narrow the band".into());
        }
        if outliers > 0 {
            notes.push(format!("{outliers} outliers are left out; `eis check` names them"));
        }
        notes
    }
}

/// Without `lambda`, takes the smoothest distribution that fits as well as the noise allows.
pub fn distribution(spectrum: &Spectrum, lambda: Option<f64>) -> Result<Distribution> {
    let mut points = spectrum.ascending();
    let mut outliers_hz: Vec<f64> = kramers_kronig::outliers(&points)
        .iter()
        .rev()
        .map(|&i| points.remove(i).frequency_hz)
        .collect();
    outliers_hz.reverse();
    if points.len() < MIN_POINTS
        || points[points.len() - 1].frequency_hz < 10.0 * points[0].frequency_hz
    {
        return refuse(format!("a distribution needs {MIN_POINTS} points over a decade or more"));
    }
    let mut system = System::new(&points);
    let mut sizes = vec![0.0; SERIES + system.tau_s.len()];
    // Even smoothing makes a sharp peak ring. A second pass smooths hardest where the first found least.
    let first = system.choose_lambda(&mut sizes);
    system.solve(first, &mut sizes);
    let (even, first_sizes) = (system.roughness.clone(), sizes.clone());
    system.roughness = roughness(&sizes[SERIES..]);
    let lambda = lambda.unwrap_or_else(|| system.choose_lambda(&mut sizes));
    let chi2 = system.solve(lambda, &mut sizes);

    let amounts: Vec<f64> =
        sizes.iter().zip(&system.scales).map(|(size, scale)| size * scale).collect();
    let spacing = (system.tau_s[1] / system.tau_s[0]).ln();
    let spread = system.spread((&even, first, &first_sizes), lambda, &sizes);
    let edge = |side: f64| {
        let each = sizes.iter().zip(&spread).zip(&system.scales).skip(SERIES);
        each.map(|((size, spread), scale)| {
            (size + side * student_t95(REPEATS) * spread).max(0.0) * scale / spacing
        })
        .collect()
    };
    Ok(Distribution {
        lambda,
        low_ohm: edge(-1.0),
        high_ohm: edge(1.0),
        series_ohm: amounts[0],
        inductance_h: amounts[1],
        series_capacitance_f: (sizes[2] > 0.01).then(|| 1.0 / amounts[2]),
        rms_error_percent: 100.0 * (chi2 / points.len() as f64).sqrt(),
        peaks: peaks(&system, &amounts[SERIES..], &points),
        gamma_ohm: amounts[SERIES..].iter().map(|ohm| ohm / spacing).collect(),
        tau_s: system.tau_s,
        outliers_hz,
    })
}

/// Least squares in units of |Z|, so that a small fast arc is smoothed no harder than a large slow one.
struct System {
    tau_s: Vec<f64>,
    /// What each unknown is a multiple of.
    scales: Vec<f64>,
    design: Matrix,
    target: Vec<f64>,
    normal: Matrix,
    roughness: Matrix,
}

impl System {
    fn new(points: &[Point]) -> Self {
        let (slowest, fastest) = (points[0], points[points.len() - 1]);
        let span = fastest.omega() / slowest.omega() * REACH * REACH;
        let count = ((TIMES_PER_DECADE * span.log10()) as usize + 1).min(MAX_TIMES);
        let tau_s: Vec<f64> = (0..count)
            .map(|k| span.powf(k as f64 / (count - 1) as f64) / (REACH * fastest.omega()))
            .collect();
        let modulus_at = |tau_s: &f64| {
            interpolate(
                points,
                (1.0 / (TAU * tau_s)).clamp(slowest.frequency_hz, fastest.frequency_hz),
            )
            .map_or(1.0, |z| z.norm())
        };
        let series = [
            fastest.z_ohm.norm(),
            fastest.z_ohm.norm() / fastest.omega(),
            slowest.z_ohm.norm() * slowest.omega(),
        ];
        let scales: Vec<f64> = series.into_iter().chain(tau_s.iter().map(modulus_at)).collect();

        let part = |z: Complex64, row: usize| [z.re, z.im][row % 2] / points[row / 2].z_ohm.norm();
        let design = Matrix::from_fn(2 * points.len(), scales.len(), |row, column| {
            scales[column]
                * part(kramers_kronig::basis(points[row / 2].omega(), column, &tau_s), row)
        });
        Self {
            target: (0..2 * points.len()).map(|row| part(points[row / 2].z_ohm, row)).collect(),
            normal: design.normal(0.0),
            roughness: roughness(&vec![1.0; count]),
            tau_s,
            scales,
            design,
        }
    }

    /// Improves `sizes` to the solution, and returns its χ².
    fn solve(&self, lambda: f64, sizes: &mut [f64]) -> f64 {
        let both = self.normal.values().iter().zip(self.roughness.values());
        let matrix: Vec<f64> = both.map(|(normal, rough)| normal + lambda * rough).collect();
        solve_nonnegative(&matrix, &self.design.transposed_times(&self.target), sizes);
        let fitted = self.design.times(sizes).into_iter().zip(&self.target);
        fitted.map(|(fitted, target)| (fitted - target).powi(2)).sum()
    }

    /// How far each of `sizes` moves when noise like the residuals is added, and both passes are made again.
    fn spread(
        &mut self,
        (even, first, first_sizes): (&Matrix, f64, &[f64]),
        lambda: f64,
        sizes: &[f64],
    ) -> Vec<f64> {
        let fitted = self.design.times(sizes);
        let misses =
            Vec::from_iter(self.target.iter().zip(&fitted).map(|(own, fitted)| own - fitted));
        // The distribution has followed a part of the noise, and most of all its slow part.
        let correlation = (neighbour_correlation(&misses) + 0.35).clamp(0.0, 0.85);
        let fresh =
            Vec::from_iter(misses.windows(3).map(|three| three[2] - correlation * three[0]));
        let size =
            1.3 * dot(&fresh, &fresh) / fresh.len() as f64 / (1.0 - correlation * correlation);
        let (mut random, mut squares) = (Pcg64Mcg::seed_from_u64(1), vec![0.0; sizes.len()]);
        let measured = self.target.clone();
        for _ in 0..REPEATS {
            let mut noise = [0.0; 2];
            for (row, target) in self.target.iter_mut().enumerate() {
                let kept = if row < 2 { 0.0 } else { correlation };
                let fresh =
                    (3.0 * size * (1.0 - kept * kept)).sqrt() * random.random_range(-1.0..1.0);
                noise[row % 2] = kept * noise[row % 2] + fresh;
                *target = measured[row] + noise[row % 2];
            }
            let (mut rough, mut again) = (first_sizes.to_vec(), sizes.to_vec());
            self.roughness.clone_from(even);
            self.solve(first, &mut rough);
            self.roughness = roughness(&rough[SERIES..]);
            self.solve(lambda, &mut again);
            (0..sizes.len()).for_each(|k| squares[k] += (again[k] - sizes[k]).powi(2));
        }
        squares.iter().map(|sum| (sum / REPEATS as f64).sqrt()).collect()
    }

    /// The largest weight that raises χ² by no more than twice the scatter that χ² has by chance.
    fn choose_lambda(&self, sizes: &mut [f64]) -> f64 {
        let observations = self.target.len() as f64;
        let (mut low, mut high) = (1e-8f64, 1e4f64);
        let allowed = self.solve(low, sizes) * (1.0 + 2.0 * (2.0 / observations).sqrt())
            + observations * MIN_NOISE.powi(2);
        for _ in 0..8 {
            let middle = (low * high).sqrt();
            if self.solve(middle, sizes) <= allowed { low = middle } else { high = middle }
        }
        low
    }
}

/// The sum of squared second differences, each relative to the `expected` size nearby.
fn roughness(expected: &[f64]) -> Matrix {
    let count = expected.len();
    let nearby = |k: usize| expected[k.saturating_sub(3)..(k + 4).min(count)].iter().sum::<f64>();
    let most = (0..count).map(nearby).fold(f64::MIN_POSITIVE, f64::max);
    // The distribution is zero beyond both ends.
    let bends = Matrix::from_fn(count, SERIES + count, |row, column| {
        let weight = match (row + SERIES).abs_diff(column) {
            0 => -2.0,
            1 if column >= SERIES => 1.0,
            _ => return 0.0,
        };
        weight / (nearby(row) / most + 0.02)
    });
    bends.normal(0.0)
}

/// The stretches between valleys, each with its area and the centre of that area.
fn peaks(system: &System, ohms: &[f64], points: &[Point]) -> Vec<Peak> {
    let (mut valleys, mut top, mut valley) = (vec![0], 0, 0);
    for (index, &ohm) in ohms.iter().enumerate() {
        // A dip of less than a fifth is a ripple on one peak.
        if valley > top && ohms[valley] < 0.8 * ohms[top].min(ohm) {
            valleys.push(valley);
            (top, valley) = (index, index);
        } else if ohm >= ohms[top] {
            (top, valley) = (index, index);
        } else if ohm < ohms[valley] {
            valley = index;
        }
    }
    valleys.push(ohms.len());
    let band_hz = points[0].frequency_hz..=points[points.len() - 1].frequency_hz;
    let peak = |ends: &[usize]| {
        let own = || ends[0]..ends[1];
        let highest = own().max_by(|&a, &b| ohms[a].total_cmp(&ohms[b]))?;
        let resistance_ohm: f64 = ohms[own()].iter().sum();
        // Squares favour the top, so that a lopsided tail does not move the peak.
        let moment =
            |of: &dyn Fn(usize) -> f64| own().map(|k| ohms[k].powi(2) * of(k)).sum::<f64>();
        let tau_s = (moment(&|k| system.tau_s[k].ln()) / moment(&|_| 1.0)).exp();
        let frequency_hz = 1.0 / (TAU * tau_s);
        (resistance_ohm > MIN_PEAK * system.scales[SERIES + highest]).then(|| Peak {
            tau_s,
            frequency_hz,
            resistance_ohm,
            capacitance_f: tau_s / resistance_ohm,
            in_band: band_hz.contains(&frequency_hz),
        })
    };
    valleys.windows(2).filter_map(peak).collect()
}
