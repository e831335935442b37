//! Puts the image on a Nano with avrdude.

use std::ffi::OsString;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::process::{Command, Stdio};

use color_eyre::eyre::{Result, bail, eyre};

/// What the bootloader leaves of the flash.
const MAX_IMAGE_BYTES: usize = 30_720;
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Bootloader {
    /// Optiboot, which Nanos have had since 2018
    New,
    /// The bootloader of older Nanos and of many clones
    Old,
}

impl Bootloader {
    pub fn baud(self) -> u32 {
        match self {
            Self::New => 115_200,
            Self::Old => 57_600,
        }
    }
}

/// The bytes of flash that an Intel hex file fills.
pub fn check_image(path: &Path) -> Result<usize> {
    let mut text = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut text)).map_err(|error| {
        eyre!(
            "cannot read the image {} ({error}). Build it with firmware-arduino/build, or give its path with --image",
            path.display()
        )
    })?;
    let mut size = 0;
    for (number, line) in (1..).zip(String::from_utf8_lossy(&text).lines()) {
        match record(line.trim()).as_deref() {
            Some([count, high, low, 0, ..]) => {
                size =
                    size.max(usize::from(u16::from_be_bytes([*high, *low])) + usize::from(*count))
            }
            Some([_, _, _, 1, ..]) if (1..=MAX_IMAGE_BYTES).contains(&size) => return Ok(size),
            Some([_, _, _, 1, ..]) => bail!(
                "{} holds {size} bytes, but an image for a Nano must have 1 to {MAX_IMAGE_BYTES} bytes",
                path.display()
            ),
            Some(_) => {}
            None => bail!(
                "line {number} of {} is not Intel hex. Use --image with the .hex file that firmware-arduino/build writes",
                path.display()
            ),
        }
    }
    bail!("{} is cut short. Build it again with firmware-arduino/build", path.display())
}

/// A line's bytes, if its length and checksum are right.
fn record(line: &str) -> Option<Vec<u8>> {
    let digits = line.strip_prefix(':')?;
    let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    let bytes: Vec<u8> = (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>()?;
    let sum = bytes.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte));
    (sum == 0 && bytes.len() == usize::from(*bytes.first()?) + 5).then_some(bytes)
}

/// Writes and verifies. The inner error is what avrdude said when it failed.
pub fn write(port: &Path, image: &Path, bootloader: Bootloader) -> Result<Result<(), String>> {
    let mut operation = OsString::from("flash:w:");
    operation.push(std::path::absolute(image)?);
    operation.push(":i");
    let ran = Command::new("avrdude")
        .args(["-p", "m328p", "-c", "arduino", "-x", "attempts=3", "-q", "-D"])
        .args(["-b", &bootloader.baud().to_string()])
        .arg("-P")
        .arg(port.canonicalize()?)
        .arg("-U")
        .arg(operation)
        .stdin(Stdio::null())
        .output();
    match ran {
        Ok(output) if output.status.success() => Ok(Ok(())),
        Ok(output) => Ok(Err(String::from_utf8_lossy(&output.stderr).trim().into())),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!(
                "avrdude is not installed. On Debian, install it with `sudo apt-get install avrdude`"
            )
        }
        Err(error) => bail!("cannot run avrdude: {error}"),
    }
}
