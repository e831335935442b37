//! What a capacitor's record needs beyond a battery's: a current that turns, and raw samples.

use std::ops::Range;

use super::Chapter;
use crate::analysis::supercap::{charging_stretch, constant_voltage, legs};
use crate::analysis::{Direction, Sample};
use crate::formats::Record;
use crate::formats::analyze::{LoadOptions, Part, Refusal};
use crate::procedure::{Action, Plan, PowerKind};
use crate::text::si;

/// A fall that is this much slower than the record's fastest ramp is a self-discharge.
const LEAK_SHARE: f64 = 0.02;

/// Gives every sample a current that is negative in discharge.
pub fn settle(record: &mut Record, plan: &Plan, load: &LoadOptions) -> Result<(), Refusal> {
    if record.has_current {
        return match record.samples.iter().all(|sample| sample.current_a == 0.0) {
            true => Ok(()),
            false => load.settle_current(record),
        };
    }
    let (resistor_ohm, legs) = (plan.criteria.resistor_ohm, legs(&record.samples));
    let fastest =
        legs.iter().map(|(rows, _)| middle_rate(&record.samples[rows.clone()])).fold(0.0, f64::max);
    for (rows, way) in legs {
        let own = &mut record.samples[rows];
        match (way, load.current) {
            (Direction::Charge, None) if resistor_ohm > 0.0 => {
                let start = charging_stretch(own).map_or(0, |(rows, _)| *rows.start());
                let found = constant_voltage(&own[start + 1..], resistor_ohm, 0.0)
                    .map_err(|why| Refusal::Unusable(why.to_string()))?;
                own[start + 1..].iter_mut().for_each(|sample| {
                    sample.current_a = ((found.final_v - sample.voltage_v) / resistor_ohm).max(1e-9)
                });
            }
            // Too small a rise to be a charge, or one with no current to give it.
            (Direction::Charge, None) if own[own.len() - 1].voltage_v < 1.1 * own[0].voltage_v => {}
            (Direction::Charge, None) => {
                return Err(Refusal::NeedsFlag("there is no current column; give a steady current with --current, or the resistor of a charge at constant voltage with --set resistor=OHMS".into()));
            }
            (Direction::Charge, Some(amperes)) => {
                let rows = charging_stretch(own).map_or(0..=own.len() - 1, |(rows, _)| rows);
                own[rows].iter_mut().for_each(|sample| sample.current_a = amperes);
            }
            (Direction::Discharge, Some(amperes)) if middle_rate(own) > LEAK_SHARE * fastest => {
                // With half of the ramp added back, the load comes on at the top, and stops at the bottom.
                let rate = middle_rate(own);
                let by_level = |a: &usize, b: &usize| {
                    [own[*a], own[*b]]
                        .map(|sample| sample.voltage_v + 0.5 * rate * sample.time_s)
                        .into_iter()
                        .reduce(|a, b| a - b)
                        .unwrap_or(0.0)
                        .total_cmp(&0.0)
                };
                let lowest = (0..own.len())
                    .min_by(|a, b| own[*a].voltage_v.total_cmp(&own[*b].voltage_v))
                    .unwrap_or(0);
                let middle = own
                    .iter()
                    .position(|sample| {
                        sample.voltage_v < own[0].voltage_v.midpoint(own[lowest].voltage_v)
                    })
                    .unwrap_or(0);
                let (top, bottom) = (
                    (0..=middle).max_by(by_level).unwrap_or(0),
                    (middle..own.len()).min_by(by_level).unwrap_or(middle),
                );
                own[(top + 1).min(bottom)..=bottom]
                    .iter_mut()
                    .for_each(|sample| sample.current_a = -amperes);
            }
            (Direction::Discharge, _) => {}
        }
    }
    record.warnings.push(match load.current {
        Some(amperes) => format!("there is no current column, so {} is taken to flow wherever the voltage ramps", si(amperes, "A")),
        None if record.samples.iter().any(|sample| sample.current_a > 0.0) => "there is no current column, so the current is worked out from the resistor".into(),
        None => "there is no current column, so the capacitor is taken to stand on open circuit; --current gives a load".into(),
    });
    Ok(())
}

/// The volts a second over the middle of a leg's way, as a size.
fn middle_rate(leg: &[Sample]) -> f64 {
    let moved_v = |sample: &Sample| (sample.voltage_v - leg[0].voltage_v).abs();
    let whole_v = leg.iter().map(moved_v).fold(0.0, f64::max);
    let [from, to] = [0.4, 0.8].map(|share| {
        leg.iter().find(|sample| moved_v(sample) >= share * whole_v).unwrap_or(&leg[0])
    });
    Some((moved_v(to) - moved_v(from)) / (to.time_s - from.time_s))
        .filter(|rate| rate.is_finite())
        .unwrap_or(0.0)
}

/// Marks the steps that a capacitor is measured by: its deep discharges, or without one its charges.
pub fn keep_raw_samples(plan: &mut Plan, chapters: &[Chapter]) {
    let Some(rated_v) = plan.battery.rated_voltage_v else { return };
    let steps = || {
        chapters.iter().flat_map(|chapter| {
            chapter.part().into_iter().flat_map(|part| {
                part.steps
                    .all
                    .iter()
                    .zip(&chapter.indices)
                    .map(move |(cut, index)| (part, cut, *index))
            })
        })
    };
    let is_deep = |part: &Part, rows: &Range<usize>| {
        let (first_v, last_v) = (
            part.record.samples[rows.start].voltage_v,
            part.record.samples[rows.end - 1].voltage_v,
        );
        (first_v - last_v).abs() > 0.15 * rated_v
    };
    let has_discharge = steps().any(|(part, cut, _)| {
        cut.direction == Some(Direction::Discharge) && is_deep(part, &cut.rows)
    });
    for (part, cut, index) in steps() {
        let (own, has_resistor) =
            (&part.record.samples[cut.rows.clone()], plan.criteria.resistor_ohm > 0.0);
        let Action::Power(power) = &mut plan.steps[index].action else { continue };
        let peak_a = own.iter().map(|sample| sample.current_a).fold(0.0, f64::max);
        if has_resistor && peak_a > 0.0 && own[own.len() / 2].current_a < 0.7 * peak_a {
            (power.kind, power.hold_v, power.current_a, power.raw) =
                (PowerKind::Hold, Some(cut.last.voltage_v), peak_a, true);
            plan.steps[index].text =
                format!("Charge through {}", si(plan.criteria.resistor_ohm, "Ω"));
        } else {
            power.raw = is_deep(part, &cut.rows) && (power.current_a < 0.0) == has_discharge;
        }
    }
}

/// The rows of the step at `place`, and for a ramp some of the steps on either side, which show its ESR.
pub fn window(part: &Part, place: usize, is_hold: bool) -> Range<usize> {
    let (all, rows) = (&part.steps.all, part.steps.all[place].rows.clone());
    let reach = if is_hold { 0 } else { rows.len() / 2 };
    let before = place.checked_sub(1).map_or(0, |before| all[before].rows.len());
    // Where the current was only declared, a charge may have ended in a hold, which looks like a rest.
    let is_cut = part.record.has_current
        || charging_stretch(
            &part.record.samples
                [rows.start.saturating_sub(1)..(rows.end + reach).min(part.record.samples.len())],
        )
        .is_none_or(|(_, is_cut)| is_cut);
    let after = all
        .get(place + 1)
        .filter(|next| next.direction.is_none() && is_cut)
        .map_or(0, |next| next.rows.len());
    rows.start - before.min(reach)..rows.end + after.min(reach)
}
