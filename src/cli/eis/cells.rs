//! `plante eis cells`

use clap::Args;
use eyre::Result;
use serde_json::{Value, json};

use super::inputs::{Inputs, hertz};
use super::plot;
use super::results::{Form, Results, cells, or_dash, table, titled};
use crate::analysis::equivalents::{CellMeans, Equivalents, PorousTest, Spread};
use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::analysis::with_unit;
use crate::cli::output::Exit;
use crate::text::si;

/// Give Rs, Cs, Rp and Cp with their spread across cells, and test for a porous electrode
#[derive(Args)]
#[command(after_help = "Examples:
  plante eis cells nife.plante --frequency 10      every state, at one frequency
  plante eis cells nife.plante --state 50          one state, at every frequency")]
pub struct Cells {
    /// Give only this frequency [default: all of them, or 10 Hz in the overview of many states]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    frequency: Option<f64>,
    #[command(flatten)]
    form: Form,
    #[command(flatten, next_help_heading = None)]
    inputs: Inputs,
}

pub fn cells(arguments: &Cells) -> Result<Exit> {
    let mut batch = arguments.inputs.load()?;
    let found: Vec<_> =
        batch.batteries().iter().map(|cells| CellMeans::of(cells, arguments.frequency)).collect();
    let states = found.into_iter().filter_map(|state| batch.keep(state)).collect();
    let states =
        States { states, frequency_hz: arguments.frequency.unwrap_or(DEFAULT_FREQUENCY_HZ) };
    arguments.form.print(&states, states.states.len(), &batch.errors)
}

struct States {
    states: Vec<CellMeans>,
    frequency_hz: f64,
}

fn spreads(found: &Equivalents) -> [Option<Spread>; 6] {
    [
        Some(found.modulus_ohm),
        Some(found.phase_deg),
        Some(found.rs_ohm),
        found.cs_f,
        Some(found.rp_ohm),
        found.cp_f,
    ]
}

fn figures(found: Option<&Equivalents>) -> impl Iterator<Item = String> {
    let show = |(spread, unit): (Option<Spread>, &str)| match spread {
        None => "-".to_owned(),
        Some(Spread { value, deviation }) if unit == "°" => {
            format!("{value:.3}{}°", deviation.map_or(String::new(), |d| format!(" ± {d:.3}")))
        }
        Some(Spread { value, deviation }) => {
            si(value, unit)
                + &deviation
                    .map_or(String::new(), |d| format!(" ± {:.0} %", 100.0 * d / value.abs()))
        }
    };
    found.map(spreads).unwrap_or_default().into_iter().zip(["Ω", "°", "Ω", "F", "Ω", "F"]).map(show)
}

impl Results for States {
    fn json(&self) -> Value {
        json!({ "states": self.states })
    }

    fn csv(&self) -> (&'static [&'static str], Vec<Vec<Value>>) {
        let mut rows = Vec::new();
        for state in &self.states {
            rows.extend(state.equivalents.iter().map(|found| {
                let mut row = cells![
                    state.label,
                    state.simulated,
                    state.soc_percent,
                    found.frequency_hz,
                    found.cells
                ];
                row.extend(spreads(found).into_iter().flat_map(|spread| {
                    cells![spread.map(|s| s.value), spread.and_then(|s| s.deviation)]
                }));
                row
            }));
        }
        let headings = &[
            "label",
            "simulated",
            "soc_percent",
            "frequency_hz",
            "cells",
            "modulus_ohm",
            "modulus_sd_ohm",
            "phase_deg",
            "phase_sd_deg",
            "rs_ohm",
            "rs_sd_ohm",
            "cs_f",
            "cs_sd_f",
            "rp_ohm",
            "rp_sd_ohm",
            "cp_f",
            "cp_sd_f",
        ];
        (headings, rows)
    }

    fn text(&self, detail: bool) -> Vec<String> {
        const HEADINGS: [&str; 6] = ["|Z|", "Phase", "Rs", "Cs", "Rp", "Cp"];
        if !detail {
            let row = |state: &CellMeans| {
                let porous = or_dash(state.porous_test.map(|test| test.r2_through_origin), |r2| {
                    format!("{r2:.3}")
                });
                [state.label.clone()]
                    .into_iter()
                    .chain(figures(state.overview.as_ref()))
                    .chain([porous])
                    .collect()
            };
            let title = format!(
                "Means across cells at {}, ± their standard deviation",
                si(self.frequency_hz, "Hz")
            );
            let all = table(
                &[&["State"], &HEADINGS[..], &["Porous R²"]].concat(),
                self.states.iter().map(row),
            );
            return vec![
                titled(&title, [all]),
                "Choose a state with --state, or see every frequency with --detail.".into(),
            ];
        }
        let one = |state: &CellMeans| {
            let row = |found: &Equivalents| {
                [si(found.frequency_hz, "Hz")].into_iter().chain(figures(Some(found))).collect()
            };
            let mut parts = vec![table(
                &[&["Frequency"], &HEADINGS[..]].concat(),
                state.equivalents.iter().map(row),
            )];
            if let Some(PorousTest { points, slope, r2_through_origin, r2, exponent, .. }) =
                state.porous_test
            {
                parts.push(format!("\nPorous-electrode test on {points} points up to 25 Hz: R² {r2_through_origin:.3} through the origin, {r2:.3} with an intercept."));
                parts.push(format!("Cs follows ω^{exponent:.2}, where a porous electrode gives -0.75 and a flat one -0.5."));
                let line = [0.0, state.tested[0].0].map(|x| (x, slope * x));
                parts.push(plot::linear(
                    "Cs against ω^(−3/4)",
                    &state.tested,
                    &line,
                    &|x| with_unit(x, ""),
                    &|cs| si(cs, "F"),
                ));
            }
            titled(&state.label, parts)
        };
        self.states.iter().map(one).collect()
    }
}
