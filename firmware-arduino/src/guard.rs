//! Limits, wiring faults and end voltages, judged on unfiltered scans.

use plante_protocol::{EndCause, EndVoltages, Limits, Trip, channel};

use crate::Output;
use crate::design::Design;
use crate::sensing::Sensing;

/// No part that is the right way round reads below this.
const REVERSED_UV: i32 = -300_000;
/// What the straps between cells may drop, beside a thirty-second of the whole.
const STRAP_DROP_UV: i32 = 200_000;

/// Faults that make the readings meaningless, or show that the part is wired wrongly.
pub fn wiring(sensing: &Sensing, limits: &Limits) -> Result<(), Trip> {
    let total_uv = sensing.latest[channel::TOTAL];
    if sensing.is_open(channel::TOTAL) {
        return Err(Trip::OpenSenseLead { cell: 0 });
    }
    if total_uv < REVERSED_UV {
        return Err(Trip::ReversedPart);
    }
    if limits.tapped {
        let mut sum_uv = 0;
        for cell in 1..=limits.cells {
            let index = channel::FIRST_CELL + usize::from(cell - 1);
            if sensing.is_open(index) {
                return Err(Trip::OpenSenseLead { cell });
            }
            sum_uv += sensing.latest.get(index).unwrap_or(&0);
        }
        if (sum_uv - total_uv).abs() > STRAP_DROP_UV + (total_uv >> 5) {
            return Err(Trip::TapsDisagree);
        }
    }
    Ok(())
}

/// The lowest and the highest cell, each with its number. Without taps both are the mean cell.
pub struct Extremes {
    lowest: (u8, i32),
    highest: (u8, i32),
    total_uv: i32,
}

impl Extremes {
    pub fn of(sensing: &Sensing, limits: &Limits) -> Self {
        let total_uv = sensing.latest[channel::TOTAL];
        if !limits.tapped {
            let mean = (0, total_uv / i32::from(limits.cells.max(1)));
            return Self { lowest: mean, highest: mean, total_uv };
        }
        let mut extremes = Self { lowest: (0, i32::MAX), highest: (0, i32::MIN), total_uv };
        for (cell, &cell_uv) in (1..=limits.cells).zip(&sensing.latest[channel::FIRST_CELL..]) {
            if cell_uv < extremes.lowest.1 {
                extremes.lowest = (cell, cell_uv);
            }
            if cell_uv > extremes.highest.1 {
                extremes.highest = (cell, cell_uv);
            }
        }
        extremes
    }

    pub fn end(&self, end: &EndVoltages) -> Option<EndCause> {
        if end.any_cell_below_uv.is_some_and(|uv| self.lowest.1 <= uv) {
            Some(EndCause::CellVoltage { cell: self.lowest.0 })
        } else if end.any_cell_above_uv.is_some_and(|uv| self.highest.1 >= uv) {
            Some(EndCause::CellVoltage { cell: self.highest.0 })
        } else if end.total_below_uv.is_some_and(|uv| self.total_uv <= uv)
            || end.total_above_uv.is_some_and(|uv| self.total_uv >= uv)
        {
            Some(EndCause::TotalVoltage)
        } else {
            None
        }
    }

    /// A voltage limit stops only what would make it worse, so a flat part can be charged.
    pub fn voltage_limits(&self, limits: &Limits, output: Output) -> Result<(), Trip> {
        if output != Output::Sink && self.highest.1 > limits.max_cell_uv {
            Err(Trip::OverVoltage { cell: self.highest.0 })
        } else if output != Output::Source && self.lowest.1 < limits.min_cell_uv {
            Err(Trip::UnderVoltage { cell: self.lowest.0 })
        } else {
            Ok(())
        }
    }
}

pub fn current_and_temperature(
    sensing: &Sensing,
    limits: &Limits,
    design: &Design,
) -> Result<(), Trip> {
    let current_ua = sensing.latest[channel::CURRENT];
    let limit_ua = if current_ua > 0 {
        limits.max_charge_ua.min(design.max_charge_ua)
    } else {
        limits.max_discharge_ua.min(design.max_discharge_ua)
    };
    if sensing.is_zeroed() && current_ua.abs() > design.trip_current_ua(limit_ua) {
        return Err(Trip::OverCurrent);
    }
    if let Some(max_cdeg) = limits.max_temperature_cdeg {
        let cdeg = sensing.temperature_cdeg(&sensing.latest).ok_or(Trip::TemperatureProbe)?;
        if cdeg > max_cdeg {
            return Err(Trip::OverTemperature);
        }
    }
    Ok(())
}
