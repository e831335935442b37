//! `plante eis check`

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::{Inputs, progress};
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::Measurement;
use crate::analysis::kramers_kronig::{self, Residual, Verdict};
use crate::cli::output::Exit;

/// Test whether each spectrum is sound (linear Kramers-Kronig)
#[derive(Args)]
#[command(after_help = "Example:\n  plante eis check sweep.DTA --max-frequency 25kHz")]
pub struct Check {
    /// Exit with code 5 unless every spectrum passes
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

pub fn check(arguments: &Check) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    let bar = progress(batch.measurements.len(), "spectra");
    let found = batch.each(|spectrum| Ok(kramers_kronig::check(spectrum)).inspect(|_| bar.inc(1)));
    drop(bar);
    let checks = Checks(
        found.into_iter().map(|(place, check)| (&batch.measurements[place], check)).collect(),
    );
    let exit = arguments.form.print(&checks, checks.0.len(), &batch.errors)?;
    let failed = arguments.strict && checks.passes() < checks.0.len();
    Ok(if failed && exit == Exit::Done { Exit::Failed } else { exit })
}

struct Checks<'a>(Vec<(&'a Measurement, kramers_kronig::Check)>);

impl Checks<'_> {
    fn passes(&self) -> usize {
        self.0.iter().filter(|(_, check)| check.verdict == Verdict::Pass).count()
    }
}

impl Results for Checks<'_> {
    fn json(&self) -> Value {
        let one = |(entry, check): &(&Measurement, kramers_kronig::Check)| {
            let mut object = labelled(&entry.spectrum.label, entry.simulated, check);
            object["passed"] = (check.verdict == Verdict::Pass).into();
            object
        };
        json!({ "checks": self.0.iter().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for (entry, check) in &self.0 {
            let row = |at: Option<&Residual>| {
                let part = |read: fn(&Residual) -> f64| at.map(read);
                let (hz, real, imaginary) =
                    (part(|r| r.frequency_hz), part(|r| r.real_percent), part(|r| r.imag_percent));
                cells![
                    entry.spectrum.label,
                    check.verdict,
                    hz,
                    real,
                    imaginary,
                    at.map(|r| r.outlier),
                    entry.simulated
                ]
            };
            rows.extend(
                check
                    .residuals
                    .iter()
                    .map(Some)
                    .chain(check.residuals.is_empty().then_some(None))
                    .map(row),
            );
        }
        (
            &[
                "label",
                "verdict",
                "frequency_hz",
                "real_percent",
                "imag_percent",
                "outlier",
                "simulated",
            ],
            rows,
        )
    }

    fn text(&self, detail: bool) -> Vec<String> {
        let rms = |check: &kramers_kronig::Check| {
            or_dash(check.rms_percent, |percent| format!("{percent:.2} %"))
        };
        if !detail {
            let row = |(entry, check): &(&Measurement, kramers_kronig::Check)| {
                vec![
                    entry.spectrum.label.clone(),
                    check.verdict.word().into(),
                    rms(check),
                    check.explanation.clone(),
                ]
            };
            let count = format!(
                "{} of {} spectra pass. --detail plots their residuals.",
                self.passes(),
                self.0.len()
            );
            return vec![table(&["Spectrum", "Verdict", "RMS", ""], self.0.iter().map(row)), count];
        }
        let one = |(entry, check): &(&Measurement, kramers_kronig::Check)| {
            let mut parts = vec![check.explanation.clone()];
            let (outliers, sound): (Vec<&Residual>, Vec<&Residual>) =
                check.residuals.iter().partition(|residual| residual.outlier);
            if !outliers.is_empty() {
                let row = |r: &&Residual| {
                    vec![
                        crate::text::si(r.frequency_hz, "Hz"),
                        format!("{:+.1} %", r.real_percent),
                        format!("{:+.1} %", r.imag_percent),
                    ]
                };
                parts.push(format!(
                    "\n{}",
                    table(&["Outlier", "Real", "Imaginary"], outliers.iter().map(row))
                ));
            }
            if !sound.is_empty() {
                let series = |read: fn(&Residual) -> f64| {
                    sound.iter().map(|r| (r.frequency_hz, read(r))).collect::<Vec<_>>()
                };
                let title =
                    format!("Residuals, real (dots) and imaginary (line): {} RMS", rms(check));
                parts.push(plot::semilog(
                    &title,
                    &series(|r| r.real_percent),
                    &series(|r| r.imag_percent),
                    "Hz",
                    &|y| format!("{y:+.2} %"),
                ));
            }
            titled(&format!("{}: {}", entry.spectrum.label, check.verdict.word()), parts)
        };
        self.0.iter().map(one).collect()
    }
}
