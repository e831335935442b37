//! The constants of a lead-acid cell, and those of the built-in batteries.

use serde::{Deserialize, Serialize};

/// With resistances that grow as the fourth root of these, the lags make a porous electrode's
/// diffusion tail. The last is the acid's slow mixing.
pub const LADDER_TAU_S: [f64; 10] =
    [0.0006, 0.0028, 0.013, 0.06, 0.28, 1.3, 6.0, 28.0, 130.0, 5400.0];

/// The fastest rungs are the surface of the plates, which corrodes with age.
const SURFACE_RUNGS: usize = 3;

/// One cell at 25 °C. A depth is the charge drawn from full, in nominal capacities.
/// [`super::parameters`] says what each constant means, and what range it has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CellDesign {
    pub nominal_ah: f64,
    pub full_v: f64,
    pub top_v: f64,
    pub slope_v: f64,
    pub bend_v: f64,
    pub knee_v: f64,
    pub positive: f64,
    pub negative: f64,
    pub usable: f64,
    pub depletion_h: f64,
    pub nucleation_c: f64,
    pub self_discharge_c: f64,
    pub mismatch: f64,
    pub inductance_h: f64,
    pub ohmic_ohm: f64,
    pub empty_ohmic_rise: f64,
    pub acid_activation_k: f64,
    pub arc_ohm: f64,
    pub arc_tau_s: f64,
    pub full_arc_rise: f64,
    pub empty_arc_rise: f64,
    pub arc_speedup: f64,
    pub arc_activation_k: f64,
    pub pore_loss: f64,
    pub ladder_ohm: [f64; LADDER_TAU_S.len()],
    /// Zeros give a cell that takes charge as fast as its sulphate dissolves, and loses none.
    #[serde(default)]
    pub charge_slowness_h: f64,
    #[serde(default)]
    pub charge_bend: f64,
    #[serde(default)]
    pub charge_onset_v: f64,
    #[serde(default)]
    pub charge_loss: f64,
    /// Above this the arc's voltage grows as the logarithm of current. With none it stays linear.
    pub tafel_v: Option<f64>,
    /// Whether the cell is sealed, and turns its gas back into water and heat.
    pub recombines: bool,
}

impl CellDesign {
    pub fn charging(&self) -> [f64; 4] {
        [self.charge_slowness_h, self.charge_bend, self.charge_onset_v, self.charge_loss]
    }

    /// The same cell with more or fewer plates.
    pub fn resized(self, nominal_ah: f64) -> Self {
        let ratio = self.nominal_ah / nominal_ah;
        Self {
            nominal_ah,
            ohmic_ohm: self.ohmic_ohm * ratio,
            arc_ohm: self.arc_ohm * ratio,
            ladder_ohm: self.ladder_ohm.map(|ohm| ohm * ratio),
            ..self
        }
    }

    /// The cell at this place in a battery. The second is the weakest, and holds the cadmium rod.
    pub fn varied(self, place: usize) -> Self {
        if self.mismatch == 0.0 {
            return self;
        }
        let material = 1.0 + self.mismatch * [0.025, 0.0, 0.04, 0.03, 0.02, 0.045][place % 6];
        let resistance = [1.08, 1.0, 0.94, 1.03, 0.97, 1.01][place % 6];
        Self {
            positive: self.positive * material,
            negative: self.negative * material,
            ohmic_ohm: self.ohmic_ohm * resistance,
            arc_ohm: self.arc_ohm * (1.0 + (1.0 - resistance) / 2.0),
            self_discharge_c: self.self_discharge_c * resistance,
            full_v: self.full_v + 0.08 * (material - 1.02),
            ..self
        }
    }

