//! `plante eis health`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;
use serde::Serialize;
use serde_json::{Value, json};

use super::inputs::{Entry, Inputs, hertz};
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::health::{self, Change, PhaseMinimum, RISK_PERCENT};
use crate::cli::output::{self, Exit};
use crate::text::si;

/// A baseline further than this from a spectrum's state of charge shows more of charge than of age.
const OTHER_STATE_PERCENT: f64 = 10.0;

/// Find the phase minimum and Cdl, and compare them and the impedance with a baseline
#[derive(Args)]
#[command(after_help = "Example:\n  plante eis health 2026.plante --baseline 2024.plante

Finding health from the phase minimum is patented in Brazil (PI 1103911-6).")]
pub struct Health {
    /// The same battery's first spectra. Each cell is compared with itself, at the nearest state of charge
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Where to compare |Z|, or as near as both bands reach
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value_t = health::COMPARISON_HZ)]
    frequency: f64,
    /// Exit with code 5 if an impedance has risen by 30 % or more
    #[arg(long, requires = "baseline")]
    strict: bool,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

#[derive(Serialize)]
struct Finding<'a> {
    #[serde(skip)]
    entry: &'a Entry,
    phase_minimum: Option<PhaseMinimum>,
    baseline: Option<&'a str>,
    change: Option<Change>,
}

pub fn health(arguments: &Health) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    let baselines = arguments.inputs.load_from(arguments.baseline.as_slice());
    batch.errors.extend(baselines.errors);
    let entries = std::mem::take(&mut batch.entries);
    let mut findings = Vec::new();
    for entry in &entries {
        let compared = (!baselines.entries.is_empty())
            .then(|| compare(entry, &baselines.entries, arguments.frequency));
        let compared = compared.and_then(|result| {
            result.map_err(|why| batch.fail(format!("{}: {why}", entry.spectrum.label))).ok()
        });
        let (baseline, change) = compared.unzip();
        findings.push(Finding {
            entry,
            phase_minimum: health::phase_minimum(&entry.spectrum),
            baseline,
            change,
        });
    }
    let failed = arguments.strict
        && findings.iter().any(|finding| finding.change.is_some_and(|change| change.at_risk));
    arguments.form.print(&Findings(findings), entries.len(), &batch.errors)?;
    Ok(if failed && batch.errors.is_empty() { Exit::Failed } else { batch.exit() })
}

fn compare<'a>(
    now: &Entry,
    baselines: &'a [Entry],
    frequency_hz: f64,
) -> Result<(&'a str, Change), &'static str> {
    let distance = |first: &Entry| {
        first.spectrum.soc_percent.zip(now.spectrum.soc_percent).map_or(0.0, |(a, b)| (a - b).abs())
    };
    let same_cell =
        |first: &&Entry| first.spectrum.cell.zip(now.spectrum.cell).is_none_or(|(a, b)| a == b);
    let nearest =
        baselines.iter().filter(same_cell).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let first = nearest.ok_or("the baseline has no spectrum of this cell")?;
    if first.simulated != now.simulated {
        return Err("of this spectrum and the baseline, one is simulated and the other measured");
    }
    if distance(first) > OTHER_STATE_PERCENT {
        output::warn(&format!(
            "{}: the baseline is at another state of charge, which moves these figures too",
            now.spectrum.label
        ));
    }
    let change = health::change(&now.spectrum, &first.spectrum, frequency_hz)
        .ok_or("the baseline shares no frequency with it")?;
    Ok((&first.spectrum.label, change))
}

struct Findings<'a>(Vec<Finding<'a>>);

impl Results for Findings<'_> {
    fn json(&self) -> Value {
        let each = self
            .0
            .iter()
            .map(|found| labelled(&found.entry.spectrum.label, found.entry.simulated, found));
        json!({ "health": each.collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let row = |Finding { entry, phase_minimum: minimum, change, .. }: &Finding| {
            let (f_min, cdl) = minimum.map(|minimum| (minimum.f_min_hz, minimum.cdl_f)).unzip();
            let (impedance, at_risk) =
                change.map(|change| (change.impedance_percent, change.at_risk)).unzip();
            let (f_min_change, cdl_change) =
                change.map_or((None, None), |change| (change.f_min_percent, change.cdl_percent));
            cells![
                entry.spectrum.label,
                f_min,
                cdl,
                f_min_change,
                cdl_change,
                impedance,
                at_risk,
                entry.simulated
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
        ];
        (headings, self.0.iter().map(row).collect())
    }

    fn text(&self, detail: bool) -> Vec<String> {
        let row = |Finding { entry, phase_minimum, .. }: &Finding| {
            let figures = phase_minimum.map_or(vec!["no phase minimum".to_owned()], |found| {
                vec![
                    si(found.f_min_hz, "Hz"),
                    format!("{:.2}°", found.phase_deg),
                    si(found.rs_ohm, "Ω"),
                    si(found.rct_ohm, "Ω"),
                    si(found.cdl_f, "F"),
                ]
            });
            [vec![entry.spectrum.label.clone()], figures].concat()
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
        paragraphs.extend(self.0.iter().filter(|_| detail).map(|Finding { entry, .. }| {
            let phases: Vec<_> = entry
                .spectrum
                .points
                .iter()
                .map(|point| (point.frequency_hz, point.phase_deg()))
                .collect();
            titled(
                &entry.spectrum.label,
                [plot::semilog("Phase against frequency", &phases, &[], "Hz", &|degrees| {
                    format!("{degrees:.2}°")
                })],
            )
        }));
        paragraphs
    }
}

fn change_row(finding: &Finding) -> Option<Vec<String>> {
    let change = finding.change?;
    let percent = |percent: f64| format!("{percent:+.1} %");
    Some(vec![
        finding.entry.spectrum.label.clone(),
        or_dash(change.f_min_percent, percent),
        or_dash(change.cdl_percent, percent),
        format!("{} at {}", percent(change.impedance_percent), si(change.frequency_hz, "Hz")),
        if change.at_risk {
            format!("at risk of failure: {RISK_PERCENT} % or more above the baseline")
        } else {
            format!("under the {RISK_PERCENT} % limit")
        },
    ])
}
