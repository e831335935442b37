//! Fitting a model to measured discharges and spectra, and judging it on discharges left out.

mod charge;
mod comparison;
mod discharge;
mod least_squares;
mod problem;
mod spectrum;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use serde::Serialize;

pub use charge::Charge;
pub use comparison::Comparison;
pub use discharge::{Discharge, Reading};
pub use problem::fit_charging;
pub use spectrum::CellSpectrum;

use super::file::{self, AMBIENT_C};
use super::parameters::Evidence;
use super::{Battery, BatteryModel, CellDesign, LORICA, VRLA};
use crate::analysis::Spectrum;
use crate::analysis::statistics::{mean, median, range};
use discharge::Step;
use problem::Started;

pub const MAX_DISCHARGES: usize = 12;
pub const MAX_SPECTRA: usize = 42;
/// A discharge that starts less than this below the fullest is taken as full. Smaller differences
/// are what the model will meet from one charge to the next, and belong in its error.
const PARTLY_DISCHARGED: f64 = 0.2;
const KNEE_CELL_V: f64 = 1.86;
const MAX_STEP_S: f64 = 600.0;
/// A model that misses by more than this for each cell does not describe the battery.
const POOR_FIT_MV: f64 = 15.0;
const POOR_FIT_PERCENT: f64 = 15.0;

/// What is known of a battery.
#[derive(Clone, Debug, Default)]
pub struct Measurements {
    pub cells: usize,
    pub nominal_ah: f64,
    pub vented: bool,
    /// Whether any of it came from the simulator.
    pub simulated: bool,
    pub discharges: Vec<Discharge>,
    pub spectra: Vec<CellSpectrum>,
}

impl Measurements {
    /// Adds each discharge among `readings`, which are in order of time.
    pub fn add_readings(&mut self, name: &str, readings: &[Reading]) {
        self.discharges.extend(discharge::discharges(name, readings, self.nominal_ah));
    }

    /// Leaves out a spectrum from beyond the model's temperatures, where acid may have frozen.
    pub fn add_spectrum(&mut self, spectrum: &Spectrum, temperature_c: Option<f64>) {
        if temperature_c.is_none_or(|celsius| AMBIENT_C.contains(&celsius)) {
            self.spectra.extend(CellSpectrum::new(spectrum, temperature_c, self.cells));
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum FitError {
    #[error(
        "there is no discharge to fit. A record must draw at least 5 % of the nominal capacity, in five readings or more; check --nominal"
    )]
    NoDischarge,
    #[error(
        "{name} has {cell_v:.2} V a cell under load, and a lead-acid cell has about 2 V. Check --cells, and the unit of the voltage"
    )]
    NotLeadAcid { name: String, cell_v: f64 },
    #[error(
        "{name} draws {drawn_ah:.1} Ah, which is over twice the nominal capacity. Check --nominal"
    )]
    TooDeep { name: String, drawn_ah: f64 },
}

