//! Circuits that can be asked for by name.

/// A named circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preset {
    /// What [`Circuit`](super::Circuit) parses as this circuit.
    pub name: &'static str,
    /// The circuit in full.
    pub circuit: &'static str,
    /// What it models.
    pub about: &'static str,
}

pub(super) const POROUS_RANDLES: &str = "L0-R0-p(R1-Pe1,C1)";

const fn preset(name: &'static str, circuit: &'static str, about: &'static str) -> Preset {
    Preset { name, circuit, about }
}

/// Every named circuit.
pub const PRESETS: &[Preset] = &[
    preset("randles", "R0-p(R1-W1,C1)", "one flat electrode with diffusion"),
    preset("porous-randles", POROUS_RANDLES, "one porous electrode, with the leads' inductance"),
    preset(
        "battery",
        "La0-R0-p(R1,CPE1)-p(R2,CPE2)",
        "two electrodes, with distributed inductance",
    ),
    preset("inductive-loop-1", "R0-p(C1,R1,R2-L1)", "an inductive loop of ideal parts"),
    preset("inductive-loop-2", "R0-p(CPE1,R1,R2-L1)", "the same with a constant-phase element"),
    preset("inductive-loop-3", "R0-p(CPE1,R1,R2-La1)", "the same with distributed inductance too"),
    preset("supercapacitor", "L0-R0-TLMQ1", "leads, series resistance and blocking pores"),
];
