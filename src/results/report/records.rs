//! The tables that say how a run was made, and what happened during it.

use plante_protocol::{Trim, channel};

use super::Block;
use crate::events::{BenchInfo, Event, EventKind, GlitchCount};
use crate::runlog::Log;
use crate::state::{RunState, Severity};
use crate::summary::{Table, dry_run};
use crate::text::{duration, elapsed, local_time, si, signed};

/// A longer run shows only this many steps at its start and at its end.
const MAX_STEPS: usize = 200;
const EDGE_STEPS: usize = 20;

pub fn cadmium(state: &RunState) -> Table {
    let rows = state.cadmium.iter().map(|reading| {
        vec![
            elapsed(reading.time_s),
            (reading.step + 1).to_string(),
            if reading.under_load {
                format!("{} A", signed(reading.current_a, 2))
            } else {
                "open circuit".into()
            },
            format!("{:.3}", reading.positive_v),
            format!("{:+.3}", reading.negative_v),
            reading.cell_v.map_or("-".into(), |volts| format!("{volts:.3}")),
            if reading.prompt.is_some() { "operator" } else { "bench" }.into(),
        ]
    });
    Table::new(&["Time", "Step", "Load", "Cd(+), V", "Cd(−), V", "Cell, V", "Read by"], rows)
}

/// Every change, interruption, warning, correction and note.
pub fn incidents(log: &Log) -> Block {
    let (state, mut block) = (log.state(), Block::new("Interruptions, corrections and notes"));
    let (mut answered, mut connections) = (std::collections::HashMap::new(), 0);
    let mut remark = |event: &Event| match &event.kind {
        EventKind::Answered { prompt, answer, .. } => {
            answered.insert(*prompt, answer.clone()).map(|earlier| format!(" (it was {earlier})"))
        }
        EventKind::Connected { .. } => {
            connections += 1;
            (connections > 1).then(String::new)
        }
        EventKind::StepEnded { end } => {
            (end.reason == crate::events::EndReason::Skipped).then(String::new)
        }
        EventKind::Changed { .. }
        | EventKind::Note { .. }
        | EventKind::Unpaused
        | EventKind::ReadingTimed { .. }
        | EventKind::RestLengthened { .. }
        | EventKind::PromptLapsed { .. } => Some(String::new()),
        EventKind::Prompted { .. } => None,
        _ => (event.severity() >= Severity::Attention).then(String::new),
    };
    let rows = log.timeline.iter().filter_map(|event| {
        let text = remark(&event).map(|remark| event.describe(state) + &remark)?;
        let when = [local_time(state.unix_s(event.time_s), "%F %T"), elapsed(event.time_s)];
        Some(when.into_iter().chain([text]).collect())
    });
    block.section.table = Some(Table::new(&["When", "Run time", "What"], rows));
    if block.is_empty() {
        block.section.row("None", "the run was not interrupted, and no entry was corrected");
    }
    block
}

pub fn bench(log: &Log) -> Block {
    let (state, mut block) = (log.state(), Block::new("Bench"));
    if state.header.imported.is_some() {
        return block;
    }
    let section = &mut block.section;
    if let Some(simulation) = &state.header.simulation {
        section.row("Simulator", format!("model {}, seed {}", simulation.model, simulation.seed));
    }
    let mut seen = Vec::new();
    for event in log.timeline.iter() {
        let EventKind::Connected { bench } = &event.kind else { continue };
        let simulated = if bench.simulated { "SIMULATED " } else { "" };
        let text = format!(
            "{simulated}{} bench {:08x}, firmware {}",
            bench.kind, bench.serial, bench.firmware
        );
        let nano = Some(("Device", text)).filter(|_| bench.kind != "instruments");
        let instruments =
            bench.instruments.iter().map(|one| ("Instrument", format!("{simulated}{one}")));
        for (label, text) in nano.into_iter().chain(instruments) {
            if !seen.contains(&text) {
                section.row(label, &text);
                seen.push(text);
            }
        }
    }
    if let Some(port) = state.port_names.first() {
        section.row("Port", port.to_string_lossy());
    }
    let (losses, corrupt) = (state.link_losses, state.corrupt_frames);
    section.row(
        "Link",
        format!("{losses} losses, {corrupt} corrupt frames, {} retries", state.retries),
    );
    if state.bench.as_ref().is_some_and(BenchInfo::has_nano) {
        section.row(
            "Glitches",
            state.glitches.map_or(GlitchCount::UNKNOWN.into(), |count| count.to_string()),
        );
    }
    section.row("Safety", crate::events::if_the_pc_dies(state.header.promise.as_ref()));
    section.row("Software", format!("plante {}", state.header.release));
    block
}

