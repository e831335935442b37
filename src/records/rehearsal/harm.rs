//! Charges that would harm a sealed battery.

use crate::analysis::Direction::Charge;
use crate::events::EndReason;
use crate::input::{Flaw, flaw};
use crate::procedure::{Construction, Plan, Test};
use crate::state::RunState;

/// Makers put back this share of the capacity beyond what came out, at any voltage.
const USUAL_OVERCHARGE: f64 = 0.055;

impl Plan {
    /// Refuses what the declared battery cannot bear. The plan must be fitted to its bench first.
    #[doc(hidden)]
    pub fn refuse_harm(&self) -> Result<(), Flaw> {
        let (Some(construction), Some(most_v)) =
            (self.battery.construction, self.battery.gassing_cell_v())
        else {
            return Ok(());
        };
        if self.test == Some(Test::Formation) {
            return Err(flaw!(
                "a sealed battery ({}) is formed by its maker, and a forming charge would dry it out. \
                 Charge it with `charge-iuou`. If its plates really are unformed, add --set allow_gassing=true",
                construction.name()
            ));
        }
        let Some((line, cell_v)) = gassing(&self.rehearsed(None, |_| {}), most_v) else {
            return Ok(());
        };
        self.battery.bears_charge_to(cell_v).map_err(|why| flaw!("line {line}: {why}"))
    }
}

/// A warning, if nobody has said whether the battery can bear its charge.
pub(super) fn undeclared(rehearsed: &RunState) -> Option<String> {
    rehearsed.plan().battery.construction.is_none().then_some(())?;
    let (line, cell_v) = gassing(rehearsed, Construction::Gel.gassing_cell_v()?)?;
    Some(format!(
        "line {line}: this is a gassing charge, to about {cell_v:.2} V/cell, which would dry out a sealed battery. \
         Say what the battery is, with --set construction=vented, agm or gel"
    ))
}

/// The line of the first charge that stays above `most_v`, and its voltage.
fn gassing(rehearsed: &RunState, most_v: f64) -> Option<(usize, f64)> {
    let battery = &rehearsed.plan().battery;
    let (whole_ah, cells) = (battery.capacity_ah?, f64::from(battery.cells));
    // A battery that is charged first may be empty. If it is not, the limit on its voltage guards it.
    let mut missing_ah = if rehearsed.plan().assumed_discharged() > 0.0 { whole_ah } else { 0.0 };
    rehearsed.steps.iter().find_map(|record| {
        let (step, (_, end)) = (rehearsed.step(record), record.end.as_ref()?);
        let (power, moved_ah) = (step.action.power()?, rehearsed.step_charge_ah(record));
        missing_ah = match end.reason {
            _ if power.direction() != Charge => missing_ah.max(0.0) - moved_ah,
            EndReason::Current => 0.0,
            EndReason::Stable => -whole_ah,
            _ => missing_ah - moved_ah,
        };
        let held_v = power.hold_v.filter(|_| !power.is_profile()).map(|volts| volts / cells);
        let reached_v = end
            .last
            .map(|last| last.voltage_v / cells)
            .filter(|_| missing_ah < -USUAL_OVERCHARGE * whole_ah);
        let cell_v = held_v
            .or(power.end_cell_v(battery).filter(|_| end.reason == EndReason::Voltage))
            .or(reached_v)?;
        (power.direction() == Charge && cell_v > most_v + 1e-6).then_some((step.line, cell_v))
    })
}
