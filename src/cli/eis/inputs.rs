//! The spectra that a command works on, and working through many of them.

use std::path::{Path, PathBuf};

use clap::Args;
use color_eyre::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::prelude::*;

use crate::analysis::Spectrum;
use crate::cli::output::{self, Exit, UsageError};
use crate::formats::{Imported, ReadOptions, read_spectra};
use crate::procedure::quantity::{Quantity, Unit};
use crate::runlog::Log;

#[derive(Args)]
pub struct Inputs {
    /// Run logs, instruments' exports or tables
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Leave out the points below this frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    min_frequency: Option<f64>,
    /// Leave out the points above this frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    max_frequency: Option<f64>,
    /// Take only this cell's spectra
    #[arg(long, value_name = "N")]
    cell: Option<usize>,
    /// Take only the spectra at the state of charge nearest to this
    #[arg(long, value_name = "PERCENT")]
    state: Option<f64>,
    /// How many threads to use [default: every core]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    #[command(flatten)]
    read: ReadOptions,
}

/// A spectrum, and where it came from.
pub struct Entry {
    pub spectrum: Spectrum,
    pub file: usize,
    pub format: &'static str,
    pub simulated: bool,
}

pub struct Batch {
    pub entries: Vec<Entry>,
    /// What went wrong so far. Each has been told on standard error.
    pub errors: Vec<String>,
}

/// A number above zero, bare or with a unit, such as `10`, `1kHz` or `10.8 V`.
pub fn positive(text: &str, unit: Unit) -> Result<f64, String> {
    match text.trim().parse().or_else(|_| Quantity::parse_in(text, unit))? {
        value if value > 0.0 && f64::is_finite(value) => Ok(value),
        _ => Err(format!("it must be above zero, such as {}", unit.example())),
    }
}

pub fn hertz(text: &str) -> Result<f64, String> {
    if text.parse() == Ok(0.0) { Ok(0.0) } else { positive(text, Unit::Hertz) }
}

impl Inputs {
    /// Reads every file. One that cannot be read is reported, and does not stop the rest.
    pub fn load(&self) -> Result<Batch> {
        if self.min_frequency.zip(self.max_frequency).is_some_and(|(low, high)| low > high) {
            return Err(UsageError("--min-frequency is above --max-frequency".into()).into());
        }
        if let Some(jobs) = self.jobs {
            rayon::ThreadPoolBuilder::new().num_threads(jobs.into()).build_global()?;
        }
        Ok(self.load_from(&self.files))
    }

    /// Other files, read and narrowed in the same way.
    pub fn load_from(&self, files: &[PathBuf]) -> Batch {
        let bar = progress(files.len(), "files");
        let read: Vec<_> =
            files.par_iter().map(|path| self.read(path)).inspect(|_| bar.inc(1)).collect();
        drop(bar);
        let mut batch = Batch { entries: Vec::new(), errors: Vec::new() };
        for (file, (path, result)) in files.iter().zip(read).enumerate() {
            match result {
                Ok(Imported { format, spectra, warnings, simulated }) => {
                    warnings.iter().for_each(|warning| {
                        output::warn(&format!("{}: {warning}", path.display()))
                    });
                    // Files of one name in different folders are told apart by their folders.
                    let namesake =
                        |other: &PathBuf| other != path && other.file_name() == path.file_name();
                    let folder = path.parent().filter(|_| files.iter().any(namesake));
                    batch.entries.extend(spectra.into_iter().map(|mut spectrum| {
                        if let Some(folder) = folder.filter(|folder| !folder.as_os_str().is_empty())
                        {
                            spectrum.label = format!("{}/{}", folder.display(), spectrum.label);
                        }
                        if simulated && !spectrum.label.contains("simulated") {
                            spectrum.label += ", simulated";
                        }
                        Entry { spectrum, file, format, simulated }
                    }));
                }
                Err(error) => batch.fail(error),
            }
        }
        batch
    }

