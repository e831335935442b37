//! `plante eis show`

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::Inputs;
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::Measurement;
use crate::analysis::{Point, Spectrum};
use crate::cli::output::Exit;
use crate::formats::spectra::batch::Batch;
use crate::text::si;

/// Print spectra, or convert them to CSV or JSON
#[derive(Args)]
#[command(
    after_help = "Examples:\n  plante eis show sweep.DTA\n  plante eis show nife.plante --cell 2 --csv > cell-2.csv"
)]
pub struct Show {
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

pub fn show(arguments: &Show) -> Result<Exit> {
    let batch = arguments.inputs.load()?;
    arguments.form.print(&Spectra(&batch), batch.measurements.len(), &batch.errors)
}

pub struct Spectra<'a>(pub &'a Batch);

impl Spectra<'_> {
    /// Each with its file's format.
    fn each(&self) -> impl Iterator<Item = (&Measurement, &'static str)> {
        self.0.measurements.iter().zip(self.0.origins.iter().map(|origin| origin.format))
    }
}

impl Results for Spectra<'_> {
    fn json(&self) -> Value {
        let one =
            |(Measurement { spectrum, temperature_c, simulated }, format): (&Measurement, &str)| {
                let column = |read: fn(&Point) -> Option<f64>| {
                    spectrum.points.iter().map(read).collect::<Vec<_>>()
                };
                let uncertain = spectrum.points.iter().any(|point| point.uncertainty_ohm.is_some());
                let details = json!({
                    "format": format,
                    "cell": spectrum.cell,
                    "soc_percent": spectrum.soc_percent,
                    "open_circuit_v": spectrum.open_circuit_v,
                    "temperature_c": temperature_c,
                    "frequency_hz": column(|point| Some(point.frequency_hz)),
                    "real_ohm": column(|point| Some(point.z_ohm.re)),
                    "imag_ohm": column(|point| Some(point.z_ohm.im)),
                    "uncertainty_ohm": uncertain.then(|| column(|point| point.uncertainty_ohm)),
                });
                labelled(&spectrum.label, *simulated, details)
            };
        json!({ "spectra": self.each().map(one).collect::<Vec<_>>() })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for Measurement { spectrum, temperature_c, simulated } in &self.0.measurements {
            let Spectrum { label, cell, soc_percent, open_circuit_v, points } = spectrum;
            rows.extend(points.iter().map(|Point { frequency_hz, z_ohm, uncertainty_ohm }| {
                cells![
                    frequency_hz,
                    z_ohm.re,
                    z_ohm.im,
                    uncertainty_ohm,
                    label,
                    cell,
                    soc_percent,
                    open_circuit_v,
                    simulated,
                    temperature_c
                ]
            }));
        }
        (
            &[
                "frequency_hz",
                "real_ohm",
                "imag_ohm",
                "uncertainty_ohm",
                "label",
                "cell",
                "soc_percent",
                "open_circuit_v",
                "simulated",
                "temperature_c",
            ],
            rows,
        )
    }

    fn text(&self, detail: bool) -> Vec<String> {
        if detail {
            return self.each().map(in_full).collect();
        }
        let row = |(Measurement { spectrum, .. }, format): (&Measurement, &str)| {
            let (low, high) = spectrum.band_hz().unwrap_or_default();
            let least = spectrum.points.iter().map(|point| point.z_ohm.norm()).reduce(f64::min);
            vec![
                spectrum.label.clone(),
                format.into(),
                spectrum.points.len().to_string(),
                si(low, "Hz"),
                si(high, "Hz"),
                or_dash(least, |ohm| si(ohm, "Ω")),
            ]
        };
        vec![
            table(
                &["Spectrum", "Format", "Points", "From", "To", "Least |Z|"],
                self.each().map(row),
            ),
            "Choose with --cell and --state, or see every point and plot with --detail.".into(),
        ]
    }
}

fn in_full((Measurement { spectrum, temperature_c, .. }, format): (&Measurement, &str)) -> String {
    let uncertain = spectrum.points.iter().any(|point| point.uncertainty_ohm.is_some());
    let headings = ["Frequency", "Re Z", "Im Z", "|Z|", "Phase", "Uncertainty"];
    let row = |point: &Point| {
        let mut row = vec![si(point.frequency_hz, "Hz")];
        row.extend([point.z_ohm.re, point.z_ohm.im, point.z_ohm.norm()].map(|ohm| si(ohm, "Ω")));
        row.push(format!("{:.2}°", point.phase_deg()));
        row.extend(point.uncertainty_ohm.map(|ohm| si(ohm, "Ω")));
        row
    };
    let points = table(&headings[..5 + usize::from(uncertain)], spectrum.points.iter().map(row));
    let facts = [
        Some(format!("{format}, {} points", spectrum.points.len())),
        spectrum.open_circuit_v.map(|volts| format!("{volts:.3} V a cell")),
        temperature_c.map(|celsius| format!("{celsius:.1} °C")),
    ];
    let facts = facts.into_iter().flatten().collect::<Vec<_>>().join(", ");
    titled(&format!("{} ({facts})", spectrum.label), [points, plot::nyquist(spectrum, &[])])
}
