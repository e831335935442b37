//! Equivalent circuits.

pub(super) mod element;
mod formulas;
pub(super) mod lanes;
pub(super) mod model;
mod names;
mod parse;
mod presets;

use std::ops::Range;

use num_complex::Complex64;

use super::{Error, Result, refuse};
use element::{Element, Role, Slot};
pub use presets::{PRESETS, Preset};

pub(super) const MAX_PARAMETERS: usize = 32;
/// Parameters are held within these, so that no formula overflows.
pub(super) const SMALLEST: f64 = 1e-50;
pub(super) const LARGEST: f64 = 1e50;

/// An equivalent circuit, parsed from impedance.py's notation, such as `L0-R0-p(R1-W1,CPE1)`, or
/// from the name of one of the [`PRESETS`].
#[derive(Clone, Debug, PartialEq)]
pub struct Circuit {
    text: String,
    pub(super) root: Node,
    pub(super) names: Vec<String>,
    pub(super) slots: Vec<Slot>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    pub shape: Shape,
    pub children: Vec<Node>,
    /// The parameters of every element at or below this node.
    pub parameters: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Element(Element),
    Series,
    Parallel,
}

impl Node {
    fn join(shape: Shape, mut children: Vec<Node>) -> Node {
        if children.len() == 1 {
            return children.remove(0);
        }
        let parameters = children[0].parameters.start..children[children.len() - 1].parameters.end;
        Node { shape, children, parameters }
    }

    /// The parts whose impedances add up to this node's.
    pub fn terms(&self) -> &[Node] {
        if self.shape == Shape::Series { &self.children } else { std::slice::from_ref(self) }
    }

    /// This node and all below it, parents first.
    pub fn descendants(&self) -> Vec<&Node> {
        std::iter::once(self).chain(self.children.iter().flat_map(Node::descendants)).collect()
    }
}

impl Circuit {
    /// Randles with a porous electrode and the leads' inductance: the default of `eis fit`.
    pub fn porous_randles() -> Self {
        parse::parse(presets::POROUS_RANDLES).expect("the preset is well formed")
    }

    /// The parameters' names in the order of the circuit, such as `R0`, `CPE1_0` and `CPE1_1`.
    pub fn parameter_names(&self) -> &[String] {
        &self.names
    }

    /// Empty for a pure number, and for a name that it lacks.
    #[doc(hidden)]
    pub fn unit_of(&self, name: &str) -> &'static str {
        self.names.iter().position(|own| own == name).map_or("", |index| self.slots[index].1)
    }

    /// The impedance in ohms at each frequency, with `values` in the order of the circuit.
    pub fn impedance(&self, values: &[f64], frequencies_hz: &[f64]) -> Result<Vec<Complex64>> {
        if values.len() != self.names.len() {
            return refuse(format!(
                "{self} takes {} values, not {}",
                self.names.len(),
                values.len()
            ));
        }
        if let Some(bad) = frequencies_hz.iter().find(|f| !(1e-15..=1e18).contains(*f)) {
            return refuse(format!("{bad} Hz is not a frequency that can be measured"));
        }
        let held =
            (0..values.len()).map(|i| self.admit(i, values[i])).collect::<Result<Vec<f64>>>()?;
        Ok(model::Model::new(self, frequencies_hz).unpacked(&held).0)
    }

    /// `value` as the formulas can take it, if the parameter can have it at all.
    pub(super) fn admit(&self, index: usize, value: f64) -> Result<f64> {
        let name = &self.names[index];
        match self.slots[index].0 {
            Role::Exponent if (0.0..=1.0).contains(&value) => Ok(value),
            Role::Exponent => {
                refuse(format!("{name} is an exponent, from 0 to 1, and cannot be {value}"))
            }
            _ if value >= 0.0 => Ok(value.clamp(SMALLEST, LARGEST)),
            _ => refuse(format!("{name} must be positive, and cannot be {value}")),
        }
    }
}

impl std::str::FromStr for Circuit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let preset = PRESETS.iter().find(|preset| preset.name.eq_ignore_ascii_case(text.trim()));
        parse::parse(preset.map_or(text, |preset| preset.circuit))
    }
}

impl std::fmt::Display for Circuit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.text)
    }
}
