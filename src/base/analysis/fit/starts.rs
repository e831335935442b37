//! Starting values, scaled to the data.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::problem::Problem;
use crate::analysis::circuit::{Node, Shape};

/// How far beyond the band an arc may start.
const REACH: f64 = 5.0;

pub struct Starts<'a> {
    problem: &'a Problem<'a>,
    /// The terms, branches and elements that [`Self::near`] chooses from.
    parts: Vec<&'a Node>,
    random: Pcg64Mcg,
}

impl<'a> Starts<'a> {
    pub fn new(problem: &'a Problem<'a>, seed: u64) -> Self {
        let terms = problem.circuit.root.terms();
        let mut parts: Vec<&Node> = terms
            .iter()
            .filter(|term| term.parameters.len() > 1)
            .flat_map(Node::descendants)
            .collect();
        // Each term counts twice, against the many parts inside it.
        parts.extend(terms);
        Self { problem, parts, random: Pcg64Mcg::seed_from_u64(seed) }
    }

    pub fn fresh(&mut self) -> Vec<f64> {
        let mut values = vec![0.0; self.problem.lower.len()];
        for term in self.problem.circuit.root.terms() {
            self.redraw(term, &mut values);
        }
        values
    }

    /// `values` with one or two parts of the circuit moved elsewhere.
    pub fn near(&mut self, values: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        for _ in 0..self.random.random_range(1..=2) {
            let part = self.parts[self.random.random_range(0..self.parts.len())];
            self.redraw(part, &mut values);
        }
        values
    }

    fn redraw(&mut self, part: &Node, values: &mut [f64]) {
        let omega = self.omega();
        let points = &self.problem.points;
        let nearest = points.partition_point(|point| point.omega() < omega).min(points.len() - 1);
        let ohm = points[nearest].z_ohm.norm() * self.between(0.03, 1.0);
        self.place(part, ohm, omega, values);
    }

    fn place(&mut self, node: &Node, ohm: f64, omega: f64, values: &mut [f64]) {
        if let Shape::Element(element) = node.shape {
            let exponent = self.random.random_range(0.3..1.1f64).min(1.0);
            let sized = element.sized(ohm, omega, exponent, self.between(0.1, 10.0));
            for (index, value) in node.parameters.clone().zip(sized) {
                values[index] = self.problem.hold(index, value);
            }
        }
        // The two halves of a simple arc meet at one frequency. Anything else has several.
        let simple =
            node.children.len() == 2 && node.children.iter().all(|child| child.children.is_empty());
        for child in &node.children {
            match simple {
                true => self.place(child, ohm, omega, values),
                false => {
                    let (ohm, omega) = (ohm * self.between(0.2, 5.0), self.omega());
                    self.place(child, ohm, omega, values);
                }
            }
        }
    }

    fn omega(&mut self) -> f64 {
        let (slow, fast) = self.problem.omega_range();
        self.between(slow / REACH, fast * REACH)
    }

    /// Evenly spread in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.random.random())
    }
}
