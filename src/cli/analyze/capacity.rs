//! `plante analyze capacity`

use std::path::{Path, PathBuf};

use clap::Args;
use color_eyre::Result;
use color_eyre::eyre::bail;
use serde::Serialize;
use serde_json::json;

use super::load::Load;
use super::{read, volts, warn};
use crate::analysis::battery::discharge::{Discharge, hole_s};
use crate::analysis::battery::life::{Peukert, peukert};
use crate::analysis::battery::temperature::{REFERENCE_C, capacity_per_k, corrected_capacity};
use crate::analysis::statistics::{mean, range};
use crate::cli::output::{self, Exit, UsageError};
use crate::cli::sections;
use crate::formats::{ReadOptions, Record};
use crate::procedure::quantity::Unit;
use crate::summary::{Section, Table};
use crate::text::{duration, si};

/// A shorter discharge in unnamed units of time is more likely in minutes or hours.
const SHORTEST_PLAIN_S: f64 = 1000.0;
/// Hotter readings are more likely Fahrenheit, or a heat sink's.
const HOTTEST_C: f64 = 60.0;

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
    load: Load,
    /// The rated capacity, to give the result as a share of it
    #[arg(long, value_name = "AH", value_parser = |text: &str| crate::cli::eis::positive(text, Unit::AmpHours))]
    nominal: Option<f64>,
    /// The battery's temperature in °C [default: the record's mean]
    #[arg(long, value_name = "CELSIUS", allow_negative_numbers = true)]
    temperature: Option<f64>,
    /// The temperature in °C to correct the capacity to
    #[arg(long, value_name = "CELSIUS", default_value_t = REFERENCE_C)]
    reference_temperature: f64,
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

#[derive(Serialize)]
struct Found {
    file: String,
    simulated: bool,
    #[serde(flatten)]
    discharge: Discharge,
    percent: Option<f64>,
    temperature_c: Option<f64>,
    corrected_ah: Option<f64>,
    assumptions: Vec<String>,
}

pub fn capacity(arguments: &Capacity) -> Result<Exit> {
    let (mut found, mut errors) = (Vec::new(), Vec::new());
    for path in &arguments.files {
        match arguments.analyse(path) {
            Ok(own) => found.extend(own),
            Err(error) if arguments.files.len() == 1 => return Err(error),
            Err(error) => {
                output::tell(&format!("error: {error:#}"));
                errors.push(format!("{error:#}"));
            }
        }
    }
    let is_whole = |one: &&Found| one.discharge.reached_cutoff || arguments.cutoff.is_none();
    let Some(first) = found.iter().find(is_whole).or(found.first()) else { return Ok(Exit::Error) };
    let comparable = found.iter().filter(is_whole).filter(|one| one.simulated == first.simulated);
    let law = peukert(
        &comparable.map(|one| (one.discharge.mean_current_a, one.discharge.ah)).collect::<Vec<_>>(),
    );
    if law.is_some_and(|law| law.exponent < 1.0) {
        output::warn(
            "Peukert's exponent is below 1, which rate alone never causes: the battery's charge, age or temperature differed between these discharges",
        );
    }
    if arguments.json {
        output::print_json(
            &json!({ "capacity": first, "discharges": found, "peukert": law, "errors": errors }),
        )?;
    } else if let [only] = &found[..] {
        sections::print(&[arguments.in_full(only)])?;
    } else {
        sections::print(&[overview(&found, law)])?;
    }
    Ok(if errors.is_empty() { Exit::Done } else { Exit::Error })
}

