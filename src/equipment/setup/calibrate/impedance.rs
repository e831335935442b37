//! The impedance front end against a known resistor.

use std::f64::consts::TAU;

use eyre::{Result, bail};
use num_complex::Complex64;
use plante_protocol::{Calibration, FrontEndTrim};

use super::{Calibrator, Correction, Operator, scaled_gain};
use crate::analysis::statistics::slope_through_zero;
use crate::procedure::quantity::Unit;
use crate::setup::Line;
use crate::sweep::Measured;

const RESISTOR_OHM: std::ops::RangeInclusive<f64> = 0.001..=0.05;
/// What is left after gain and delay, above which the part is no plain resistor.
const MAX_RESIDUAL: f64 = 0.02;
const MAX_DELAY_S: f64 = 30e-6;

impl<L: Line, O: Operator> Calibrator<'_, L, O> {
    pub(super) fn impedance(&mut self, calibration: &mut Calibration) -> Result<Vec<Correction>> {
        let instruction = "Impedance. In place of the battery, connect a four-terminal resistor of 1 to 50 mΩ \
                           with low inductance. Put the power leads on its outer terminals and the \
                           sense leads on its inner ones.";
        if !self.is_ready(instruction)? {
            return Ok(Vec::new());
        }
        let ohm = loop {
            match self.number("What is its resistance, such as 5 mΩ?", Unit::Ohms)? {
                None => return Ok(Vec::new()),
                Some(ohm) if RESISTOR_OHM.contains(&ohm) => break ohm,
                Some(_) => self
                    .operator
                    .tell("That is not between 1 and 50 mΩ. Include the unit, as in 5 mohm."),
            }
        };
        self.prepare_to_sweep("resistor")?;
        let leads = self.session.leads()?.unwrap_or_default();
        if leads[0].is_none() {
            self.operator.tell(
                "The leads have not been calibrated on a short, so their coupling will pass for a delay. \
                 Run `plante calibrate short impedance` to put that right.",
            );
        }
        let points = self.sweep("resistor", 0, leads)?;

        // Z = R × gain × e^(jω × early), where `early` is how much too large the skew is taken to be.
        let turn = |point: &Measured| TAU * point.frequency_hz;
        let gain =
            points.iter().map(|point| point.z_ohm.norm() / ohm).sum::<f64>() / points.len() as f64;
        let early_s =
            slope_through_zero(points.iter().map(|point| (turn(point), point.z_ohm.arg())));
        let residual = |point: &Measured| {
            (point.z_ohm / Complex64::from_polar(ohm * gain, turn(point) * early_s) - 1.0).norm()
        };
        let old = calibration.front_end.unwrap_or_default();
        let delay_s = f64::from(old.delay_ns) * 1e-9 - early_s;
        if points.iter().any(|point| residual(point) > MAX_RESIDUAL) || delay_s.abs() > MAX_DELAY_S
        {
            bail!(
                "the response is not that of a plain resistor, so nothing was stored. Check that the sense \
                 leads have the correct polarity, are twisted, and are away from the power leads"
            );
        }
        let name = "the impedance amplifier";
        calibration.front_end = Some(FrontEndTrim {
            gain: scaled_gain(old.gain, 1.0 / gain, name)?,
            delay_ns: (delay_s * 1e9).round() as i16,
        });
        Ok(vec![Correction {
            channel: name.into(),
            gain_percent: (1.0 / gain - 1.0) * 100.0,
            offset: -early_s * 1e6,
            unit: "µs",
        }])
    }
}
