//! What a sentence means for one battery.

use super::plan::{Action, Battery, Ends, Power, PowerKind, Stability, SweepPlan};
use super::quantity::{Quantity, Unit};
use super::sentence::{Sentence, Verb};

const GASSING_CELL_V: f64 = 2.40;
const EQUALIZING_LIMIT_C: f64 = 0.05;
const HOLDING_LIMIT_C: f64 = 0.1;
const LONGEST_STEP_S: f64 = 366.0 * 86_400.0;
const SWEEP_BAND_HZ: std::ops::RangeInclusive<f64> = 0.99e-4..=700.0;

pub fn action(text: &str, battery: &Battery) -> Result<Action, String> {
    let mut sentence = Sentence::parse(text)?;
    let action = match sentence.verb {
        Verb::Rest => {
            let time =
                sentence.take("for").ok_or("a rest needs a time, as in `Rest for 8 hours`")?;
            Action::Rest { duration_s: seconds(time)? }
        }
        Verb::Charge => constant_current(PowerKind::Charge, &mut sentence, battery)?,
        Verb::Discharge => constant_current(PowerKind::Discharge, &mut sentence, battery)?,
        Verb::Hold => constant_voltage(PowerKind::Hold, &mut sentence, battery)?,
        Verb::Equalize => constant_voltage(PowerKind::Equalize, &mut sentence, battery)?,
        Verb::Sweep => {
            let sweep = sweep(&mut sentence)?;
            sweep.request(battery).check().map_err(|error| error.to_string())?;
            Action::Sweep(sweep)
        }
        Verb::ReadCadmium => Action::ReadCadmium,
        Verb::ReadDensity => Action::ReadDensity,
        Verb::ImportSpectrum => Action::ImportSpectrum,
        Verb::Confirm if sentence.question.is_empty() => {
            return Err("say what to confirm, as in `Confirm the vents are open`".into());
        }
        Verb::Confirm => Action::Confirm { question: sentence.question.clone() },
    };
    sentence.finish()?;
    if battery.capacity_ah.is_none()
        && matches!(action, Action::Sweep(_) | Action::ReadCadmium | Action::ReadDensity)
    {
        return Err(
            "this step is for a battery, but the procedure tests a capacitor; remove the step"
                .into(),
        );
    }
    Ok(action)
}

fn constant_current(
    kind: PowerKind,
    sentence: &mut Sentence,
    battery: &Battery,
) -> Result<Action, String> {
    let at = sentence.take("at").ok_or("give the current, as in `at 15 A` or `at 0.2 C`")?;
    if matches!(at.unit, Unit::Volts | Unit::VoltsPerCell) {
        return Err("this step needs a current; to hold a voltage, write `Hold at …`".into());
    }
    let sign = if kind == PowerKind::Discharge { -1.0 } else { 1.0 };
    power(kind, sign * amps(at, battery)?, None, sentence, battery)
}

fn constant_voltage(
    kind: PowerKind,
    sentence: &mut Sentence,
    battery: &Battery,
) -> Result<Action, String> {
    let hold_v = match sentence.take("at") {
        Some(at) => total_volts(at, battery)?,
        None if kind == PowerKind::Equalize => GASSING_CELL_V * f64::from(battery.cells),
        None => return Err("give the voltage, as in `Hold at 2.4 V/cell`".into()),
    };
    let usual_c = if kind == PowerKind::Equalize { EQUALIZING_LIMIT_C } else { HOLDING_LIMIT_C };
    let limit_a = match (sentence.take("limited to"), battery.capacity_ah) {
        (Some(limit), _) => amps(limit, battery)?,
        (None, Some(capacity_ah)) => usual_c * capacity_ah,
        (None, None) => return Err("give the current limit, as in `limited to 2 A`".into()),
    };
    power(kind, limit_a, Some(hold_v), sentence, battery)
}

