//! The checks of the source, the sink, and the two ways that they are stopped.

use std::time::Duration;

use plante_protocol::{
    Activity, BenchKind, Command, Drive, EndCause, EndVoltages, HOST_TIMEOUT_MS, Program, Reading,
    Trip,
};

use super::{Builder, Checked, NO_CURRENT, Selftest, Stop, TEST_A, TEST_V, Task, require, whole};
use crate::setup::Line;

/// The least change of voltage that shows a current.
const NOTICED_V: f64 = 0.03;
const SETTLING_S: f64 = 1.5;

impl<L: Line, B: Builder> Selftest<'_, L, B> {
    pub(super) fn source(&mut self) -> Checked {
        if self.is_guardian() {
            self.has_source = self.is_done(Task::TurnSupplyOn)?;
            self.check_off(0.0, "before the relay closes")?;
        }
        let reading = self.charge(false)?;
        if !self.has_source {
            self.stop(0.0)?;
            return Err(Stop::Skipped("its relay was switched, but with no supply on".into()));
        }
        self.judge_stage(&reading, 0.0, 1.0)
    }

    /// A resistor works either way round, so only a supply can show which leads are positive.
    pub(super) fn polarity(&mut self) -> Checked {
        self.need(Task::InsertSupply { load_a: self.is_guardian().then_some(self.sink_a()) })?;
        let volts = whole(self.reading_after(SETTLING_S)?.voltage_uv);
        require((volts / TEST_V - 1.0).abs() < 0.12, || {
            format!(
                "the bench reads {volts:.2} V, and not the supply's {TEST_V} V. Check the supply \
                 and the polarity of the leads. Then look at the voltage amplifier"
            )
        })?;
        self.stand_in_v = Some(volts);
        Ok(format!("the supply reads {volts:.2} V"))
    }

    pub(super) fn sink(&mut self) -> Checked {
        let rest_v = self.stand_in_v.ok_or(Stop::Skipped("it needs that supply too".into()))?;
        let current_ua = (-self.sink_a() * 1e6) as i32;
        let reading = self.drive(Drive::Current { current_ua }, false)?;
        self.judge_stage(&reading, rest_v, -1.0)
    }

    /// The resistor may take half of the supply's voltage, and the load needs the rest.
    fn sink_a(&self) -> f64 {
        if self.measured_ohm.or(self.label_ohm).unwrap_or(1.0) < 3.0 { 0.5 } else { 0.15 }
    }

    pub(super) fn watchdog(&mut self) -> Checked {
        self.charge(false)?;
        // A little more than the promise, for the reading that tells of the end.
        let readings =
            self.session.fall_silent(Duration::from_millis((HOST_TIMEOUT_MS + 300).into()))?;
        let ended = Activity::Ended(EndCause::HostSilent);
        require(readings.iter().any(|reading| reading.activity == ended), || {
            "the output stayed on while the PC was silent. Run `plante flash`".into()
        })?;
        self.check_off(0.0, "after the watchdog has ended the current")?;
        Ok("the bench turned its output off when the PC fell silent".into())
    }

    pub(super) fn emergency_stop(&mut self) -> Checked {
        self.charge(false)?;
        self.need(Task::PressStop)?;
        self.session.next_reading()?;
        let reading = self.session.next_reading()?;
        require(reading.activity == Activity::Tripped(Trip::EmergencyStop), || {
            "the bench did not notice the emergency stop. Its normally closed contact must be in \
             the stop's loop, with no bridge across it"
                .into()
        })?;
        self.is_done(Task::ReleaseStop)?;
        self.session.ask(Command::ClearTrip)?;
        self.check_off(0.0, "after the emergency stop")?;
        Ok("it tripped the bench".into())
    }

    /// A reading while the source drives the resistor.
    pub(super) fn charge(&mut self, tapped: bool) -> Checked<Reading> {
        let (voltage_uv, limit_ua) = ((TEST_V * 1e6) as i32, (TEST_A * 1e6) as i32);
        self.drive(Drive::Voltage { voltage_uv, limit_ua }, tapped)
    }

    pub(super) fn start(&mut self, drive: Drive, tapped: bool) -> Checked<u16> {
        let (id, end) = (self.prepare(tapped)?, EndVoltages::default());
        self.session.ask(Command::Start(Program {
            id,
            drive,
            end,
            reading_period_ms: 500,
            raw: false,
        }))?;
        Ok(id)
    }

    fn drive(&mut self, drive: Drive, tapped: bool) -> Checked<Reading> {
        self.start(drive, tapped)?;
        while self.reading_after(0.0)?.activity == Activity::Starting {}
        self.reading_after(SETTLING_S)
    }

    /// Compares the voltage that a stage makes with its current, and then turns it off.
    fn judge_stage(&mut self, reading: &Reading, rest_v: f64, sign: f64) -> Checked {
        let volts = sign * (whole(reading.voltage_uv) - rest_v);
        let amperes = sign * whole(reading.current_ua);
        let step_a = f64::from(self.session.identity.abilities.raw_current_step_ua) / 1e6;
        require(volts > NOTICED_V || amperes > 0.1 + step_a, || NO_CURRENT.into())?;
        require(volts > NOTICED_V, || {
            format!(
                "{amperes:.2} A flows, but makes no voltage. Check that the sense leads are across the \
                 resistor and are not reversed, and that the resistor is about 1 Ω"
            )
        })?;
        if self.is_guardian() {
            self.stop(rest_v)?;
            return Ok(format!("its relay switches {volts:.2} V across the resistor"));
        }
        let ohm = volts / amperes;
        if let Some(expected_ohm) = self.label_ohm.or(self.measured_ohm) {
            require((volts / expected_ohm - amperes).abs() < 0.15 * amperes + step_a, || {
                format!(
                    "{volts:.3} V at {amperes:.2} A makes {ohm:.3} Ω, and not {expected_ohm:.3} Ω. Look \
                     at the scale of the current sensor, and of the voltage amplifier"
                )
            })?;
        }
        self.measured_ohm = Some(ohm);
        self.session.ask(Command::SetDrive { program: self.program, drive: Drive::Rest })?;
        self.check_off(rest_v, "while this stage's enable is off")?;
        self.stop(rest_v)?;
        let hint =
            if self.label_ohm.is_some() { "" } else { ". Compare that with the resistor's label" };
        Ok(format!("{amperes:.2} A makes {volts:.3} V, which is {ohm:.2} Ω{hint}"))
    }

    fn stop(&mut self, rest_v: f64) -> Checked<()> {
        self.session.ask(Command::Off)?;
        self.check_off(rest_v, "after its relay has opened")
    }

    fn check_off(&mut self, rest_v: f64, when: &str) -> Checked<()> {
        let volts = (whole(self.reading_after(1.0)?.voltage_uv) - rest_v).abs();
        require(volts < 2.0 * NOTICED_V, || {
            format!(
                "the resistor still has {volts:.2} V {when}. Look at the enable and at the relay. \
                 Both must be off while the Nano's pin is low"
            )
        })
    }

    pub(super) fn is_guardian(&self) -> bool {
        self.session.identity.kind == BenchKind::Guardian
    }
}
