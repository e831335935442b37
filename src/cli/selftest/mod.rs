//! `plante selftest`

mod instruments;

use clap::{Args, ValueEnum};
use eyre::Result;
use plante_protocol::BenchKind;

use super::calibrate::Terminal;
use super::output::{self, Exit};
use super::ports::PortChoice;
use crate::config::Config;
use crate::input::Flaw;
use crate::procedure::quantity::{Quantity, Unit};
use crate::runner;
use crate::setup::calibrate::Operator;
use crate::setup::selftest::rehearsal::rehearse;
use crate::setup::selftest::{self, Builder, Check, Outcome, RESISTOR_OHM, Task};
use crate::setup::{SerialLine, Session};
use crate::simulator::parts::Network;
use crate::simulator::{Bench, Fault};

/// Check a newly built bench on a power resistor, or prove a bought instrument's own stops
#[derive(Args)]
#[command(after_help = "Examples:
  plante selftest --resistor 1                            a Nano's bench, with no battery
  plante selftest --load siglent-sdl1000x@192.168.1.20    a bought load, on a battery")]
pub struct Selftest {
    #[command(flatten)]
    port: PortChoice,
    #[command(flatten)]
    bought: instruments::Bought,
    /// The resistor's value, from 0.1 to 10 Ω, to compare the bench's readings with
    #[arg(long, value_name = "OHMS", value_parser = resistance)]
    resistor: Option<f64>,
    /// Take the resistor or the battery as connected, and skip the checks that need a hand
    #[arg(long, short)]
    yes: bool,
    /// Try the self-test on a simulated bench
    #[arg(long, value_name = "BENCH", num_args = 0..=1, require_equals = true, default_missing_value = "battery", conflicts_with_all = ["port", "bench", "load", "supply", "meter"])]
    sim: Option<Kind>,
    /// Break something on the simulated bench, such as welded-relay or blown-fuse
    #[arg(long, value_name = "NAME", requires = "sim")]
    fault: Vec<Fault>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Basic,
    Guardian,
    Battery,
}

fn resistance(text: &str) -> Result<f64, Flaw> {
    let ohm = text.parse().or_else(|_| Quantity::parse_in(text, Unit::Ohms))?;
    RESISTOR_OHM.contains(&ohm).then_some(ohm).ok_or("use a resistor of 0.1 to 10 Ω".into())
}

struct Person {
    /// None if nobody can lend a hand.
    terminal: Option<Terminal>,
    task: Task,
}

impl Builder for Person {
    fn ask(&mut self, task: Task) {
        self.task = task;
        if self.terminal.is_some() {
            output::tell(&format!("\n{task}\nPress Enter to go on, or type skip:"));
        }
    }

    fn answer(&mut self) -> Option<bool> {
        let Some(terminal) = &mut self.terminal else {
            return Some(self.task == Task::ConnectResistor);
        };
        let Ok(line) = terminal.answer() else { return Some(false) };
        match line?.trim().to_lowercase().as_str() {
            "" | "y" | "yes" => Some(true),
            "skip" | "s" | "n" | "no" => Some(false),
            _ => {
                output::tell("Press Enter alone, or type skip:");
                None
            }
        }
    }

    fn show(&mut self, check: &Check) {
        show(check);
    }
}

fn show(Check { name, result, detail }: &Check) {
    let word = match result {
        Outcome::Passed => "ok",
        Outcome::Failed => "FAILED",
        Outcome::Skipped => "skipped",
    };
    output::tell(&format!("{word:8} {name:15} {detail}"));
}

pub fn selftest(arguments: &Selftest, config: &Config) -> Result<Exit> {
    if let Some(path) = &arguments.bought.replay {
        return instruments::conclude(
            &[(runner::selftest::replay(path, show)?, path.clone())],
            arguments.json,
        );
    }
    let bench = arguments.bought.bench(config)?;
    if let Some(wiring) = runner::choices::wiring(&bench)? {
        return instruments::conclude(
            &arguments.bought.test(&wiring, arguments.yes, config)?,
            arguments.json,
        );
    }
    let config = &mut config.clone();
    config.bench.port = bench.port;
    let (checks, simulated) = match arguments.sim {
        Some(kind) => (simulate(kind, arguments)?, true),
        None => {
            let mut session = Session::open(SerialLine::open(&arguments.port.path(config)?)?)?;
            let simulated = session.identity.simulated;
            let terminal = (!arguments.yes && !simulated).then(Terminal::new);
            let mut person = Person { terminal, task: Task::ConnectResistor };
            (selftest::run(&mut session, &mut person, arguments.resistor)?, simulated)
        }
    };
    let with = |result| checks.iter().filter(move |check| check.result == result);
    let failed = with(Outcome::Failed).next();
    let skipped: Vec<_> = with(Outcome::Skipped).map(|check| check.name.as_str()).collect();
    if arguments.json {
        output::print_json(&serde_json::json!({
            "passed": failed.is_none(), "simulated": simulated, "checks": checks,
        }))?;
    } else {
        let bench = if simulated { "The SIMULATED bench" } else { "The bench" };
        output::print(&match failed {
            Some(Check { name, detail, .. }) => {
                format!("{bench} failed the check `{name}`: {detail}.")
            }
            None if skipped.is_empty() => {
                format!("{bench} passed every check. Next, run `plante calibrate`.")
            }
            None => format!("{bench} passed, but these were not checked: {}.", skipped.join(", ")),
        })?;
    }
    Ok(if failed.is_some() { Exit::Failed } else { Exit::Done })
}

fn simulate(kind: Kind, arguments: &Selftest) -> Result<Vec<Check>> {
    let kind = match kind {
        Kind::Basic => BenchKind::Basic,
        Kind::Guardian => BenchKind::Guardian,
        Kind::Battery => BenchKind::Battery,
    };
    let ohm = arguments.resistor.unwrap_or(1.0);
    let mut bench = Bench::new(kind, Box::new(Network::resistor(ohm)), 1);
    arguments.fault.iter().for_each(|fault| bench.inject(*fault));
    rehearse(bench, ohm, show)
}
