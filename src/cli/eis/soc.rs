//! `plante eis soc`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;
use color_eyre::eyre::{WrapErr, bail, eyre};
use serde_json::{Value, json};

use super::inputs::{Batch, Inputs, common_label, hertz, positive};
use super::plot;
use super::results::{Form, Results, cells, labelled, or_dash, table, titled};
use crate::analysis::Spectrum;
use crate::analysis::soc::{self, Calibration, Estimate, FULL_PERCENT, State, Tracking};
use crate::analysis::statistics::range;
use crate::cli::output::{self, Exit};
use crate::formats::calibration;
use crate::procedure::quantity::Unit;
use crate::text::si;

/// Fit the line of state of charge on Cs, or estimate a state of charge from a saved line
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis soc nife.plante --frequency 10 --max-soc 99 --save lorica.json
  plante eis soc today.csv --calibration lorica.json --ocv 2.01V")]
pub struct Soc {
    /// The frequency at which Cs is taken
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value_t = soc::DEFAULT_FREQUENCY_HZ)]
    frequency: f64,
    /// Leave fuller states out of the line. It fails at full charge, so 99 is usual
    #[arg(long, value_name = "PERCENT")]
    max_soc: Option<f64>,
    /// Save the line as a calibration
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Estimate the state of the spectra from this saved line
    #[arg(long, value_name = "FILE", conflicts_with_all = ["frequency", "max_soc", "save"])]
    calibration: Option<PathBuf>,
    /// The rested open-circuit voltage of one cell, which tells a full battery from a part-charged one
    #[arg(long, value_name = "VOLTS", value_parser = cell_volts)]
    ocv: Option<f64>,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

fn cell_volts(text: &str) -> Result<f64, String> {
    let volts = positive(text, Unit::Volts)?;
    if volts < 3.0 {
        Ok(volts)
    } else {
        Err("give the voltage of one cell: the battery's, divided by its cells".into())
    }
}

struct Outcome {
    line: Calibration,
    /// `None` if the line was loaded, not made.
    tracking: Option<Vec<Tracking>>,
    /// With the label of each battery, and whether it is simulated.
    estimates: Vec<(String, bool, Estimate)>,
}

pub fn soc(arguments: &Soc) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    if batch.entries.is_empty() {
        return Ok(batch.exit());
    }
    let (line, tracking) = match &arguments.calibration {
        Some(path) => (calibration::load(path)?, None),
        None => calibrate(arguments, &batch).map(|(line, tracking)| (line, Some(tracking)))?,
    };
    let unknown = batch
        .batteries()
        .into_iter()
        .filter(|cells| tracking.is_none() || cells[0].spectrum.soc_percent.is_none());
    let estimates = unknown.map(|cells| {
        let (label, simulated) = (common_label(cells), cells[0].simulated);
        if simulated != line.simulated {
            return Err(format!("{label}: of this spectrum and the calibration, one is simulated and the other measured"));
        }
        let with_voltage = |own: &Spectrum| Spectrum { open_circuit_v: arguments.ocv.or(own.open_circuit_v), ..own.clone() };
        let spectra: Vec<Spectrum> = cells.iter().map(|cell| with_voltage(&cell.spectrum)).collect();
        let estimate = line.estimate(&spectra).map_err(|error| format!("{label}: {error}"))?;
        Ok((label, simulated, estimate))
    });
    let estimates = estimates.collect();
    let estimates = batch.keep(estimates);
    if estimates.iter().any(|(.., estimate)| estimate.ambiguous) {
        output::warn(
            "a battery at full charge could give the same Cs; --ocv settles that ambiguity",
        );
    }
    let count = usize::from(tracking.is_some()) + estimates.len();
    arguments.form.print(&Outcome { line, tracking, estimates }, count, &batch.errors)?;
    Ok(batch.exit())
}

fn calibrate(arguments: &Soc, batch: &Batch) -> Result<(Calibration, Vec<Tracking>)> {
    let known: Vec<_> =
        batch.entries.iter().filter(|entry| entry.spectrum.soc_percent.is_some()).collect();
    let Some(simulated) = known.first().map(|entry| entry.simulated) else {
        bail!(
            "no spectrum has a state of charge. To make a line, give a run log or a table with a `State of Charge / %` column; to estimate, give --calibration FILE"
        );
    };
    if known.iter().any(|entry| entry.simulated != simulated) {
        bail!("some of these spectra are simulated and some measured; one line cannot hold both");
    }
    let spectra: Vec<Spectrum> = known.iter().map(|entry| entry.spectrum.clone()).collect();
    let max_soc = arguments.max_soc.unwrap_or(f64::INFINITY);
    let line = soc::calibrate(&spectra, arguments.frequency, max_soc)
        .map_err(|error| eyre!("{error}; try another --frequency"))?;
    let line = Calibration { simulated, ..line };

    let full = line.states.iter().find(|state| state.soc_percent > FULL_PERCENT);
    let below_full = soc::calibrate(&spectra, arguments.frequency, max_soc.min(FULL_PERCENT));
    if let (Some(&State { cs_f: Some(cs_f), used, .. }), Ok(below)) = (full, below_full) {
        let mimicked = below.intercept_percent + below.slope_percent_per_f * cs_f;
        if mimicked < 100.0 - 3.0 * below.loo_rmse_percent {
            let advice = if used {
                "--max-soc 99 leaves it out of the line"
            } else {
                "an estimate needs the open-circuit voltage to tell the two apart"
            };
            output::warn(&format!(
                "the line is ambiguous at full charge: Cs there is {}, as at {mimicked:.0} %; {advice}",
                si(cs_f, "F")
            ));
        }
    }
    if let Some(path) = &arguments.save {
        calibration::save(path, &line)
            .wrap_err_with(|| format!("cannot save {}", path.display()))?;
        output::tell(&format!("Saved the calibration as {}.", path.display()));
    }
    Ok((line, soc::tracking(&spectra, arguments.frequency, max_soc)))
}

