//! A circuit compiled for one set of frequencies, to be evaluated many times.

use std::ops::Range;

use num_complex::Complex64;

use super::element::Element;
use super::formulas::{self, Frequencies};
use super::lanes::{Complexes, WIDTH};
use super::{Circuit, Node, Shape};

/// A step of a stack machine whose entries are impedances at every frequency.
#[derive(Clone)]
enum Step {
    Push(Element, Range<usize>),
    Series,
    /// Joins the top two entries, which depend on these two runs of parameters.
    Parallel(Range<usize>, Range<usize>),
}

#[derive(Clone)]
pub struct Model {
    steps: Vec<Step>,
    grid: Vec<Frequencies>,
    points: usize,
    stack: Vec<Complexes>,
    slopes: Vec<Complexes>,
}

impl Model {
    pub fn new(circuit: &Circuit, frequencies_hz: &[f64]) -> Self {
        let mut steps = Vec::new();
        let depth = compile(&circuit.root, &mut steps);
        let grid = Frequencies::pack(frequencies_hz.iter().copied());
        let rows = |count: usize| vec![Complexes::default(); count * grid.len()];
        Self {
            stack: rows(depth),
            slopes: rows(circuit.slots.len()),
            points: frequencies_hz.len(),
            steps,
            grid,
        }
    }

    /// The impedance, and a row of its derivatives for each parameter.
    #[inline(always)]
    pub fn evaluate(&mut self, values: &[f64]) -> (&mut [Complexes], &mut [Complexes]) {
        let blocks = self.grid.len();
        let mut top = 0;
        for step in &self.steps {
            if let Step::Push(element, own) = step {
                let (z, slopes) =
                    (&mut self.stack[top..top + blocks], &mut self.slopes[own.start * blocks..]);
                formulas::evaluate(*element, &values[own.clone()], &self.grid, z, slopes);
                top += blocks;
                continue;
            }
            top -= blocks;
            let (left, right) = self.stack[top - blocks..top + blocks].split_at_mut(blocks);
            let pairs = left.iter_mut().zip(&*right);
            let Step::Parallel(left_own, right_own) = step else {
                for (a, b) in pairs {
                    *a = *a + *b;
                }
                continue;
            };
            for (block, (a, b)) in pairs.enumerate() {
                // Z = ab/(a + b), so ∂Z/∂a = (b/(a + b))². The small term keeps a resonance finite.
                let inverse = (*a + *b + Complexes::splat(1e-140, 0.0)).recip();
                let (share_a, share_b) = (*a * inverse, *b * inverse);
                *a = *a * share_b;
                let (by_a, by_b) = (share_b * share_b, share_a * share_a);
                for row in left_own.start..right_own.end {
                    let slope = &mut self.slopes[row * blocks + block];
                    *slope = *slope * if row < left_own.end { by_a } else { by_b };
                }
            }
        }
        (&mut self.stack[..blocks], &mut self.slopes)
    }

    /// As [`Self::evaluate`], one number a frequency.
    pub fn unpacked(&mut self, values: &[f64]) -> (Vec<Complex64>, Vec<Vec<Complex64>>) {
        let points = self.points;
        let unpack =
            |row: &[Complexes]| (0..points).map(|i| row[i / WIDTH].get(i % WIDTH)).collect();
        let (z, slopes) = self.evaluate(values);
        (unpack(z), slopes.chunks(z.len().max(1)).map(unpack).collect())
    }
}

/// Appends the steps for `node`, and returns the depth of stack they need.
fn compile(node: &Node, steps: &mut Vec<Step>) -> usize {
    if let Shape::Element(element) = node.shape {
        steps.push(Step::Push(element, node.parameters.clone()));
        return 1;
    }
    let mut depth = compile(&node.children[0], steps);
    for child in &node.children[1..] {
        depth = depth.max(1 + compile(child, steps));
        let earlier = node.parameters.start..child.parameters.start;
        steps.push(match node.shape {
            Shape::Parallel => Step::Parallel(earlier, child.parameters.clone()),
            _ => Step::Series,
        });
    }
    depth
}

#[cfg(test)]
mod tests {
    use super::super::element::{ELEMENTS, Entry, Role};
    use super::*;

    #[test]
    fn every_derivative_matches_differences() {
        let frequencies_hz = [1e-9, 1e-3, 0.07, 1.0, 30.0, 1e5];
        for Entry { element, symbol, slots, .. } in &ELEMENTS {
            for text in [format!("{symbol}1"), format!("p({symbol}1,R2-L3,C4)-W5")] {
                let circuit: Circuit = text.parse().unwrap();
                let mut values = element.sized(1.7, 2.3, 0.73, 0.6)[..slots.len()].to_vec();
                values.resize(circuit.slots.len(), 0.4);
                let mut model = Model::new(&circuit, &frequencies_hz);
                let (z, slopes) = model.unpacked(&values);
                for (index, row) in slopes.iter().enumerate() {
                    let mut moved = |step: f64| {
                        let mut values = values.clone();
                        match circuit.slots[index].0 {
                            Role::Exponent => values[index] += step,
                            _ => values[index] *= step.exp(),
                        }
                        model.unpacked(&values).0
                    };
                    let (up, down) = (moved(1e-5), moved(-1e-5));
                    for i in 0..z.len() {
                        let error = ((up[i] - down[i]) / 2e-5 - row[i]).norm() / z[i].norm();
                        assert!(error < 1e-6, "{text}, parameter {index}, point {i}: {error}");
                    }
                }
            }
        }
    }
}
