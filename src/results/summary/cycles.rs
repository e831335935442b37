//! Cycles, the check-ups between them, and the end of life.

use serde::Serialize;

use super::{Section, StepSummary, Summary, Table, or_dash};
use crate::analysis::battery::cycles::{Cycle, Stretch, gather, last_of_first, spread};
use crate::events::{EndReason, Outcome};
use crate::procedure::Power;
use crate::procedure::outline::Pass;
use crate::state::{EndOfLife, RunState, StepRecord};

/// A longer table shows a choice of its rows.
const MAX_ROWS: usize = 12;

/// A discharge to an end voltage, outside the cycles of a procedure that has some.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Checkup {
    /// 0 before the first cycle.
    pub after_cycle: u32,
    pub ah: f64,
    /// Of nominal.
    pub percent: Option<f64>,
    pub from_full: bool,
}

/// `steps` are the summaries of the state's steps.
pub fn cycles(state: &RunState, steps: &[StepSummary]) -> Vec<Cycle> {
    let emptying = state
        .discharges
        .iter()
        .zip(state.emptying())
        .filter(|(one, is_emptying)| *is_emptying && one.cutoff.is_some());
    let emptying: Vec<usize> =
        emptying.filter_map(|(one, _)| Some(state.steps[*one.steps.first()?].index)).collect();
    let stretches = state.steps.iter().zip(steps).filter_map(|(record, step)| {
        let last = record.end.as_ref().and_then(|(_, end)| end.last.as_ref());
        let stretch = Stretch {
            start_s: step.start_s,
            end_s: step.end_s,
            direction: state.step(record).action.power().map(Power::direction),
            ah: step.charge_ah,
            wh: step.energy_wh,
            end_v: step.end_voltage_v,
            lowest_cell: last.and_then(|last| last.lowest_cell()),
            max_temperature_c: step.max_temperature_c,
            is_cut_short: step.end_reason == Some(EndReason::Skipped) && step.powered_s > 0.0,
            is_emptying: emptying.binary_search(&record.index).is_ok(),
        };
        Some((record.cycle?, stretch))
    });
    gather(stretches, |cycle| {
        let Some(last) = state.steps.last().filter(|last| last.cycle.is_some()) else {
            return true;
        };
        let place = state.place_of(last.index);
        let pass = state.plan().passes_at(place).into_iter().find(Pass::is_cycle);
        let is_completed = matches!(state.outcome, Some((Outcome::Completed, _)));
        let ends_here = match pass {
            Some(pass) => pass.places().end == place + 1 || is_completed,
            None => is_completed && cycle.charge_ah > 0.0 && cycle.discharge_ah > 0.0,
        };
        ends_here && last.end_reason().is_some_and(|reason| reason != EndReason::Aborted)
    })
}

/// Of a state whose steps have all ended with their tallies, as an imported one's have.
pub fn cycles_of(state: &RunState) -> Vec<Cycle> {
    let step = |record: &StepRecord| {
        super::step(
            state,
            record,
            record.end.as_ref().and_then(|(_, end)| end.tally).unwrap_or_default(),
        )
    };
    cycles(state, &Vec::from_iter(state.steps.iter().map(step)))
}

pub fn checkups(state: &RunState) -> Vec<Checkup> {
    let each = state.discharges.iter().filter_map(|discharge| {
        let (place, ah) = (*discharge.steps.last()?, discharge.capacity_ah()?);
        (state.steps[place].cycle.is_none()).then(|| Checkup {
            after_cycle: state.steps[place].latest_cycle,
            ah,
            percent: state.plan().battery.nominal_ah().map(|nominal_ah| 100.0 * ah / nominal_ah),
            from_full: discharge.from_full,
        })
    });
    each.collect()
}

pub const COLUMNS: [&str; 12] = [
    "Cycle", "Ah out", "Ah in", "Wh out", "Wh in", "Ah %", "Wh %", "Factor", "Low V", "High V",
    "Cell", "°C",
];

/// One row under [`COLUMNS`]. A star marks a cycle that is not complete.
pub fn row(cycle: &Cycle) -> Vec<String> {
    let fixed =
        |value: Option<f64>, decimals: usize| or_dash(value, |value| format!("{value:.decimals$}"));
    // Four figures, from a small capacitor to a large battery.
    let size = |value: f64| {
        fixed(
            Some(value),
            if value > 0.0 {
                (3.0 - (1.00005 * value).log10().floor()).clamp(0.0, 6.0) as usize
            } else {
                0
            },
        )
    };
    vec![
        format!("{}{}", cycle.number, if cycle.complete { "" } else { "*" }),
        size(cycle.discharge_ah),
        size(cycle.charge_ah),
        size(cycle.discharge_wh),
        size(cycle.charge_wh),
        fixed(cycle.coulombic_efficiency_percent, 1),
        fixed(cycle.energy_efficiency_percent, 1),
        fixed(cycle.charge_factor, 3),
        fixed(cycle.discharge_end_v, 3),
        fixed(cycle.charge_end_v, 3),
        fixed(cycle.weakest_cell.map(f64::from), 0),
        fixed(cycle.max_temperature_c, 1),
    ]
}

/// The section of any table of cycles, with at most `max_rows` of them.
pub fn cycles_section(cycles: &[Cycle], max_rows: usize) -> Section {
    let mut section = Section::new("Cycles");
    let whole: Vec<&Cycle> = cycles.iter().filter(|cycle| cycle.complete).collect();
    let rest = match cycles.len() - whole.len() {
        0 => String::new(),
        count => format!(", and {count} not (*)"),
    };
    section.row("Cycles", format!("{} complete{rest}", whole.len()));
    if let Some((ah, percent)) = last_of_first(cycles) {
        section.row(
            "Last discharge",
            format!("{}, {percent:.1} % of the first", crate::text::si(ah, "Ah")),
        );
    }
    let emptying = Vec::from_iter(
        cycles.iter().filter(|cycle| cycle.emptying).map(|cycle| cycle.number.to_string()),
    );
    if let Some(first) = emptying.first() {
        let more = if emptying.len() > 1 {
            format!(" and {} more", emptying.len() - 1)
        } else {
            String::new()
        };
        section.row(
            "Emptying",
            format!("cycle {first}{more} began partly empty, and shows no capacity"),
        );
    }
    if cycles.len() > max_rows {
        section.row(
            "Table",
            format!("{max_rows} of the cycles; `plante export --what cycles` has them all"),
        );
    }
    let rows = spread(cycles.len(), max_rows).map(|place| row(&cycles[place]));
    section.table = Some(Table::new(&COLUMNS, rows));
    section
}

pub fn section(summary: &Summary) -> Section {
    let mut section = cycles_section(&summary.cycles, MAX_ROWS);
    if let Some(EndOfLife { cycle, why, .. }) = &summary.end_of_life {
        section.rows.insert(1, ("End of life".into(), format!("at cycle {cycle}: {why}")));
    }
    section
}

pub fn checkups_section(checkups: &[Checkup]) -> Section {
    let rows = spread(checkups.len(), 2 * MAX_ROWS).map(|place| &checkups[place]).map(|checkup| {
        vec![
            checkup.after_cycle.to_string(),
            format!("{:.2}", checkup.ah),
            or_dash(checkup.percent, |percent| format!("{percent:.1}")),
            if checkup.from_full { "yes" } else { "no" }.into(),
        ]
    });
    let table = Table::new(&["After cycle", "Ah", "% of nominal", "From full"], rows);
    Section { table: Some(table), ..Section::new("Check-ups") }
}