pub struct Fitted {
    /// Fitted to every discharge.
    pub model: BatteryModel,
    pub evidence: Vec<Evidence>,
    pub discharges: Vec<Judged>,
    pub spectra: usize,
    /// The median over the spectra, which are all in the fit.
    pub impedance_error_percent: Option<f64>,
    pub simulated: bool,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Judged {
    pub name: String,
    pub current_a: f64,
    pub drawn_ah: f64,
    pub start_soc_percent: f64,
    pub fitted: Comparison,
    /// Against a model fitted to the other discharges, if there are any.
    pub left_out: Option<Comparison>,
    /// The charge after it, if the record has one.
    pub charge: Option<JudgedCharge>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct JudgedCharge {
    pub measured: Charge,
    pub fitted: Charge,
    pub left_out: Option<Charge>,
}

/// Fits all the measurements, and then all but each discharge in turn. `progress` is told how many
/// fits are done, and how many there are.
pub fn fit(
    mut known: Measurements,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<Fitted, FitError> {
    check(&known)?;
    let mut warnings = Vec::new();
    limit(&mut known.discharges, MAX_DISCHARGES, "discharges", &mut warnings);
    limit(&mut known.spectra, MAX_SPECTRA, "spectra", &mut warnings);
    let (usual, count) = (usual_model(&known), known.discharges.len());
    let fits = if count > 1 { count + 2 } else { 1 };
    let done = AtomicUsize::new(0);
    let advance = || progress(done.fetch_add(1, Ordering::Relaxed) + 1, fits);
    progress(0, fits);

    let mut all: Vec<Started<'_>> = known.discharges.iter().map(|one| (one, 0.0)).collect();
    if count > 1 {
        for (one, start) in all.iter_mut().zip(problem::starts(&usual, &known.discharges)) {
            one.1 = if start > PARTLY_DISCHARGED { start } else { 0.0 };
        }
        advance();
    }
    let without = |left_out: usize| {
        let mut kept = all.clone();
        if left_out < count {
            kept.remove(left_out);
        }
        let model = (!kept.is_empty()).then(|| problem::fit(&usual, &kept, &known.spectra));
        model.inspect(|_| advance())
    };
    let models: Vec<Option<BatteryModel>> = (0..=count).into_par_iter().map(without).collect();
    let (model, evidence) = (models[count].unwrap_or(usual), evidence(&all, &known.spectra));

    let judge = |(&(discharge, start), other): (&Started<'_>, &Option<BatteryModel>)| Judged {
        name: discharge.name.clone(),
        current_a: discharge.current_a(),
        drawn_ah: discharge.drawn_ah(),
        start_soc_percent: 100.0 * (1.0 - start),
        fitted: Comparison::of(&model, (discharge, start)),
        left_out: other.map(|other| Comparison::of(&other, (discharge, start))),
        charge: Charge::measured((discharge, start))
            .zip(Charge::of(&model, (discharge, start)))
            .map(|(measured, fitted)| JudgedCharge {
                measured,
                fitted,
                left_out: other.and_then(|other| Charge::of(&other, (discharge, start))),
            }),
    };
    let discharges: Vec<Judged> = all.iter().zip(&models).map(judge).collect();
    let errors: Vec<f64> = known.spectra.iter().map(|one| one.error_percent(&model)).collect();
    let (spectra, impedance_error_percent) = (errors.len(), median(errors));
    warnings.extend(limits_of(&known, &evidence, &discharges));
    if let Some(percent) = impedance_error_percent.filter(|percent| *percent > POOR_FIT_PERCENT) {
        warnings.push(format!("the model misses the spectra by {percent:.0} %. Check that they are of this battery, and that a spectrum of a single cell has a cell number"));
    }
    Ok(Fitted {
        model,
        evidence,
        discharges,
        spectra,
        impedance_error_percent,
        simulated: known.simulated,
        warnings,
    })
}

impl Fitted {
    /// The RMS of the errors on the discharges left out.
    pub fn left_out_error_mv(&self) -> Option<f64> {
        let square = |one: &Judged| Some(one.left_out.as_ref()?.rms_error_mv.powi(2));
        let squares: Vec<f64> = self.discharges.iter().map(square).collect::<Option<_>>()?;
        mean(&squares).map(f64::sqrt)
    }

    /// The text of the model file, which says where the model came from.
    pub fn to_text(&self) -> String {
        let kind = if self.simulated { "simulated" } else { "measured" };
        let mut notes =
            vec![format!("A battery model for `plante run --sim=FILE`, fitted to {kind} data:")];
        notes.extend(self.discharges.iter().map(|one| {
            let left_out = one.left_out.as_ref().map_or(String::new(), |comparison| {
                format!(", predicted within {:.0} mV RMS when left out", comparison.rms_error_mv)
            });
            format!(
                "  {:.200}: {:.2} Ah at {:.2} A{left_out}",
                one.name, one.drawn_ah, one.current_a
            )
        }));
        notes.extend(
            self.impedance_error_percent.map(|percent| {
                format!("  spectra: {}, fitted within {percent:.1} %", self.spectra)
            }),
        );
        file::to_text(&self.model, &self.evidence, &notes)
    }
}

fn check(known: &Measurements) -> Result<(), FitError> {
    for discharge in &known.discharges {
        let (name, drawn_ah) = (discharge.name.clone(), discharge.drawn_ah());
        let cell_v = median(discharge.loaded().map(|step| step.cell_v)).unwrap_or_default();
        if !(1.72..2.25).contains(&cell_v) {
            return Err(FitError::NotLeadAcid { name, cell_v });
        }
        if drawn_ah > 2.0 * known.nominal_ah {
            return Err(FitError::TooDeep { name, drawn_ah });
        }
    }
    if known.discharges.is_empty() { Err(FitError::NoDischarge) } else { Ok(()) }
}

/// What the measurements leave open, and where the model does not follow them.
fn limits_of(known: &Measurements, evidence: &[Evidence], judged: &[Judged]) -> Vec<String> {
    let mut warnings = Vec::new();
    if !evidence.contains(&Evidence::SeveralCurrents) {
        warnings.push("all the data is at one current, so the model's behaviour at other currents is assumed. Add a discharge at another current".into());
    }
    if !known.discharges.iter().any(reaches_knee) {
        warnings.push(format!("no discharge goes below {KNEE_CELL_V} V a cell, so the model's capacity is assumed. Add a full discharge"));
    }
    for one in judged {
        if one.start_soc_percent < 100.0 {
            warnings.push(format!("{} seems to start at {:.0} % of the fullest discharge, and is fitted from there. If the battery was full, it has lost capacity: leave the older records out", one.name, one.start_soc_percent));
        }
        if one.fitted.rms_error_mv > POOR_FIT_MV * known.cells as f64 {
            warnings.push(format!("the model misses {} by {:.0} mV RMS, although it was fitted to it. Check that all the records are of one battery", one.name, one.fitted.rms_error_mv));
        }
    }
    warnings
}

/// The built-in battery that a fit starts from, and keeps to where the data says nothing.
fn usual_model(known: &Measurements) -> BatteryModel {
    let design = if known.vented { LORICA } else { VRLA };
    let temperatures: Vec<f64> = known.discharges.iter().filter_map(|d| d.temperature_c).collect();
    let ambient_c = mean(&temperatures).unwrap_or(25.0);
    BatteryModel {
        cells: known.cells,
        ambient_c: within_range_c(ambient_c),
        ..BatteryModel::of(CellDesign { mismatch: 0.0, ..design.resized(known.nominal_ah) })
    }
}

fn evidence(discharges: &[Started<'_>], spectra: &[CellSpectrum]) -> Vec<Evidence> {
    let currents_a = range(discharges.iter().flat_map(|(one, _)| one.currents_a()));
    let temperatures_c = range(spectra.iter().filter_map(|spectrum| spectrum.temperature_c));
    let kinds = [
        (Evidence::Discharges, true),
        (Evidence::SeveralCurrents, currents_a.is_some_and(|(low, high)| high >= 1.2 * low)),
        (Evidence::Charges, discharges.iter().any(|(one, _)| !one.charge.is_empty())),
        (Evidence::Spectra, !spectra.is_empty()),
        (
            Evidence::SpectraAtSeveralTemperatures,
            temperatures_c.is_some_and(|(low, high)| high - low >= 10.0),
        ),
    ];
    kinds.into_iter().filter_map(|(kind, is_there)| is_there.then_some(kind)).collect()
}

fn limit<T>(items: &mut Vec<T>, max: usize, what: &str, warnings: &mut Vec<String>) {
    if items.len() > max {
        warnings.push(format!("{max} of the {} {what} are used, spread evenly", items.len()));
        *items = evenly(std::mem::take(items), max).collect();
    }
}

/// At most `max` of `items`.
fn evenly<T>(items: Vec<T>, max: usize) -> impl Iterator<Item = T> {
    let count = items.len();
    items.into_iter().enumerate().filter(move |(i, _)| i * max % count < max).map(|(_, item)| item)
}

fn reaches_knee(discharge: &Discharge) -> bool {
    discharge.end_cell_v() < KNEE_CELL_V
}

fn within_range_c(celsius: f64) -> f64 {
    celsius.clamp(*AMBIENT_C.start(), *AMBIENT_C.end())
}

/// The cells of a fitted model are equal, so one stands for all.
fn one_cell(model: &BatteryModel, temperature_c: Option<f64>, discharged: f64) -> Battery {
    let ambient_c = temperature_c.map_or(model.ambient_c, within_range_c);
    Battery::new(BatteryModel { cells: 1, ambient_c, discharged, ..*model })
}

/// Takes `step` in long strides, and gives the voltage at its end.
fn follow(battery: &mut Battery, step: &Step) -> f64 {
    let strides = (step.dt_s / MAX_STEP_S).ceil().clamp(1.0, 100.0);
    (0..strides as usize)
        .for_each(|_| battery.step(step.mean_a, (step.dt_s / strides).min(3600.0)));
    if (step.end_a - step.mean_a).abs() > 0.01 * step.mean_a.abs() {
        battery.step(step.end_a, 0.0);
    }
    battery.voltage_v()
}
