//! A run's way through its plan: which step is next, which cycle it is in, and when a repeat is over.
//!
//! A step's `index` is its place in the plan, until a change to the run moves the two apart. No index
//! is used twice, even when the run goes back to an earlier step.

use std::sync::Arc;

use super::{Discharge, RunState, StepRecord};
use crate::analysis::battery::cycles::Turns;
use crate::events::{EndReason, Revision};
use crate::procedure::outline::{Exit, Pass};
use crate::procedure::{Action, Condition, Plan, Step};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Course {
    /// Each plan that has replaced the header's.
    plans: Vec<Arc<Plan>>,
    /// Each step that was changed while it ran.
    changed: Vec<Step>,
    /// A step to come has the place `index + shift`.
    shift: isize,
    /// The latest cycle, and the index at which its pass begins.
    cycle: Option<(u32, isize)>,
    turns: Turns,
}

/// Where a record's step is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Plan { revision: usize, slot: usize },
    Changed(usize),
}

impl RunState {
    /// The plan as it now stands. The header has the one that the run began with.
    pub fn plan(&self) -> &Plan {
        self.revision(self.course.plans.len())
    }

    fn revision(&self, number: usize) -> &Plan {
        number.checked_sub(1).map_or(&self.header.plan, |earlier| &self.course.plans[earlier])
    }

    /// The plan's step for one of this state's records.
    pub fn step(&self, record: &StepRecord) -> &Step {
        match record.origin {
            Origin::Plan { revision, slot } => &self.revision(revision).steps[slot],
            Origin::Changed(number) => &self.course.changed[number],
        }
    }

    #[doc(hidden)]
    pub fn record(&self, index: usize) -> Option<&StepRecord> {
        let found = self.steps.binary_search_by_key(&index, |record| record.index);
        self.steps.get(found.ok()?)
    }

    /// The step with this index, whether it has begun or not.
    #[doc(hidden)]
    pub fn step_numbered(&self, index: usize) -> Option<&Step> {
        let to_come = || self.plan().step_at(self.place_of(index));
        self.record(index).map(|record| self.step(record)).or_else(to_come)
    }

    /// How many steps the run has in all, if no repeat ends early.
    pub fn step_count(&self) -> usize {
        self.index_of(self.plan().step_count())
    }

    #[doc(hidden)]
    pub fn place_of(&self, index: usize) -> usize {
        index.saturating_add_signed(self.course.shift)
    }

    pub(crate) fn index_of(&self, place: usize) -> usize {
        place.saturating_add_signed(-self.course.shift)
    }

    /// The latest cycle of a procedure that repeats cycles, and how many there will be at most.
    pub fn cycle(&self) -> Option<(u32, u32)> {
        let (number, _) = self.course.cycle?;
        let to_come = self.plan().outline.cycles_from(self.place_of(self.next_step));
        Some((number, number + to_come as u32)).filter(|(_, count)| *count > 1)
    }

    /// Where the run is, such as `Cycle 188 of 200, step 2 of 3`.
    #[doc(hidden)]
    pub fn position(&self) -> String {
        let Some(record) = self.steps.last() else {
            return format!("Step 0 of {}", self.step_count());
        };
        let passes = self.plan().passes_at(self.place_of(record.index));
        let pass = passes.iter().find(|pass| pass.is_cycle() || pass.is_checkup);
        match self.cycle().zip(pass) {
            None => format!("Step {} of {}", record.index + 1, self.step_count()),
            Some(((number, count), pass)) => {
                let (name, places) =
                    (if pass.is_checkup { "Check-up after cycle" } else { "Cycle" }, pass.places());
                let step = self.place_of(record.index) - places.start + 1;
                format!("{name} {number} of {count}, step {step} of {}", places.len())
            }
        }
    }

    /// Enters the step with this index, and gives where it is kept, and its cycle.
    pub(super) fn enter(&mut self, index: usize) -> Option<(Origin, Option<u32>)> {
        let (plan, place) = (self.plan(), self.place_of(index));
        let (slot, revision) = (plan.slot(place)?, self.course.plans.len());
        let cycle = if plan.outline.has_cycles() {
            let pass = plan.passes_at(place).into_iter().find(Pass::is_cycle);
            pass.map(|pass| pass.places().start as isize - self.course.shift).map(|first| {
                let (number, known) = self.course.cycle.unwrap_or((0, isize::MIN));
                self.course.cycle.insert((number + u32::from(known != first), first)).0
            })
        } else {
            let is_charge = plan.steps.get(slot)?.action.is_charge();
            self.course.turns.next(is_charge)
        };
        self.plan().steps.get(slot).map(|_| (Origin::Plan { revision, slot }, cycle))
    }