    fn read(&self, path: &Path) -> Result<Imported, String> {
        // Looking into a pipe would use up its first bytes.
        let mut read = match path.is_file() && Log::recognises(path) {
            true => from_log(path)?,
            false => read_spectra(path, &self.read).map_err(|error| error.to_string())?,
        };
        let lacks = |what: &str| Err(format!("{}: {what}", path.display()));
        read.spectra.retain(|spectrum| self.cell.is_none_or(|cell| spectrum.cell == Some(cell)));
        if read.spectra.is_empty() {
            return lacks(if self.cell.is_some() {
                "no spectrum is of the cell given by --cell"
            } else {
                "this run has no finished sweep"
            });
        }
        if let Some(wanted) = self.state {
            let distance =
                |spectrum: &Spectrum| spectrum.soc_percent.map(|soc| (soc - wanted).abs());
            let Some(nearest) = read.spectra.iter().filter_map(distance).reduce(f64::min) else {
                return lacks("--state needs spectra with a state of charge, and these have none");
            };
            read.spectra.retain(|spectrum| {
                distance(spectrum).is_some_and(|distance| distance < nearest + 0.1)
            });
        }
        // A limit typed as a table prints it should keep the point it names.
        let band = self.min_frequency.unwrap_or(0.0) * (1.0 - 1e-6)
            ..=self.max_frequency.unwrap_or(f64::MAX) * (1.0 + 1e-6);
        read.spectra.iter_mut().for_each(|spectrum| {
            spectrum.points.retain(|point| band.contains(&point.frequency_hz))
        });
        let before = read.spectra.len();
        read.spectra.retain(|spectrum| !spectrum.points.is_empty());
        match before - read.spectra.len() {
            0 => {}
            all if all == before => {
                return lacks("no point lies between --min-frequency and --max-frequency");
            }
            some => read
                .warnings
                .push(format!("{some} spectra have no point in the band, and are left out")),
        }
        Ok(read)
    }
}

fn from_log(path: &Path) -> Result<Imported, String> {
    let log = Log::open(path).map_err(|error| error.to_string())?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut spectra = log.state().spectra();
    spectra.iter_mut().for_each(|spectrum| spectrum.label = format!("{name}, {}", spectrum.label));
    Ok(Imported {
        format: "run log",
        spectra,
        warnings: Vec::new(),
        simulated: log.state().simulated(),
    })
}

impl Batch {
    pub fn fail(&mut self, error: String) {
        output::tell(&format!("error: {error}"));
        self.errors.push(error);
    }

    /// Tells of the failures among `results`, and returns the rest.
    pub fn keep<T>(&mut self, results: Vec<Result<T, String>>) -> Vec<T> {
        results
            .into_iter()
            .filter_map(|result| result.map_err(|error| self.fail(error)).ok())
            .collect()
    }

    /// `work` on every spectrum, on every core, with each result's place in `entries`.
    pub fn each<T: Send>(
        &mut self,
        work: impl Fn(&Spectrum) -> Result<T, crate::analysis::Error> + Sync,
    ) -> Vec<(usize, T)> {
        let bar = progress(self.entries.len(), "spectra");
        let one = |(place, entry): (usize, &Entry)| {
            let result =
                work(&entry.spectrum).map_err(|error| format!("{}: {error}", entry.spectrum.label));
            bar.inc(1);
            Ok((place, result?))
        };
        let results = self.entries.par_iter().enumerate().map(one).collect();
        drop(bar);
        self.keep(results)
    }

    /// The cells that were measured together: neighbours in one file, at one state of charge.
    pub fn batteries(&self) -> Vec<&[Entry]> {
        let together = |a: &Entry, b: &Entry| {
            let (first, next) = (&a.spectrum, &b.spectrum);
            let same_state =
                (first.soc_percent.unwrap_or(-1.0) - next.soc_percent.unwrap_or(-1.0)).abs() < 0.1;
            a.file == b.file
                && same_state
                && first.cell.zip(next.cell).is_some_and(|(first, next)| first < next)
        };
        self.entries.chunk_by(together).collect()
    }

    pub fn exit(&self) -> Exit {
        if self.errors.is_empty() { Exit::Done } else { Exit::Error }
    }
}

/// What to call the cells of one battery together.
pub fn common_label(cells: &[Entry]) -> String {
    let first = &cells[0].spectrum;
    let together = format!("{} cells", cells.len());
    match first.cell.map(|cell| format!("cell {cell}")) {
        _ if cells.len() == 1 => first.label.clone(),
        Some(own) if first.label.contains(&own) => first.label.replace(&own, &together),
        _ => format!("{}, {together}", first.label),
    }
}

/// A bar on standard error, drawn only on a terminal and cleared when dropped.
pub fn progress(total: usize, things: &'static str) -> ProgressBar {
    let bar = if total > 1 { ProgressBar::new(total as u64) } else { ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_message(things).with_finish(ProgressFinish::AndClear)
}
