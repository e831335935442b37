//! `plante replay`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;

use super::attach::{open_terminal, show};
use super::output::Exit;
use crate::config::Config;
use crate::runlog::Log;
use crate::tui::Console;

/// Play a run's log through the screen, like a video
#[derive(Args)]
#[command(after_help = "Example:
  plante replay nife.plante

Space pauses, the arrows seek, and `?` lists the other keys.")]
pub struct Replay {
    /// The run's log, finished or not
    log: PathBuf,
}

pub fn replay(arguments: &Replay, config: &Config) -> Result<Exit> {
    let console = Console::replay(Log::open(&arguments.log)?)?;
    let advice = "Use `plante summary` or `plante report`, which work on --headless runs too; over SSH, add -t";
    show(open_terminal(config, advice)?, console, false)
}
