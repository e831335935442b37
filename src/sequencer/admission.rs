//! Whether this bench can run the plan, and whether this is the battery that the run expects.

use std::ops::RangeInclusive;

use plante_firmware::design::Design;
use plante_protocol::{Abilities, BenchKind, Identity, Limits, Trip};

use super::micro;
use crate::procedure::{Action, Plan};
use crate::runlog::{BenchInfo, RunState, Sample};

/// A rested lead-acid cell lies in this range whatever its charge.
const RESTED_CELL_V: RangeInclusive<f64> = 1.9..=2.2;
const CELL_SLACK_V: f64 = 0.04;
/// After this long without current, a battery's voltage has nearly stopped moving.
const SETTLED_S: f64 = 3600.0;

pub fn can_run(plan: &Plan, identity: &Identity) -> Result<(), String> {
    let Abilities { max_charge_ua, max_discharge_ua, max_voltage_uv, taps, .. } =
        identity.abilities;
    let (battery, units) = (&plan.battery, |micro: i32| f64::from(micro) / 1e6);
    if identity.kind == BenchKind::Incomplete {
        return Err(
            "too few of the bench's chips answer. `plante probe` shows which are missing".into()
        );
    }
    let highest_v = plan.limits.max_cell_v * f64::from(battery.cells);
    if micro(highest_v) > max_voltage_uv {
        let most_v = units(max_voltage_uv);
        return Err(format!(
            "the part ({battery}) may reach {highest_v:.1} V, and this bench works up to {most_v:.1} V. Use a larger bench, or correct `cells`"
        ));
    }
    if battery.taps && battery.cells > taps {
        return Err(format!(
            "the battery has {} cells and the bench {taps} taps. Run it without taps: --set taps=false",
            battery.cells
        ));
    }
    if plan.limits.max_temperature_c.is_some() && !identity.abilities.temperature {
        return Err("the bench has no temperature input. To run without that guard, set `temperature_probe = false` in the config".into());
    }
    for step in &plan.steps {
        let lack = match &step.action {
            Action::Power(power) if micro(power.current_a) > max_charge_ua => {
                format!("charges at up to {} A. Lower the current", units(max_charge_ua))
            }
            Action::Power(power) if power.current_a < 0.0 && max_discharge_ua == 0 => {
                "cannot discharge. Use the battery bench".into()
            }
            Action::Power(power) if micro(-power.current_a) > max_discharge_ua => {
                format!("discharges at up to {} A. Lower the current", units(max_discharge_ua))
            }
            Action::Sweep(sweep) => {
                match super::sweeping::request(sweep, plan).check_on(identity) {
                    Ok(()) => continue,
                    Err(why) => {
                        return Err(format!("line {} says `{}`, and {why}", step.line, step.text));
                    }
                }
            }
            _ => continue,
        };
        return Err(format!("line {} says `{}`, and this bench {lack}", step.line, step.text));
    }
    Ok(())
}

pub fn device_limits(plan: &Plan) -> Limits {
    let limits = &plan.limits;
    Limits {
        cells: plan.battery.cells,
        tapped: plan.battery.taps,
        min_cell_uv: micro(limits.min_cell_v),
        max_cell_uv: micro(limits.max_cell_v),
        max_charge_ua: micro(limits.max_charge_a),
        max_discharge_ua: micro(limits.max_discharge_a),
        max_temperature_cdeg: limits
            .max_temperature_c
            .map(|celsius| (celsius * 1e2).round() as i16),
    }
}

pub fn describe(identity: &Identity, calibration: serde_json::Value) -> BenchInfo {
    let [major, minor, patch] = identity.firmware_version;
    BenchInfo {
        kind: format!("{:?}", identity.kind).to_lowercase(),
        serial: identity.serial,
        firmware: format!("{major}.{minor}.{patch}"),
        simulated: identity.simulated,
        calibrated: identity.calibrated,
        reset_cause: format!("{:?}", identity.reset_cause).to_lowercase(),
        raw_voltage_step_v: f64::from(identity.abilities.raw_voltage_step_uv) / 1e6,
        raw_current_step_a: f64::from(identity.abilities.raw_current_step_ua) / 1e6,
        calibration,
    }
}

