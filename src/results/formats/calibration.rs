//! A saved calibration of state of charge: the JSON that `eis soc --json` prints.

use std::io::Write;
use std::path::Path;

use super::{ReadError, Result, text};
use crate::analysis::battery::prediction;
use crate::analysis::soc::Calibration;

const MAX_BYTES: u64 = 1 << 20;

pub fn load(path: &Path) -> Result<Calibration> {
    let invalid = |error: &dyn std::error::Error| {
        let advice = "make one with `plante eis soc FILE --save`";
        ReadError(format!("this is not a calibration ({error}); {advice}")).in_file(path)
    };
    let json =
        serde_json::from_str(&text::read(path, MAX_BYTES)?).map_err(|error| invalid(&error))?;
    Calibration::from_json(&json).map_err(|error| invalid(&error))
}

/// Replaces an earlier calibration, but no other file.
pub fn save(path: &Path, calibration: &Calibration) -> std::io::Result<()> {
    replace(path, path.is_file() && load(path).is_ok(), serde_json::to_string_pretty(calibration)?)
}

pub fn load_capacity(path: &Path) -> Result<prediction::Calibration> {
    let invalid = |error: &dyn std::error::Error| {
        let advice = "make one with `plante analyze predict RECORD… --save`";
        ReadError(format!("this is not a calibration of capacity ({error}); {advice}"))
            .in_file(path)
    };
    let read: prediction::Calibration =
        serde_json::from_str(&text::read(path, MAX_BYTES)?).map_err(|error| invalid(&error))?;
    read.validated().map_err(|error| invalid(&error))
}

/// As [`save`].
pub fn save_capacity(path: &Path, calibration: &prediction::Calibration) -> std::io::Result<()> {
    replace(
        path,
        path.is_file() && load_capacity(path).is_ok(),
        serde_json::to_string(calibration)?,
    )
}

fn replace(path: &Path, is_calibration: bool, json: String) -> std::io::Result<()> {
    if path.metadata().is_ok_and(|about| about.len() > 0) && !is_calibration {
        return Err(std::io::Error::other(
            "it exists and is not a calibration; choose another name",
        ));
    }
    writeln!(std::fs::File::create(path)?, "{json}")
}
