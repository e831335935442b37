//! The range in which a calibration was made, and how far outside it a measurement lies.

use serde::{Deserialize, Serialize};

use super::Estimate;
use crate::analysis::statistics::range;

/// How many kelvins outside its range a calibration is doubtful, and how many make it useless.
/// Cs of a measured AGM battery moves by about 5 % a kelvin, which is 3 points of charge.
const KELVINS_OUTSIDE: (f64, f64) = (2.0, 5.0);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub min: f64,
    pub max: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Distance {
    Inside,
    /// The estimate is given with a warning.
    Near,
    /// No estimate may rest on it.
    Far,
}

impl Distance {
    pub fn of(excess: f64, (near, far): (f64, f64)) -> Self {
        match excess {
            _ if excess <= near => Self::Inside,
            _ if excess <= far => Self::Near,
            _ => Self::Far,
        }
    }
}

impl Span {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        range(values).map(|(min, max)| Self { min, max })
    }

    pub fn width(self) -> f64 {
        self.max - self.min
    }

    /// How far outside `value` is; zero inside.
    pub fn excess(self, value: f64) -> f64 {
        (self.min - value).max(value - self.max).max(0.0)
    }

    /// Such as `-20 to 25 °C`, or `25 °C` if both ends read alike.
    pub fn text(self, decimals: usize, unit: &str) -> String {
        match [self.min, self.max].map(|end| format!("{end:.decimals$}")) {
            [min, max] if min == max => format!("{max} {unit}"),
            [min, max] => format!("{min} to {max} {unit}"),
        }
    }
}

/// Compares a battery's temperature with a calibration's, and warns in `estimate`.
pub fn check_temperature(
    made_c: Option<Span>,
    now_c: Option<f64>,
    estimate: &mut Estimate,
) -> Distance {
    const ROOM_C: Span = Span { min: 15.0, max: 30.0 };
    match (made_c, now_c) {
        (Some(made), Some(now)) => {
            let distance = Distance::of(made.excess(now), KELVINS_OUTSIDE);
            if distance != Distance::Inside {
                estimate.warn_of_range(format!(
                    "the battery's temperature of {now:.0} °C is outside the calibrated range, which is {}",
                    made.text(0, "°C")
                ));
            }
            return distance;
        }
        (Some(made), None) => estimate.notes.push(format!(
            "the battery's temperature is not known, and the calibration was made at {}",
            made.text(0, "°C")
        )),
        (None, Some(now)) if ROOM_C.excess(now) > 0.0 => estimate.warn_of_range(format!(
            "the battery's temperature of {now:.0} °C may be outside the calibrated range: the calibration records no temperature"
        )),
        (None, _) => {}
    }
    Distance::Inside
}
