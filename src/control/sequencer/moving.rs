//! Setpoints that the PC moves: constant power or resistance, a profile, a compensated voltage.

use super::{Phase, Sequencer};
use crate::bench::Command;
use crate::events::Sample;
use crate::procedure::Power;

/// A setpoint is sent again once it has moved by this share. For a voltage that is about 0.15 K.
const CURRENT_SHARE: f64 = 0.001;
const VOLTAGE_SHARE: f64 = 0.0003;

/// What the bench was last told to hold.
#[derive(Clone, Copy, Debug)]
pub struct Setpoint {
    pub current_a: f64,
    pub hold_v: Option<f64>,
    /// The time under load that it was worked out for.
    elapsed_s: f64,
}

impl Setpoint {
    pub fn of(power: &Power, sample: &Sample, elapsed_s: f64) -> Self {
        let current_a = power.setpoint_a(sample.voltage_v, elapsed_s);
        Self { current_a, hold_v: power.setpoint_v(sample.temperature_c), elapsed_s }
    }

    fn differs_from(&self, other: &Self) -> bool {
        let differ = |one: f64, other: f64, share: f64| (one - other).abs() > share * one.abs();
        differ(self.current_a, other.current_a, CURRENT_SHARE)
            || self.hold_v.zip(other.hold_v).is_some_and(|(a, b)| differ(a, b, VOLTAGE_SHARE))
    }
}

impl Sequencer {
    /// The run time at which the open step's time under load was zero.
    pub(super) fn powered_from_s(&self) -> Option<f64> {
        let (record, _) = self.state.current()?;
        Some(record.powered_since_s? - record.powered_s)
    }

    pub(super) fn move_setpoint(&mut self) {
        let from_s = self.powered_from_s();
        let (Phase::Powering(powering), Some(from_s)) = (&mut self.phase, from_s) else { return };
        let sample = powering.last_driven.as_ref().or(self.state.sample.as_ref());
        let Some(sample) = sample.filter(|_| powering.power.moves()) else { return };
        let wanted = Setpoint::of(&powering.power, sample, self.now_s - from_s);
        powering.setpoint.elapsed_s = wanted.elapsed_s;
        if wanted.differs_from(&powering.setpoint) {
            powering.setpoint = wanted;
            self.commands
                .push_back(Command::Adjust { current_a: wanted.current_a, hold_v: wanted.hold_v });
        }
    }

    /// When a profile next moves on.
    pub(super) fn next_row_s(&self) -> Option<f64> {
        let Phase::Powering(powering) = &self.phase else { return None };
        Some(self.powered_from_s()? + powering.power.next_row_s(powering.setpoint.elapsed_s)?)
    }
}
