//! The arguments that name a command's spectra.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::Args;
use eyre::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::output::{self, UsageError};
use crate::formats::ReadOptions;
use crate::formats::spectra::batch::{Batch, Selection};
use crate::input::{Flaw, flaw};
use crate::procedure::quantity::{Quantity, Unit};

#[derive(Args)]
pub struct Inputs {
    /// Run logs, instruments' exports or tables
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub band: Band,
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

#[derive(Args)]
pub struct Band {
    /// Leave out the points below this frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub min_frequency: Option<f64>,
    /// Leave out the points above this frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub max_frequency: Option<f64>,
}

/// A number above zero, bare or with a unit, such as `10`, `1kHz` or `10.8 V`.
pub fn positive(text: &str, unit: Unit) -> Result<f64, Flaw> {
    match text.trim().parse().or_else(|_| Quantity::parse_in(text, unit))? {
        value if value > 0.0 && f64::is_finite(value) => Ok(value),
        _ => Err(flaw!("it must be above zero, such as {}", unit.example())),
    }
}

pub fn celsius(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, Flaw> + Clone {
    move |text| {
        let number = text.trim_end_matches(['C', '°', ' ']).trim().parse();
        let celsius = number.or_else(|_| Quantity::parse_in(text, Unit::Celsius))?;
        let advice = || flaw!("it must be from {} to {} °C", range.start(), range.end());
        range.contains(&celsius).then_some(celsius).ok_or_else(advice)
    }
}

pub fn hertz(text: &str) -> Result<f64, Flaw> {
    if text.parse() == Ok(0.0) { Ok(0.0) } else { positive(text, Unit::Hertz) }
}

impl Inputs {
    /// Reads every file, and prints the warnings.
    pub fn load(&self) -> Result<Batch> {
        if self
            .band
            .min_frequency
            .zip(self.band.max_frequency)
            .is_some_and(|(low, high)| low > high)
        {
            return Err(UsageError("--min-frequency is above --max-frequency".into()).into());
        }
        if let Some(jobs) = self.jobs {
            rayon::ThreadPoolBuilder::new().num_threads(jobs.into()).build_global()?;
        }
        Ok(self.load_from(&self.files))
    }

    pub fn is_narrowed(&self) -> bool {
        self.cell.is_some() || self.state.is_some()
    }

    /// Other files, read and narrowed in the same way.
    pub fn load_from(&self, files: &[PathBuf]) -> Batch {
        let selection = Selection {
            min_frequency_hz: self.band.min_frequency,
            max_frequency_hz: self.band.max_frequency,
            cell: self.cell,
            soc_percent: self.state,
        };
        let bar = progress(files.len(), "files");
        let batch = Batch::read(files, &selection, &self.read, || bar.inc(1));
        drop(bar);
        batch.warnings.iter().for_each(|warning| output::warn(warning));
        batch
    }
}

/// A bar on standard error, drawn only on a terminal and cleared when dropped.
pub fn progress(total: usize, things: &'static str) -> ProgressBar {
    let bar = if total > 1 { ProgressBar::new(total as u64) } else { ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_message(things).with_finish(ProgressFinish::AndClear)
}
