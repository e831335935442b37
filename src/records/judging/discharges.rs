//! The criteria that one discharge decides: its charge, its minutes, its time and its load.

use serde::Serialize;

use super::conditions::{RATE_EFFECT, unmeasured};
use super::subject::HOW_TO_MARK;
use super::{Condition, Doubt, Judge, Trial};
use crate::analysis::battery::reserve::{Cycle, Rule};
use crate::analysis::statistics::{mean, range};
use crate::procedure::{Criterion, Load, Rate};
use crate::state::{Delivery, RunState};
use crate::text::{duration, si};

/// A bench holds its current this closely, so a timed discharge may deliver this much less.
pub const REGULATION: f64 = 0.005;
/// No maker's load for 10 h takes less than this share of the nominal capacity.
const LEAST_RATED_SHARE: f64 = 0.6;

/// A discharge's time against the one that its maker gives.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Runtime {
    pub time_s: f64,
    pub rated_s: f64,
    /// What the rated time is multiplied by, for the temperature at the start.
    pub time_factor: Option<f64>,
    /// Of the rated time times that factor.
    pub percent: Option<f64>,
    pub start_temperature_c: Option<f64>,
    /// It lasted its time without reaching the end voltage.
    pub at_least: bool,
}

/// A discharge's load against the one that its maker gives for the time that it lasted.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RateAdjusted {
    pub time_s: f64,
    /// `A` or `W`, for the two loads.
    pub unit: &'static str,
    pub load: f64,
    /// Outside the maker's table, the load of its nearest row.
    pub rated_load: f64,
    /// What the rated load is multiplied by, for the temperature at the start.
    pub temperature_factor: Option<f64>,
    pub percent: f64,
    /// The time is beyond the table, or the discharge stopped before its end voltage.
    pub at_least: bool,
    /// The time is short of the table.
    pub at_most: bool,
}

/// One discharge of a reserve test.
pub struct ReserveTry<'a> {
    pub delivery: Delivery<'a>,
    /// None without a final temperature.
    pub cycle: Option<Cycle>,
    pub is_valid: bool,
    trial: Trial<'a>,
}

impl Runtime {
    pub fn of(state: &RunState, delivery: &Delivery<'_>) -> Option<Self> {
        let rated_s =
            Criterion::Time.limit(state.plan()).and(state.plan().criteria.rated_time_s)?;
        let (time_s, time_factor) = (delivery.main.seconds, temperature_factor(state, delivery));
        Some(Self {
            time_s,
            rated_s,
            time_factor,
            percent: time_factor.map(|factor| 100.0 * time_s / (rated_s * factor)),
            start_temperature_c: delivery.temperatures_c.map(|[start_c, _]| start_c),
            at_least: delivery.at_least,
        })
    }
}

impl RateAdjusted {
    pub fn of(state: &RunState, delivery: &Delivery<'_>) -> Option<Self> {
        let table = state.plan().criteria.rating_table.as_ref()?;
        let (unit, load) = match (&state.step(delivery.record).discharge()?.load, table.is_watts) {
            (Some(Load::Watts(watts)), true) => ("W", *watts),
            (None | Some(Load::Ohms(_)), false) => ("A", delivery.main.current_a),
            _ => return None,
        };
        let (time_s, temperature_factor) =
            (delivery.main.seconds, temperature_factor(state, delivery));
        let rated_load = table.load_for(time_s);
        Some(Self {
            time_s,
            unit,
            load,
            rated_load,
            temperature_factor,
            percent: 100.0 * load / (rated_load * temperature_factor.unwrap_or(1.0)),
            at_least: delivery.at_least || time_s > table.rows.last()?.0,
            at_most: time_s < (1.0 - REGULATION) * table.rows.first()?.0,
        })
    }

    /// What to write before its percentage.
    pub fn bound(&self) -> &'static str {
        if self.at_most { "at most " } else { bound(self.at_least) }
    }
}

fn bound(at_least: bool) -> &'static str {
    if at_least { "at least " } else { "" }
}

fn temperature_factor(state: &RunState, delivery: &Delivery<'_>) -> Option<f64> {
    let by_line = delivery.temperatures_c.zip(delivery.correction);
    let by_line = by_line.map(|([start_c, _], by)| 1.0 + by.per_k * (start_c - by.reference_c));
    state.plan().criteria.time_factor.or(by_line)
}

