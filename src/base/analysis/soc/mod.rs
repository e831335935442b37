//! State of charge: calibrating on spectra of known states, and estimating the state of others.
//!
//! [`Calibration::make`] takes batteries whose state is known, each as the measurements of its
//! cells. The result can be saved as JSON, and [`Calibration::estimate`] applies it to a battery.

mod inputs;
mod line;
mod model;
mod range;
mod regression;
mod ridge;

use serde::{Deserialize, Serialize};

use super::{Error, Measurement, Result, refuse};
pub use inputs::Input;
pub use line::{CsLine, State, Tracking, by_state, tracking};
pub use model::Model;
pub use range::Span;
pub use regression::Regression;

pub const DEFAULT_FREQUENCY_HZ: f64 = 10.0;
/// The Cs line fails above this, so it usually stops here.
pub const FULL_PERCENT: f64 = 99.0;
/// States of charge this close are one state. Each cell's sweep moves a trace of charge.
pub const SAME_STATE_PERCENT: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The thesis's line of state of charge on Cs.
    Line,
    /// A regression on whatever the spectra carry.
    Auto,
    /// The same, with the frequency of the minimum of the phase.
    AutoWithFMin,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Options {
    pub method: Method,
    /// Where Cs is taken.
    pub frequency_hz: f64,
    /// Fuller states are left out.
    pub max_soc_percent: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "method", rename_all = "snake_case")]
pub enum Calibration {
    Line(CsLine),
    Auto(Regression),
}

/// A new calibration, and what was learnt in making it.
pub struct Made {
    pub calibration: Calibration,
    /// For the line: how well each quantity would have served.
    pub tracking: Option<Vec<Tracking>>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub cs_f: Option<f64>,
    /// From 0 to 100, as are the ends of its 95 % prediction interval. `None` if it is withheld,
    /// and the notes then say why.
    pub soc_percent: Option<f64>,
    pub low_percent: Option<f64>,
    pub high_percent: Option<f64>,
    /// A full battery could give the same reading, and no voltage tells the two apart.
    pub ambiguous: bool,
    /// Whether anything was measured outside the range in which the calibration was made.
    pub out_of_range: bool,
    /// What the estimate rests on.
    pub inputs: Vec<Input>,
    pub notes: Vec<String>,
}

impl Estimate {
    fn set(&mut self, centre: f64, margin: f64) {
        // A centre beyond full or empty must not squeeze the interval to nothing.
        let centre = centre.clamp(0.0, 100.0);
        [self.low_percent, self.soc_percent, self.high_percent] =
            [centre - margin, centre, centre + margin].map(|value| Some(value.clamp(0.0, 100.0)));
    }

    fn warn_of_range(&mut self, warning: String) {
        self.out_of_range = true;
        self.notes.push(warning);
    }

    /// Such as `52 % (95 % interval 44 to 60 %)`.
    pub fn text(&self) -> String {
        match (self.soc_percent, self.low_percent, self.high_percent) {
            (Some(soc), Some(low), Some(high)) => {
                format!("{soc:.0} % (95 % interval {low:.0} to {high:.0} %)")
            }
            _ => "withheld".into(),
        }
    }
}

impl Calibration {
    /// Calibrates on those of `batteries` that have a state of charge.
    pub fn make(batteries: &[&[Measurement]], options: &Options) -> Result<Made> {
        let known: Vec<&[Measurement]> =
            batteries.iter().copied().filter(|cells| known_state(cells).is_some()).collect();
        let Some(simulated) = known.first().map(|cells| cells[0].simulated) else {
            return refuse(
                "no spectrum has a state of charge. To calibrate, give a run log or a table with a `State of Charge / %` column; to estimate, give --calibration FILE",
            );
        };
        if known.iter().copied().flatten().any(|cell| cell.simulated != simulated) {
            return refuse(
                "some of these spectra are simulated and some are measured; one calibration cannot hold both",
            );
        }
        match options.method {
            Method::Line => line::make(&known.concat(), options),
            Method::Auto | Method::AutoWithFMin => regression::make(&known, options),
        }
    }

