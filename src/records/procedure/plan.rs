//! A procedure with every parameter and C-rate worked out.

use serde::{Deserialize, Serialize};

use super::battery::Battery;
use super::outline::Outline;
use super::rating::RatingTable;
use super::setpoint::{Compensation, Load};
use crate::sweep::{Method, SweepRequest};

/// The most cells or blocks in series that a procedure can describe. A bench declares its own limit.
pub const MAX_CELLS: u8 = 60;

/// A checked procedure.
///
/// [`Source::plan`](super::Source::plan) makes it, and a run stores it in its log.
/// [`step_at`](Self::step_at) gives its steps in the order in which they run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    pub name: String,
    pub description: String,
    /// The analysis and verdict that the summary gives.
    pub test: Option<Test>,
    /// The model that a bare `--sim` stands for.
    pub model: Option<String>,
    /// The circuit that the sweeps are fitted to. With none, the run chooses one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub circuit: Option<String>,
    pub parameters: Vec<Parameter>,
    pub battery: Battery,
    pub limits: Limits,
    pub criteria: Criteria,
    /// Every step of every pass, if those are at most 10,000. Otherwise each step once.
    pub steps: Vec<Step>,
    #[serde(default, skip_serializing_if = "Outline::is_flat")]
    #[doc(hidden)]
    pub outline: Outline,
    /// The name and text of each profile's file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) tables: Vec<(String, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Test {
    Capacity,
    Reserve,
    Formation,
    Supercap,
    Health,
    /// The battery must end full, with no stage cut short by its time limit.
    Charge,
    /// The battery must carry every discharge for its whole time.
    Service,
    /// Part of a discharge, from which the capacity is predicted. Nothing is judged.
    Prediction,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    pub name: String,
    pub value: String,
    pub help: String,
}

/// Passing any of these stops the run. The bench itself enforces the first five.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limits {
    pub min_cell_v: f64,
    pub max_cell_v: f64,
    pub max_charge_a: f64,
    pub max_discharge_a: f64,
    /// None for a part with no probe on it.
    pub max_temperature_c: Option<f64>,
    /// The most that one step may put in.
    pub max_step_charge_ah: f64,
    /// The most that all steps together may put in since the last discharge.
    #[serde(default)]
    pub max_total_charge_ah: Option<f64>,
    /// How far current and temperature may climb from their lowest during a charge.
    pub current_rise_a: f64,
    pub temperature_rise_k: f64,
    /// The config's `max_current`, which a change to the run must keep to as well.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub bench_max_a: Option<f64>,
}

impl Limits {
    /// Where a discharge trips. A limit of 0 V lets a cell go flat, and a reading of that is noisy.
    #[doc(hidden)]
    pub fn trip_cell_v(&self) -> f64 {
        if self.min_cell_v == 0.0 { -0.04 } else { self.min_cell_v }
    }
}

