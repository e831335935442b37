//! Each constant of a cell: its name in a model file, its meaning, its range, and how it is fitted.

use std::ops::RangeInclusive;

use super::CellDesign;

pub struct Parameter {
    pub name: &'static str,
    pub meaning: &'static str,
    pub range: RangeInclusive<f64>,
    pub field: fn(&mut CellDesign) -> &mut f64,
    pub fitting: Option<Fitting>,
}

#[derive(Clone, Copy)]
pub struct Fitting {
    pub needs: Evidence,
    /// How much batteries differ in it, as the standard deviation of its logarithm.
    pub spread: f64,
    /// Where a fit starts if the built-in battery has less. A logarithm cannot start from zero.
    pub min_start: f64,
}

/// What must have been measured for a constant to be fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    Discharges,
    SeveralCurrents,
    Spectra,
    SpectraAtSeveralTemperatures,
    Charges,
}

impl Parameter {
    pub fn is_fitted_with(&self, evidence: &[Evidence]) -> bool {
        self.fitting.is_some_and(|fitting| evidence.contains(&fitting.needs))
    }

    pub fn of(&self, design: &CellDesign) -> f64 {
        *(self.field)(&mut { *design })
    }
}

macro_rules! parameters {
    ($($field:ident $([$rung:literal])?, $range:expr,
        $(($needs:ident, $spread:expr, $min_start:expr),)? $meaning:literal;)*) => {
        &[$(Parameter {
            name: concat!(stringify!($field) $(, "[", $rung, "]")?),
            meaning: $meaning,
            range: $range,
            field: |design| &mut design.$field $([$rung])?,
            fitting: parameters!(@fitting $($needs, $spread, $min_start)?),
        }),*]
    };
    (@fitting) => { None };
    (@fitting $needs:ident, $spread:expr, $min_start:expr) => {
        Some(Fitting { needs: Evidence::$needs, spread: $spread, min_start: $min_start })
    };
}

pub const PARAMETERS: &[Parameter] = parameters! {
    nominal_ah, super::file::NOMINAL_AH, "the capacity on the label";
    full_v, 1.9..=2.35, (Discharges, 0.03, 0.0), "rested voltage when full";
    top_v, 0.0..=0.5, (Discharges, 1.5, 0.005), "it falls by top_v * depth / (depth + 0.3),";
    slope_v, 0.0..=1.0, (Discharges, 0.7, 0.0), "by slope_v * depth,";
    bend_v, 0.0..=1.0, (Discharges, 1.5, 0.002), "and by bend_v * depth^2";
    knee_v, 0.0005..=0.1, (Discharges, 1.0, 0.0), "a larger value makes a softer knee";
    positive, 0.05..=4.0, (Discharges, 0.5, 0.0), "the depth that exhausts the positive plate";
    negative, 0.05..=5.0, "the depth that exhausts the negative plate";
    usable, 0.04..=4.0, "the depth that counts as 0 % state of charge";
    depletion_h, 0.0..=5.0, (SeveralCurrents, 0.7, 0.0), "depth lost for each C of lasting current";
    nucleation_c, 0.0..=10.0, (Discharges, 2.0, 1e-5), "a larger value makes a smaller coup de fouet";
    self_discharge_c, 1e-6..=0.01, "gassing on open circuit, as a C-rate";
    mismatch, 0.0..=5.0, "how unequal the cells are; 1 is a few percent";
    inductance_h, 0.0..=1e-4, (Spectra, 2.0, 0.0), "series inductance";
    ohmic_ohm, 1e-7..=2.0, (Discharges, 1.5, 0.0), "series resistance when full";
    empty_ohmic_rise, 0.0..=10.0, (Spectra, 1.0, 0.02), "the share that it has gained when empty";
    acid_activation_k, 0.0..=4000.0, (SpectraAtSeveralTemperatures, 1.0, 340.0),
        "how cold raises it, as activation energy over R";
    arc_ohm, 1e-8..=2.0, (Spectra, 1.5, 0.0), "charge-transfer resistance";
    arc_tau_s, 1e-5..=10.0, (Spectra, 1.5, 0.0), "its time constant";
    full_arc_rise, 0.0..=50.0, (Spectra, 1.5, 0.05), "its extra share in the top few percent";
    empty_arc_rise, 0.0..=50.0, (Spectra, 1.5, 0.02), "its growth as sulphate covers the plates";
    arc_speedup, 0.0..=200.0, (Spectra, 1.5, 0.05), "it is divided by 1 + arc_speedup * depth";
    arc_activation_k, 0.0..=12000.0, (SpectraAtSeveralTemperatures, 0.7, 5700.0),
        "how cold raises it, as activation energy over R";
    pore_loss, 0.0..=0.95, (Spectra, 0.7, 0.0), "how the ladder below grows as the plates empty";
    charge_slowness_h, 0.0..=50.0, (Charges, 1.5, 0.5), "how slowly a held voltage fills the plates";
    charge_bend, 0.0..=200.0, (Charges, 1.5, 1.0), "how much faster an emptier cell takes charge";
    charge_onset_v, 0.0..=2.0, (Charges, 1.0, 0.05), "a larger value makes that depend less on the voltage";
    charge_loss, 0.0..=5.0, (Charges, 1.5, 0.1), "the charge lost to gas for each Ah stored, 0.15 V above rest";
    ladder_ohm[0], 0.0..=2.0, (Spectra, 1.5, 1e-6), "0.6 ms";
    ladder_ohm[1], 0.0..=2.0, (Spectra, 1.5, 1e-6), "2.8 ms";
    ladder_ohm[2], 0.0..=2.0, (Spectra, 1.5, 1e-6), "13 ms";
    ladder_ohm[3], 0.0..=2.0, (Spectra, 1.5, 0.0), "60 ms";
    ladder_ohm[4], 0.0..=2.0, (Spectra, 1.5, 0.0), "0.28 s";
    ladder_ohm[5], 0.0..=2.0, (Spectra, 1.5, 0.0), "1.3 s";
    ladder_ohm[6], 0.0..=2.0, (Spectra, 1.5, 0.0), "6 s";
    ladder_ohm[7], 0.0..=2.0, (Discharges, 1.5, 0.0), "28 s";
    ladder_ohm[8], 0.0..=2.0, (Discharges, 1.5, 0.0), "130 s";
    ladder_ohm[9], 0.0..=2.0, (Discharges, 1.5, 0.0), "90 min";
};
