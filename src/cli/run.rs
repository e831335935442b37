//! `plante run`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;

use super::choices::Choices;
use super::headless::Narrator;
use super::output::{self, Exit, UsageError};
use super::{attach, queue};
use crate::config::Config;
use crate::formats::calibration;
use crate::runner::{self, Pace, Start, launch};

/// Run a procedure on a bench or on the simulator
#[derive(Args)]
#[command(after_help = "Examples:
  plante run nife --sim
  plante run nife --sim --speed max --headless --out trial.plante
  plante run nife-capacity --port /dev/ttyUSB0 --battery lab-3 --set capacity=100Ah --set cells=6
  plante run nife-capacity --load siglent-sdl1000x@192.168.1.20 --set capacity=17Ah --set cells=6")]
pub struct Run {
    #[command(flatten)]
    choices: Choices,
    /// Where to write the log; an existing file is never overwritten
    #[arg(long, value_name = "LOG")]
    out: Option<PathBuf>,
    /// Simulated seconds in a real one, or `max` [default: a few minutes in all]
    #[arg(long, value_name = "N|max", conflicts_with = "port")]
    speed: Option<Pace>,
    /// The same seed gives the same simulated results [default: 1]
    #[arg(long, value_name = "N", conflicts_with = "port")]
    seed: Option<u64>,
    /// A line saved by `eis soc --save`, from which sweeps estimate state of charge
    #[arg(long, value_name = "FILE")]
    soc_calibration: Option<PathBuf>,
    /// A file saved by `analyze predict --save`, from which a discharge predicts the capacity
    #[arg(long, value_name = "FILE")]
    capacity_calibration: Option<PathBuf>,
    #[command(flatten)]
    manner: Manner,
}

/// Where a run's process lives, for `run` and `resume`.
#[derive(Args)]
pub struct Manner {
    /// Stay in the foreground and print plain lines, with no full screen
    #[arg(long)]
    pub headless: bool,
    /// Start in the background, print the log's path and return
    #[arg(long, conflicts_with = "headless")]
    pub detach: bool,
    /// Confirm the prompts that come before any current flows
    #[arg(long, short)]
    pub yes: bool,
    /// Print the final summary as JSON
    #[arg(long)]
    pub json: bool,
    #[arg(long, hide = true)]
    pub background_child: bool,
}

impl Manner {
    /// Whether the run belongs in this very process.
    pub fn is_here(&self) -> bool {
        self.headless || self.background_child
    }

    /// Runs this same command line in a process of its own, then shows it or leaves it.
    pub fn hand_over(&self, config: &Config) -> Result<Exit> {
        if !(self.detach || has_terminal()) {
            let advice = "there is no terminal to draw on. Add --headless to run in the foreground, or --detach for the background";
            return Err(UsageError(advice.into()).into());
        }
        let log = launch::detached(std::env::args_os().skip(1))?;
        match (self.detach, self.json) {
            (false, _) => return attach::watch(&log, config, self.json),
            (true, true) => {
                output::print_json(&serde_json::json!({ "log": log.to_string_lossy() }))?
            }
            (true, false) => output::print(&log.to_string_lossy())?,
        }
        Ok(Exit::Done)
    }

    pub fn narrator(&self, log: &Path) -> Narrator {
        Narrator::new(log, self.background_child)
    }
}

pub fn has_terminal() -> bool {
    std::io::stdin().is_terminal() && std::io::stdout().is_terminal()
}

pub fn run(arguments: Run, config: &Config) -> Result<Exit> {
    let (choices, manner) = (arguments.choices.for_run()?, &arguments.manner);
    if choices.simulate.is_none() && (arguments.speed.is_some() || arguments.seed.is_some()) {
        return Err(UsageError("--speed and --seed are for a simulation. Add --sim".into()).into());
    }
    let prepared = choices.prepare(config)?;
    if prepared.port.is_none() && prepared.wiring.is_none() && prepared.model.is_none() {
        return Err(UsageError(format!(
            "no bench is set. Try the simulator with `plante run {} --sim`, or name a bench with \
             --load WHAT or --port PATH (`plante ports` lists them), or set `port` in the config (see `plante config`)",
            choices.procedure
        )).into());
    }
    if prepared.model.is_some() && prepared.wiring.is_none() && !manner.background_child {
        super::check::beyond_any_bench(&prepared.plan)
            .iter()
            .for_each(|warning| output::warn(warning));
    }
    let can_learn = arguments.capacity_calibration.is_some() || choices.battery.is_some();
    if prepared.plan.test == Some(crate::procedure::Test::Prediction)
        && !can_learn
        && !manner.background_child
    {
        output::warn(
            "this run will have nothing to predict from. Give --capacity-calibration FILE, or a --battery that has three whole discharges in its history",
        );
    }
    if !manner.is_here() {
        return manner.hand_over(config);
    }
    let soc_path = arguments.soc_calibration.as_ref().or(prepared.soc_calibration.as_ref());
    let soc_calibration = soc_path.map(|path| calibration::load(path)).transpose()?;
    let capacity_path =
        arguments.capacity_calibration.as_ref().or(prepared.capacity_calibration.as_ref());
    let start = Start {
        soc_calibration: soc_calibration.map(serde_json::to_value).transpose()?,
        capacity_calibration: capacity_path
            .map(|path| calibration::load_capacity(path))
            .transpose()?,
        recall: crate::history::recall,
        prepared,
        battery_id: choices.battery,
        out: arguments.out,
        pace: arguments.speed,
        seed: arguments.seed.unwrap_or(1),
        confirm_opening: manner.yes,
    };
    let log = runner::start(start, config, |log| {
        let mut narrator = manner.narrator(log);
        move |state, events| narrator.tell(state, events)
    })?;
    queue::conclude(&log, config, manner)
}
