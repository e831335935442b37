//! Whether this bench can run the plan.

use crate::bench::Abilities;
use crate::procedure::{Action, Plan};

/// The wire counts in millionths, so a limit is met within this.
const ROUNDING: f64 = 5e-7;

pub fn can_run(plan: &Plan, bench: &Abilities) -> Result<(), String> {
    let Abilities { max_charge_a, max_discharge_a, max_voltage_v, taps, .. } = *bench;
    let battery = &plan.battery;
    let highest_v = plan.limits.max_cell_v * f64::from(battery.cells);
    if highest_v > max_voltage_v + ROUNDING {
        return Err(format!(
            "the voltage ({battery}) may reach {highest_v:.1} V, and this bench works up to {max_voltage_v:.1} V. Use a larger bench, or correct `cells`"
        ));
    }
    if battery.taps && battery.cells > taps {
        return Err(format!(
            "the battery has {} cells and the bench {taps} taps. Run it without taps: --set taps=false",
            battery.cells
        ));
    }
    if plan.limits.max_temperature_c.is_some() && !bench.temperature {
        return Err("the bench has no temperature input. To run without that guard, set `temperature_probe = false` in the config".into());
    }
    for step in &plan.steps {
        let lack = match &step.action {
            Action::Power(power) if power.current_a > max_charge_a + ROUNDING => {
                format!("this bench charges at up to {max_charge_a} A. Lower the current")
            }
            Action::Power(power) if power.current_a < 0.0 && max_discharge_a == 0.0 => {
                "this bench cannot discharge. Use the battery bench".into()
            }
            Action::Power(power) if -power.current_a > max_discharge_a + ROUNDING => {
                format!("this bench discharges at up to {max_discharge_a} A. Lower the current")
            }
            Action::Sweep(sweep) => {
                match super::sweeping::request(sweep, plan).check_on(bench.max_frequency_hz, taps) {
                    Ok(()) => continue,
                    Err(why) => why.to_string(),
                }
            }
            _ => continue,
        };
        return Err(format!("line {} says `{}`, and {lack}", step.line, step.text));
    }
    Ok(())
}
