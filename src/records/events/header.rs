//! The facts that a run starts from.

use serde::{Deserialize, Serialize};

use super::{InstrumentInfo, Promise};
use crate::calendar::{Hours, Zone};
use crate::config::Wiring;
use crate::model::forecast::Forecast;
use crate::procedure::Plan;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// The release that started the run.
    pub release: String,
    pub started_unix_s: f64,
    pub procedure_text: String,
    #[serde(with = "super::stored_plan")]
    pub plan: Plan,
    /// The settings in force, as TOML.
    pub config_text: String,
    pub battery_id: Option<String>,
    /// Set when the bench is the simulator inside the process.
    pub simulation: Option<Simulation>,
    /// The text of the simulation's model file, so that the run does not depend on that file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model_text: Option<String>,
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub forecast: Option<Forecast>,
    /// The battery's state-of-charge line, as `eis soc` saved it.
    pub soc_calibration: Option<serde_json::Value>,
    /// The whole discharges that the capacity is predicted from.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity_calibration: Option<crate::analysis::battery::prediction::Calibration>,
    /// The same battery's first real health check, and its first simulated one.
    pub baselines: Vec<Baseline>,
    /// The bench's name in the config.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bench_name: Option<String>,
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wiring: Option<Wiring>,
    /// None on a Nano's own bench.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub promise: Option<Promise>,
    /// The log of the run whose queue this one was in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub follows: Option<std::path::PathBuf>,
    /// What that run had taken out of the battery.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed_ah: Option<f64>,
    #[doc(hidden)]
    #[serde(default)]
    pub attendance: Attendance,
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub imported: Option<super::Provenance>,
}

/// When the run starts, and when somebody is there.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Attendance {
    pub start_unix_s: Option<f64>,
    pub hours: Option<Hours>,
    pub zone: Zone,
    /// The bench is known to read cadmium by itself. Once the run has a reading, that tells.
    pub has_rod: bool,
    /// A person answers the prompts, although the bench is simulated.
    pub by_hand: bool,
}

impl Header {
    #[doc(hidden)]
    pub fn new(plan: Plan, procedure_text: &str, started_unix_s: f64) -> Self {
        Self {
            release: env!("CARGO_PKG_VERSION").into(),
            started_unix_s,
            procedure_text: procedure_text.into(),
            plan,
            config_text: String::new(),
            battery_id: None,
            simulation: None,
            model_text: None,
            forecast: None,
            soc_calibration: None,
            capacity_calibration: None,
            baselines: Vec::new(),
            bench_name: None,
            wiring: None,
            promise: None,
            follows: None,
            removed_ah: None,
            attendance: Attendance::default(),
            imported: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Simulation {
    pub model: String,
    pub seed: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Baseline {
    pub started_unix_s: f64,
    /// A baseline counts only for a run that is as simulated, or as real, as itself.
    pub simulated: bool,
    pub points: Vec<super::MeasuredPoint>,
    /// The conditions of that check, where they are known. The voltage is of the mean cell.
    #[serde(default)]
    pub temperature_c: Option<f64>,
    #[serde(default)]
    pub soc_percent: Option<f64>,
    #[serde(default)]
    pub open_circuit_v: Option<f64>,
}

/// A bench, as it introduced itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BenchInfo {
    /// `basic`, `battery`, `instruments` or `guardian`.
    pub kind: String,
    pub serial: u32,
    pub firmware: String,
    pub simulated: bool,
    pub calibrated: bool,
    pub reset_cause: String,
    pub raw_voltage_step_v: f64,
    pub raw_current_step_a: f64,
    /// The constants in the bench's memory.
    pub calibration: serde_json::Value,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub instruments: Vec<InstrumentInfo>,
    /// The time between two samples, where it is more than a second.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample_period_s: Option<f64>,
    /// Whether it has a Nano whose firmware counts glitches.
    #[serde(default)]
    pub counts_glitches: bool,
    /// What its sweeps are corrected by, for each channel that was calibrated on a short.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub leads: Vec<LeadCoupling>,
}

impl BenchInfo {
    #[doc(hidden)]
    pub fn has_nano(&self) -> bool {
        !self.firmware.is_empty()
    }

    /// Whether a sweep of this cell, or with none of the whole battery, is corrected for its leads.
    #[doc(hidden)]
    pub fn corrects_leads(&self, cell: Option<u8>) -> bool {
        self.leads.iter().any(|leads| leads.cell == cell)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeadCoupling {
    /// From 1; none for the leads across the whole battery.
    pub cell: Option<u8>,
    pub resistance_ohm: f64,
    pub inductance_h: f64,
}

impl LeadCoupling {
    #[doc(hidden)]
    pub fn label(&self) -> String {
        self.cell.map_or("Main leads".into(), |cell| format!("Leads of cell {cell}"))
    }
}

impl std::fmt::Display for LeadCoupling {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:+.1} nH and {:+.1} µΩ", self.inductance_h * 1e9, self.resistance_ohm * 1e6)
    }
}

/// Ties run time to the calendar, and to the host's uptime.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WallClock {
    pub unix_s: f64,
    /// While this stays the same, an outage is measured by `uptime_s`, which nobody can set.
    pub boot_id: Option<String>,
    pub uptime_s: f64,
}
