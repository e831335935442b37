//! What a finished discharge delivered, and how far that can be judged against a rating.

use std::cmp::Reverse;

use super::{Discharge, RunState};
use crate::analysis::battery::reserve::{Cycle, Rule};
use crate::analysis::battery::temperature::Correction;
use crate::events::{EndReason, StepEnd};
use crate::procedure::{Rate, Test};
use crate::text::si;

/// A step with less than this share of a discharge's charge does not change its rate.
const MINOR_SHARE: f64 = 0.02;
/// A bench holds its current this closely, so a timed discharge may deliver this much less.
const REGULATION: f64 = 0.005;
/// A discharge that stops before this share of what is required was not meant as the test.
const ATTEMPT_SHARE: f64 = 0.9;

/// The measured result of one discharge.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'a> {
    pub discharge: &'a Discharge,
    /// How its last step ended.
    pub end: &'a StepEnd,
    pub ah: f64,
    pub uncertainty_ah: Option<f64>,
    pub loaded_s: f64,
    /// The smallest and the largest current of its steps, as sizes.
    pub currents_a: (f64, f64),
    /// It stopped before its end voltage, so the battery holds more.
    pub at_least: bool,
    /// Something unplanned broke into it.
    pub interrupted: bool,
    pub correction: Option<Correction>,
    /// No discharge came before it in the run.
    is_first: bool,
}

/// Why a result may be lower, or higher, than the one that a rating speaks of.
#[derive(Clone, Debug, PartialEq)]
pub enum Bias {
    StoppedShort,
    /// `can_declare` if `full=true` would have made it full.
    NotFull {
        can_declare: bool,
    },
    HighEndVoltage,
    /// By this many percent, which reaches across the limit.
    Uncertain(f64),
    Faster(f64, Rate),
    Slower(f64, Rate),
}

impl std::fmt::Display for Bias {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::StoppedShort => write!(f, "the discharge stopped before its end voltage"),
            Self::NotFull { can_declare } => {
                let advice =
                    if *can_declare { ". If it was full, say so with --set full=true" } else { "" };
                write!(f, "the battery was not charged full just before this discharge{advice}")
            }
            Self::HighEndVoltage => write!(f, "this end voltage leaves charge behind"),
            Self::Uncertain(percent) => write!(
                f,
                "that is uncertain by {percent:.1} % of itself, which reaches across the limit"
            ),
            Self::Faster(amps, rate) => write!(f, "{} is faster than {rate}", si(*amps, "A")),
            Self::Slower(amps, rate) => write!(f, "{} is slower than {rate}", si(*amps, "A")),
        }
    }
}

impl Delivery<'_> {
    pub fn corrected_ah(&self) -> Option<f64> {
        self.correction?.apply(self.ah)
    }

    pub fn is_at(&self, rate: Rate) -> bool {
        rate.includes(self.currents_a.0) && rate.includes(self.currents_a.1)
    }

    /// Whether `found` meets `least`, or why this discharge cannot tell. A result that can only be
    /// too low may still pass, and one that can only be too high may still fail.
    pub fn meets(&self, found: f64, least: f64, rate: Rate) -> Result<bool, Bias> {
        let (slowest_a, fastest_a) = self.currents_a;
        let allowance = if self.at_least { REGULATION } else { 0.0 };
        let passes = found >= least * (1.0 - allowance);
        let share = self.uncertainty_ah.filter(|_| self.ah > 0.0).map_or(0.0, |ah| ah / self.ah);
        let bias = match passes {
            _ if share > allowance && (found - least).abs() < share * found => {
                Some(Bias::Uncertain(100.0 * share))
            }
            true => rate.is_missed_by(slowest_a).then_some(Bias::Slower(slowest_a, rate)),
            false if self.at_least => Some(Bias::StoppedShort),
            false if !self.discharge.from_full => {
                Some(Bias::NotFull { can_declare: self.is_first })
            }
            false if self.discharge.partial => Some(Bias::HighEndVoltage),
            false => rate.is_exceeded_by(fastest_a).then_some(Bias::Faster(fastest_a, rate)),
        };
        bias.map_or(Ok(passes), Err)
    }
}

/// One discharge of a reserve test.
pub struct ReserveTry<'a> {
    pub delivery: Delivery<'a>,
    /// None without a final temperature.
    pub cycle: Option<Cycle>,
    /// What keeps it from counting, beside its temperature.
    pub bias: Option<Bias>,
}

impl ReserveTry<'_> {
    pub fn is_valid(&self) -> bool {
        self.bias.is_none() && self.cycle.is_some_and(|cycle| cycle.valid)
    }
}

