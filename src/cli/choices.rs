//! The arguments that choose a procedure and a part, which `run` and `check` share.

use std::path::PathBuf;

use clap::Args;
use eyre::{Result, bail};

use crate::calendar::{Hours, Zone};
use crate::input::Flaw;
use crate::runlog::Log;
use crate::runner::choices::RunChoices;
use crate::runner::clock::unix_s;
use crate::runner::registry;

#[derive(Args)]
pub struct Choices {
    /// A built-in procedure (see `plante procedures`) or a procedure file
    procedure: String,
    /// Use the simulator, with the procedure's own model, the one named, or a model file
    #[arg(long, value_name = "MODEL", num_args = 0..=1, require_equals = true)]
    sim: Option<Option<String>>,
    /// The battery's identity, which its history is kept under; it may be one from the config
    #[arg(long, value_name = "ID", value_parser = identity)]
    battery: Option<String>,
    /// Change a parameter of the procedure
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// Take the battery, the bench and the charge that was removed from this earlier run
    #[arg(long, value_name = "LOG")]
    after: Option<PathBuf>,
    /// Start later: 08:00, "Mon 08:00", "2026-03-02 08:00" or "in 2 h", in local time
    #[arg(long, value_name = "TIME", value_parser = later)]
    at: Option<f64>,
    /// When the operator is there, as in "Mon-Fri 08:00-17:00". Rests are lengthened to fit
    #[arg(long, value_name = "HOURS")]
    hours: Option<Hours>,
    /// In a simulation, answer the prompts yourself
    #[arg(long, requires = "sim")]
    by_hand: bool,
    #[command(flatten)]
    bench: super::benches::Bench,
}

impl Choices {
    pub fn battery(&self) -> Option<&str> {
        self.battery.as_deref()
    }

    pub fn for_run(&self) -> Result<RunChoices> {
        let choices = RunChoices {
            procedure: self.procedure.clone(),
            battery: self.battery.clone(),
            set: self.set.clone(),
            simulate: self.sim.clone(),
            bench: self.bench.choices(),
            start_unix_s: self.at,
            hours: self.hours.clone(),
            by_hand: self.by_hand,
        };
        let Some(earlier) = &self.after else { return Ok(choices) };
        let log = Log::open(&registry::find(earlier)?)?;
        if log.is_live() {
            bail!("that run is still going. To follow it, use `plante queue add`");
        }
        Ok(choices.after(log.state())?.as_left_by(log.state()))
    }
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) =
        text.split_once('=').ok_or("write NAME=VALUE, as in --set capacity=100Ah")?;
    Ok((name.trim().into(), value.into()))
}

fn later(text: &str) -> Result<f64, Flaw> {
    Zone::here().read_start(text, unix_s())
}

pub fn identity(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_string())
        .filter(|id| (1..=200).contains(&id.chars().count()))
        .ok_or("write 1 to 200 characters")
}
