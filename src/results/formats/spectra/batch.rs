//! The spectra of many files and run logs, narrowed to what the user asked for.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{Imported, read_spectra};
use crate::analysis::series::Treatment;
use crate::analysis::soc::SAME_STATE_PERCENT;
use crate::analysis::{self, Measurement, Spectrum, passive};
use crate::formats::{ReadError, ReadOptions, Record, Result, read_record, refuse};
use crate::runlog::{Log, LogError};

/// Which spectra, and which of their points, to take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    pub min_frequency_hz: Option<f64>,
    pub max_frequency_hz: Option<f64>,
    pub cell: Option<usize>,
    /// Only the state of charge that is nearest to this.
    pub soc_percent: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// The file's place among those given.
    pub file: usize,
    pub format: &'static str,
}

/// A file that cannot be read adds an error, and does not stop the rest.
#[derive(Default)]
pub struct Batch {
    pub measurements: Vec<Measurement>,
    /// One for each measurement.
    pub origins: Vec<Origin>,
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

/// The spectra that were found in records of voltage and current.
#[derive(Default)]
pub struct Extraction {
    pub batch: Batch,
    /// For each measurement, the coherence at each of its points.
    pub coherence: Vec<Vec<f64>>,
    pub notes: Vec<String>,
}

impl Batch {
    pub fn read(
        files: &[PathBuf],
        selection: &Selection,
        options: &ReadOptions,
        on_file: impl Fn() + Sync,
    ) -> Self {
        let read = |path: &PathBuf| {
            let imported = match open_log(path)? {
                Some(log) => from_log(&log),
                None => read_spectra(path, options)?,
            };
            let (format, mut warnings) = (imported.format, imported.warnings.clone());
            let taken = selection.apply(imported.into_measurements(), &mut warnings);
            Ok((format, taken.map_err(|error| error.in_file(path))?, warnings))
        };
        let results: Vec<Result<_>> = files.par_iter().map(read).inspect(|_| on_file()).collect();
        let (mut batch, mut by_name) = (Self::default(), HashMap::<_, HashSet<_>>::new());
        for path in files {
            by_name.entry(path.file_name()).or_default().insert(path);
        }
        for (file, (path, result)) in files.iter().zip(results).enumerate() {
            let Some((format, measurements, warnings)) = batch.keep(result) else { continue };
            batch
                .warnings
                .extend(warnings.iter().map(|warning| format!("{}: {warning}", path.display())));
            // Files of one name in different folders are told apart by their folders.

            let folder = path.parent().filter(|folder| {
                !folder.as_os_str().is_empty() && by_name[&path.file_name()].len() > 1
            });
            for mut measurement in measurements {
                if let Some(folder) = folder {
                    measurement.spectrum.label.insert_str(0, &format!("{}/", folder.display()));
                }
                batch.push(measurement, Origin { file, format });
            }
        }
        batch
    }

    fn push(&mut self, mut measurement: Measurement, origin: Origin) {
        if measurement.simulated && !measurement.spectrum.label.contains("simulated") {
            measurement.spectrum.label += ", simulated";
        }
        self.measurements.push(measurement);
        self.origins.push(origin);
    }

    /// The value of `result`; its error is added to the batch's.
    pub fn keep<T>(&mut self, result: std::result::Result<T, impl ToString>) -> Option<T> {
        result.map_err(|error| self.errors.push(error.to_string())).ok()
    }

    /// `work` on every spectrum, on every core, with each result's place in `measurements`.
    pub fn each<T: Send>(
        &mut self,
        work: impl Fn(&Spectrum) -> std::result::Result<T, analysis::Error> + Sync,
    ) -> Vec<(usize, T)> {
        let one = |(place, Measurement { spectrum, .. }): (usize, &Measurement)| {
            work(spectrum)
                .map(|found| (place, found))
                .map_err(|error| format!("{}: {error}", spectrum.label))
        };
        let results: Vec<_> = self.measurements.par_iter().enumerate().map(one).collect();
        results.into_iter().filter_map(|result| self.keep(result)).collect()
    }

    /// The places of files that belong together. A file with several states is a series of its own,
    /// and those with one state each make a series between them.
    pub fn series_of_files(&self) -> Vec<Vec<usize>> {
        let (mut first, mut files) = (0, Vec::new());
        for cells in self.batteries() {
            files.push(self.origins[first].file);
            first += cells.len();
        }
        let (single, mut series): (Vec<_>, Vec<_>) =
            files.chunk_by(|a, b| a == b).map(<[usize]>::to_vec).partition(|own| own.len() == 1);
        series.iter_mut().for_each(|own| own.truncate(1));
        series.extend((!single.is_empty()).then(|| single.concat()));
        series.sort();
        series
    }

