//! The leads' coupling, measured where the part itself gives no voltage.

use std::f64::consts::TAU;

use eyre::{Result, bail};
use plante_protocol::{Command, Leads, channel};

use super::{Calibrator, Correction, Operator};
use crate::analysis::statistics;
use crate::setup::Line;
use crate::sweep::{Coupling, Measured};

/// Clips that touch each other share far less of the short than this.
const MAX_RESISTANCE_OHM: f64 = 50e-6;
/// Twisted leads have tens of nH. With ten times that, the least move would undo the calibration.
const MAX_INDUCTANCE_H: f64 = 300e-9;
const MAX_RESIDUAL_OHM: f64 = 30e-6;

impl<L: Line, O: Operator> Calibrator<'_, L, O> {
    pub(super) fn short(&mut self) -> Result<Vec<Correction>> {
        if self.session.leads()?.is_none() {
            self.operator.tell(
                "Short. This bench's firmware cannot store the leads' coupling. Update it with `plante flash`.",
            );
            return Ok(Vec::new());
        }
        let instruction = "Short. Disconnect the battery, and join the two power leads with a short, thick \
                           wire. Put both main sense leads and every tap that you use together on one \
                           point of that wire. Lay all the leads as they will lie on the battery.";
        if !self.is_ready(instruction)? {
            return Ok(Vec::new());
        }
        self.prepare_to_sweep("short")?;
        let (identity, open) = (self.session.identity, self.session.diagnostics()?.open_channels);
        let is_connected = |number: &u8| open >> (channel::TOTAL + usize::from(*number)) & 1 == 0;
        let (mut writes, mut corrections) = (Vec::new(), Vec::new());
        for number in (0..=identity.abilities.taps).filter(is_connected) {
            let name = match number {
                0 => "the main leads".into(),
                cell => format!("the leads of cell {cell}"),
            };
            let coupling = fit(&self.sweep("short", number, Leads::default())?, &name)?;
            writes.push(Command::WriteLeads {
                channel: number,
                trim: coupling.trim(&identity.front_end),
            });
            let parts =
                [(coupling.inductance_h * 1e9, "nH"), (coupling.resistance_ohm * 1e6, "µΩ")];
            corrections.extend(parts.map(|(found, unit)| Correction {
                channel: name.clone(),
                gain_percent: 0.0,
                offset: -found,
                unit,
            }));
        }
        self.session.ask(Command::Off)?;
        for write in writes {
            self.session.ask(write)?;
        }
        Ok(corrections)
    }
}

fn fit(points: &[Measured], name: &str) -> Result<Coupling> {
    let turn = |point: &Measured| TAU * point.frequency_hz;
    let inductance_h =
        statistics::slope_through_zero(points.iter().map(|point| (turn(point), point.z_ohm.im)));
    // A delay that is not calibrated yet turns some of ωM into a real part, which grows as ω².
    let real: Vec<_> = points.iter().map(|point| (turn(point).powi(2), point.z_ohm.re)).collect();
    let resistance_ohm = statistics::Line::through(&real).map_or(f64::NAN, |line| line.intercept);
    let coupling = Coupling { resistance_ohm, inductance_h };
    let fits = |point: &Measured| {
        (point.z_ohm - coupling.impedance_ohm(point.frequency_hz)).norm() < MAX_RESIDUAL_OHM
    };
    if resistance_ohm.abs() > MAX_RESISTANCE_OHM {
        bail!(
            "{name} see {:.0} µΩ, which is no short, so nothing was stored. Put their clips on one point, touching each other",
            resistance_ohm * 1e6
        );
    }
    if inductance_h.abs() > MAX_INDUCTANCE_H || !points.iter().all(fits) {
        bail!(
            "{name} pick up too much ({:.0} nH), so nothing was stored. Twist the sense leads together, \
             twist the power leads together, and keep the two apart and away from the mains",
            inductance_h * 1e9
        );
    }
    Ok(coupling)
}
