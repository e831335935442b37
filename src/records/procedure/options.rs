//! The short phrases beside a step's sentence: when to record, when to read, when to stop repeating.

use super::action::{amps, seconds, total_volts};
use super::battery::Battery;
use super::plan::{Condition, ReadingRule, Recording};
use super::quantity::{Quantity, Unit};
use super::tables::count;
use crate::input::{Flaw, flaw};

/// A step that is recorded only by change still gets a sample this often.
const USUAL_GAP_S: f64 = 600.0;
const SHORTEST_PERIOD_S: f64 = 0.1;

pub fn reading_rule(text: &str, battery: &Battery) -> Result<ReadingRule, Flaw> {
    let form = "write a rule such as \"every 1 h down to 1.90 V/cell\"";
    let rest = text.trim().strip_prefix("every").ok_or(form)?;
    let (period, floor) = rest.split_once("down to").map_or((rest, None), |(p, f)| (p, Some(f)));
    let cell_v = |floor| {
        let volts =
            Quantity::parse(floor).and_then(|volts| volts.on(battery)?.of(Unit::VoltsPerCell));
        volts.map_err(|_| form)
    };
    Ok(ReadingRule {
        every_s: seconds(Quantity::parse(period)?)?,
        down_to_cell_v: floor.map(cell_v).transpose()?,
    })
}

/// `every 1 min or 5 mV/cell or 0.1 A or 0.5 K`
pub fn recording(text: &str, battery: &Battery) -> Result<Recording, Flaw> {
    let form = "write a time or a change, as in \"every 1 min or 20 mV or 0.1 A or 0.5 K\"";
    let mut rule = Recording { every_s: USUAL_GAP_S, ..Recording::default() };
    for part in text.split(" or ") {
        let size = Quantity::parse(part.trim().trim_start_matches("every"))
            .map_err(|why| flaw!("{why}; {form}"))?
            .on(battery)?;
        match size.unit {
            Unit::Seconds => rule.every_s = period(size)?.every_s,
            Unit::Volts | Unit::VoltsPerCell => rule.voltage_v = Some(total_volts(size, battery)?),
            Unit::Amps | Unit::CRate => rule.current_a = Some(amps(size, battery)?),
            Unit::Kelvin | Unit::Celsius if size.value > 0.0 => {
                rule.temperature_k = Some(size.value)
            }
            _ => return Err(form.into()),
        }
    }
    Ok(rule)
}

/// Recording by time alone.
pub fn period(time: Quantity) -> Result<Recording, Flaw> {
    match time.of(Unit::Seconds)? {
        every_s @ SHORTEST_PERIOD_S..=86_400.0 => Ok(Recording { every_s, ..Recording::default() }),
        _ => Err("the time between samples must be from 0.1 s to 1 day".into()),
    }
}

/// `80 % capacity or 1.5 V/cell`
pub fn conditions(text: &str, battery: &Battery) -> Result<Vec<Condition>, Flaw> {
    text.split(" or ").map(|part| condition(part.trim(), battery)).collect()
}

fn condition(text: &str, battery: &Battery) -> Result<Condition, Flaw> {
    let form = "write \"80 % capacity\", \"80 % of nominal capacity\", \"32 Ah\", \"10.5 V\", \"empty\" or \"5 valid\"";
    if let Some(cycles) = text.strip_suffix("valid") {
        return Ok(Condition::ValidCycles(count(cycles, 1..=100)?));
    }
    if text == "empty" {
        return Ok(Condition::Empty);
    }
    let lower = text.to_ascii_lowercase();
    let bare = ["nominal capacity", "rated capacity", "nominal", "first capacity", "capacity"];
    let ending = bare.into_iter().find(|ending| lower.ends_with(ending)).unwrap_or_default();
    let size = text[..text.len() - ending.len()].trim_end();
    let size = size.trim_end_matches(" the").trim_end_matches(" of").replace("A.h", "Ah");
    let Quantity { value, unit } = Quantity::parse(&size).map_err(|_| form)?.on(battery)?;
    match (unit, battery.capacity_ah) {
        _ if value <= 0.0 => Err("write a value above zero".into()),
        (Unit::Percent, Some(ah)) if ending.contains("nominal") || ending.contains("rated") => {
            Ok(Condition::Capacity(ah * value / 100.0))
        }
        (Unit::Percent, _) if value >= 100.0 => {
            Err("this is a share of the first discharge, so it must be below 100 %".into())
        }
        (Unit::Percent, _) if !ending.is_empty() => Ok(Condition::CapacityShare(value / 100.0)),
        (Unit::AmpHours, _) => Ok(Condition::Capacity(value)),
        (Unit::Volts, _) => Ok(Condition::Voltage(value)),
        (Unit::VoltsPerCell, _) => Ok(Condition::CellVoltage(value)),
        _ => Err(form.into()),
    }
}
