//! Levenberg-Marquardt with numerical derivatives, for unknowns of about unit size.

use nalgebra::{DMatrix, DVector};

const MAX_ITERATIONS: usize = 60;
const PROBE: f64 = 1e-4;
/// A longer step could jump over the knee of a discharge.
const MAX_STEP: f64 = 0.7;
/// A step that gains less than this share of the sum of squares ends the search.
const CONVERGED: f64 = 1e-4;

/// The unknowns near `start` at which the squares of `residuals` have the least sum.
pub fn minimise(start: Vec<f64>, residuals: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let at = |x: &DVector<f64>| DVector::from_vec(residuals(x.as_slice()));
    let mut x = DVector::from_vec(start);
    let (mut misses, mut damping) = (at(&x), 1.0);
    for _ in 0..MAX_ITERATIONS {
        let slope = |unknown: usize| {
            let mut probed = x.clone();
            probed[unknown] += PROBE;
            (at(&probed) - &misses) / PROBE
        };
        let jacobian = DMatrix::from_columns(&(0..x.len()).map(slope).collect::<Vec<_>>());
        let (normal, gradient) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&misses));
        let before = misses.norm_squared();
        let better = (0..12).find_map(|_| {
            let damped = &normal + DMatrix::identity(x.len(), x.len()) * damping;
            damping *= 5.0;
            let step = damped.cholesky()?.solve(&gradient);
            let tried = &x - &step * (MAX_STEP / step.amax()).min(1.0);
            let tried_misses = at(&tried);
            (tried_misses.norm_squared() < before).then_some((tried, tried_misses))
        });
        let Some(better) = better else { break };
        (x, misses) = better;
        damping /= 25.0;
        if misses.norm_squared() > (1.0 - CONVERGED) * before {
            break;
        }
    }
    x.as_slice().to_vec()
}
