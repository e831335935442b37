//! `plante probe`

use clap::Args;
use eyre::Result;
use plante_protocol::{BenchKind, Command};

use super::output::{self, Exit};
use super::ports::PortChoice;
use super::sections;
use crate::config::{Config, NamedBench};
use crate::events::GlitchCount;
use crate::runner::choices::BenchChoices;
use crate::setup::probe::{self, Facts, LinkFigures, Live};
use crate::setup::{SerialLine, Session};
use crate::summary::Section;
use crate::text::signed;

/// More than either bench reads with no current. The bench may hold an earlier trip, or none yet.
const STRAY_A: f64 = 1.0;

/// Show what is connected: a Nano's chips and readings, or bought instruments and their config. It drives no current
#[derive(Args)]
#[command(after_help = "Examples:
  plante probe --port /dev/ttyUSB0
  plante probe --load 192.168.1.20 --supply /dev/ttyUSB1 --bench shed")]
pub struct Probe {
    #[command(flatten)]
    port: PortChoice,
    /// Instruments to look at. Without MODEL@, the model is found by asking
    #[command(flatten)]
    instruments: super::benches::Instruments,
    /// Look at a [benches.NAME] table of the config, or give the printed table this name
    #[arg(long, value_name = "NAME", help_heading = "Bench")]
    bench: Option<String>,
    /// How many readings to show; the bench takes one each second
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=86_400))]
    readings: u32,
    /// Clear the bench's trip first
    #[arg(long)]
    clear_trip: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn probe(arguments: &Probe, config: &Config) -> Result<Exit> {
    let given = NamedBench { port: arguments.port.port.clone(), ..arguments.instruments.given() };
    let is_new =
        |name: &String| given.instruments().next().is_some() && !config.benches.contains_key(name);
    let name = arguments.bench.clone().filter(|name| !is_new(name));
    let bench = BenchChoices { name, given, ..BenchChoices::default() }.resolve(config)?;
    if bench.instruments().next().is_some() {
        return super::probe_instruments::probe(&bench, arguments.bench.as_deref(), arguments.json);
    }
    let port = bench.port.map_or_else(|| arguments.port.path(config), Ok)?;
    let mut session = Session::open(SerialLine::open(&port)?)?;
    if arguments.clear_trip {
        session.ask(Command::ClearTrip)?;
    }
    let facts = probe::facts(&mut session)?;
    let link = probe::link_figures(&mut session)?;
    if !arguments.json {
        sections::print(&[bench_section(&facts), chips_section(&facts), link_section(&link)])?;
        output::print("\nReadings")?;
    }
    let mut readings = Vec::new();
    for _ in 0..arguments.readings {
        let live = Live::new(session.next_reading()?, facts.kind);
        if !arguments.json {
            output::print(&reading_line(&live))?;
        }
        readings.push(live);
    }
    let glitches = session.glitches()?;
    if arguments.json {
        output::print_json(
            &serde_json::json!({ "bench": facts, "link": link, "readings": readings, "glitches": glitches }),
        )?;
    } else {
        let counts = glitches.map_or(GlitchCount::UNKNOWN.into(), |counts| counts.to_string());
        output::print(&format!("\nGlitches\n  {counts}"))?;
    }
    facts.warnings.iter().for_each(|warning| output::warn(warning));
    if link.corrupt_frames + link.retries + u64::from(link.corrupt_frames_at_bench) > 1 {
        output::warn("frames are being lost. Use a shorter USB cable, away from the power leads");
    }
    match readings.pop() {
        Some(Live { current_a: Some(amps), .. }) if amps.abs() >= STRAY_A => {
            output::tell(&format!("{amps:.1} A: {}.", crate::bench::STRAY_CURRENT));
            return Ok(Exit::Tripped);
        }
        Some(Live { trip: Some(cause), .. }) => {
            output::tell(&format!("The bench has tripped: {cause}."));
            return Ok(Exit::Tripped);
        }
        Some(Live { voltage_v: None, .. }) => {
            output::warn("the sense leads read as open. Check that both are connected")
        }
        Some(Live { voltage_v: Some(..-0.3), .. }) => {
            output::warn("the battery or capacitor is connected backwards. Swap its leads")
        }
        _ => {}
    }
    Ok(Exit::Done)
}

pub fn bench_section(facts: &Facts) -> Section {
    let mut section = Section::new("Bench");
    section.row(
        "Kind",
        format!("{}{}", facts.bench, if facts.simulated { " (SIMULATED)" } else { "" }),
    );
    section.row("Firmware", &facts.firmware);
    section.row("Serial", facts.serial.as_deref().unwrap_or("none until it is calibrated"));
    section.row("Last reset", facts.last_reset);
    let up_to = |value: f64, unit: &str| {
        if value > 0.0 { format!("up to {value} {unit}") } else { "no".into() }
    };
    if facts.kind == BenchKind::Guardian {
        section.row("Current", "driven and measured by your supply and load");
    } else {
        section.row("Charge", up_to(facts.max_charge_a, "A"));
        section.row("Discharge", up_to(facts.max_discharge_a, "A"));
    }
    section.row("Voltage", up_to(facts.max_voltage_v, "V"));
    section.row("Cell taps", facts.taps.to_string());
    section.row("Impedance", up_to(facts.max_frequency_hz.into(), "Hz"));
    for leads in &facts.leads {
        section.row(&leads.label(), leads.to_string());
    }
    if facts.stack_room_bytes > 0 {
        section.row(
            "Stack",
            format!(
                "at most {} of {} bytes used so far",
                facts.stack_used_bytes, facts.stack_room_bytes
            ),
        );
    }
    section
}

fn chips_section(facts: &Facts) -> Section {
    let mut section = Section::new("Chips");
    for chip in &facts.chips {
        let state = if chip.answers { "answers" } else { "MISSING" };
        section.row(&format!("{:#04x}", chip.address), format!("{state}  {}", chip.name));
    }
    section
}

fn link_section(link: &LinkFigures) -> Section {
    let mut section = Section::new("Link");
    section.row(
        "Round trip",
        format!("{:.1} ms, at worst {:.1} ms", link.round_trip_ms, link.longest_round_trip_ms),
    );
    section.row(
        "Frames",
        format!(
            "{} good, {} corrupt at the host, {} corrupt at the bench",
            link.frames, link.corrupt_frames, link.corrupt_frames_at_bench
        ),
    );
    section.row("Retries", link.retries.to_string());
    section
}

fn reading_line(live: &Live) -> String {
    let cells: Vec<String> = live.cell_v.iter().map(|volts| format!("{volts:.4}")).collect();
    let parts = [
        Some(format!("  {:7.1} s", live.time_s)),
        Some(live.voltage_v.map_or("nothing measured".into(), |volts| format!("{volts:.4} V"))),
        live.current_a.map(|amperes| format!("{} A", signed(amperes, 3))),
        live.temperature_c.map(|celsius| format!("{celsius:.1} °C")),
        (!cells.is_empty()).then(|| format!("cells {}", cells.join(" "))),
        live.cadmium_v.map(|[positive, negative]| format!("Cd {positive:+.3} {negative:+.3}")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}
