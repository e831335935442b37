//! A run's results, worked out from its log: as data for scripts, and in words for people.

mod capacity;
mod cells;
pub mod cycles;
mod data_sheet;
mod dry_run;
mod duty;
mod health;
mod impedance;
mod plates;
pub mod prediction;
mod reserve;
mod resistance;
mod sections;
mod supercap;
pub mod traits;
mod verdict;
mod visits;

use serde::Serialize;

pub use capacity::{Capacity, TableRow};
pub use cells::Cell;
pub use data_sheet::add_spread;
pub use dry_run::dry_run;
pub use duty::Period;
pub use health::Health;
pub use impedance::{Impedance, SweptState};
pub use plates::Plates;
pub use reserve::Reserve;
pub use sections::{Section, Table, or_dash, recharge_advice};
pub use supercap::{CapacitorCycle, Supercap};
pub use verdict::Verdict;
pub use visits::Schedule;

pub use crate::judging::{Check, RateAdjusted, Resistance, Runtime, VerdictKind};

use crate::analysis::battery::cycles::Cycle;
use crate::analysis::battery::discharge::CoupDeFouet;
use crate::events::{EndReason, EventKind, GlitchCount, SourceFile, Tally, TripCause};
use crate::procedure::Test;
use crate::runlog::{Log, LogError};
use crate::state::{EndOfLife, Mishap, RunState, Status, StepRecord};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Summary {
    pub procedure: String,
    pub battery: Option<String>,
    pub part: String,
    #[serde(skip)]
    part_label: &'static str,
    #[serde(skip)]
    tap_label: &'static str,
    /// The log's path, as a shell takes it.
    #[serde(skip)]
    pub log: String,
    pub status: Status,
    /// Why the run tripped or stopped.
    pub detail: Option<String>,
    pub trip_cause: Option<TripCause>,
    /// Every trip, with those that were cleared.
    pub trips: Vec<Trip>,
    /// The last discharge emptied the battery, and no charge has followed.
    pub empty: bool,
    /// What has been taken out of the battery and not put back.
    pub removed_ah: Option<f64>,
    pub simulated: bool,
    /// None for a run of plante's own.
    pub imported: Option<Imported>,
    pub started: String,
    pub duration_s: f64,
    pub charged_ah: f64,
    pub discharged_ah: f64,
    pub charged_wh: f64,
    pub discharged_wh: f64,
    pub interruptions: u32,
    /// None if the bench could not count them.
    pub glitches: Option<GlitchCount>,
    pub unobserved_bound_ah: f64,
    /// An output was not seen off, so the totals and their bound lack what it has moved since.
    pub output_may_be_on: bool,
    pub damaged: bool,
    pub steps: Vec<StepSummary>,
    pub capacity: Option<Capacity>,
    /// Never a capacity, and never judged.
    pub prediction: Option<prediction::Predicted>,
    #[serde(flatten)]
    pub traits: traits::Traits,
    /// Every discharge that reached its end voltage, or lasted the time that the test asks.
    pub discharges: Vec<Capacity>,
    pub cycles: Vec<Cycle>,
    pub checkups: Vec<cycles::Checkup>,
    pub end_of_life: Option<EndOfLife>,
    /// Whether the run is about its cycles, so that they are worth a section.
    #[serde(skip)]
    pub is_cycling: bool,
    /// Of the test that is judged, or else the last, if that gave a result.
    pub resistance: Option<Resistance>,
    /// Of every test that gave one.
    pub resistances: Vec<Resistance>,
    #[serde(skip)]
    resistance_section: Option<Section>,
    pub runtime: Option<Runtime>,
    pub rate_adjusted: Option<RateAdjusted>,
    /// Of a service test.
    pub periods: Vec<Period>,
    pub cells: Vec<Cell>,
    /// What the operator changed during the run.
    pub changes: Vec<ChangeSummary>,
    pub readings: Vec<TableRow>,
    pub spectra: usize,
    pub impedance: Option<Impedance>,
    pub cadmium: Vec<crate::events::CadmiumReading>,
    pub plates: Option<Plates>,
    pub coup_de_fouet: Option<CoupDeFouet>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reserve: Option<Reserve>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub supercap: Option<Supercap>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub health: Option<Health>,
    pub verdict: Option<Verdict>,
    /// A measured curve, and the one that the results predict.
    #[serde(skip)]
    pub overlay: Option<Overlay>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct StepSummary {
    /// From 1.
    pub number: usize,
    pub kind: &'static str,
    pub text: String,
    pub start_s: f64,
    /// For a step that has not ended, the time of the last record.
    pub end_s: f64,
    pub powered_s: f64,
    pub charge_ah: f64,
    pub energy_wh: f64,
    pub max_temperature_c: Option<f64>,
    pub cycle: Option<u32>,
    /// The step's last reading; for a powered step, the last one under current.
    pub end_voltage_v: Option<f64>,
    pub end_current_a: Option<f64>,
    pub end_reason: Option<EndReason>,
    pub interruptions: u32,
    /// The time under current for a powered step, and the time by the clock for any other.
    #[serde(skip)]
    pub took_s: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ChangeSummary {
    pub time_s: f64,
    pub by: String,
    pub what: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trip {
    pub time_s: f64,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Imported {
    pub files: Vec<SourceFile>,
    pub assumptions: Vec<String>,
}

/// Seconds and volts.
#[derive(Clone, Debug, PartialEq)]
pub struct Overlay {
    pub title: String,
    pub measured: Vec<(f64, f64)>,
    pub predicted: Vec<(f64, f64)>,
}

impl Summary {
    pub fn of(log: &Log) -> Result<Self, LogError> {
        Self::at(log, log.state(), log.is_live())
    }

    /// The results as they stood in `state`, which may be an earlier state of `log`.
    pub fn at(log: &Log, state: &RunState, live: bool) -> Result<Self, LogError> {
        let steps =
            state.steps.iter().map(|record| Ok(step(state, record, log.tally(state, record)?)));
        let steps: Vec<StepSummary> = steps.collect::<Result<_, LogError>>()?;
        let moved = |sign: f64, amount: fn(&StepSummary) -> f64| {
            let powered = steps
                .iter()
                .filter(|step| step.kind != "sweep" && (step.kind == "discharge") == (sign < 0.0));
            powered.fold(0.0, |sum, step| sum + (sign * amount(step)).max(0.0))
        };
        let happened = log.timeline.notable(..log.timeline.len_at(state.time_s));
        let changes = happened.filter_map(|event| match &event.kind {
            EventKind::Changed { revision } => Some(ChangeSummary {
                time_s: event.time_s,
                by: revision.by.clone(),
                what: revision.what.clone(),
            }),
            _ => None,
        });
        let trips = state.incidents.iter().filter_map(|incident| match &incident.what {
            Mishap::Trip(detail) => Some(Trip { time_s: incident.time_s, detail: detail.clone() }),
            _ => None,
        });
        let (cycles, (tests, resistance)) =
            (cycles::cycles(state, &steps), resistance::tests(state));
        let is = |test| state.plan().test == Some(test);
        let capacity = |delivery| Capacity::of(state, &delivery);
        let supercap = supercap::supercap(log, state)?;
        let mut summary = Self {
            procedure: state.plan().name.clone(),
            battery: state.header.battery_id.clone(),
            part: state.plan().battery.to_string(),
            part_label: state.plan().battery.label(),
            tap_label: state.plan().battery.tap_label(),
            log: crate::text::shell_word(&log.path().to_string_lossy()),
            trips: trips.collect(),
            empty: state.is_left_empty(),
            removed_ah: state
                .plan()
                .battery
                .capacity_ah
                .map(|_| (state.owed_ah() * 1e6).round() / 1e6),
            status: state.status(live),
            detail: state.why_stopped().map(Into::into),
            trip_cause: state.trip_cause,
            simulated: state.simulated(),
            imported: state.header.imported.as_ref().map(|from| Imported {
                files: from.files.clone(),
                assumptions: from.assumptions.clone(),
            }),
            started: crate::text::utc(state.header.started_unix_s),
            duration_s: state.duration_s(),
            charged_ah: moved(1.0, |step| step.charge_ah),
            discharged_ah: moved(-1.0, |step| step.charge_ah),
            charged_wh: moved(1.0, |step| step.energy_wh),
            discharged_wh: moved(-1.0, |step| step.energy_wh),
            is_cycling: !is(Test::Reserve)
                && (state.cycle().is_some()
                    || cycles.iter().filter(|one| one.complete).count() > 1),
            cycles,
            checkups: cycles::checkups(state),
            end_of_life: state.end_of_life.clone(),
            resistance_section: resistance::section(&tests, resistance.as_ref()),
            resistance: resistance.and_then(Result::ok),
            resistances: tests.into_iter().flatten().collect(),
            runtime: duty::runtime(state),
            rate_adjusted: duty::rate_adjusted(state),
            periods: duty::periods(log, state)?,
            cells: cells::cells(log, state)?,
            changes: changes.collect(),
            interruptions: steps.iter().map(|step| step.interruptions).sum(),
            glitches: state.glitches,
            unobserved_bound_ah: state.unobserved_bound_ah,
            output_may_be_on: state.has_lost_output(live),
            damaged: log.is_damaged(),
            capacity: state.headline().and_then(capacity),
            discharges: state.deliveries().filter_map(capacity).collect(),
            prediction: prediction::predicted(log, state)?,
            traits: traits::Traits::of(log, state)?,
            readings: capacity::readings(state),
            spectra: state.sweeps.iter().map(|sweep| sweep.finished().count()).sum(),
            impedance: impedance::impedance(&log.with_circuit(state)),
            cadmium: state.cadmium.clone(),
            plates: plates::plates(state),
            coup_de_fouet: reserve::opening_dip(log, state)?,
            reserve: (is(Test::Reserve) || state.plan().criteria.reserve_minutes.is_some())
                .then(|| reserve::reserve(state))
                .flatten(),
            health: is(Test::Health).then(|| health::health(state)).flatten(),
            verdict: None,
            overlay: supercap.as_ref().and_then(|results| results.overlay.clone()),
            supercap,
            steps,
        };
        summary.verdict = verdict::judge(&summary, state);
        Ok(summary)
    }
}

fn step(state: &RunState, record: &StepRecord, tally: Tally) -> StepSummary {
    let step = state.step(record);
    let last = record.end.as_ref().and_then(|(_, end)| end.last);
    StepSummary {
        energy_wh: (tally.energy_wh * 1e6).round() / 1e6 + 0.0,
        max_temperature_c: tally.max_temperature_c,
        cycle: record.cycle,
        number: record.index + 1,
        kind: step.action.kind(),
        text: step.text.clone(),
        start_s: record.start_s,
        end_s: record.end.as_ref().map_or(state.duration_s(), |(end_s, _)| *end_s),
        powered_s: step.action.power().map_or(record.powered_s, |_| state.step_elapsed_s(record)),
        charge_ah: (state.step_charge_ah(record) * 1e6).round() / 1e6,
        end_voltage_v: last.map(|last| last.voltage_v),
        end_current_a: last.map(|last| last.current_a),
        end_reason: record.end.as_ref().map(|(_, end)| end.reason),
        interruptions: record.interruptions,
        took_s: state.step_elapsed_s(record),
    }
}
