//! A capacitor's results, by whichever methods its steps allow.

use serde::Serialize;

use super::Overlay;
use super::data_sheet::with_margin;
use crate::analysis::Direction::{Charge, Discharge};
use crate::analysis::Sample;
use crate::analysis::supercap::{self, Band, EightyForty, Leakage, Measured};
use crate::events::EndReason;
use crate::judging::{Judge, Trial};
use crate::procedure::{Action, Criterion, LEAKAGE_REST_S};
use crate::runlog::{Log, LogError};
use crate::state::{RunState, StepRecord};
use crate::text::si;

/// With the time that the relays take.
const SHORTEST_RAMP_S: f64 = 1.5;
/// A discharge that stops above this share of the rated voltage gives no capacitance.
const HIGHEST_END_SHARE: f64 = 0.65;
const OVERLAY_POINTS: usize = 600;

/// Each margin is half the width of a 95 % interval.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Supercap {
    pub capacitance_f: Option<f64>,
    pub capacitance_margin_f: Option<f64>,
    pub method: Option<String>,
    pub esr_ohm: Option<f64>,
    pub esr_margin_ohm: Option<f64>,
    pub esr_method: Option<String>,
    /// Both at the rated voltage.
    pub energy_j: Option<f64>,
    pub peak_power_w: Option<f64>,
    pub constant_voltage: Option<CrossCheck>,
    pub leakage: Option<Leakage>,
    /// Of the last discharge that gave a capacitance.
    pub by_voltage: Vec<Band>,
    /// Each discharge that gave one.
    pub cycles: Vec<CapacitorCycle>,
    /// Why a method gave nothing.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub overlay: Option<Overlay>,
    #[serde(skip)]
    findings: Vec<Finding>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CapacitorCycle {
    /// From 1.
    pub number: usize,
    pub capacitance_f: f64,
    pub esr_ohm: Option<f64>,
}

impl CapacitorCycle {
    pub fn of(number: usize, found: &EightyForty) -> Self {
        Self {
            number,
            capacitance_f: found.capacitance_f.value,
            esr_ohm: found.esr_ohm.map(|esr| esr.value),
        }
    }
}

/// What the step at one place gave for one criterion.
#[derive(Clone, Debug, PartialEq)]
struct Finding {
    place: usize,
    criterion: Criterion,
    figure: Figure,
}

