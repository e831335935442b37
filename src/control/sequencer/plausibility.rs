//! Whether the voltage on the bench can be that of the battery which the run expects.

use std::ops::RangeInclusive;

use super::Refusal::{self, Changed, Impossible};
use crate::events::{BenchInfo, Sample};
use crate::procedure::{Action, Battery, LEAD_ACID_ONLY, Plan, Test};
use crate::state::RunState;

/// A rested lead-acid cell lies in this range whatever its charge.
const RESTED_CELL_V: RangeInclusive<f64> = 1.9..=2.2;
/// Soon after a discharge a cell may still be this low.
const RECOVERING_CELL_V: f64 = 1.85;
/// A cell on float, or soon after a charge, may be this high.
const FLOATING_CELL_V: f64 = 2.35;
/// A cell in service may be on a boost charge while its impedance is measured.
const BOOSTED_CELL_V: f64 = 2.5;
/// No battery goes outside this range by itself, from one step to the next.
const POSSIBLE_CELL_V: RangeInclusive<f64> = 1.6..=2.6;
/// Soaked plates that have never been charged rest below this.
const FORMED_CELL_V: f64 = 2.0;
/// The numbers of cells in which batteries are sold.
const USUAL_CELLS: [u8; 9] = [1, 2, 3, 4, 6, 12, 18, 24, 60];
const CELL_SLACK_V: f64 = 0.04;
/// A battery that has been both charged and discharged within this time may relax either way.
const REVERSAL_S: f64 = 600.0;
/// It may then fall to the first of these, or rise by the second.
const EMPTIED_CELL_V: f64 = 1.75;
const REBOUND_CELL_V: f64 = 0.4;
/// After this long without current, a battery's voltage has nearly stopped moving.
const SETTLED_S: f64 = 3600.0;

/// Catches a reversed battery or a wrong number of cells, before the first current.
pub fn before_first_current(plan: &Plan, sample: &Sample) -> Result<(), Refusal> {
    let (battery, volts) = (&plan.battery, sample.voltage_v);
    let cells = f64::from(battery.cells);
    let noun = battery.noun();
    if volts < -0.3 {
        return Err(Impossible(format!(
            "the {noun} reads {volts:.2} V, so it is connected backwards. Swap its leads"
        )));
    }
    if battery.capacity_ah.is_some() {
        fits_the_cells(plan, volts)?;
    }
    if plan.test == Some(Test::Formation) && volts > FORMED_CELL_V * cells && !battery.flat {
        return Err(Impossible(format!(
            "the battery reads {:.2} V/cell, so it is formed already, and a forming charge would only overcharge it. \
             Charge it with `charge-iuou`. If its plates really are unformed, add --set flat=true",
            volts / cells
        )));
    }
    let (low_v, high_v) = (plan.limits.min_cell_v * cells, plan.limits.max_cell_v * cells);
    if volts > high_v || (volts < low_v && !battery.flat) {
        let example =
            if battery.capacity_ah.is_some() { "" } else { ", as in --set rated_voltage=3V" };
        return Err(Impossible(format!(
            "the {noun} reads {volts:.2} V, and the procedure's limits are {low_v:.2} to {high_v:.2} V ({battery}). \
             Check the leads and the limits, and describe this {noun} with --set{example}"
        )));
    }
    if plan.limits.max_temperature_c.is_some() && sample.temperature_c.is_none() {
        return Err(Refusal::Blind("the temperature probe reads nothing. Connect it, or set `temperature_probe = false` in the config".into()));
    }
    Ok(())
}

fn fits_the_cells(plan: &Plan, volts: f64) -> Result<(), Refusal> {
    let battery = &plan.battery;
    let cell_v = volts / f64::from(battery.cells);
    let has_power = plan.powers().next().is_some();
    let highest_v = match fitting_cells(volts).filter(|cells| USUAL_CELLS.contains(cells)) {
        // Five cells on float read the same as six empty ones, and six is far more likely.
        Some(cells) if cells > battery.cells => *RESTED_CELL_V.end(),
        _ if has_power => FLOATING_CELL_V,
        _ => BOOSTED_CELL_V,
    };
    let otherwise = match cell_v {
        ..RECOVERING_CELL_V if !battery.flat => {
            "Only if you have counted its cells and they are right is it flat or unformed. It can then be charged with --set flat=true"
        }
        _ if cell_v > highest_v => {
            "A battery on float, or just off charge, also reads high: take it off its charger and let it rest"
        }
        _ => return Ok(()),
    };
    Err(Impossible(format!(
        "{} {otherwise}. Note that {LEAD_ACID_ONLY}",
        wrong_cells(battery, volts)
    )))
}

