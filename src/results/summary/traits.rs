//! What a run shows of its battery along the way: pulses, rested voltages, float currents, retention.

use serde::Serialize;

use super::{Section, Table, or_dash};
use crate::analysis::Direction;
use crate::analysis::battery::cycles::spread;
use crate::events::{Output, Sample};
use crate::procedure::{Action, Rate};
use crate::runlog::{Log, LogError};
use crate::state::{Delivery, RunState, StepRecord};
use crate::text::{duration, si};

const MAX_PULSE_S: f64 = 120.0;
/// A smaller step of current, as a C-rate, moves the voltage by little more than its noise.
const MIN_PULSE_C: f64 = 0.02;
const MIN_REST_S: f64 = 1800.0;
const FLOAT_CELL_V: std::ops::RangeInclusive<f64> = 2.15..=2.33;
const MIN_FLOAT_S: f64 = 1800.0;
/// A float current has settled if its last tenth is within this share of the tenth before.
const SETTLED_SHARE: f64 = 0.02;
const MIN_STORAGE_S: f64 = 48.0 * 3600.0;
const MAX_ROWS: usize = 24;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Traits {
    pub pulses: Vec<Pulse>,
    pub rested_voltages: Vec<Rested>,
    /// The last few.
    pub floats: Vec<Float>,
    pub retention: Vec<Retention>,
}

