//! Solving directly for the size of each term in series (variable projection).
//!
//! The impedance is linear in those sizes, and a term is the sum of its derivatives by its size
//! parameters. So the quadratic is exact along them, and resizing needs no new evaluation.

use std::ops::Range;

use super::objective::Quadratic;
use super::problem::Problem;
use crate::analysis::circuit::element::Role;
use crate::analysis::linear::{dot, solve_positive};

/// A term shrinks by steps. One that vanished at once could not move to where it is needed.
const MIN_FACTOR: f64 = 0.4;
const MAX_FACTOR: f64 = 100.0;

/// A parameter that sets the size of a term.
#[derive(Clone, Copy)]
struct Handle {
    index: usize,
    term: usize,
    /// 1 for an impedance and −1 for an admittance.
    power: f64,
}

#[derive(Clone, Default)]
struct Term {
    parameters: Range<usize>,
    /// The least and the most that it may grow by, as shares of its size.
    room: (f64, f64),
    /// Its growth, once that has met a limit.
    held: Option<f64>,
    /// Jᵀr along it.
    gradient: f64,
}

pub struct Sizes {
    handles: Vec<Handle>,
    terms: Vec<Term>,
    /// For each term, its product with each parameter's derivative.
    across: Vec<f64>,
    /// The terms' products with each other.
    gram: Vec<f64>,
    system: Vec<f64>,
    growth: Vec<f64>,
    factors: Vec<f64>,
}

impl Sizes {
    pub fn new(problem: &Problem) -> Self {
        let (slots, parts) = (&problem.circuit.slots, problem.circuit.root.terms());
        let mut handles = Vec::new();
        for (term, part) in parts.iter().enumerate() {
            handles.extend(part.parameters.clone().filter_map(|index| match slots[index].0 {
                Role::Impedance => Some(Handle { index, term, power: 1.0 }),
                Role::Admittance => Some(Handle { index, term, power: -1.0 }),
                _ => None,
            }));
        }
        Self {
            handles,
            terms: parts
                .iter()
                .map(|part| Term { parameters: part.parameters.clone(), ..Term::default() })
                .collect(),
            across: vec![0.0; parts.len() * slots.len()],
            gram: vec![0.0; parts.len().pow(2)],
            system: vec![0.0; parts.len().pow(2)],
            growth: vec![0.0; parts.len()],
            factors: vec![1.0; slots.len()],
        }
    }

    /// Moves `at` to the best sizes for its shapes.
    #[inline(always)]
    pub fn optimise(&mut self, problem: &Problem, at: &mut Quadratic) {
        self.project(problem, at);
        if !self.solve(at.chi2) {
            return;
        }
        let (count, terms) = (at.values.len(), self.terms.len());
        let mut change = 0.0;
        for (k, term) in self.terms.iter().enumerate() {
            change +=
                self.growth[k] * (2.0 * term.gradient + dot(&self.gram[k * terms..], &self.growth));
        }
        if change >= 0.0 || change.is_nan() {
            return;
        }
        // Rounding hides anything lower, until the next evaluation.
        at.chi2 = (at.chi2 + change).max(1e-10 * at.chi2);
        for (k, term) in self.terms.iter().enumerate() {
            self.factors[term.parameters.clone()].fill(1.0 + self.growth[k]);
            for (gradient, across) in at.gradient.iter_mut().zip(&self.across[k * count..]) {
                *gradient += self.growth[k] * across;
            }
        }
        for &Handle { index, power, .. } in &self.handles {
            let (value, factor) = (at.values[index], self.factors[index]);
            at.values[index] =
                problem.hold(index, if power > 0.0 { value * factor } else { value / factor });
        }
        for (i, &own) in self.factors.iter().enumerate() {
            at.gradient[i] *= own;
            for (entry, other) in at.curvature[i * count..].iter_mut().zip(&self.factors) {
                *entry *= own * other;
            }
        }
    }

    /// The quadratic in terms of the sizes alone, and how far the bounds let each go.
    #[inline(always)]
    fn project(&mut self, problem: &Problem, at: &Quadratic) {
        let (count, terms) = (at.values.len(), self.terms.len());
        for term in &mut self.terms {
            (term.room, term.held, term.gradient) =
                ((MIN_FACTOR - 1.0, MAX_FACTOR - 1.0), None, 0.0);
        }
        self.across.fill(0.0);
        self.gram.fill(0.0);
        for &Handle { index, term, power } in &self.handles {
            for (across, curvature) in
                self.across[term * count..][..count].iter_mut().zip(&at.curvature[index * count..])
            {
                *across += power * curvature;
            }
            let (low, high, value) = (problem.lower[index], problem.upper[index], at.values[index]);
            let (down, up) =
                if power > 0.0 { (low / value, high / value) } else { (value / high, value / low) };
            let term = &mut self.terms[term];
            term.room = (term.room.0.max(down - 1.0), term.room.1.min(up - 1.0));
            term.gradient += power * at.gradient[index];
        }
        for &Handle { index, term, power } in &self.handles {
            for other in 0..terms {
                self.gram[term * terms + other] += power * self.across[other * count + index];
            }
        }
    }

    /// Finds each term's growth, and again whenever one more meets a limit.
    #[inline(always)]
    fn solve(&mut self, chi2: f64) -> bool {
        let terms = self.terms.len();
        loop {
            self.system.copy_from_slice(&self.gram);
            for (k, term) in self.terms.iter().enumerate() {
                // A vast diagonal holds an unknown at its value, and the others see it there.
                let diagonal = &mut self.system[k * terms + k];
                (*diagonal, self.growth[k]) = match term.held {
                    Some(growth) => (1e200, 1e200 * growth),
                    None => (*diagonal * (1.0 + 1e-10) + 1e-9 * chi2, -term.gradient),
                };
            }
            if !solve_positive(&mut self.system, &mut self.growth) {
                return false;
            }
            let mut worst = (1e-12, None);
            for (k, term) in self.terms.iter().enumerate() {
                let allowed = self.growth[k].max(term.room.0).min(term.room.1);
                let excess = (self.growth[k] - allowed).abs();
                if excess > worst.0 && term.held.is_none() {
                    worst = (excess, Some((k, allowed)));
                }
            }
            let Some((k, allowed)) = worst.1 else { return true };
            self.terms[k].held = Some(allowed);
        }
    }
}