pub fn calibration(state: &RunState) -> Block {
    let mut block = Block::new("Calibration");
    let Some(bench) = &state.bench else { return block };
    if bench.kind == "instruments" {
        block
            .section
            .row("Source", "the instruments' own calibration, which plante has not checked");
        return block;
    }
    for leads in bench.leads.iter().filter(|_| !state.sweeps.is_empty()) {
        block.section.row(&leads.label(), leads.to_string());
    }
    if !bench.calibrated {
        block.section.row(
            "Caution",
            "this bench was not calibrated, so its readings include the tolerances of its components",
        );
        return block;
    }
    block
        .section
        .row("Source", "the corrections that were stored in the bench when it last connected");
    let gain = |trim: &serde_json::Value| {
        let percent = trim["gain"].as_f64().map(|gain| 100.0 * gain / f64::from(Trim::GAIN_UNIT));
        percent.map_or("-".into(), |percent| format!("{percent:+.3} %"))
    };
    let front_end = &bench.calibration["front_end"];
    if let Some(delay_ns) = front_end["delay_ns"].as_f64() {
        block.section.row(
            "Impedance",
            format!("gain {}, delay {}", gain(front_end), si(delay_ns / 1e9, "s")),
        );
    }
    let sample = state.sample.unwrap_or_default();
    // The probe gives 10 mV a degree.
    let mut channels = vec![
        ("Current".into(), channel::CURRENT, "mA", 1e-3),
        ("Voltage".into(), channel::TOTAL, "mV", 1e-3),
    ];
    let cells = 0..sample.cell_v().len();
    channels.extend(
        cells.map(|tap| (format!("Cell {}", tap + 1), channel::FIRST_CELL + tap, "mV", 1e-3)),
    );
    let plates = [("Cd(+)", channel::CADMIUM_POSITIVE), ("Cd(−)", channel::CADMIUM_NEGATIVE)];
    channels.extend(
        plates
            .map(|(name, place)| (name.into(), place, "mV", 1e-3))
            .into_iter()
            .filter(|_| sample.cadmium_v.is_some()),
    );
    channels.extend(
        sample.temperature_c.map(|_| ("Temperature".into(), channel::TEMPERATURE, "K", 1e-4)),
    );
    let rows = channels.into_iter().map(|(name, place, unit, per_micro)| {
        let trim = &bench.calibration["trims"][place];
        let offset =
            trim["offset"].as_f64().map(|steps| steps * f64::from(Trim::OFFSET_MICRO) * per_micro);
        vec![name, gain(trim), offset.map_or("-".into(), |offset| format!("{offset:+.2} {unit}"))]
    });
    block.section.table = Some(Table::new(&["Channel", "Gain", "Offset"], rows));
    block
}

/// The procedure, its limits and parameters, and its steps as they went.
pub fn procedure(state: &RunState) -> Vec<Block> {
    let planned = dry_run(state.plan(), None).into_iter();
    let mut blocks: Vec<Block> = planned
        .filter(|section| section.title != "Steps" && state.header.imported.is_none())
        .map(Block::from)
        .collect();
    if let Some(facts) = blocks.first_mut() {
        facts.section.rows.retain(|(label, _)| label != "Duration");
        facts.listing = Some(state.header.procedure_text.clone());
    }
    let count = state.steps.len();
    let is_shown =
        |place: &usize| count <= MAX_STEPS || !(EDGE_STEPS..count - EDGE_STEPS).contains(place);
    let rows = (0..count).filter(is_shown).map(|place| {
        let (record, step) = (&state.steps[place], state.step(&state.steps[place]));
        vec![
            (record.index + 1).to_string(),
            elapsed(record.start_s),
            duration(state.step_elapsed_s(record)),
            if step.action.drives_current() {
                signed(state.step_charge_ah(record), 3)
            } else {
                String::new()
            },
            record.end.as_ref().map_or("not ended".into(), |(_, end)| end.why()),
            step.text.clone(),
        ]
    });
    let mut steps = Block::new("Steps");
    if count > MAX_STEPS {
        let text = format!(
            "the first and last {EDGE_STEPS} of {count}; `plante export --what steps` has them all"
        );
        steps.section.row("Shown", text);
    }
    steps.section.table =
        Some(Table::new(&["#", "Start", "Duration", "Ah", "Ended by", "Step"], rows));
    blocks.push(steps);
    blocks
}
