//! `plante eis fit`

use clap::{Args, ValueEnum};
use color_eyre::Result;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};

use super::fit_text;
use super::inputs::{Entry, Inputs, progress};
use super::results::{Form, Results, cells, labelled};
use crate::analysis::evolution::{Repeats, evolve};
use crate::analysis::{self, Circuit, FitOptions, Weighting};
use crate::cli::output::{Exit, UsageError};

/// Fit a circuit to each spectrum, with no guess
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis fit sweep.mpt --circuit 'L0-R0-p(R1-W1,CPE1)'
  plante eis fit nife.plante --robust --csv > parameters.csv
  plante eis fit sweep.csv --circuit randles --circuit battery     rank two circuits
  plante eis fit sweep.csv --circuit battery --fix La0_1=1 --bound R0=0.002:0.005

`plante eis circuits` lists the presets and the elements.")]
pub struct Fit {
    /// A preset, or a circuit such as R0-p(R1,CPE1). Give several to rank them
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

fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| !value.is_nan())
        .ok_or(format!("`{text}` is not a number in SI units, such as 2.5e-3"))
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as R0=0.004")?;
    Ok((name.trim().to_owned(), number(value)?))
}

fn bounds(text: &str) -> Result<(String, f64, f64), String> {
    let parts = text
        .split_once('=')
        .and_then(|(name, ends)| Some((name, ends.split_once(':').or(ends.split_once(".."))?)));
    let (name, (low, high)) = parts.ok_or("write it as NAME=LOW:HIGH, such as CPE1_1=0.7:1")?;
    let end = |text: &str, open: f64| if text.is_empty() { Ok(open) } else { number(text) };
    Ok((name.trim().to_owned(), end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?))
}

/// One circuit on one spectrum.
#[derive(Serialize)]
pub struct Fitted {
    #[serde(skip)]
    pub place: usize,
    #[serde(flatten)]
    pub fit: analysis::Fit,
    /// Among the circuits fitted to this spectrum, from 1.
    pub rank: usize,
    pub delta_aicc: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evolution: Option<Repeats>,
}

pub fn fit(arguments: &Fit) -> Result<Exit> {
    let plans = arguments.plans().map_err(UsageError)?;
    let mut batch = arguments.inputs.load()?;
    let repeats = usize::from(arguments.repeats.unwrap_or(1));
    let jobs: Vec<_> = (0..batch.entries.len())
        .flat_map(|place| plans.iter().map(move |plan| (place, plan)))
        .collect();
    let bar = progress(jobs.len() * repeats, "fits");
    let one = |&(place, (circuit, options)): &(usize, &(Circuit, FitOptions))| {
        let spectrum = &batch.entries[place].spectrum;
        let found = match arguments.method {
            Method::Search => analysis::fit(spectrum, circuit, options)
                .map(|fit| (fit, None))
                .inspect(|_| bar.inc(1)),
            Method::De => evolve(spectrum, circuit, options, repeats, || bar.inc(1))
                .map(|(fit, runs)| (fit, Some(runs))),
        };
        let (fit, evolution) = found.map_err(|error| format!("{}: {error}", spectrum.label))?;
        Ok(Fitted { place, fit, rank: 1, delta_aicc: 0.0, evolution })
    };
    let results = jobs.par_iter().map(one).collect();
    drop(bar);
    let mut fits = batch.keep(results);
    for rivals in fits.chunk_by_mut(|a, b| a.place == b.place) {
        let scores: Vec<f64> = rivals.iter().map(|fitted| fitted.fit.aicc).collect();
        for fitted in rivals {
            fitted.rank += scores.iter().filter(|&&score| score < fitted.fit.aicc).count();
            fitted.delta_aicc =
                scores.iter().fold(0.0, |most, score| (fitted.fit.aicc - score).max(most));
        }
    }
    let spectra = fits.chunk_by(|a, b| a.place == b.place).count();
    arguments.form.print(&Fits { entries: &batch.entries, fits: &fits }, spectra, &batch.errors)?;
    Ok(batch.exit())
}

impl Fit {
    /// Each circuit, with those of the guesses, fixed values and bounds that name its parameters.
    fn plans(&self) -> Result<Vec<(Circuit, FitOptions)>, String> {
        if self.repeats.is_some() && self.method != Method::De {
            return Err("--repeats goes with --method de; the usual search gives the same result every time".into());
        }
        let parse =
            |text: &String| text.parse().map_err(|error: analysis::Error| error.to_string());
        let circuits: Vec<Circuit> = self.circuit.iter().map(parse).collect::<Result<_, _>>()?;
        let plan = |circuit: &Circuit| {
            let has = |circuit: &Circuit, name: &String| circuit.parameter_names().contains(name);
            // A name that no circuit has is kept, to be refused with a suggestion.
            let applies = |name: &String| {
                has(circuit, name) || !circuits.iter().any(|other| has(other, name))
            };
            let options = FitOptions {
                weighting: match self.weight {
                    Weight::Modulus => Weighting::Modulus,
                    Weight::Unit => Weighting::Unit,
                    Weight::Proportional => Weighting::Proportional,
                    Weight::Measured => Weighting::Measured,
                },
                guesses: self.guess.iter().filter(|guess| applies(&guess.0)).cloned().collect(),
                fixed: self.fix.iter().filter(|fixed| applies(&fixed.0)).cloned().collect(),
                bounds: self.bound.iter().filter(|bounds| applies(&bounds.0)).cloned().collect(),
                robust: self.robust,
                effort: self.effort,
            };
            options.check(circuit).map_err(|error| error.to_string())?;
            Ok((circuit.clone(), options))
        };
        circuits.iter().map(plan).collect()
    }
}

struct Fits<'a> {
    entries: &'a [Entry],
    fits: &'a [Fitted],
}

impl Results for Fits<'_> {
    fn json(&self) -> Value {
        let one = |fitted: &Fitted| {
            let Entry { spectrum, simulated, .. } = &self.entries[fitted.place];
            let mut object = labelled(&spectrum.label, *simulated, fitted);
            let (frequencies, errors): (Vec<f64>, Vec<f64>) =
                fit_text::errors_percent(spectrum, &fitted.fit).into_iter().unzip();
            (object["cell"], object["soc_percent"]) =
                (spectrum.cell.into(), spectrum.soc_percent.into());
            (object["frequency_hz"], object["error_percent"]) = (frequencies.into(), errors.into());
            object
        };
        json!({ "fits": self.fits.iter().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for Fitted { place, fit, rank, .. } in self.fits {
            let Entry { spectrum, simulated, .. } = &self.entries[*place];
            rows.extend(fit.parameters.iter().map(|found| {
                cells![
                    spectrum.label,
                    spectrum.cell,
                    spectrum.soc_percent,
                    fit.circuit,
                    fit.chi2,
                    fit.aicc,
                    rank,
                    found.name,
                    found.value,
                    found.stderr,
                    found.unit,
                    fit.notes.join("; "),
                    simulated
                ]
            }));
        }
        (
            &[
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
            ],
            rows,
        )
    }

    fn text(&self, detail: bool) -> Vec<String> {
        if !detail {
            return fit_text::overview(self.entries, self.fits);
        }
        let by_spectrum = self.fits.chunk_by(|a, b| a.place == b.place);
        by_spectrum
            .flat_map(|rivals| fit_text::in_full(&self.entries[rivals[0].place].spectrum, rivals))
            .collect()
    }
}
