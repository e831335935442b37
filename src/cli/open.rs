//! `plante open`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::attach::{look, open_terminal};
use super::import::{Declared, Opened, names, temporary_log};
use super::output::{Exit, UsageError};
use crate::config::Config;
use crate::formats::import::File;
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
    let is_foreign = |path: &PathBuf| {
        path.is_file()
            && path.extension().is_none_or(|ending| ending != "plante")
            && !Log::recognises(path)
    };
    let are_foreign = Vec::from_iter(files.iter().map(is_foreign));
    let foreign = files.iter().zip(&are_foreign).filter(|both| *both.1).map(|both| both.0.clone());
    let mut contents = File::read_all(&Vec::from_iter(foreign), &declared.read).into_iter();
    // Files of one sweep each make a series between them.
    let (mut groups, mut read, mut series) =
        (Vec::<Vec<PathBuf>>::new(), Vec::<Vec<_>>::new(), None);
    for (path, is_foreign) in files.iter().zip(are_foreign) {
        let content = is_foreign.then(|| contents.next()).flatten();
        let is_one_sweep = content.iter().flatten().any(File::is_one_sweep);
        let place = if is_one_sweep { *series.get_or_insert(groups.len()) } else { groups.len() };
        if place == groups.len() {
            groups.push(Vec::new());
            read.push(Vec::new());
        }
        groups[place].push(path.clone());
        read[place].extend(content);
    }
    // One file that cannot be read is the likelier mistake, and gets its own error.
    if groups.len() > MAX_RUNS && read.iter().flatten().all(Result::is_ok) {
        let why = format!("these are {} runs, and the limit is {MAX_RUNS}", groups.len());
        return Err(UsageError(why).into());
    }
    let config_of = || Ok(config.clone());
    let (mut runs, mut folders, mut temporary) = (Vec::new(), Vec::new(), Vec::new());
    for ((paths, contents), name) in groups.iter().zip(read).zip(names(&groups)) {
        let Opened { log, folder } = if contents.is_empty() {
            declared.open(&paths[0], Log::open, &config_of)?
        } else {
            let (folder, log) = temporary_log(&paths[0])?;
            Opened {
                log: declared.import(paths, contents, &config_of)?.sketch(&log)?,
                folder: Some(folder),
            }
        };
        temporary.extend(folder.iter().map(|_| log.path().to_owned()));
        folders.push(folder);
        runs.push((name, log));
    }
    let console = Console::open(runs.remove(0), runs).with_temporary(temporary);
    let advice = "Use `plante plot` or `plante eis`. Over SSH, use `ssh -t`";
    look(open_terminal(config, advice)?, console);
    Ok(Exit::Done)
}