impl RunState {
    /// Every discharge that reached its end voltage, or that lasted about as long as the test asks.
    #[doc(hidden)]
    pub fn deliveries(&self) -> impl Iterator<Item = Delivery<'_>> {
        let all = self.discharges.iter().filter_map(|discharge| self.delivery(discharge));
        all.filter(|delivery| !delivery.at_least || self.is_attempt(delivery))
    }

    fn delivery<'a>(&self, discharge: &'a Discharge) -> Option<Delivery<'a>> {
        let end = discharge.cutoff.as_ref().or(discharge.stopped_short.as_deref())?;
        let (ah, criteria) = (discharge.delivered_ah.max(0.0), &self.plan().criteria);
        let records = || discharge.steps.iter().map(|&place| &self.steps[place]);
        let loaded_s = records().map(|record| record.powered_s).sum();
        let major = records().filter(|record| {
            record.index == end.step || -self.step_charge_ah(record) > MINOR_SHARE * ah
        });
        let currents_a = major.filter_map(|record| {
            let (power, battery) = (self.step(record).action.power()?, &self.plan().battery);
            let mean_a = 3600.0 * self.step_charge_ah(record) / record.powered_s;
            Some(if power.load.is_some() && mean_a < 0.0 {
                -mean_a
            } else {
                -power.typical_a(battery)
            })
        });
        let (start_c, end_c) = (discharge.start_temperature_c, discharge.end_temperature_c());
        let end_c = start_c.filter(|_| criteria.corrects_from_start).or(end_c);
        let stated_per_k =
            Some(criteria.capacity_per_k).filter(|_| !criteria.capacity_per_k_follows_rate);
        Some(Delivery {
            discharge,
            end,
            ah,
            uncertainty_ah: self.uncertainty_ah(discharge, loaded_s),
            loaded_s,
            currents_a: crate::analysis::statistics::range(currents_a)?,
            is_first: self.discharges.first().is_some_and(|first| first.steps == discharge.steps),
            at_least: discharge.cutoff.is_none(),
            interrupted: records().any(|record| {
                let reason = record.end.as_ref().map(|(_, end)| end.reason);
                record.interruptions > 0 || reason == Some(EndReason::Skipped)
            }),
            correction: start_c.or(end_c).zip(end_c.or(start_c)).map(|ends_c| {
                Correction::of(ends_c.into(), loaded_s, criteria.reference_c, stated_per_k)
            }),
        })
    }

    fn is_attempt(&self, delivery: &Delivery<'_>) -> bool {
        let (plan, criteria) = (self.plan(), &self.plan().criteria);
        let usual_percent = (plan.test == Some(Test::Capacity)).then_some(100.0);
        let least_ah =
            criteria.min_capacity_percent.or(usual_percent).zip(plan.battery.capacity_ah);
        let shares = [
            least_ah.map(|(percent, ah)| delivery.ah / (ah * percent / 100.0)),
            criteria.rated_time_s.map(|s| {
                delivery.loaded_s / s * 100.0 / criteria.min_time_percent.unwrap_or(100.0)
            }),
            self.least_reserve_minutes().map(|minutes| delivery.loaded_s / 60.0 / minutes),
        ];
        delivery.end.reason != EndReason::Aborted
            && shares.into_iter().flatten().any(|share| share >= ATTEMPT_SHARE)
    }

    /// The discharge that a rating at `rate` is judged by: the last of the most suitable ones.
    #[doc(hidden)]
    pub fn judged_delivery(&self, rate: Rate) -> Option<Delivery<'_>> {
        self.deliveries().max_by_key(|delivery| suitability(delivery, rate))
    }

    /// The discharge that best shows the capacity, of those that reached an end voltage. That is
    /// the last one that emptied the battery from full, at the rate nearest to the rated one.
    pub fn last_capacity(&self) -> Option<&Discharge> {
        let (ended, rate) = (self.deliveries().filter(|one| !one.at_least), self.plan().rate());
        ended.max_by_key(|delivery| suitability(delivery, rate)).map(|delivery| delivery.discharge)
    }

    #[doc(hidden)]
    pub fn reserve_rule(&self) -> Rule {
        if self.plan().criteria.celsius_rule { Rule::Celsius } else { Rule::Fahrenheit }
    }

    #[doc(hidden)]
    pub fn least_reserve_minutes(&self) -> Option<f64> {
        let criteria = &self.plan().criteria;
        Some(criteria.reserve_minutes? * (1.0 - criteria.tolerance_percent / 100.0))
    }

    /// The discharges as cycles of a reserve test. Those at other rates count only if none is at its own.
    #[doc(hidden)]
    pub fn reserve_tries(&self) -> Vec<ReserveTry<'_>> {
        let (rate, rule) = (self.plan().reserve_rate(), self.reserve_rule());
        let has_rated = self.deliveries().any(|delivery| delivery.is_at(rate));
        let tries = self.deliveries().filter(|delivery| delivery.is_at(rate) || !has_rated);
        let tries = tries.map(|delivery| {
            let minutes = delivery.loaded_s / 60.0;
            let cycle = delivery.discharge.end_temperature_c().map(|c| rule.correct(minutes, c));
            let found = cycle.map_or(minutes, |cycle| cycle.corrected_minutes);
            let bias = self
                .least_reserve_minutes()
                .and_then(|least| delivery.meets(found, least, rate).err());
            ReserveTry { delivery, cycle, bias }
        });
        tries.collect()
    }
}

fn suitability(delivery: &Delivery<'_>, rate: Rate) -> impl Ord + use<> {
    let (slowest_a, fastest_a) = delivery.currents_a;
    let distance = rate.distance(slowest_a).max(rate.distance(fastest_a));
    (!delivery.discharge.ends_high, delivery.discharge.from_full, Reverse(distance))
}
