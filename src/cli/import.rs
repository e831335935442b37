//! `plante import`, and the same for the commands that take another instrument's file directly.

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;
use serde_json::json;
use tempfile::TempDir;

use super::analyze::{failure, way};
use super::choices::{identity, setting};
use super::output::{self, Exit, UsageError};
use crate::analysis::Direction;
use crate::calendar::{Tense, Zone};
use crate::config::Config;
use crate::formats::ReadOptions;
use crate::formats::analyze::{LoadOptions, RecordError};
use crate::formats::import::{File, Import as Files, ImportOptions};
use crate::input::Flaw;
use crate::runlog::{Log, LogError};
use crate::runner::analyst::Analyst;
use crate::runner::clock::unix_s;
use crate::runner::registry;
use crate::text::shell_word;

/// Make a run log from other instruments' records and spectra
#[derive(Args)]
#[command(after_help = "Examples:
  plante import bitrode.csv -o c01.plante --battery c01 --set capacity=9Ah --set min_capacity=80%
  plante import sheet.xlsx -o string.plante --current 25A --set cutoff=1.75V/cell --set full=true
  plante import spectra/*.DTA -o series.plante")]
pub struct Import {
    /// Records and spectra of one run, in their order. `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The log to write
    #[arg(long, short, visible_alias = "out", value_name = "LOG")]
    output: PathBuf,
    /// Print the log's name and the assumptions as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    declared: Declared,
}

#[derive(Args)]
#[command(next_help_heading = "Another instrument's file")]
pub struct Declared {
    /// The battery's name, for its history. The config may hold its facts
    #[arg(long, value_name = "ID", value_parser = identity)]
    battery: Option<String>,
    /// A fact of the part, a criterion, or the cutoff: capacity=100Ah, min_capacity=80%, cutoff=10.5V
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// The voltage at which a discharge ends; short for --set cutoff=VOLTS
    #[arg(long, value_name = "VOLTS", value_parser = super::analyze::volts)]
    pub cutoff: Option<f64>,
    /// Take the battery, criteria and parameters from this procedure
    #[arg(long = "as", value_name = "PROCEDURE")]
    procedure: Option<String>,
    /// The discharge that the criteria are about, counted from 1
    #[arg(long, value_name = "N")]
    judge: Option<usize>,
    /// When the test began, if the file has no dates
    #[arg(long, value_name = "TIME", value_parser = earlier)]
    at: Option<f64>,
    /// What each cycle starts with [default: the first current]
    #[arg(long, value_name = "WAY", value_parser = way())]
    starts_with: Option<Direction>,
    #[command(flatten)]
    load: LoadOptions,
    #[command(flatten)]
    pub read: ReadOptions,
}

fn earlier(text: &str) -> Result<f64, Flaw> {
    Zone::here().read_time(text, unix_s(), Tense::Past)
}

/// A log, which is removed with this if it was made from another instrument's file.
pub struct Opened {
    pub log: Log,
    pub folder: Option<TempDir>,
}

impl Declared {
    /// `paths` are those of the `files`.
    pub fn import(
        &self,
        paths: &[PathBuf],
        files: Vec<Result<File, RecordError>>,
        config: &dyn Fn() -> Result<Config>,
    ) -> Result<Files> {
        let facts = match &self.battery {
            Some(id) => {
                config()?.batteries.get(id).map(|facts| facts.0.clone()).unwrap_or_default()
            }
            None => Vec::new(),
        };
        let options = ImportOptions {
            battery_id: self.battery.clone(),
            facts,
            set: self
                .set
                .iter()
                .cloned()
                .chain(self.cutoff.map(|volts| ("cutoff".into(), format!("{volts} V"))))
                .collect(),
            procedure: self.procedure.clone(),
            judged: self.judge,
            started_unix_s: self.at,
            opens_with: self.starts_with,
            load: self.load.clone(),
            read: self.read.clone(),
        };
        let import = files
            .into_iter()
            .collect::<Result<_, _>>()
            .and_then(|files| Files::of(files, &options, unix_s()));
        import.map_err(|error| failure(&paths[0], error))
    }

    fn write(
        &self,
        paths: &[PathBuf],
        log: &Path,
        config: &dyn Fn() -> Result<Config>,
    ) -> Result<Vec<String>> {
        let import = self.import(paths, File::read_all(paths, &self.read), config)?;
        import.write(log, |state| Analyst::new(state).results(true))?;
        Ok(import.assumptions().cloned().collect())
    }

    /// The run that `name` stands for, or else that file as a run. `open` reads a log.
    pub fn open(
        &self,
        name: &Path,
        open: fn(&Path) -> Result<Log, LogError>,
        config: &dyn Fn() -> Result<Config>,
    ) -> Result<Opened> {
        let is_piped = name.as_os_str() == "-";
        let path = if is_piped { name.into() } else { registry::find(name)? };
        let is_foreign = path.extension().is_none_or(|ending| ending != "plante")
            && !Log::recognises(&path)
            && path.exists()
            && !path.is_dir();
        match (!is_piped && (path.is_file() || !is_foreign)).then(|| open(&path)) {
            Some(Ok(_)) if !self.set.is_empty() || self.battery.is_some() || self.procedure.is_some() || self.judge.is_some() => {
                Err(UsageError(format!("{} is a run log, which has its own battery and criteria; leave out the flags that give those", path.display())).into())
            }
            Some(opened) if opened.is_ok() || !is_foreign => Ok(Opened { log: opened?, folder: None }),
            _ => {
                let (folder, log) = temporary_log(&path)?;
                self.write(std::slice::from_ref(&path), &log, config).map_err(|error| match error.is::<UsageError>() {
                    true => error,
                    false => error.wrap_err(format!("{} is not a plante run log, and cannot be read as a record or as spectra", path.display())),
                })?;
                Ok(Opened { log: open(&log)?, folder: Some(folder) })
            }
        }
    }
}

/// A place for a log that is named after `file`, until the folder is dropped.
pub fn temporary_log(file: &Path) -> Result<(TempDir, PathBuf)> {
    let folder = tempfile::Builder::new().prefix("plante-").tempdir()?;
    let log = folder.path().join(file.file_name().unwrap_or_default()).with_extension("plante");
    Ok((folder, log))
}

/// What to call each group of `files`: by a file's name, with its folder if another has that name too.
pub fn names(groups: &[Vec<PathBuf>]) -> Vec<String> {
    let name = |group: &Vec<PathBuf>| {
        let is_namesake = |other: &&Vec<PathBuf>| other[0].file_stem() == group[0].file_stem();
        match group[0].file_stem().filter(|_| groups.iter().filter(is_namesake).count() == 1) {
            _ if group.len() > 1 => format!("{} files", group.len()),
            Some(stem) => stem.to_string_lossy().into(),
            None => group[0].display().to_string(),
        }
    };
    groups.iter().map(name).collect()
}

pub fn import(arguments: &Import, config: &dyn Fn() -> Result<Config>) -> Result<Exit> {
    let Import { files, output: log, .. } = arguments;
    if let Some(own) = files.iter().find(|path| Log::recognises(path)) {
        return Err(UsageError(format!(
            "{} is a run log already, and needs no import",
            own.display()
        ))
        .into());
    }
    if log.as_os_str() == "-" {
        return Err(
            UsageError("a log is a file; give its name, as in -o test.plante".into()).into()
        );
    }
    let assumptions = arguments.declared.write(files, log, config)?;
    assumptions.iter().for_each(|assumption| output::warn(assumption));
    if let Err(why) = registry::add_finished(log) {
        output::warn(&format!("`plante history` will not list it: {why:#}"));
    }
    let name = log.to_string_lossy();
    match arguments.json {
        true => output::print_json(&json!({ "log": name, "assumptions": assumptions }))?,
        false => output::tell(&format!(
            "Wrote {name}. For its results: plante summary {}",
            shell_word(&name)
        )),
    }
    Ok(Exit::Done)
}
