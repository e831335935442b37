//! The linear Kramers-Kronig test: could any linear, causal, steady system give this spectrum?
//!
//! A chain of resistor-capacitor pairs with fixed time constants obeys the relations whatever its
//! resistances are. What the best such chain cannot follow is the spectrum's fault.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::statistics::{median, robust_deviation};
use super::{Point, Spectrum};
use crate::text::si;

const MIN_POINTS: usize = 6;
const PAIRS_PER_DECADE: f64 = 5.0;
const MAX_PAIRS: usize = 70;
/// How far the time constants reach beyond the band, so that unfinished arcs pass.
const REACH: f64 = 3.0;
/// The penalty on large resistances. Without it, huge ones of opposite sign cancel inside the band
/// and follow any fault at its ends.
const RESTRAINT: f64 = 3e-5;
/// One point is an outlier beyond this share of |Z|, and this many times the noise.
const OUTLIER: (f64, f64) = (0.02, 6.0);
/// Neighbouring residuals lean one way beyond this share of |Z|, and this many times their noise.
const LEAN: (f64, f64) = (0.004, 4.0);
const NEIGHBOURS: usize = 4;
/// With residuals above this share of |Z|, nothing can be told.
const TOO_NOISY: f64 = 0.05;
const MAX_OUTLIERS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Pass,
    /// Sound, but for a few points.
    Outliers,
    /// The part changed during the sweep, or was driven too hard.
    Drift,
    TooNoisy,
    TooFewPoints,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Outliers => "outliers",
            Self::Drift => "drift",
            Self::TooNoisy => "too noisy",
            Self::TooFewPoints => "too few points",
        }
    }
}

/// Measured less modelled, as a share of |Z|.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Residual {
    pub frequency_hz: f64,
    pub real_percent: f64,
    pub imag_percent: f64,
    pub outlier: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    pub verdict: Verdict,
    /// The verdict as a sentence, with the frequencies at fault.
    pub explanation: String,
    /// The RMS residual of the points that are not outliers.
    pub rms_percent: Option<f64>,
    /// From the lowest frequency up.
    pub residuals: Vec<Residual>,
}

pub fn check(spectrum: &Spectrum) -> Check {
    let points = spectrum.ascending();
    let Some((chain, mut outliers)) = screen(&points) else {
        let explanation = format!("the test needs {MIN_POINTS} points over half a decade or more");
        return Check {
            verdict: Verdict::TooFewPoints,
            explanation,
            rms_percent: None,
            residuals: Vec::new(),
        };
    };
    outliers.sort_unstable();
    let residuals: Vec<Residual> = (0..points.len())
        .map(|i| Residual {
            frequency_hz: points[i].frequency_hz,
            real_percent: 100.0 * chain.errors[i].re,
            imag_percent: 100.0 * chain.errors[i].im,
            outlier: outliers.contains(&i),
        })
        .collect();
    let kept: Vec<usize> = (0..points.len()).filter(|&i| !residuals[i].outlier).collect();
    let rms =
        (kept.iter().map(|&i| chain.errors[i].norm_sqr()).sum::<f64>() / kept.len() as f64).sqrt();
    let places = list_hz(&outliers.iter().map(|&i| points[i].frequency_hz).collect::<Vec<_>>());
    let also = if outliers.is_empty() { String::new() } else { format!("; outliers at {places}") };
    let drift = "the part changed during the sweep, or was driven too hard";
    // A sweep spends most of its time on its lowest frequencies, so drift shows there first.
    let (verdict, explanation) = if outliers.starts_with(&[0, 1]) {
        (Verdict::Drift, format!("the slowest points disagree with the rest: {drift}{also}"))
    } else if let Some((middle, size)) = lean(&points, &chain, &kept) {
        let (percent, near) = (100.0 * size, si(points[middle].frequency_hz, "Hz"));
        (
            Verdict::Drift,
            format!("the residuals lean {percent:.1} % one way near {near}: {drift}{also}"),
        )
    } else if rms > TOO_NOISY {
        (Verdict::TooNoisy, format!("residuals of {:.0} % hide any fault{also}", 100.0 * rms))
    } else if outliers.is_empty() {
        (Verdict::Pass, "consistent with a linear, steady system".to_owned())
    } else {
        (Verdict::Outliers, format!("sound, but for the points at {places}"))
    };
    Check { verdict, explanation, rms_percent: Some(100.0 * rms), residuals }
}

/// Which of the ascending `points` disagree with the rest, in ascending order.
pub(super) fn outliers(points: &[Point]) -> Vec<usize> {
    let mut found = screen(points).map(|(_, outliers)| outliers).unwrap_or_default();
    found.sort_unstable();
    found
}

