//! The checks of the usual laboratory tests: a rated time, charge acceptance, a whole charge, and the
//! temperature that a test must start at.

use super::capacity::DECLARED_FULL;
use super::{Check, Section};
use crate::analysis::Direction::Charge;
use crate::events::EndReason;
use crate::procedure::{Rate, Test};
use crate::state::{Delivery, RunState, StepRecord};
use crate::text::{duration, si};

/// A discharge's time against the one that its maker gives.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Runtime {
    pub time_s: f64,
    pub rated_s: f64,
    /// What the rated time is multiplied by, for the temperature at the start.
    pub time_factor: Option<f64>,
    /// Of the rated time times that factor.
    pub percent: Option<f64>,
    pub start_temperature_c: Option<f64>,
    /// It lasted its time without reaching the end voltage.
    pub at_least: bool,
}

fn timed_delivery(state: &RunState) -> Option<Delivery<'_>> {
    state.deliveries().last()
}

pub fn runtime(state: &RunState) -> Option<Runtime> {
    let criteria = &state.plan().criteria;
    let (rated_s, delivery) = (criteria.rated_time_s?, timed_delivery(state)?);
    let start_temperature_c = delivery.discharge.start_temperature_c;
    let by_line = start_temperature_c.zip(delivery.correction);
    let by_line = by_line.map(|(celsius, by)| 1.0 + by.per_k * (celsius - by.reference_c));
    let time_factor = criteria.time_factor.or(by_line);
    Some(Runtime {
        time_s: delivery.loaded_s,
        rated_s,
        time_factor,
        percent: time_factor.map(|factor| 100.0 * delivery.loaded_s / (rated_s * factor)),
        start_temperature_c,
        at_least: delivery.at_least,
    })
}

pub fn runtime_section(runtime: &Runtime) -> Section {
    let (mut section, bound) =
        (Section::new("Time"), if runtime.at_least { "at least " } else { "" });
    section.row(
        "Lasted",
        format!("{bound}{}, of a rated {}", duration(runtime.time_s), duration(runtime.rated_s)),
    );
    if let Some((percent, factor)) = runtime.percent.zip(runtime.time_factor) {
        let start = runtime
            .start_temperature_c
            .map_or(String::new(), |c| format!("; it started at {c:.1} °C"));
        section.row(
            "Adjusted",
            format!("{bound}{percent:.1} %, with a time factor of {factor:.3}{start}"),
        );
    }
    section
}

pub fn checks(state: &RunState) -> Vec<Check> {
    let charge = (state.plan().test == Some(Test::Charge)).then(|| charge(state));
    [time(state), acceptance(state), charge].into_iter().flatten().collect()
}

fn time(state: &RunState) -> Option<Check> {
    let criteria = &state.plan().criteria;
    let (rated_s, least) = (criteria.rated_time_s?, criteria.min_time_percent.unwrap_or(100.0));
    let judge = || {
        let (runtime, delivery) = runtime(state)
            .zip(timed_delivery(state))
            .ok_or("no discharge reached its end voltage")?;
        let percent =
            runtime.percent.ok_or("the temperature was not measured; give `time_factor`")?;
        let mut found =
            format!("{}{percent:.1} %", if runtime.at_least { "at least " } else { "" });
        if delivery.discharge.declared_full {
            found += &format!(" ({DECLARED_FULL})");
        }
        // The time is rated for whatever load the procedure sets.
        match delivery.meets(percent, least, Rate::exactly(delivery.currents_a.1)) {
            Ok(passes) => Ok((found, passes)),
            Err(bias) => Err(format!("{found}, but {bias}")),
        }
    };
    Some(Check::new(format!("at least {least} % of the rated {}", duration(rated_s)), judge()))
}

fn last_hold(state: &RunState) -> Option<&StepRecord> {
    state
        .steps
        .iter()
        .rfind(|record| state.step(record).action.power().is_some_and(|p| p.hold_v.is_some()))
}

fn acceptance(state: &RunState) -> Option<Check> {
    let least_a = state.plan().criteria.min_acceptance_a?;
    let judge = || {
        let record = last_hold(state).ok_or("no hold has run")?;
        let is_whole = record.interruptions == 0 && record.end_reason() == Some(EndReason::Time);
        let last = record.end.as_ref().and_then(|(_, end)| end.last).filter(|_| is_whole);
        let last = last.ok_or("the hold did not run unbroken to its end")?;
        let is_held =
            state.step(record).action.power().is_some_and(|power| power.is_held_by(&last));
        match (si(last.current_a, "A"), last.current_a >= least_a) {
            (found, passes) if is_held => Ok((found, passes)),
            (found, true) => Ok((format!("at least {found}, which is the current limit"), true)),
            (found, false) => {
                Err(format!("{found}, but the current limit kept the voltage down; raise it"))
            }
        }
    };
    Some(Check::new(format!("at least {} at the end of the hold", si(least_a, "A")), judge()))
}

fn charge(state: &RunState) -> Check {
    let is_late = |record: &&StepRecord| {
        let ends = state
            .step(record)
            .action
            .power()
            .filter(|power| power.direction() == Charge)
            .map(|p| &p.ends);
        let has_goal =
            ends.is_some_and(|ends| ends.cell_v.or(ends.total_v).or(ends.current_a).is_some());
        has_goal && record.end_reason() == Some(EndReason::Time)
    };
    let skipped = state.steps.iter().find(|record| record.end_reason() == Some(EndReason::Skipped));
    let found = match (state.steps.iter().find(is_late), skipped) {
        (Some(late), _) => Ok((format!("step {} ran out of time", late.index + 1), false)),
        (None, _) if state.is_proved_full() => Ok(("the battery is full".into(), true)),
        (None, Some(skipped)) => Err(format!("step {} was skipped", skipped.index + 1)),
        (None, None) => Err("no stage ended at a current low enough to show a full battery".into()),
    };
    Check::new("every stage reaches its end, and the battery is full".into(), found)
}

/// Why the test does not count, if its judged step began outside the window of temperature.
pub fn outside_window(state: &RunState) -> Option<String> {
    let criteria = &state.plan().criteria;
    let (low_c, high_c) = criteria.temperature_window_c?;
    let start_c = match criteria.min_acceptance_a {
        Some(_) => last_hold(state)?.start_temperature_c,
        None => state.discharges.last()?.start_temperature_c,
    };
    match start_c {
        Some(celsius) if (low_c..=high_c).contains(&celsius) => None,
        Some(celsius) => {
            Some(format!("it started at {celsius:.1} °C, outside {low_c} to {high_c} °C"))
        }
        None => Some("the temperature was not measured".into()),
    }
}
