//! Plain names for a circuit's parameters, from each element's place in the circuit.

use super::element::Element::{self, *};
use super::{Circuit, Node, Shape};

impl Circuit {
    /// A plain name for each parameter, such as `ohmic resistance`, in the order of the circuit.
    pub fn parameter_descriptions(&self) -> Vec<String> {
        let is_arc =
            |term: &Node| matches!(term.shape, Shape::Parallel | Shape::Element(Voigt | Zarc));
        let arcs = self.root.terms().iter().filter(|term| is_arc(term)).count();
        let (mut descriptions, mut number) = (Vec::new(), 0);
        for term in self.root.terms() {
            number += usize::from(is_arc(term));
            let mut has_resistance = false;
            for node in term.descendants() {
                let Shape::Element(element) = node.shape else { continue };
                for words in if is_arc(term) { in_arc(element) } else { in_series(element) } {
                    // Which of several arcs is the charge transfer, a spectrum does not say.
                    descriptions.push(match (is_arc(term), arcs, *words) {
                        (false, ..) => words.to_string(),
                        (_, 1, "resistance") if !std::mem::replace(&mut has_resistance, true) => {
                            "charge-transfer resistance".into()
                        }
                        (_, 1, "capacitance" | "pseudo-capacitance") => {
                            format!("double-layer {words}")
                        }
                        (_, 1, _) => format!("arc {words}"),
                        _ => format!("arc {number} {words}"),
                    });
                }
            }
        }
        descriptions
    }
}

fn in_arc(element: Element) -> &'static [&'static str] {
    match element {
        Resistor => &["resistance"],
        Capacitor => &["capacitance"],
        Inductor => &["inductance"],
        ConstantPhase => &["pseudo-capacitance", "exponent"],
        DistributedInductor => &["pseudo-inductance", "inductive exponent"],
        other => in_series(other),
    }
}

fn in_series(element: Element) -> &'static [&'static str] {
    match element {
        Resistor => &["ohmic resistance"],
        Capacitor => &["series capacitance"],
        Inductor => &["lead inductance"],
        ConstantPhase => &["diffusion admittance", "diffusion exponent"],
        DistributedInductor => &["lead pseudo-inductance", "lead exponent"],
        Warburg => &["diffusion impedance"],
        Porous => &["pore impedance"],
        OpenWarburg | ShortWarburg => &["diffusion resistance", "diffusion time"],
        Gerischer => &["reaction resistance", "reaction time"],
        FiniteGerischer => &["reaction resistance", "reaction time", "layer thickness"],
        Voigt => &["resistance", "time constant"],
        Zarc => &["resistance", "time constant", "exponent"],
        TransmissionLine => &["pore resistance", "pore pseudo-capacitance", "pore exponent"],
        Paasch => &[
            "layer resistance A",
            "layer resistance B",
            "layer reaction rate",
            "layer time constant",
        ],
    }
}
