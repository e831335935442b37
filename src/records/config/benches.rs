//! Named benches, and the bought instruments that a bench is made of.

use plante_protocol::MAX_TAPS;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Amps;
use crate::procedure::Battery;

/// A `[benches.NAME]` table. An instrument is written `MODEL@HOST:PORT` or `MODEL@/dev/…`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NamedBench {
    pub port: Option<PathBuf>,
    pub load: Option<String>,
    pub supply: Option<String>,
    pub meter: Option<String>,
    pub remote_sense: Option<bool>,
    pub max_current: Option<Amps>,
    pub temperature_probe: Option<bool>,
    pub channels: Channels,
}

impl NamedBench {
    pub fn instruments(&self) -> impl Iterator<Item = (Role, &str)> {
        [(Role::Load, &self.load), (Role::Supply, &self.supply), (Role::Meter, &self.meter)]
            .into_iter()
            .filter_map(|(role, what)| Some((role, what.as_deref()?)))
    }
}

/// What is wired to which channel of a scanning meter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Channels {
    /// Empty for 101 and up, with 20 on each card.
    pub cells: Vec<u16>,
    /// None for the channel after the cells.
    pub temperature: Option<u16>,
    /// The positive and the negative plate.
    pub cadmium: Option<[u16; 2]>,
}

impl Channels {
    pub fn voltages(&self) -> Vec<u16> {
        self.cells.iter().chain(self.cadmium.iter().flatten()).copied().collect()
    }

    /// In the order of a scan.
    pub fn all(&self) -> Vec<u16> {
        let mut all: Vec<u16> = self.voltages().into_iter().chain(self.temperature).collect();
        all.sort_unstable();
        all
    }
}

/// A bench of instruments, with all that a later process needs to reach it. Run logs store it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Wiring {
    pub instruments: Vec<Instrument>,
    /// Whether a Nano holds their relays.
    pub guardian: bool,
    pub remote_sense: bool,
    pub channels: Channels,
    /// The user accepts a charge, or a discharge, that nothing ends if the PC dies.
    pub accepts_overcharge: bool,
    pub accepts_deep_discharge: bool,
}

impl Wiring {
    /// Whether there is a guardian, and the battery is within its range.
    pub fn guardian_senses(&self, battery: &Battery) -> bool {
        self.guardian
            && usize::from(battery.tap_count()) * usize::from(battery.cells_per_tap()) <= MAX_TAPS
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Instrument {
    pub role: Role,
    pub model: String,
    pub address: String,
    /// The text of its description file, so that the run does not depend on that file.
    pub description: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Load,
    Supply,
    Meter,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
