//! `plante analyze`: the bench's analyses on any logger's record.

mod capacity;
mod cycles;
mod predict;
mod supercap;

use std::path::Path;

use clap::Subcommand;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use eyre::eyre;
use eyre::{Report, Result};

use super::eis::positive;
use super::output::{self, Exit, UsageError};
use crate::analysis::Direction;
use crate::formats::analyze::RecordError;
use crate::input::Flaw;
use crate::procedure::quantity::Unit;

/// Find capacity, cycles or capacitance in any logger's record
#[derive(Subcommand)]
#[command(after_help = "Examples:
  plante analyze capacity discharge.csv --cutoff 10.8V
  plante analyze cycles maccor.txt
  plante analyze supercap curve.xlsx --current 3A --rated-voltage 3V")]
pub enum Analyze {
    Capacity(capacity::Capacity),
    Cycles(cycles::Cycles),
    Predict(Box<predict::Predict>),
    Supercap(supercap::Supercap),
}

pub fn analyze(
    command: &Analyze,
    config: &dyn Fn() -> Result<crate::config::Config>,
) -> Result<Exit> {
    match command {
        Analyze::Capacity(arguments) => capacity::capacity(arguments),
        Analyze::Cycles(arguments) => cycles::cycles(arguments),
        Analyze::Predict(arguments) => predict::predict(arguments, config),
        Analyze::Supercap(arguments) => supercap::supercap(arguments),
    }
}

pub fn way() -> impl TypedValueParser<Value = Direction> {
    PossibleValuesParser::new(["charge", "discharge"])
        .map(|way| if way == "charge" { Direction::Charge } else { Direction::Discharge })
}

pub fn volts(text: &str) -> Result<f64, Flaw> {
    positive(text, Unit::Volts)
        .map_err(|_| "write the voltage of the whole battery or capacitor, such as 10.8V".into())
}

/// Prints what was assumed before the failure, and gives the error that ends the command.
pub fn failure(path: &Path, error: RecordError) -> Report {
    warn(path, &error.warnings);
    if error.needs_flag { UsageError(error.message).into() } else { eyre!(error.message) }
}

fn warn(path: &Path, warnings: &[String]) {
    warnings.iter().for_each(|warning| output::warn(&format!("{}: {warning}", path.display())));
}
