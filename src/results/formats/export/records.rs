//! Cycles, steps, the operator's readings and events.

use std::io;

use super::sheet::{Cell, Sheet, rounded};
use crate::analysis::battery::cycles::Cycle;
use crate::events::{Answer, CadmiumReading, PromptRecord};
use crate::runlog::Log;
use crate::state::{RunState, Severity};
use crate::text::utc;

pub fn cycles(cycles: &[Cycle], sheet: &mut Sheet<'_>) -> io::Result<()> {
    type Column = (&'static str, fn(&Cycle) -> Option<f64>);
    let columns: [Column; 16] = [
        ("Cycle", |cycle| Some(cycle.number.into())),
        ("Start / s", |cycle| Some(cycle.start_s)),
        ("End / s", |cycle| Some(cycle.end_s)),
        ("Discharge / Ah", |cycle| Some(cycle.discharge_ah)),
        ("Charge / Ah", |cycle| Some(cycle.charge_ah)),
        ("Discharge / Wh", |cycle| Some(cycle.discharge_wh)),
        ("Charge / Wh", |cycle| Some(cycle.charge_wh)),
        ("Coulombic efficiency / %", |cycle| cycle.coulombic_efficiency_percent),
        ("Energy efficiency / %", |cycle| cycle.energy_efficiency_percent),
        ("Charge factor", |cycle| cycle.charge_factor),
        ("Discharge end voltage / V", |cycle| cycle.discharge_end_v),
        ("Charge end voltage / V", |cycle| cycle.charge_end_v),
        ("Weakest cell", |cycle| cycle.weakest_cell.map(f64::from)),
        ("Weakest cell / V", |cycle| cycle.weakest_cell_v),
        ("Highest temperature / degC", |cycle| cycle.max_temperature_c),
        ("Complete", |cycle| Some(cycle.complete.into())),
    ];
    sheet.header(columns.map(|(name, _)| name))?;
    cycles.iter().try_for_each(|cycle| {
        sheet.row(columns.map(|(_, value)| value(cycle).map_or(Cell::Empty, rounded)))
    })
}

pub fn steps(log: &Log, sheet: &mut Sheet<'_>) -> eyre::Result<()> {
    let state = log.state();
    sheet.header([
        "Step",
        "Kind",
        "Text",
        "Start / s",
        "End / s",
        "Powered / s",
        "Charge / Ah",
        "End voltage / V",
        "End reason",
        "Interruptions",
        "Energy / Wh",
        "Cycle",
    ])?;
    for record in &state.steps {
        let (step, end) = (state.step(record), record.end.as_ref());
        let powered_s =
            step.action.power().map_or(record.powered_s, |_| state.step_elapsed_s(record));
        sheet.row([
            (record.index + 1).into(),
            step.action.kind().into(),
            step.text.as_str().into(),
            record.start_s.into(),
            end.map(|(end_s, _)| *end_s).into(),
            rounded(powered_s),
            rounded(state.step_charge_ah(record)),
            end.and_then(|(_, end)| end.last).map(|last| last.voltage_v).into(),
            end.map(|(_, end)| end.why()).as_deref().into(),
            (record.interruptions as usize).into(),
            rounded(log.tally(state, record)?.energy_wh),
            record.cycle.map(f64::from).into(),
        ])?;
    }
    Ok(())
}

/// One value that was read: the quantity, its cell, the value and the unit.
type Value = (&'static str, u8, f64, &'static str);

struct Reading {
    time_s: f64,
    step: usize,
    /// Current, net charge, temperature.
    conditions: [Option<f64>; 3],
    values: Vec<Value>,
    prompt: Option<u32>,
    is_superseded: bool,
}

fn plates(state: &RunState, positive_v: f64, negative_v: f64) -> Vec<Value> {
    let cell = state.plan().battery.cadmium_cell;
    vec![("cadmium positive", cell, positive_v, "V"), ("cadmium negative", cell, negative_v, "V")]
}

fn entered(state: &RunState, record: &PromptRecord) -> Vec<Reading> {
    let (prompt, sample) = (&record.prompt, &record.prompt.sample);
    let readings = record.answers.iter().enumerate().map(|(place, (_, answer))| Reading {
        time_s: sample.time_s,
        step: prompt.step,
        conditions: [Some(sample.current_a), Some(sample.charge_ah), sample.temperature_c],
        values: match answer {
            Answer::Density { g_per_l } => (1..)
                .zip(g_per_l)
                .map(|(cell, density)| ("density", cell, *density, "g/L"))
                .collect(),
            Answer::Cadmium { positive_v, negative_v } => plates(state, *positive_v, *negative_v),
            _ => Vec::new(),
        },
        prompt: Some(prompt.id),
        is_superseded: place + 1 < record.answers.len(),
    });
    readings.collect()
}

fn by_the_bench(state: &RunState, reading: &CadmiumReading) -> Reading {
    Reading {
        time_s: reading.time_s,
        step: reading.step,
        conditions: [Some(reading.current_a), Some(reading.charge_ah), reading.temperature_c],
        values: plates(state, reading.positive_v, reading.negative_v),
        prompt: None,
        is_superseded: false,
    }
}

pub fn readings(state: &RunState, sheet: &mut Sheet<'_>) -> io::Result<()> {
    sheet.header([
        "Test Time / s",
        "Step",
        "Quantity",
        "Cell",
        "Value",
        "Unit",
        "Temperature-corrected",
        "Prompt",
        "Superseded",
        "Current / A",
        "Net Capacity / Ah",
        "Temperature / degC",
    ])?;
    let automatic = state.cadmium.iter().filter(|reading| reading.prompt.is_none());
    let mut readings: Vec<Reading> =
        automatic.map(|reading| by_the_bench(state, reading)).collect();
    readings.extend(state.prompts.iter().flat_map(|record| entered(state, record)));
    readings.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    let criteria = &state.plan().criteria;
    for reading in &readings {
        for &(quantity, cell, value, unit) in &reading.values {
            let celsius = reading.conditions[2].filter(|_| quantity == "density");
            let correction =
                celsius.map(|c| criteria.density_g_per_l_per_k * (c - criteria.reference_c));
            let cells = [
                reading.time_s.into(),
                (reading.step + 1).into(),
                quantity.into(),
                usize::from(cell).into(),
                value.into(),
                unit.into(),
                correction.map_or(Cell::Empty, |correction| rounded(value + correction)),
                reading.prompt.map(f64::from).into(),
                usize::from(reading.is_superseded).into(),
            ];
            sheet.row(cells.into_iter().chain(reading.conditions.map(Cell::from)))?;
        }
    }
    Ok(())
}

pub fn events(log: &Log, sheet: &mut Sheet<'_>) -> io::Result<()> {
    sheet.header(["Test Time / s", "UTC", "Severity", "Event"])?;
    for event in log.timeline.iter().filter(|event| event.severity() > Severity::Detail) {
        sheet.row([
            event.time_s.into(),
            Cell::Text(utc(log.state().unix_s(event.time_s))),
            Cell::Text(format!("{:?}", event.severity()).to_lowercase()),
            Cell::Text(event.describe(log.state())),
        ])?;
    }
    Ok(())
}
