//! Internal resistance and short-circuit current, from two pulses of discharge.

use serde::Serialize;

use super::{Check, Section};
use crate::events::EndReason;
use crate::procedure::Pulse;
use crate::state::{RunState, StepRecord};
use crate::text::si;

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
    #[error("no resistance was measured")]
    NotTried,
    #[error("the pulse of step {0} did not run unbroken to its end")]
    Broken(usize),
    #[error("the larger current did not give the lower voltage; rest the battery first")]
    NotRested,
}

/// Each test that has ended, with its result or why it has none.
pub fn tests(state: &RunState) -> Vec<Result<Resistance, NoResistance>> {
    let pulse = |record: &StepRecord| state.step(record).action.power()?.pulse;
    let tests = state.steps.windows(3).filter(|three| {
        (pulse(&three[0]), pulse(&three[2])) == (Some(Pulse::First), Some(Pulse::Second))
            && three[2].end.is_some()
    });
    tests.map(|three| test(&three[0], &three[2])).collect()
}

fn test(first: &StepRecord, second: &StepRecord) -> Result<Resistance, NoResistance> {
    let [first_end, second_end] = [first, second].map(|record| {
        let is_whole = record.interruptions == 0 && record.end_reason() == Some(EndReason::Time);
        let last = record.end.as_ref().and_then(|(_, end)| end.last);
        let last =
            last.filter(|last| is_whole && last.time_s > record.start_s && last.current_a < 0.0);
        last.ok_or(NoResistance::Broken(record.index + 1))
    });
    let ends = [first_end?, second_end?];
    let (voltages_v, currents_a) = (ends.map(|end| end.voltage_v), ends.map(|end| -end.current_a));
    let ohm = (voltages_v[0] - voltages_v[1]) / (currents_a[1] - currents_a[0]);
    if !(ohm > 0.0 && ohm.is_finite()) {
        return Err(NoResistance::NotRested);
    }
    Ok(Resistance {
        ohm,
        short_circuit_a: currents_a[0] + voltages_v[0] / ohm,
        voltages_v,
        currents_a,
        temperature_c: first.start_temperature_c,
        time_s: first.start_s,
    })
}

pub fn check(state: &RunState) -> Option<Check> {
    let most_ohm = state.plan().criteria.max_resistance_ohm?;
    let last = tests(state).pop().unwrap_or(Err(NoResistance::NotTried));
    let found = last.map(|found| (si(found.ohm, "Ω"), found.ohm <= most_ohm));
    Some(Check::new(
        format!("resistance at most {}", si(most_ohm, "Ω")),
        found.map_err(|why| why.to_string()),
    ))
}

pub fn section(tests: &[Result<Resistance, NoResistance>]) -> Option<Section> {
    let mut section = Section::new("Resistance");
    match tests.last()? {
        Err(why) => section.row("No result", why.to_string()),
        Ok(found) => {
            let warmth = found.temperature_c.map_or(String::new(), |c| format!(", at {c:.1} °C"));
            section.row("Resistance", si(found.ohm, "Ω") + &warmth);
            section.row(
                "Short circuit",
                format!("{}, by extending the line to 0 V", si(found.short_circuit_a, "A")),
            );
            for (label, place) in [("First pulse", 0), ("Second pulse", 1)] {
                section.row(
                    label,
                    format!(
                        "{:.3} V at {}",
                        found.voltages_v[place],
                        si(found.currents_a[place], "A")
                    ),
                );
            }
        }
    }
    if let Some(first) = tests.iter().flatten().next().filter(|_| tests.len() > 1) {
        section.row(
            "Earlier",
            format!("{} in the first of {} tests", si(first.ohm, "Ω"), tests.len()),
        );
    }
    Some(section)
}
