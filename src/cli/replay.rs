//! `plante replay`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::attach::{open_terminal, show};
use super::output::Exit;
use crate::config::Config;
use crate::runlog::Log;
use crate::runner::registry;
use crate::tui::Console;

/// Play a run's log in the console, like a video
#[derive(Args)]
#[command(after_help = "Example:
  plante replay nife.plante

Press Space to pause, the arrow keys to move in time, and `?` to list the other keys.")]
pub struct Replay {
    /// The run's log, battery or bench; the run need not be finished
    log: PathBuf,
}

pub fn replay(arguments: &Replay, config: &Config) -> Result<Exit> {
    let console = Console::replay(Log::open_whole(&registry::find(&arguments.log)?)?)?;
    let advice = "Use `plante summary` or `plante report`, which work on --headless runs too. Over SSH, use `ssh -t`";
    show(open_terminal(config, advice)?, console, false)
}
