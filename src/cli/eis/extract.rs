//! `plante eis extract`

use std::path::{Path, PathBuf};

use clap::Args;
use color_eyre::Result;
use serde_json::Value;

use super::inputs::{Batch, Entry};
use super::results::{Form, Results};
use super::show::Spectra;
use crate::analysis::{Spectrum, passive};
use crate::cli::output::{self, Exit};
use crate::formats::{ReadOptions, Record, read_record};
use crate::runlog::Log;

/// Find the impedance in a record of voltage and current, with the load's own noise as the excitation
#[derive(Args)]
#[command(after_help = "Example:\n  plante eis extract ripple.csv --csv > spectrum.csv")]
pub struct Extract {
    /// Tables of time, voltage and current, sampled together at a steady rate
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Keep a frequency only if the current explains this share of the voltage there
    #[arg(long, value_name = "SHARE", default_value_t = 0.9, value_parser = share)]
    min_coherence: f64,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    read: ReadOptions,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.5..=1.0).contains(share)).ok_or("it must be from 0.5 to 1")
}

pub fn extract(arguments: &Extract) -> Result<Exit> {
    let mut batch = Batch { entries: Vec::new(), errors: Vec::new() };
    let found =
        arguments.files.iter().enumerate().map(|(file, path)| one(arguments, file, path)).collect();
    let (entries, coherence): (Vec<Entry>, _) = batch.keep(found).into_iter().unzip();
    arguments.form.print(
        &Extracted { spectra: Spectra(&entries), coherence },
        entries.len(),
        &batch.errors,
    )?;
    Ok(batch.exit())
}

fn one(arguments: &Extract, file: usize, path: &Path) -> Result<(Entry, Vec<f64>), String> {
    let shown = path.display();
    let record = match path.is_file() && Log::recognises(path) {
        true => raw_record(path)?,
        false => read_record(path, &arguments.read).map_err(|error| error.to_string())?,
    };
    if !record.has_current {
        return Err(format!(
            "{shown}: there is no current column; name it with --columns current=HEADING"
        ));
    }
    let found = passive::impedance(&record.samples, arguments.min_coherence)
        .map_err(|error| format!("{shown}: {error}"))?;
    record.warnings.iter().for_each(|warning| output::warn(&format!("{shown}: {warning}")));
    found.notes.iter().for_each(|note| output::tell(&format!("{shown}: {note}")));
    let label = if record.simulated { format!("{shown}, simulated") } else { shown.to_string() };
    Ok((
        Entry {
            spectrum: Spectrum::new(label, found.points),
            file,
            format: record.format,
            simulated: record.simulated,
        },
        found.coherence,
    ))
}

/// A run's longest stream of raw samples. Its other readings are filtered, and unevenly spaced.
fn raw_record(path: &Path) -> Result<Record, String> {
    let log = Log::open(path).map_err(|error| error.to_string())?;
    let mut longest = Vec::new();
    for record in log
        .state()
        .steps
        .iter()
        .filter(|record| log.state().step(record).action.power().is_some_and(|power| power.raw))
    {
        let raw = log.raw_samples(record.index).map_err(|error| error.to_string())?;
        longest = std::cmp::max_by_key(longest, raw, Vec::len);
    }
    if longest.len() < 2 {
        return Err(format!(
            "{}: this run kept no raw samples. Give a step `raw = true`; `plante eis show` gives a run's sweeps",
            path.display()
        ));
    }
    Ok(Record {
        lines: Vec::new(),
        format: "run log",
        samples: longest.into_iter().map(Into::into).collect(),
        has_current: true,
        seconds_assumed: false,
        temperatures: Vec::new(),
        warnings: Vec::new(),
        simulated: log.state().simulated(),
    })
}

struct Extracted<'a> {
    spectra: Spectra<'a>,
    coherence: Vec<Vec<f64>>,
}

impl Results for Extracted<'_> {
    fn json(&self) -> Value {
        let mut object = self.spectra.json();
        for (place, coherence) in self.coherence.iter().enumerate() {
            object["spectra"][place]["coherence"] = coherence.as_slice().into();
        }
        object
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        self.spectra.csv()
    }

    fn text(&self, detail: bool) -> Vec<String> {
        self.spectra.text(detail)
    }
}