impl Capacity {
    fn analyse(&self, path: &Path) -> Result<Vec<Found>> {
        let mut record = read(path, &self.read)?;
        let file = path.display().to_string();
        let mut assumptions = record.warnings.clone();
        let ask = |reason: String| UsageError(format!("{file}: {reason}"));
        if let Some(assumed) = self.load.settle(&mut record).map_err(ask)? {
            warn(path, assumed);
            assumptions.push(assumed.to_owned());
        }
        let all = self.load.discharges(&record.samples, self.cutoff);
        let (low, high) =
            range(record.samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
        if self.cutoff.is_some_and(|cutoff| low > 500.0 * cutoff) {
            bail!(ask(format!(
                "the voltage runs between {low:.0} and {high:.0}, which looks like millivolts; give --unit mV, or --unit mV,mA"
            )));
        }
        if all.is_empty() {
            bail!(
                "{file}: there is no discharge above the cutoff; the voltage runs between {low:.3} and {high:.3} V. Check --cutoff, --unit and --discharge-sign"
            );
        }
        if record.seconds_assumed
            && all.iter().all(|discharge| discharge.loaded_s < SHORTEST_PLAIN_S)
        {
            let length = all[0].loaded_s;
            bail!(UsageError(format!(
                "{file}: the discharge lasts {length:.1} units of time, which is short for seconds; say which with --unit s, min or h"
            )));
        }
        let hole_s = hole_s(&record.samples);
        let describe = |discharge: Discharge| {
            let mut doubts = self.load.doubts(&discharge, &record.samples, hole_s).map_err(ask)?;
            if let Some(cutoff) = self.cutoff.filter(|_| !discharge.reached_cutoff) {
                doubts.push(format!(
                    "a discharge stops at {:.3} V, above the cutoff of {cutoff} V, so the capacity is more than its {:.2} Ah",
                    discharge.end_v, discharge.ah
                ));
            }
            let temperature_c =
                self.temperature.or_else(|| mean_temperature_c(&record, &discharge));
            let corrected = temperature_c.map(|celsius| self.corrected_ah(&discharge, celsius));
            let corrected_ah = corrected.and_then(|ah| ah.map_err(|why| doubts.push(why)).ok());
            doubts.iter().for_each(|doubt| warn(path, doubt));
            Ok(Found {
                file: file.clone(),
                simulated: record.simulated,
                percent: self.nominal.map(|nominal| 100.0 * discharge.ah / nominal),
                corrected_ah,
                temperature_c,
                discharge,
                assumptions: [assumptions.clone(), doubts].concat(),
            })
        };
        all.into_iter().map(describe).collect()
    }

    fn corrected_ah(&self, discharge: &Discharge, celsius: f64) -> Result<f64, String> {
        if self.temperature.is_none() && celsius > HOTTEST_C {
            return Err(format!(
                "{celsius:.0} °C is too hot for a battery, so the capacity is not corrected; give --unit degF, another column, or --temperature"
            ));
        }
        let per_k = self.temperature_coefficient.unwrap_or(capacity_per_k(discharge.loaded_s));
        corrected_capacity(discharge.ah, celsius, self.reference_temperature, per_k).ok_or_else(
            || {
                format!(
                    "{celsius:.0} °C is too far from {} °C to correct the capacity",
                    self.reference_temperature
                )
            },
        )
    }

    fn in_full(&self, found: &Found) -> Section {
        let Discharge {
            ah,
            wh,
            mean_current_a,
            loaded_s,
            end_v,
            reached_cutoff,
            coup_de_fouet,
            ..
        } = found.discharge;
        let mut section =
            Section::new(if found.simulated { "Capacity (simulated)" } else { "Capacity" });
        let bound = if self.cutoff.is_some() && !reached_cutoff { "more than " } else { "" };
        let share =
            found.percent.map(|percent| format!(", {percent:.1} % of nominal")).unwrap_or_default();
        section.row("Capacity", format!("{bound}{}{share}", si(ah, "Ah")));
        if let Some((corrected, celsius)) = found.corrected_ah.zip(found.temperature_c) {
            section.row(
                &format!("At {} °C", self.reference_temperature),
                format!("{}, corrected from {celsius:.1} °C", si(corrected, "Ah")),
            );
        }
        section.row("Energy", si(wh, "Wh"));
        section.row(
            "Discharge",
            format!("{} for {}, to {end_v:.3} V", si(mean_current_a, "A"), duration(loaded_s)),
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

fn mean_temperature_c(record: &Record, discharge: &Discharge) -> Option<f64> {
    let is_during =
        |(time_s, _): &&(f64, f64)| (discharge.start_s..=discharge.end_s).contains(time_s);
    mean(&record.temperatures.iter().filter(is_during).map(|reading| reading.1).collect::<Vec<_>>())
}

fn overview(found: &[Found], law: Option<Peukert>) -> Section {
    let row = |Found { file, simulated, discharge, percent, corrected_ah, .. }: &Found| {
        vec![
            if *simulated { format!("{file} (simulated)") } else { file.clone() },
            si(discharge.mean_current_a, "A"),
            duration(discharge.loaded_s),
            format!("{:.3} V", discharge.end_v),
            si(discharge.ah, "Ah")
                + &percent.map(|percent| format!(" ({percent:.1} %)")).unwrap_or_default(),
            corrected_ah.map_or("-".into(), |ah| si(ah, "Ah")),
            si(discharge.wh, "Wh"),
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
