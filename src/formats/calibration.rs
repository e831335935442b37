//! The saved line of state of charge on Cs: the JSON that `eis soc --json` prints.

use std::io::Write;
use std::path::Path;

use super::{ReadError, Result, text};
use crate::analysis::soc::Calibration;

const MAX_BYTES: u64 = 1 << 20;

pub fn load(path: &Path) -> Result<Calibration> {
    serde_json::from_str(&text::read(path, MAX_BYTES)?).map_err(|error| {
        ReadError(format!(
            "not a calibration ({error}); make one with `plante eis soc FILE --save`"
        ))
        .in_file(path)
    })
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
