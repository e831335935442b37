//! The constants of each simulated lead-acid battery.

/// With resistances that grow as the fourth root of these, the lags make a porous electrode's
/// diffusion tail. The last is the acid's slow mixing.
pub const LADDER_TAU_S: [f64; 7] = [0.06, 0.28, 1.3, 6.0, 28.0, 130.0, 5400.0];

#[derive(Clone, Copy)]
pub struct CellDesign {
    pub nominal_ah: f64,
    /// Each plate's active material, in nominal capacities.
    pub positive: f64,
    pub negative: f64,
    /// The depth, in nominal capacities, at which the plates are covered in sulphate.
    pub usable: f64,
    /// Capacity out of reach under a small lasting current, in hours of that current.
    pub depletion_h: f64,
    pub full_density_g_per_l: f64,
    /// Gassing on open circuit at 25 °C, as a C-rate.
    pub self_discharge_c: f64,
    /// How unequal the cells of one battery are; 1 is a few percent.
    pub mismatch: f64,
    pub recombines: bool,
    pub inductance_h: f64,
    pub ohmic_ohm: f64,
    pub arc_ohm: f64,
    pub arc_tau_s: f64,
    pub full_arc_rise: f64,
    pub empty_arc_rise: f64,
    pub ladder_ohm: [f64; LADDER_TAU_S.len()],
}

impl CellDesign {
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
        let material = 1.0 + self.mismatch * [0.025, 0.0, 0.04, 0.03, 0.02, 0.045][place % 6];
        let resistance = [1.08, 1.0, 0.94, 1.03, 0.97, 1.01][place % 6];
        Self {
            positive: self.positive * material,
            negative: self.negative * material,
            ohmic_ohm: self.ohmic_ohm * resistance,
            arc_ohm: self.arc_ohm * (1.0 + (1.0 - resistance) / 2.0),
            self_discharge_c: self.self_discharge_c * resistance,
            full_density_g_per_l: self.full_density_g_per_l + 80.0 * (material - 1.02),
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
    full_density_g_per_l: 1210.0,
    self_discharge_c: 8e-5,
    mismatch: 1.0,
    recombines: false,
    inductance_h: 1.2e-7,
    ohmic_ohm: 2.0e-3,
    arc_ohm: 0.092e-3,
    arc_tau_s: 0.016,
    full_arc_rise: 3.8,
    empty_arc_rise: 2.0,
    ladder_ohm: [0.09e-3, 0.13e-3, 0.19e-3, 0.28e-3, 0.41e-3, 0.6e-3, 0.3e-3],
};

/// A starter battery that holds 25 A for about 310 minutes.
pub const STARTER: CellDesign = CellDesign {
    nominal_ah: 145.0,
    positive: 1.058,
    negative: 1.08,
    mismatch: 0.2,
    usable: 0.92,
    full_density_g_per_l: 1265.0,
    self_discharge_c: 1.2e-4,
    inductance_h: 4e-8,
    ohmic_ohm: 0.9e-3,
    arc_ohm: 0.06e-3,
    ladder_ohm: [0.04e-3, 0.06e-3, 0.10e-3, 0.16e-3, 0.25e-3, 0.4e-3, 0.6e-3],
    ..LORICA
};

/// A valve-regulated battery, whose arc puts the phase minimum near 30 Hz.
pub const VRLA: CellDesign = CellDesign {
    nominal_ah: 100.0,
    positive: 1.16,
    negative: 1.3,
    usable: 1.05,
    full_density_g_per_l: 1290.0,
    recombines: true,
    inductance_h: 1.5e-8,
    ohmic_ohm: 0.7e-3,
    arc_ohm: 0.35e-3,
    arc_tau_s: 0.007,
    full_arc_rise: 0.3,
    empty_arc_rise: 0.8,
    ladder_ohm: [0.01e-3, 0.02e-3, 0.04e-3, 0.08e-3, 0.2e-3, 0.4e-3, 0.5e-3],
    ..LORICA
};