/// What a result is corrected by and judged against.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Criteria {
    pub min_capacity_percent: Option<f64>,
    pub reference_c: f64,
    pub capacity_per_k: f64,
    /// No coefficient was stated, so a short discharge gets the larger usual one.
    #[serde(default)]
    pub capacity_per_k_follows_rate: bool,
    pub density_g_per_l_per_k: f64,
    pub reserve_minutes: Option<f64>,
    /// The current at which those minutes are rated.
    #[serde(default)]
    pub reserve_current_a: Option<f64>,
    pub tolerance_percent: f64,
    /// Correct reserve minutes about 27 °C rather than 80 °F.
    pub celsius_rule: bool,
    pub valid_cycles: u32,
    pub min_capacitance_f: Option<f64>,
    pub max_esr_ohm: Option<f64>,
    pub min_leakage_ohm: Option<f64>,
    /// A known resistor in series with a capacitor.
    pub resistor_ohm: f64,
    pub max_impedance_rise_percent: f64,
    /// Correct a capacity from the temperature at its start, rather than from the mean.
    #[serde(default)]
    pub corrects_from_start: bool,
    /// The lowest and highest temperature that the judged step may have.
    #[serde(default)]
    pub temperature_window_c: Option<(f64, f64)>,
    /// The time that the maker gives for the judged discharge, and the share of it that passes.
    #[serde(default)]
    pub rated_time_s: Option<f64>,
    #[serde(default)]
    pub min_time_percent: Option<f64>,
    /// What that time is multiplied by for temperature. With none, `capacity_per_k` gives it.
    #[serde(default)]
    pub time_factor: Option<f64>,
    #[serde(default)]
    pub max_resistance_ohm: Option<f64>,
    /// The least current at the end of the judged hold.
    #[serde(default)]
    pub min_acceptance_a: Option<f64>,
    #[serde(default)]
    pub min_cycles: Option<u32>,
    /// The maker's loads by time, and the share of the one for the time reached that passes.
    #[serde(default)]
    pub rating_table: Option<RatingTable>,
    #[serde(default)]
    pub min_rate_percent: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The sentence, with its parameters filled in.
    pub text: String,
    pub line: usize,
    pub action: Action,
    /// 0 for a step that runs only if an earlier cycle was invalid.
    pub expected_s: f64,
    /// Checked before the step starts; the first that holds is taken.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub skips: Vec<Skip>,
    /// What ends a rest before its time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<RestEnd>,
    /// With none, every reading is kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recording: Option<Recording>,
    /// The procedure marks it as what its criteria judge.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub judged: bool,
    /// The run waits until this reading has been entered.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub waits: bool,
}

impl Step {
    #[doc(hidden)]
    pub fn new(text: String, line: usize, action: Action) -> Self {
        Self {
            text,
            line,
            action,
            expected_s: 0.0,
            skips: Vec::new(),
            until: None,
            recording: None,
            judged: false,
            waits: false,
        }
    }

    /// Its power, if it is a discharge that can measure what the battery holds.
    pub(crate) fn discharge(&self) -> Option<&Power> {
        self.action.power().filter(|power| power.current_a < 0.0 && power.pulse.is_none())
    }

    #[doc(hidden)]
    pub fn needs_temperature(&self) -> bool {
        let needs =
            |power: &Power| power.compensation.is_some() || power.ends.temperature_c.is_some();
        self.until.is_some_and(|until| until.watched == Watched::Temperature)
            || self.action.power().is_some_and(needs)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RestEnd {
    pub watched: Watched,
    /// In °C, in volts across the whole part, or in seconds after midnight.
    pub value: f64,
    /// Whether it ends at or above the value, or at or below. With none, from whichever side it starts.
    pub is_rising: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Watched {
    Temperature,
    Voltage,
    /// The time of day.
    Clock,
}

/// A reading is kept when this time has passed since the last one kept, or a value has moved this far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recording {
    pub every_s: f64,
    /// Across the whole part.
    pub voltage_v: Option<f64>,
    pub current_a: Option<f64>,
    pub temperature_k: Option<f64>,
}

/// Leaves a repeat early.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Skip {
    pub when: Condition,
    /// The index of the first step after the repeat.
    pub to: usize,
    /// How many steps the whole repeat has. 0 in a plan that the first release stored.
    #[serde(default)]
    pub length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Condition {
    /// A discharge has reached its end voltage, in this repeat or with no charge since.
    Empty,
    /// This many discharges have ended inside the temperature window.
    ValidCycles(u32),
    /// The repeat's measuring discharge has given less than this many Ah.
    Capacity(f64),
    /// It has given less than this share of what it gave the first time.
    CapacityShare(f64),
    /// A discharge has ended at or below this voltage.
    Voltage(f64),
    /// The same, for any one cell.
    CellVoltage(f64),
    /// The part of a profile before this one ended on a voltage or a temperature.
    Cutoff,
}

/// No value of a condition is NaN.
impl Eq for Condition {}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[expect(
    clippy::large_enum_variant,
    reason = "most steps are powered, and a box would change the API"
)]
pub enum Action {
    Rest {
        duration_s: f64,
    },
    Power(Power),
    Sweep(SweepPlan),
    ReadCadmium,
    ReadDensity,
    /// Waits for the operator.
    Confirm {
        question: String,
    },
    /// Waits for a file from an external analyser.
    ImportSpectrum,
    /// Waits for the operator to charge the battery, on a bench that cannot.
    Recharge,
    /// A step that this bench cannot do, and that the run goes on without.
    LeftOut,
}

impl Action {
    /// The `kind` of a step in JSON output.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Rest { .. } => "rest",
            Self::Power(power) => match power.kind {
                PowerKind::Charge => "charge",
                PowerKind::Discharge => "discharge",
                PowerKind::Hold => "hold",
                PowerKind::Equalize => "equalize",
            },
            Self::Sweep(_) => "sweep",
            Self::ReadCadmium => "cadmium",
            Self::ReadDensity => "density",
            Self::Confirm { .. } => "confirm",
            Self::ImportSpectrum => "import",
            Self::Recharge => "recharge",
            Self::LeftOut => "left_out",
        }
    }

