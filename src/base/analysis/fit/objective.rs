//! χ² and its derivatives.

use num_complex::Complex64;

use super::problem::Problem;
use crate::analysis::circuit::lanes::{Complexes, Reals};
use crate::analysis::circuit::model::Model;

/// χ² near some values, as a quadratic in the logarithms of the parameters and in the exponents.
#[derive(Clone)]
pub struct Quadratic {
    pub values: Vec<f64>,
    pub chi2: f64,
    /// Jᵀr.
    pub gradient: Vec<f64>,
    /// JᵀJ, by rows.
    pub curvature: Vec<f64>,
}

impl Quadratic {
    pub fn blank(count: usize) -> Self {
        Self {
            values: vec![0.0; count],
            chi2: 0.0,
            gradient: vec![0.0; count],
            curvature: vec![0.0; count * count],
        }
    }
}

pub struct Objective {
    model: Model,
    measured: Vec<Complexes>,
    /// Zero in the lanes that fill up the last group.
    weights: Vec<Complexes>,
}

impl Objective {
    pub fn new(problem: &Problem) -> Self {
        let pack = |values: &[Complex64]| -> Vec<Complexes> {
            let real = Reals::pack(values.iter().map(|z| z.re), 0.0);
            let imaginary = Reals::pack(values.iter().map(|z| z.im), 0.0);
            real.into_iter().zip(imaginary).map(|(re, im)| Complexes { re, im }).collect()
        };
        let measured: Vec<Complex64> = problem.points.iter().map(|point| point.z_ohm).collect();
        Self { model: problem.model(), measured: pack(&measured), weights: pack(&problem.weights) }
    }

    /// The weighted errors, and the derivatives and weights to go with them.
    #[inline(always)]
    fn errors(&mut self, values: &[f64]) -> (&[Complexes], &mut [Complexes], &[Complexes]) {
        let (errors, slopes) = self.model.evaluate(values);
        for ((z, measured), weight) in errors.iter_mut().zip(&self.measured).zip(&self.weights) {
            *z = (*z - *measured).weighted(*weight);
        }
        (errors, slopes, &self.weights)
    }

    /// Infinite where the model is not finite.
    pub fn chi2(&mut self, values: &[f64]) -> f64 {
        let (errors, ..) = self.errors(values);
        inner(errors, errors).min(f64::INFINITY)
    }

    /// Fills in the rest of `at` from its values.
    #[inline(always)]
    pub fn expand(&mut self, at: &mut Quadratic) {
        let (errors, slopes, weights) = self.errors(&at.values);
        at.chi2 = inner(errors, errors);
        let (count, blocks) = (at.values.len(), errors.len());
        for i in 0..count {
            let (earlier, rest) = slopes.split_at_mut(i * blocks);
            let row = &mut rest[..blocks];
            let (mut along, mut own) = (Reals::default(), Reals::default());
            for ((slope, weight), error) in row.iter_mut().zip(weights).zip(errors) {
                *slope = slope.weighted(*weight);
                (along, own) = (along + slope.dot(*error), own + slope.dot(*slope));
            }
            (at.gradient[i], at.curvature[i * count + i]) = (along.sum(), own.sum());
            for j in 0..i {
                let product = inner(row, &earlier[j * blocks..][..blocks]);
                (at.curvature[i * count + j], at.curvature[j * count + i]) = (product, product);
            }
        }
    }
}

#[inline(always)]
fn inner(a: &[Complexes], b: &[Complexes]) -> f64 {
    let mut sum = Reals::default();
    for (a, b) in a.iter().zip(b) {
        sum = sum + a.dot(*b);
    }
    sum.sum()
}
