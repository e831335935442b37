//! `plante model`

mod inputs;
mod text;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use eyre::{Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;

use super::output::{self, Exit};
use crate::formats::destination;
use crate::model::fit::{self, Fitted};
use crate::model::parameters::PARAMETERS;
use inputs::Inputs;

/// Make a simulator's model of your own battery
#[derive(Subcommand)]
pub enum Model {
    Fit(Fit),
}

/// Fit the simulator to discharges, and to spectra if there are any
#[derive(Args)]
#[command(after_help = "Examples:
  plante model fit slow.csv fast.csv --cells 6 --nominal 17Ah -o mine.toml
  plante model fit nife.plante -o lorica.toml
  plante run my-test.toml --sim=mine.toml")]
pub struct Fit {
    /// Save the model here, for `--sim=FILE` and for forecasts
    #[arg(long, short, value_name = "FILE", visible_alias = "output")]
    out: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    inputs: Inputs,
}

pub fn model(Model::Fit(arguments): &Model) -> Result<Exit> {
    let out = arguments.out.as_deref();
    if let Some(out) = out.filter(|out| arguments.inputs.include(out)) {
        bail!("{} is one of the records. Choose another name for the model", out.display());
    }
    let measurements = arguments.inputs.load()?;
    let style = ProgressStyle::with_template("{spinner} Fitting {wide_bar} {pos}/{len}")?;
    let bar = ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(std::time::Duration::from_millis(100));
    let fitted = fit::fit(measurements, |done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    })?;
    bar.finish_and_clear();
    fitted.warnings.iter().for_each(|warning| output::warn(warning));
    if out.is_some() {
        destination::write(out, |file| Ok(file.write_all(fitted.to_text().as_bytes())?))?;
    }
    match out {
        Some(out) if out.as_os_str() == "-" => {}
        _ if arguments.json => output::print_json(&as_json(&fitted, out))?,
        _ => text::print(&fitted, out)?,
    }
    Ok(Exit::Done)
}

fn as_json(fitted: &Fitted, out: Option<&std::path::Path>) -> serde_json::Value {
    let free = PARAMETERS.iter().filter(|parameter| parameter.is_fitted_with(&fitted.evidence));
    json!({
        "file": out.map(|path| path.to_string_lossy()),
        "simulated": fitted.simulated,
        "left_out_rms_error_mv": fitted.left_out_error_mv(),
        "spectra": fitted.spectra,
        "impedance_error_percent": fitted.impedance_error_percent,
        "warnings": fitted.warnings,
        "model": fitted.model,
        "fitted": free.map(|parameter| parameter.name).collect::<Vec<_>>(),
        "discharges": fitted.discharges,
    })
}
