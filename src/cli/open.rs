//! `plante open`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::attach::{look, open_terminal};
use super::import::{Declared, Opened, names};
use super::output::{Exit, UsageError};
use crate::config::Config;
use crate::formats::spectra::batch::{Batch, Selection};
use crate::runlog::Log;
use crate::tui::Console;

const MAX_RUNS: usize = 32;

/// Look at logs, records or spectra in the console, and work on the spectra
#[derive(Args)]
#[command(after_help = "Examples:
  plante open examples/lorica-75ah-eis.csv
  plante open spectra/*.DTA                 one series
  plante open 2025.plante 2026.plante       one over the other

Press `?` to list the keys.")]
pub struct Open {
    /// Run logs, or other instruments' records and spectra
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    declared: Declared,
}

pub fn open(Open { files, declared }: &Open, config: &Config) -> Result<Exit> {
    // A pipe can be read only once, so it is a run by itself.
    let foreign = files.iter().filter(|path| path.is_file() && !Log::recognises(path));
    let foreign = Vec::from_iter(foreign.cloned());
    let batch = Batch::read(&foreign, &Selection::default(), &declared.read, || {});
    let paths = |places: Vec<usize>| Vec::from_iter(places.iter().map(|at| foreign[*at].clone()));
    let series = Vec::from_iter(batch.series_of_files().into_iter().map(paths));
    let mut groups: Vec<Vec<PathBuf>> = Vec::new();
    for path in files {
        if !groups.iter().any(|group| group.contains(path)) {
            let own = series.iter().find(|series| series.contains(path));
            groups.push(own.cloned().unwrap_or(vec![path.clone()]));
        }
    }
    if groups.len() > MAX_RUNS {
        let why = format!("these are {} runs, and the limit is {MAX_RUNS}", groups.len());
        return Err(UsageError(why).into());
    }
    let config_of = || Ok(config.clone());
    let (mut runs, mut folders, mut temporary) = (Vec::new(), Vec::new(), Vec::new());
    for (group, name) in groups.iter().zip(names(&groups)) {
        // The console fits the spectra behind its first frame.
        let Opened { log, folder } = match series.contains(group) {
            true => declared.import_for_now(group, Log::open, false, &config_of)?,
            false => declared.open(&group[0], Log::open, &config_of)?,
        };
        temporary.extend(folder.iter().map(|_| log.path().to_owned()));
        folders.push(folder);
        runs.push((name, log));
    }
    let console = Console::open(runs.remove(0), runs).with_temporary(temporary);
    look(
        open_terminal(config, "Use `plante plot` or `plante eis`. Over SSH, use `ssh -t`")?,
        console,
    );
    Ok(Exit::Done)
}
