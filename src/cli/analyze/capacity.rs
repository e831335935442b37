//! `plante analyze capacity`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;
use serde_json::json;

use super::{failure, volts, warn};
use crate::analysis::battery::discharge::Discharge;
use crate::analysis::battery::life::Peukert;
use crate::cli::output::{self, Exit};
use crate::cli::sections;
use crate::formats::ReadOptions;
use crate::formats::analyze::LoadOptions;
use crate::formats::analyze::capacity::{CapacityOptions, Found, measure};
use crate::procedure::quantity::Unit;
use crate::summary::{Section, Table};
use crate::text::{duration, si};

/// Find a battery's capacity in records of its discharge
#[derive(Args)]
#[command(after_help = "Examples:
  plante analyze capacity discharge.csv --cutoff 10.8V --nominal 17Ah
  plante analyze capacity 1A.csv 2A.csv 5A.csv --cutoff 10.8V      adds Peukert's exponent
  plante analyze capacity voltmeter.txt --cutoff 1.75V --current 15A")]
pub struct Capacity {
    /// Tables of time, voltage and current
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The voltage at which a discharge ends [default: wherever its load stops]
    #[arg(long, value_name = "VOLTS", value_parser = volts)]
    cutoff: Option<f64>,
    #[command(flatten)]
    load: LoadOptions,
    /// The rated capacity, to give the result as a share of it
    #[arg(long, value_name = "AH", value_parser = |text: &str| crate::cli::eis::positive(text, Unit::AmpHours))]
    nominal: Option<f64>,
    /// The battery's temperature in °C [default: the mean of the discharge's first and last reading]
    #[arg(long, value_name = "CELSIUS", allow_negative_numbers = true)]
    temperature: Option<f64>,
    /// The temperature in °C to correct the capacity to [default: 25, or an exported run's own]
    #[arg(long, value_name = "CELSIUS")]
    reference_temperature: Option<f64>,
    /// The share of capacity gained for each °C [default: 0.006, or 0.01 for 3 h or less]
    #[arg(long, value_name = "SHARE", value_parser = share_per_kelvin)]
    temperature_coefficient: Option<f64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

fn share_per_kelvin(text: &str) -> Result<f64, &'static str> {
    let share = text.replace(',', ".").parse().ok().filter(|share| (0.0..=0.02).contains(share));
    share.ok_or("write a share from 0 to 0.02, such as 0.006 for 0.6 %")
}

pub fn capacity(arguments: &Capacity) -> Result<Exit> {
    let options = CapacityOptions {
        cutoff_v: arguments.cutoff,
        nominal_ah: arguments.nominal,
        temperature_c: arguments.temperature,
        reference_c: arguments.reference_temperature,
        per_k: arguments.temperature_coefficient,
        load: arguments.load.clone(),
    };
    let found = measure(&arguments.files, &arguments.read, &options);
    let mut errors = Vec::new();
    for (path, outcome) in arguments.files.iter().zip(&found.files) {
        match outcome {
            Ok(warnings) => warn(path, warnings),
            Err(error) if arguments.files.len() == 1 => return Err(failure(path, error.clone())),
            Err(error) => {
                output::tell(&format!("error: {}", failure(path, error.clone())));
                errors.push(&error.message);
            }
        }
    }
    found.warnings.iter().for_each(|warning| output::warn(warning));
    let Some(first) = found.first_whole() else { return Ok(Exit::Error) };
    if arguments.json {
        output::print_json(
            &json!({ "capacity": first, "full_capacity_ah": found.first_full().map(|full| full.discharge.ah), "discharges": found.discharges, "peukert": found.peukert, "errors": errors }),
        )?;
    } else if let [only] = &found.discharges[..] {
        sections::print(&[Capacity::in_full(only)])?;
    } else {
        // Otherwise the first row, which is no capacity, would read as the result.
        let lead = found.first_full().filter(|_| first.emptying).map(Capacity::in_full);
        let all = overview(&found.discharges, found.peukert);
        sections::print(&lead.into_iter().chain([all]).collect::<Vec<_>>())?;
    }
    Ok(if errors.is_empty() { Exit::Done } else { Exit::Error })
}

impl Capacity {
    fn in_full(found: &Found) -> Section {
        let Discharge { ah, wh, mean_current_a, loaded_s, end_v, coup_de_fouet, .. } =
            found.discharge;
        let mut section =
            Section::new(if found.simulated { "Capacity (simulated)" } else { "Capacity" });
        let bound = if found.is_whole { "" } else { "more than " };
        let share =
            found.percent.map(|percent| format!(", {percent:.1} % of nominal")).unwrap_or_default();
        section.row("Capacity", format!("{bound}{}{share}", si(ah, "Ah")));
        if let Some((corrected, correction)) = found.corrected_ah.zip(found.correction) {
            section.row(
                &format!("At {} °C", found.reference_c),
                format!("{bound}{}, {correction}", si(corrected, "Ah")),
            );
        }
        section.row("Energy", known(wh, |wh| si(wh, "Wh")));
        section.row(
            "Discharge",
            format!(
                "{} for {}, to {}",
                si(mean_current_a, "A"),
                duration(loaded_s),
                known(end_v, volts_text)
            ),
        );
        if let Some(dip) = coup_de_fouet {
            section.row(
                "Coup de fouet",
                format!(
                    "{} deep, at {:.3} V after {}",
                    si(dip.depth_v, "V"),
                    dip.trough_v,
                    duration(dip.trough_s)
                ),
            );
        }
        section
    }
}

fn known(value: f64, show: impl FnOnce(f64) -> String) -> String {
    if value.is_nan() { "not known".into() } else { show(value) }
}

fn volts_text(volts: f64) -> String {
    format!("{volts:.3} V")
}

fn overview(found: &[Found], law: Option<Peukert>) -> Section {
    let row =
        |Found {
             file, simulated, discharge, percent, corrected_ah, correction, emptying, ..
         }: &Found| {
            vec![
                if *simulated { format!("{file} (simulated)") } else { file.clone() },
                si(discharge.mean_current_a, "A"),
                duration(discharge.loaded_s),
                known(discharge.end_v, volts_text),
                match percent {
                    _ if *emptying => format!("{} (emptying)", si(discharge.ah, "Ah")),
                    Some(percent) => format!("{} ({percent:.1} %)", si(discharge.ah, "Ah")),
                    None => si(discharge.ah, "Ah"),
                },
                match corrected_ah.zip(*correction) {
                    Some((ah, by)) if !emptying => {
                        format!("{} ({:.1} °C, {}/°C)", si(ah, "Ah"), by.temperature_c, by.per_k)
                    }
                    _ => "-".into(),
                },
                known(discharge.wh, |wh| si(wh, "Wh")),
            ]
        };
    let mut section = Section::new("Discharges");
    let exponent = |law: Peukert| {
        format!(
            "{:.3}{}",
            law.exponent,
            law.stderr.map(|error| format!(" ± {error:.3}")).unwrap_or_default()
        )
    };
    section.row(
        "Peukert's exponent",
        law.map_or("needs whole discharges at two different rates".into(), exponent),
    );
    section.table = Some(Table::new(
        &["File", "Current", "Time", "To", "Capacity", "Corrected", "Energy"],
        found.iter().map(row),
    ));
    section
}
