//! The guided calibration. Each stage is stored when it is whole, and none before.

mod direct;
mod impedance;
mod short;
mod sweeping;

use std::time::Duration;

use eyre::{Result, bail};
use plante_protocol::{BenchKind, Calibration, Command, Limits, Trim};
use serde::Serialize;

use super::{Line, Session};
use crate::link::fresh_session;
use crate::procedure::quantity::{Quantity, Unit};

const LISTEN: Duration = Duration::from_millis(50);
/// No part of a bench built to the manual is further off than this.
const MAX_GAIN_ERROR: f64 = 0.12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Stage {
    /// Calibrate the total voltage, each cell tap and the cadmium inputs, at two voltages
    Voltage,
    /// Calibrate the current sensor, at two currents
    Current,
    /// Calibrate the temperature probe against a thermometer
    Temperature,
    /// Measure the coupling between the power leads and the sense leads, on a short
    Short,
    /// Calibrate the impedance amplifier's gain and delay with a known resistor
    Impedance,
}

/// Whoever holds the meter.
pub trait Operator {
    fn tell(&mut self, text: &str);
    fn ask(&mut self, question: &str);
    /// The answer, once there is one. It must not wait: the link has to be kept alive meanwhile.
    fn answer(&mut self) -> Result<Option<String>>;
}

/// What a stage changed, against the calibration before it.
#[derive(Debug, Serialize)]
pub struct Correction {
    pub channel: String,
    pub gain_percent: f64,
    /// In the unit that follows.
    pub offset: f64,
    pub unit: &'static str,
}

/// Guides an operator through a calibration. Call [`Self::choose`] for the list of stages, and
/// then [`Self::run`] for each one. The outputs are off again after every stage.
pub struct Calibrator<'a, L, O> {
    session: &'a mut Session<L>,
    operator: &'a mut O,
    calibration: Calibration,
    last_program: u16,
    /// Set while current flows.
    answer_by: Option<Duration>,
}

impl<'a, L: Line, O: Operator> Calibrator<'a, L, O> {
    pub fn new(session: &'a mut Session<L>, operator: &'a mut O) -> Result<Self> {
        session.next_reading()?;
        session.check_not_tripped()?;
        let calibration = session.calibration()?;
        Ok(Self { session, operator, calibration, last_program: 0, answer_by: None })
    }

    /// The stages asked for, each once, or with none all that this bench has the hardware for.
    pub fn choose(&self, asked: &[Stage]) -> Result<Vec<Stage>> {
        let identity = &self.session.identity;
        let fitted = [
            (Stage::Voltage, identity.kind != BenchKind::Incomplete),
            (Stage::Current, identity.abilities.raw_current_step_ua > 0),
            (Stage::Temperature, identity.abilities.temperature),
            // The resistor is measured through the leads, so they come first.
            (Stage::Short, identity.abilities.max_frequency_hz > 0),
            (Stage::Impedance, identity.abilities.max_frequency_hz > 0),
        ];
        if fitted.iter().any(|(stage, is_fitted)| asked.contains(stage) && !is_fitted) {
            bail!("this bench has no hardware for that stage. `plante probe` shows what it has");
        }
        let wanted = |&(stage, is_fitted): &(Stage, bool)| {
            is_fitted && (asked.is_empty() || asked.contains(&stage))
        };
        Ok(fitted.into_iter().filter(wanted).map(|(stage, _)| stage).collect())
    }

    /// Nothing is corrected, or stored, when the operator skips the stage.
    pub fn run(&mut self, stage: Stage) -> Result<Vec<Correction>> {
        let mut calibration = self.calibration;
        let measured = match stage {
            Stage::Voltage => self.voltage(&mut calibration),
            Stage::Current => self.current(&mut calibration),
            Stage::Temperature => self.temperature(&mut calibration),
            Stage::Short => self.short(),
            Stage::Impedance => self.impedance(&mut calibration),
        };
        let turned_off = self.session.ask(Command::Off);
        let corrections = measured?;
        turned_off?;
        if !corrections.is_empty() {
            if calibration.serial == 0 {
                calibration.serial = fresh_session().max(1);
            }
            self.session.ask(Command::WriteCalibration(calibration))?;
            self.calibration = calibration;
        }
        Ok(corrections)
    }

    fn line_from_operator(&mut self, question: &str) -> Result<String> {
        self.operator.ask(question);
        loop {
            if let Some(answer) = self.operator.answer()? {
                return Ok(answer.trim().into());
            }
            if self.answer_by.is_some_and(|time| self.session.now() > time) {
                bail!(
                    "no answer came, so the current was turned off and this stage was not stored"
                );
            }
            self.session.reports.clear();
            self.session.listen(LISTEN)?;
            self.session.check_not_tripped()?;
        }
    }

    /// False when the operator would rather skip.
    fn is_ready(&mut self, instruction: &str) -> Result<bool> {
        self.operator.tell(instruction);
        loop {
            match self
                .line_from_operator("Press Enter when that is done, or type skip:")?
                .to_lowercase()
                .as_str()
            {
                "" => return Ok(true),
                "skip" | "s" => return Ok(false),
                _ => {}
            }
        }
    }

    /// Asks until the answer is a number, with or without its unit. None for an empty answer.
    fn number(&mut self, question: &str, unit: Unit) -> Result<Option<f64>> {
        loop {
            let answer = self.line_from_operator(question)?.replace(',', ".");
            if answer.is_empty() {
                return Ok(None);
            }
            let bare = answer.parse().ok().filter(|value: &f64| value.is_finite());
            match bare.map_or_else(|| Quantity::parse_in(&answer, unit), Ok) {
                Ok(value) => return Ok(Some(value)),
                Err(mistake) => self.operator.tell(&mistake.to_string()),
            }
        }
    }

    /// Treats whatever is connected as one cell that may not rise past `max_v`.
    fn set_limits(&mut self, max_v: f64, max_a: f64) -> Result<()> {
        let limits = Limits {
            cells: 1,
            tapped: false,
            min_cell_uv: -300_000,
            max_cell_uv: (max_v * 1e6) as i32,
            max_charge_ua: (max_a * 1e6) as i32,
            max_discharge_ua: (max_a * 1e6) as i32,
            max_temperature_cdeg: None,
        };
        self.session.ask(Command::SetLimits(limits)).map(drop)
    }
}

/// A gain trim that has been multiplied by `factor`.
fn scaled_gain(gain: i16, factor: f64, channel: &str) -> Result<i16> {
    let unit = f64::from(Trim::GAIN_UNIT);
    let error = (1.0 + f64::from(gain) / unit) * factor - 1.0;
    if error.abs() <= MAX_GAIN_ERROR {
        return Ok((error * unit).round() as i16);
    }
    bail!(
        "{channel} would need a gain correction of {:+.0} %, so nothing was stored. Check the values \
         that you entered, and compare that channel's resistors with the manual",
        error * 100.0
    )
}
