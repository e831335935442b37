//! `plante eis fit`

use clap::{Args, ValueEnum};
use eyre::Result;
use serde_json::{Value, json};

use super::fit_text;
use super::inputs::{Inputs, progress};
use super::results::{Form, Results, cells, labelled};
use crate::analysis::series::{self, Fits, Fitted, Request};
use crate::analysis::{Described, FitOptions, Measurement, Weighting};
use crate::cli::output::{Exit, UsageError};
use crate::events::update;
use crate::input::{Flaw, flaw};

/// Fit a circuit to each spectrum, with no guess
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis fit nife.plante --circuit auto                        choose one circuit for all
  plante eis fit sweep.mpt --circuit 'L0-R0-p(R1-W1,CPE1)'
  plante eis fit nife.plante --robust --csv > parameters.csv
  plante eis fit sweep.csv --circuit randles --circuit battery     rank two circuits
  plante eis fit sweep.csv --circuit battery --fix La0_1=1 --bound R0=0.002:0.005

`plante eis circuits` lists the presets and the elements.")]
pub struct Fit {
    /// A preset, a circuit such as R0-p(R1,CPE1), or `auto` to choose one for all the spectra. Give several to rank them
    #[arg(long, short, default_value = "porous-randles")]
    circuit: Vec<String>,
    /// What each point's error is divided by
    #[arg(long, visible_alias = "weights", default_value = "modulus")]
    weight: Weight,
    /// Leave the outliers out
    #[arg(long)]
    robust: bool,
    /// Also start from this value, in SI units
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = assignment)]
    guess: Vec<(String, f64)>,
    /// Hold a parameter at this value
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = assignment)]
    fix: Vec<(String, f64)>,
    /// Keep a parameter in this range; either end may be left out
    #[arg(long, value_name = "NAME=LOW:HIGH", value_delimiter = ',', value_parser = bounds)]
    bound: Vec<(String, f64, f64)>,
    /// How to look for the best fit
    #[arg(long, default_value = "search")]
    method: Method,
    /// How many times to run differential evolution [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    repeats: Option<u16>,
    /// Search this many times as widely
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    effort: u32,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Weight {
    /// The point's |Z|
    Modulus,
    /// One ohm
    Unit,
    /// The real part for the real error, and the imaginary part for the imaginary one
    Proportional,
    /// The point's own uncertainty, from a run log or an Uncertainty column
    Measured,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Many descents, from starts scaled to the data
    Search,
    /// Differential evolution, DE/rand/1/bin: far slower, with statistics over its repeats
    De,
}

fn number(text: &str) -> Result<f64, Flaw> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| !value.is_nan())
        .ok_or(flaw!("`{text}` is not a number in SI units, such as 2.5e-3"))
}

fn assignment(text: &str) -> Result<(String, f64), Flaw> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as R0=0.004")?;
    Ok((name.trim().to_owned(), number(value)?))
}

fn bounds(text: &str) -> Result<(String, f64, f64), Flaw> {
    let parts = text
        .split_once('=')
        .and_then(|(name, ends)| Some((name, ends.split_once(':').or(ends.split_once(".."))?)));
    let (name, (low, high)) = parts.ok_or("write it as NAME=LOW:HIGH, such as CPE1_1=0.7:1")?;
    let end = |text: &str, open: f64| if text.is_empty() { Ok(open) } else { number(text) };
    Ok((name.trim().to_owned(), end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?))
}

pub fn fit(arguments: &Fit) -> Result<Exit> {
    let request = arguments.request().map_err(UsageError::from)?;
    let batch = arguments.inputs.load()?;
    let bar = progress(batch.measurements.len() * request.steps(), "fits");
    let found = request.fit(&batch.measurements, || bar.inc(1));
    drop(bar);
    let count = found.fits.chunk_by(|a, b| a.place == b.place).count();
    let errors = [&batch.errors[..], &found.errors].concat();
    arguments.form.print(&Outcome { measurements: &batch.measurements, found }, count, &errors)
}

