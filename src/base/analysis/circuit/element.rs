//! The circuit elements: their symbols, parameters and natural sizes. `formulas` has their impedance.

/// What a parameter does to the element's impedance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The impedance grows in proportion to all such parameters together.
    Impedance,
    /// The impedance shrinks as this grows.
    Admittance,
    Exponent,
    /// A time constant or a pure number.
    Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Element {
    Resistor,
    Capacitor,
    Inductor,
    ConstantPhase,
    DistributedInductor,
    Warburg,
    OpenWarburg,
    ShortWarburg,
    Gerischer,
    FiniteGerischer,
    Voigt,
    Zarc,
    TransmissionLine,
    Paasch,
    Porous,
}

use Element::*;
use Role::*;

/// A parameter's role and unit.
pub type Slot = (Role, &'static str);

const OHM: Slot = (Impedance, "Ω");
const SECOND: Slot = (Shape, "s");
const POWER: Slot = (Exponent, "");
const NUMBER: Slot = (Shape, "");
const PSEUDO_FARAD: Slot = (Admittance, "S·s^α");

pub struct Entry {
    pub element: Element,
    pub symbol: &'static str,
    pub slots: &'static [Slot],
    /// Its name with its parameters in order, and its impedance.
    pub description: [&'static str; 2],
}

const fn entry(
    element: Element,
    symbol: &'static str,
    slots: &'static [Slot],
    description: [&'static str; 2],
) -> Entry {
    Entry { element, symbol, slots, description }
}

#[rustfmt::skip]
pub static ELEMENTS: [Entry; 15] = [
    entry(Resistor, "R", &[OHM], ["resistor (R)", "R"]),
    entry(Capacitor, "C", &[(Admittance, "F")], ["capacitor (C)", "1/(jωC)"]),
    entry(Inductor, "L", &[(Impedance, "H")], ["inductor (L)", "jωL"]),
    entry(ConstantPhase, "CPE", &[PSEUDO_FARAD, POWER], ["constant phase (Q, α)", "1/(Q (jω)^α)"]),
    entry(DistributedInductor, "La", &[(Impedance, "Ω·s^β"), POWER], ["distributed inductance (D, β)", "D (jω)^β"]),
    entry(Warburg, "W", &[(Impedance, "Ω·s^-1/2")], ["Warburg (σ)", "σ (1 − j)/√ω"]),
    entry(OpenWarburg, "Wo", &[OHM, SECOND], ["open Warburg (R, τ)", "R coth(x)/x, x = √(jωτ)"]),
    entry(ShortWarburg, "Ws", &[OHM, SECOND], ["short Warburg (R, τ)", "R tanh(x)/x, x = √(jωτ)"]),
    entry(Gerischer, "G", &[OHM, SECOND], ["Gerischer (R, τ)", "R/x, x = √(1 + jωτ)"]),
    entry(FiniteGerischer, "Gs", &[OHM, SECOND, NUMBER], ["finite Gerischer (R, τ, φ)", "R coth(φx)/x, x = √(1 + jωτ)"]),
    entry(Voigt, "K", &[OHM, SECOND], ["ideal arc (R, τ)", "R/(1 + jωτ)"]),
    entry(Zarc, "Zarc", &[OHM, SECOND, POWER], ["depressed arc (R, τ, γ)", "R/(1 + (jωτ)^γ)"]),
    entry(TransmissionLine, "TLMQ", &[OHM, PSEUDO_FARAD, POWER], ["blocking pores (R, Q, γ)", "R coth(x)/x, x = √(R Q (jω)^γ)"]),
    entry(Paasch, "T", &[OHM, OHM, NUMBER, SECOND], ["porous layer (A, B, a, b)", "(A coth x + B/sinh x)/x, x = √(a + jωb)"]),
    entry(Porous, "Pe", &[(Impedance, "Ω·s^-1/4")], ["deep pores with diffusion (A)", "A (jω)^(−1/4)"]),
];

/// Each element's symbol, name and impedance.
pub fn element_formulas() -> impl Iterator<Item = [&'static str; 3]> {
    ELEMENTS.iter().map(|entry| [entry.symbol, entry.description[0], entry.description[1]])
}

impl Element {
    /// Values that give about `ohm` at `omega`, with any bend of the curve there too. `ratio`
    /// sets the pure numbers. Values beyond the element's own are zero.
    pub fn sized(self, ohm: f64, omega: f64, exponent: f64, ratio: f64) -> [f64; 4] {
        let one = |value: f64| [value, 0.0, 0.0, 0.0];
        let pseudo_farad = || omega.powf(-exponent) / ohm;
        match self {
            Resistor => one(ohm),
            Capacitor => one(1.0 / (ohm * omega)),
            Inductor => one(ohm / omega),
            ConstantPhase => [pseudo_farad(), exponent, 0.0, 0.0],
            DistributedInductor => [ohm * omega.powf(-exponent), exponent, 0.0, 0.0],
            Warburg => one(ohm * (omega / 2.0).sqrt()),
            Porous => one(ohm * omega.sqrt().sqrt()),
            OpenWarburg | ShortWarburg | Gerischer | Voigt => [ohm, 1.0 / omega, 0.0, 0.0],
            FiniteGerischer => [ohm, 1.0 / omega, ratio, 0.0],
            Zarc => [ohm, 1.0 / omega, exponent, 0.0],
            TransmissionLine => [ohm, pseudo_farad(), exponent, 0.0],
            Paasch => [ohm, ohm / 2.0, ratio, 1.0 / omega],
        }
    }
}
