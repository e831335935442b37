//! `plante eis soc`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use eyre::Result;
use eyre::WrapErr;
use serde_json::{Value, json};

use super::inputs::{Inputs, celsius, hertz, positive};
use super::results::{Form, Results, cells, labelled, tell_errors};
use super::soc_text;
use crate::analysis::soc::{self, Assessment, Calibration, Input, Model, State};
use crate::cli::output::{self, Exit};
use crate::formats::calibration;
use crate::input::Flaw;
use crate::procedure::quantity::Unit;

/// Calibrate state of charge on spectra of known states, or estimate it from a saved calibration
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis soc nife.plante --frequency 10 --max-soc 99 --save lorica.json
  plante eis soc states.csv --method auto --save agm.json
  plante eis soc today.csv --calibration agm.json --ocv 2.01V --temperature 18")]
pub struct Soc {
    /// How to calibrate. A saved calibration keeps its own method
    #[arg(long, default_value = "line")]
    method: Method,
    /// Give `--method auto` the frequency of the minimum of the phase as one more input
    #[arg(long, conflicts_with = "calibration")]
    f_min: bool,
    /// The frequency at which Cs is taken
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value_t = soc::DEFAULT_FREQUENCY_HZ)]
    frequency: f64,
    /// Leave fuller states out. The line fails at full charge, so 99 is usual
    #[arg(long, value_name = "PERCENT")]
    max_soc: Option<f64>,
    /// Save the calibration
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Estimate the state of the spectra from this saved calibration
    #[arg(long, value_name = "FILE", conflicts_with_all = ["frequency", "max_soc", "save"])]
    calibration: Option<PathBuf>,
    /// The rested open-circuit voltage of one cell of the battery to estimate
    #[arg(long, value_name = "VOLTS", value_parser = cell_volts)]
    ocv: Option<f64>,
    /// The temperature of every spectrum given, in place of what the files say
    #[arg(long, value_name = "CELSIUS", value_parser = celsius(-80.0..=120.0), allow_hyphen_values = true)]
    temperature: Option<f64>,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// The line of state of charge on Cs at one frequency
    Line,
    /// A regression on what the spectra carry: impedance, rested voltage and temperature
    Auto,
}

fn cell_volts(text: &str) -> Result<f64, Flaw> {
    let volts = positive(text, Unit::Volts)?;
    if volts < 3.0 {
        Ok(volts)
    } else {
        Err("give the voltage of one cell: the battery's, divided by its cells".into())
    }
}

pub fn soc(arguments: &Soc) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    if batch.measurements.is_empty() {
        return Ok(tell_errors(&batch.errors));
    }
    let saved = arguments.calibration.as_deref().map(calibration::load).transpose()?;
    let options = soc::Options {
        method: match arguments.method {
            Method::Line if arguments.f_min => {
                return Err(output::UsageError("--f-min goes with --method auto".into()).into());
            }
            Method::Line => soc::Method::Line,
            Method::Auto if arguments.f_min => soc::Method::AutoWithFMin,
            Method::Auto => soc::Method::Auto,
        },
        frequency_hz: arguments.frequency,
        max_soc_percent: arguments.max_soc.unwrap_or(f64::INFINITY),
    };
    for measurement in &mut batch.measurements {
        measurement.temperature_c = arguments.temperature.or(measurement.temperature_c);
    }
    let found = soc::assess(&batch.batteries(), saved, &options, arguments.ocv)
        .inspect_err(|_| _ = tell_errors(&batch.errors))?;
    found.made.warnings.iter().for_each(|warning| output::warn(warning));
    if let Some(path) = &arguments.save {
        calibration::save(path, &found.made.calibration)
            .wrap_err_with(|| format!("cannot save {}", path.display()))?;
        output::tell(&format!("Saved the calibration as {}.", path.display()));
    }
    let count = usize::from(found.is_new) + found.estimates.len();
    arguments.form.print(&found, count, &[&batch.errors[..], &found.errors].concat())
}

impl Results for Assessment {
    fn json(&self) -> Value {
        let (mut object, simulated) =
            (json!(self.made.calibration), self.made.calibration.simulated());
        object["tracking"] = json!(self.made.tracking);
        object["estimates"] =
            self.estimates.iter().map(|(label, found)| labelled(label, simulated, found)).collect();
        object
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let simulated = self.made.calibration.simulated();
        match &self.made.calibration {
            Calibration::Line(line) if self.estimates.is_empty() => {
                let row =
                    |s: &State| cells![s.soc_percent, s.cs_f, s.used, s.open_circuit_v, simulated];
                (
                    &["soc_percent", "cs_f", "used", "open_circuit_v", "simulated"],
                    line.states.iter().map(row).collect(),
                )
            }
            Calibration::Auto(auto) if self.estimates.is_empty() => {
                let row = |m: &Model| {
                    cells![Input::list(&m.inputs), m.loo_rmse_percent, m.gain_percent, simulated]
                };
                (
                    &["inputs", "loo_rmse_percent", "gain_percent", "simulated"],
                    auto.models.iter().map(row).collect(),
                )
            }
            _ => {
                let rows = self.estimates.iter().map(|(label, found)| {
                    let values = cells![
                        label,
                        found.cs_f,
                        found.soc_percent,
                        found.low_percent,
                        found.high_percent
                    ];
                    [
                        values,
                        cells![
                            found.ambiguous,
                            simulated,
                            found.out_of_range,
                            found.notes.join("; ")
                        ],
                    ]
                    .concat()
                });
                let headings = &[
                    "label",
                    "cs_f",
                    "soc_percent",
                    "low_percent",
                    "high_percent",
                    "ambiguous",
                    "simulated",
                    "out_of_range",
                    "notes",
                ];
                (headings, rows.collect())
            }
        }
    }

    fn text(&self, _detail: bool) -> Vec<String> {
        let described = if self.is_new { soc_text::calibration(&self.made) } else { Vec::new() };
        let estimates = self
            .estimates
            .iter()
            .map(|(label, found)| soc_text::estimate(label, found, &self.made.calibration));
        described.into_iter().chain(estimates).collect()
    }
}
