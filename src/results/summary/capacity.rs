//! Capacity, and the table of voltages and densities on the way to it.

use serde::Serialize;

use super::{Section, Summary, Table, or_dash, reserve};
use crate::analysis::battery::temperature::{Correction, corrected_density};
use crate::events::Ask;
use crate::state::{Delivery, RunState};
use crate::text::{duration, si};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Capacity {
    pub ah: f64,
    /// On bought instruments: their stated error, and the bound of what flowed unobserved.
    pub uncertainty_ah: Option<f64>,
    /// Of nominal, if the battery has been rated.
    pub percent: Option<f64>,
    /// From 1; none without taps.
    pub limiting_cell: Option<u8>,
    /// Time under load.
    pub discharge_s: f64,
    /// The mean over that time.
    pub current_a: f64,
    /// The end voltage that the procedure set, for one cell.
    pub cutoff_cell_v: f64,
    /// Whether the discharge left charge behind, so that this is less than the capacity.
    pub partial: bool,
    /// It lasted its time without reaching the end voltage.
    pub at_least: bool,
    /// Whether its current is the one that the nominal capacity is rated at.
    pub at_rated_rate: bool,
    /// The mean of the temperatures at its start and end, or the first if the procedure says so.
    pub temperature_c: Option<f64>,
    pub reference_c: f64,
    /// The coefficient of the correction.
    pub capacity_per_k: Option<f64>,
    pub corrected_ah: Option<f64>,
    pub corrected_percent: Option<f64>,
    pub from_full: bool,
    /// Only the operator's word says that it was full.
    pub declared_full: bool,
    /// A break lets a battery recover, so the figure may be high.
    pub interrupted: bool,
    #[serde(skip)]
    correction: Option<Correction>,
    /// Its end voltage leaves charge behind.
    #[serde(skip)]
    pub ends_high: bool,
    /// The smallest and the largest current of its steps.
    #[serde(skip)]
    currents_a: (f64, f64),
    /// The place of its last step in the order of running.
    #[serde(skip)]
    step: usize,
    #[serde(skip)]
    pub tap_noun: &'static str,
    /// Single cells may have gone below the end voltage.
    #[serde(skip)]
    ends_on_mean: bool,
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
    /// Since the last charge or discharge.
    pub rested_s: Option<f64>,
    /// The operator has said when it was taken, and the row is of that moment.
    pub timed: bool,
}

impl Capacity {
    pub(super) fn of(state: &RunState, delivery: &Delivery<'_>) -> Option<Self> {
        let (plan, discharge, battery) =
            (state.plan(), delivery.discharge, state.battery_of(delivery.record));
        let (nominal_ah, power) = (
            plan.battery.capacity_ah.map(|_| plan.battery.nominal_ah())?,
            state.step(delivery.record).action.power()?,
        );
        let last_cell_v = delivery.last.map(|last| last.voltage_v / f64::from(battery.cells));
        let end_v = power.end_cell_v(battery);
        Some(Self {
            ah: delivery.ah,
            uncertainty_ah: delivery.uncertainty_ah,
            percent: nominal_ah.map(|nominal_ah| 100.0 * delivery.ah / nominal_ah),
            limiting_cell: discharge.cutoff.as_ref().and_then(|end| end.cell),
            discharge_s: delivery.loaded_s,
            current_a: -3600.0 * delivery.ah / delivery.loaded_s.max(1e-3),
            cutoff_cell_v: end_v.or(last_cell_v)?,
            partial: discharge.partial || delivery.at_least,
            at_least: delivery.at_least,
            at_rated_rate: nominal_ah.is_some() && delivery.is_at(plan.capacity_rate()),
            temperature_c: delivery.correction.map(|correction| correction.temperature_c),
            reference_c: plan.criteria.reference_c,
            capacity_per_k: delivery.correction.map(|correction| correction.per_k),
            corrected_ah: delivery.corrected_ah(),
            corrected_percent: delivery
                .corrected_ah()
                .zip(nominal_ah)
                .map(|(ah, nominal_ah)| 100.0 * ah / nominal_ah),
            from_full: discharge.from_full,
            declared_full: discharge.declared_full,
            interrupted: delivery.interrupted,
            correction: delivery.correction,
            ends_high: discharge.ends_high,
            currents_a: delivery.currents_a,
            step: delivery.record.index,
            tap_noun: battery.tap_noun(),
            ends_on_mean: battery.taps && power.ends.cell_v.is_none(),
        })
    }

    /// What to write before any of its figures.
    pub fn bound(&self) -> &'static str {
        if self.at_least { "at least " } else { "" }
    }
}

