//! The discharge rates at which a battery's ratings hold.

use super::plan::{Plan, Test};
use crate::analysis::Direction::Discharge;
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
