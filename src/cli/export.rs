//! `plante export`

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::{Context, Result};
use serde_json::json;

use super::output::{self, Exit, UsageError};
use crate::formats::destination;
use crate::formats::export::{self, Content};
use crate::runlog::Log;

/// Write a run's data as CSV: Battery Data Format, spectra, fits, steps, cycles or readings
#[derive(Args)]
#[command(after_help = "Examples:
  plante export nife.plante -o nife.bdf.csv
  plante export nife.plante --what spectra -o spectra/     a file for each spectrum
  plante export nife.plante --what readings --decimal-comma -o readings.csv")]
pub struct Export {
    /// The run's log, battery or bench, or another instrument's file; the run need not be finished
    log: PathBuf,
    /// The file to write; for spectra, it may be a folder [default: standard output]
    #[arg(long, short, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// The table to write
    #[arg(long, value_enum, default_value = "samples")]
    what: Content,
    /// Write 1,5 for 1.5, with semicolons between columns, for spreadsheets that expect it
    #[arg(long)]
    decimal_comma: bool,
    /// Print the names of the written files as JSON
    #[arg(long, requires = "output")]
    json: bool,
    #[command(flatten)]
    declared: super::import::Declared,
}

pub fn export(
    arguments: &Export,
    config: &dyn Fn() -> Result<crate::config::Config>,
) -> Result<Exit> {
    let (content, decimal_comma) = (arguments.what, arguments.decimal_comma);
    let needs_plan =
        matches!(content, Content::Steps | Content::Cycles | Content::Readings | Content::Raw);
    let open = if needs_plan { Log::open_whole } else { Log::open_remains };
    let super::import::Opened { log, folder } =
        arguments.declared.open(&arguments.log, open, config)?;
    let assumptions = log
        .state()
        .header
        .imported
        .iter()
        .filter(|_| folder.is_some())
        .flat_map(|from| &from.assumptions);
    assumptions.for_each(|assumption| output::warn(assumption));
    let write = |path: Option<&Path>, spectrum| {
        destination::write(path, |out| {
            export::Export { content, decimal_comma, spectrum }.write(&log, out)
        })
    };
    let is_folder = |path: &&Path| path.is_dir() || path.to_string_lossy().ends_with('/');
    let (mut files, mut rows) = (Vec::new(), 0);
    match arguments.output.as_deref().filter(is_folder) {
        Some(folder) if content == Content::Spectra => {
            std::fs::create_dir_all(folder)
                .wrap_err_with(|| format!("cannot create the folder {}", folder.display()))?;
            for (place, name) in export::file_names(log.state()).iter().enumerate() {
                rows += write(Some(&folder.join(name)), Some(place))?;
                files.push(folder.join(name));
            }
        }
        Some(folder) => {
            let advice = "is a folder, and only --what spectra can write to a folder. Name a file, such as run.bdf.csv";
            return Err(UsageError(format!("{} {advice}", folder.display())).into());
        }
        None => {
            rows = write(arguments.output.as_deref(), None)?;
            files.extend(arguments.output.clone());
        }
    }
    output::warn_of_wrong_extension(
        arguments.output.as_deref(),
        &["xlsx", "xls", "ods", "json", "parquet", "mat", "gz", "zip", "tsv"],
        "CSV. Give it a name that ends in .csv; spreadsheets can open it",
    );
    if log.is_damaged() {
        output::warn("the log is damaged, so the export holds only what could be read");
    }
    if log.state().has_lost_output(log.is_live()) {
        output::warn(
            "an output was not seen off, so the export lacks what it has moved since. Run `plante off`",
        );
    }
    if log.is_headless() {
        output::warn(
            "the record of how its run began is lost, so its procedure and its steps are not known",
        );
    }
    if decimal_comma && content == Content::Samples {
        output::warn(
            "Battery Data Format requires decimal points, so this file is for spreadsheets only",
        );
    }
    let simulated = log.state().simulated();
    match &arguments.output {
        Some(_) if arguments.json => {
            let files: Vec<_> = files.iter().map(|file| file.to_string_lossy()).collect();
            output::print_json(&json!({ "files": files, "rows": rows, "simulated": simulated }))?;
        }
        Some(_) if rows == 0 => {
            output::warn("this run has no data of that kind, so the export has no rows")
        }
        Some(path) => {
            let kind = if simulated { "SIMULATED rows" } else { "rows" };
            output::tell(&format!("Wrote {rows} {kind} to {}", path.display()));
        }
        None => {}
    }
    Ok(Exit::Done)
}