    /// The double layer shrinks from the first year; capacity and resistance go late.
    pub fn aged(self, years: f64) -> Self {
        let layer = 1.0 / (1.0 + 0.11 * years);
        let wear = 1.0 + 0.0016 * years.powi(3);
        Self {
            positive: self.positive / wear,
            usable: self.usable / wear,
            ohmic_ohm: self.ohmic_ohm * wear,
            arc_ohm: self.arc_ohm * wear,
            ladder_ohm: std::array::from_fn(|rung| {
                self.ladder_ohm[rung] * if rung < SURFACE_RUNGS { wear } else { 1.0 }
            }),
            arc_tau_s: self.arc_tau_s * layer * wear,
            ..self
        }
    }
}

/// Calibrated to the published NIFE Lórica: 81.3 Ah at 15 A, and its line of Cs at 10 Hz.
pub const LORICA: CellDesign = CellDesign {
    nominal_ah: 75.0,
    positive: 1.2995,
    negative: 1.42,
    usable: 1.084,
    depletion_h: 0.8,
    full_v: 2.06,
    top_v: 0.0,
    slope_v: 0.085,
    bend_v: 0.0,
    knee_v: 0.0045,
    nucleation_c: 0.0,
    self_discharge_c: 8e-5,
    mismatch: 1.0,
    recombines: false,
    inductance_h: 1.2e-7,
    ohmic_ohm: 2.0e-3,
    arc_ohm: 0.092e-3,
    arc_tau_s: 0.016,
    full_arc_rise: 3.8,
    empty_arc_rise: 2.0,
    arc_speedup: 0.0,
    arc_activation_k: 0.0,
    charge_slowness_h: 0.0,
    charge_bend: 0.0,
    charge_onset_v: 0.0,
    charge_loss: 0.0,
    tafel_v: None,
    pore_loss: 0.55,
    empty_ohmic_rise: 0.0,
    acid_activation_k: 0.0,
    ladder_ohm: [0.0, 0.0, 0.0, 0.09e-3, 0.13e-3, 0.19e-3, 0.28e-3, 0.41e-3, 0.6e-3, 0.3e-3],
};

/// A starter battery that holds 25 A for about 310 minutes.
pub const STARTER: CellDesign = CellDesign {
    nominal_ah: 145.0,
    positive: 1.058,
    negative: 1.08,
    mismatch: 0.2,
    usable: 0.92,
    full_v: 2.115,
    self_discharge_c: 1.2e-4,
    inductance_h: 4e-8,
    ohmic_ohm: 0.9e-3,
    arc_ohm: 0.06e-3,
    ladder_ohm: [0.0, 0.0, 0.0, 0.04e-3, 0.06e-3, 0.10e-3, 0.16e-3, 0.25e-3, 0.4e-3, 0.6e-3],
    ..LORICA
};

/// A valve-regulated battery. Its impedance is fitted to measured 9 Ah AGM batteries. Its voltage
/// lies between theirs and that of a measured 17 Ah battery, which falls less steeply.
/// Its charging is fitted to eight measured 7 Ah AGM batteries.
pub const VRLA: CellDesign = CellDesign {
    nominal_ah: 100.0,
    full_v: 2.221,
    top_v: 0.228,
    slope_v: 0.089,
    bend_v: 0.022,
    knee_v: 0.0031,
    positive: 1.183,
    negative: 1.4,
    usable: 1.08,
    depletion_h: 0.72,
    nucleation_c: 0.0065,
    self_discharge_c: 8e-5,
    mismatch: 1.0,
    inductance_h: 4.7e-8,
    ohmic_ohm: 0.256e-3,
    empty_ohmic_rise: 0.54,
    acid_activation_k: 340.0,
    arc_ohm: 0.375e-3,
    arc_tau_s: 0.0133,
    full_arc_rise: 0.0,
    empty_arc_rise: 0.0,
    arc_speedup: 8.5,
    arc_activation_k: 5700.0,
    pore_loss: 0.38,
    ladder_ohm: [67e-6, 25e-6, 45e-6, 122e-6, 80e-6, 69e-6, 91e-6, 110e-6, 138e-6, 106e-6],
    charge_slowness_h: 1.54,
    charge_bend: 0.63,
    charge_onset_v: 0.042,
    charge_loss: 0.087,
    tafel_v: Some(0.05),
    recombines: true,
};
