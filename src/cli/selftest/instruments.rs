//! `plante selftest` on bought instruments.

use std::path::PathBuf;

use clap::Args;
use eyre::{Result, bail};
use serde_json::json;

use super::show;
use crate::bench::instruments::selftest::Setup;
use crate::cli::benches::Instruments;
use crate::cli::output::{self, Exit};
use crate::cli::{act, run};
use crate::config::{Config, NamedBench, Wiring};
use crate::input::Flaw;
use crate::procedure::quantity::{Quantity, Unit};
use crate::runner::choices::BenchChoices;
use crate::runner::selftest::{self, CURRENTS_A, Report};

#[derive(Args)]
pub struct Bought {
    /// A [benches.NAME] table of the config
    #[arg(long, value_name = "NAME", help_heading = "Bench")]
    bench: Option<String>,
    #[command(flatten)]
    instruments: Instruments,
    /// The load has no sense leads
    #[arg(long, help_heading = "Bench")]
    no_remote_sense: bool,
    /// The current for a bought instrument, from 0.2 to 5 A
    #[arg(long, value_name = "AMPS", default_value = "0.5", value_parser = current, help_heading = "Bench")]
    current: f64,
    /// Run the self-test against a saved transcript, with no instrument
    #[arg(long, value_name = "FILE", conflicts_with_all = ["bench", "load", "supply", "meter", "sim", "port"])]
    pub replay: Option<PathBuf>,
}

fn current(text: &str) -> Result<f64, Flaw> {
    let amps = text.parse().or_else(|_| Quantity::parse_in(text, Unit::Amps))?;
    CURRENTS_A.contains(&amps).then_some(amps).ok_or("use a current of 0.2 to 5 A".into())
}

impl Bought {
    pub fn bench(&self, config: &Config) -> Result<NamedBench> {
        let remote_sense = self.no_remote_sense.then_some(false);
        let given = NamedBench { remote_sense, ..self.instruments.given() };
        BenchChoices { name: self.bench.clone(), given, ..BenchChoices::default() }.resolve(config)
    }

    pub fn test(
        &self,
        wiring: &Wiring,
        yes: bool,
        config: &Config,
    ) -> Result<Vec<(Report, PathBuf)>> {
        if wiring.guardian {
            output::warn(
                "the guardian's relays stay open, so connect each instrument straight to the battery. `plante selftest --port` tests the guardian",
            );
        }
        let question = format!(
            "This drives {} A through a lead-acid battery for a few minutes. Is one connected?",
            self.current
        );
        if !yes && run::has_terminal() && !act::agrees(&question)? {
            bail!("nothing was tested");
        }
        let setup = Setup {
            current_a: self.current,
            remote_sense: wiring.remote_sense,
            channels: wiring.channels.clone(),
        };
        let test = |one: &crate::config::Instrument| {
            output::tell(&format!("Testing the {} at {}", one.role, one.address));
            Ok((selftest::run(one, setup.clone(), config, show)?, selftest::transcript_path(one)?))
        };
        wiring.instruments.iter().map(test).collect()
    }
}

/// Each report comes with its transcript's path.
pub fn conclude(reports: &[(Report, PathBuf)], as_json: bool) -> Result<Exit> {
    let has_passed = |report: &Report| report.failed().next().is_none();
    let passed = reports.iter().all(|(report, _)| has_passed(report));
    if as_json {
        let each = reports.iter().map(|(report, path)| {
            let one = &report.instrument;
            json!({
                "role": one.role, "model": one.model, "address": one.address, "passed": has_passed(report),
                "checks": report.checks, "transcript": path.to_string_lossy(),
            })
        });
        output::print_json(&json!({
            "passed": passed,
            "simulated": reports.iter().any(|(report, _)| report.is_simulated()),
            "checks": reports.iter().flat_map(|(report, _)| &report.checks).collect::<Vec<_>>(),
            "instruments": each.collect::<Vec<_>>(),
        }))?;
    }
    for (report, path) in reports.iter().filter(|_| !as_json) {
        let (one, verdict) = (&report.instrument, report.verdict());
        output::print(&format!(
            "The {} at {} {verdict}.\nIts transcript is {}",
            one.role,
            one.address,
            path.display()
        ))?;
    }
    Ok(if passed { Exit::Done } else { Exit::Failed })
}