#[derive(Clone, Debug, PartialEq)]
enum Figure {
    /// With the method.
    Measured(Measured, String),
    Leakage(Leakage),
    None(String),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CrossCheck {
    pub tau_s: f64,
    pub capacitance_f: f64,
    pub capacitance_margin_f: f64,
}

pub fn supercap(log: &Log, state: &RunState) -> Result<Option<Supercap>, LogError> {
    let Some(rated_v) = state.plan().battery.rated_voltage_v else { return Ok(None) };
    // Self-discharge is shown as it goes, anew every few minutes.
    let ended_s = state
        .steps
        .iter()
        .rev()
        .find_map(|record| record.end.as_ref())
        .map_or(0.0, |(end_s, _)| *end_s);
    let until_s =
        ended_s + ((state.duration_s() - ended_s) / LEAKAGE_REST_S).floor() * LEAKAGE_REST_S;
    log.remember("supercap", until_s, || {
        let mut results = Supercap::default();
        for place in 0..state.steps.len() {
            results.take_step(log, state, place, until_s)?;
        }
        results.lead_with_subjects(state);
        results.energy_j = results.capacitance_f.map(|farads| supercap::energy_j(farads, rated_v));
        let is_determined =
            |ohm: &f64| results.esr_margin_ohm.is_some_and(|margin| margin < ohm / 2.0);
        results.peak_power_w = results
            .esr_ohm
            .filter(is_determined)
            .and_then(|ohm| supercap::peak_power_w(rated_v, ohm));
        Ok((results != Supercap::default()).then_some(results))
    })
}

impl Supercap {
    /// A capacitor passes or fails only by more than the measurement can be off.
    pub(super) fn trials<'a>(&self, judge: &Judge<'a>, criterion: Criterion) -> Vec<Trial<'a>> {
        let unit = if criterion == Criterion::Capacitance { "F" } else { "Ω" };
        let own = self.findings.iter().filter(|finding| finding.criterion == criterion);
        let trial = |&Finding { place, ref figure, .. }: &Finding| {
            let measured = match figure {
                Figure::Measured(measured, _) => Ok(*measured),
                Figure::None(why) => Err(Err(format!("it could not be measured: {why}"))),
                Figure::Leakage(leakage) => {
                    leakage.resistance_ohm.ok_or_else(|| match judge.merit(leakage.at_least_ohm) {
                        merit @ 1.0.. => {
                            Ok((format!("above {}", si(leakage.at_least_ohm, unit)), merit))
                        }
                        _ => {
                            Err("the voltage fell too little to measure it; use a longer rest"
                                .into())
                        }
                    })
                }
            };
            let is_close = measured
                .as_ref()
                .is_ok_and(|one| (one.value - judge.limit()).abs() <= one.margin());
            let told = |one: Measured| {
                Ok((
                    with_margin(one.value, one.margin(), unit),
                    judge.merit(one.value.max(f64::MIN_POSITIVE)),
                ))
            };
            Trial {
                is_close,
                ..judge.trial(place..=place, measured.map_or_else(|other| other, told))
            }
        };
        own.map(trial).collect()
    }

    /// Of several measurements, the figures are those that the verdict is about.
    fn lead_with_subjects(&mut self, state: &RunState) {
        for criterion in [Criterion::Capacitance, Criterion::Esr, Criterion::Leakage] {
            let judge = Judge::new(state, criterion);
            let Some(subject) = judge.rule(self.trials(&judge, criterion)).subject else {
                continue;
            };
            let is_it =
                |one: &&Finding| one.criterion == criterion && subject.places.contains(&one.place);
            if let Some(Finding { figure, .. }) = self.findings.iter().find(is_it).cloned() {
                self.show(criterion, figure);
            }
        }
    }

    fn show(&mut self, criterion: Criterion, figure: Figure) {
        let (value, margin, method) = match criterion {
            Criterion::Capacitance => {
                (&mut self.capacitance_f, &mut self.capacitance_margin_f, &mut self.method)
            }
            _ => (&mut self.esr_ohm, &mut self.esr_margin_ohm, &mut self.esr_method),
        };
        match figure {
            Figure::Measured(one, how) => {
                (*value, *margin, *method) = (Some(one.value), Some(one.margin()), Some(how))
            }
            Figure::Leakage(leakage) => self.leakage = Some(leakage),
            Figure::None(_) => {}
        }
    }

    /// [`Self::take_step`] gives it its place.
    fn find(&mut self, criterion: Criterion, figure: Figure) {
        self.findings.push(Finding { place: 0, criterion, figure: figure.clone() });
        self.show(criterion, figure);
    }

    fn take_step(
        &mut self,
        log: &Log,
        state: &RunState,
        place: usize,
        until_s: f64,
    ) -> Result<(), LogError> {
        let (record, known) = (&state.steps[place], self.findings.len());
        let end_s = record.end.as_ref().map(|(end_s, _)| *end_s);
        let resistor_ohm = state.plan().criteria.resistor_ohm;
        let (imported, battery) = (state.header.imported.as_ref(), &state.plan().battery);
        let is_logged = imported.is_none_or(|imported| !imported.declares_current);
        // A logger's file of a self-discharge has nothing else in it.
        let stated_f = battery.capacitance_f.filter(|_| imported.is_some() && !battery.is_unrated);
        let found = match (&state.step(record).action, self.capacitance_f.or(stated_f)) {
            (Action::Power(power), _) if power.raw && end_s.is_some() => {
                let raw: Vec<Sample> =
                    log.raw_samples(record.index)?.into_iter().map(Into::into).collect();
                match (power.hold_v, state.plan().battery.rated_voltage_v) {
                    // Its time constant means nothing without the resistance that the ramp could not give.
                    (Some(_), _) if self.capacitance_f.is_some() && self.esr_ohm.is_none() => {
                        Ok(())
                    }
                    (Some(_), _) => self.take_hold(&raw, resistor_ohm, power.current_a),
                    (None, Some(rated_v)) if power.direction() == Discharge => self.take_discharge(
                        &raw,
                        rated_v,
                        (!is_logged).then_some(power.current_a),
                        scale_error(state, power.current_a),
                    ),
                    (None, _) => self.take_charge(
                        &raw,
                        resistor_ohm,
                        is_logged,
                        scale_error(state, power.current_a),
                    ),
                }
            }
            (Action::Rest { .. }, Some(farads))
                if end_s.unwrap_or(until_s) - record.start_s >= LEAKAGE_REST_S - 1e-3 =>
            {
                let samples = log.series(record.start_s, end_s.unwrap_or(until_s))?;
                let scale_error = self.capacitance_margin_f.unwrap_or(0.0) / 2.0 / farads;
                supercap::leakage(&samples, farads).map(|leakage| {
                    let resistance_ohm =
                        leakage.resistance_ohm.map(|ohm| widened(ohm, scale_error));
                    self.find(
                        Criterion::Leakage,
                        Figure::Leakage(Leakage { resistance_ohm, ..leakage }),
                    );
                })
            }
            _ => Ok(()),
        };
        let why = found.err().map(|why| likelier_cause(state, record).unwrap_or(why.to_string()));
        for criterion in [Criterion::Capacitance, Criterion::Esr, Criterion::Leakage] {
            let is_missing = criterion.fits(state.step(record), state.plan())
                && self.findings[known..].iter().all(|one| one.criterion != criterion);
            if let Some(why) = why.clone().filter(|_| is_missing) {
                self.find(criterion, Figure::None(why));
            }
        }
        self.findings[known..].iter_mut().for_each(|finding| finding.place = place);
        self.notes.extend(why.map(|why| format!("step {}: {why}", record.index + 1)));
        Ok(())
    }

    fn set_capacitance(&mut self, farads: Measured, method: String) {
        self.find(Criterion::Capacitance, Figure::Measured(farads, method));
    }

    fn set_esr(&mut self, ohm: Measured, method: String) {
        self.find(Criterion::Esr, Figure::Measured(ohm, method));
    }

    fn take_charge(
        &mut self,
        raw: &[Sample],
        resistor_ohm: f64,
        is_logged: bool,
        scale_error: f64,
    ) -> Result<(), crate::analysis::Error> {
        let ramp = supercap::ramp_of(raw, is_logged)?;
        self.set_capacitance(
            widened(ramp.capacitance_f, scale_error),
            format!("{:.3} A over a slope of {:.5} V/s", ramp.current_a.value, ramp.slope_v_per_s),
        );
        let cut = supercap::cut(raw)?;
        if resistor_ohm > 0.0 && cut.esr_ohm.value + cut.esr_ohm.margin() < 0.99 * resistor_ohm {
            return crate::analysis::refuse(format!(
                "the bench measures only {} in series, so the {resistor_ohm} Ω resistor is missing, is smaller than that, or is outside the voltage leads",
                si(cut.esr_ohm.value, "Ω")
            ));
        }
        let less = if resistor_ohm > 0.0 {
            format!(", minus the {resistor_ohm} Ω resistor")
        } else {
            String::new()
        };
        let method =
            format!("{:.3} V to {:.3} V when the current stopped{less}", cut.before_v, cut.after_v);
        self.set_esr(
            Measured {
                value: cut.esr_ohm.value - resistor_ohm,
                ..widened(cut.esr_ohm, scale_error)
            },
            method,
        );
        self.overlay = Some(predicted(raw, ramp.capacitance_f.value, cut.esr_ohm.value));
        Ok(())
    }

    fn take_discharge(
        &mut self,
        raw: &[Sample],
        rated_v: f64,
        declared_a: Option<f64>,
        scale_error: f64,
    ) -> Result<(), crate::analysis::Error> {
        let lowest_v = raw.iter().map(|sample| sample.voltage_v).fold(rated_v, f64::min);
        let reached = Some((100.0 * lowest_v / rated_v).ceil() / 100.0)
            .filter(|share| *share <= HIGHEST_END_SHARE);
        let end_share = reached.unwrap_or(0.0).max(0.4);
        let found = supercap::from_eighty(raw, rated_v, end_share, declared_a, None)?;
        self.by_voltage = supercap::by_voltage(raw, rated_v, &found);
        self.cycles.push(CapacitorCycle::of(self.cycles.len() + 1, &found));
        let time_s = found.at_40_s - found.at_80_s;
        self.set_capacitance(
            widened(found.capacitance_f, scale_error),
            format!(
                "80 to {:.0} % of the rated voltage in {time_s:.2} s at {:.3} A",
                100.0 * end_share,
                found.current_a
            ),
        );
        if let Some(esr_ohm) = found.esr_ohm {
            let (from_s, to_s) = found.esr_window_s;
            self.set_esr(
                esr_ohm,
                format!("the line from {from_s:.2} to {to_s:.2} s, extended to the start"),
            );
            self.overlay = Some(predicted(raw, found.capacitance_f.value, esr_ohm.value));
        }
        Ok(())
    }

    /// The bench holds resistor and capacitor together, so the capacitor's share is V − I·R. A logger
    /// may have read the capacitor alone, and its voltage then rises.
    fn take_hold(
        &mut self,
        raw: &[Sample],
        resistor_ohm: f64,
        limit_a: f64,
    ) -> Result<(), crate::analysis::Error> {
        let (esr_ohm, last_s) =
            (self.esr_ohm.unwrap_or(0.0), raw.last().map_or(0.0, |last| last.time_s));
        // Leave out the current limit, the settling of the loop, and the second after the cut.
        let limited_s = raw
            .iter()
            .rfind(|sample| sample.current_a > 0.95 * limit_a)
            .map_or(0.0, |sample| sample.time_s);
        let steady = raw
            .iter()
            .filter(|sample| (limited_s + 0.1 * last_s..last_s - 1.5).contains(&sample.time_s));
        let ends_v = steady
            .clone()
            .next()
            .zip(steady.clone().next_back())
            .map(|(a, b)| (a.voltage_v, b.voltage_v));
        let series_ohm = if ends_v.is_some_and(|(first_v, last_v)| first_v < 0.9 * last_v) {
            0.0
        } else {
            resistor_ohm + esr_ohm
        };
        let across = |sample: &Sample| Sample {
            voltage_v: sample.voltage_v - sample.current_a * series_ohm,
            ..*sample
        };
        let samples: Vec<Sample> = steady.map(across).collect();
        let found = supercap::constant_voltage(&samples, resistor_ohm, esr_ohm)?;
        let by_resistance_f = found.capacitance_f.value * self.esr_margin_ohm.unwrap_or(0.0)
            / (resistor_ohm + esr_ohm);
        self.constant_voltage = Some(CrossCheck {
            tau_s: found.tau_s.value,
            capacitance_f: found.capacitance_f.value,
            capacitance_margin_f: found.capacitance_f.margin().hypot(by_resistance_f),
        });
        if self.capacitance_f.is_none() {
            self.set_capacitance(
                found.capacitance_f,
                "the time constant divided by the resistor alone; the ESR is left out, so the value is too high".into(),
            );
        }
        let curve = |time_s: f64| {
            found.final_v
                + (found.start_v - found.final_v)
                    * ((found.start_s - time_s) / found.tau_s.value).exp()
        };
        self.overlay = Some(Overlay {
            title: "Capacitor voltage, and the fitted exponential".into(),
            measured: thinned(samples.iter().map(|sample| (sample.time_s, sample.voltage_v))),
            predicted: thinned(samples.iter().map(|sample| (sample.time_s, curve(sample.time_s)))),
        });
        Ok(())
    }
}

