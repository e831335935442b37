//! `plante status`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;

use super::output::{self, Exit};
use super::sections;
use crate::lab::RunEntry;
use crate::runlog::Log;
use crate::runner::registry;

/// Show the state and progress of each unfinished run
#[derive(Args)]
pub struct Status {
    /// One run's log, battery or bench [default: every run that is active or can be resumed]
    log: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn status(arguments: &Status) -> Result<Exit> {
    let logs = match &arguments.log {
        Some(name) => vec![Log::open(&registry::find(name)?)?],
        None => registry::unfinished(),
    };
    let runs: Vec<RunEntry> = logs.iter().map(RunEntry::of).collect();
    match (arguments.json, &arguments.log) {
        (true, Some(_)) => output::print_json(&runs[0])?,
        (true, None) => output::print_json(&serde_json::json!({ "runs": runs }))?,
        (false, _) if runs.is_empty() => {
            output::print("No run is going on. `plante history` lists the finished ones.")?
        }
        (false, _) => sections::print(&runs.iter().map(RunEntry::section).collect::<Vec<_>>())?,
    }
    Ok(Exit::Done)
}
