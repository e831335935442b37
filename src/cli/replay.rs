//! `plante replay`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::attach::{open_terminal, show};
use super::import::Opened;
use super::output::Exit;
use crate::config::Config;
use crate::runlog::Log;

use crate::tui::Console;

/// Play a run's log in the console, like a video
#[derive(Args)]
#[command(after_help = "Example:
  plante replay nife.plante

Press Space to pause, the arrow keys to move in time, and `?` to list the other keys.")]
pub struct Replay {
    /// The run's log, battery or bench, or another instrument's file; the run need not be finished
    log: PathBuf,
    #[command(flatten)]
    declared: super::import::Declared,
}

pub fn replay(arguments: &Replay, config: &Config) -> Result<Exit> {
    let Opened { log, folder } =
        arguments.declared.open(&arguments.log, Log::open_whole, &|| Ok(config.clone()))?;
    let temporary = Vec::from_iter(folder.iter().map(|_| log.path().to_owned()));
    let console = Console::replay(log)?.with_temporary(temporary);
    let advice = "Use `plante summary` or `plante report`, which work on --headless runs too. Over SSH, use `ssh -t`";
    show(open_terminal(config, advice)?, console, false)
}
