//! Arcs: their time constants, and the order of those that could trade places.

use super::problem::Problem;
use crate::analysis::circuit::element::Element;
use crate::analysis::circuit::{Node, Shape};

/// The time constant of a resistor across a capacitor or the like, or of an element that has one.
pub fn time_constant_s(node: &Node, values: &[f64]) -> Option<f64> {
    use Element::*;
    let find = |nodes: &[Node], wanted: Element| {
        let found = nodes.iter().find(|node| node.shape == Shape::Element(wanted));
        found.map(|node| &values[node.parameters.clone()])
    };
    match node.shape {
        Shape::Element(Voigt | Zarc | OpenWarburg | ShortWarburg | Gerischer | FiniteGerischer) => {
            Some(values[node.parameters.start + 1])
        }
        Shape::Element(_) => None,
        Shape::Series | Shape::Parallel => {
            let parts = &node.children;
            let in_branch = || parts.iter().find_map(|branch| find(branch.terms(), Resistor));
            let ohm = find(parts, Resistor).or_else(in_branch)?[0];
            match find(parts, Capacitor).or(find(parts, ConstantPhase)) {
                Some(store) => {
                    Some((ohm * store[0]).powf(store.get(1).map_or(1.0, |power| 1.0 / power)))
                }
                None => find(parts, Inductor).map(|coil| coil[0] / ohm),
            }
        }
    }
}

/// Gives the fastest of any interchangeable parts the first place, unless the user told them apart.
pub fn put_in_order(problem: &Problem, values: &mut [f64]) {
    let told_apart = |index: usize| problem.limited[index] || problem.guesses[index].is_some();
    for parent in problem.circuit.root.descendants().into_iter().rev() {
        let movable =
            parent.children.iter().filter(|part| !part.parameters.clone().any(told_apart));
        let parts: Vec<_> = movable.map(|part| (part, layout(part))).collect();
        for (position, (earlier, (shape, slots))) in parts.iter().enumerate() {
            for (later, (_, other_slots)) in
                parts[position + 1..].iter().filter(|part| part.1.0 == *shape)
            {
                let times = time_constant_s(earlier, values).zip(time_constant_s(later, values));
                if times.is_some_and(|(first, second)| first > second) {
                    slots.iter().zip(other_slots).for_each(|(&a, &b)| values.swap(a, b));
                }
            }
        }
    }
}

/// A part's structure and its parameters, in a form that ignores the order it was written in.
fn layout(node: &Node) -> (String, Vec<usize>) {
    if node.children.is_empty() {
        return (format!("{:?}", node.shape), node.parameters.clone().collect());
    }
    let mut inner: Vec<_> = node.children.iter().map(layout).collect();
    inner.sort();
    let (shapes, slots): (Vec<String>, Vec<Vec<usize>>) = inner.into_iter().unzip();
    (format!("{:?}{shapes:?}", node.shape).replace(['"', '\\'], ""), slots.concat())
}
