//! Ridge regression that tunes its own penalty by leaving whole groups out.

use serde::{Deserialize, Serialize};

use crate::analysis::linear::{dot, solve_positive};

const PENALTIES: [f64; 8] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 10.0];
/// The share of the penalty that a trusted input bears.
const TRUSTED_SHARE: f64 = 1e-3;

pub struct Row {
    pub numbers: Vec<f64>,
    pub target: f64,
    /// Rows of one fold are left out together.
    pub fold: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plane {
    pub intercept: f64,
    pub slopes: Vec<f64>,
}

impl Plane {
    pub fn at(&self, numbers: &[f64]) -> f64 {
        self.intercept + dot(&self.slopes, numbers)
    }
}

/// The mean of the planes of every penalty, each weighted by how likely it makes the folds that it
/// did not see. With a few batteries, the single best penalty would be a matter of luck.
///
/// Each row comes with its weight. The first `trusted` numbers are hardly penalised.
pub fn fit(rows: &[(&Row, f64)], trusted: usize) -> Option<Plane> {
    let mut folds: Vec<usize> = rows.iter().map(|(row, _)| row.fold).collect();
    folds.sort_unstable();
    folds.dedup();
    let mut squares = [f64::MIN_POSITIVE; PENALTIES.len()];
    for &fold in &folds {
        let (left_out, kept): (Vec<_>, Vec<_>) = rows.iter().partition(|(row, _)| row.fold == fold);
        for (plane, sum) in planes(&kept, trusted)?.iter().zip(&mut squares) {
            for (row, weight) in &left_out {
                *sum += weight * (plane.at(&row.numbers).clamp(0.0, 100.0) - row.target).powi(2);
            }
        }
    }
    let least = squares.into_iter().reduce(f64::min)?;
    let likelihoods = squares.map(|sum| (least / sum).powf(folds.len() as f64 / 2.0));
    let total: f64 = likelihoods.iter().sum();
    let planes = planes(rows, trusted)?;
    let mean = |part: &dyn Fn(&Plane) -> f64| {
        planes.iter().zip(likelihoods).map(|(plane, weight)| part(plane) * weight / total).sum()
    };
    let slopes = (0..planes[0].slopes.len()).map(|i| mean(&|plane| plane.slopes[i])).collect();
    Some(Plane { intercept: mean(&|plane| plane.intercept), slopes })
        .filter(|p| p.intercept.is_finite())
}

/// The plane of each penalty.
fn planes(rows: &[(&Row, f64)], trusted: usize) -> Option<Vec<Plane>> {
    let (size, count) = (rows.first()?.0.numbers.len(), rows.len() as f64);
    let total: f64 = rows.iter().map(|(_, weight)| weight).sum();
    let mean = |part: &dyn Fn(&Row) -> f64| {
        rows.iter().map(|(row, weight)| weight * part(row)).sum::<f64>() / total
    };
    let centre: Vec<f64> = (0..size).map(|i| mean(&|row| row.numbers[i])).collect();
    let level = mean(&|row| row.target);
    // The penalty is scaled by each number's spread over all rows, whatever their weights.
    let variance = |i: usize| {
        let middle = rows.iter().map(|(row, _)| row.numbers[i]).sum::<f64>() / count;
        rows.iter().map(|(row, _)| (row.numbers[i] - middle).powi(2)).sum::<f64>() / count + 1e-12
    };
    let scales: Vec<f64> =
        (0..size).map(|i| variance(i) * if i < trusted { TRUSTED_SHARE } else { 1.0 }).collect();
    let (mut gram, mut pull) = (vec![0.0; size * size], vec![0.0; size]);
    for (row, weight) in rows {
        let offsets: Vec<f64> = row.numbers.iter().zip(&centre).map(|(x, c)| x - c).collect();
        for i in 0..size {
            let along = offsets[i] * weight / total;
            pull[i] += along * (row.target - level);
            gram[i * size..][..=i].iter_mut().zip(&offsets).for_each(|(sum, x)| *sum += along * x);
        }
    }
    let solve = |penalty: &f64| {
        let (mut system, mut slopes) = (gram.clone(), pull.clone());
        (0..size).for_each(|i| system[i * size + i] += penalty * scales[i]);
        solve_positive(&mut system, &mut slopes)
            .then(|| Plane { intercept: level - dot(&slopes, &centre), slopes })
    };
    PENALTIES.iter().map(solve).collect()
}