/// What the run knows of why a step's samples gave no result.
fn likelier_cause(state: &RunState, record: &StepRecord) -> Option<String> {
    let (power, (_, end)) = (state.step(record).action.power()?, record.end.as_ref()?);
    if record.interruptions > 0 {
        return Some("it was interrupted, and too few samples were left. Discharge the capacitor, and test it again".into());
    }
    (power.direction() == Charge && end.reason == EndReason::Voltage && end.powered_s < SHORTEST_RAMP_S)
        .then(|| "the capacitor was at its end voltage at once; discharge it first. If it is already empty, check the connections".into())
}

/// The relative standard error that no samples can show: the current sensor's zero, which the
/// bench knows to about a tenth of a step, and the calibration of current, voltage and time.
fn scale_error(state: &RunState, current_a: f64) -> f64 {
    let bench = state.bench.as_ref();
    let calibration = if bench.is_some_and(|bench| bench.calibrated) { 5e-4 } else { 0.015 };
    (bench.map_or(0.0, |bench| bench.raw_current_step_a) / 10.0 / current_a).hypot(calibration)
}

fn widened(measured: Measured, scale_error: f64) -> Measured {
    Measured { uncertainty: measured.uncertainty.hypot(measured.value * scale_error), ..measured }
}

/// The voltage that an ideal capacitor and resistor would have shown under the measured current.
fn predicted(raw: &[Sample], farads: f64, ohm: f64) -> Overlay {
    let lead = &raw[..raw.len().min(4)];
    let mut stored_v =
        lead.iter().map(|sample| sample.voltage_v - sample.current_a * ohm).sum::<f64>()
            / lead.len() as f64;
    let ideal = raw.windows(2).map(|pair| {
        stored_v += (pair[0].current_a + pair[1].current_a) / 2.0
            * (pair[1].time_s - pair[0].time_s)
            / farads;
        (pair[1].time_s, stored_v + pair[1].current_a * ohm)
    });
    Overlay {
        title: "Measured voltage, and what C and ESR predict".into(),
        predicted: thinned(ideal),
        measured: thinned(raw.iter().map(|sample| (sample.time_s, sample.voltage_v))),
    }
}

fn thinned(points: impl ExactSizeIterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let stride = points.len().div_ceil(OVERLAY_POINTS).max(1);
    points.step_by(stride).collect()
}