    /// Reads what was saved. The first release saved only lines, and named no method.
    pub fn from_json(json: &serde_json::Value) -> Result<Self> {
        let invalid = |error: serde_json::Error| Error(error.to_string());
        match json.get("method").map(serde_json::Value::as_str) {
            None | Some(Some("line")) => CsLine::deserialize(json).map(Self::Line).map_err(invalid),
            Some(Some("auto")) => {
                Regression::deserialize(json).map_err(invalid)?.validated().map(Self::Auto)
            }
            Some(_) => refuse("its method is neither `line` nor `auto`"),
        }
    }

    pub fn simulated(&self) -> bool {
        match self {
            Self::Line(CsLine { simulated, .. }) | Self::Auto(Regression { simulated, .. }) => {
                *simulated
            }
        }
    }

    /// Whether it was made from single cells, rather than from whole batteries.
    pub fn per_cell(&self) -> bool {
        match self {
            Self::Line(CsLine { per_cell, .. }) | Self::Auto(Regression { per_cell, .. }) => {
                *per_cell
            }
        }
    }

    /// The state of one battery, from the measurements of one or more of its cells.
    pub fn estimate(&self, cells: &[Measurement]) -> Result<Estimate> {
        match self {
            Self::Line(line) => line.estimate(cells),
            Self::Auto(regression) => Ok(regression.estimate(cells)),
        }
    }
}

fn known_state(cells: &[Measurement]) -> Option<f64> {
    cells.first()?.spectrum.soc_percent.filter(|percent| percent.is_finite())
}

/// What `eis soc` finds.
pub struct Assessment {
    pub made: Made,
    pub is_new: bool,
    /// In the order of the input, each with its battery's label.
    pub estimates: Vec<(String, Estimate)>,
    pub errors: Vec<String>,
}

/// Applies a `saved` calibration to every battery. Without one, it calibrates on the batteries whose
/// state is known, and estimates the rest. `rested_v` replaces the voltage of those it estimates.
pub fn assess(
    batteries: &[&[Measurement]],
    saved: Option<Calibration>,
    options: &Options,
    rested_v: Option<f64>,
) -> Result<Assessment> {
    let is_new = saved.is_none();
    let mut made = match saved {
        Some(calibration) => Made { calibration, tracking: None, warnings: Vec::new() },
        None => Calibration::make(batteries, options)?,
    };
    let (mut estimates, mut errors) = (Vec::new(), Vec::new());
    for cells in batteries.iter().filter(|cells| !is_new || known_state(cells).is_none()) {
        let label = Measurement::common_label(cells);
        let mut cells = cells.to_vec();
        for Measurement { spectrum, .. } in &mut cells {
            spectrum.open_circuit_v = rested_v.or(spectrum.open_circuit_v);
        }
        let estimate = match cells.iter().all(|cell| cell.simulated == made.calibration.simulated())
        {
            true => made.calibration.estimate(&cells),
            false => refuse(
                "of this spectrum and the calibration, one is simulated and the other measured",
            ),
        };
        match estimate {
            Ok(estimate) => estimates.push((label, estimate)),
            Err(error) => errors.push(format!("{label}: {error}")),
        }
    }
    if estimates.iter().any(|(_, estimate)| estimate.ambiguous) {
        made.warnings.push(
            "a battery at full charge could give the same Cs; --ocv settles that ambiguity".into(),
        );
    }
    let outside = estimates.iter().filter(|(_, estimate)| estimate.out_of_range).count();
    if outside > 0 {
        made.warnings.push(format!(
            "{outside} of {} estimates are outside the range in which the calibration was made; their notes say how",
            estimates.len()
        ));
    }
    Ok(Assessment { made, is_new, estimates, errors })
}
