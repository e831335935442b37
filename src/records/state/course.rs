//! A run's way through its plan: which step is where, and which cycle it is in.
//!
//! A step's `index` is its place in the plan, until a change to the run moves the two apart. No index
//! is used twice, even when the run goes back to an earlier step.

use std::sync::Arc;

use super::{RunState, StepRecord};
use crate::analysis::battery::cycles::Turns;
use crate::events::{EndReason, Revision};
use crate::procedure::outline::Pass;
use crate::procedure::{Battery, Plan, Step};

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
pub(super) struct Origin {
    revision: usize,
    slot: usize,
    /// If it was changed while it ran: its place among such steps, and the revision then.
    changed: Option<(usize, usize)>,
}

impl RunState {
    /// The place in `steps` of the step with this index, or of the last one before it.
    #[doc(hidden)]
    pub fn place_in_steps(&self, index: usize) -> Option<usize> {
        self.steps.partition_point(|record| record.index <= index).checked_sub(1)
    }

    /// The plan as it now stands. The header has the one that the run began with.
    #[inline]
    pub fn plan(&self) -> &Plan {
        self.revision(self.course.plans.len())
    }

    #[inline]
    fn revision(&self, number: usize) -> &Plan {
        number.checked_sub(1).map_or(&self.header.plan, |earlier| &self.course.plans[earlier])
    }

    /// The plan's step for one of this state's records.
    #[inline]
    pub fn step(&self, record: &StepRecord) -> &Step {
        match record.origin.changed {
            Some((number, _)) => &self.course.changed[number],
            None => self.step_as_begun(record),
        }
    }

    #[inline]
    pub(crate) fn step_as_begun(&self, record: &StepRecord) -> &Step {
        &self.plan_at(record).steps[record.origin.slot]
    }

    /// The plan that was in force when a step began.
    #[inline]
    pub(crate) fn plan_at(&self, record: &StepRecord) -> &Plan {
        self.revision(record.origin.revision)
    }

    /// The battery that a step's voltages are for. A bypass makes it another.
    #[doc(hidden)]
    pub fn battery_of(&self, record: &StepRecord) -> &Battery {
        let Origin { revision, changed, .. } = record.origin;
        &self.revision(changed.map_or(revision, |(_, revision)| revision)).battery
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
        let cycle = if let Some(imported) = &self.header.imported {
            imported.cycle_of(index)
        } else if plan.outline.has_cycles() {
            let pass = plan.passes_at(place).into_iter().find(Pass::is_cycle);
            pass.map(|pass| pass.places().start as isize - self.course.shift).map(|first| {
                let (number, known) = self.course.cycle.unwrap_or((0, isize::MIN));
                self.course.cycle.insert((number + u32::from(known != first), first)).0
            })
        } else {
            let direction = plan.steps.get(slot)?.action.direction();
            self.course.turns.next(direction)
        };
        self.plan().steps.get(slot).map(|_| (Origin { revision, slot, changed: None }, cycle))
    }

    pub(super) fn apply_revision(&mut self, revision: &Revision) {
        self.course.plans.extend(revision.plan.as_ref().map(|plan| Arc::clone(&plan.0)));
        if let Some((step, record)) = revision.step.as_ref().zip(self.steps.last_mut()) {
            record.origin.changed = Some((self.course.changed.len(), self.course.plans.len()));
            self.course.changed.push(step.clone());
        }
        self.next_step = revision.next_step;
        self.course.shift = revision.next_place as isize - revision.next_step as isize;
    }
}

impl StepRecord {
    pub fn end_reason(&self) -> Option<EndReason> {
        self.end.as_ref().map(|(_, end)| end.reason)
    }
}
