//! Which of a run's measurements a criterion is about.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::{Check, Condition, Doubt, Trial, VerdictKind};
use crate::procedure::{Criterion, Plan};
use crate::state::{Delivery, Mishap, RunState, StepRecord};

pub const HOW_TO_MARK: &str = "Mark the test, as in { do = \"…\", judged = true }";
/// After this many nominal capacities have been drawn, a result no longer speaks of the battery.
const STALE_CAPACITIES: f64 = 4.0;

/// Judges a run by one criterion.
pub struct Judge<'a> {
    pub(super) state: &'a RunState,
    pub(super) plan: &'a Plan,
    pub(super) criterion: Criterion,
    pub(super) has_mark: bool,
}

pub struct Ruling<'a> {
    pub check: Check,
    /// The trial that the check speaks of.
    pub subject: Option<Trial<'a>>,
}

impl<'a> Judge<'a> {
    pub fn new(state: &'a RunState, criterion: Criterion) -> Self {
        let plan = state.plan();
        Self { state, plan, criterion, has_mark: plan.has_mark(criterion) }
    }

    pub fn limit(&self) -> f64 {
        self.criterion.limit(self.plan).unwrap_or_default()
    }

    pub fn merit(&self, found: f64) -> f64 {
        self.criterion.merit(found, self.limit())
    }

    /// The steps that could be the subject, with their places.
    pub fn candidates(&self) -> impl DoubleEndedIterator<Item = (usize, &'a StepRecord)> + Clone {
        self.state.steps.iter().enumerate().filter(|(_, record)| {
            let step = self.state.step(record);
            self.criterion.fits(step, self.plan) && (step.judged || !self.has_mark)
        })
    }

    /// A measurement by the steps at these places, with the doubts that its conditions raise.
    pub fn trial(
        &self,
        places: RangeInclusive<usize>,
        found: Result<(String, f64), String>,
    ) -> Trial<'a> {
        self.trial_of(places, found, None)
    }

    pub(super) fn trial_of(
        &self,
        places: RangeInclusive<usize>,
        found: Result<(String, f64), String>,
        delivery: Option<Delivery<'a>>,
    ) -> Trial<'a> {
        let is_marked =
            self.state.steps[places.clone()].iter().any(|record| self.state.step(record).judged);
        let trial =
            Trial { places, is_marked, found, doubts: Vec::new(), is_close: false, delivery };
        Trial { doubts: self.doubts(&trial), ..trial }
    }

    /// `trials` are in the order of running.
    pub fn rule(&self, trials: Vec<Trial<'a>>) -> Ruling<'a> {
        let mut trials = self.standing(trials);
        let (last, count) = (trials.last().map(|last| *last.places.end()), trials.len());
        let mut other = None;
        // Every sweep of a health check is a test of its own.
        let mut subject = if self.has_mark || self.criterion == Criterion::Impedance {
            let order = |a: &Trial<'_>, b: &Trial<'_>| {
                a.result().rank().cmp(&b.result().rank()).then(a.merit().total_cmp(&b.merit()))
            };
            trials.into_iter().rev().min_by(order)
        } else {
            let rate = self.plan.rate();
            let best = trials
                .iter()
                .enumerate()
                .max_by_key(|(_, one)| (one.fits(), one.delivery.map(|one| one.suitability(rate))));
            let best = best.map(|(place, _)| place).map(|place| trials.remove(place));
            other = trials
                .into_iter()
                .rfind(|one| best.as_ref().is_some_and(|best| one.result() != best.result()));
            best
        };
        if let Some((subject, last)) = subject.as_mut().zip(last) {
            subject.doubts.extend(self.what_came_after(last));
        }
        let steps = subject.as_ref().map(|subject| self.numbers(subject));
        let (found, result) = match (&subject, &other) {
            (None, _) => (self.nothing_measured().into(), VerdictKind::Invalid),
            (Some(one), Some(other)) => {
                let mut both = [one, other].map(|trial| (self.numbers(trial)[1], trial.told()));
                both.sort();
                let [first, second] = both.map(|(step, told)| format!("step {step} gives {told}"));
                (
                    format!("the measurements disagree: {first}, and {second}. {HOW_TO_MARK}"),
                    VerdictKind::Invalid,
                )
            }
            (Some(one), None) if count > 1 => {
                let which = if self.has_mark || self.criterion == Criterion::Impedance {
                    "the worst of"
                } else {
                    "one of"
                };
                (
                    format!("{}, in step {}, {which} {count}", one.told(), self.numbers(one)[1]),
                    one.result(),
                )
            }
            (Some(one), None) => (one.told(), one.result()),
        };
        Ruling {
            check: Check { criterion: self.criterion.wording(self.plan), found, result, steps },
            subject,
        }
    }

    /// Without those that say nothing: a test that was made again, and a measurement of another kind.
    pub(crate) fn standing(&self, mut trials: Vec<Trial<'a>>) -> Vec<Trial<'a>> {
        trials.retain(|trial| trial.is_marked || !self.has_mark);
        let counts = |trial: &Trial<'_>| trial.is_decided() || trial.fits();
        if !self.has_mark && trials.iter().any(counts) {
            trials.retain(counts);
        }
        let mut made_again = HashSet::new();
        trials.reverse();
        trials.retain(|trial| {
            let step = self.state.step(&self.state.steps[*trial.places.end()]);
            made_again.insert((step.line, &step.text)) || trial.is_decided()
        });
        trials.reverse();
        trials
    }

    /// The step at the place `last` ended the last measurement.
    fn what_came_after(&self, last: usize) -> Option<Doubt> {
        let doubt = |text: String| Doubt::remark(Condition::Undisturbed, text).helps(f64::INFINITY);
        if self.has_mark {
            let mut later = self.state.incidents.iter().filter(|incident| incident.place >= last);
            let is_left_out = later.any(|one| {
                matches!(one.what, Mishap::Jump { has_mark: true, has_charge: true, .. })
            });
            return is_left_out.then(|| doubt("a jump left out a later test".into()));
        }
        let later =
            self.state.steps[last + 1..].iter().filter(|_| self.criterion != Criterion::Life);
        let drawn_ah: f64 = later.map(|record| (-self.state.step_charge_ah(record)).max(0.0)).sum();
        (drawn_ah > STALE_CAPACITIES * self.plan.battery.capacity_ah?).then(|| {
            let mut doubt = doubt(format!("{drawn_ah:.0} Ah were drawn after it, so the battery may be worse now. {HOW_TO_MARK}"));
            doubt.condition = Condition::Whole;
            doubt
        })
    }

    fn numbers(&self, trial: &Trial<'_>) -> [usize; 2] {
        [trial.places.start(), trial.places.end()].map(|place| self.state.steps[*place].index + 1)
    }

    pub(crate) fn nothing_measured(&self) -> &'static str {
        use Criterion::*;
        match self.criterion {
            Rate if self.candidates().next().is_none() => {
                "no discharge has a load in the unit of `rating_table`"
            }
            Capacity | Reserve | Time | Rate => "no discharge reached its end voltage",
            Service => "no discharge has a time to be carried for",
            Resistance => "no resistance was measured",
            Acceptance => "no hold has run",
            Charge | Formation => "no charge has run",
            Life => "no cycle has run",
            Capacitance | Esr | Leakage => "it could not be measured",
            Impedance => "no spectrum was measured",
        }
    }
}
