//! `plante analyze cycles`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;
use serde_json::json;

use super::{failure, warn};
use crate::analysis::Direction;
use crate::analysis::battery::cycles::last_of_first;
use crate::cli::output::{self, Exit};
use crate::cli::sections;
use crate::formats::ReadOptions;
use crate::formats::analyze::{LoadOptions, cycles::measure};
use crate::formats::destination;
use crate::formats::export::write_cycles;
use crate::summary::cycles::cycles_section;

/// List the cycles in another cycler's record
#[derive(Args)]
#[command(after_help = "Examples:
  plante analyze cycles maccor.txt
  plante analyze cycles neware.csv --starts-with discharge -o cycles.csv")]
pub struct Cycles {
    /// A table of time, voltage and current
    file: PathBuf,
    /// What each cycle starts with [default: the record's first current]
    #[arg(long, value_name = "WAY", value_parser = super::way())]
    starts_with: Option<Direction>,
    #[command(flatten)]
    load: LoadOptions,
    /// Also write the table as CSV, as `plante export --what cycles` does
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

pub fn cycles(arguments: &Cycles) -> Result<Exit> {
    let (path, opens_with) = (&arguments.file, arguments.starts_with);
    let (cycles, record) = measure(path, &arguments.read, &arguments.load, opens_with)
        .map_err(|error| failure(path, error))?;
    warn(path, &record.warnings);
    if let Some(file) = &arguments.output {
        destination::write(Some(file), |out| Ok(write_cycles(&cycles, record.simulated, out)?))?;
    }
    if arguments.json {
        output::print_json(
            &json!({ "cycles": cycles, "last_percent_of_first": last_of_first(&cycles).map(|(_, percent)| percent), "simulated": record.simulated, "assumptions": record.warnings }),
        )?;
    } else {
        let mut section = cycles_section(&cycles, usize::MAX);
        section.title = if record.simulated { "Cycles (simulated)" } else { "Cycles" };
        sections::print(&[section])?;
    }
    Ok(Exit::Done)
}
