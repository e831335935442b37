//! Descent from one start: Levenberg-Marquardt on logarithmic parameters, within bounds.

use super::objective::{Objective, Quadratic};
use super::problem::Problem;
use super::sizes::Sizes;
use crate::analysis::circuit::element::Role;
use crate::analysis::linear::{dot, solve_positive};

/// No parameter changes by more than e to this power in one step. Bolder steps throw an arc out
/// of the band, where nothing draws it back.
const LONGEST_STEP: f64 = 1.5;
const FIRST_DAMPING: f64 = 0.5;
/// A change of 0.2 in an exponent is damped as much as a factor of e in a size.
const EXPONENT_WEIGHT: f64 = 25.0;

/// One start on its way down.
#[derive(Clone)]
pub struct Walker {
    pub values: Vec<f64>,
    pub chi2: f64,
    /// As a share of χ².
    damping: f64,
    pub settled: bool,
}

impl Walker {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, chi2: f64::INFINITY, damping: FIRST_DAMPING, settled: false }
    }
}

pub struct Descent<'a> {
    problem: &'a Problem<'a>,
    objective: Objective,
    sizes: Sizes,
    here: Quadratic,
    trial: Quadratic,
    system: Vec<f64>,
    step: Vec<f64>,
    /// Which parameters press against a bound, and so stay out of the step.
    pinned: Vec<bool>,
    /// For an exponent, the ln ω about which it turns its element; otherwise zero.
    pivots: Vec<f64>,
}

impl<'a> Descent<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let count = problem.lower.len();
        Self {
            problem,
            objective: Objective::new(problem),
            sizes: Sizes::new(problem),
            here: Quadratic::blank(count),
            trial: Quadratic::blank(count),
            system: vec![0.0; count * count],
            step: vec![0.0; count],
            pinned: vec![false; count],
            pivots: vec![0.0; count + 1],
        }
    }

    /// Takes up to `steps` steps, stopping for good once they gain less than `tolerance` of χ².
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
        for taken in 0..=steps {
            self.objective.expand(&mut self.trial);
            self.sizes.optimise(self.problem, &mut self.trial);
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
            walker.settled = stalls == 2 || walker.damping > 1e12 || !self.here.chi2.is_finite();
            if walker.settled || taken == steps {
                break;
            }
            while !self.solve_step(walker.damping) && walker.damping < 1e12 {
                walker.damping *= 100.0;
            }
            promised = self.take_step();
        }
        if self.here.chi2.is_finite() {
            walker.values.copy_from_slice(&self.here.values);
            walker.chi2 = self.here.chi2;
        }
    }

    /// The damped Gauss-Newton step. Returns false if the damping is too weak to give one.
    #[inline(always)]
    fn solve_step(&mut self, damping: f64) -> bool {
        let Quadratic { values, chi2, gradient, curvature } = &self.here;
        let (problem, count) = (self.problem, values.len());
        let presses = |i: usize, push: f64| {
            (values[i] <= problem.lower[i] && push <= 0.0)
                || (values[i] >= problem.upper[i] && push >= 0.0)
        };
        for (i, pinned) in self.pinned.iter_mut().enumerate() {
            *pinned = presses(i, -gradient[i]);
        }
        let stiffness = damping * chi2.max(1e-200);
        loop {
            self.system.copy_from_slice(curvature);
            for i in 0..count {
                let mut weight = 1.0;
                if problem.is_exponent(i) {
                    // Damping measures a change of Q where its element matters, not at 1 rad/s.
                    // That makes the path the same in any band and in any units.
                    let before = curvature[(i - 1) * count + i - 1];
                    let turns = problem.circuit.slots[i - 1].0 != Role::Shape && before > 1e-200;
                    self.pivots[i] =
                        if turns { curvature[i * count + i - 1] / before } else { 0.0 };
                    self.system[i * count + i - 1] += stiffness * self.pivots[i];
                    weight = self.pivots[i].powi(2) + EXPONENT_WEIGHT;
                }
                let diagonal = &mut self.system[i * count + i];
                (*diagonal, self.step[i]) = match self.pinned[i] {
                    true => (1e250, 0.0),
                    false => (*diagonal * (1.0 + 1e-14) + stiffness * weight, -gradient[i]),
                };
            }
            if !solve_positive(&mut self.system, &mut self.step) {
                self.step.fill(0.0);
                return false;
            }
            match (0..count).find(|&i| !self.pinned[i] && presses(i, self.step[i])) {
                Some(i) => self.pinned[i] = true,
                None => return true,
            }
        }
    }

    /// Sets the trial along the step, as far as is safe, and returns the gain that the quadratic promises.
    #[inline(always)]
    fn take_step(&mut self) -> f64 {
        let Quadratic { values, gradient, curvature, .. } = &self.here;
        let (problem, count, step) = (self.problem, values.len(), &mut self.step);
        let mut share: f64 = 1.0;
        for i in (0..count).filter(|&i| !self.pinned[i]) {
            if problem.is_exponent(i) {
                // Stop on the bound, and not short of it by rounding.
                let bound = if step[i] > 0.0 { problem.upper[i] } else { problem.lower[i] };
                share = share.min(1.000_001 * ((bound - values[i]) / step[i]).abs());
            } else {
                let turn = self.pivots[i + 1] * step.get(i + 1).unwrap_or(&0.0);
                share = share.min(LONGEST_STEP / (step[i] + turn).abs());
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
        for i in 0..count {
            promised -= step[i] * (2.0 * gradient[i] + dot(&curvature[i * count..], step));
        }
        promised
    }
}
