//! `plante eis health`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::{Inputs, hertz};
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::Measurement;
use crate::analysis::health::{self, Criteria, Examination, RISK_PERCENT};
use crate::cli::output::{self, Exit};
use crate::text::si;

/// Find the phase minimum and Cdl, and compare them and the impedance with a baseline
#[derive(Args)]
#[command(after_help = "Example:\n  plante eis health 2026.plante --baseline 2024.plante

Finding health from the phase minimum is patented in Brazil (PI 1103911-6).")]
pub struct Health {
    /// The same battery's first spectra. Each cell is compared with itself, in the nearest conditions
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Where to compare |Z|, or as near as both bands reach
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value_t = health::COMPARISON_HZ)]
    frequency: f64,
    /// Exit with code 5 if a battery is at risk of failure
    #[arg(long, requires = "baseline")]
    strict: bool,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

pub fn health(arguments: &Health) -> Result<Exit> {
    let batch = arguments.inputs.load()?;
    let baselines = arguments.inputs.load_from(arguments.baseline.as_slice());
    let criteria = Criteria { frequency_hz: arguments.frequency, ..Criteria::default() };
    let examine = |measurement| Examination::of(measurement, &baselines.measurements, criteria);
    let found: Vec<Examination> = batch.measurements.iter().map(examine).collect();
    let mut errors = [&batch.errors[..], &baselines.errors].concat();
    for Examination { measurement, comparison, .. } in &found {
        let label = &measurement.spectrum.label;
        match comparison {
            Some(Ok((_, change))) => {
                change.notes.iter().for_each(|note| output::warn(&format!("{label}: {note}")))
            }
            Some(Err(error)) => errors.push(format!("{label}: {error}")),
            None => {}
        }
    }
    let failed = arguments.strict
        && found.iter().filter_map(Examination::change).any(|change| change.at_risk);
    let exit = arguments.form.print(&Findings(found), batch.measurements.len(), &errors)?;
    Ok(if failed && exit == Exit::Done { Exit::Failed } else { exit })
}

struct Findings<'a>(Vec<Examination<'a>>);

impl Results for Findings<'_> {
    fn json(&self) -> Value {
        let one = |found: &Examination| {
            let Measurement { spectrum, simulated, .. } = found.measurement;
            let mut details = json!({
                "phase_minimum": found.phase_minimum,
                "baseline": found.baseline().map(|baseline| &baseline.spectrum.label),
                "change": found.change(),
            });
            if let Some(change) = found.change() {
                details["change"]["advice"] = change.advice(RISK_PERCENT).into();
            }
            labelled(&spectrum.label, *simulated, details)
        };
        json!({ "health": self.0.iter().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let row = |found: &Examination| {
            let (minimum, change) = (found.phase_minimum, found.change());
            cells![
                found.measurement.spectrum.label,
                minimum.map(|minimum| minimum.f_min_hz),
                minimum.and_then(|minimum| minimum.cdl_f),
                change.and_then(|change| change.f_min_percent),
                change.and_then(|change| change.cdl_percent),
                change.map(|change| change.impedance_percent),
                change.map(|change| change.at_risk),
                found.measurement.simulated,
                change.map(|change| change.finding)
            ]
        };
        let headings = &[
            "label",
            "f_min_hz",
            "cdl_f",
            "f_min_change_percent",
            "cdl_change_percent",
            "impedance_change_percent",
            "at_risk",
            "simulated",
            "finding",
        ];
        (headings, self.0.iter().map(row).collect())
    }

    fn text(&self, detail: bool) -> Vec<String> {
        let row = |Examination { measurement, phase_minimum, .. }: &Examination| {
            let figures = phase_minimum.map_or(vec!["no phase minimum".to_owned()], |found| {
                vec![
                    si(found.f_min_hz, "Hz"),
                    format!("{:.2}°", found.phase_deg),
                    si(found.rs_ohm, "Ω"),
                    si(found.rct_ohm, "Ω"),
                    found.cdl_f.map_or("not a double layer".into(), |farads| si(farads, "F")),
                ]
            });
            [vec![measurement.spectrum.label.clone()], figures].concat()
        };
        let mut paragraphs = vec![table(
            &["Spectrum", "f_min", "Phase", "Rs", "Rct", "Cdl"],
            self.0.iter().map(row),
        )];
        let changes: Vec<Vec<String>> = self.0.iter().filter_map(change_row).collect();
        paragraphs.push(match changes.is_empty() {
            true => "Health shows in how these change: give the battery's first spectrum with --baseline.".into(),
            false => titled("Change from the baseline", [table(&["Spectrum", "f_min", "Cdl", "|Z|", ""], changes)]),
        });
        paragraphs.extend(self.0.iter().filter(|_| detail).map(
            |Examination { measurement, .. }| {
                let phases: Vec<_> = measurement
                    .spectrum
                    .points
                    .iter()
                    .map(|point| (point.frequency_hz, point.phase_deg()))
                    .collect();
                titled(
                    &measurement.spectrum.label,
                    [plot::semilog("Phase against frequency", &phases, &[], "Hz", &|degrees| {
                        format!("{degrees:.2}°")
                    })],
                )
            },
        ));
        paragraphs
    }
}

fn change_row(finding: &Examination) -> Option<Vec<String>> {
    let change = finding.change()?;
    let percent = |percent: f64| format!("{percent:+.1} %");
    Some(vec![
        finding.measurement.spectrum.label.clone(),
        or_dash(change.f_min_percent, percent),
        or_dash(change.cdl_percent, percent),
        format!("{} at {}", percent(change.impedance_percent), si(change.frequency_hz, "Hz")),
        [vec![change.advice(RISK_PERCENT)], change.notes.clone()].concat().join("; "),
    ])
}
