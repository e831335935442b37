//! `plante analyze supercap`

use std::path::PathBuf;

use clap::Args;
use color_eyre::Result;
use color_eyre::eyre::{bail, eyre};
use serde::Serialize;
use serde_json::json;

use super::{amperes, read, volts, warn};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::working_current_a;
use crate::analysis::statistics::range;
use crate::analysis::supercap::{self, Measured, energy_j, peak_power_w};
use crate::cli::eis::positive;
use crate::cli::output::{self, Exit, UsageError};
use crate::cli::sections;
use crate::formats::{ReadOptions, Record};
use crate::procedure::quantity::Unit;
use crate::summary::Section;
use crate::text::si;

/// Find a supercapacitor's capacitance and ESR in a record of a constant current
#[derive(Args)]
#[command(after_help = "Examples:
  plante analyze supercap discharge.csv --current 3A --rated-voltage 3V      the 80-40 % method
  plante analyze supercap charge.csv --current 2.3A                          the ramp and the cut")]
pub struct Supercap {
    /// A table of time and voltage, and perhaps current
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// The steady current [default: the record's own]
    #[arg(long, value_name = "AMPERES", value_parser = amperes, allow_hyphen_values = true)]
    current: Option<f64>,
    /// The part's rated voltage, which a discharge is measured against
    #[arg(long, value_name = "VOLTS", value_parser = volts)]
    rated_voltage: Option<f64>,
    /// The times after the start of a discharge to fit for ESR, such as 0.1:1 [default: from 90 to 70 % of the rated voltage]
    #[arg(long, value_name = "FROM:TO", value_parser = window)]
    esr_window: Option<(f64, f64)>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

fn window(text: &str) -> Result<(f64, f64), String> {
    let (from, to) =
        text.split_once(':').ok_or("write it as FROM:TO, such as 0.1:1 or 100ms:1s")?;
    let (from, to) = (
        if from == "0" { 0.0 } else { positive(from, Unit::Seconds)? },
        positive(to, Unit::Seconds)?,
    );
    if from < to { Ok((from, to)) } else { Err("the window must end after it starts".into()) }
}

#[derive(Serialize)]
struct Found {
    method: &'static str,
    capacitance_f: f64,
    /// Half the 95 % interval, as is `esr_margin_ohm`.
    capacitance_margin_f: f64,
    esr_ohm: Option<f64>,
    esr_margin_ohm: Option<f64>,
    esr_window_s: Option<(f64, f64)>,
    current_a: f64,
    /// The voltage that energy and power are given at.
    voltage_v: f64,
    energy_j: f64,
    peak_power_w: Option<f64>,
}

impl Found {
    fn new(
        method: &'static str,
        farads: Measured,
        ohms: Option<Measured>,
        current_a: f64,
        voltage_v: f64,
    ) -> Self {
        Self {
            method,
            capacitance_f: farads.value,
            capacitance_margin_f: farads.margin(),
            esr_ohm: ohms.map(|esr| esr.value),
            esr_margin_ohm: ohms.map(Measured::margin),
            esr_window_s: None,
            current_a,
            voltage_v,
            energy_j: energy_j(farads.value, voltage_v),
            peak_power_w: ohms.and_then(|esr| peak_power_w(voltage_v, esr.value)),
        }
    }
}

pub fn supercap(arguments: &Supercap) -> Result<Exit> {
    let mut record = read(&arguments.file, &arguments.read)?;
    let file = arguments.file.display();
    if !record.has_current && arguments.current.is_none() {
        bail!(UsageError(format!(
            "{file}: there is no current column; give the current with --current"
        )));
    }
    let samples = &record.samples;
    let top = (0..samples.len())
        .max_by(|&a, &b| samples[a].voltage_v.total_cmp(&samples[b].voltage_v))
        .unwrap_or(0);
    let fall_v = |part: &[Sample]| {
        range(part.iter().map(|sample| sample.voltage_v)).map_or(0.0, |(low, high)| high - low)
    };
    let (rise_v, fall_v) = (fall_v(&samples[..=top]), fall_v(&samples[top..]));
    let falls_far = arguments
        .rated_voltage
        .and_then(|rated_v| supercap::reaches_forty(samples, rated_v))
        .is_some();
    let logged_a = working_current_a(samples, |_| true);
    if let Some(given_a) = arguments
        .current
        .filter(|given_a| logged_a > 0.0 && (logged_a / given_a - 1.0).abs() > 0.02)
    {
        warn(
            &arguments.file,
            &format!(
                "the record's own current is {}, and --current {} is used instead",
                si(logged_a, "A"),
                si(given_a, "A")
            ),
        );
    }
    let found = match arguments.rated_voltage {
        _ if fall_v < 0.5 * rise_v && !falls_far => arguments.charge(&mut record, top),
        Some(rated_v) => {
            supercap::eighty_forty(samples, rated_v, arguments.current, arguments.esr_window).map(
                |found| Found {
                    esr_window_s: Some(found.esr_window_s),
                    ..Found::new(
                        "80-40 % discharge",
                        found.capacitance_f,
                        found.esr_ohm,
                        found.current_a,
                        rated_v,
                    )
                },
            )
        }
        None => bail!(UsageError(format!(
            "{file}: a discharge is measured from 80 to 40 % of the rated voltage; give it with --rated-voltage"
        ))),
    };
    let found = found.map_err(|error| eyre!("{file}: {error}"))?;
    if found.esr_ohm.is_none() {
        warn(
            &arguments.file,
            "there is no ESR, since the record does not show the step in voltage between a rest and the steady current",
        );
    }
    if arguments.json {
        output::print_json(
            &json!({ "supercap": found, "simulated": record.simulated, "assumptions": record.warnings }),
        )?;
    } else {
        sections::print(&[section(&found, record.simulated)])?;
    }
    Ok(Exit::Done)
}

impl Supercap {
    /// `top` is the sample with the highest voltage.
    fn charge(&self, record: &mut Record, top: usize) -> Result<Found, crate::analysis::Error> {
        let samples = &mut record.samples;
        if self.esr_window.is_some() {
            warn(&self.file, "--esr-window is for a discharge, and this is a charge");
        }
        let mut is_cut = true;
        if let Some(amperes) = self.current {
            let stretch;
            (stretch, is_cut) = supercap::charging_stretch(samples).unwrap_or((0..=top, false));
            for (index, sample) in samples.iter_mut().enumerate() {
                sample.current_a = if stretch.contains(&index) { amperes } else { 0.0 };
            }
        } else if samples[..top].iter().map(|sample| sample.current_a).sum::<f64>() < 0.0 {
            warn(
                &self.file,
                "charge is taken as negative, since the voltage rises under that current",
            );
            samples.iter_mut().for_each(|sample| sample.current_a = -sample.current_a);
        }
        let ramp = supercap::ramp(samples)?;
        let esr = supercap::cut(samples)
            .ok()
            .map(|cut| cut.esr_ohm)
            .filter(|esr| is_cut && esr.value > esr.margin());
        let voltage_v = self.rated_voltage.unwrap_or(ramp.end_v);
        Ok(Found::new("ramp and cut", ramp.capacitance_f, esr, ramp.current_a.value, voltage_v))
    }
}

fn section(found: &Found, simulated: bool) -> Section {
    let mut section =
        Section::new(if simulated { "Supercapacitor (simulated)" } else { "Supercapacitor" });
    section.row("Method", format!("{} at {}", found.method, si(found.current_a, "A")));
    section.row(
        "Capacitance",
        format!("{} ± {}", si(found.capacitance_f, "F"), si(found.capacitance_margin_f, "F")),
    );
    if let Some((ohms, margin)) = found.esr_ohm.zip(found.esr_margin_ohm) {
        let window = found.esr_window_s.map(|(from, to)| {
            format!(", from a line over {from:.2} to {to:.2} s after the load came on")
        });
        section.row(
            "ESR",
            format!("{} ± {}{}", si(ohms, "Ω"), si(margin, "Ω"), window.unwrap_or_default()),
        );
    }
    section.row("Energy", format!("{} at {:.2} V", si(found.energy_j, "J"), found.voltage_v));
    if let Some(watts) = found.peak_power_w {
        section.row("Peak power", si(watts, "W"));
    }
    section
}
