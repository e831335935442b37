//! Starting values, scaled to the data.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::problem::Problem;
use crate::analysis::circuit::{Node, Shape};

pub struct Starts<'a> {
    problem: &'a Problem<'a>,
    random: Pcg64Mcg,
}

impl<'a> Starts<'a> {
    pub fn new(problem: &'a Problem<'a>, seed: u64) -> Self {
        Self { problem, random: Pcg64Mcg::seed_from_u64(seed) }
    }

    pub fn fresh(&mut self) -> Vec<f64> {
        let mut values = vec![0.0; self.problem.lower.len()];
        for term in self.problem.circuit.root.terms() {
            self.redraw(term, &mut values);
        }
        values
    }

    /// Moves one part of the circuit to a new place in the spectrum, and leaves the rest.
    pub fn redraw(&mut self, part: &Node, values: &mut [f64]) {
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
        self.between(slow / 5.0, fast * 5.0)
    }

    /// Evenly spread in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.random.random())
    }
}
