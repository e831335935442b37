//! The checks of the impedance front end. A power resistor overdrives the amplifier, so they show
//! that each part works and has the right sign. `plante calibrate impedance` measures the gain.

use std::time::Duration;

use plante_protocol::{Activity, Command, Excitation, MAX_TONES, Report, Tone};

use super::{
    Builder, Checked, NO_CURRENT, RESISTOR_OHM, Selftest, Stop, Task, advice, require, whole,
};
use crate::setup::Line;

/// The bench takes a part that reads below −0.3 V for a reversed one.
const PEAK_V: f64 = 0.2;
const MAX_OFFSET_A: f64 = 0.004;
const SCALING_A: f64 = 0.2;
/// Over two of the converter's steps.
const RESOLVED_V: f64 = 0.0016;
const READINGS_AVERAGED: u8 = 3;

impl<L: Line, B: Builder> Selftest<'_, L, B> {
    pub(super) fn exciter(&mut self) -> Checked {
        let peak_a = (PEAK_V / self.measured_ohm.or(self.label_ohm).unwrap_or(10.0)).min(0.5);
        let identity = self.session.identity;
        let last_channel = if self.has_ladder { identity.abilities.taps } else { 0 };
        for channel in 0..=last_channel {
            let samples = self.capture(channel, peak_a)?;
            let [[voltage, both], [_, current]] = covariances(&samples);
            let found_a =
                (2.0 * current).sqrt() * f64::from(identity.front_end.current_step_na) / 1e9;
            require(found_a > 0.3 * peak_a, || NO_CURRENT.into())?;
            require((found_a / peak_a - 1.0).abs() < 0.2, || {
                format!(
                    "the exciter gives {found_a:.3} A for {peak_a:.3} A. Look at the PWM's filter, \
                     the exciter's feedback resistors and its shunt"
                )
            })?;
            require(both > 0.7 * (voltage * current).sqrt(), || match channel {
                0 => "the impedance amplifier does not follow the current. Look at the null's \
                      DAC and amplifier, the multiplexer's enable, and the wire to A6"
                    .into(),
                _ => format!(
                    "the impedance amplifier does not see cell {channel}. Look at the \
                     multiplexer's inputs, and at the wires from D10, D11 and D12"
                ),
            })?;
        }
        Ok(format!(
            "{peak_a:.2} A at 125 Hz is seen on {} of the amplifier's inputs",
            last_channel + 1
        ))
    }

    pub(super) fn exciter_zero(&mut self) -> Checked {
        loop {
            let offset_a = if self.is_guardian() {
                self.offset_by_voltage_a()?
            } else {
                self.offset_by_sensor_a()?
            };
            self.session.ask(Command::Off)?;
            let offset_ma = offset_a * 1e3;
            if offset_a.abs() < MAX_OFFSET_A {
                return Ok(format!("{offset_ma:+.0} mA"));
            }
            let is_turned = self.is_done(Task::TurnTrimmer { offset_ma })?;
            require(is_turned, || {
                format!(
                    "the exciter drives {offset_ma:+.0} mA of direct current. Turn the trimmer marked \
                     ZERO, and run the self-test again"
                )
            })?;
        }
    }

    fn offset_by_sensor_a(&mut self) -> Checked<f64> {
        self.hold(0.0)?;
        Ok(whole(self.reading_after(1.0)?.current_ua))
    }

    /// A guardian has no current sensor, so a known current gives the resistor's scale.
    fn offset_by_voltage_a(&mut self) -> Checked<f64> {
        self.reading_after(1.0)?;
        let rest_v = self.mean_v()?;
        self.hold(0.0)?;
        let zero_v = self.mean_v()?;
        self.hold(SCALING_A)?;
        let ohm = (self.mean_v()? - zero_v) / SCALING_A;
        require(ohm > RESISTOR_OHM.start() / 2.0, || NO_CURRENT.into())?;
        self.measured_ohm = Some(ohm);
        if ohm * MAX_OFFSET_A < RESOLVED_V {
            let least_ohm = RESOLVED_V / MAX_OFFSET_A;
            return Err(Stop::Skipped(format!("it needs a resistor of more than {least_ohm} Ω")));
        }
        Ok((zero_v - rest_v) / ohm)
    }

    fn mean_v(&mut self) -> Checked<f64> {
        let volts = (0..READINGS_AVERAGED).map(|_| Ok(whole(self.reading_after(0.0)?.voltage_uv)));
        Ok(volts.sum::<Checked<f64>>()? / f64::from(READINGS_AVERAGED))
    }

    /// Returns once the readings show the exciter's direct current.
    fn hold(&mut self, amperes: f64) -> Checked<()> {
        let id = self.excite_steadily(amperes)?;
        loop {
            let reading = self.reading_after(0.0)?;
            if reading.program == id && reading.activity != Activity::Starting {
                return Ok(());
            }
        }
    }

    /// The crest of a sine that takes hours.
    pub(super) fn excite_steadily(&mut self, amperes: f64) -> Checked<u16> {
        self.excite(0, amperes, Tone { step: 1, phase: 64 }, 1000)
    }

    fn excite(&mut self, channel: u8, peak_a: f64, tone: Tone, decimation: u32) -> Checked<u16> {
        let (id, peak_ua) = (self.prepare(false)?, ((peak_a * 1e6) as i32).max(1));
        let mut tones = [Tone::default(); MAX_TONES];
        tones[0] = tone;
        let excitation =
            Excitation { id, channel, tone_ua: peak_ua, peak_ua, decimation, blocks: 32, tones };
        self.session.ask(Command::Excite(excitation))?;
        Ok(id)
    }

    fn capture(&mut self, channel: u8, peak_a: f64) -> Checked<Vec<[f64; 2]>> {
        let (id, mut samples) =
            (self.excite(channel, peak_a, Tone { step: 1024, phase: 0 }, 1)?, Vec::new());
        loop {
            self.session.listen(Duration::from_secs(1))?;
            for report in self.session.reports.drain(..) {
                match report {
                    Report::Capture(block) if block.program == id => {
                        samples.extend(block.samples.map(|pair| pair.map(f64::from)))
                    }
                    Report::Reading(reading) if reading.program == id => match reading.activity {
                        Activity::Tripped(trip) => {
                            return Err(Stop::Failed(advice(trip, &reading)));
                        }
                        Activity::Ended(_) => return Ok(samples),
                        _ => {}
                    },
                    _ => {}
                }
            }
        }
    }
}

fn covariances(samples: &[[f64; 2]]) -> [[f64; 2]; 2] {
    let mean =
        |of: &dyn Fn(&[f64; 2]) -> f64| samples.iter().map(of).sum::<f64>() / samples.len() as f64;
    [0, 1].map(|a| [0, 1].map(|b| mean(&|s| s[a] * s[b]) - mean(&|s| s[a]) * mean(&|s| s[b])))
}
