//! What a finished discharge delivered.

use std::cmp::Reverse;

use super::{Discharge, RunState, StepRecord};
use crate::analysis::Direction;
use crate::analysis::battery::emptying::Start;
use crate::analysis::battery::temperature::{Correction, nominal_duration_s};
use crate::analysis::statistics::range;
use crate::events::{EndReason, Sample};
use crate::procedure::{Criterion, Rate, Test};

/// A step with less than this share of a discharge's charge does not change its rate.
pub(crate) const MINOR_SHARE: f64 = 0.02;
/// A discharge that stops before this share of what is required was not meant as the test.
const ATTEMPT_SHARE: f64 = 0.9;

/// The measured result of one discharge.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'a> {
    pub discharge: &'a Discharge,
    /// Its last step, and that step's last reading.
    pub record: &'a StepRecord,
    pub last: Option<&'a Sample>,
    pub ah: f64,
    pub uncertainty_ah: Option<f64>,
    pub loaded_s: f64,
    /// The smallest and the largest current of its steps, as sizes.
    pub currents_a: (f64, f64),
    pub main: MainLoad,
    /// It stopped before its end voltage, so the battery holds more.
    pub at_least: bool,
    /// Something unplanned broke into it.
    pub interrupted: bool,
    pub is_marked: bool,
    /// At its start and at its end: by the probe, or else by the operator's thermometer.
    pub temperatures_c: Option<[f64; 2]>,
    pub correction: Option<Correction>,
}

/// The load that took most of a discharge's charge. A test of time is about this one.
#[derive(Clone, Copy, Debug, Default)]
pub struct MainLoad {
    pub current_a: f64,
    /// Under this load or a heavier one.
    pub seconds: f64,
    /// What lighter and unmarked steps took, and what heavier ones took beyond this load.
    pub other_ah: f64,
}

impl Delivery<'_> {
    pub fn corrected_ah(&self) -> Option<f64> {
        self.correction?.apply(self.ah)
    }

    pub fn is_at(&self, rate: Rate) -> bool {
        rate.includes(self.currents_a.0) && rate.includes(self.currents_a.1)
    }

    /// Of several, the greatest shows a rating at `rate` best.
    pub(crate) fn suitability(&self, rate: Rate) -> (bool, bool, bool, bool, Reverse<u32>) {
        let Discharge { ends_high, from_full, is_leftover, .. } = *self.discharge;
        let distance = rate.distance(self.currents_a.0).max(rate.distance(self.currents_a.1));
        (self.is_marked, !is_leftover, !ends_high, from_full, Reverse(distance))
    }
}

/// The steps of one sentence in a discharge.
struct Stage<'a> {
    sentence: &'a str,
    is_marked: bool,
    /// The current that was set, if it is constant.
    set_a: Option<f64>,
    ah: f64,
    seconds: f64,
}

impl Stage<'_> {
    fn current_a(&self) -> f64 {
        self.set_a.unwrap_or(3600.0 * self.ah / self.seconds)
    }
}

