//! Capacity, and the table of voltages and densities on the way to it.

use serde::Serialize;

use crate::analysis::battery::temperature::{corrected_capacity, corrected_density};
use crate::analysis::statistics::mean;
use crate::runlog::{Ask, Discharge, EndReason, RunState};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Capacity {
    pub ah: f64,
    /// Of nominal.
    pub percent: f64,
    /// From 1; none without taps.
    pub limiting_cell: Option<u8>,
    /// Time under load.
    pub discharge_s: f64,
    /// The mean over that time.
    pub current_a: f64,
    /// The end voltage that the procedure set, for one cell.
    pub cutoff_cell_v: f64,
    /// Whether that end voltage leaves charge behind, so that this is less than the capacity.
    pub partial: bool,
    /// The mean of the temperatures at its start and end.
    pub temperature_c: Option<f64>,
    pub reference_c: f64,
    pub corrected_ah: Option<f64>,
    pub corrected_percent: Option<f64>,
    /// Whether this run charged the battery full first.
    pub from_full: bool,
    /// A break lets a battery recover, so the figure may be high.
    pub interrupted: bool,
}

/// One visit with the hydrometer.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TableRow {
    pub prompt: u32,
    pub time_s: f64,
    /// Since the discharge began.
    pub discharged_ah: Option<f64>,
    pub voltage_v: f64,
    pub cell_v: Vec<f64>,
    pub temperature_c: Option<f64>,
    pub density_g_per_l: Option<Vec<f64>>,
    pub corrected_density_g_per_l: Option<Vec<f64>>,
}

/// The time under load, and whether anything unplanned broke into it.
pub fn under_load(state: &RunState, discharge: &Discharge) -> (f64, bool) {
    let records = || discharge.steps.iter().map(|&place| &state.steps[place]);
    let skipped = records()
        .any(|record| record.end.as_ref().is_some_and(|(_, end)| end.reason == EndReason::Skipped));
    (
        records().map(|record| record.powered_s).sum(),
        skipped || records().any(|record| record.interruptions > 0),
    )
}

pub fn capacity(state: &RunState, discharge: &Discharge) -> Option<Capacity> {
    let (plan, cutoff) = (state.plan(), discharge.cutoff.as_ref()?);
    let nominal_ah = plan.battery.capacity_ah?;
    let (ah, criteria) = (discharge.capacity_ah()?.max(0.0), &plan.criteria);
    let temperatures: Vec<f64> =
        discharge.start_temperature_c.into_iter().chain(discharge.end_temperature_c()).collect();
    let temperature_c = mean(&temperatures);
    let corrected_ah = temperature_c.and_then(|celsius| {
        corrected_capacity(ah, celsius, criteria.reference_c, criteria.capacity_per_k)
    });
    let (discharge_s, interrupted) = under_load(state, discharge);
    Some(Capacity {
        ah,
        percent: 100.0 * ah / nominal_ah,
        limiting_cell: cutoff.cell,
        discharge_s,
        current_a: -3600.0 * ah / discharge_s.max(1e-3),
        cutoff_cell_v: plan.steps.get(cutoff.step)?.action.power()?.end_cell_v(&plan.battery)?,
        partial: discharge.partial,
        temperature_c,
        reference_c: criteria.reference_c,
        corrected_ah,
        corrected_percent: corrected_ah.map(|ah| 100.0 * ah / nominal_ah),
        from_full: discharge.from_full,
        interrupted,
    })
}

pub fn readings(state: &RunState) -> Vec<TableRow> {
    let criteria = &state.plan().criteria;
    let visits =
        state.prompts.iter().filter(|record| matches!(record.prompt.ask, Ask::Density { .. }));
    let rows = visits.map(|record| {
        let sample = &record.prompt.sample;
        // A reading at full charge belongs to the discharge that follows it.
        let begun = state.discharges.iter().rfind(|discharge| discharge.start_s <= sample.time_s);
        let start_ah = begun.map(|discharge| discharge.start_charge_ah).or(state.full_at_ah);
        let correct = |(densities, celsius): (&[f64], f64)| {
            densities
                .iter()
                .map(|raw| {
                    corrected_density(
                        *raw,
                        celsius,
                        criteria.reference_c,
                        criteria.density_g_per_l_per_k,
                    )
                })
                .collect()
        };
        TableRow {
            prompt: record.prompt.id,
            time_s: sample.time_s,
            discharged_ah: start_ah.map(|start_ah| (start_ah - sample.charge_ah).max(0.0)),
            voltage_v: sample.voltage_v,
            cell_v: sample.cell_v().into(),
            temperature_c: sample.temperature_c,
            density_g_per_l: record.density_g_per_l().map(Into::into),
            corrected_density_g_per_l: record
                .density_g_per_l()
                .zip(sample.temperature_c)
                .map(correct),
        }
    });
    rows.collect()
}
