//! Voltage, current and temperature against a meter.

use eyre::{Result, bail};
use plante_protocol::{
    Activity, BenchKind, Calibration, Command, Drive, EndVoltages, Program, Reading, Trim, channel,
};

use super::{Calibrator, Correction, Operator, scaled_gain};
use crate::procedure::quantity::Unit;
use crate::setup::Line;

const READINGS_AVERAGED: usize = 3;
const MIN_SPAN_V: f64 = 0.5;
const MAX_OFFSET_V: f64 = 0.3;
/// The basic bench cannot read below zero, so a point down there says nothing of its offset.
const BASIC_FLOOR_V: f64 = 0.05;
/// Within what the basic bench gives, and a hand-held meter takes.
const CURRENTS_A: [f64; 2] = [0.8, 4.0];
const MAX_KELVIN: f64 = 10.0;
/// How long current flows for an operator who has walked away.
const ANSWER_TIMEOUT_S: u64 = 300;

/// What the bench read and what the meter read.
#[derive(Clone, Copy)]
struct Pair {
    bench: f64,
    meter: f64,
}

impl<L: Line, O: Operator> Calibrator<'_, L, O> {
    pub(super) fn voltage(&mut self, calibration: &mut Calibration) -> Result<Vec<Correction>> {
        let Some(low) = self.voltage_point(
            "Voltage, first point. Put a low, steady voltage on the sense leads, such as one cell. \
             Except on the basic bench, you can short the leads together instead.",
        )?
        else {
            return Ok(Vec::new());
        };
        let high = self.voltage_point(
            "Voltage, second point. Now put a higher voltage on the sense leads, such as the battery with its cell taps.",
        )?;
        let mut corrections = Vec::new();
        for (index, (low, high)) in low.into_iter().zip(high.unwrap_or_default()).enumerate() {
            let (Some(low), Some(high)) = (low, high) else { continue };
            let name = channel_name(index);
            if (high.meter - low.meter).abs() < MIN_SPAN_V {
                self.operator.tell(&format!(
                    "The two points of {name} are less than {MIN_SPAN_V} V apart, so its calibration is not changed."
                ));
                continue;
            }
            let factor = (high.meter - low.meter) / (high.bench - low.bench);
            let offset_v = low.meter - factor * low.bench;
            correct(&mut calibration.trims[index], factor, offset_v, &name)?;
            corrections.push(Correction {
                channel: name,
                gain_percent: (factor - 1.0) * 100.0,
                offset: offset_v * 1e3,
                unit: "mV",
            });
        }
        Ok(corrections)
    }

    /// Asks about each channel that has something on it.
    fn voltage_point(
        &mut self,
        instruction: &str,
    ) -> Result<Option<[Option<Pair>; channel::COUNT]>> {
        if !self.is_ready(instruction)? {
            return Ok(None);
        }
        self.session.next_reading()?;
        let first = self.session.next_reading()?;
        if !first.measured {
            bail!("the sense leads read as open. Connect both of them, and start again");
        }
        if self.session.identity.kind == BenchKind::Basic
            && f64::from(first.voltage_uv) < BASIC_FLOOR_V * 1e6
        {
            bail!(
                "the basic bench cannot be calibrated at 0 V. Use at least {BASIC_FLOOR_V} V, with the correct polarity"
            );
        }
        let mut pairs = [None; channel::COUNT];
        for index in
            (channel::TOTAL..channel::TEMPERATURE).filter(|&index| value(&first, index).is_some())
        {
            let name = match index {
                channel::TOTAL => "the total voltage".into(),
                _ => channel_name(index),
            };
            let question =
                format!("What does the meter read for {name}, in V? Press Enter alone to skip it:");
            if let Some(meter) = self.number(&question, Unit::Volts)? {
                pairs[index] = Some(Pair { bench: self.mean(index)?, meter });
            }
        }
        Ok(Some(pairs))
    }

    pub(super) fn current(&mut self, calibration: &mut Calibration) -> Result<Vec<Correction>> {
        let instruction = "Current. Connect the power leads to an ammeter on its 10 A range. You may put a \
                           partly charged battery in series with it. Connect the sense leads across \
                           the power leads. The bench will drive 0.8 A, and then 4 A.";
        if !self.is_ready(instruction)? {
            return Ok(Vec::new());
        }
        self.session.next_reading()?;
        let resting_v = self.mean(channel::TOTAL)?;
        self.set_limits(resting_v * 1.15 + 0.5, CURRENTS_A[1])?;
        let Some(low) = self.current_point(CURRENTS_A[0])? else { return Ok(Vec::new()) };
        let Some(high) = self.current_point(CURRENTS_A[1])? else { return Ok(Vec::new()) };
        // The bench finds its own zero at rest, and the slope is free of the meter's.
        let factor = (high.meter - low.meter) / (high.bench - low.bench);
        correct(&mut calibration.trims[channel::CURRENT], factor, 0.0, "the current")?;
        Ok(vec![Correction {
            channel: "the current".into(),
            gain_percent: (factor - 1.0) * 100.0,
            offset: 0.0,
            unit: "mA",
        }])
    }

    fn current_point(&mut self, amperes: f64) -> Result<Option<Pair>> {
        self.last_program += 1;
        self.session.ask(Command::Start(Program {
            id: self.last_program,
            drive: Drive::Current { current_ua: (amperes * 1e6) as i32 },
            end: EndVoltages::default(),
            reading_period_ms: 250,
            raw: false,
        }))?;
        while self.session.next_reading()?.activity == Activity::Starting {}
        self.session.check_not_tripped()?;
        self.answer_by =
            Some(self.session.now() + std::time::Duration::from_secs(ANSWER_TIMEOUT_S));
        let meter = self.number("What does the ammeter read, in A?", Unit::Amps);
        self.answer_by = None;
        let Some(meter) = meter? else { return Ok(None) };
        // The bench holds its own reading at the setpoint, more closely than a few readings show.
        Ok(Some(Pair { bench: amperes, meter: meter.abs() }))
    }

    pub(super) fn temperature(&mut self, calibration: &mut Calibration) -> Result<Vec<Correction>> {
        if !self
            .is_ready("Temperature. Let the probe and a thermometer settle in the same water.")?
        {
            return Ok(Vec::new());
        }
        let Some(meter_c) = self.number("What does the thermometer read, in °C?", Unit::Celsius)?
        else {
            return Ok(Vec::new());
        };
        let kelvin = meter_c - self.mean(channel::TEMPERATURE)?;
        if kelvin.abs() > MAX_KELVIN {
            bail!(
                "the probe and the thermometer are {kelvin:.0} K apart, so nothing was stored. Check that the probe is a TMP36"
            );
        }
        correct(&mut calibration.trims[channel::TEMPERATURE], 1.0, kelvin * 0.01, "the probe")?;
        Ok(vec![Correction {
            channel: "the probe".into(),
            gain_percent: 0.0,
            offset: kelvin,
            unit: "K",
        }])
    }

    pub(super) fn mean(&mut self, index: usize) -> Result<f64> {
        let mut sum = 0.0;
        for _ in 0..READINGS_AVERAGED {
            let Some(value) = value(&self.session.next_reading()?, index) else {
                bail!(
                    "{} reads as not connected. Check its leads, and start again",
                    channel_name(index)
                );
            };
            sum += value;
        }
        Ok(sum / READINGS_AVERAGED as f64)
    }
}