    /// The cells that were measured together: neighbours in one file, at one state of charge.
    pub fn batteries(&self) -> Vec<&[Measurement]> {
        let together = |&a: &usize, &b: &usize| {
            let (first, next) = (&self.measurements[a].spectrum, &self.measurements[b].spectrum);
            let apart = first.soc_percent.unwrap_or(-1.0) - next.soc_percent.unwrap_or(-1.0);
            self.origins[a].file == self.origins[b].file
                && apart.abs() < SAME_STATE_PERCENT
                && first.cell.zip(next.cell).is_some_and(|(first, next)| first < next)
        };
        let places: Vec<usize> = (0..self.measurements.len()).collect();
        places.chunk_by(together).map(|run| &self.measurements[run[0]..][..run.len()]).collect()
    }
}

impl Selection {
    fn apply(
        &self,
        mut taken: Vec<Measurement>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Measurement>> {
        taken.retain(|m| self.cell.is_none_or(|cell| m.spectrum.cell == Some(cell)));
        if taken.is_empty() {
            return refuse(match self.cell {
                Some(_) => "no spectrum is of the cell given by --cell",
                None => "this run has no finished sweep",
            });
        }
        if let Some(wanted) = self.soc_percent {
            let distance = |m: &Measurement| m.spectrum.soc_percent.map(|soc| (soc - wanted).abs());
            let Some(nearest) = taken.iter().filter_map(distance).reduce(f64::min) else {
                return refuse("--state needs spectra with a state of charge, and these have none");
            };
            taken.retain(|m| distance(m).is_some_and(|own| own < nearest + SAME_STATE_PERCENT));
        }
        let Self { min_frequency_hz, max_frequency_hz, .. } = *self;
        let band = Treatment { min_frequency_hz, max_frequency_hz, ..Treatment::default() };
        let before = taken.len();
        taken.retain_mut(|Measurement { spectrum, .. }| {
            spectrum.points.retain(|point| band.is_in_band(point.frequency_hz));
            !spectrum.points.is_empty()
        });
        match before - taken.len() {
            0 => {}
            _ if taken.is_empty() => {
                return refuse("no point lies between --min-frequency and --max-frequency");
            }
            some => {
                warnings.push(format!("{some} spectra have no point in the band, and are left out"))
            }
        }
        Ok(taken)
    }
}

impl Extraction {
    /// Each voltage was sampled `delay_s` after the current in its row.
    pub fn read(
        files: &[PathBuf],
        options: &ReadOptions,
        min_coherence: f64,
        delay_s: f64,
    ) -> Self {
        let mut all = Self::default();
        for (file, path) in files.iter().enumerate() {
            let Some((record, mut found)) = all.batch.keep(extract(path, options, min_coherence))
            else {
                continue;
            };
            let named = |text: &String| format!("{}: {text}", path.display());
            all.batch.warnings.extend(record.warnings.iter().map(named));
            all.notes.extend(found.notes.iter().map(named));
            all.coherence.push(found.coherence);
            for point in &mut found.points {
                point.z_ohm *=
                    analysis::Complex64::cis(-std::f64::consts::TAU * point.frequency_hz * delay_s);
            }
            let spectrum = Spectrum::new(path.display().to_string(), found.points);
            let measurement = Measurement { simulated: record.simulated, ..spectrum.into() };
            all.batch.push(measurement, Origin { file, format: record.format });
        }
        all
    }
}

fn extract(
    path: &Path,
    options: &ReadOptions,
    min_coherence: f64,
) -> Result<(Record, passive::Extracted)> {
    let record = match open_log(path)? {
        Some(log) => raw_record(&log)?,
        None => read_record(path, options)?,
    };
    let found = match record.has_current {
        true => passive::impedance(&record.samples, min_coherence)
            .map_err(|error| ReadError(error.to_string())),
        false => refuse("there is no current column; name it with --columns current=HEADING"),
    };
    Ok((record, found.map_err(|error| error.in_file(path))?))
}

fn unreadable(error: LogError) -> ReadError {
    ReadError(error.to_string())
}

/// `None` if the file is not a run log.
fn open_log(path: &Path) -> Result<Option<Log>> {
    Log::recognises(path).then(|| Log::open(path).map_err(unreadable)).transpose()
}

fn from_log(log: &Log) -> Imported {
    let name = log.path().file_name().unwrap_or_default().to_string_lossy();
    let named = |Measurement { mut spectrum, temperature_c, .. }: Measurement| {
        spectrum.label = format!("{name}, {}", spectrum.label);
        (spectrum, temperature_c)
    };
    let (spectra, temperatures_c) = log.state().measurements().into_iter().map(named).unzip();
    Imported {
        format: "run log",
        spectra,
        temperatures_c,
        warnings: Vec::new(),
        simulated: log.state().simulated(),
    }
}

/// A run's longest stream of raw samples. Its other readings are filtered, and unevenly spaced.
fn raw_record(log: &Log) -> Result<Record> {
    let (state, mut longest) = (log.state(), Vec::new());
    for step in state
        .steps
        .iter()
        .filter(|step| state.step(step).action.power().is_some_and(|power| power.raw))
    {
        longest = std::cmp::max_by_key(
            longest,
            log.raw_samples(step.index).map_err(unreadable)?,
            Vec::len,
        );
    }
    if longest.len() < 2 {
        let why = "this run kept no raw samples. Give a step `raw = true`; `plante eis show` gives a run's sweeps";
        return Err(ReadError(why.into()).in_file(log.path()));
    }
    Ok(Record {
        format: "run log",
        samples: longest.into_iter().map(Into::into).collect(),
        has_current: true,
        simulated: state.simulated(),
        ..Record::default()
    })
}
