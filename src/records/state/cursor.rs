//! What a run does next: when a rest or a repeat is over. A rehearsal goes the same way.

use super::{Discharge, RunState, StepRecord};
use crate::analysis::Direction;
use crate::events::{EndReason, EventKind, Outcome, Sample};
use crate::procedure::outline::Exit;
use crate::procedure::{Condition, Power, Watched};

/// A battery only approaches the temperature of its room, so this near counts as there.
const SETTLED_K: f64 = 0.5;

impl RunState {
    /// What must be recorded before the next step can begin, or in place of it.
    #[doc(hidden)]
    pub fn turn_ahead(&self) -> Option<EventKind> {
        if let Some(why) = self.end_of_life.is_none().then(|| self.worn_out()).flatten() {
            return Some(EventKind::LifeEnded { why });
        }
        if self.step_numbered(self.next_step).is_none() {
            return Some(EventKind::Finished {
                outcome: Outcome::Completed,
                detail: String::new(),
            });
        }
        self.plan().exits_at(self.place_of(self.next_step)).iter().find_map(|exit| {
            let (to, why) = (self.index_of(exit.places.end), self.reason_for(exit)?);
            Some(EventKind::StepsSkipped { to, why })
        })
    }

    /// Why the open step is over, if it is a rest that waits for a temperature or a voltage.
    #[doc(hidden)]
    pub fn rest_end(&self, sample: &Sample) -> Option<EndReason> {
        let (record, step) = self.current()?;
        let until = step.until?;
        let (now, starts_below, slack, reason) = match until.watched {
            Watched::Temperature => {
                let starts_below = record.start_temperature_c.is_some_and(|c| c < until.value);
                (sample.temperature_c?, starts_below, SETTLED_K, EndReason::Temperature)
            }
            Watched::Clock => return None,
            // A voltage rises after a discharge, and otherwise falls.
            Watched::Voltage => {
                let last =
                    self.steps.iter().rev().find_map(|one| self.step(one).action.direction());
                (sample.voltage_v, last == Some(Direction::Discharge), 0.0, EndReason::Voltage)
            }
        };
        let is_rising = until.is_rising.unwrap_or(starts_below);
        let short = if is_rising { until.value - now } else { now - until.value };
        (short <= until.is_rising.map_or(slack, |_| 0.0)).then_some(reason)
    }

    /// Why cycling has worn the battery out, if the pass that has just ended shows that.
    fn worn_out(&self) -> Option<String> {
        let (plan, next) = (self.plan(), self.place_of(self.next_step));
        let passes = plan.passes_at(next.checked_sub(1)?);
        let last_passes = passes.iter().filter(|pass| pass.first + pass.repeat.length() == next);
        let at_the_end =
            last_passes.flat_map(|pass| pass.repeat.until.iter().map(|when| pass.exit(*when)));
        let exits = plan.exits_at(next).into_iter().chain(at_the_end);
        exits.filter(Exit::ends_life).find_map(|exit| self.reason_for(&exit))
    }

    pub(super) fn reason_for(&self, exit: &Exit<'_>) -> Option<String> {
        let first = self.index_of(exit.places.start);
        match exit.when {
            Condition::Empty => self
                .was_emptied_since(first)
                .then(|| "the battery has reached its end voltage".into()),
            Condition::ValidCycles(wanted) => {
                let valid = self.reserve_tries().iter().filter(|one| one.is_valid).count();
                (valid >= wanted as usize).then(|| format!("{valid} of {wanted} cycles are valid"))
            }
            Condition::Cutoff => {
                let (_, end) =
                    self.steps.last().filter(|last| last.index >= first)?.end.as_ref()?;
                matches!(end.reason, EndReason::Voltage | EndReason::Temperature)
                    .then(|| format!("the profile has met its end ({})", end.why()))
            }
            Condition::Capacity(least_ah) => {
                let ah = self.latest_measure(exit)?.capacity_ah()?;
                (ah < least_ah)
                    .then(|| format!("the capacity of {ah:.2} Ah is below {least_ah:.2} Ah"))
            }
            Condition::CapacityShare(least) => {
                let ah = self.latest_measure(exit)?.capacity_ah()?;
                let first_ah =
                    self.first_measure(self.plan().measure_of(exit.repeat?)?)?.capacity_ah()?;
                (ah < least * first_ah).then(|| {
                    let percent = 100.0 * ah / first_ah;
                    format!("the capacity of {ah:.2} Ah is {percent:.1} % of the first, {first_ah:.2} Ah")
                })
            }
            Condition::Voltage(least_v) => self.fell_to(exit, least_v, false),
            Condition::CellVoltage(least_v) => self.fell_to(exit, least_v, true),
        }
    }

    /// The discharges that ended with a step like `measure`. One that follows a skipped step may lack
    /// its charge, and says nothing of the battery.
    pub(crate) fn measures(&self, measure: &Power) -> impl DoubleEndedIterator<Item = &Discharge> {
        self.discharges.iter().enumerate().filter_map(move |(number, discharge)| {
            let last = *discharge.steps.last().filter(|_| discharge.cutoff.is_some())?;
            let earlier = number.checked_sub(1).and_then(|n| self.discharges[n].steps.last());
            let is_skipped = |record: &StepRecord| record.end_reason() == Some(EndReason::Skipped);
            let is_whole =
                !self.steps[earlier.map_or(0, |place| place + 1)..last].iter().any(is_skipped);
            let power = self.step(&self.steps[last]).action.power()?;
            (is_whole && self.plan().discharge_alike(power, measure)).then_some(discharge)
        })
    }

    /// The one that later ones are compared with.
    pub(crate) fn first_measure(&self, measure: &Power) -> Option<&Discharge> {
        self.measures(measure).find(|one| one.from_full).or(self.measures(measure).next())
    }

    fn latest_measure(&self, exit: &Exit<'_>) -> Option<&Discharge> {
        let first = self.index_of(exit.places.start);
        self.measures(self.plan().measure_of(exit.repeat?)?)
            .next_back()
            .filter(|one| one.cutoff.as_ref().is_some_and(|end| end.step >= first))
    }

    fn fell_to(&self, exit: &Exit<'_>, least_v: f64, is_per_cell: bool) -> Option<String> {
        let (since, battery) = (self.index_of(exit.since), &self.plan().battery);
        let cells = f64::from(battery.cells);
        let least_cell_v = if is_per_cell { least_v } else { least_v / cells };
        // A check-up empties the battery on purpose.
        let only_cycles = exit.repeat.is_some_and(|repeat| repeat.has_cycles());
        let recent = self.steps.iter().rev().take_while(|record| record.index >= since);
        let has_fallen = |record: &&StepRecord| {
            let power = self
                .step(record)
                .action
                .power()
                .filter(|power| power.direction() == Direction::Discharge);
            let Some((power, (_, end))) = power.zip(record.end.as_ref()) else { return false };
            let read_v = end.last.map(|last| {
                let lowest_v = last.terminals(Direction::Discharge, battery.cells).leading_cell_v;
                if is_per_cell { lowest_v } else { last.voltage_v / cells }
            });
            // The bench ends a step between two readings.
            let met_v = power.end_cell_v(battery).filter(|_| end.reason == EndReason::Voltage);
            read_v.into_iter().chain(met_v).any(|cell_v| cell_v <= least_cell_v + 1e-9)
        };
        let record =
            recent.filter(|record| record.cycle.is_some() || !only_cycles).find(has_fallen)?;
        let unit = if is_per_cell { "V/cell" } else { "V" };
        Some(format!("step {} fell to {least_v} {unit}", record.index + 1))
    }
}
