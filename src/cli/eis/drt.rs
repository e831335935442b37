//! `plante eis drt`

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::{Inputs, progress};
use super::plot;
use super::results::{Form, Results, cells, labelled, table, titled};
use crate::analysis::Measurement;
use crate::analysis::drt::{Distribution, Peak, distribution};
use crate::cli::output::Exit;
use crate::text::si;

/// Find each spectrum's distribution of relaxation times, and its peaks
#[derive(Args)]
#[command(after_help = "Example:\n  plante eis drt sweep.mpt --csv > gamma.csv")]
pub struct Drt {
    /// The weight of smoothness [default: the most that the noise allows]
    #[arg(long, value_parser = weight)]
    lambda: Option<f64>,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

fn weight(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|lambda| (1e-12..=1e8).contains(lambda))
        .ok_or("it must be a number from 1e-12 to 1e8")
}

pub fn drt(arguments: &Drt) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    let bar = progress(batch.measurements.len(), "spectra");
    let found =
        batch.each(|spectrum| distribution(spectrum, arguments.lambda).inspect(|_| bar.inc(1)));
    drop(bar);
    let results = Distributions(
        found.into_iter().map(|(place, found)| (&batch.measurements[place], found)).collect(),
    );
    arguments.form.print(&results, results.0.len(), &batch.errors)
}

struct Distributions<'a>(Vec<(&'a Measurement, Distribution)>);

impl Results for Distributions<'_> {
    fn json(&self) -> Value {
        let each = self
            .0
            .iter()
            .map(|(entry, found)| labelled(&entry.spectrum.label, entry.simulated, found));
        json!({ "distributions": each.collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let rows = self.0.iter().flat_map(|(entry, found)| {
            (0..found.tau_s.len()).map(|k| {
                cells![
                    entry.spectrum.label,
                    found.tau_s[k],
                    found.gamma_ohm[k],
                    entry.simulated,
                    found.low_ohm[k],
                    found.high_ohm[k]
                ]
            })
        });
        (&["label", "tau_s", "gamma_ohm", "simulated", "low_ohm", "high_ohm"], rows.collect())
    }

    fn text(&self, detail: bool) -> Vec<String> {
        if detail {
            return self
                .0
                .iter()
                .map(|(entry, found)| titled(&entry.spectrum.label, in_full(found)))
                .collect();
        }
        let row = |(entry, found): &(&Measurement, Distribution)| {
            let peaks = found.peaks.iter().filter(|peak| peak.in_band);
            let peaks: Vec<String> = peaks
                .map(|peak| format!("{} at {}", si(peak.resistance_ohm, "Ω"), si(peak.tau_s, "s")))
                .collect();
            vec![
                entry.spectrum.label.clone(),
                si(found.series_ohm, "Ω"),
                format!("{:.2} %", found.rms_error_percent),
                peaks.join(", "),
            ]
        };
        vec![
            table(&["Spectrum", "R∞", "RMS error", "Peaks in the band"], self.0.iter().map(row)),
            "--detail plots each distribution.".into(),
        ]
    }
}

fn in_full(found: &Distribution) -> Vec<String> {
    let capacitor = found
        .series_capacitance_f
        .map(|farads| format!(", C {}", si(farads, "F")))
        .unwrap_or_default();
    let (ohms, henries) = (si(found.series_ohm, "Ω"), si(found.inductance_h, "H"));
    let row = |peak: &Peak| {
        let place = if peak.in_band { "" } else { "outside the measured band" };
        vec![
            si(peak.tau_s, "s"),
            si(peak.frequency_hz, "Hz"),
            si(peak.resistance_ohm, "Ω"),
            si(peak.capacitance_f, "F"),
            place.into(),
        ]
    };
    let mut parts = vec![
        format!(
            "R∞ {ohms}, L {henries}{capacitor}; λ {:.1e}, RMS error {:.2} %\n",
            found.lambda, found.rms_error_percent
        ),
        if found.peaks.is_empty() {
            "No peaks.".into()
        } else {
            table(&["Peak at τ", "Frequency", "R", "C", ""], found.peaks.iter().map(row))
        },
    ];
    parts.extend(found.notes().iter().map(|note| format!("Note: {note}")));
    let curve: Vec<(f64, f64)> =
        found.tau_s.iter().copied().zip(found.gamma_ohm.iter().copied()).collect();
    parts.push(plot::semilog("γ against τ", &[], &curve, "s", &|ohm| si(ohm, "Ω")));
    parts
}
