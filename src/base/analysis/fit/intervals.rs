//! 95 % intervals that hold under correlated noise, and on arcs that the band does not finish.
//!
//! Neighbouring residuals of measured spectra lean the same way. The noise is taken as a
//! first-order autoregression along the sweep, and its correlation is averaged over what the
//! residuals allow (restricted likelihood). Where an interval is wide, χ² is no parabola, so its
//! ends are found by holding the parameter and fitting the others again.

use num_complex::Complex64;

use super::descent::{Descent, Walker};
use super::objective::Objective;
use super::problem::Problem;
use super::{Fit, Weighting, arcs};
use crate::analysis::Matrix;
use crate::analysis::linear::{dot, solve_positive};
use crate::analysis::statistics::student_t95;

/// Correlations from one point to the next, each with its weight before the residuals are seen.
const CORRELATIONS: [(f64, f64); 7] =
    [(0.0, 6.0), (0.2, 1.0), (0.4, 1.0), (0.57, 1.0), (0.72, 1.0), (0.83, 1.0), (0.92, 1.0)];
/// Up to this half-width, in the logarithm, the parabola will do.
const NARROW: f64 = 0.25;
/// Beyond this one, the parameter has no effect of its own, and no end is worth looking for.
const HOPELESS: f64 = 1e3;
/// Lets parameters that stand in for each other have a variance, which is then huge.
const RIDGE: f64 = 1e-12;
/// Values this factor beyond an interval are in another valley.
const APART: f64 = 1.5;
const MAX_TRIES: usize = 4;
const DESCENT_STEPS: usize = 6;

pub fn add(problem: &Problem, fit: &mut Fit) {
    let values = fit.parameters.iter().enumerate().map(|(i, found)| problem.hold(i, found.value));
    let (mut ends, rise) = around(problem, &Vec::from_iter(values), fit.chi2);
    // A second valley, as when two unlike arcs exchange their places, is no less likely.
    let elsewhere = std::mem::take(&mut fit.rivals).into_iter().find_map(|mut values| {
        arcs::put_in_order(problem, &mut values);
        let is_outside = |(value, (low, high)): (&f64, &(f64, f64))| {
            !(low / APART..=high * APART).contains(value)
        };
        let chi2 = values
            .iter()
            .zip(&ends)
            .any(is_outside)
            .then(|| Objective::new(problem).chi2(&values))?;
        (chi2 <= fit.chi2 + rise).then_some((values, chi2))
    });
    if let Some((values, chi2)) = elsewhere {
        for (own, other) in ends.iter_mut().zip(around(problem, &values, chi2).0) {
            *own = (own.0.min(other.0), own.1.max(other.1));
        }
        fit.notes
            .push("quite different values fit as well, and the intervals hold those too".into());
    }
    for (parameter, (low, high)) in fit.parameters.iter_mut().zip(ends).filter(|both| !both.0.fixed)
    {
        (parameter.low, parameter.high) = (Some(low), Some(high));
    }
}

/// The ends of each interval in the valley of `values`, and how far χ² rises at the nearest of them.
fn around(problem: &Problem, values: &[f64], chi2: f64) -> (Vec<(f64, f64)>, f64) {
    let (model, slopes) = problem.model().unpacked(values);
    let misses: Vec<Complex64> =
        model.iter().zip(&problem.points).map(|(z, at)| z - at.z_ohm).collect();
    let mut ends = Vec::from_iter(problem.lower.iter().copied().zip(problem.upper.iter().copied()));
    let (mut free, mut columns, mut least_rise) = (Vec::new(), Vec::new(), f64::MAX);
    for i in (0..values.len()).filter(|&i| !problem.is_fixed(i)) {
        let column = problem.weighted(&slopes[i]);
        let length = dot(&column, &column).sqrt();
        if length.is_normal() {
            columns.push(Vec::from_iter(column.iter().map(|slope| slope / length)));
            free.push((i, length));
        }
    }
    let least_variance = f64::from(problem.weighting == Weighting::Measured);
    let variances =
        variances(&columns, &problem.weighted(&misses), least_variance).unwrap_or_default();
    let t = student_t95((2 * misses.len()).saturating_sub(free.len()));
    for ((i, length), (variance, of_unit_noise)) in free.into_iter().zip(variances) {
        let (half_width, rise) = (t * variance.sqrt() / length, t * t * variance / of_unit_noise);
        let profile = Profile { problem, best: values, index: i, chi2, rise };
        let end = |side: f64| match half_width {
            _ if problem.is_exponent(i) => values[i] + side * half_width,
            ..NARROW => values[i] * (side * half_width).exp(),
            ..HOPELESS => profile.end(side, half_width.ln_1p()),
            _ => side * f64::INFINITY,
        };
        (ends[i], least_rise) =
            ((problem.hold(i, end(-1.0)), problem.hold(i, end(1.0))), least_rise.min(rise));
    }
    (ends, least_rise)
}

