//! The linear Kramers-Kronig test: could any linear, causal, steady system give this spectrum?
//!
//! A chain of resistor-capacitor pairs with fixed time constants obeys the relations whatever its
//! resistances are. What the best such chain cannot follow is the spectrum's fault.

mod chain;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::statistics::robust_deviation;
use super::{Point, Spectrum};
use crate::text::si;
use chain::Chain;
pub(super) use chain::basis;

const MIN_POINTS: usize = 6;
/// One point is an outlier beyond this share of |Z|, and this many times the noise.
const OUTLIER: (f64, f64) = (0.02, 6.0);
/// Neighbouring residuals lean one way beyond this share of |Z|, and this many times their noise.
const LEAN: (f64, f64) = (0.005, 5.0);
const NEIGHBOURS: usize = 4;
const END_POINTS: usize = 3;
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

impl Check {
    /// The places of the outliers among the spectrum's ascending points.
    pub(super) fn outliers(&self) -> Vec<usize> {
        (0..self.residuals.len()).filter(|&i| self.residuals[i].outlier).collect()
    }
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
    let drift = "the battery or its contacts changed during the sweep, or it was driven too hard";
    // Neighbours do not go wrong by chance. At the top of the band they are the analyser's limit.
    let top = (0..points.len()).rposition(|i| !outliers.contains(&i)).unwrap_or(0);
    let is_run = |run: &&[usize]| run[2] - run[0] < NEIGHBOURS && run[2] + 1 < top;
    // A sweep spends most of its time on its lowest frequencies, so drift shows there first.
    let (verdict, explanation) = if outliers.starts_with(&[0, 1]) {
        (Verdict::Drift, format!("the slowest points disagree with the rest: {drift}{also}"))
    } else if let Some(run) = outliers.windows(3).find(is_run) {
        let near = si(points[run[1]].frequency_hz, "Hz");
        (Verdict::Drift, format!("the points near {near} disagree with the rest: {drift}{also}"))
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
    let limit = (points.len() / 3).min(MAX_OUTLIERS);
    // At the ends of the band the chain could bend to a wild point, and blame its neighbours.
    let mut outliers: Vec<usize> =
        (0..points.len()).filter(|&i| leaps(points, i)).take(limit).collect();
    outliers.truncate(points.len().saturating_sub(MIN_POINTS));
    let mut chain = Chain::fit(points, &outliers)?;
    while outliers.len() < limit {
        let kept = || (0..points.len()).filter(|i| !outliers.contains(i));
        // Outliers spread their error over their neighbours, so half the usual proof will do for now.
        let floor = (OUTLIER.1 / 2.0 * chain.typical_error()).max(OUTLIER.0);
        let excess =
            |i: usize| chain.standardised[i].norm() / (OUTLIER.1 * chain.stated[i]).max(floor);
        let worst = kept().max_by(|&a, &b| excess(a).total_cmp(&excess(b)))?;
        if excess(worst) < 1.0 {
            break;
        }
        // Near an end the chain bends toward a wrong point, and may miss its neighbour by more.
        let near_end = |i: usize| i < END_POINTS || i + END_POINTS >= points.len();
        let rivals =
            kept().filter(|&i| i == worst || (near_end(i) && i.abs_diff(worst) < END_POINTS));
        let without = |i: usize| Some((i, Chain::fit(points, &[&outliers[..], &[i]].concat())?));
        let Some((culprit, without)) =
            rivals.filter_map(without).min_by(|a, b| a.1.cost.total_cmp(&b.1.cost))
        else {
            break;
        };
        outliers.push(culprit);
        chain = without;
    }
    // Only now is the noise known.
    let suspects = outliers.len();
    let kept = (0..points.len())
        .filter(|i| !outliers.contains(i))
        .map(|i| chain.standardised[i].norm_sqr() / 2.0);
    let noise =
        chain.typical_error().max((kept.sum::<f64>() / (points.len() - suspects) as f64).sqrt());
    outliers.retain(|&i| {
        let wild = leaps(points, i) && chain.errors[i].norm() > 0.5;
        wild || chain.standardised[i].norm()
            > (OUTLIER.1 * noise.max(chain.stated[i])).max(OUTLIER.0)
    });
    if outliers.len() < suspects {
        chain = Chain::fit(points, &outliers)?;
    }
    Some((chain, outliers))
}

/// Whether |Z| changes to each of the point's neighbours far faster than a capacitor's or a coil's.
fn leaps(points: &[Point], index: usize) -> bool {
    let own = &points[index];
    [index.wrapping_sub(1), index + 1].into_iter().filter_map(|i| points.get(i)).all(|other| {
        (own.z_ohm.norm() / other.z_ohm.norm()).ln().abs()
            > (own.frequency_hz / other.frequency_hz).ln().abs() + 2f64.ln()
    })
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
