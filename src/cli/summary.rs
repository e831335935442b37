//! `plante summary`

use crate::sequencer::Outputs;
use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;

use super::import::Opened;
use super::output::{self, Exit};
use super::sections;
use crate::events::StopCause;
use crate::runlog::Log;

use crate::state::Status;
use crate::summary::{Section, Summary as Results, Table, VerdictKind, or_dash};
use crate::text::{duration, signed};

/// Give a run's results
#[derive(Args)]
#[command(after_help = "Example:\n  plante summary nife.plante --json | jq .capacity.ah")]
pub struct Summary {
    /// The run's log, battery or bench, or another instrument's file; the run need not be finished
    log: PathBuf,
    /// List every step too
    #[arg(long)]
    steps: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    declared: super::import::Declared,
}

pub fn summary(
    arguments: &Summary,
    config: &dyn Fn() -> Result<crate::config::Config>,
) -> Result<Exit> {
    let Opened { log, folder: _folder } =
        arguments.declared.open(&arguments.log, Log::open_whole, config)?;
    if log.lacks_journal() {
        output::warn(
            "this run was cut off, and the -wal file that holds its last minutes is not beside the log",
        );
    }
    print(&Results::of(&log)?, arguments.json, arguments.steps).map(|()| Exit::Done)
}

/// Prints the results of a run whose process has ended, and gives the exit code that they call for.
pub fn conclude(path: &Path, json: bool) -> Result<Exit> {
    let log = Log::open(path)?;
    let results = Results::of(&log)?;
    let is_unexpected = matches!(log.state().stopped, Some((StopCause::Unexpected, _)));
    if results.output_may_be_on {
        output::tell(&format!("error: {}.", Outputs::MayBeOn.sentence()));
    }
    let shown = results.clone();
    output::wait_briefly(std::thread::spawn(move || {
        // One summary is not mixed with the next. A terminal that has gone changes no exit code.
        let _whole = std::io::stdout().lock();
        let _ = print(&shown, json, false);
    }));
    let (path, why) = (path.display(), results.detail.unwrap_or_default());
    #[deny(clippy::wildcard_enum_match_arm)]
    Ok(match results.status {
        Status::Completed
            if results.verdict.is_some_and(|verdict| verdict.result == VerdictKind::Fail) =>
        {
            Exit::Failed
        }
        Status::Completed | Status::Running | Status::Paused if results.output_may_be_on => {
            Exit::Error
        }
        Status::Completed | Status::Running | Status::Paused => Exit::Done,
        Status::Aborted => Exit::Aborted,
        Status::Tripped => {
            output::tell(&format!(
                "error: the run tripped: {why}.\nOnce that is put right: plante resume --clear-trip {path}"
            ));
            Exit::Tripped
        }
        // The reason already says what to do.
        Status::Interrupted if is_unexpected => {
            output::tell(&format!("error: {why}"));
            Exit::Error
        }
        Status::Interrupted => {
            output::tell(&format!(
                "error: the run was interrupted: {why}.\nTo go on: plante resume {path}"
            ));
            Exit::Error
        }
        _ => Exit::Error,
    })
}

fn print(results: &Results, json: bool, with_steps: bool) -> Result<()> {
    if results.damaged {
        output::warn("the log is damaged; these results come from what could be read");
    }
    if json {
        return output::print_json(results);
    }
    let mut all = vec![results.run_section()];
    all.extend(results.sections());
    if with_steps || all.len() == 1 {
        let rows = results.steps.iter().map(|step| {
            let reason =
                step.end_reason.map_or("-".into(), |reason| format!("{reason:?}").to_lowercase());
            vec![
                step.number.to_string(),
                duration(step.took_s),
                signed(step.charge_ah, 3),
                signed(step.energy_wh, 2),
                or_dash(step.end_voltage_v, |volts| format!("{volts:.3}")),
                or_dash(step.end_current_a, |amps| signed(amps, 2)),
                reason,
                step.text.clone(),
            ]
        });
        all.push(Section {
            table: Some(Table::new(
                &["#", "Took", "Ah", "Wh", "End V", "End A", "End", "Step"],
                rows,
            )),
            ..Section::new("Steps")
        });
    }
    sections::print(&all)
}
