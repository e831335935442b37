//! Descent from one start: Levenberg-Marquardt on logarithmic parameters, within bounds.
//!
//! The impedance is linear in the size of each term in series, so after every step those sizes are
//! solved for directly (variable projection). That straightens the valleys in which descents crawl.

use std::ops::Range;

use super::problem::Problem;
use crate::analysis::circuit::MAX_PARAMETERS;
use crate::analysis::circuit::element::Role;
use crate::analysis::circuit::lanes::{Complexes, Reals};
use crate::analysis::circuit::model::Model;
use crate::analysis::linear::{dot, solve_positive};

const LONGEST_STEP: f64 = 2.0;
const LEAST_GROWTH: f64 = 0.2;
const MOST_GROWTH: f64 = 100.0;
const FIRST_DAMPING: f64 = 0.1;

/// One start on its way down.
#[derive(Clone)]
pub struct Walker {
    pub values: Vec<f64>,
    pub chi2: f64,
    /// The damping, as a share of χ².
    damping: f64,
    settled: bool,
}

impl Walker {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, chi2: f64::INFINITY, damping: FIRST_DAMPING, settled: false }
    }
}

/// χ² near some values, as a quadratic.
#[derive(Clone)]
struct Quadratic {
    values: Vec<f64>,
    chi2: f64,
    /// Jᵀr.
    gradient: Vec<f64>,
    /// JᵀJ, by rows.
    curvature: Vec<f64>,
}

pub struct Descent<'a> {
    problem: &'a Problem<'a>,
    model: Model,
    measured: Vec<Complexes>,
    weights: Vec<Complexes>,
    terms: Vec<Range<usize>>,
    /// The parameters that set a term's size: index, term, and the power of the size in it.
    sizes: Vec<(usize, usize, f64)>,
    /// The measure of a step's length that damping penalises, by rows.
    metric: Vec<f64>,
    here: Quadratic,
    trial: Quadratic,
    system: Vec<f64>,
}