pub(super) fn list_hz(frequencies_hz: &[f64]) -> String {
    const SHOWN: usize = 8;
    let list =
        frequencies_hz.iter().take(SHOWN).map(|&f| si(f, "Hz")).collect::<Vec<_>>().join(", ");
    match frequencies_hz.len().saturating_sub(SHOWN) {
        0 => list,
        more => format!("{list} and {more} more"),
    }
}

/// Fits the chain, dropping the worst point for as long as it is an outlier.
fn screen(points: &[Point]) -> Option<(Chain, Vec<usize>)> {
    let mut outliers = Vec::new();
    let mut chain = Chain::fit(points, &outliers)?;
    while outliers.len() < (points.len() / 3).min(MAX_OUTLIERS) {
        let kept = || (0..points.len()).filter(|i| !outliers.contains(i));
        let excess =
            |i: usize| chain.standardised[i].norm() / (OUTLIER.1 * chain.stated[i]).max(OUTLIER.0);
        let worst = kept().max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        if excess(worst) < 1.0 {
            break;
        }
        outliers.push(worst);
        match Chain::fit(points, &outliers) {
            Some(without) => chain = without,
            None => {
                outliers.pop();
                break;
            }
        }
    }
    // Only now is the noise known, since outliers spread their error over their neighbours.
    let suspects = outliers.len();
    let noise = robust_deviation(chain.standardised.iter().flat_map(|e| [e.re, e.im]));
    outliers.retain(|&i| {
        chain.standardised[i].norm() > (OUTLIER.1 * noise.max(chain.stated[i])).max(OUTLIER.0)
    });
    if outliers.len() < suspects {
        chain = Chain::fit(points, &outliers)?;
    }
    Some((chain, outliers))
}

/// The middle and the size of the worst run of residuals that noise does not explain.
fn lean(points: &[Point], chain: &Chain, kept: &[usize]) -> Option<(usize, f64)> {
    let steps = kept.windows(2).map(|pair| chain.errors[pair[1]] - chain.errors[pair[0]]);
    let noise = robust_deviation(steps.flat_map(|step| [step.re, step.im])) / 2f64.sqrt();
    let width = NEIGHBOURS.max(points.len() / 20);
    let runs = kept.windows(width).filter_map(|run| {
        let size = run.iter().map(|&i| chain.errors[i]).sum::<Complex64>().norm() / width as f64;
        let spread = run.iter().map(|&i| chain.stated[i].max(noise).powi(2)).sum::<f64>().sqrt()
            / width as f64;
        (size > LEAN.0.max(LEAN.1 * spread)).then_some((run[width / 2], size))
    });
    runs.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// The best chain's errors at every point, as shares of |Z|.
struct Chain {
    errors: Vec<Complex64>,
    /// The errors, scaled to the size that the noise alone would give them.
    standardised: Vec<Complex64>,
    /// The points' own uncertainty, or zero.
    stated: Vec<f64>,
}

impl Chain {
    fn fit(points: &[Point], left_out: &[usize]) -> Option<Self> {
        let count = points.len();
        let used = count - left_out.len();
        let span = points.last()?.frequency_hz / points[0].frequency_hz;
        if used < MIN_POINTS || span < 3.0 {
            return None;
        }
        let (shortest, span) = (1.0 / (REACH * points[count - 1].omega()), span * REACH * REACH);
        let pairs = ((PAIRS_PER_DECADE * span.log10()) as usize).min(used - 3).min(MAX_PAIRS);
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
        let mut design = DMatrix::from_fn(2 * count, pairs + 3, |row, column| {
            let omega = points[row / 2].omega();
            let basis = match column {
                0 => Complex64::ONE,
                1 => Complex64::new(0.0, omega),
                2 => Complex64::new(0.0, -1.0 / omega),
                _ => Complex64::new(1.0, omega * times[column - 3]).inv(),
            };
            part(basis, row)
        });
        // A pair and a resistor less that pair span the same curves. Take the smaller of the two,
        // so that the restraint weighs no more on inductive spectra than on capacitive ones.
        for column in 3..pairs + 3 {
            let inductive = design.column(0) - design.column(column);
            if inductive.norm() < design.column(column).norm() {
                design.set_column(column, &inductive);
            }
        }
        design.column_iter_mut().for_each(|mut column| column /= column.norm());
        let target = DVector::from_fn(2 * count, |row, _| part(points[row / 2].z_ohm, row));

        let mut active = design.clone();
        left_out.iter().for_each(|&i| active.rows_mut(2 * i, 2).fill(0.0));
        let across = active.transpose();
        let mut normal = &across * &active;
        normal.set_diagonal(&normal.diagonal().add_scalar(RESTRAINT));
        let factors = normal.cholesky()?;
        let misses = &target - &design * factors.solve(&(across * &target));
        let whitened = factors.l().solve_lower_triangular(&design.transpose())?;
        let standardised = |row: usize| {
            let leverage = whitened.column(row).norm_squared();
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
        })
    }
}
