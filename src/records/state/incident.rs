//! What happened in a run that its procedure did not ask for, and that a verdict must allow for.

use super::RunState;
use crate::analysis::Direction;
use crate::events::{EventKind, Outcome, Revision};
use crate::procedure::Step;

#[derive(Clone, Debug, PartialEq)]
pub struct Incident {
    pub time_s: f64,
    /// The place in the state's `steps` of the latest step at that time.
    pub place: usize,
    pub what: Mishap,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Mishap {
    Trip(String),
    /// A jump ahead, with what it left out.
    Jump {
        seconds: f64,
        has_cycles: bool,
        has_charge: bool,
        has_mark: bool,
    },
    /// A cell or a block, from 1.
    Bypass(u8),
    Weak(u8),
}

impl RunState {
    /// Called before the event has changed anything else.
    pub(super) fn note_incident(&mut self, time_s: f64, kind: &EventKind) {
        let what = match kind {
            EventKind::Finished { outcome: Outcome::Tripped, detail } => {
                Some(Mishap::Trip(detail.clone()))
            }
            EventKind::CellWeak { cell, .. } => Some(Mishap::Weak(*cell)),
            EventKind::Changed { revision } => self.revised_by(revision),
            _ => None,
        };
        let place = self.steps.len().saturating_sub(1);
        self.incidents.extend(what.map(|what| Incident { time_s, place, what }));
    }

    fn revised_by(&self, revision: &Revision) -> Option<Mishap> {
        let (plan, from, to) = (self.plan(), self.place_of(self.next_step), revision.next_place);
        if let Some(new) = revision.plan() {
            return new
                .battery
                .bypassed
                .get(plan.battery.bypassed.len())
                .copied()
                .map(Mishap::Bypass);
        }
        let left_out = |value: fn(&Step) -> f64| {
            plan.likely_sum_from(from, value) - plan.likely_sum_from(to, value)
        };
        (to > from).then(|| Mishap::Jump {
            seconds: left_out(|step| step.expected_s),
            has_cycles: plan.outline.cycles_from(from) > plan.outline.cycles_from(to),
            has_charge: left_out(|step| {
                (step.action.direction() == Some(Direction::Charge)).into()
            }) > 0.5,
            has_mark: left_out(|step| step.judged.into()) > 0.5,
        })
    }
}
