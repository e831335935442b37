//! `plante queue`

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use eyre::Result;
use serde_json::json;

use super::output::{self, Exit};
use super::run::Manner;
use super::{act, choices, sections, summary};
use crate::config::Config;
use crate::runlog::Log;
use crate::runner::queue::{self, Addition};
use crate::runner::registry;
use crate::sequencer::{Refusal, Request};
use crate::state::Status;
use crate::summary::{Section, Table};
use crate::text::duration;

/// Have procedures follow a run, on its bench and its battery
#[derive(Args)]
#[command(after_help = "Examples:
  plante queue add capacity-iec --set rest=4h --yes
  plante queue list --after lab-3
  plante queue remove 2")]
pub struct Queue {
    #[command(subcommand)]
    command: Option<Command>,
    /// The run's log, battery or bench [default: the only active run]
    #[arg(long, global = true, value_name = "RUN")]
    after: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Check a procedure, and put it at the end of the queue
    Add {
        /// A built-in procedure or a procedure file
        procedure: String,
        /// Change a parameter of the procedure
        #[arg(long, value_name = "NAME=VALUE", value_parser = choices::setting)]
        set: Vec<(String, String)>,
        /// Where to write its log [default: beside the run's]
        #[arg(long, value_name = "LOG")]
        out: Option<PathBuf>,
        /// Confirm in advance the prompts that come before any current flows
        #[arg(long, short)]
        yes: bool,
    },
    /// Show the queue
    List,
    /// Take a procedure out of the queue
    Remove {
        /// Its number in the list
        number: std::num::NonZeroUsize,
    },
}

pub fn queue(arguments: Queue, config: &Config) -> Result<Exit> {
    let mut log = Log::open(&registry::choose(arguments.after.as_deref())?)?;
    let (procedure, set, out, confirm_opening) = match arguments.command.unwrap_or(Command::List) {
        Command::List => return list(&log, arguments.json).map(|()| Exit::Done),
        Command::Remove { number } => {
            let request = Request::Unqueue { place: number.get() - 1 };
            return act::order(log.path(), request, "", arguments.json);
        }
        Command::Add { procedure, set, out, yes } => (procedure, set, out, yes),
    };
    let addition =
        Addition { procedure, set, out, confirm_opening, recall: crate::history::recall };
    let mut queued = queue::prepare(&log, addition.clone(), config)?;
    queued.warnings.iter().for_each(|warning| output::warn(warning));
    loop {
        match act::order(log.path(), Request::Queue(queued.into()), "", arguments.json) {
            // Another `queue add` has taken the name since the log was read.
            Err(why) if why.to_string() == Refusal::LogIsQueued.to_string() && log.refresh()? => {
                queued = queue::prepare(&log, addition.clone(), config)?
            }
            done => return done,
        }
    }
}

fn list(log: &Log, json: bool) -> Result<()> {
    let (state, status) = (log.state(), log.status());
    let plans = state.queue.iter().map(|one| (&one.header.plan, one.out.to_string_lossy()));
    if json {
        let each = plans.map(|(plan, out)| json!({ "procedure": plan.name, "duration_s": plan.expected_s(), "log": out }));
        return output::print_json(&json!({ "status": status, "queue": each.collect::<Vec<_>>() }));
    }
    let mut section = Section::new("Queue");
    section.row("After", format!("{}, which is {status}", state.plan().name));
    let standing = match status {
        _ if state.queue.is_empty() => "empty; `plante queue add PROCEDURE` adds to it".into(),
        Status::Running | Status::Paused => "it waits for that run to complete".into(),
        Status::Completed if queue::is_due(log) => {
            format!("it has not gone on; `plante resume {}` tries again", log.path().display())
        }
        Status::Completed if state.queue[0].out.exists() => {
            "it has gone on in the first log below".into()
        }
        Status::Completed => "it is over".into(),
        Status::Aborted => "it ended with that run".into(),
        _ => "it is stopped until that run is resumed and completes".into(),
    };
    section.row("Queue", standing);
    let rows = (1..).zip(plans).map(|(number, (plan, out)): (usize, _)| {
        vec![number.to_string(), plan.name.clone(), duration(plan.expected_s()), out.into()]
    });
    section.table =
        (!state.queue.is_empty()).then(|| Table::new(&["#", "Procedure", "Takes", "Log"], rows));
    sections::print(&[section])
}

/// Prints the results of a run that has ended, and then runs its queue. A run that did not end well
/// decides the exit code.
pub fn conclude(log: &Path, config: &Config, manner: &Manner) -> Result<Exit> {
    let exit = summary::conclude(log, manner.json)?;
    Ok(go_on(log, config, manner)?.filter(|later| !matches!(later, Exit::Done)).unwrap_or(exit))
}

/// None if nothing is due after `log`.
pub fn go_on(log: &Path, config: &Config, manner: &Manner) -> Result<Option<Exit>> {
    let next = queue::run_next(log, config, |log| {
        let mut narrator = manner.narrator(log);
        move |state, events| narrator.tell(state, events)
    })?;
    next.map(|next| conclude(&next, config, manner)).transpose()
}
