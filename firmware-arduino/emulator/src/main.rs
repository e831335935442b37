//! What `firmware-arduino/emulate` runs.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use plante::cli::output::{self, Exit, UsageError};
use plante::cli::sim;
use plante::setup::flash::{Bootloader, Image};
use plante_emulator::{Emulator, Flash};

/// Serve the Nano's image, running in simavr, on a pseudo-terminal.
#[derive(Parser)]
#[command(name = "emulate", bin_name = "emulate", args_override_self = true)]
struct Cli {
    /// The image, as Intel hex [default: the one built into plante]
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// Put Arduino's own bootloader in front of the image
    #[arg(long)]
    bootloader: Option<Bootloader>,
    #[command(flatten)]
    bench: sim::Args,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let served = sim::serve(&cli.bench, "an emulated", |circuit, seed| {
        let image = cli.image.as_deref().map_or_else(|| Ok(Image::built_in()), Image::read)?;
        Ok(Box::new(Emulator::new(&Flash::new(&image, cli.bootloader)?, circuit, seed)))
    });
    let exit = served.unwrap_or_else(|error| {
        output::tell(&format!("error: {error:#}"));
        if error.is::<UsageError>() { Exit::Usage } else { Exit::Error }
    });
    ExitCode::from(exit as u8)
}
