//! `plante analyze`: the bench's analyses on any logger's record.

mod capacity;
mod load;
mod supercap;

use std::path::Path;

use clap::Subcommand;
use color_eyre::Result;
use color_eyre::eyre::bail;

use super::eis::positive;
use super::output::{self, Exit};
use crate::formats::{ReadOptions, Record, read_record};
use crate::procedure::quantity::Unit;
use crate::runlog::Log;

/// Find capacity or capacitance in any logger's record
#[derive(Subcommand)]
#[command(after_help = "Examples:
  plante analyze capacity discharge.csv --cutoff 10.8V
  plante analyze supercap curve.xlsx --current 3A --rated-voltage 3V")]
pub enum Analyze {
    Capacity(capacity::Capacity),
    Supercap(supercap::Supercap),
}

pub fn analyze(command: &Analyze) -> Result<Exit> {
    match command {
        Analyze::Capacity(arguments) => capacity::capacity(arguments),
        Analyze::Supercap(arguments) => supercap::supercap(arguments),
    }
}

fn volts(text: &str) -> Result<f64, String> {
    positive(text, Unit::Volts).map_err(|_| "write the whole part's voltage, such as 10.8V".into())
}

/// The size of a current, whichever sign it is given.
fn amperes(text: &str) -> Result<f64, String> {
    positive(text.trim_start_matches('-'), Unit::Amps)
}

fn read(path: &Path, options: &ReadOptions) -> Result<Record> {
    if path.is_file() && Log::recognises(path) {
        bail!("{0} is a run log, and has its results already: plante summary {0}", path.display());
    }
    let mut record = read_record(path, options)?;
    record.bridge_glitches();
    record.warnings.iter().for_each(|warning| warn(path, warning));
    Ok(record)
}

fn warn(path: &Path, warning: &str) {
    output::warn(&format!("{}: {warning}", path.display()));
}