/// Where the battery stood as a step began.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Place {
    pub step: usize,
    pub soc_percent: Option<f64>,
    /// Net, since the run began.
    pub charge_ah: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Pulse {
    #[serde(flatten)]
    pub place: Place,
    pub current_a: f64,
    pub seconds: f64,
    /// The change of voltage over the change of current, from the reading before it to its last.
    pub resistance_ohm: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Rested {
    #[serde(flatten)]
    pub place: Place,
    pub voltage_v: f64,
    pub rested_s: f64,
    /// The voltage stays higher after a charge.
    pub after_charge: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Float {
    pub step: usize,
    pub voltage_v: f64,
    /// The mean over the last tenth of the step.
    pub current_a: f64,
    pub seconds: f64,
    pub temperature_c: Option<f64>,
    pub settled: bool,
}

/// A capacity after storage, against the last one before it at the same current.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Retention {
    pub stored_s: f64,
    pub ah: f64,
    pub before_ah: f64,
    pub percent: f64,
}

fn last(record: &StepRecord) -> Option<Sample> {
    record.end.as_ref()?.1.last
}

fn place(state: &RunState, record: &StepRecord) -> Place {
    Place {
        step: record.index + 1,
        soc_percent: state.soc_percent(record.drawn_ah),
        charge_ah: record.start_charge_ah,
    }
}

impl Traits {
    pub fn of(log: &Log, state: &RunState) -> Result<Self, LogError> {
        let Some(whole_ah) = state.plan().battery.capacity_ah else { return Ok(Self::default()) };
        let pulse = |two: &[StepRecord]| {
            let (before, after, seconds) =
                (last(&two[0])?, last(&two[1])?, state.step_elapsed_s(&two[1]));
            let step_a = after.current_a - before.current_a;
            let is_pulse = state.step(&two[1]).action.power().is_some()
                && (f64::MIN_POSITIVE..=MAX_PULSE_S).contains(&seconds)
                && two[1].interruptions == 0
                && two[1].start_s - before.time_s <= MAX_PULSE_S
                && before.output != Output::Exciting
                && step_a.abs() >= MIN_PULSE_C * whole_ah;
            let resistance_ohm = (after.voltage_v - before.voltage_v) / step_a;
            is_pulse.then(|| Pulse {
                place: place(state, &two[1]),
                current_a: after.current_a,
                seconds,
                resistance_ohm,
            })
        };
        Ok(Self {
            pulses: state.steps.windows(2).filter_map(pulse).collect(),
            rested_voltages: rested(state),
            floats: floats(log, state)?,
            retention: retention(state),
        })
    }

    /// A single pulse or rest makes no curve, and a cycle test's rests are all at the same two states.
    pub fn sections(&self, is_cycling: bool, has_readings: bool) -> Vec<Section> {
        let (mut all, percent) = (Vec::new(), |place: Place| {
            or_dash(place.soc_percent, |percent| format!("{percent:.1} %"))
        });
        let mut table = |title,
                         header: &[&str],
                         least: usize,
                         count: usize,
                         row: &dyn Fn(usize) -> Vec<String>| {
            let mut section = Section {
                table: Some(Table::new(header, spread(count, MAX_ROWS).map(row))),
                ..Section::new(title)
            };
            if count > MAX_ROWS {
                section.row("Shown", format!("{MAX_ROWS} of {count}; --json has all"));
            }
            all.extend((count >= least).then_some(section));
        };
        table(
            "Pulses",
            &["Step", "SoC", "Current", "Time", "Resistance"],
            3,
            self.pulses.len(),
            &|at| {
                let Pulse { place, current_a, seconds, resistance_ohm } = self.pulses[at];
                vec![
                    place.step.to_string(),
                    percent(place),
                    si(current_a, "A"),
                    duration(seconds),
                    si(resistance_ohm, "Ω"),
                ]
            },
        );
        let least = if is_cycling || has_readings { usize::MAX } else { 4 };
        table(
            "Rested voltages",
            &["Step", "SoC", "Net charge", "Voltage", "Rested", "After"],
            least,
            self.rested_voltages.len(),
            &|at| {
                let Rested { place, voltage_v, rested_s, after_charge } = self.rested_voltages[at];
                let after = if after_charge { "charge" } else { "" };
                vec![
                    place.step.to_string(),
                    percent(place),
                    si(place.charge_ah, "Ah"),
                    format!("{voltage_v:.3} V"),
                    duration(rested_s),
                    after.into(),
                ]
            },
        );
        table(
            "Float current",
            &["Step", "Voltage", "Current", "After", "°C", ""],
            1,
            self.floats.len(),
            &|at| {
                let Float { step, voltage_v, current_a, seconds, temperature_c, settled } =
                    self.floats[at];
                let (warmth, remark) = (
                    or_dash(temperature_c, |celsius| format!("{celsius:.1}")),
                    if settled { "" } else { "still changing" },
                );
                vec![
                    step.to_string(),
                    format!("{voltage_v:.2} V"),
                    si(current_a, "A"),
                    duration(seconds),
                    warmth,
                    remark.into(),
                ]
            },
        );
        table(
            "Charge retention",
            &["Stored", "Before", "After", "Retained"],
            1,
            self.retention.len(),
            &|at| {
                let Retention { stored_s, ah, before_ah, percent } = self.retention[at];
                vec![
                    duration(stored_s),
                    si(before_ah, "Ah"),
                    si(ah, "Ah"),
                    format!("{percent:.1} %"),
                ]
            },
        );
        all
    }
}

/// One for each time without current, at the end of its last rest.
fn rested(state: &RunState) -> Vec<Rested> {
    let (mut all, mut since_s, mut after_charge, mut is_listed) = (Vec::new(), 0.0, false, false);
    for record in &state.steps {
        match (&state.step(record).action, &record.end) {
            (Action::Power(power), Some((end_s, _))) => {
                (since_s, after_charge, is_listed) =
                    (*end_s, power.direction() == Direction::Charge, false)
            }
            (Action::Recharge, Some((end_s, _))) => {
                (since_s, after_charge, is_listed) = (*end_s, true, false)
            }
            (Action::Rest { .. }, _) => {
                let Some(end) =
                    last(record).filter(|end| end.time_s - since_s >= 0.97 * MIN_REST_S)
                else {
                    continue;
                };
                all.truncate(all.len() - usize::from(std::mem::replace(&mut is_listed, true)));
                all.push(Rested {
                    place: place(state, record),
                    voltage_v: end.voltage_v,
                    rested_s: end.time_s - since_s,
                    after_charge,
                });
            }
            _ => {}
        }
    }
    all
}

fn floats(log: &Log, state: &RunState) -> Result<Vec<Float>, LogError> {
    let cells = f64::from(state.plan().battery.cells);
    let is_float = |record: &&StepRecord| {
        let power = state
            .step(record)
            .action
            .power()
            .filter(|power| power.direction() == Direction::Charge);
        // An import's samples do not say how they were regulated, but its steps do.
        let is_told =
            state.header.imported.is_some() && power.is_some_and(|power| power.hold_v.is_some());
        let is_held = |end: Sample| {
            (is_told || end.output == Output::Voltage)
                && FLOAT_CELL_V.contains(&(end.voltage_v / cells))
        };
        power.is_some()
            && last(record).is_some_and(is_held)
            && state.step_elapsed_s(record) >= MIN_FLOAT_S
    };
    let latest = Vec::from_iter(state.steps.iter().rev().filter(is_float).take(MAX_ROWS));
    let float = |record: &&StepRecord| {
        let (end, seconds) = (last(record).unwrap_or_default(), state.step_elapsed_s(record));
        let [early, late] = [0.2, 0.1].map(|share| log.sample_at(end.time_s - share * seconds));
        let mean_a = |from: Option<Sample>, to: Option<Sample>| {
            from.zip(to)
                .map(|(from, to)| {
                    3600.0 * (to.charge_ah - from.charge_ah) / (to.time_s - from.time_s)
                })
                .filter(|amperes| amperes.is_finite())
        };
        let (early, late, end_now) = (early?, late?, log.sample_at(end.time_s)?);
        let current_a = mean_a(late, end_now).unwrap_or(end.current_a);
        let settled = mean_a(early, late)
            .is_some_and(|before_a| (before_a / current_a - 1.0).abs() <= SETTLED_SHARE);
        Ok(Float {
            step: record.index + 1,
            voltage_v: end.voltage_v,
            current_a,
            seconds,
            temperature_c: end.temperature_c,
            settled,
        })
    };
    match latest.first() {
        Some(newest) => {
            log.remember("floats", newest.start_s, || latest.iter().rev().map(float).collect())
        }
        None => Ok(Vec::new()),
    }
}

fn retention(state: &RunState) -> Vec<Retention> {
    let stored_s = |one: &Delivery<'_>| {
        let before = state.steps[..one.discharge.steps[0]].iter().rev();
        let is_open = |record: &&StepRecord| {
            !matches!(state.step(record).action, Action::Power(_) | Action::Recharge)
        };
        before.take_while(is_open).last().map_or(0.0, |first| one.discharge.start_s - first.start_s)
    };
    let is_whole =
        |one: &Delivery<'_>| !one.at_least && one.discharge.from_full && !one.discharge.partial;
    let all = Vec::from_iter(state.deliveries().filter(is_whole).map(|one| (stored_s(&one), one)));
    let retained = |(at, (stored_s, after)): (usize, &(f64, Delivery<'_>))| {
        let end_v = |one: &Delivery<'_>| one.last.map_or(0.0, |last| last.voltage_v);
        let is_alike = |(own_s, other): &&(f64, Delivery<'_>)| {
            *own_s < MIN_STORAGE_S
                && other.is_at(Rate::exactly(after.main.current_a))
                && (end_v(other) / end_v(after) - 1.0).abs() < 0.03
        };
        let before_ah = all[..at].iter().rev().find(is_alike)?.1.ah;
        Some(Retention {
            stored_s: *stored_s,
            ah: after.ah,
            before_ah,
            percent: 100.0 * after.ah / before_ah,
        })
    };
    all.iter()
        .enumerate()
        .filter(|(_, (stored_s, _))| *stored_s >= MIN_STORAGE_S)
        .filter_map(retained)
        .collect()
}
