//! `plante eis check`

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::{Inputs, progress};
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::Measurement;
use crate::analysis::drift::{Drift, drift};
use crate::analysis::kramers_kronig::{self, Residual, Verdict};
use crate::cli::output::Exit;

/// Test whether each spectrum is sound (linear Kramers-Kronig and Z-HIT)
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
    let found = batch.each(|spectrum| {
        let check = kramers_kronig::check(spectrum);
        bar.inc(1);
        Ok((drift(spectrum, &check), check))
    });
    drop(bar);
    let checks = Checks(
        found
            .into_iter()
            .map(|(place, (drift, check))| (&batch.measurements[place], check, drift))
            .collect(),
    );
    let exit = arguments.form.print(&checks, checks.0.len(), &batch.errors)?;
    let failed = arguments.strict && checks.passes() < checks.0.len();
    Ok(if failed && exit == Exit::Done { Exit::Failed } else { exit })
}

type Checked<'a> = (&'a Measurement, kramers_kronig::Check, Drift);

struct Checks<'a>(Vec<Checked<'a>>);

/// What the verdict itself does not say.
fn suspicion((_, check, drift): &Checked<'_>) -> Option<String> {
    let miss = drift
        .drift_miss_percent
        .filter(|_| drift.drift_suspected && check.verdict != Verdict::Drift)?;
    Some(format!(
        "mild drift is suspected: a steady battery would miss it by {miss:.2} %, and not by chance"
    ))
}

impl Checks<'_> {
    fn passes(&self) -> usize {
        self.0.iter().filter(|(_, check, _)| check.verdict == Verdict::Pass).count()
    }
}

impl Results for Checks<'_> {
    fn json(&self) -> Value {
        let one = |(entry, check, drift): &Checked<'_>| {
            let mut object = labelled(&entry.spectrum.label, entry.simulated, check);
            let more = json!(drift).as_object_mut().map(std::mem::take).unwrap_or_default();
            more.into_iter().for_each(|(key, value)| object[key] = value);
            object["passed"] = (check.verdict == Verdict::Pass).into();
            object
        };
        json!({ "checks": self.0.iter().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for (entry, check, drift) in &self.0 {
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
                    entry.simulated,
                    drift.drift_suspected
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
                "drift_suspected",
            ],
            rows,
        )
    }

    fn text(&self, detail: bool) -> Vec<String> {
        let rms = |check: &kramers_kronig::Check| {
            or_dash(check.rms_percent, |percent| format!("{percent:.2} %"))
        };
        if !detail {
            let row = |all @ (entry, check, _): &Checked<'_>| {
                vec![
                    entry.spectrum.label.clone(),
                    check.verdict.word().into(),
                    rms(check),
                    check.explanation.clone()
                        + suspicion(all).map_or("", |_| "; mild drift is suspected"),
                ]
            };
            let count = format!(
                "{} of {} spectra pass. --detail plots their residuals.",
                self.passes(),
                self.0.len()
            );
            return vec![table(&["Spectrum", "Verdict", "RMS", ""], self.0.iter().map(row)), count];
        }
        let one = |all @ (entry, check, drift): &Checked<'_>| {
            let mut parts = vec![check.explanation.clone()];
            parts.extend(suspicion(all));
            let worst = drift
                .zhit
                .iter()
                .max_by(|a, b| a.excess_percent.abs().total_cmp(&b.excess_percent.abs()));
            parts.extend(worst.map(|at| {
                format!(
                    "Z-HIT: the largest gap between |Z| and what the phase implies is {:+.1} %, at {}",
                    at.excess_percent,
                    crate::text::si(at.frequency_hz, "Hz")
                )
            }));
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
