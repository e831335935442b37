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

/// Each element with its symbol and its parameters.
pub const ELEMENTS: [(Element, &str, &[Slot]); 15] = [
    (Resistor, "R", &[OHM]),
    (Capacitor, "C", &[(Admittance, "F")]),
    (Inductor, "L", &[(Impedance, "H")]),
    (ConstantPhase, "CPE", &[PSEUDO_FARAD, POWER]),
    (DistributedInductor, "La", &[(Impedance, "Ω·s^β"), POWER]),
    (Warburg, "W", &[(Impedance, "Ω·s^-1/2")]),
    (OpenWarburg, "Wo", &[OHM, SECOND]),
    (ShortWarburg, "Ws", &[OHM, SECOND]),
    (Gerischer, "G", &[OHM, SECOND]),
    (FiniteGerischer, "Gs", &[OHM, SECOND, NUMBER]),
    (Voigt, "K", &[OHM, SECOND]),
    (Zarc, "Zarc", &[OHM, SECOND, POWER]),
    (TransmissionLine, "TLMQ", &[OHM, PSEUDO_FARAD, POWER]),
    (Paasch, "T", &[OHM, OHM, NUMBER, SECOND]),
    (Porous, "Pe", &[(Impedance, "Ω·s^-1/4")]),
];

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
