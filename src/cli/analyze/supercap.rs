//! `plante analyze supercap`

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::{failure, volts, warn};
use crate::cli::eis::positive;
use crate::cli::output::{self, Exit};
use crate::cli::sections;
use crate::formats::ReadOptions;
use crate::formats::analyze::amperes;
use crate::formats::analyze::supercap::{Capacitance, SupercapOptions, measure};
use crate::input::Flaw;
use crate::procedure::quantity::Unit;
use crate::summary::{Section, add_spread};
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
    /// The capacitor's rated voltage, which a discharge is measured against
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

fn window(text: &str) -> Result<(f64, f64), Flaw> {
    let (from, to) =
        text.split_once(':').ok_or("write it as FROM:TO, such as 0.1:1 or 100ms:1s")?;
    let (from, to) = (
        if from == "0" { 0.0 } else { positive(from, Unit::Seconds)? },
        positive(to, Unit::Seconds)?,
    );
    if from < to { Ok((from, to)) } else { Err("the window must end after it starts".into()) }
}

pub fn supercap(arguments: &Supercap) -> Result<Exit> {
    let Supercap { file, read, .. } = arguments;
    let options = SupercapOptions {
        current_a: arguments.current,
        rated_v: arguments.rated_voltage,
        esr_window_s: arguments.esr_window,
    };
    let found = measure(file, read, &options).map_err(|error| failure(file, error))?;
    warn(file, &found.warnings);
    if arguments.json {
        output::print_json(&found)?;
    } else {
        sections::print(&[section(&found.supercap, found.simulated)])?;
    }
    Ok(Exit::Done)
}

fn section(found: &Capacitance, simulated: bool) -> Section {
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
    add_spread(&mut section, &found.by_voltage, &found.cycles, usize::MAX);
    section
}
