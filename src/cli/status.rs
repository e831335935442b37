//! `plante status`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;
use serde::Serialize;

use super::output::{self, Exit};
use super::sections;
use crate::runlog::{Lock, Log, Sample, Status as RunStatus};
use crate::runner::clock::unix_s;
use crate::runner::{client, registry};
use crate::summary::Section;
use crate::text::{duration, local_time, signed, utc};

/// Show the state and progress of each unfinished run
#[derive(Args)]
pub struct Status {
    /// One run's log [default: every run that is active or can be resumed]
    log: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct RunDetails {
    log: String,
    procedure: String,
    battery: Option<String>,
    status: RunStatus,
    detail: Option<String>,
    simulated: bool,
    port: Option<String>,
    link_up: bool,
    process_id: Option<u32>,
    /// How long a live run has stored nothing, if that is too long.
    silent_s: Option<f64>,
    /// From 1.
    step: usize,
    steps: usize,
    step_text: Option<String>,
    progress_percent: f64,
    duration_s: f64,
    remaining_s: f64,
    ends: Option<String>,
    reading: Option<Reading>,
    prompts: Vec<OpenPrompt>,
    #[serde(skip)]
    ends_unix_s: Option<f64>,
}

#[derive(Serialize)]
struct Reading {
    time_s: f64,
    voltage_v: f64,
    current_a: f64,
    charge_ah: f64,
    temperature_c: Option<f64>,
    cell_v: Vec<f64>,
}

#[derive(Serialize)]
struct OpenPrompt {
    id: u32,
    question: String,
    form: String,
    blocks: bool,
}

pub fn status(arguments: &Status) -> Result<Exit> {
    let logs = match &arguments.log {
        Some(path) => vec![Log::open(path)?],
        None => registry::unfinished(),
    };
    let runs: Vec<RunDetails> = logs.iter().map(details).collect();
    match (arguments.json, &arguments.log) {
        (true, Some(_)) => output::print_json(&runs[0])?,
        (true, None) => output::print_json(&serde_json::json!({ "runs": runs }))?,
        (false, _) if runs.is_empty() => {
            output::print("No run is going on. `plante history` lists the finished ones.")?
        }
        (false, _) => sections::print(&runs.iter().map(section).collect::<Vec<_>>())?,
    }
    Ok(Exit::Done)
}

fn details(log: &Log) -> RunDetails {
    let state = log.state();
    let connected = log.is_live() && state.bench.is_some() && state.link_lost_s.is_none();
    let silent_s =
        Some(log.quiet_s()).filter(|quiet_s| connected && state.is_stuck_after(*quiet_s));
    let running = log.status() == RunStatus::Running && silent_s.is_none();
    let now_s = unix_s();
    let ends_unix_s =
        state.speed.filter(|_| running).map(|speed| now_s + state.remaining_s() / speed);
    let reading = |sample: Sample| Reading {
        time_s: sample.time_s,
        voltage_v: sample.voltage_v,
        current_a: sample.current_a,
        charge_ah: sample.charge_ah,
        temperature_c: sample.temperature_c,
        cell_v: sample.cell_v().into(),
    };
    let prompts = state.open_prompts().map(|open| OpenPrompt {
        id: open.prompt.id,
        question: open.prompt.ask.question(),
        form: open.prompt.ask.form(),
        blocks: open.prompt.ask.blocks(),
    });
    RunDetails {
        log: log.path().to_string_lossy().into(),
        procedure: state.plan().name.clone(),
        battery: state.header.battery_id.clone(),
        status: log.status(),
        detail: state.why_stopped().map(Into::into),
        simulated: state.simulated(),
        port: state.port_names.last().map(|name| name.to_string_lossy().into()),
        link_up: connected && silent_s.is_none(),
        process_id: Lock::holder(log.path()).map(|holder| holder.process_id),
        silent_s,
        step: state.steps.last().map_or(0, |record| record.index + 1),
        steps: state.plan().steps.len(),
        step_text: state.current().map(|(_, step)| step.text.clone()),
        progress_percent: 100.0 * state.progress(),
        duration_s: state.duration_s(),
        remaining_s: state.remaining_s(),
        ends: ends_unix_s.map(utc),
        reading: state.sample.map(reading),
        prompts: prompts.collect(),
        ends_unix_s,
    }
}

fn section(run: &RunDetails) -> Section {
    let mut section = Section::new("Run");
    let battery = run.battery.as_ref().map_or(String::new(), |id| format!(" on {id}"));
    section.row(
        "Procedure",
        format!("{}{battery}{}", run.procedure, if run.simulated { " (SIMULATED)" } else { "" }),
    );
    section.row("Log", &run.log);
    let link = match run.silent_s {
        Some(silent_s) => format!(", but NO READING for {}", duration(silent_s)),
        None if run.status == RunStatus::Running && !run.link_up => {
            ", waiting for the bench".into()
        }
        None => String::new(),
    };
    section.row(
        "Status",
        run.detail
            .as_ref()
            .map_or(format!("{}{link}", run.status), |why| format!("{}: {why}", run.status)),
    );
    if let Some(text) = &run.step_text {
        section.row("Step", format!("{} of {}: {text}", run.step, run.steps));
    }
    let ends = run
        .ends_unix_s
        .map_or(String::new(), |ends_s| format!(", ends about {}", local_time(ends_s, "%a %F %R")));
    section.row(
        "Progress",
        format!(
            "{:.0} %, {} done, {} left{ends}",
            run.progress_percent,
            duration(run.duration_s),
            duration(run.remaining_s)
        ),
    );
    if let Some(reading) = &run.reading {
        let temperature =
            reading.temperature_c.map_or(String::new(), |celsius| format!(", {celsius:.1} °C"));
        let label = if run.link_up { "Reading" } else { "Last reading" };
        section.row(
            label,
            format!(
                "{:.3} V, {} A, {} Ah{temperature}",
                reading.voltage_v,
                signed(reading.current_a, 2),
                signed(reading.charge_ah, 3)
            ),
        );
    }
    for prompt in &run.prompts {
        let label = if prompt.blocks { "WAITING" } else { "Prompt" };
        section.row(
            label,
            format!(
                "{}: {} (plante answer --prompt {} {})",
                prompt.id, prompt.question, prompt.id, prompt.form
            ),
        );
    }
    if let Some(process_id) = run.process_id.filter(|_| run.silent_s.is_some()) {
        let advice = client::if_hung(process_id);
        section.row(
            "Next",
            format!("`plante attach` shows any sensor fault. Otherwise the run has hung. {advice}"),
        );
    }
    match run.status {
        RunStatus::Interrupted | RunStatus::Paused => {
            section.row("Next", format!("plante resume {}", run.log))
        }
        RunStatus::Tripped => section
            .row("Next", format!("plante resume --clear-trip {0}, or plante abort {0}", run.log)),
        _ => {}
    }
    section
}
