//! `plante attach`

use std::path::Path;

use color_eyre::Result;

use super::output::{self, Exit};
use crate::config::Config;

/// Shows the run of `log` until the user leaves.
pub fn watch(log: &Path, _config: &Config, _json: bool) -> Result<Exit> {
    output::tell(&format!("The run goes on in the background: plante status {}", log.display()));
    Ok(Exit::Done)
}
