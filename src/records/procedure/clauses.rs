//! The `for` and `until` clauses of a step.

use super::action::{amps, positive, seconds, total_volts, whole_charge_ah};
use super::battery::Battery;
use super::plan::{Ends, PowerKind, RestEnd, Stability, Watched};
use super::quantity::{Quantity, Unit};
use super::sentence::Sentence;
use crate::input::{Flaw, flaw};

const UNTILS: [(&str, Option<bool>); 3] =
    [("until", None), ("until above", Some(true)), ("until below", Some(false))];

/// Each `until`, and whether it says that the value is met from below.
fn untils(sentence: &mut Sentence) -> Vec<(Quantity, Option<bool>)> {
    let mut found = Vec::new();
    for (clause, is_rising) in UNTILS {
        found.extend(std::iter::from_fn(|| sentence.take(clause)).map(|until| (until, is_rising)));
    }
    found
}

pub fn of_power(kind: PowerKind, sentence: &mut Sentence, battery: &Battery) -> Result<Ends, Flaw> {
    let is_held = matches!(kind, PowerKind::Hold | PowerKind::Equalize);
    let mut ends =
        Ends { duration_s: sentence.take("for").map(seconds).transpose()?, ..Ends::default() };
    for (until, stated_rising) in untils(sentence) {
        let (charges, value) = (kind != PowerKind::Discharge, until.value);
        let (slot, value, is_rising) = match (until.unit, is_held) {
            (Unit::VoltsPerCell, false) => (&mut ends.cell_v, positive(value)?, charges),
            (Unit::Volts, false) => (&mut ends.total_v, positive(value)?, charges),
            (Unit::Amps | Unit::CRate, true) => (&mut ends.current_a, amps(until, battery)?, false),
            (Unit::AmpHours, _) => (&mut ends.charge_ah, positive(value)?, true),
            (Unit::PercentOfCapacity, _) => {
                (&mut ends.charge_ah, positive(value)? / 100.0 * whole_charge_ah(battery), true)
            }
            (Unit::PercentOfRemoved, _) if charges => (&mut ends.returned_share, positive(value)? / 100.0, true),
            (Unit::WattHours, _) => (&mut ends.energy_wh, positive(value)?, true),
            (Unit::Celsius, _) => (&mut ends.temperature_c, celsius(value)?, true),
            (Unit::Seconds, _) => (&mut ends.duration_s, seconds(until)?, true),
            (Unit::PercentOfRemoved, _) => return Err("only a charge can put back the charge removed; for a discharge, write `until 50 % of capacity`".into()),
            (Unit::Percent, _) => return Err("say of what, as in `until 50 % of capacity` or `until 115 % of the charge removed`".into()),
            (_, false) => return Err("this step ends at a voltage, a charge, an energy, a temperature or a time, as in `until 1.75 V/cell` or `until 45 °C`".into()),
            (_, true) => return Err("a step at constant voltage ends at a current, a charge, an energy, a temperature or a time, as in `until C/100`".into()),
        };
        if stated_rising.is_some_and(|stated| stated != is_rising) {
            let way = if is_rising { "rises" } else { "falls" };
            return Err(flaw!(
                "this step can only end when that value {way} to its end; write a plain `until`"
            ));
        }
        if slot.replace(value).is_some() {
            return Err("the step has two end conditions of the same kind; keep only one".into());
        }
    }
    if kind == PowerKind::Charge && sentence.take_flag("until stable") {
        ends.stable = Some(stability(sentence, battery)?);
    }
    Ok(ends)
}

pub fn of_rest(sentence: &mut Sentence, battery: &Battery) -> Result<Option<RestEnd>, Flaw> {
    let (until, is_rising) = match (&untils(sentence)[..], sentence.take("until the time")) {
        ([], clock) => {
            return Ok(clock.map(|clock| RestEnd {
                watched: Watched::Clock,
                value: clock.value,
                is_rising: None,
            }));
        }
        ([only], None) => *only,
        _ => return Err("a rest takes one `until`; keep only one".into()),
    };
    let (watched, value) = match until.unit {
        Unit::Volts | Unit::VoltsPerCell => (Watched::Voltage, total_volts(until, battery)?),
        _ => {
            let form = "a rest ends at a temperature, a voltage or a time of day, as in `until 25 °C` or `until 08:00`; give its time with `for`";
            (Watched::Temperature, celsius(until.of(Unit::Celsius).map_err(|_| form)?)?)
        }
    };
    Ok(Some(RestEnd { watched, value, is_rising }))
}

pub fn celsius(value: f64) -> Result<f64, Flaw> {
    match value {
        -40.0..=80.0 => Ok(value),
        _ => Err("write a temperature from -40 to 80 °C".into()),
    }
}

fn stability(sentence: &mut Sentence, battery: &Battery) -> Result<Stability, Flaw> {
    let mut volts = |clause: &str, usual_cell_v: f64| {
        let usual = Quantity { value: usual_cell_v, unit: Unit::VoltsPerCell };
        total_volts(sentence.take(clause).unwrap_or(usual), battery)
    };
    Ok(Stability {
        within_v: volts("within", 0.005)?,
        above_v: volts("above", 2.35)?,
        every_s: sentence.take("every").map_or(Ok(3600.0), seconds)?,
    })
}