/// The alarm for a reading that shows current although every output is off.
pub fn stray_current(bench: &Identity, sample: &Sample) -> Option<String> {
    (micro(sample.current_a.abs()) >= Design::of(bench.kind).stray_current_ua).then(|| {
        format!("{:.1} A: {}", sample.current_a, crate::trip::describe(Trip::StrayCurrent))
    })
}

/// Catches a reversed part or a wrong number of cells, before the first current.
pub fn is_plausible(plan: &Plan, sample: &Sample) -> Result<(), String> {
    let (battery, volts) = (&plan.battery, sample.voltage_v);
    let cells = f64::from(battery.cells);
    let (low_v, high_v) = (plan.limits.min_cell_v * cells, plan.limits.max_cell_v * cells);
    if volts < -0.3 {
        return Err(format!(
            "the part reads {volts:.2} V, so it is connected backwards. Swap its leads"
        ));
    }
    if !(low_v..=high_v).contains(&volts) {
        return Err(format!(
            "the part reads {volts:.2} V, and the procedure expects {low_v:.2} to {high_v:.2} V ({battery}). \
             Check the leads, and describe this part with --set, as in --set {}",
            if battery.capacity_ah.is_some() { "cells=6" } else { "rated_voltage=3V" }
        ));
    }
    if plan.limits.max_temperature_c.is_some() && sample.temperature_c.is_none() {
        return Err("the temperature probe reads nothing. Connect it, or set `temperature_probe = false` in the config".into());
    }
    Ok(())
}

/// Whether the bench and the part are those that the run last saw.
pub fn is_unchanged(state: &RunState, bench: &BenchInfo, sample: &Sample) -> Result<(), String> {
    if let Some(known) = &state.bench
        && (known.serial, &known.kind, known.simulated)
            != (bench.serial, &bench.kind, bench.simulated)
    {
        return Err(format!(
            "this is {} bench {:08x}, and the run was on {} bench {:08x}",
            bench.kind, bench.serial, known.kind, known.serial
        ));
    }
    let Some(last) = &state.sample else { return Ok(()) };
    let expected = expected_v(state, last, sample.time_s - last.time_s);
    if expected.contains(&sample.voltage_v) {
        return Ok(());
    }
    Err(format!(
        "the part reads {:.2} V, and after its last reading of {:.2} V it should read {:.2} to {:.2} V",
        sample.voltage_v,
        last.voltage_v,
        expected.start(),
        expected.end()
    ))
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
    let powered = state.steps.iter().rev().find_map(|record| {
        let since_s = record.end.as_ref().map_or(0.0, |(end_s, _)| last.time_s - end_s);
        Some((state.step(record).action.power()?.current_a, since_s))
    });
    // Self-discharge takes about a millivolt a day, and surface charge fades sooner.
    let fallen_v = cell_v.min(2.05) - CELL_SLACK_V - 0.002 * away_s / 86_400.0;
    let (low_v, high_v) = match powered {
        Some((current_a, since_s)) if since_s < SETTLED_S && current_a < 0.0 => {
            let rebound_v = 0.1 + 0.3 * -current_a / battery.capacity_ah.unwrap_or(f64::MAX);
            // Taking a load away lifts the voltage, so it has no slack downward.
            let lifted_v =
                if last.current_a < current_a / 2.0 { CELL_SLACK_V - 0.005 } else { 0.0 };
            (
                fallen_v + lifted_v,
                (cell_v + rebound_v).max(2.08).min(cell_v.max(*RESTED_CELL_V.end()) + CELL_SLACK_V),
            )
        }
        Some((_, since_s)) if since_s < SETTLED_S => {
            (fallen_v.min(RESTED_CELL_V.start() - CELL_SLACK_V), cell_v + 2.0 * CELL_SLACK_V)
        }
        _ => (fallen_v, cell_v + CELL_SLACK_V),
    };
    low_v * cells..=high_v * cells
}
