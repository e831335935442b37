//! Reserve capacity over one or more cycles, and the dip that opens a discharge.

use serde::Serialize;

use super::sections::{Section, Table, or_dash};
use crate::analysis::battery::discharge::{CoupDeFouet, coup_de_fouet};
use crate::analysis::battery::reserve::{Cycle, Rule, Series};
use crate::analysis::statistics::mean;
use crate::judging::ReserveTry;
use crate::runlog::{Log, LogError};
use crate::state::RunState;
use crate::text::{duration, si};

/// The dip and its recovery are over within this.
const OPENING_S: f64 = 3600.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reserve {
    /// The mean of the valid cycles, or with none of those the last cycle.
    pub minutes: f64,
    /// None without a temperature.
    pub corrected_minutes: Option<f64>,
    /// The same cycles by the rule that was not chosen, if they are inside its window.
    pub other_rule_minutes: Option<f64>,
    /// A cycle lasted its time without reaching the end voltage, so the reserve is longer.
    pub at_least: bool,
    pub declared_full: bool,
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
    /// The mean under load, as a size.
    pub current_a: f64,
    pub from_full: bool,
    pub valid: bool,
    pub interrupted: bool,
}

fn other(rule: Rule) -> Rule {
    if rule == Rule::Celsius { Rule::Fahrenheit } else { Rule::Celsius }
}

pub fn reserve(state: &RunState) -> Option<Reserve> {
    let (tries, rule) = (state.reserve_tries(), state.reserve_rule());
    let valid: Vec<&ReserveTry<'_>> = tries.iter().filter(|one| one.is_valid).collect();
    let counted = if valid.is_empty() { vec![tries.last()?] } else { valid.clone() };
    let cycles: Vec<Cycle> = counted.iter().filter_map(|one| one.cycle).collect();
    let mean_of = |values: Option<Vec<f64>>| mean(&values?);
    let by_other_rule = |cycle: &Cycle| {
        let cycle = other(rule).correct(cycle.minutes, cycle.final_temperature_c);
        cycle.valid.then_some(cycle.corrected_minutes)
    };
    Some(Reserve {
        minutes: mean_of(
            counted.iter().map(|one| Some(one.delivery.main.seconds / 60.0)).collect(),
        )?,
        corrected_minutes: mean_of(cycles.iter().map(|one| Some(one.corrected_minutes)).collect()),
        other_rule_minutes: mean_of(cycles.iter().map(by_other_rule).collect()),
        at_least: counted.iter().any(|one| one.delivery.at_least),
        declared_full: counted.iter().any(|one| one.delivery.discharge.declared_full),
        valid: valid.len() >= state.plan().criteria.valid_cycles as usize,
        rule,
        valid_cycles: valid.len(),
        cv_percent: Series::of(&cycles).and_then(|series| series.cv_percent),
        cycles: tries.iter().map(ReserveCycle::of).collect(),
    })
}

impl ReserveCycle {
    fn of(one: &ReserveTry<'_>) -> Self {
        let delivery = &one.delivery;
        Self {
            minutes: delivery.main.seconds / 60.0,
            corrected_minutes: one.cycle.map(|cycle| cycle.corrected_minutes),
            final_temperature_c: delivery.temperatures_c.map(|[_, end_c]| end_c),
            current_a: delivery.main.current_a,
            from_full: delivery.discharge.from_full,
            valid: one.is_valid,
            interrupted: delivery.interrupted,
        }
    }
}

impl Reserve {
    /// What to write before any of its figures.
    pub fn bound(&self) -> &'static str {
        if self.at_least { "at least " } else { "" }
    }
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
        // A battery recovers in a break, and that is no such dip.
        let samples = log.series(start_s, end_s)?;
        let mut runs = samples.split(|sample| sample.current_a >= -0.05);
        Ok(runs.find(|run| !run.is_empty()).and_then(coup_de_fouet))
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

pub fn section(reserve: &Reserve) -> Section {
    let (mut section, bound) = (Section::new("Reserve capacity"), reserve.bound());
    let corrected =
        or_dash(reserve.corrected_minutes, |minutes| format!("{bound}{minutes:.1} min"));
    let validity = if reserve.valid_cycles == 0 { ", not valid" } else { "" };
    section.row(
        "Reserve",
        format!("{corrected} corrected, {:.1} min measured{validity}", reserve.minutes),
    );
    section.row("Rule", format!("{:?}: {}", reserve.rule, reserve.rule.description()));
    let differs =
        |minutes: &f64| reserve.corrected_minutes.is_some_and(|own| (own - minutes).abs() >= 0.1);
    if let Some(minutes) = reserve.other_rule_minutes.filter(differs) {
        let rule = other(reserve.rule);
        section.row(
            "Other rule",
            format!("{bound}{minutes:.1} min by {rule:?}: {}", rule.description()),
        );
    }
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
            si(cycle.current_a, "A"),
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
    section.table =
        Some(Table::new(&["Cycle", "Current", "Minutes", "Final °C", "Corrected", "Valid"], rows));
    section
}
