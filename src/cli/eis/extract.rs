//! `plante eis extract`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;
use serde_json::Value;

use super::results::{Form, Results};
use super::show::Spectra;
use crate::cli::output::{self, Exit};
use crate::formats::ReadOptions;
use crate::formats::spectra::batch::Extraction;
use crate::input::{Flaw, read_si};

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
    /// How long after the current the logger samples the voltage, such as 100us; negative if before
    #[arg(long, value_name = "TIME", default_value = "0", allow_hyphen_values = true, value_parser = delay)]
    delay: f64,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    read: ReadOptions,
}

fn delay(text: &str) -> Result<f64, Flaw> {
    Some(read_si(text, "s")?)
        .filter(|seconds| seconds.abs() <= 10.0)
        .ok_or("it must be within 10 s, such as 100us".into())
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.5..=1.0).contains(share)).ok_or("it must be from 0.5 to 1")
}

pub fn extract(arguments: &Extract) -> Result<Exit> {
    let found = Extraction::read(
        &arguments.files,
        &arguments.read,
        arguments.min_coherence,
        arguments.delay,
    );
    found.batch.warnings.iter().for_each(|warning| output::warn(warning));
    found.notes.iter().for_each(|note| output::tell(note));
    arguments.form.print(&found, found.coherence.len(), &found.batch.errors)
}

impl Results for Extraction {
    fn json(&self) -> Value {
        let mut object = Spectra(&self.batch).json();
        for (place, coherence) in self.coherence.iter().enumerate() {
            object["spectra"][place]["coherence"] = coherence.as_slice().into();
        }
        object
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        Spectra(&self.batch).csv()
    }

    fn text(&self, detail: bool) -> Vec<String> {
        Spectra(&self.batch).text(detail)
    }
}