/// The number of cells that gives this voltage at rest or on float. A usual number comes first.
fn fitting_cells(volts: f64) -> Option<u8> {
    let fits =
        |cells: &u8| (RECOVERING_CELL_V..=FLOATING_CELL_V).contains(&(volts / f64::from(*cells)));
    USUAL_CELLS.into_iter().chain([(volts / 2.08).round() as u8]).find(fits)
}

fn wrong_cells(battery: &Battery, volts: f64) -> String {
    let [low_v, high_v] =
        [RECOVERING_CELL_V, *RESTED_CELL_V.end()].map(|v| v * f64::from(battery.cells));
    let advice = match fitting_cells(volts).filter(|cells| *cells != battery.cells) {
        Some(1) => {
            "That fits 1 cell. Count them, and if so, start a run with --set cells=1.".into()
        }
        Some(cells) => {
            format!(
                "That fits {cells} cells. Count them, and if so, start a run with --set cells={cells}."
            )
        }
        None => "No number of cells fits that: check the leads.".into(),
    };
    format!(
        "the battery reads {volts:.2} V, and this one ({battery}) should rest at {low_v:.2} to {high_v:.2} V. {advice}"
    )
}

/// What is worth a warning in the operator's declarations.
pub fn warning(battery: &Battery, sample: &Sample) -> Option<String> {
    let (volts, cell_v) = (sample.voltage_v, sample.voltage_v / f64::from(battery.cells));
    battery.capacity_ah?;
    if battery.full && cell_v < 2.04 {
        return Some(format!("the battery is declared full, but it reads only {cell_v:.2} V/cell"));
    }
    (cell_v < RECOVERING_CELL_V)
        .then(|| format!("{} It is declared flat, so the run goes on", wrong_cells(battery, volts)))
}

/// Catches a battery that was changed between two steps, or since the run was started.
pub fn before_output(state: &RunState, sample: &Sample) -> Result<(), Refusal> {
    let driven = state.steps.iter().filter(|record| state.step(record).action.drives_current());
    match driven.rev().find(|record| record.end.is_some() || record.interruptions > 0) {
        None => before_first_current(state.plan(), sample),
        // A step that was broken into has been checked at the end of its break.
        Some(record) => {
            is_possible(state.plan(), record.end.as_ref().and_then(|(_, end)| end.last), sample)
        }
    }
}

/// Whether any battery with these cells can have gone from `last` to `sample`. Nothing waives this.
pub fn is_possible(plan: &Plan, last: Option<Sample>, sample: &Sample) -> Result<(), Refusal> {
    let battery = &plan.battery;
    let Some(last) = last.filter(|_| battery.capacity_ah.is_some()) else { return Ok(()) };
    let [last_v, cell_v] = [&last, sample].map(|read| read.voltage_v / f64::from(battery.cells));
    let lowest_v = if battery.flat { f64::MIN } else { POSSIBLE_CELL_V.start().min(last_v - 0.1) };
    if (lowest_v..=POSSIBLE_CELL_V.end().max(last_v + REBOUND_CELL_V)).contains(&cell_v) {
        return Ok(());
    }
    Err(Impossible(format!(
        "{} Otherwise connect the right battery, and resume",
        wrong_cells(battery, sample.voltage_v)
    )))
}

/// Whether the taps show that the cells which the run leaves out are out of the string.
pub fn is_bypassed(battery: &Battery, sample: &Sample) -> Result<(), Refusal> {
    let beyond_v = sample.voltage_v - sample.each_cell().map(|(_, volts)| volts).sum::<f64>();
    let is_in =
        battery.taps && sample.usual_cell_v().is_some_and(|usual_v| beyond_v > usual_v / 2.0);
    let Some(cell) = battery.bypassed.last().filter(|_| is_in) else { return Ok(()) };
    let noun = battery.tap_noun();
    Err(Impossible(format!(
        "the string reads {beyond_v:.2} V more than its other {noun}s, so {noun} {cell} is still in it. \
         Disconnect it, put the jumper in its place, and resume. Never short a {noun}"
    )))
}