    #[inline]
    pub fn power(&self) -> Option<&Power> {
        match self {
            Self::Power(power) => Some(power),
            _ => None,
        }
    }

    pub fn drives_current(&self) -> bool {
        matches!(self, Self::Power(_) | Self::Sweep(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PowerKind {
    Charge,
    Discharge,
    Hold,
    Equalize,
}

/// A step that charges or discharges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Power {
    pub kind: PowerKind,
    /// Positive when charging. At constant voltage this is the limit, and with a `load` the most.
    pub current_a: f64,
    /// Across the whole part.
    pub hold_v: Option<f64>,
    pub ends: Ends,
    /// A step still running after this long has gone wrong, and stops the run.
    pub guard_s: f64,
    /// Read cadmium under load as the step ends.
    pub cadmium: bool,
    pub cadmium_every_s: Option<f64>,
    /// When to take voltage and density readings, by falling cell voltage.
    pub readings: Vec<ReadingRule>,
    /// Keep unfiltered samples.
    pub raw: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub load: Option<Load>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compensation: Option<Compensation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pulse: Option<Pulse>,
}

impl Power {
    /// At a constant current, with no end yet.
    #[doc(hidden)]
    pub fn new(kind: PowerKind, current_a: f64) -> Self {
        Self {
            kind,
            current_a,
            hold_v: None,
            guard_s: 0.0,
            ends: Ends::default(),
            cadmium: false,
            cadmium_every_s: None,
            readings: Vec::new(),
            raw: false,
            load: None,
            compensation: None,
            pulse: None,
        }
    }
}

/// A discharge's part in a resistance test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Pulse {
    First,
    Second,
}

/// The first of these to be met ends the step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ends {
    pub duration_s: Option<f64>,
    pub cell_v: Option<f64>,
    pub total_v: Option<f64>,
    pub current_a: Option<f64>,
    pub charge_ah: Option<f64>,
    pub stable: Option<Stability>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy_wh: Option<f64>,
    /// All charge since the last discharge, over what that discharge removed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub returned_share: Option<f64>,
    /// Met at or above.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub temperature_c: Option<f64>,
}

/// Three readings in a row that agree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stability {
    pub every_s: f64,
    pub within_v: f64,
    /// The flat middle of a charge lies below this, and does not count.
    pub above_v: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReadingRule {
    pub every_s: f64,
    /// The rule holds while the lowest cell is above this.
    pub down_to_cell_v: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepPlan {
    pub highest_hz: f64,
    pub lowest_hz: f64,
    pub points_per_decade: u8,
    pub sum_of_sines: bool,
}

impl SweepPlan {
    /// This sweep of each tapped cell, or of the whole of a battery without taps.
    #[doc(hidden)]
    pub fn request(&self, battery: &Battery) -> SweepRequest {
        let in_string = (1..=battery.tap_count()).filter(|cell| !battery.bypassed.contains(cell));
        SweepRequest {
            channels: if battery.has_cell_taps() { in_string.collect() } else { vec![0] },
            cells: battery.cells,
            highest_hz: self.highest_hz,
            lowest_hz: self.lowest_hz,
            points_per_decade: self.points_per_decade.into(),
            method: if self.sum_of_sines { Method::SumOfSines } else { Method::Stepped },
            capacity_ah: battery.capacity_ah.unwrap_or(f64::INFINITY),
            max_current_a: f64::INFINITY,
        }
    }
}