/// For each of the unit `columns`: its parameter's variance, and what that is under plain noise of size 1.
fn variances(columns: &[Vec<f64>], misses: &[f64], least: f64) -> Option<Vec<(f64, f64)>> {
    let (count, rows) = (columns.len(), misses.len());
    let jacobian = Matrix::from_fn(rows, count, |row, k| columns[k][row]);
    let inverse = jacobian.normal(RIDGE).inverse()?;
    // How each point's error moves each parameter.
    let pulls = Vec::from_iter(inverse.columns().map(|column| jacobian.times(column)));
    let freedom = rows.saturating_sub(count).max(1) as f64;
    let mut each = Vec::new();
    for (correlation, prior) in CORRELATIONS {
        let white = Vec::from_iter(columns.iter().map(|column| whitened(column, correlation)));
        let white_misses = whitened(misses, correlation);
        let mut normal = vec![0.0; count * count];
        for i in 0..count {
            (0..=i).for_each(|j| normal[i * count + j] = dot(&white[i], &white[j]));
            normal[i * count + i] += RIDGE;
        }
        let along = Vec::from_iter(white.iter().map(|column| dot(column, &white_misses)));
        let mut step = along.clone();
        if solve_positive(&mut normal, &mut step) {
            let squares = (dot(&white_misses, &white_misses) - dot(&along, &step)).max(1e-300);
            // The solver leaves the reciprocals of its pivots on the diagonal.
            let volume: f64 = (0..count).map(|i| -normal[i * count + i].ln()).sum();
            let spread = (rows as f64 - 2.0) * (1.0 - correlation * correlation).ln();
            let likelihood = prior.ln() - 0.5 * (volume + spread + freedom * squares.ln());
            each.push((correlation, likelihood, (squares / freedom).max(least)));
        }
    }
    let most = each.iter().map(|one| one.1).reduce(f64::max)?;
    let total: f64 = each.iter().map(|one| (one.1 - most).exp()).sum();
    let variance = |(i, pull): (usize, &Vec<f64>)| {
        // The ridge hides the true size of a variance that is huge.
        let (own, plain) = (inverse[(i, i)], dot(pull, pull));
        let weighed = |&(correlation, likelihood, noise): &(f64, f64, f64)| {
            (likelihood - most).exp() * noise * correlated_squares(pull, correlation)
        };
        (each.iter().map(weighed).sum::<f64>() / total * own / plain, own)
    };
    let all = Vec::from_iter(pulls.iter().enumerate().map(variance));
    all.iter().all(|one| one.0.is_finite()).then_some(all)
}

/// Real and imaginary parts alternate, so a value's neighbour is two places back.
fn whitened(values: &[f64], correlation: f64) -> Vec<f64> {
    let scale = (1.0 - correlation * correlation).sqrt().recip();
    let later = values.windows(3).map(|three| scale * (three[2] - correlation * three[0]));
    values.iter().take(2).copied().chain(later).collect()
}

/// The variance of the sum of `weights` times noise of size 1.
fn correlated_squares(weights: &[f64], correlation: f64) -> f64 {
    let (mut earlier, mut sum) = ([0.0; 2], 0.0);
    for (row, weight) in weights.iter().enumerate() {
        sum += weight * (weight + 2.0 * earlier[row % 2]);
        earlier[row % 2] = correlation * (earlier[row % 2] + weight);
    }
    sum
}

/// The least χ² with one parameter held.
struct Profile<'a> {
    problem: &'a Problem<'a>,
    best: &'a [f64],
    index: usize,
    chi2: f64,
    /// How far χ² has risen at the ends of the interval.
    rise: f64,
}

impl Profile<'_> {
    /// The end on this `side`, from a first try at `distance` in the logarithm.
    fn end(&self, side: f64, mut distance: f64) -> f64 {
        let (index, mut values) = (self.index, self.best.to_vec());
        let limit = if side < 0.0 { self.problem.lower[index] } else { self.problem.upper[index] };
        let farthest = (limit / self.best[index]).ln().abs();
        let at = |distance: f64| self.best[index] * (side * distance).exp();
        // Each with the root of its share of the rise, which is a straight line for a parabola.
        let (mut inside, mut outside) = ((0.0, 0.0), None);
        let mut held = self.problem.clone();
        for _ in 0..MAX_TRIES * usize::from(farthest > 1e-6) {
            distance = distance.min(farthest);
            let mut walker = Walker::new(values.clone());
            [held.lower[index], held.upper[index], walker.values[index]] = [at(distance); 3];
            Descent::new(&held).advance(&mut walker, DESCENT_STEPS, 0.1 * self.rise / self.chi2);
            let share = ((walker.chi2 - self.chi2).max(0.0) / self.rise).sqrt().min(1e3);
            match share {
                0.85..1.2 => return at(distance / share.min(1.0)),
                ..1.0 if distance == farthest => return limit,
                ..1.0 => (inside, values) = ((distance, share), walker.values),
                _ => outside = Some((distance, share)),
            }
            distance = match outside {
                // A steep wall would draw every try to the inner end.
                Some((far, over)) => {
                    inside.0 + (far - inside.0) * ((1.0 - inside.1) / (over - inside.1)).max(0.3)
                }
                None => distance * share.powi(-2).min(5.0),
            };
        }
        outside.map_or(limit, |_| at(distance))
    }
}
