//! `plante eis fit`

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use eyre::Result;
use serde_json::{Value, json};

use super::fit_text;
use super::fitting::Fitting;
use super::inputs::{Inputs, progress};
use super::results::{Form, Results, cells, labelled};
use crate::analysis::series::{self, AUTO, Fits, Fitted, Request, Treatment};
use crate::analysis::{Complex64, Described, Measurement};
use crate::cli::output::{self, Exit, UsageError};
use crate::events::Change;
use crate::input::{Flaw, flaw};
use crate::runlog::Log;
use crate::runner::{ControlMessage, client};
use crate::sequencer::Request::Analyse;

/// Fit a circuit to each spectrum, with no guess
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis fit nife.plante --circuit auto                        choose one circuit for all
  plante eis fit sweep.mpt --circuit 'L0-R0-p(R1-W1,CPE1)'
  plante eis fit nife.plante --robust --csv > parameters.csv
  plante eis fit sweep.csv --circuit randles --circuit battery     rank two circuits
  plante eis fit sweep.csv --circuit battery --fix La0_1=1 --bound R0=0.002:0.005
  plante eis fit nife.plante --circuit battery --leave-out 50 --keep

`plante eis circuits` lists the presets and the elements.")]
pub struct Fit {
    /// A preset, a circuit such as R0-p(R1,CPE1), or `auto` to choose one for all the spectra. Give several to rank them
    #[arg(long, short, default_value = "porous-randles")]
    circuit: Vec<String>,
    #[command(flatten)]
    fitting: Fitting,
    /// How to look for the best fit
    #[arg(long, default_value = "search")]
    method: Method,
    /// How many times to run differential evolution [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    repeats: Option<u16>,
    /// Make this analysis the run's own, for its later sweeps, summary, report and exports
    #[arg(long)]
    keep: bool,
    /// Give the run its automatic analysis back
    #[arg(long, conflicts_with_all = ["keep", "circuit", "Fitting", "Band", "csv", "json"])]
    restore: bool,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Many descents, from starts scaled to the data
    Search,
    /// Differential evolution, DE/rand/1/bin: far slower, with statistics over its repeats
    De,
}

pub fn fit(arguments: &Fit) -> Result<Exit> {
    let Fit { fitting, inputs, form, .. } = arguments;
    let named = arguments.circuit.iter().find(|text| !text.trim().eq_ignore_ascii_case(AUTO));
    let treatment = fitting.over(
        Treatment::default(),
        named.or(arguments.circuit.first()).map(String::as_str),
        &inputs.band,
    );
    let request = arguments.request(&treatment).map_err(UsageError::from)?;
    if arguments.restore {
        return arguments.keep(None).map(|()| Exit::Done);
    }
    let mut batch = inputs.load()?;
    for Measurement { spectrum, .. } in &mut batch.measurements {
        *spectrum = treatment.apply((0, 0), std::mem::take(spectrum));
    }
    let bar = progress(batch.measurements.len() * request.steps(), "fits");
    let found = request.fit(&batch.measurements, || bar.inc(1));
    drop(bar);
    let count = found.fits.chunk_by(|a, b| a.place == b.place).count();
    let errors = [&batch.errors[..], &found.errors].concat();

    let exit = form.print(&Outcome { measurements: &batch.measurements, found }, count, &errors)?;
    match arguments.keep {
        true if count == 0 => output::tell("Nothing is kept, since no spectrum was fitted."),
        true => arguments.keep(Some(treatment.into()))?,
        false => {}
    }
    Ok(exit)
}

impl Fit {
    fn request(&self, treatment: &Treatment) -> Result<Request, Flaw> {
        let method = match (self.method, self.repeats) {
            (Method::De, repeats) => {
                series::Method::Evolution { repeats: repeats.unwrap_or(1).into() }
            }
            (Method::Search, None) => series::Method::Search,
            (Method::Search, Some(_)) => {
                return Err("--repeats goes with --method de; the usual search gives the same result every time".into());
            }
        };
        if self.keep && (self.circuit.len() > 1 || self.method == Method::De) {
            return Err("--keep takes one circuit, and the usual search".into());
        }
        let is_foreign = |file: &&PathBuf| !Log::recognises(file);
        if let Some(file) =
            self.inputs.files.iter().find(is_foreign).filter(|_| self.keep || self.restore)
        {
            return Err(flaw!(
                "{} is no run log, and only a run keeps an analysis. `plante import` makes one",
                file.display()
            ));
        }
        Request::new(&self.circuit, &treatment.options(), method).map_err(Flaw::new)
    }

    /// None restores the automatic analysis.
    fn keep(&self, treatment: Option<Arc<Treatment>>) -> Result<()> {
        for log in &self.inputs.files {
            let before = Log::open(log)?.state().analysis.treatment.clone();
            let request = Analyse { treatment: treatment.clone(), by: Change::author() };
            let reply = client::send(log, ControlMessage::Run(request))?;
            let remarks = [
                (self.inputs.is_narrowed(), " It applies to every cell and state."),
                (
                    treatment.is_some() && before.is_some() && before != treatment,
                    " It replaces the one that was kept before.",
                ),
            ];
            let remarks: String = remarks.iter().filter(|one| one.0).map(|one| one.1).collect();
            output::tell(&format!("{}: {reply}{remarks}", log.display()));
        }
        Ok(())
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
            let model = fitted.fit.impedance(&frequencies).unwrap_or_default();
            let measured = spectrum.points.iter().map(|point| point.z_ohm);
            let residuals =
                Vec::from_iter(measured.zip(&model).map(|(z, fit)| 100.0 * (z - fit) / z.norm()));
            let part = |all: &[Complex64], read: fn(&Complex64) -> f64| {
                json!(Vec::from_iter(all.iter().map(read)))
            };
            let more = [
                ("fit_real_ohm", part(&model, |z| z.re)),
                ("fit_imag_ohm", part(&model, |z| z.im)),
                ("residual_real_percent", part(&residuals, |z| z.re)),
                ("residual_imag_percent", part(&residuals, |z| z.im)),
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
                let remarks = cells![
                    fitted.notes().join("; "),
                    simulated,
                    description,
                    determined,
                    parameter.low,
                    parameter.high
                ];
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
            "low",
            "high",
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
