//! `plante change`

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use eyre::{Result, bail, eyre};

use super::output::{self, Exit, UsageError};
use super::{act, choices, run};
use crate::events::Change as Asked;
use crate::runlog::Log;
use crate::sequencer::Request;

/// Change a run that is under way: its step's time, a parameter, or which step comes next
#[derive(Args)]
#[command(group = ArgGroup::new("what").required(true), after_help = "Examples:
  plante change --extend 2h
  plante change life.plante --set cycles=800 --set rest=1h
  plante change --jump 12
  plante change --bypass 7
  plante change --jump \"line 9\" --yes")]
pub struct Change {
    /// The run's log, battery or bench [default: the only active run]
    log: Option<PathBuf>,
    /// Give the step under way this much more time
    #[arg(long, value_name = "TIME", group = "what")]
    extend: Option<String>,
    /// Give it this much less time
    #[arg(long, value_name = "TIME", group = "what")]
    shorten: Option<String>,
    /// Give it this time in all, even if it had none
    #[arg(long, value_name = "TIME", group = "what")]
    time: Option<String>,
    /// Change a parameter for the steps to come, or the end voltage of the one under way
    #[arg(long, value_name = "NAME=VALUE", value_parser = choices::setting, group = "what")]
    set: Vec<(String, String)>,
    /// End the step under way, and go on from this step's number, or from `line N` of the file
    #[arg(long, value_name = "STEP", group = "what")]
    jump: Option<String>,
    /// Go on without this cell or block, once you have paused and taken it out of the string
    #[arg(long, value_name = "CELL", group = "what")]
    bypass: Option<String>,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn change(arguments: Change) -> Result<Exit> {
    let named = arguments.log.clone();
    act::after_switching_off(named.as_deref(), act::BY_WIRE, |log, done| {
        revise(arguments, log, done)
    })
}

fn revise(arguments: Change, log: &Log, done: &str) -> Result<Exit> {
    let (state, by) = (log.state(), Asked::author());
    let Change { extend, shorten, time, jump, bypass, set, .. } = arguments;
    let flags = [
        ("extend", extend),
        ("shorten", shorten),
        ("time", time),
        ("jump", jump),
        ("bypass", bypass),
    ];
    let typed = flags.into_iter().find_map(|(verb, value)| Some(format!("{verb} {}", value?)));
    let change = typed.map_or(Ok(Asked::Set(set)), |text| state.read_change(&text));
    let change = change.map_err(UsageError::from)?;
    let revision = state.revise(&change, &by).map_err(|why| eyre!(why))?;
    revision.warnings.iter().for_each(|warning| output::warn(warning));
    if !arguments.yes {
        if !run::has_terminal() {
            bail!(UsageError(format!(
                "nothing is changed yet. Add --yes to confirm this: {}",
                revision.what
            )));
        }
        if !act::agrees(&format!("Change {}: {}?", state.plan().name, revision.what))? {
            bail!("not changed");
        }
    }
    act::order(log.path(), Request::Change { change, by }, done, arguments.json)
}