impl<'a> Descent<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let pack = |values: Vec<num_complex::Complex64>| -> Vec<Complexes> {
            let real = Reals::pack(values.iter().map(|z| z.re), 0.0);
            let imaginary = Reals::pack(values.iter().map(|z| z.im), 0.0);
            real.into_iter().zip(imaginary).map(|(re, im)| Complexes { re, im }).collect()
        };
        let slots = &problem.circuit.slots;
        let count = slots.len();
        let terms: Vec<_> =
            problem.circuit.root.terms().iter().map(|term| term.parameters.clone()).collect();
        let mut sizes = Vec::new();
        for (term, own) in terms.iter().enumerate() {
            sizes.extend(own.clone().filter_map(|index| match slots[index].0 {
                Role::Impedance => Some((index, term, 1.0)),
                Role::Admittance => Some((index, term, -1.0)),
                _ => None,
            }));
        }
        let blank = Quadratic {
            values: vec![0.0; count],
            chi2: 0.0,
            gradient: vec![0.0; count],
            curvature: vec![0.0; count * count],
        };
        Self {
            problem,
            model: problem.model(),
            measured: pack(problem.points.iter().map(|point| point.z_ohm).collect()),
            weights: pack(problem.weights.clone()),
            terms,
            sizes,
            metric: vec![0.0; count * count],
            here: blank.clone(),
            trial: blank,
            system: vec![0.0; count * count],
        }
    }

    /// Takes up to `steps` steps, stopping once one gains less than `tolerance` of χ².
    pub fn advance(&mut self, walker: &mut Walker, steps: usize, tolerance: f64) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2(descent: &mut Descent, walker: &mut Walker, steps: usize, tolerance: f64) {
                descent.walk(walker, steps, tolerance);
            }
            // SAFETY: the processor was just found to have AVX2.
            return unsafe { with_avx2(self, walker, steps, tolerance) };
        }
        self.walk(walker, steps, tolerance);
    }

    #[inline(always)]
    fn walk(&mut self, walker: &mut Walker, steps: usize, tolerance: f64) {
        if walker.settled {
            return;
        }
        self.trial.values.copy_from_slice(&walker.values);
        self.here.chi2 = f64::INFINITY;
        let (mut promised, mut stalls) = (f64::INFINITY, 0);
        for _ in 0..=steps {
            self.expand_trial();
            self.resize_terms();
            let gain = self.here.chi2 - self.trial.chi2;
            if gain > 0.0 {
                std::mem::swap(&mut self.here, &mut self.trial);
                if gain > 0.6 * promised {
                    walker.damping = (walker.damping / 4.0).max(1e-12);
                } else if gain < 0.2 * promised {
                    walker.damping *= 2.0;
                }
            } else {
                walker.damping = walker.damping.max(1e-6) * 8.0;
            }
            stalls = if gain.max(promised) > tolerance * self.here.chi2 { 0 } else { stalls + 1 };
            if stalls == 2 || walker.damping > 1e30 || !self.here.chi2.is_finite() {
                walker.settled = true;
                break;
            }
            promised = self.propose(&mut walker.damping);
        }
        if self.here.chi2.is_finite() {
            walker.values.copy_from_slice(&self.here.values);
            walker.chi2 = self.here.chi2;
        }
    }

    #[inline(always)]
    fn expand_trial(&mut self) {
        let Quadratic { values, chi2, gradient, curvature } = &mut self.trial;
        let (errors, slopes) = self.model.evaluate(values);
        for ((z, measured), weight) in errors.iter_mut().zip(&self.measured).zip(&self.weights) {
            *z = (*z - *measured).weighted(*weight);
        }
        *chi2 = inner(errors, errors);
        let (count, blocks) = (values.len(), errors.len());
        for i in 0..count {
            for (slope, weight) in slopes[i * blocks..].iter_mut().zip(&self.weights) {
                *slope = slope.weighted(*weight);
            }
            let row = &slopes[i * blocks..][..blocks];
            gradient[i] = inner(row, errors);
            for j in 0..=i {
                let product = inner(row, &slopes[j * blocks..][..blocks]);
                (curvature[i * count + j], curvature[j * count + i]) = (product, product);
            }
        }
    }

    /// Gives each term of the trial its best size. A term is the sum of its derivatives by its size
    /// parameters, so the quadratic is exact along them and needs no new evaluation.
    #[inline(always)]
    fn resize_terms(&mut self) {
        let Quadratic { values, chi2, gradient, curvature } = &mut self.trial;
        let (count, terms) = (values.len(), self.terms.len());
        let mut least = [LEAST_GROWTH; MAX_PARAMETERS];
        let mut most = [MOST_GROWTH; MAX_PARAMETERS];
        for &(i, term, power) in &self.sizes {
            let (low, high, value) = (self.problem.lower[i], self.problem.upper[i], values[i]);
            let (down, up) =
                if power > 0.0 { (low / value, high / value) } else { (value / high, value / low) };
            (least[term], most[term]) = (least[term].max(down), most[term].min(up));
        }
        // The growth of each term, found again whenever one more meets its limit.
        let mut held: [Option<f64>; MAX_PARAMETERS] = [None; MAX_PARAMETERS];
        let growth = &mut [0.0; MAX_PARAMETERS][..terms];
        loop {
            let system = &mut self.system[..terms * terms];
            system.fill(0.0);
            growth.fill(0.0);
            for &(i, term, power) in self.sizes.iter().filter(|size| held[size.1].is_none()) {
                growth[term] -= power * gradient[i];
                for &(j, other, other_power) in &self.sizes {
                    let product = power * other_power * curvature[i * count + j];
                    match held[other] {
                        Some(fixed) => growth[term] -= product * fixed,
                        None => system[term * terms + other] += product,
                    }
                }
            }
            for term in 0..terms {
                let diagonal = &mut system[term * terms + term];
                match held[term] {
                    Some(fixed) => (*diagonal, growth[term]) = (1.0, fixed),
                    None => *diagonal = *diagonal * (1.0 + 1e-10) + 1e-9 * *chi2,
                }
            }
            if !solve_positive(system, growth) {
                return;
            }
            let mut worst = (1e-12, None);
            for term in (0..terms).filter(|&term| held[term].is_none()) {
                let allowed = growth[term].max(least[term] - 1.0).min(most[term] - 1.0);
                let excess = (growth[term] - allowed).abs();
                if excess > worst.0 {
                    worst = (excess, Some((term, allowed)));
                }
            }
            let Some((term, allowed)) = worst.1 else { break };
            held[term] = Some(allowed);
        }
        let moved = &mut [0.0; MAX_PARAMETERS][..count];
        moved.copy_from_slice(gradient);
        for &(i, term, power) in &self.sizes {
            for (moved, curvature) in moved.iter_mut().zip(&curvature[i * count..]) {
                *moved += power * growth[term] * curvature;
            }
        }
        let change: f64 = self
            .sizes
            .iter()
            .map(|&(i, term, power)| power * growth[term] * (gradient[i] + moved[i]))
            .sum();
        if change >= 0.0 || change.is_nan() {
            return;
        }
        // Rounding hides anything below this, until the next evaluation.
        *chi2 = (*chi2 + change).max(1e-10 * *chi2);
        let factors = &mut [1.0; MAX_PARAMETERS][..count];
        for (own, growth) in self.terms.iter().zip(&*growth) {
            factors[own.clone()].fill(1.0 + growth);
        }
        for &(i, _, power) in &self.sizes {
            let value = if power > 0.0 { values[i] * factors[i] } else { values[i] / factors[i] };
            values[i] = self.problem.hold(i, value);
        }
        for (i, row) in curvature.chunks_exact_mut(count).enumerate() {
            gradient[i] = moved[i] * factors[i];
            for (entry, factor) in row.iter_mut().zip(&*factors) {
                *entry *= factors[i] * factor;
            }
        }
    }

    /// Sets the trial to the next values to try, and returns the gain that the quadratic promises.
    #[inline(always)]
    fn propose(&mut self, damping: &mut f64) -> f64 {
        let Quadratic { values, chi2, gradient, curvature } = &self.here;
        let (problem, count) = (self.problem, values.len());
        for i in 0..count {
            self.metric[i * count + i] = 1.0;
            if problem.is_exponent(i) {
                // An exponent pivots about the frequency where its element matters.
                let before = curvature[(i - 1) * count + i - 1];
                let pivot = if problem.circuit.slots[i - 1].0 == Role::Shape || before < 1e-200 {
                    0.0
                } else {
                    curvature[i * count + i - 1] / before
                };
                self.metric[i * count + i - 1] = pivot;
                self.metric[i * count + i] = pivot * pivot + 25.0;
            }
        }
        let step = &mut [0.0; MAX_PARAMETERS][..count];
        let mut pinned = [false; MAX_PARAMETERS];
        let presses = |i: usize, push: f64| {
            (values[i] <= problem.lower[i] && push <= 0.0)
                || (values[i] >= problem.upper[i] && push >= 0.0)
        };
        for i in 0..count {
            pinned[i] = presses(i, -gradient[i]);
        }
        loop {
            let stiffness = *damping * chi2.max(1e-200);
            for ((entry, curvature), metric) in
                self.system.iter_mut().zip(curvature).zip(&self.metric)
            {
                *entry = curvature + stiffness * metric;
            }
            for i in 0..count {
                let diagonal = &mut self.system[i * count + i];
                (*diagonal, step[i]) = if pinned[i] {
                    (1e250, 0.0)
                } else {
                    (*diagonal * (1.0 + 1e-14), -gradient[i])
                };
            }
            if !solve_positive(&mut self.system, step) {
                *damping *= 100.0;
                if *damping > 1e30 {
                    return 0.0;
                }
                continue;
            }
            match (0..count).find(|&i| !pinned[i] && presses(i, step[i])) {
                Some(i) => pinned[i] = true,
                None => break,
            }
        }
        let mut share: f64 = 1.0;
        for i in (0..count).filter(|&i| !pinned[i]) {
            if problem.is_exponent(i) {
                let room = problem.hold(i, values[i] + step[i]) - values[i];
                if room.abs() < 0.999 * step[i].abs() {
                    share = share.min(1.000_001 * room / step[i]);
                }
            } else {
                let pivot = if i + 1 < count && problem.is_exponent(i + 1) {
                    self.metric[(i + 1) * count + i] * step[i + 1]
                } else {
                    0.0
                };
                share = share.min(LONGEST_STEP / (step[i] + pivot).abs());
            }
        }
        for i in 0..count {
            step[i] *= share;
            let moved = if problem.is_exponent(i) {
                values[i] + step[i]
            } else {
                values[i] * step[i].exp()
            };
            self.trial.values[i] = problem.hold(i, moved);
        }
        let mut promised = 0.0;
        for (i, row) in curvature.chunks_exact(count).enumerate() {
            promised -= step[i] * (2.0 * gradient[i] + dot(row, step));
        }
        promised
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
