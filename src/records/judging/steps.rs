//! The criteria that the ends of steps decide: resistance, charge acceptance, a charge, and a service test.

use serde::Serialize;

use super::conditions::USUAL_END_CELL_V;
use super::{Condition, Doubt, Judge, Trial};
use crate::analysis::Direction::Discharge;
use crate::events::{EndReason, Sample};
use crate::procedure::{Criterion, End, Power, Pulse};
use crate::state::{RunState, StepRecord};
use crate::text::{duration, si};

/// A longer hold is there to charge the battery.
const LONGEST_ACCEPTANCE_S: f64 = 2.0 * 3600.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Resistance {
    /// The slope of the line through the ends of the two pulses.
    pub ohm: f64,
    /// Where that line reaches 0 V.
    pub short_circuit_a: f64,
    /// At the end of each pulse. The currents are sizes.
    pub voltages_v: [f64; 2],
    pub currents_a: [f64; 2],
    pub temperature_c: Option<f64>,
    pub time_s: f64,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum NoResistance {
    #[error("the pulse of step {0} did not run unbroken to its end")]
    Broken(usize),
    #[error("the larger current did not give the lower voltage; rest the battery first")]
    NotRested,
}

/// The last reading of a step that ran unbroken for its time.
fn whole_end(record: &StepRecord) -> Option<Sample> {
    let (_, end) = record.end.as_ref()?;
    end.last.filter(|_| record.interruptions == 0 && end.reason == EndReason::Time)
}

impl Resistance {
    fn of(first: &StepRecord, second: &StepRecord) -> Result<Self, NoResistance> {
        let [first_end, second_end] = [first, second].map(|record| {
            let last = whole_end(record)
                .filter(|last| last.time_s > record.start_s && last.current_a < 0.0);
            last.ok_or(NoResistance::Broken(record.index + 1))
        });
        let ends = [first_end?, second_end?];
        let (voltages_v, currents_a) =
            (ends.map(|end| end.voltage_v), ends.map(|end| -end.current_a));
        let ohm = (voltages_v[0] - voltages_v[1]) / (currents_a[1] - currents_a[0]);
        if !(ohm > 0.0 && ohm.is_finite()) {
            return Err(NoResistance::NotRested);
        }
        Ok(Self {
            ohm,
            short_circuit_a: currents_a[0] + voltages_v[0] / ohm,
            voltages_v,
            currents_a,
            temperature_c: first.start_temperature_c,
            time_s: first.start_s,
        })
    }
}

impl RunState {
    /// Each test that has ended: the place of its first pulse, and its result or why it has none.
    #[doc(hidden)]
    pub fn resistance_tests(&self) -> Vec<(usize, Result<Resistance, NoResistance>)> {
        let pulse = |record: &StepRecord| self.step(record).action.power()?.pulse;
        let tests = self.steps.windows(3).enumerate().filter(|(_, three)| {
            (pulse(&three[0]), pulse(&three[2])) == (Some(Pulse::First), Some(Pulse::Second))
                && three[2].end.is_some()
        });
        tests.map(|(place, three)| (place, Resistance::of(&three[0], &three[2]))).collect()
    }

    /// Whether a discharge step stayed above its end voltage, and by how many volts a cell at its end.
    #[doc(hidden)]
    pub fn carried(&self, record: &StepRecord) -> Option<(bool, f64)> {
        let (battery, power, (_, end)) =
            (self.battery_of(record), self.step(record).discharge()?, record.end.as_ref()?);
        if end.reason == EndReason::Voltage {
            return Some((false, 0.0));
        }
        let now = end.last?.terminals(Discharge, battery.cells);
        let usual = End::Volts(
            battery.rated_end_cell_v.unwrap_or(USUAL_END_CELL_V) * f64::from(battery.cells),
        );
        let stated = power.ends.each().filter_map(|end| end.gap(Discharge, &now)).reduce(f64::min);
        let margin_v = stated.map(|volts| volts.max(0.0)).or(usual.gap(Discharge, &now))?;
        Some((margin_v >= 0.0, margin_v))
    }
}

impl<'a> Judge<'a> {
    pub(super) fn resistances(&self) -> Vec<Trial<'a>> {
        let trial = |(place, test): (usize, Result<Resistance, NoResistance>)| {
            let found = test.map(|found| (si(found.ohm, "Ω"), self.merit(found.ohm)));
            self.trial(place..=place + 2, found.map_err(|why| why.to_string()))
        };
        self.state.resistance_tests().into_iter().map(trial).collect()
    }

    pub(super) fn acceptances(&self) -> Vec<Trial<'a>> {
        let holds = self.candidates().filter_map(|(place, record)| {
            Some((place, record, self.state.step(record).action.power()?))
        });
        let is_test = |power: &Power| {
            power.time_limit_s() <= LONGEST_ACCEPTANCE_S && power.ends.current_a.is_none()
        };
        let has_test = !self.has_mark && holds.clone().any(|(.., power)| is_test(power));
        let trial = |(place, record, power): (usize, &StepRecord, &Power)| {
            let last = whole_end(record).ok_or("the hold did not run unbroken to its end".into());
            let found =
                last.and_then(|last| match (si(last.current_a, "A"), self.merit(last.current_a)) {
                    (amps, merit) if power.is_held_by(&last) => Ok((amps, merit)),
                    (amps, merit @ 1.0..) => {
                        Ok((format!("at least {amps}, which is the current limit"), merit))
                    }
                    (amps, _) => Err(format!(
                        "{amps}, but the current limit kept the voltage down; raise it"
                    )),
                });
            self.trial(place..=place, found)
        };
        holds.filter(|(.., power)| is_test(power) || !has_test).map(trial).collect()
    }

    /// The places from the first step that could be the subject to the last.
    pub fn span(&self) -> Option<std::ops::RangeInclusive<usize>> {
        Some(self.candidates().next()?.0..=self.candidates().next_back()?.0)
    }

    pub(super) fn charge(&self) -> Option<Trial<'a>> {
        let is_late = |(_, record): &(usize, &StepRecord)| {
            let ends = self.state.step(record).action.power().map(|power| &power.ends);
            let has_goal =
                ends.is_some_and(|ends| ends.cell_v.or(ends.total_v).or(ends.current_a).is_some());
            has_goal && record.end_reason() == Some(EndReason::Time)
        };
        let skipped =
            self.candidates().find(|(_, record)| record.end_reason() == Some(EndReason::Skipped));
        let span = self.span()?;
        let later = self
            .state
            .discharges
            .iter()
            .find(|one| one.steps.first().is_some_and(|first| first > span.end()));
        let is_full =
            later.map_or(self.state.is_proved_full(), |one| one.from_full && !one.declared_full);
        let found = match (self.candidates().find(is_late), skipped) {
            (Some((_, late)), _) => Ok((format!("step {} ran out of time", late.index + 1), 0.0)),
            (None, _) if is_full => Ok(("the battery is full".into(), 1.0)),
            (None, Some((_, skipped))) => Err(format!("step {} was skipped", skipped.index + 1)),
            (None, None) => {
                Err("no stage ended at a current low enough to show a full battery".into())
            }
        };
        let mut trial = self.trial(span, found);
        let owed_ah = Some(self.state.owed_ah()).filter(|ah| *ah >= 0.005 && later.is_none());
        trial.doubts.extend(owed_ah.map(|ah| {
            Doubt::remark(
                Condition::Whole,
                format!("{ah:.2} Ah of the removed charge have not gone back in"),
            )
        }));
        Some(trial)
    }

    pub(super) fn service(&self) -> Option<Trial<'a>> {
        let (state, first) = (self.state, self.candidates().next()?.0);
        let (mut carried_s, mut least_v) = (0.0, f64::MAX);
        for (place, record) in self.candidates() {
            carried_s += record.powered_s;
            match state.carried(record) {
                Some((true, margin_v)) if record.end_reason() != Some(EndReason::Temperature) => {
                    least_v = least_v.min(margin_v)
                }
                Some((false, _)) => {
                    let text = format!(
                        "it fell to its end voltage after {}, in step {}",
                        duration(carried_s),
                        record.index + 1
                    );
                    let merit = (carried_s / self.duty_s()).min(1.0 - 1e-9);
                    return Some(self.trial(first..=place, Ok((text, merit))));
                }
                _ => {
                    return Some(self.trial(
                        first..=place,
                        Err(format!("step {} did not run to its end", record.index + 1)),
                    ));
                }
            }
        }
        // What is left above the end voltage stands for the charge that is left.
        let text =
            format!("it carried all {}, with {least_v:.2} V/cell to spare", duration(carried_s));
        Some(self.trial(self.span()?, Ok((text, 1.0 + least_v))))
    }

    /// How long the periods of a service test are together.
    fn duty_s(&self) -> f64 {
        self.plan.likely_sum_from(0, |step| {
            let counts =
                Criterion::Service.fits(step, self.plan) && (step.judged || !self.has_mark);
            let seconds = step.action.power().and_then(|power| power.ends.duration_s);
            if counts { seconds.unwrap_or(step.expected_s) } else { 0.0 }
        })
    }
}
