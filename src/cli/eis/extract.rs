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
use crate::formats::{ReadOptions, read_record};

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
    if path.is_file() && crate::runlog::Log::recognises(path) {
        return Err(format!(
            "{shown}: this is a run log; `plante eis show` gives its sweeps, and `plante export` its voltage and current"
        ));
    }
    let record = read_record(path, &arguments.read).map_err(|error| error.to_string())?;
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