impl RunState {
    /// Every discharge that reached its end voltage, or that lasted about as long as the test asks.
    #[doc(hidden)]
    pub fn deliveries(&self) -> impl Iterator<Item = Delivery<'_>> {
        self.all_deliveries().filter(|delivery| self.is_attempt(delivery))
    }

    /// Every discharge that is over, or that the end of the run has cut short.
    pub(crate) fn all_deliveries(&self) -> impl Iterator<Item = Delivery<'_>> {
        (1..).zip(&self.discharges).filter_map(|(count, discharge)| {
            let has_ended = discharge.cutoff.is_some() || discharge.stopped_short.is_some();
            let is_cut_off = self.outcome.is_some() && count == self.discharges.len();
            (has_ended || is_cut_off).then(|| self.delivery(discharge))?
        })
    }

    #[doc(hidden)]
    pub fn delivery<'a>(&'a self, discharge: &'a Discharge) -> Option<Delivery<'a>> {
        let (plan, record) = (self.plan(), &self.steps[*discharge.steps.last()?]);
        let (last, open_ah) = match &record.end {
            Some((_, end)) => (end.last.as_ref(), 0.0),
            None => (self.sample.as_ref(), -self.step_charge_ah(record)),
        };
        let (ah, stages) = ((discharge.delivered_ah + open_ah).max(0.0), self.stages(discharge));
        let loaded_s = stages.iter().map(|stage| stage.seconds).sum();
        let is_major = |stage: &&Stage<'_>| {
            stage.ah > MINOR_SHARE * ah || stage.sentence == self.step(record).sentence()
        };
        let is_marked = stages.iter().any(|stage| stage.is_marked);
        let main = main_load(&stages, is_marked)?;
        let (start_c, end_c) =
            (discharge.start_temperature_c, last.and_then(|last| last.temperature_c));
        let probed_c = start_c.or(end_c).zip(end_c.or(start_c)).map(<[f64; 2]>::from);
        let temperatures_c = probed_c.or(plan.battery.thermometer_c.map(|celsius| [celsius; 2]));
        let correction = temperatures_c.map(|[start_c, end_c]| {
            let criteria = &plan.criteria;
            let ends_c = [start_c, if criteria.corrects_from_start { start_c } else { end_c }];
            let stated =
                Some(criteria.capacity_per_k).filter(|_| !criteria.capacity_per_k_follows_rate);
            let nominal_s =
                plan.battery.nominal_ah().map(|ah| nominal_duration_s(ah, main.current_a));
            let rated_s = criteria.rated_time_s.or(nominal_s).unwrap_or(loaded_s);
            Correction::of(ends_c, rated_s, criteria.reference_c, stated)
        });
        Some(Delivery {
            discharge,
            record,
            last,
            ah,
            uncertainty_ah: self.uncertainty_ah(discharge, ah, loaded_s),
            loaded_s,
            currents_a: range(stages.iter().filter(is_major).map(Stage::current_a))?,
            main,
            at_least: discharge.cutoff.is_none(),
            interrupted: discharge.steps.iter().map(|place| &self.steps[*place]).any(|record| {
                record.interruptions > 0 || record.end_reason() == Some(EndReason::Skipped)
            }),
            is_marked,
            temperatures_c,
            correction,
        })
    }

    /// How each discharge began, for telling a capacity from a step that only empties the battery.
    #[doc(hidden)]
    pub fn starts(&self) -> Vec<Option<Start>> {
        let last_v = |record: &StepRecord| Some(record.end.as_ref()?.1.last?.voltage_v);
        let mut from = 0;
        let start = |discharge: &Discharge| {
            let (first, last) = (*discharge.steps.first()?, *discharge.steps.last()?);
            let before = &self.steps[std::mem::replace(&mut from, last + 1)..first];
            let charges = before
                .iter()
                .filter(|record| self.step(record).action.direction() == Some(Direction::Charge));
            let loaded_s: f64 =
                discharge.steps.iter().map(|place| self.steps[*place].powered_s).sum();
            Some(Start {
                ah: discharge.delivered_ah,
                mean_current_a: 3600.0 * discharge.delivered_ah / loaded_s,
                end_v: last_v(&self.steps[last])?,
                before_v: before.iter().rev().find_map(last_v),
                charged_to_v: charges.filter_map(last_v).reduce(f64::max),
            })
        };
        self.discharges.iter().map(start).collect()
    }

    /// For each discharge, whether the largest one shows that it began partly empty.
    #[doc(hidden)]
    pub fn emptying(&self) -> Vec<bool> {
        let starts = self.starts();
        let largest = starts.iter().flatten().max_by(|a, b| a.ah.total_cmp(&b.ah));
        let is_emptying = |(start, discharge): (&Option<Start>, &Discharge)| {
            !discharge.from_full
                && start
                    .zip(largest)
                    .is_some_and(|(own, fuller)| own.is_emptying_beside(fuller, true))
        };
        starts.iter().zip(&self.discharges).map(is_emptying).collect()
    }

    fn stages(&self, discharge: &Discharge) -> Vec<Stage<'_>> {
        let mut stages: Vec<Stage<'_>> = Vec::new();
        for record in discharge.steps.iter().map(|place| &self.steps[*place]) {
            let step = self.step(record);
            let Some(power) = step.action.power() else { continue };
            let (sentence, ah) = (step.sentence(), -self.step_charge_ah(record));
            // A change may have given a step two currents.
            let is_steady = power.load.is_none()
                && self
                    .step_as_begun(record)
                    .action
                    .power()
                    .is_some_and(|begun| begun.current_a == power.current_a);
            let is_idle = ah <= 0.0 || record.powered_s <= 0.0;
            let set_a = (is_steady || is_idle).then(|| -power.typical_a(self.battery_of(record)));
            let is_same = |stage: &&mut Stage<'_>| {
                (stage.sentence, stage.set_a, stage.is_marked) == (sentence, set_a, step.judged)
            };
            // The passes of a repeat are never far apart, and a search of all would be slow.
            match stages.iter_mut().rev().take(16).find(is_same) {
                Some(stage) => {
                    (stage.ah, stage.seconds) = (stage.ah + ah, stage.seconds + record.powered_s)
                }
                None => stages.push(Stage {
                    sentence,
                    is_marked: step.judged,
                    set_a,
                    ah,
                    seconds: record.powered_s,
                }),
            }
        }
        stages
    }

    pub(crate) fn is_attempt(&self, delivery: &Delivery<'_>) -> bool {
        let plan = self.plan();
        let usual_percent = (plan.test == Some(Test::Capacity)).then_some(100.0);
        let least_ah =
            Criterion::Capacity.limit(plan).or(usual_percent).zip(plan.battery.capacity_ah);
        let table_s =
            plan.criteria.rating_table.as_ref().and_then(|table| Some(table.rows.first()?.0));
        let least_s = [
            Criterion::Time.limit(plan),
            Criterion::Reserve.limit(plan).map(|minutes| 60.0 * minutes),
            table_s,
        ];
        !delivery.at_least
            || least_ah
                .is_some_and(|(percent, ah)| delivery.ah >= ATTEMPT_SHARE * ah * percent / 100.0)
            || least_s
                .into_iter()
                .flatten()
                .any(|seconds| delivery.loaded_s >= ATTEMPT_SHARE * seconds)
    }

    /// The discharge that best shows the capacity, of those that reached an end voltage. That is
    /// the last one that emptied the battery from full, at the rate nearest to the rated one.
    /// A marked one comes before any other.
    pub fn last_capacity(&self) -> Option<&Discharge> {
        let (ended, rate) = (self.deliveries().filter(|one| !one.at_least), self.plan().rate());
        ended.max_by_key(|delivery| delivery.suitability(rate)).map(|delivery| delivery.discharge)
    }
}

fn main_load(stages: &[Stage<'_>], has_mark: bool) -> Option<MainLoad> {
    let counts = |stage: &&Stage<'_>| stage.is_marked == has_mark;
    let current_a = stages.iter().filter(counts).max_by(|a, b| a.ah.total_cmp(&b.ah))?.current_a();
    let mut main = MainLoad { current_a, ..MainLoad::default() };
    for stage in stages {
        let is_timed = counts(&stage) && !Rate::exactly(current_a).is_missed_by(stage.current_a());
        let seconds = if is_timed { stage.seconds } else { 0.0 };
        main.seconds += seconds;
        main.other_ah +=
            (stage.current_a() * stage.seconds - current_a * seconds).max(0.0) / 3600.0;
    }
    Some(main)
}
