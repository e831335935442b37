//! Puts the image on a Nano with avrdude.

use std::ffi::OsString;
use std::io::{ErrorKind, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use eyre::{Result, bail, eyre};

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

/// A program for the Nano.
pub struct Image {
    /// In Intel hex.
    pub hex: String,
    /// How much of the flash it fills.
    pub bytes: usize,
}

impl Image {
    /// The firmware of this release. `firmware-arduino/build --embed` keeps it up to date.
    pub fn built_in() -> Self {
        Self::new(include_str!("image/plante-nano.hex").into(), "the built-in image")
            .expect("the emulator's tests run this image")
    }

    pub fn read(path: &Path) -> Result<Self> {
        let mut text = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut text));
        read.map_err(|error| {
            eyre!(
                "cannot read the image {} ({error}). Leave --image out to use the built-in one",
                path.display()
            )
        })?;
        Self::new(String::from_utf8_lossy(&text).into(), &path.display().to_string())
    }

    fn new(hex: String, name: &str) -> Result<Self> {
        let ends = records(&hex, name)?.into_iter().map(|(address, data)| address + data.len());
        let bytes = ends.max().unwrap_or(0);
        if !(1..=MAX_IMAGE_BYTES).contains(&bytes) {
            bail!(
                "{name} holds {bytes} bytes, but an image for a Nano must have 1 to {MAX_IMAGE_BYTES} bytes"
            );
        }
        Ok(Self { hex, bytes })
    }
}

/// The address and the data of each line of Intel hex.
pub fn records(hex: &str, name: &str) -> Result<Vec<(usize, Vec<u8>)>> {
    let mut records = Vec::new();
    for (number, line) in (1..).zip(hex.lines()) {
        match record(line.trim()).as_deref() {
            Some([_, high, low, 0, data @ .., _]) => {
                records.push((u16::from_be_bytes([*high, *low]).into(), data.into()))
            }
            Some([_, _, _, 1, ..]) => return Ok(records),
            Some(_) => {}
            None => bail!(
                "line {number} of {name} is not Intel hex. Use --image with the .hex file that firmware-arduino/build writes"
            ),
        }
    }
    bail!("{name} is cut short. Build it again with firmware-arduino/build")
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
pub fn write(port: &Path, image: &Image, bootloader: Bootloader) -> Result<Result<(), String>> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(image.hex.as_bytes())?;
    let mut operation = OsString::from("flash:w:");
    operation.push(file.path());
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
