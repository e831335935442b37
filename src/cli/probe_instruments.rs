//! `plante probe` on bought instruments

use eyre::Result;

use super::output::{self, Exit};
use super::sections;
use crate::bench::instruments::survey::Found;
use crate::config::{NamedBench, Role};
use crate::runner::probe::{config_text, probe_instrument};
use crate::setup::{SerialLine, Session, probe as nano};
use crate::summary::Section;
use crate::text::{printable_lines, signed};

pub fn probe(bench: &NamedBench, name: Option<&str>, json: bool) -> Result<Exit> {
    let found = bench
        .instruments()
        .map(|(role, what)| probe_instrument(role, what))
        .collect::<Result<Vec<_>>>()?;
    let ask_nano = |port| nano::facts(&mut Session::open(SerialLine::open(port)?)?);
    let guardian = bench.port.as_deref().map(ask_nano).transpose()?;
    let name = name.unwrap_or("mine");
    let config = config_text(name, bench, &found);
    if json {
        output::print_json(
            &serde_json::json!({ "instruments": found, "bench": guardian, "config": config }),
        )?;
        return Ok(Exit::Done);
    }
    sections::print(
        &found
            .iter()
            .map(section)
            .chain(guardian.iter().map(super::probe::bench_section))
            .collect::<Vec<_>>(),
    )?;
    let advice = format!(
        "\nAdd this to the file that `plante config --path` names. Then choose it with --bench {name}.\n\n{config}"
    );
    output::print(printable_lines(&advice).trim_end())?;
    Ok(Exit::Done)
}

fn section(found: &Found) -> Section {
    let mut section = Section::new(match found.role {
        Role::Load => "Load",
        Role::Supply => "Supply",
        Role::Meter => "Meter",
    });
    section.row("Model", format!("{} at {}", found.model, found.address));
    section.row("Identity", &found.identity);
    if let Some(rated) = found.ratings {
        section.row(
            "Ratings",
            format!(
                "{} V, {} A, {} W",
                rated.max_voltage_v, rated.max_current_a, rated.max_power_w
            ),
        );
    }
    if let Some(reading) = found.reading {
        let temperature =
            reading.temperature_c.map_or(String::new(), |celsius| format!(", {celsius} °C"));
        section.row(
            "Reading",
            format!("{:.3} V, {} A{temperature}", reading.voltage_v, signed(reading.current_a, 3)),
        );
        section.row("Output", if reading.is_on { "ON" } else { "off" });
    }
    section
}
