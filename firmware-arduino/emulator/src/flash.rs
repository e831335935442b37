//! What is in the chip's flash: an image, and perhaps one of Arduino's own bootloaders.

use std::path::Path;

use eyre::{Result, WrapErr};
use plante::setup::flash::{Bootloader, Image, records};

const FLASH_BYTES: usize = 0x8000;
const BOOTLOADERS: &str = "/usr/share/arduino/hardware/arduino/avr/bootloaders";

pub struct Flash {
    pub bytes: Vec<u8>,
    /// Where the chip starts after a reset: 0 if there is no bootloader.
    pub start: usize,
}

impl Flash {
    pub fn new(image: &Image, bootloader: Option<Bootloader>) -> Result<Self> {
        let mut flash = Self { bytes: vec![0xff; FLASH_BYTES], start: 0 };
        flash.fill(records(&image.hex, "the image")?, 0);
        let file = match bootloader {
            Some(Bootloader::New) => "optiboot/optiboot_atmega328.hex",
            Some(Bootloader::Old) => "atmega/ATmegaBOOT_168_atmega328.hex",
            None => return Ok(flash),
        };
        let hex = std::fs::read_to_string(Path::new(BOOTLOADERS).join(file))
            .wrap_err("no bootloader was found. Install Debian's arduino-core-avr")?;
        let code = records(&hex, file)?;
        // Debian's build of Optiboot runs 20 bytes past the end of the flash. All its jumps are
        // relative, so it works from the next larger boot section.
        let overflows = code.iter().any(|(address, bytes)| address + bytes.len() > FLASH_BYTES);
        let lowered = if overflows { 0x200 } else { 0 };
        flash.start = code[0].0 - lowered;
        flash.fill(code, lowered);
        Ok(flash)
    }

    /// The earlier record wins, because that Optiboot's version number lies on top of its code.
    fn fill(&mut self, records: Vec<(usize, Vec<u8>)>, lowered: usize) {
        for (address, bytes) in records.into_iter().rev() {
            self.bytes[address - lowered..][..bytes.len()].copy_from_slice(&bytes);
        }
    }
}