/// Makes `trim` give `factor` times what it gave, plus `offset_v`.
fn correct(trim: &mut Trim, factor: f64, offset_v: f64, name: &str) -> Result<()> {
    let unit_v = f64::from(Trim::OFFSET_MICRO) / 1e6;
    let gain = scaled_gain(trim.gain, factor, name)?;
    let offset_v = f64::from(trim.offset) * unit_v * factor + offset_v;
    if offset_v.abs() > MAX_OFFSET_V {
        bail!(
            "{name} would need an offset of {offset_v:.2} V, so nothing was stored. Check the values that you entered, and that channel's wiring"
        );
    }
    *trim = Trim { gain, offset: (offset_v / unit_v).round() as i16 };
    Ok(())
}

/// A voltage channel in V, or the temperature in °C.
fn value(reading: &Reading, index: usize) -> Option<f64> {
    let micro = match index {
        _ if !reading.measured => None,
        channel::TOTAL => Some(reading.voltage_uv),
        channel::TEMPERATURE => reading.temperature_cdeg.map(|cdeg| i32::from(cdeg) * 10_000),
        channel::CADMIUM_POSITIVE | channel::CADMIUM_NEGATIVE => {
            reading.cadmium_uv.map(|plates| plates[index - channel::CADMIUM_POSITIVE])
        }
        _ => reading.cell_uv.into_iter().take(reading.taps.into()).nth(index - channel::FIRST_CELL),
    };
    micro.map(|micro| f64::from(micro) / 1e6)
}

/// Also the `channel` of a correction in JSON, so these names cannot change.
fn channel_name(index: usize) -> String {
    match index {
        channel::TOTAL => "the whole part".into(),
        channel::CADMIUM_POSITIVE => "Cd(+)".into(),
        channel::CADMIUM_NEGATIVE => "Cd(−)".into(),
        channel::TEMPERATURE => "the probe".into(),
        _ => format!("cell {}", index - channel::FIRST_CELL + 1),
    }
}