impl Fit {
    fn request(&self) -> Result<Request, Flaw> {
        let method = match (self.method, self.repeats) {
            (Method::De, repeats) => {
                series::Method::Evolution { repeats: repeats.unwrap_or(1).into() }
            }
            (Method::Search, None) => series::Method::Search,
            (Method::Search, Some(_)) => {
                return Err("--repeats goes with --method de; the usual search gives the same result every time".into());
            }
        };
        let options = update!(FitOptions {
            weighting: match self.weight {
                Weight::Modulus => Weighting::Modulus,
                Weight::Unit => Weighting::Unit,
                Weight::Proportional => Weighting::Proportional,
                Weight::Measured => Weighting::Measured,
            },
            guesses: self.guess.clone(),
            fixed: self.fix.clone(),
            bounds: self.bound.clone(),
            robust: self.robust,
            effort: self.effort,
            ..FitOptions::default()
        });
        Request::new(&self.circuit, &options, method).map_err(Flaw::new)
    }
}

struct Outcome<'a> {
    measurements: &'a [Measurement],
    found: Fits,
}

impl Results for Outcome<'_> {
    fn json(&self) -> Value {
        let one = |fitted: &Fitted| {
            let Measurement { spectrum, temperature_c, simulated } =
                &self.measurements[fitted.place];
            let mut object = labelled(&spectrum.label, *simulated, &fitted.fit);
            let (frequencies, errors): (Vec<f64>, Vec<f64>) =
                fit_text::errors_percent(spectrum, &fitted.fit).into_iter().unzip();
            let more = [
                ("parameters", json!(fitted.fit.described())),
                ("notes", json!(fitted.notes())),
                ("warning", json!(fitted.warning)),
                ("rank", json!(fitted.rank)),
                ("delta_aicc", json!(fitted.delta_aicc)),
                ("cell", json!(spectrum.cell)),
                ("soc_percent", json!(spectrum.soc_percent)),
                ("temperature_c", json!(temperature_c)),
                ("frequency_hz", json!(frequencies)),
                ("error_percent", json!(errors)),
            ];
            let evolution = fitted.evolution.as_ref().map(|runs| ("evolution", json!(runs)));
            more.into_iter().chain(evolution).for_each(|(key, value)| object[key] = value);
            object
        };
        json!({ "choice": self.found.choice, "fits": self.found.fits.iter().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for fitted @ Fitted { place, fit, rank, .. } in &self.found.fits {
            let Measurement { spectrum, simulated, .. } = &self.measurements[*place];
            for Described { parameter, description, determined } in fit.described() {
                let place = cells![spectrum.label, spectrum.cell, spectrum.soc_percent];
                let quality = cells![fit.circuit, fit.chi2, fit.aicc, rank];
                let value =
                    cells![parameter.name, parameter.value, parameter.stderr, parameter.unit];
                let remarks = cells![fitted.notes().join("; "), simulated, description, determined];
                rows.push([place, quality, value, remarks].concat());
            }
        }
        let headings = &[
            "label",
            "cell",
            "soc_percent",
            "circuit",
            "chi2",
            "aicc",
            "rank",
            "parameter",
            "value",
            "stderr",
            "unit",
            "notes",
            "simulated",
            "description",
            "determined",
        ];
        (headings, rows)
    }

    fn text(&self, detail: bool) -> Vec<String> {
        let Fits { choice, fits, .. } = &self.found;
        let by_spectrum = fits.chunk_by(|a, b| a.place == b.place);
        let in_full = |rivals: &[Fitted]| {
            fit_text::in_full(&self.measurements[rivals[0].place].spectrum, rivals)
        };
        let mut paragraphs: Vec<String> = choice.iter().map(fit_text::choice).collect();
        match detail {
            true => paragraphs.extend(by_spectrum.flat_map(in_full)),
            false => {
                paragraphs.extend(fit_text::overview(self.measurements, fits, choice.is_some()))
            }
        }
        paragraphs
    }
}
