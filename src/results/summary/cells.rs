//! Each tapped cell or block of a string, over the discharge that leads the results.

use std::ops::Range;

use serde::Serialize;

use super::{Section, Table, or_dash};
use crate::events::{Channel, Sample};
use crate::runlog::{Envelope, Log, LogError};
use crate::state::{Discharge, Mishap, RunState};
use crate::text::duration;

/// Less than this is a sensor's offset.
const LOADED_A: f64 = -0.02;
/// While a discharge runs, its samples are searched this often.
const SEARCH_S: f64 = 30.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Cell {
    /// From 1.
    pub number: u8,
    /// Just before the load came on. Without a discharge, at the start of the run.
    pub start_v: Option<f64>,
    /// At the last reading under load, or under load before a bypass.
    pub end_v: Option<f64>,
    /// `end_v` less the median of the string at that time.
    pub deviation_v: Option<f64>,
    /// The time under load, and the charge, until it first fell to the end voltage.
    pub cutoff_s: Option<f64>,
    pub cutoff_ah: Option<f64>,
    pub weak: bool,
    pub bypassed: bool,
}

/// What the log has of one discharge.
#[derive(Clone, Default)]
struct Searched {
    start: Option<Sample>,
    last_loaded: Option<Sample>,
    /// For each tap, the sample at its cutoff, and the last one under load before its bypass.
    taps: Vec<(Option<Sample>, Option<Sample>)>,
}

pub fn cells(log: &Log, state: &RunState) -> Result<Vec<Cell>, LogError> {
    if !state.header.plan.battery.taps {
        return Ok(Vec::new());
    }
    let running = state
        .discharges
        .last()
        .filter(|last| last.steps.last().is_some_and(|place| state.steps[*place].end.is_none()));
    let discharge = running
        .filter(|_| state.outcome.is_none())
        .or(state.headline().map(|one| one.discharge))
        .or(state.discharges.last());
    let last = discharge.and_then(|discharge| state.steps.get(*discharge.steps.last()?));
    let end = last.and_then(|record| record.end.as_ref());
    let is_live = state.outcome.is_none() && !state.paused;
    let now_s = if is_live { (state.time_s / SEARCH_S).floor() * SEARCH_S } else { state.time_s };
    let span_s = discharge.map_or(0.0, |one| one.start_s)..end.map_or(now_s, |(end_s, _)| *end_s);
    let searched =
        log.remember("cells", span_s.end, || search(log, state, discharge, span_s.clone()))?;
    let latest = end.map_or(state.sample, |(_, end)| end.last);
    let at_end = latest
        .filter(|sample| sample.current_a < LOADED_A || discharge.is_none())
        .or(searched.last_loaded);
    let battery = &state.plan().battery;
    let cells = (1..).zip(&searched.taps).map(|(number, &(cutoff, before_bypass))| {
        let at_end = before_bypass.or(at_end);
        let end_v = at_end.and_then(|sample| sample.cell(number));
        let ended_it =
            discharge.and_then(|one| one.cutoff.as_ref()).filter(|end| end.cell == Some(number));
        let cutoff = discharge.zip(cutoff.or(ended_it.and_then(|end| end.last)));
        Cell {
            number,
            start_v: searched.start.and_then(|sample| sample.cell(number)),
            end_v,
            deviation_v: end_v
                .zip(at_end.and_then(|sample| sample.usual_cell_v()))
                .map(|(own, usual)| ((own - usual) * 1e6).round() / 1e6),
            cutoff_s: cutoff.map(|(discharge, sample)| loaded_s(state, discharge, &sample)),
            cutoff_ah: cutoff
                .map(|(discharge, sample)| discharge.start_charge_ah - sample.charge_ah),
            weak: end_v
                .zip(at_end)
                .is_some_and(|(volts, sample)| sample.is_weak(volts, battery.cells_per_tap())),
            bypassed: battery.bypassed.contains(&number),
        }
    });
    Ok(cells.filter(|cell| cell.start_v.or(cell.end_v).is_some()).collect())
}

