//! `plante status`

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;

use super::broker::BrokerChoice;
use super::output::{self, Exit};
use super::sections;
use crate::config::Config;
use crate::lab::{Followed, Laboratory, Listener, RunEntry, Unreadable};
use crate::runlog::Log;
use crate::runner::registry;
use crate::summary::Section;

/// Show the state and progress of each unfinished run
#[derive(Args)]
#[command(after_help = "Examples:
  plante status
  plante status van --json
  plante status --mqtt mqtt://broker.example.org")]
pub struct Status {
    /// One run's log, battery or bench [default: every run that is active or can be resumed]
    #[arg(conflicts_with = "BrokerChoice")]
    log: Option<PathBuf>,
    #[command(flatten)]
    broker: BrokerChoice,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Only a broker needs the config, so a mistake in it never hides this PC's runs.
pub fn status(arguments: &Status, config: impl FnOnce() -> Result<Config>) -> Result<Exit> {
    if arguments.broker.is_given() {
        let laboratory = Listener::ask(&arguments.broker.broker(&config()?)?)?;
        return print_laboratory(&laboratory, arguments.json).map(|()| Exit::Done);
    }
    if let Some(name) = &arguments.log {
        let run = match registry::find(name).and_then(|path| Ok(Log::open(&path)?)) {
            Ok(log) => RunEntry::of(&log),
            Err(error) => {
                let whole = std::path::absolute(name)?;
                let is_it = |run: &RunEntry| {
                    whole == Path::new(&run.log)
                        || [&run.battery, &run.bench]
                            .iter()
                            .any(|own| own.as_deref() == name.to_str())
                };
                RunEntry::without_logs(std::iter::empty()).into_iter().find(is_it).ok_or(error)?
            }
        };
        return match arguments.json {
            true => output::print_json(&run),
            false => sections::print(&[run.section()]),
        }
        .map(|()| Exit::Done);
    }
    let mut followed = Followed::default();
    followed.update(registry::open_logs());
    let mut logs: Vec<&Log> = followed.logs().collect();
    logs.sort_by(|a, b| {
        a.state().header.started_unix_s.total_cmp(&b.state().header.started_unix_s)
    });
    let mut runs = RunEntry::without_logs(followed.logs());
    runs.extend(logs.into_iter().map(RunEntry::of).filter(|run| !run.is_over()));
    let unreadable: Vec<Unreadable> = followed.unreadable().collect();
    let all = runs.iter().map(RunEntry::section).chain(unreadable.iter().map(Unreadable::section));
    match all.collect::<Vec<_>>() {
        _ if arguments.json => {
            output::print_json(&serde_json::json!({ "runs": runs, "unreadable": unreadable }))?
        }
        all if all.is_empty() => {
            output::print("No run is going on. `plante history` lists the finished ones.")?
        }
        all => sections::print(&all)?,
    }
    Ok(Exit::Done)
}

fn print_laboratory(laboratory: &Laboratory, json: bool) -> Result<()> {
    laboratory.warning().iter().for_each(|warning| output::warn(warning));
    if json {
        return output::print_json(laboratory);
    }
    let unreadable = laboratory.unreadable.iter().map(Unreadable::section);
    let mut sections: Vec<Section> =
        laboratory.runs.iter().map(RunEntry::section).chain(unreadable).collect();
    if sections.is_empty() && laboratory.pcs.is_empty() {
        return output::print(
            "No PC publishes to this broker. Start `plante publish` on each one.",
        );
    }
    let mut pcs = Section::new("PCs");
    for pc in &laboratory.pcs {
        let runs = laboratory.runs.iter().filter(|run| pc.has(run)).count();
        let state = if pc.online { "online" } else { "SILENT" };
        pcs.row(&pc.name, format!("{state}, {runs} {}", if runs == 1 { "run" } else { "runs" }));
    }
    sections.extend(Some(pcs).filter(|pcs| !pcs.rows.is_empty()));
    sections::print(&sections)
}
