//! The one way to judge a run.
//!
//! Each measurement that could decide a criterion is a [`Trial`]. The table in `conditions` gives it a
//! [`Doubt`] for each thing that could have helped or hurt it, and `subject` chooses among the trials.

mod conditions;
mod discharges;
mod disturbance;
mod life;
mod steps;
mod subject;
mod trial;

pub use discharges::{RateAdjusted, ReserveTry, Runtime};
pub use steps::{NoResistance, Resistance};
pub use subject::{HOW_TO_MARK, Judge, Ruling};
pub use trial::{Check, Condition, Doubt, Trial, VerdictKind};

use crate::procedure::Criterion::{self, *};
use crate::state::{Delivery, RunState};

impl<'a> Judge<'a> {
    /// None for a criterion that needs samples or spectra, which only a log has.
    pub fn trials(&self) -> Option<Vec<Trial<'a>>> {
        Some(match self.criterion {
            Capacity => self.capacities(),
            Reserve => self.reserves(),
            Time => self.times(),
            Rate => self.rates(),
            Service => self.service().into_iter().collect(),
            Criterion::Resistance => self.resistances(),
            Acceptance => self.acceptances(),
            Charge => self.charge().into_iter().collect(),
            Life => self.life().into_iter().collect(),
            Capacitance | Esr | Leakage | Formation | Impedance => return None,
        })
    }
}

impl RunState {
    /// The measurement that `criterion` is about, if the state alone can tell.
    #[doc(hidden)]
    pub fn subject(&self, criterion: Criterion) -> Option<Trial<'_>> {
        let judge = Judge::new(self, criterion);
        judge.rule(judge.trials()?).subject
    }

    /// The discharge whose figures lead the results: the one that is judged, or else the most suitable.
    #[doc(hidden)]
    pub fn headline(&self) -> Option<Delivery<'_>> {
        let of_discharge =
            |criterion: &Criterion| [Capacity, Reserve, Time, Rate].contains(criterion);
        let judged = self
            .plan()
            .judged_by()
            .filter(of_discharge)
            .find_map(|criterion| self.subject(criterion)?.delivery);
        let (rate, is_shown) =
            (self.plan().rate(), |one: &Delivery<'_>| !one.discharge.is_leftover);
        let best = || self.deliveries().filter(is_shown).max_by_key(|one| one.suitability(rate));
        judged.filter(|one| is_shown(one) && self.is_attempt(one)).or_else(best)
    }
}