fn power(
    kind: PowerKind,
    current_a: f64,
    hold_v: Option<f64>,
    sentence: &mut Sentence,
    battery: &Battery,
) -> Result<Action, String> {
    let mut ends =
        Ends { duration_s: sentence.take("for").map(seconds).transpose()?, ..Ends::default() };
    while let Some(until) = sentence.take("until") {
        let (slot, value) = match (until.unit, hold_v) {
            (Unit::VoltsPerCell, None) => (&mut ends.cell_v, positive(until.value)?),
            (Unit::Volts, None) => (&mut ends.total_v, positive(until.value)?),
            (Unit::Amps | Unit::CRate, Some(_)) => (&mut ends.current_a, amps(until, battery)?),
            (Unit::AmpHours, _) => (&mut ends.charge_ah, positive(until.value)?),
            (Unit::Seconds, _) => (&mut ends.duration_s, seconds(until)?),
            (_, None) => return Err("a step at constant current ends at a voltage, a charge or a time, as in `until 1.75 V/cell`".into()),
            (_, Some(_)) => return Err("a step at constant voltage ends at a current, a charge or a time, as in `until C/100`".into()),
        };
        if slot.replace(value).is_some() {
            return Err("the step has two end conditions of the same kind; keep only one".into());
        }
    }
    if kind == PowerKind::Charge && sentence.take_flag("until stable") {
        ends.stable = Some(stability(sentence, battery)?);
    }
    if ends == Ends::default() {
        let example = match kind {
            PowerKind::Discharge => "`until 1.75 V/cell`",
            PowerKind::Charge => "`until 2.4 V/cell`",
            _ => "`until C/100`",
        };
        return Err(format!(
            "this step never ends; add an end condition, such as `for 2 hours` or {example}"
        ));
    }
    if ends.current_a.is_some_and(|end_a| end_a >= current_a) {
        return Err(format!("the end current must be below the limit of {current_a} A; lower it"));
    }
    Ok(Action::Power(Power {
        kind,
        current_a,
        hold_v,
        guard_s: guard_s(&ends, current_a, hold_v.is_some(), battery),
        ends,
        cadmium: false,
        cadmium_every_s: None,
        readings: Vec::new(),
        raw: false,
    }))
}

/// Long enough to move the part's whole charge twice and a half, and for a current to taper.
fn guard_s(ends: &Ends, current_a: f64, tapers: bool, battery: &Battery) -> f64 {
    let whole_s = 3600.0 * whole_charge_ah(battery) / current_a.abs();
    let taper_s = match (tapers, battery.capacity_ah) {
        (false, _) => 0.0,
        (true, Some(_)) => 48.0 * 3600.0,
        (true, None) => 10.0 * whole_s,
    };
    let plateau_s = ends.stable.map_or(0.0, |stable| 4.0 * stable.every_s);
    ends.duration_s.map_or(2.5 * whole_s + taper_s + plateau_s, |duration_s| duration_s + 60.0)
}

/// The part's nominal charge.
pub fn whole_charge_ah(battery: &Battery) -> f64 {
    let capacitor = battery.capacitance_f.zip(battery.rated_voltage_v);
    battery.capacity_ah.unwrap_or(capacitor.map_or(0.0, |(farads, volts)| farads * volts / 3600.0))
}

fn stability(sentence: &mut Sentence, battery: &Battery) -> Result<Stability, String> {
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

fn sweep(sentence: &mut Sentence) -> Result<SweepPlan, String> {
    let sum_of_sines = sentence.take_flag("with a sum of sines");
    let mut hertz = |clause: &str, usual_hz: f64| {
        let hz = sentence.take(clause).map_or(Ok(usual_hz), |q| q.of(Unit::Hertz))?;
        if !SWEEP_BAND_HZ.contains(&hz) {
            return Err("the bench sweeps from 700 Hz to 0.1 mHz (a lower-case m means milli); stay within that \
                        range, or read an analyser's file with `Import a spectrum`"
                .to_string());
        }
        Ok(hz)
    };
    let (from_hz, to_hz) =
        (hertz("from", 700.0)?, hertz("to", if sum_of_sines { 1.0 } else { 0.01 })?);
    let points = sentence.take("at").map_or(Ok(5.0), |points| points.of(Unit::None))?;
    if !(1.0..=20.0).contains(&points) || points.fract() != 0.0 {
        return Err("a sweep needs 1 to 20 points a decade, as in `at 5 points a decade`".into());
    }
    Ok(SweepPlan {
        highest_hz: from_hz.max(to_hz),
        lowest_hz: from_hz.min(to_hz),
        points_per_decade: points as u8,
        sum_of_sines,
    })
}

fn positive(value: f64) -> Result<f64, String> {
    if value > 0.0 {
        return Ok(value);
    }
    Err("write a value above zero; the word `Charge` or `Discharge` sets the direction".into())
}

pub fn seconds(time: Quantity) -> Result<f64, String> {
    let seconds = time.of(Unit::Seconds)?;
    if !(1.0..=LONGEST_STEP_S).contains(&seconds) {
        return Err("write a time between 1 second and 366 days".into());
    }
    Ok(seconds)
}

pub fn amps(current: Quantity, battery: &Battery) -> Result<f64, String> {
    let amps = match (current.unit, battery.capacity_ah) {
        (Unit::CRate, Some(capacity_ah)) => current.value * capacity_ah,
        (Unit::CRate, None) => {
            return Err("a capacitor has no C-rate; write the current in A".into());
        }
        _ => current.of(Unit::Amps)?,
    };
    if positive(amps)? < 1e-3 {
        return Err("the bench cannot hold less than 1 mA; raise the current".into());
    }
    Ok(amps)
}

pub fn total_volts(voltage: Quantity, battery: &Battery) -> Result<f64, String> {
    match voltage.unit {
        Unit::VoltsPerCell => positive(voltage.value * f64::from(battery.cells)),
        _ => positive(voltage.of(Unit::Volts)?),
    }
}
