//! Levenberg-Marquardt with numerical derivatives, for unknowns of about unit size.

use crate::analysis::{Matrix, dot};

const MAX_ITERATIONS: usize = 60;

/// A longer step could jump over the knee of a discharge.
const MAX_STEP: f64 = 0.7;
/// A step that gains less than this share of the sum of squares ends the search.
const CONVERGED: f64 = 1e-4;

/// The unknowns near `start` at which the squares of `residuals` have the least sum.
/// Derivatives are taken over a step of `probe_step`, which must be larger than any jump in them.
pub fn minimise(
    start: Vec<f64>,
    probe_step: f64,
    residuals: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let (mut misses, mut x, mut damping) = (residuals(&start), start, 1.0);
    for _ in 0..MAX_ITERATIONS {
        let probe = |unknown: usize| {
            let mut probed = x.clone();
            probed[unknown] += probe_step;
            residuals(&probed)
        };
        let probed: Vec<_> = (0..x.len()).map(probe).collect();
        let jacobian = Matrix::from_fn(misses.len(), x.len(), |row, k| {
            (probed[k][row] - misses[row]) / probe_step
        });
        let (gradient, before) = (jacobian.transposed_times(&misses), dot(&misses, &misses));
        let better = (0..12).find_map(|_| {
            let damped = jacobian.normal(damping);
            damping *= 5.0;
            let step = damped.solve(&gradient)?;
            let share = step.iter().map(|part| MAX_STEP / part.abs()).fold(1.0, f64::min);
            let tried: Vec<f64> = x.iter().zip(step).map(|(x, part)| x - share * part).collect();
            let tried_misses = residuals(&tried);
            (dot(&tried_misses, &tried_misses) < before).then_some((tried, tried_misses))
        });
        let Some(better) = better else { break };
        (x, misses) = better;
        damping /= 25.0;
        if dot(&misses, &misses) > (1.0 - CONVERGED) * before {
            break;
        }
    }
    x
}