impl<'a> Judge<'a> {
    fn deliveries(&self) -> impl Iterator<Item = Delivery<'a>> {
        let (state, has_mark) = (self.state, self.has_mark);
        state
            .all_deliveries()
            .filter(move |one| if has_mark { one.is_marked } else { state.is_attempt(one) })
    }

    /// A result just below its limit must not be rounded up to it.
    fn percent(&self, percent: f64, found: f64) -> String {
        match self.merit(found) {
            0.999..1.0 => format!("{:.2} %", (100.0 * percent).floor() / 100.0),
            _ => format!("{percent:.1} %"),
        }
    }

    fn discharge_trial(&self, delivery: Delivery<'a>, text: String, found: f64) -> Trial<'a> {
        let allowance = if delivery.at_least { REGULATION } else { 0.0 };
        let (steps, merit) = (&delivery.discharge.steps, self.merit(found) / (1.0 - allowance));
        let mut trial =
            self.trial_of(steps[0]..=steps[steps.len() - 1], Ok((text, merit)), Some(delivery));
        trial.doubts.extend(self.goes_on(&delivery).filter(|_| !self.has_mark));
        trial
    }

    /// A next step may be meant as more of the same test, as after a cell was bypassed by hand.
    fn goes_on(&self, delivery: &Delivery<'_>) -> Option<Doubt> {
        let (state, last) = (self.state, *delivery.discharge.steps.last()?);
        let next = state.steps[last + 1..]
            .iter()
            .find(|record| state.step(record).action.power().is_some())?;
        let (power, own) =
            (state.step(next).discharge()?, state.step(delivery.record).discharge()?);
        let battery = state.battery_of(next);
        let is_more = Rate::exactly(-own.current_a).includes(-power.current_a)
            && power.end_cell_v(battery)? < own.end_cell_v(battery)?;
        let (text, more_ah) = (
            format!("step {} went on to a lower end voltage. {HOW_TO_MARK}", next.index + 1),
            -state.step_charge_ah(next),
        );
        (is_more && more_ah > 0.0)
            .then(|| Doubt::remark(Condition::Whole, text).hurts(more_ah / delivery.ah))
    }

    pub(super) fn capacities(&self) -> Vec<Trial<'a>> {
        let trial = |delivery: Delivery<'a>| {
            let percent = |ah: f64| Some(100.0 * ah / self.plan.battery.capacity_ah?);
            let (measured, corrected) =
                (percent(delivery.ah)?, delivery.corrected_ah().and_then(percent));
            let found = corrected.unwrap_or(measured);
            let text = match corrected.filter(|_| delivery.at_least) {
                Some(_) => format!(
                    "at least {measured:.1} % as measured, which is {found:.1} % at {} °C",
                    self.plan.criteria.reference_c
                ),
                None => format!("{}{}", bound(delivery.at_least), self.percent(found, found)),
            };
            Some(self.discharge_trial(delivery, text, found))
        };
        self.deliveries().filter_map(trial).collect()
    }

    pub(super) fn times(&self) -> Vec<Trial<'a>> {
        let trial = |delivery: Delivery<'a>| {
            let runtime = Runtime::of(self.state, &delivery)?;
            let found_s = runtime.time_s / runtime.time_factor.unwrap_or(1.0);
            let text = format!(
                "{}{}",
                bound(runtime.at_least),
                self.percent(100.0 * found_s / runtime.rated_s, found_s)
            );
            Some(self.discharge_trial(delivery, text, found_s))
        };
        let mut trials: Vec<Trial<'a>> = self.deliveries().filter_map(trial).collect();
        if !self.has_mark {
            self.doubt_loads(&mut trials);
        }
        trials
    }

    /// A rated time is for one load. Where a procedure has several, it is not known for which.
    fn doubt_loads(&self, trials: &mut [Trial<'a>]) -> Option<()> {
        let (battery, rated_h) = (&self.plan.battery, self.plan.criteria.rated_time_s? / 3600.0);
        let loads_a = self
            .plan
            .steps
            .iter()
            .filter_map(|step| step.discharge())
            .filter(|power| !power.is_profile());
        range(loads_a.map(|power| -power.typical_a(battery)))
            .filter(|(low_a, high_a)| Rate::exactly(*low_a).is_exceeded_by(*high_a))?;
        let least_a =
            LEAST_RATED_SHARE * (rated_h / 10.0).powf(RATE_EFFECT) * battery.capacity_ah? / rated_h;
        let rivals = trials
            .iter()
            .filter_map(|trial| trial.delivery)
            .filter(|one| !one.discharge.is_leftover && !one.discharge.ends_high);
        let (low_a, high_a) =
            range(rivals.map(|one| one.main.current_a).filter(|amps| *amps >= least_a))
                .unwrap_or((f64::MAX, least_a));
        for trial in trials {
            let amps = trial.delivery?.main.current_a;
            let doubt = |how: &str| {
                Doubt::remark(
                    Condition::Rate,
                    format!(
                        "the rated time may be for a {how} load than {}. {HOW_TO_MARK}",
                        si(amps, "A")
                    ),
                )
            };
            trial.doubts.extend(
                Rate::exactly(high_a)
                    .is_missed_by(amps)
                    .then(|| doubt("heavier").helps(f64::INFINITY)),
            );
            trial.doubts.extend(
                Rate::exactly(low_a)
                    .is_exceeded_by(amps)
                    .then(|| doubt("lighter").hurts(f64::INFINITY)),
            );
        }
        Some(())
    }

    pub(super) fn rates(&self) -> Vec<Trial<'a>> {
        let trial = |delivery: Delivery<'a>| {
            let found = RateAdjusted::of(self.state, &delivery)?;
            let text = format!("{}{}", found.bound(), self.percent(found.percent, found.percent));
            let mut trial = self.discharge_trial(delivery, text, found.percent);
            let outside = Doubt::remark(
                Condition::Whole,
                format!(
                    "{} is outside `rating_table`. Add more of the maker's rows",
                    duration(found.time_s)
                ),
            );
            if found.at_most {
                trial.doubts.push(outside.helps(f64::INFINITY));
            } else if found.at_least && !delivery.at_least {
                trial.doubts.push(outside.hurts(f64::INFINITY));
            }
            Some(trial)
        };
        self.deliveries().filter_map(trial).collect()
    }

    /// The discharges as cycles of a reserve test. Those at other rates count only if none is at its own.
    fn reserve_tries(&self) -> Vec<ReserveTry<'a>> {
        let (rate, rule) = (self.plan.reserve_rate(), self.state.reserve_rule());
        let is_rated = |one: &Delivery<'_>| one.is_at(rate) && !one.discharge.is_leftover;
        let has_rated = self.deliveries().any(|one| is_rated(&one));
        let tries = self.deliveries().filter(|one| is_rated(one) || !has_rated).map(|delivery| {
            let minutes = delivery.main.seconds / 60.0;
            let cycle = delivery.temperatures_c.map(|[_, end_c]| rule.correct(minutes, end_c));
            let found = cycle.map_or(minutes, |cycle| cycle.corrected_minutes);
            let mut trial =
                self.discharge_trial(delivery, self.minutes(found, delivery.at_least), found);
            let outside = |cycle: Cycle| {
                let text = format!(
                    "it ended at {:.1} °C, outside the temperature window",
                    cycle.final_temperature_c
                );
                (!cycle.valid).then(|| Doubt::remark(Condition::Temperature, text))
            };
            trial
                .doubts
                .extend(cycle.map_or_else(|| Some(unmeasured()), outside).map(Doubt::spoils));
            let is_judged = Criterion::Reserve.limit(self.plan).is_some();
            let is_valid =
                if is_judged { trial.is_decided() } else { cycle.is_some_and(|cycle| cycle.valid) };
            ReserveTry { delivery, cycle, is_valid, trial }
        });
        tries.collect()
    }

    fn minutes(&self, minutes: f64, at_least: bool) -> String {
        let criteria = &self.plan.criteria;
        let is_above = criteria
            .reserve_minutes
            .is_some_and(|rated| minutes > rated * (1.0 + criteria.tolerance_percent / 100.0));
        format!(
            "{}{minutes:.1} min{}",
            bound(at_least),
            if is_above { ", above the band, which is no fault" } else { "" }
        )
    }

    /// The valid cycles make one result, their mean, if the test asks for several or they agree.
    pub(super) fn reserves(&self) -> Vec<Trial<'a>> {
        let (tries, wanted) = (self.reserve_tries(), self.plan.criteria.valid_cycles as usize);
        let valid: Vec<&ReserveTry<'a>> = tries.iter().filter(|one| one.is_valid).collect();
        let agree = valid.windows(2).all(|two| two[0].trial.result() == two[1].trial.result());
        let minutes: Vec<f64> =
            valid.iter().filter_map(|one| Some(one.cycle?.corrected_minutes)).collect();
        let Some(minutes) = mean(&minutes).filter(|_| wanted > 1 || agree && valid.len() > 1)
        else {
            return tries.into_iter().map(|one| one.trial).collect();
        };
        let mut all = valid[valid.len() - 1].trial.clone();
        let merit = valid.iter().map(|one| one.trial.merit()).sum::<f64>() / valid.len() as f64;
        let text = self.minutes(minutes, valid.iter().any(|one| one.delivery.at_least));
        all.found = Ok((text, merit));
        if valid.len() < wanted {
            let why = tries
                .iter()
                .rfind(|one| !one.is_valid)
                .map_or(String::new(), |one| format!(". Another gave {}", one.trial.told()));
            all.found = Err(format!("{} of {wanted} cycles are valid{why}", valid.len()));
        }
        // Each doubt touches one cycle of the mean.
        let diluted = |doubt: &Doubt| {
            doubt
                .clone()
                .helps(doubt.helped / valid.len() as f64)
                .hurts(doubt.hurt / valid.len() as f64)
        };
        let doubts = valid.iter().flat_map(|one| &one.trial.doubts).map(diluted);
        all.doubts = doubts.filter(|doubt| doubt.helped + doubt.hurt > 0.0).collect();
        let remarks = valid[0].trial.doubts.iter().filter(|doubt| doubt.helped + doubt.hurt == 0.0);
        all.doubts.extend(remarks.cloned());
        vec![all]
    }
}

impl RunState {
    #[doc(hidden)]
    pub fn reserve_rule(&self) -> Rule {
        if self.plan().criteria.celsius_rule { Rule::Celsius } else { Rule::Fahrenheit }
    }

    #[doc(hidden)]
    pub fn reserve_tries(&self) -> Vec<ReserveTry<'_>> {
        Judge::new(self, Criterion::Reserve).reserve_tries()
    }
}
