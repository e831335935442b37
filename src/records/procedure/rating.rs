//! The discharge rates at which a battery's ratings hold.

use serde::{Deserialize, Serialize};

use super::action::{amps, positive, seconds};
use super::battery::Battery;
use super::plan::{Plan, Test};
use super::quantity::{Quantity, Unit};
use crate::analysis::Direction::Discharge;
use crate::input::Flaw;
use crate::text::si;

/// Currents within this ratio of each other are the same rate.
const SAME_RATE: f64 = 1.1;
/// Nominal capacities are rated at 20 to 5 hours, which is this ratio about the 10 h rate.
const USUAL_RATES: f64 = 2.0;

/// The discharge current at which a rating holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    current_a: f64,
    is_stated: bool,
}

impl Rate {
    pub fn exactly(current_a: f64) -> Self {
        Self { current_a, is_stated: true }
    }

    fn tolerance(self) -> f64 {
        if self.is_stated { SAME_RATE } else { SAME_RATE * USUAL_RATES }
    }

    pub fn is_exceeded_by(self, current_a: f64) -> bool {
        current_a > self.current_a * self.tolerance()
    }

    pub fn is_missed_by(self, current_a: f64) -> bool {
        current_a < self.current_a / self.tolerance()
    }

    pub fn includes(self, current_a: f64) -> bool {
        !self.is_exceeded_by(current_a) && !self.is_missed_by(current_a)
    }

    /// The rated current, if it is stated.
    pub fn stated_a(self) -> Option<f64> {
        self.is_stated.then_some(self.current_a)
    }

    /// How far a current is from this rate, in steps too small to change a capacity much.
    pub fn distance(self, current_a: f64) -> u32 {
        (current_a / self.current_a).log(SAME_RATE).abs() as u32
    }
}

impl std::fmt::Display for Rate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.is_stated {
            return write!(f, "the rated {}", si(self.current_a, "A"));
        }
        let [low, high] = [1.0 / USUAL_RATES, USUAL_RATES].map(|k| si(k * self.current_a, "A"));
        write!(f, "the usual ratings of 20 to 5 h ({low} to {high})")
    }
}

/// A maker's table: the load that a battery carries for each time, to one end voltage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RatingTable {
    pub is_watts: bool,
    /// Seconds, and amperes or watts of the whole battery, by rising time.
    pub rows: Vec<(f64, f64)>,
}

impl RatingTable {
    /// `15 min: 180 A, 30 min: 120 A, 1 h: 75 A`
    pub(super) fn parse(text: &str, battery: &Battery) -> Result<Self, Flaw> {
        let form =
            "write two or more of the maker's ratings, as in \"15 min: 180 A; 30 min: 120 A\"";
        let (mut rows, mut kinds) = (Vec::new(), Vec::new());
        for row in text.replace(", ", ";").split(';') {
            let (time, load) = row.split_once(':').ok_or(form)?;
            let load = Quantity::parse(load)?.on(battery)?;
            let watts = match load.unit {
                Unit::Watts => Some(load.value),
                Unit::WattsPerCell => Some(load.value * f64::from(battery.cells)),
                _ => None,
            };
            let load = watts.map_or_else(|| amps(load, battery), positive)?;
            rows.push((seconds(Quantity::parse(time)?)?, load));
            kinds.push(watts.is_some());
        }
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        if rows.len() < 2 || kinds.iter().any(|is_watts| *is_watts != kinds[0]) {
            return Err(form.into());
        }
        if !rows.is_sorted_by(|a, b| a.0 < b.0 && a.1 > b.1) {
            return Err("a longer time must have a smaller load; check the table".into());
        }
        Ok(Self { is_watts: kinds[0], rows })
    }

    /// The rated load for this time, on a line through the logarithms. It is never extrapolated:
    /// outside the table, this is the load of its nearest end.
    pub(crate) fn load_for(&self, time_s: f64) -> f64 {
        let after = self.rows.partition_point(|(rated_s, _)| *rated_s < time_s);
        match (after.checked_sub(1).map(|before| self.rows[before]), self.rows.get(after)) {
            (Some((from_s, from)), Some((to_s, to))) => {
                from * (to / from).powf((time_s / from_s).ln() / (to_s / from_s).ln())
            }
            (Some((_, load)), None) | (None, Some(&(_, load))) => load,
            (None, None) => f64::NAN,
        }
    }
}

impl Plan {
    /// The rate of the nominal capacity.
    #[doc(hidden)]
    pub fn capacity_rate(&self) -> Rate {
        let usual_a = self.battery.capacity_ah.unwrap_or(1.0) / 10.0;
        let usual = Rate { current_a: usual_a, is_stated: false };
        self.battery.rated_current_a.map_or(usual, Rate::exactly)
    }

    /// The rate of the reserve capacity. A plan of the first release rates its first discharge.
    pub(crate) fn reserve_rate(&self) -> Rate {
        let first = self.powers().find(|power| power.direction() == Discharge);
        let first_a = || first.map(|power| -power.current_a);
        Rate::exactly(self.criteria.reserve_current_a.or_else(first_a).unwrap_or(1.0))
    }

    /// The rate of the rating that this plan tests.
    #[doc(hidden)]
    pub fn rate(&self) -> Rate {
        if self.test == Some(Test::Reserve) { self.reserve_rate() } else { self.capacity_rate() }
    }
}
