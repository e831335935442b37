//! What a run keeps about bought instruments, whose outputs can outlive its process.

use super::{Discharge, RunState};
use crate::config::Wiring;
use crate::events::{Counter, EventKind, LeftOn};

/// After this long under an unseen current, the battery's voltage can be anywhere.
const UNSEEN_S: f64 = 5.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Instruments {
    rewired: Option<Wiring>,
    pub left_on: Option<LeftOn>,
    /// The counter of the latest output, with the run's time and charge at that moment.
    pub counted: Option<(Counter, f64, f64)>,
    /// Current has flowed unseen since the battery was last checked.
    pub has_run_unseen: bool,
    /// The bound of each unobserved charge, by its step's place in the state.
    unobserved_ah: Vec<(usize, f64)>,
}

impl RunState {
    pub(super) fn apply_to_instruments(&mut self, time_s: f64, kind: &EventKind) {
        let known = &mut self.instruments;
        match kind {
            EventKind::Rewired { wiring } => known.rewired = Some(wiring.clone()),
            EventKind::OutputStarted => known.counted = None,
            EventKind::CounterRead { counter, charge_ah } => {
                known.counted = Some((*counter, time_s, *charge_ah));
            }
            EventKind::OutputLeftOn { output } => known.left_on = Some(*output),
            EventKind::OutputFound { ran_s, longest_s, .. } => {
                known.has_run_unseen |= *longest_s > UNSEEN_S;
                let record = known.left_on.take().and_then(|left| self.steps.get_mut(left.record));
                if let Some(record) = record.filter(|record| record.end.is_none()) {
                    record.powered_s += ran_s;
                }
            }
            EventKind::Unobserved { bound_ah, .. } if self.header.wiring.is_some() => {
                known.unobserved_ah.push((self.steps.len().saturating_sub(1), *bound_ah));
            }
            EventKind::Connected { .. } => known.has_run_unseen = false,
            _ => {}
        }
    }

    /// The instruments that the run is on, if it is on any.
    #[doc(hidden)]
    pub fn wiring(&self) -> Option<&Wiring> {
        self.instruments.rewired.as_ref().or(self.header.wiring.as_ref())
    }

    /// How far the charge of a discharge may be off, on a bench whose instruments state their errors.
    pub(super) fn uncertainty_ah(&self, discharge: &Discharge, loaded_s: f64) -> Option<f64> {
        let ammeter = self.bench.as_ref()?.instruments.iter().find(|one| one.discharges)?.current?;
        let hours = loaded_s.max(1e-3) / 3600.0;
        let unobserved = self
            .instruments
            .unobserved_ah
            .iter()
            .filter(|(place, _)| discharge.steps.contains(place));
        Some(
            ammeter.of(discharge.delivered_ah / hours) * hours
                + unobserved.map(|(_, ah)| ah).sum::<f64>(),
        )
    }

    /// Whether the present step's output would go on without the PC.
    #[doc(hidden)]
    pub fn output_outlives_host(&self) -> bool {
        let power = self.current().and_then(|(_, step)| step.action.power());
        // A simulation inside the process dies with it.
        let promise = self.header.promise.as_ref().filter(|_| self.header.simulation.is_none());
        promise.zip(power).is_some_and(|(promise, power)| {
            power.direction().pick(promise.charge_goes_on, promise.discharge_goes_on)
        })
    }

    /// Whether current may be flowing with nobody watching. `live` tells whether a process is
    /// running the procedure, and is not stuck.
    pub fn output_may_be_on(&self, live: bool) -> bool {
        let is_powered = self.current().is_some_and(|(record, _)| record.powered_since_s.is_some());
        self.instruments.left_on.is_some() || (!live && is_powered && self.output_outlives_host())
    }
}
