//! `plante ports`, and the choice of a port that the other set-up commands share.

use std::path::PathBuf;

use clap::Args;
use eyre::Result;

use super::output::{self, Exit, UsageError};
use super::sections;
use crate::config::Config;
use crate::setup::ports::{PortInfo, likely_ports};
use crate::summary::Table;

/// List the serial ports that may be a bench
#[derive(Args)]
pub struct Ports {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct PortChoice {
    /// The bench's serial port [default: `bench.port` in the config]
    #[arg(long, value_name = "PATH")]
    pub port: Option<PathBuf>,
}

impl PortChoice {
    /// Never guessed: opening a port resets whatever is on it.
    pub fn path(&self, config: &Config) -> Result<PathBuf, UsageError> {
        self.port.clone().or_else(|| config.bench.port.clone()).ok_or_else(|| {
            UsageError(
                "no port is configured. Name one with --port. `plante ports` lists the ports"
                    .into(),
            )
        })
    }
}

pub fn ports(arguments: &Ports) -> Result<Exit> {
    let ports = likely_ports();
    if arguments.json {
        output::print_json(&serde_json::json!({ "ports": ports }))?;
    } else if ports.is_empty() {
        output::print(
            "No USB serial port was found. Plug the bench in with a cable that carries data.\n\
             On Ubuntu, brltty takes over the port of a Nano clone. Remove it with `sudo apt-get remove brltty`.\n\
             To try plante without a bench, use `plante run nife --sim`.",
        )?;
    } else {
        let table =
            Table::new(&["Port", "Likely", "Adapter", "Stable name"], ports.iter().map(row));
        output::print(&sections::table(&table).join("\n"))?;
    }
    for port in ports.iter().filter(|port| port.likely && !port.permitted) {
        output::warn(&crate::link::PortError::Denied(port.path.clone()).to_string());
    }
    Ok(Exit::Done)
}

fn row(port: &PortInfo) -> Vec<String> {
    vec![
        port.path.display().to_string(),
        if port.likely { "yes" } else { "no" }.into(),
        port.description.clone(),
        port.lasting_path.as_ref().map_or("-".into(), |path| path.display().to_string()),
    ]
}
