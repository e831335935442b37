//! What a fit minimises: the misses in voltage and impedance, and the distance from a usual battery.

use super::discharge::Discharge;
use super::least_squares::minimise;
use super::{CellSpectrum, follow};
use crate::model::parameters::{Evidence, Fitting, PARAMETERS, Parameter};
use crate::model::{Battery, BatteryModel, CellDesign};

/// Misses up to these count by their square, and larger ones by their logarithm, so that a glitch
/// or a knee a little early does not bend the whole curve.
const USUAL_MISS_V: f64 = 0.004;
const USUAL_MISS_SHARE: f64 = 0.02;
/// Neighbouring points miss alike, so each curve counts as only this many independent ones.
const LOADED_WEIGHT: f64 = 60.0;
const RESTING_WEIGHT: f64 = 6.0;
const SPECTRUM_WEIGHT: f64 = 15.0;
/// How far from full a discharge is expected to start, when that is searched for.
const START_SPREAD: f64 = 0.2;

const PROBE: f64 = 1e-4;
/// Near full charge, the solver of a cell takes steps of its own choice.
const CHARGE_PROBE: f64 = 0.02;

/// A discharge, and the share of the usable charge that was gone when it began.
pub type Started<'a> = (&'a Discharge, f64);

/// `usual` with its constants fitted, as far as the evidence goes.
pub fn fit(
    usual: &BatteryModel,
    discharges: &[Started<'_>],
    spectra: &[CellSpectrum],
) -> BatteryModel {
    // Charging comes last and alone, so that it cannot spoil the fit of a discharge.
    let model = fit_discharging(usual, discharges, spectra);
    let charged =
        || discharges.iter().filter(|one| !one.0.charge.is_empty()).map(|one| (model, *one));
    // How empty the battery was is sure only after a discharge from full.
    let has_sure = charged().any(|(_, (_, start))| start == 0.0);
    let charged = Vec::from_iter(charged().filter(|(_, (_, start))| *start == 0.0 || !has_sure));
    if charged.is_empty() { model } else { model.with_charging(fit_charging(usual, &charged)) }
}

/// The constants of charging that suit each model's own discharge and charge, from those of `usual`.
pub fn fit_charging(usual: &BatteryModel, charged: &[(BatteryModel, Started<'_>)]) -> [f64; 4] {
    let fitted = PARAMETERS.iter().filter_map(|one| Some((one, one.fitting?)));
    let free = Vec::from_iter(fitted.filter(|(_, fitting)| fitting.needs == Evidence::Charges));
    let unknowns = Unknowns { usual: *usual, free };
    let found = minimise(vec![0.0; unknowns.free.len()], CHARGE_PROBE, |x| {
        let (charging, mut misses) = (unknowns.model(x).design.charging(), x.to_vec());
        for (model, started) in charged {
            super::charge::misses(&model.with_charging(charging), *started, &mut misses);
        }
        misses
    });
    unknowns.model(&found).design.charging()
}

fn fit_discharging(
    usual: &BatteryModel,
    discharges: &[Started<'_>],
    spectra: &[CellSpectrum],
) -> BatteryModel {
    let unknowns = Unknowns::new(usual, discharges, &[]);
    let mut found = unknowns.solve(vec![0.0; unknowns.free.len()], discharges, &[]);
    if spectra.is_empty() {
        return unknowns.model(&found);
    }
    // The discharges come first, since they tell a spectrum's state from its rested voltage.
    let model = unknowns.model(&found);
    let placed: Vec<_> = spectra.iter().map(|one| (one, one.discharged(&model))).collect();
    let more = Unknowns::new(usual, discharges, spectra);
    found.resize(more.free.len(), 0.0);
    more.model(&more.solve(found, discharges, &placed))
}

/// How much more of its charge each discharge lacked at its start than the fullest of them did.
pub fn starts(usual: &BatteryModel, discharges: &[Discharge]) -> Vec<f64> {
    let from_full: Vec<_> = discharges.iter().map(|discharge| (discharge, 0.0)).collect();
    let unknowns = Unknowns::new(usual, &from_full, &[]);
    let count = unknowns.free.len();
    let share = |x: &f64| (START_SPREAD * x.abs()).min(0.95);
    let found = minimise([vec![0.0; count], vec![0.1; discharges.len()]].concat(), PROBE, |x| {
        let (model, mut misses) = (unknowns.model(x), x.to_vec());
        for (discharge, start) in discharges.iter().zip(&x[count..]) {
            voltage_misses(&model, (discharge, share(start)), &mut misses);
        }
        misses
    });
    let fullest = found[count..].iter().map(share).fold(f64::MAX, f64::min);
    found[count..].iter().map(|x| share(x) - fullest).collect()
}

/// Each unknown is the logarithm of a constant over its usual value, in spreads.
struct Unknowns {
    usual: BatteryModel,
    /// Those that need the least evidence come first.
    free: Vec<(&'static Parameter, Fitting)>,
}

impl Unknowns {
    fn new(usual: &BatteryModel, discharges: &[Started<'_>], spectra: &[CellSpectrum]) -> Self {
        let evidence = super::evidence(discharges, spectra);
        let fitted = PARAMETERS.iter().filter_map(|one| Some((one, one.fitting?)));
        let mut free: Vec<_> = fitted
            .filter(|(_, fitting)| {
                evidence.contains(&fitting.needs) && fitting.needs != Evidence::Charges
            })
            .collect();
        free.sort_by_key(|(_, fitting)| fitting.needs);
        Self { usual: BatteryModel { design: sized_for(usual, discharges), ..*usual }, free }
    }

    fn model(&self, x: &[f64]) -> BatteryModel {
        let mut design = self.usual.design;
        for ((parameter, fitting), x) in self.free.iter().zip(x) {
            let value = (parameter.field)(&mut design);
            let (low, high) = (*parameter.range.start(), *parameter.range.end());
            *value = (value.max(fitting.min_start) * (fitting.spread * x).exp()).clamp(low, high);
        }
        // The voltage of a whole cell cannot tell its plates apart.
        let scale = design.positive / self.usual.design.positive;
        (design.negative, design.usable) = (design.negative * scale, design.usable * scale);
        BatteryModel { design, ..self.usual }
    }

    fn solve(
        &self,
        start: Vec<f64>,
        discharges: &[Started<'_>],
        spectra: &[(&CellSpectrum, f64)],
    ) -> Vec<f64> {
        minimise(start, PROBE, |x| {
            let (model, mut misses) = (self.model(x), x.to_vec());
            discharges.iter().for_each(|one| voltage_misses(&model, *one, &mut misses));
            spectra.iter().for_each(|one| impedance_misses(&model, *one, &mut misses));
            misses
        })
    }
}

/// The usual cell, with its knee just past the deepest discharge. A search cannot find its way
/// back from a knee that comes too early, since beyond it the voltage no longer changes.
fn sized_for(usual: &BatteryModel, discharges: &[Started<'_>]) -> CellDesign {
    let design = usual.design;
    let needed = |(discharge, start): &Started<'_>| {
        let rate_c = discharge.current_a() / design.nominal_ah;
        let depletion = design.depletion_h * rate_c / rate_c.hypot(1.0);
        let warmth = 1.0 + 0.006 * (discharge.temperature_c.unwrap_or(usual.ambient_c) - 25.0);
        1.04 * (discharge.drawn_ah() / design.nominal_ah / (1.0 - start) + depletion) / warmth
    };
    let reaches_knee = discharges.iter().any(|(discharge, _)| super::reaches_knee(discharge));
    let least = if reaches_knee { 0.05 } else { design.positive };
    let scale = discharges.iter().map(needed).fold(least, f64::max).min(4.0) / design.positive;
    let (positive, negative) = (design.positive * scale, design.negative * scale);
    CellDesign { positive, negative, usable: design.usable * scale, ..design }
}

fn voltage_misses(model: &BatteryModel, (discharge, start): Started<'_>, misses: &mut Vec<f64>) {
    let loaded_ah: f64 = discharge.loaded().map(|step| step.drawn_ah()).sum();
    let rests = (discharge.steps.len() - discharge.loaded().count()) as f64;
    let mut battery = super::one_cell(model, discharge.temperature_c, start);
    for step in &discharge.steps {
        let weight = match step.is_loaded() {
            true => LOADED_WEIGHT * step.drawn_ah() / loaded_ah,
            false => RESTING_WEIGHT / rests.max(10.0),
        };
        let miss_v = follow(&mut battery, step) - step.cell_v;
        misses.push(weight.sqrt() * (miss_v / USUAL_MISS_V).asinh());
    }
}

fn impedance_misses(
    model: &BatteryModel,
    (spectrum, discharged): (&CellSpectrum, f64),
    misses: &mut Vec<f64>,
) {
    let battery: Battery = super::one_cell(model, spectrum.temperature_c, discharged);
    let weight = (SPECTRUM_WEIGHT / spectrum.points.len() as f64).sqrt();
    for point in &spectrum.points {
        let miss = battery.cells()[0].impedance_ohm(point.frequency_hz) / point.z_ohm - 1.0;
        // Reactance is small beside resistance, and contacts do not disturb it.
        misses.extend([miss.re, 3.0 * miss.im].map(|m| weight * (m / USUAL_MISS_SHARE).asinh()));
    }
}
