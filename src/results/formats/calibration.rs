//! A saved calibration of state of charge: the JSON that `eis soc --json` prints.

use std::io::Write;
use std::path::Path;

use super::{ReadError, Result, text};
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
    if path.metadata().is_ok_and(|about| about.len() > 0) && load(path).is_err() {
        return Err(std::io::Error::other(
            "it exists and is not a calibration; choose another name",
        ));
    }
    let json = serde_json::to_string_pretty(calibration)?;
    writeln!(std::fs::File::create(path)?, "{json}")
}