/// Whether the bench is the one that the run was on.
pub fn is_same_bench(state: &RunState, bench: &BenchInfo) -> Result<(), Refusal> {
    match &state.bench {
        Some(known)
            if (known.serial, &known.kind, known.simulated)
                != (bench.serial, &bench.kind, bench.simulated) =>
        {
            Err(Changed(format!(
                "this is {} bench {:08x}, and the run was on {} bench {:08x}",
                bench.kind, bench.serial, known.kind, known.serial
            )))
        }
        _ => Ok(()),
    }
}

/// Whether the battery is the one that the run last saw, before a pause or a break.
pub fn is_same_battery(state: &RunState, sample: &Sample) -> Result<(), Refusal> {
    let Some(last) = state.left_at.as_ref().or(state.sample.as_ref()) else { return Ok(()) };
    let is_recharging = state.current().is_some_and(|(_, step)| step.action == Action::Recharge);
    if is_recharging || state.instruments.has_run_unseen {
        return is_possible(state.plan(), Some(*last), sample);
    }
    let expected = expected_v(state, last, sample.time_s - last.time_s);
    if expected.contains(&sample.voltage_v) {
        return Ok(());
    }
    Err(Changed(format!(
        "the {} reads {:.2} V, and after its last reading of {:.2} V it should read {:.2} to {:.2} V",
        state.plan().battery.noun(),
        sample.voltage_v,
        last.voltage_v,
        expected.start(),
        expected.end()
    )))
}

/// Where the voltage can have gone on open circuit since `last`.
fn expected_v(state: &RunState, last: &Sample, away_s: f64) -> RangeInclusive<f64> {
    let battery = &state.plan().battery;
    if let Some(farads) = battery.capacitance_f {
        // It leaks, and may have been charged for the few seconds that nobody saw.
        return -0.1..=last.voltage_v + 0.4 + 8.0 * state.plan().limits.max_charge_a / farads;
    }
    let cells = f64::from(battery.cells);
    let cell_v = last.voltage_v / cells;
    let mut powers = state.steps.iter().rev().filter_map(|record| {
        let since_s = record.end.as_ref().map_or(0.0, |(end_s, _)| last.time_s - end_s);
        Some((state.step(record).action.power()?.current_a, since_s))
    });
    let powered = powers.next();
    let has_reversed = powers
        .take_while(|(_, since_s)| *since_s < REVERSAL_S)
        .any(|(earlier_a, _)| powered.is_some_and(|(current_a, _)| current_a * earlier_a < 0.0));
    // Self-discharge takes about a millivolt a day, and surface charge fades sooner.
    let fallen_v = cell_v.min(2.05) - CELL_SLACK_V - 0.002 * away_s / 86_400.0;
    let recovered_v = RESTED_CELL_V.end() + 2.0 * CELL_SLACK_V;
    let (low_v, high_v) = match powered {
        _ if has_reversed => {
            (fallen_v.min(EMPTIED_CELL_V), recovered_v.max(cell_v + REBOUND_CELL_V))
        }
        Some((current_a, since_s)) if since_s < SETTLED_S && current_a < 0.0 => {
            let rebound_v = 0.1 + 0.3 * -current_a / battery.capacity_ah.unwrap_or(f64::MAX);
            // Soon after a charge, a short discharge leaves some of the surface charge.
            let recovered_v = recovered_v.max(cell_v + 0.2);
            // Taking a load away lifts the voltage, so it has no slack downward.
            let lifted_v =
                if last.current_a < current_a / 2.0 { CELL_SLACK_V - 0.005 } else { 0.0 };
            (fallen_v + lifted_v, (cell_v + rebound_v).max(2.08).min(recovered_v))
        }
        Some((_, since_s)) if since_s < SETTLED_S => {
            (fallen_v.min(RESTED_CELL_V.start() - CELL_SLACK_V), cell_v + 2.0 * CELL_SLACK_V)
        }
        _ => (fallen_v, cell_v + CELL_SLACK_V),
    };
    low_v * cells..=high_v * cells
}
