//! Reserve capacity over one or more cycles, and the dip that opens a discharge.

use serde::Serialize;

use super::capacity::under_load;
use super::sections::{Section, Table, or_dash};
use super::{Check, series};
use crate::analysis::battery::discharge::{CoupDeFouet, coup_de_fouet};
use crate::analysis::battery::reserve::{Cycle, Rule, Series};
use crate::runlog::{Discharge, Log, LogError, RunState};
use crate::text::duration;

/// The dip and its recovery are over within this.
const OPENING_S: f64 = 3600.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reserve {
    /// The mean of the valid cycles, or with none of those the last cycle.
    pub minutes: f64,
    /// None without a temperature.
    pub corrected_minutes: Option<f64>,
    pub valid: bool,
    pub rule: Rule,
    pub valid_cycles: usize,
    pub cv_percent: Option<f64>,
    pub cycles: Vec<ReserveCycle>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ReserveCycle {
    pub minutes: f64,
    pub corrected_minutes: Option<f64>,
    pub final_temperature_c: Option<f64>,
    pub valid: bool,
    pub interrupted: bool,
}

fn rule(state: &RunState) -> Rule {
    if state.plan().criteria.celsius_rule { Rule::Celsius } else { Rule::Fahrenheit }
}

fn finished(state: &RunState) -> impl Iterator<Item = &Discharge> {
    state.discharges.iter().filter(|discharge| discharge.cutoff.is_some())
}

fn corrected(state: &RunState, discharge: &Discharge) -> Option<Cycle> {
    Some(rule(state).correct(under_load(state, discharge).0 / 60.0, discharge.end_temperature_c()?))
}

/// The discharges that have ended inside the rule's temperature window.
pub fn valid_cycles(state: &RunState) -> usize {
    finished(state)
        .filter_map(|discharge| corrected(state, discharge))
        .filter(|cycle| cycle.valid)
        .count()
}

pub fn reserve(state: &RunState) -> Option<Reserve> {
    let cycle = |discharge: &Discharge| {
        let ((loaded_s, interrupted), corrected) =
            (under_load(state, discharge), corrected(state, discharge));
        ReserveCycle {
            minutes: loaded_s / 60.0,
            corrected_minutes: corrected.map(|cycle| cycle.corrected_minutes),
            final_temperature_c: discharge.end_temperature_c(),
            valid: corrected.is_some_and(|cycle| cycle.valid),
            interrupted,
        }
    };
    let cycles: Vec<ReserveCycle> = finished(state).map(cycle).collect();
    let last = cycles.last()?;
    let series = Series::of(
        &finished(state).filter_map(|discharge| corrected(state, discharge)).collect::<Vec<_>>(),
    );
    let valid_minutes: Vec<f64> =
        cycles.iter().filter(|cycle| cycle.valid).map(|cycle| cycle.minutes).collect();
    Some(Reserve {
        minutes: crate::analysis::statistics::mean(&valid_minutes).unwrap_or(last.minutes),
        corrected_minutes: series.map(|series| series.mean_minutes).or(last.corrected_minutes),
        valid: valid_minutes.len() >= state.plan().criteria.valid_cycles as usize,
        rule: rule(state),
        valid_cycles: valid_minutes.len(),
        cv_percent: series.and_then(|series| series.cv_percent),
        cycles,
    })
}

/// Of the last discharge from full, once its opening is over.
pub fn opening_dip(log: &Log, state: &RunState) -> Result<Option<CoupDeFouet>, LogError> {
    let openings = state.discharges.iter().rev().filter(|discharge| discharge.from_full);
    let mut spans = openings.filter_map(|discharge| {
        let first = &state.steps[*discharge.steps.first()?];
        let end_s =
            first.end.as_ref().map_or(f64::MAX, |(end_s, _)| *end_s).min(first.start_s + OPENING_S);
        (end_s <= state.time_s).then_some((first.start_s, end_s))
    });
    let Some((start_s, end_s)) = spans.next() else { return Ok(None) };
    log.remember("opening dip", start_s, || {
        let mut samples = series(log, start_s, end_s)?;
        samples.retain(|sample| sample.current_a < -0.05);
        Ok(coup_de_fouet(&samples))
    })
}

pub fn describe_dip(dip: &CoupDeFouet) -> String {
    let (trough, plateau) = (duration(dip.trough_s), duration(dip.plateau_s));
    format!(
        "{:.0} mV: {:.3} V at {trough}, back to {:.3} V at {plateau}",
        dip.depth_v * 1e3,
        dip.trough_v,
        dip.plateau_v
    )
}

pub fn check(reserve: Option<&Reserve>, state: &RunState) -> Option<Check> {
    let criteria = &state.plan().criteria;
    let (rated, tolerance) = (criteria.reserve_minutes?, criteria.tolerance_percent);
    let found = match reserve.map(|reserve| (reserve, reserve.corrected_minutes)) {
        None => Err("no discharge reached its end voltage".into()),
        Some((reserve, Some(mean_minutes))) if reserve.valid => {
            let series =
                Series { valid_cycles: reserve.valid_cycles, mean_minutes, cv_percent: None };
            let above = if mean_minutes > rated * (1.0 + tolerance / 100.0) {
                ", above the band, which is no fault"
            } else {
                ""
            };
            Ok((format!("{mean_minutes:.1} min{above}"), series.meets(rated, tolerance)))
        }
        Some((_, None)) => Err("the final temperature was not measured".into()),
        Some((reserve, _)) => Err(format!(
            "{} of {} cycles ended inside the temperature window",
            reserve.valid_cycles, criteria.valid_cycles
        )),
    };
    Some(Check::new(format!("reserve of {rated} min ± {tolerance} %"), found))
}

pub fn section(reserve: &Reserve) -> Section {
    let mut section = Section::new("Reserve capacity");
    let corrected = or_dash(reserve.corrected_minutes, |minutes| format!("{minutes:.1} min"));
    let validity = if reserve.valid_cycles == 0 { ", not valid" } else { "" };
    section.row(
        "Reserve",
        format!("{corrected} corrected, {:.1} min measured{validity}", reserve.minutes),
    );
    section.row("Rule", format!("{:?}: {}", reserve.rule, reserve.rule.description()));
    if let Some(cv_percent) = reserve.cv_percent {
        section.row(
            "Spread",
            format!(
                "coefficient of variation {cv_percent:.2} % over {} valid cycles",
                reserve.valid_cycles
            ),
        );
    }
    let rows = (1..).zip(&reserve.cycles).map(|(number, cycle): (usize, _)| {
        vec![
            number.to_string(),
            format!("{:.1}", cycle.minutes),
            or_dash(cycle.final_temperature_c, |celsius| format!("{celsius:.1}")),
            or_dash(cycle.corrected_minutes, |minutes| format!("{minutes:.1}")),
            format!(
                "{}{}",
                if cycle.valid { "yes" } else { "no" },
                if cycle.interrupted { ", interrupted" } else { "" }
            ),
        ]
    });
    section.table = Some(Table::new(&["Cycle", "Minutes", "Final °C", "Corrected", "Valid"], rows));
    section
}