const MAX_LISTED: usize = 12;

pub fn section(capacity: &Capacity, summary: &Summary) -> Section {
    let mut section = Section::new("Capacity");
    let (time, bound) = (duration(capacity.discharge_s), capacity.bound());
    let error =
        capacity.uncertainty_ah.map_or(String::new(), |ah| format!(" ± {:.2}", ah.max(0.01)));
    let share = |percent: Option<f64>, of: &str| {
        percent.map_or(String::new(), |percent| format!(", {percent:.1} %{of}"))
    };
    section.row(
        "Delivered",
        format!(
            "{bound}{:.2}{error} Ah in {time}{}",
            capacity.ah,
            share(capacity.percent, " of nominal")
        ),
    );
    // In a cycle test the battery may have faded since.
    let mut before = summary.steps.iter().rev().filter(|step| step.number <= capacity.step + 1);
    let cycle = before.find_map(|step| step.cycle).unwrap_or(0) as usize;
    if summary.is_cycling && cycle < summary.cycles.len() {
        let later = summary.cycles.len() - cycle;
        let cycles = if later == 1 { "cycle".into() } else { format!("{later} cycles") };
        section.row("Measured", format!("before the last {cycles}, so it may be lower now"));
    }
    let current = match (si(-capacity.current_a, "A"), capacity.currents_a) {
        (mean, (low_a, high_a)) if low_a < high_a => {
            format!("{} to {} (mean {mean}),", si(low_a, "A"), si(high_a, "A"))
        }
        (current, _) => current,
    };
    let end = if capacity.at_least { "without going below" } else { "to" };
    let mean = if capacity.ends_on_mean { " on average" } else { "" };
    section
        .row("Discharge", format!("at {current} {end} {:.2} V/cell{mean}", capacity.cutoff_cell_v));
    if let Some((ah, correction)) = capacity.corrected_ah.zip(capacity.correction) {
        let label = format!("At {} °C", capacity.reference_c);
        section.row(
            &label,
            format!("{bound}{ah:.2} Ah{}, {correction}", share(capacity.corrected_percent, "")),
        );
    }
    if let Some(cell) = capacity.limiting_cell {
        section.row(&format!("Limiting {}", capacity.tap_noun), cell.to_string());
    }
    if let Some(dip) = &summary.coup_de_fouet {
        section.row("Coup de fouet", reserve::describe_dip(dip));
    }
    let warnings = [
        (!capacity.from_full, "the battery was not charged full just before this discharge"),
        (capacity.declared_full, "the operator declared the battery full"),
        (capacity.ends_high, "this end voltage leaves charge behind, so the capacity is higher"),
        (
            !capacity.at_rated_rate
                && capacity.percent.is_some()
                && summary.reserve.is_none()
                && summary.runtime.is_none()
                && summary.rate_adjusted.is_none()
                && summary.periods.is_empty(),
            "the discharge was not all at the rate of the nominal capacity",
        ),
        (capacity.interrupted, "the discharge was interrupted, and a break lets a battery recover"),
    ];
    for (_, warning) in warnings.into_iter().filter(|(applies, _)| *applies) {
        section.row("Caution", warning);
    }
    // A reserve test lists its cycles itself, and so does a test of many cycles.
    if (2..=MAX_LISTED).contains(&summary.discharges.len()) && summary.reserve.is_none() {
        let rows = (1..).zip(&summary.discharges).map(|(number, each): (usize, _)| {
            vec![
                format!("{number}{}", if each == capacity { ", judged" } else { "" }),
                si(-each.current_a, "A"),
                format!("{:.2}", each.cutoff_cell_v),
                duration(each.discharge_s),
                format!("{}{:.2}", each.bound(), each.ah),
                or_dash(each.corrected_ah, |ah| format!("{}{ah:.2}", each.bound())),
                or_dash(each.temperature_c, |celsius| format!("{celsius:.1}")),
                or_dash(each.capacity_per_k, |per_k| per_k.to_string()),
                match (each.from_full, each.declared_full) {
                    (_, true) => "declared",
                    (true, _) => "yes",
                    _ => "no",
                }
                .into(),
            ]
        });
        let header = [
            "Discharge",
            "Current",
            "V/cell",
            "Took",
            "Ah",
            "Corrected",
            "°C",
            "Coefficient",
            "From full",
        ];
        section.table = Some(Table::new(&header, rows));
    }
    section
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
            rested_s: state.rested_s(sample.time_s),
            timed: record.taken_s.is_some(),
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
    let mut rows: Vec<TableRow> = rows.collect();
    rows.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    rows
}