    pub(super) fn apply_revision(&mut self, revision: &Revision) {
        self.course.plans.extend(revision.plan.as_ref().map(|plan| Arc::clone(&plan.0)));
        if let Some((step, record)) = revision.step.as_ref().zip(self.steps.last_mut()) {
            record.origin = Origin::Changed(self.course.changed.len());
            self.course.changed.push(step.clone());
        }
        self.next_step = revision.next_step;
        self.course.shift = revision.next_place as isize - revision.next_step as isize;
    }

    /// The index after a repeat that ends before the next step, and why it ends.
    #[doc(hidden)]
    pub fn way_out(&self) -> Option<(usize, String)> {
        let exits = self.plan().exits_at(self.place_of(self.next_step));
        exits.iter().find_map(|exit| Some((self.index_of(exit.places.end), self.reason_for(exit)?)))
    }

    /// Why cycling has worn the battery out, if the pass that has just ended shows that.
    #[doc(hidden)]
    pub fn worn_out(&self) -> Option<String> {
        let (plan, next) = (self.plan(), self.place_of(self.next_step));
        let passes = plan.passes_at(next.checked_sub(1)?);
        let last_passes = passes.iter().filter(|pass| pass.first + pass.repeat.length() == next);
        let at_the_end =
            last_passes.flat_map(|pass| pass.repeat.until.iter().map(|when| pass.exit(*when)));
        let exits = plan.exits_at(next).into_iter().chain(at_the_end);
        exits.filter(Exit::ends_life).find_map(|exit| self.reason_for(&exit))
    }

    fn reason_for(&self, exit: &Exit<'_>) -> Option<String> {
        let first = self.index_of(exit.places.start);
        match exit.when {
            Condition::Empty => self
                .was_emptied_since(first)
                .then(|| "the battery has reached its end voltage".into()),
            Condition::ValidCycles(wanted) => {
                let valid = self.reserve_tries().iter().filter(|one| one.is_valid()).count();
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
                let from_full = self.measures(exit).find(|discharge| discharge.from_full);
                let first_ah = from_full.or(self.measures(exit).next())?.capacity_ah()?;
                (ah < least * first_ah).then(|| {
                    let percent = 100.0 * ah / first_ah;
                    format!("the capacity of {ah:.2} Ah is {percent:.1} % of the first, {first_ah:.2} Ah")
                })
            }
            Condition::Voltage(least_v) => self.fell_to(exit, least_v, false),
            Condition::CellVoltage(least_v) => self.fell_to(exit, least_v, true),
        }
    }

    /// The discharges that ended with the repeat's measuring step. One that follows a skipped step may
    /// lack its charge, and says nothing of the battery.
    fn measures(&self, exit: &Exit<'_>) -> impl DoubleEndedIterator<Item = &Discharge> {
        let measure = exit.repeat.and_then(|repeat| self.plan().measure_of(repeat));
        self.discharges.iter().enumerate().filter_map(move |(number, discharge)| {
            let last = *discharge.steps.last().filter(|_| discharge.cutoff.is_some())?;
            let earlier = number.checked_sub(1).and_then(|n| self.discharges[n].steps.last());
            let is_skipped = |record: &StepRecord| record.end_reason() == Some(EndReason::Skipped);
            let is_whole =
                !self.steps[earlier.map_or(0, |place| place + 1)..last].iter().any(is_skipped);
            let power = self.step(&self.steps[last]).action.power()?;
            (is_whole && self.plan().discharge_alike(power, measure?)).then_some(discharge)
        })
    }

    fn latest_measure(&self, exit: &Exit<'_>) -> Option<&Discharge> {
        let first = self.index_of(exit.places.start);
        self.measures(exit)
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
            let power = self.step(record).action.power().filter(|power| power.current_a < 0.0);
            let Some((power, (_, end))) = power.zip(record.end.as_ref()) else { return false };
            let read_v = end.last.map(|last| {
                let lowest = last.lowest_cell().filter(|_| is_per_cell);
                lowest.map_or(last.voltage_v / cells, |(_, volts)| volts)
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

impl Action {
    /// None for a step that drives current neither way.
    #[doc(hidden)]
    pub fn is_charge(&self) -> Option<bool> {
        self.power()
            .map(|power| power.current_a > 0.0)
            .or((*self == Self::Recharge).then_some(true))
    }
}

impl StepRecord {
    pub fn end_reason(&self) -> Option<EndReason> {
        self.end.as_ref().map(|(_, end)| end.reason)
    }
}