impl Results for Outcome {
    fn json(&self) -> Value {
        let mut object = json!(self.line);
        object["tracking"] = json!(self.tracking);
        object["estimates"] = self
            .estimates
            .iter()
            .map(|(label, simulated, estimate)| labelled(label, *simulated, estimate))
            .collect();
        object
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        if self.estimates.is_empty() {
            let row = |state: &State| {
                cells![
                    state.soc_percent,
                    state.cs_f,
                    state.used,
                    state.open_circuit_v,
                    self.line.simulated
                ]
            };
            return (
                &["soc_percent", "cs_f", "used", "open_circuit_v", "simulated"],
                self.line.states.iter().map(row).collect(),
            );
        }
        let rows = self.estimates.iter().map(|(label, simulated, found)| {
            cells![
                label,
                found.cs_f,
                found.soc_percent,
                found.low_percent,
                found.high_percent,
                found.ambiguous,
                simulated
            ]
        });
        (
            &[
                "label",
                "cs_f",
                "soc_percent",
                "low_percent",
                "high_percent",
                "ambiguous",
                "simulated",
            ],
            rows.collect(),
        )
    }

    fn text(&self, _detail: bool) -> Vec<String> {
        let mut paragraphs = self
            .tracking
            .as_ref()
            .map(|tracking| describe(&self.line, tracking))
            .unwrap_or_default();
        for (label, _, found) in &self.estimates {
            let Estimate { soc_percent, low_percent, high_percent, .. } = found;
            let (cs, frequency) = (si(found.cs_f, "F"), si(self.line.frequency_hz, "Hz"));
            let result = format!(
                "State of charge {soc_percent:.0} % (95 % interval {low_percent:.0} to {high_percent:.0} %), from Cs {cs} at {frequency}"
            );
            paragraphs.push(titled(
                label,
                [result].into_iter().chain(found.notes.iter().map(|note| format!("Note: {note}"))),
            ));
        }
        paragraphs
    }
}

fn describe(line: &Calibration, tracking: &[Tracking]) -> Vec<String> {
    let on_line = |cs_f: f64| line.intercept_percent + line.slope_percent_per_f * cs_f;
    let row = |state: &State| {
        let remark = match state {
            State { used: true, .. } => "",
            State { cs_f: Some(_), .. } => "left out by --max-soc",
            _ => "left out: not capacitive at this frequency, or not measured there",
        };
        let predicted = or_dash(state.cs_f, |cs| format!("{:.1} %", on_line(cs)));
        vec![
            format!("{:.2} %", state.soc_percent),
            or_dash(state.cs_f, |cs| si(cs, "F")),
            predicted,
            remark.into(),
        ]
    };
    let used = line.states.iter().filter(|state| state.used).count();
    let figures = vec![
        used.to_string(),
        format!("{:.4}", line.r2),
        format!("{} %/F", super::results::quantity(line.slope_percent_per_f, "")),
        format!("{:.2} %", line.intercept_percent),
        format!("{:.2} points", line.loo_rmse_percent),
    ];
    let dots: Vec<(f64, f64)> =
        line.states.iter().filter_map(|state| Some((state.cs_f?, state.soc_percent))).collect();
    let (low, high) = range(dots.iter().map(|dot| dot.0)).unwrap_or_default();
    let parts = [
        table(&["States", "R²", "Slope", "Intercept", "Leave-one-out RMS error"], [figures]) + "\n",
        table(&["State", "Cs", "By the line", ""], line.states.iter().map(row)),
        plot::linear(
            "State of charge against Cs",
            &dots,
            &[low, high].map(|cs| (cs, on_line(cs))),
            &|cs| si(cs, "F"),
            &|soc| format!("{soc:.0} %"),
        ),
    ];
    let rivals = tracking.iter().map(|row| {
        vec![
            row.quantity.into(),
            row.states.to_string(),
            format!("{:.4}", row.r2),
            format!("{:.2} points", row.loo_rmse_percent),
        ]
    });
    let origin = if line.simulated { " (simulated)" } else { "" };
    vec![
        titled(
            &format!("State of charge from Cs at {}{origin}", si(line.frequency_hz, "Hz")),
            parts,
        ),
        titled(
            "How well each quantity tracks it",
            [table(&["Quantity", "States", "R²", "Leave-one-out RMS error"], rivals)],
        ),
    ]
}
