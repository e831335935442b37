//! Arguments to calls, one file a command.

pub mod output;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use color_eyre::Result;

use output::{Exit, UsageError};

/// Bench controller for lead-acid batteries and supercapacitors.
#[derive(Parser)]
#[command(name = "plante", version)]
struct Cli {
    /// Use this config file instead of the default one
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {}

pub fn main() -> ExitCode {
    let _ = color_eyre::install();
    let exit = dispatch(Cli::parse()).unwrap_or_else(|error| {
        output::tell(&format!("error: {error:#}"));
        if error.downcast_ref::<UsageError>().is_some() { Exit::Usage } else { Exit::Error }
    });
    ExitCode::from(exit as u8)
}

fn dispatch(cli: Cli) -> Result<Exit> {
    match cli.command {
        None => Ok(Exit::Usage),
        Some(command) => match command {},
    }
}
