//! The impedance front end against a known resistor.

use std::f64::consts::TAU;
use std::time::Duration;

use eyre::{Result, bail};
use num_complex::Complex64;
use plante_protocol::{Calibration, Command, FrontEndTrim, channel};

use super::{Calibrator, Correction, Operator, scaled_gain};
use crate::procedure::quantity::Unit;
use crate::setup::Line;
use crate::sweep::{Method, Output, Sweep, SweepPoint, SweepRequest};

const RESISTOR_OHM: std::ops::RangeInclusive<f64> = 0.001..=0.05;
/// What is left after gain and delay, above which the part is no plain resistor.
const MAX_RESIDUAL: f64 = 0.02;
const MAX_DELAY_S: f64 = 30e-6;
/// The bench's clock is in the skew, so its rate must be known first.
const CLOCK_TIME: Duration = Duration::from_secs(8);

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
        let across_v = self.mean(channel::TOTAL)?;
        if across_v.abs() > 0.1 {
            bail!(
                "there is {across_v:.2} V across the sense leads, but a resistor has no voltage. Disconnect the battery"
            );
        }
        while self.session.now() < CLOCK_TIME {
            self.session.next_reading()?;
        }
        self.set_limits(0.5, 2.0)?;
        let points = self.sweep()?;

        // Z = R × gain × e^(jω × early), where `early` is how much too large the skew is taken to be.
        let turn = |point: &SweepPoint| TAU * point.frequency_hz;
        let gain =
            points.iter().map(|point| point.z_ohm.norm() / ohm).sum::<f64>() / points.len() as f64;
        let early_s = points.iter().map(|point| turn(point) * point.z_ohm.arg()).sum::<f64>()
            / points.iter().map(|point| turn(point).powi(2)).sum::<f64>();
        let residual = |point: &SweepPoint| {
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

    fn sweep(&mut self) -> Result<Vec<SweepPoint>> {
        let highest_hz = f64::from(self.session.identity.abilities.max_frequency_hz);
        let request = SweepRequest {
            channels: vec![0],
            // Earns the largest response that the amplifier takes.
            cells: 2,
            highest_hz,
            lowest_hz: highest_hz / 10.0,
            points_per_decade: 8,
            method: Method::Stepped,
            capacity_ah: f64::INFINITY,
            max_current_a: 2.0,
        };
        let mut sweep = Sweep::new(request, &self.session.identity, self.last_program + 1)?;
        let mut points = Vec::new();
        loop {
            self.session.check_not_tripped()?;
            let ratio = self.session.clock_ratio();
            self.session.reports.drain(..).for_each(|report| sweep.take(&report, ratio));
            if let Some(command @ Command::Excite(_)) = sweep.tick(self.session.now(), ratio) {
                self.session.ask(command)?;
            }
            self.last_program = sweep.next_program();
            while let Some(output) = sweep.next_output() {
                match output {
                    Output::Point(point) => points.push(point),
                    Output::Skipped { reason, .. } => {
                        bail!("the resistor could not be measured: {reason}")
                    }
                    Output::Finished => return Ok(points),
                    _ => {}
                }
            }
            self.session.listen(Duration::from_millis(200))?;
        }
    }
}
