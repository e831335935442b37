//! `plante flash`

use std::path::PathBuf;

use clap::Args;
use eyre::{Result, WrapErr, bail};

use super::output::{self, Exit};
use super::ports::PortChoice;
use crate::config::Config;
use crate::setup::flash::{self, Bootloader, Image};
use crate::setup::{SerialLine, Session};

/// Write the firmware to an Arduino Nano with avrdude, and keep its calibration
#[derive(Args)]
pub struct Flash {
    #[command(flatten)]
    port: PortChoice,
    /// Another firmware image, as Intel hex [default: the one built into plante]
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    /// The Nano's bootloader [default: try the new one, then the old]
    #[arg(long)]
    bootloader: Option<Bootloader>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn flash(arguments: &Flash, config: &Config) -> Result<Exit> {
    let port = arguments.port.path(config)?;
    let image = arguments.image.as_deref().map_or_else(|| Ok(Image::built_in()), Image::read)?;
    let bytes = image.bytes;
    // avrdude ignores locks, and would flash a bench in the middle of a run.
    drop(SerialLine::open(&port)?);
    let both = [Bootloader::New, Bootloader::Old];
    let mut complaint = String::new();
    for bootloader in
        both.into_iter().filter(|one| arguments.bootloader.is_none_or(|chosen| chosen == *one))
    {
        output::tell(&format!("Writing {bytes} bytes at {} baud…", bootloader.baud()));
        if let Err(said) = flash::write(&port, &image, bootloader)? {
            complaint = said;
            continue;
        }
        let greeted = SerialLine::open(&port).and_then(Session::open);
        let [major, minor, patch] = greeted
            .wrap_err("the image was written, but the firmware does not answer")?
            .identity
            .firmware_version;
        let firmware = format!("{major}.{minor}.{patch}");
        if arguments.json {
            output::print_json(
                &serde_json::json!({ "firmware": firmware, "bootloader": bootloader, "bytes": bytes }),
            )?;
        } else {
            output::print(&format!(
                "Firmware {firmware} is running. Check the bench with `plante selftest`."
            ))?;
        }
        return Ok(Exit::Done);
    }
    output::tell(&complaint);
    bail!(
        "avrdude could not flash the board. Check the port with `plante ports`. Check that the chip \
         is an ATmega328P, and that nothing is wired to D0, D1 or RST. Then unplug the board, and try again"
    )
}
