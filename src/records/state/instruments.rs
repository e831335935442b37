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
    /// How long the output that has just been found ran on, if its step had ended.
    overrun_s: Option<f64>,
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
                let left = known.left_on.take();
                let harmless_s = left.and_then(|left| left.off_within_s).unwrap_or(UNSEEN_S);
                known.has_run_unseen |= *longest_s > harmless_s;
                match left.and_then(|left| self.steps.get_mut(left.record)) {
                    Some(record) if record.end.is_none() => record.powered_s += ran_s,
                    ended => known.overrun_s = ended.map(|_| *ran_s),
                }
            }
            EventKind::Unobserved { estimate_ah, bound_ah, .. } if self.header.wiring.is_some() => {
                known.unobserved_ah.push((self.steps.len().saturating_sub(1), *bound_ah));
                if let Some(ran_s) = known.overrun_s.take() {
                    self.account_for_overrun(*estimate_ah, ran_s);
                }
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

    /// Whether it has instruments that outlive its process. A simulation inside the process does not.
    #[doc(hidden)]
    pub fn has_real_instruments(&self) -> bool {
        self.header.wiring.is_some() && self.header.simulation.is_none()
    }

    /// How far the charge of a discharge may be off, on a bench whose instruments state their errors.
    pub(super) fn uncertainty_ah(
        &self,
        discharge: &Discharge,
        ah: f64,
        loaded_s: f64,
    ) -> Option<f64> {
        let ammeter = self.bench.as_ref()?.instruments.iter().find(|one| one.discharges)?.current?;
        let hours = loaded_s.max(1e-3) / 3600.0;
        let unobserved = self
            .instruments
            .unobserved_ah
            .iter()
            .filter(|(place, _)| discharge.steps.contains(place));
        Some(ammeter.of(ah / hours) * hours + unobserved.map(|(_, ah)| ah).sum::<f64>())
    }

    /// Whether the present step's output would go on without the PC.
    #[doc(hidden)]
    pub fn output_outlives_host(&self) -> bool {
        let power = self.current().and_then(|(_, step)| step.action.power());
        let promise = self.header.promise.as_ref().filter(|_| self.has_real_instruments());
        promise.zip(power).is_some_and(|(promise, power)| {
            power.direction().pick(promise.charge_goes_on, promise.discharge_goes_on)
        })
    }

    /// Whether an instrument's output was on when it was last seen, so that the totals lack what it
    /// has moved since. `live` tells whether a process is running the procedure, and is not stuck.
    #[doc(hidden)]
    pub fn has_lost_output(&self, live: bool) -> bool {
        let is_on = self.current().is_some_and(|(record, step)| {
            record.powered_since_s.is_some() && step.action.power().is_some()
        });
        self.instruments.left_on.is_some() || (!live && is_on && self.has_real_instruments())
    }

    /// Whether current may be flowing with nobody watching, and no watchdog to end it. `live` tells
    /// whether a process is running the procedure, and is not stuck.
    pub fn output_may_be_on(&self, live: bool) -> bool {
        match self.instruments.left_on {
            Some(left) => left.off_within_s.is_none(),
            None => self.has_lost_output(live) && self.output_outlives_host(),
        }
    }
}
