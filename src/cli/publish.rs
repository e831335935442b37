//! `plante publish`

use clap::Args;
use eyre::Result;

use super::broker::BrokerChoice;
use super::output::{self, Exit, UsageError};
use crate::config::Config;
use crate::lab::{self, MAX_PC_BYTES};

/// Send the state and the events of your runs to an MQTT broker, until it is stopped
#[derive(Args)]
#[command(after_help = "Examples:
  plante publish --mqtt mqtt://broker.example.org
  plante publish --mqtt mqtts://bench@broker.example.org --password-file secret --pc room-12

It only reads the runs' logs. `plante status --mqtt URL` and `plante --mqtt URL` show what every PC
sends. `plante systemd publish` prints a unit that keeps it running.")]
pub struct Publish {
    #[command(flatten)]
    broker: BrokerChoice,
    /// This PC's name in topics and on the board [default: `pc` in the config, or the host name]
    #[arg(long, value_name = "NAME")]
    pc: Option<String>,
}

pub fn publish(arguments: &Publish, config: &Config) -> Result<Exit> {
    let broker = arguments.broker.broker(config)?;
    let host = || std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    let pc = arguments.pc.clone().or(config.mqtt.pc.clone()).or_else(host).unwrap_or_default();
    if !(1..=MAX_PC_BYTES).contains(&pc.trim().len()) {
        let why = format!("this PC's name must have 1 to {MAX_PC_BYTES} bytes. Give one with --pc");
        return Err(UsageError(why).into());
    }
    match lab::publish(&broker, pc.trim(), &mut output::tell)? {}
}