fn search(
    log: &Log,
    state: &RunState,
    discharge: Option<&Discharge>,
    span_s: Range<f64>,
) -> Result<Searched, LogError> {
    let is_loaded = |sample: &Sample| sample.current_a < LOADED_A;
    let is_below = |seen: &Envelope, channel, level: f64| {
        seen.range(channel).is_some_and(|(low, _)| low <= level)
    };
    let last_loaded = |to_s: f64| {
        log.find_sample(
            span_s.start..to_s,
            true,
            &|seen| is_below(seen, Channel::Current, LOADED_A),
            &is_loaded,
        )
    };
    let start = match log.sample_at(span_s.start)? {
        None => log.find_sample(0.0..state.time_s.min(SEARCH_S), false, &|_| true, &|sample| {
            !is_loaded(sample)
        })?,
        start => start,
    };
    let cutoff_v = discharge.and_then(|discharge| {
        let record = &state.steps[*discharge.steps.last()?];
        let battery = state.battery_of(record);
        Some(
            state.step(record).action.power()?.end_cell_v(battery)?
                * f64::from(battery.cells_per_tap()),
        )
    });
    let whole = log.curve(span_s.clone(), 1, span_s.end)?[0];
    let mut taps = Vec::new();
    for number in 1..=state.plan().battery.tap_count() {
        let channel = Channel::Cell(number);
        let cutoff = cutoff_v.filter(|volts| is_below(&whole, channel, *volts)).map(|volts| {
            let is_there = |sample: &Sample| {
                is_loaded(sample) && sample.cell(number).is_some_and(|own| own <= volts)
            };
            log.find_sample(
                span_s.clone(),
                false,
                &|seen| is_below(seen, channel, volts),
                &is_there,
            )
        });
        let bypass = state
            .incidents
            .iter()
            .find(|one| one.what == Mishap::Bypass(number) && span_s.contains(&one.time_s));
        let before_bypass = bypass.map(|bypass| last_loaded(bypass.time_s));
        taps.push((cutoff.transpose()?.flatten(), before_bypass.transpose()?.flatten()));
    }
    Ok(Searched { start, last_loaded: last_loaded(span_s.end)?, taps })
}

/// How long `discharge` had been under load at `sample`.
fn loaded_s(state: &RunState, discharge: &Discharge, sample: &Sample) -> f64 {
    let records = discharge
        .steps
        .iter()
        .map(|place| &state.steps[*place])
        .filter(|record| record.start_s < sample.time_s);
    let each_s = records.map(|record| {
        let whole_s = state.step_elapsed_s(record);
        match record.interruptions {
            _ if record.end.as_ref().is_some_and(|(end_s, _)| *end_s <= sample.time_s) => whole_s,
            0 => whole_s.min(sample.time_s - record.start_s),
            _ => {
                whole_s
                    * ((sample.charge_ah - record.start_charge_ah) / state.step_charge_ah(record))
                        .clamp(0.0, 1.0)
            }
        }
    });
    each_s.sum()
}

pub fn section(cells: &[Cell], tap_label: &'static str) -> Section {
    let mut section = Section::new(if tap_label == "Cell" { "Cells" } else { "Blocks" });
    let list = |is_it: fn(&Cell) -> bool| {
        let numbers = cells.iter().filter(|cell| is_it(cell)).map(|cell| cell.number.to_string());
        numbers.reduce(|all, number| format!("{all}, {number}"))
    };
    for (label, numbers) in
        [("Weak", list(|cell| cell.weak)), ("Bypassed", list(|cell| cell.bypassed))]
    {
        numbers.into_iter().for_each(|numbers| section.row(label, numbers));
    }
    let volts = |value: Option<f64>| or_dash(value, |volts| format!("{volts:.3}"));
    let rows = cells.iter().map(|cell| {
        let notes = [(cell.weak, "weak"), (cell.bypassed, "bypassed")];
        vec![
            cell.number.to_string(),
            volts(cell.start_v),
            volts(cell.end_v),
            or_dash(cell.deviation_v, |volts| format!("{:+.0}", (1e3 * volts).round() + 0.0)),
            or_dash(cell.cutoff_s, duration),
            Vec::from_iter(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)))
                .join(", "),
        ]
    });
    section.table = Some(Table::new(
        &[tap_label, "Start V", "End V", "mV from median", "At cutoff after", "Note"],
        rows,
    ));
    section
}
