//! Whether this bench can run the plan.

use super::Unfit;
use crate::analysis::Direction::{Charge, Discharge};
use crate::bench::{Abilities, Cutoff};
use crate::procedure::{Load, Plan, Power, Step, Work, whole_charge_ah};

/// The wire counts in millionths, so a limit is met within this.
const ROUNDING: f64 = 5e-7;
/// A full cell gives no more than this under a heavy load.
const LOADED_CELL_V: f64 = 2.1;
/// A timer knows nothing of the state of charge, so it may run this share of the capacity past empty or full.
const TIMED_SHARE: f64 = 0.1;

pub fn can_run(plan: &Plan, bench: &Abilities) -> Result<(), Unfit> {
    let Abilities { max_voltage_v, taps, .. } = *bench;
    let battery = &plan.battery;
    let highest_v = plan.limits.max_cell_v * f64::from(battery.cells);
    if highest_v > max_voltage_v + ROUNDING {
        return Err(Unfit::Voltage { battery: battery.to_string(), highest_v, max_voltage_v });
    }
    if battery.taps && battery.tap_count() > bench.taps_for(battery) {
        return Err(Unfit::Taps {
            count: battery.tap_count(),
            noun: battery.tap_noun(),
            taps: bench.taps_for(battery),
        });
    }
    if plan.limits.max_temperature_c.is_some() && !bench.temperature {
        return Err(Unfit::Temperature);
    }
    has_probe(plan, bench.temperature)?;
    for step in &plan.steps {
        let lack = match step.action.work(battery) {
            Work::Power(power) => match lack_of_current(power, bench)
                .or_else(|| lack_of_instruments(power, plan, bench))
            {
                Some(lack) => lack,
                None => continue,
            },
            Work::Sweep(sweep) => {
                match super::sweeping::request(sweep, plan).check_on(bench.max_frequency_hz, taps) {
                    Ok(()) => continue,
                    Err(why) => why.to_string(),
                }
            }
            Work::Rest { .. }
            | Work::ReadCadmium
            | Work::ReadDensity
            | Work::Confirm { .. }
            | Work::ImportSpectrum
            | Work::Nothing => continue,
        };
        return Err(unfit(step, &lack));
    }
    Ok(())
}

pub fn has_probe(plan: &Plan, reads_temperature: bool) -> Result<(), Unfit> {
    let step = plan.steps.iter().find(|step| !reads_temperature && step.needs_temperature());
    let lack = "this bench reads no temperature. Connect a probe, or change the step";
    step.map_or(Ok(()), |step| Err(unfit(step, lack)))
}

/// Why a firmware that cannot move a setpoint cannot run the plan, if it cannot.
pub fn needs_new_firmware(plan: &Plan) -> Option<Unfit> {
    let step = plan.steps.iter().find(|step| step.action.power().is_some_and(Power::moves))?;
    Some(unfit(step, "this bench's firmware cannot move a setpoint. Update it with `plante flash`"))
}

fn unfit(step: &Step, lack: &str) -> Unfit {
    Unfit::Step { line: step.line, sentence: step.text.clone(), lack: lack.into() }
}

fn lack_of_current(power: &Power, bench: &Abilities) -> Option<String> {
    let most_a = power.direction().pick(bench.max_charge_a, bench.max_discharge_a);
    let verb = power.direction().pick("charges", "discharges");
    match power.direction() {
        _ if most_a > 0.0 => (power.current_a.abs() > most_a + ROUNDING)
            .then(|| format!("this bench {verb} at up to {most_a} A. Lower the current")),
        Charge => Some(
            "this bench cannot charge. Your own charger can stand in only for a full charge \
             before or after a discharge. Add a supply"
                .into(),
        ),
        Discharge => Some("this bench cannot discharge. Use the battery bench".into()),
    }
}

fn lack_of_instruments(power: &Power, plan: &Plan, bench: &Abilities) -> Option<String> {
    let cells = f64::from(plan.battery.cells);
    let (stage, what, risk, volts) = match power.direction() {
        Charge => {
            let end_v = power.end_cell_v(&plan.battery).unwrap_or(plan.limits.max_cell_v);
            (bench.charger, "supply", "overcharge", power.hold_v.unwrap_or(end_v * cells))
        }
        Discharge => {
            let full_v = plan.battery.rated_voltage_v.unwrap_or(LOADED_CELL_V * cells);
            (bench.load, "load", "deep-discharge", full_v)
        }
    };
    let watts = match power.load {
        Some(Load::Watts(watts)) => watts,
        _ => volts * power.current_a.abs(),
    };
    if let Some(most_w) = stage.max_power_w.filter(|most_w| watts > *most_w) {
        return Some(format!(
            "that needs {watts:.0} W from a {what} of {most_w} W. Lower the current"
        ));
    }
    let is_aimed_at =
        power.direction() == Charge && power.hold_v.or(power.end_cell_v(&plan.battery)).is_some();
    if let Some(most_v) = stage.max_voltage_v.filter(|most_v| is_aimed_at && volts > *most_v) {
        return Some(format!("this supply charges at up to {most_v} V"));
    }
    if power.current_a.abs() < stage.least_current_a - ROUNDING {
        return Some(format!(
            "this {what} drives at least {} A. Raise the current",
            stage.least_current_a
        ));
    }
    if stage.has_fixed_setpoint && power.moves() {
        return Some(format!(
            "this {what} cannot change its current during a step. Use a constant current"
        ));
    }
    let rows_s = std::iter::successors(Some(0.0), |from_s| power.next_row_s(*from_s));
    let lengths_s = rows_s.clone().zip(rows_s.skip(1)).map(|(from_s, to_s)| to_s - from_s);
    if bench.shortest_step_s > 0.0
        && lengths_s.chain(power.ends.duration_s).any(|length_s| length_s < bench.shortest_step_s)
    {
        return Some(format!(
            "these instruments need {} s to measure a step, or a row of a profile. Make it longer",
            bench.shortest_step_s
        ));
    }
    let timer_is_enough = power.ends.duration_s.is_some_and(|seconds| {
        let ah = power.current_a.abs() * seconds / 3600.0;
        power.hold_v.is_some() || ah <= TIMED_SHARE * whole_charge_ah(&plan.battery)
    });
    let is_safe = match stage.cutoff {
        Cutoff::Enough => true,
        Cutoff::Timer => timer_is_enough,
        // The current of a float, or of a charge with no end voltage, need not ever fall.
        Cutoff::EndCurrent if power.hold_v.is_some() => power.ends.current_a.is_some(),
        Cutoff::EndCurrent => power.end_cell_v(&plan.battery).is_some(),
        Cutoff::Nothing => false,
    };
    (!is_safe).then(|| {
        format!(
            "nothing would end it safely if the PC died, because this {what} has no watchdog. \
             Add a guardian, or stay with the bench and add --accept-{risk}-risk"
        )
    })
}
