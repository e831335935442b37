//! What a sentence means for one battery.

use super::battery::Battery;
use super::plan::{Action, Ends, Power, PowerKind, Pulse, Recording, RestEnd, SweepPlan, Watched};
use super::quantity::{Quantity, Unit};
use super::sentence::{Sentence, Verb};
use super::setpoint::{Compensation, Load};
use super::{clauses, options};
use crate::analysis::Direction::Discharge;
use crate::input::{Flaw, flaw};

pub const RATE_FORM: &str = "write a time such as 20 h, or a current such as 0.1 C or 25 A";
const GASSING_CELL_V: f64 = 2.40;
const EQUALIZING_LIMIT_C: f64 = 0.05;
const HOLDING_LIMIT_C: f64 = 0.1;
const LONGEST_STEP_S: f64 = 366.0 * 86_400.0;
const SWEEP_BAND_HZ: std::ops::RangeInclusive<f64> = 0.99e-4..=700.0;
/// A rest that waits for a temperature or a voltage, and states no time.
const USUAL_WAIT_S: f64 = 86_400.0;
const REST_BETWEEN_PULSES_S: f64 = 300.0;
/// The voltages of a cell at which a moving load draws the most: a discharge with no end voltage, a
/// charge, and a resistor.
const LOWEST_LOADED_CELL_V: f64 = 1.5;
const LOWEST_CHARGING_CELL_V: f64 = 1.85;
const HIGHEST_LOADED_CELL_V: f64 = 2.35;

pub enum Meaning {
    Action(Action, Option<RestEnd>),
    /// A resistance test: a pulse, a rest and a pulse.
    Pulses(Box<[Action; 3]>),
    /// Its table comes beside the sentence. The voltage is the ceiling of its charges.
    Profile(PowerKind, Ends, Option<f64>),
}

/// Also gives the period of recording, if the sentence has one.
pub fn meaning(text: &str, battery: &Battery) -> Result<(Meaning, Option<Recording>), Flaw> {
    let mut sentence = Sentence::parse(text, battery)?;
    let period = sentence.take("period").map(options::period).transpose()?;
    let kind = if sentence.verb == Verb::Charge { PowerKind::Charge } else { PowerKind::Discharge };
    let verb = sentence.verb;
    let meaning = match verb {
        Verb::Rest => {
            let until = clauses::of_rest(&mut sentence, battery)?;
            let stated_s = sentence.take("for").map(seconds).transpose()?;
            // The day on which summer time ends has 25 hours.
            let longest_s = |until: RestEnd| {
                USUAL_WAIT_S + if until.watched == Watched::Clock { 3600.0 } else { 0.0 }
            };
            let duration_s = stated_s.or(until.map(longest_s));
            let duration_s = duration_s.ok_or("a rest needs a time, as in `Rest for 8 hours`")?;
            Meaning::Action(Action::Rest { duration_s }, until)
        }
        Verb::MeasureResistance => Meaning::Pulses(pulses(&mut sentence, battery)?.into()),
        Verb::Charge | Verb::Discharge if sentence.take_flag("by profile") => {
            let ends = clauses::of_power(kind, &mut sentence, battery)?;
            let Ends { cell_v, total_v, temperature_c, .. } = ends;
            if ends != (Ends { cell_v, total_v, temperature_c, ..Ends::default() }) {
                return Err("a profile ends with its table, at a voltage or at a temperature; to run it again, put it in a repeat".into());
            }
            let form = "a profile is limited to a voltage, as in `limited to 2.40 V/cell`";
            let ceiling = sentence.take("limited to").map(|volts| total_volts(volts, battery));
            let stated_v = ceiling.transpose().map_err(|_| form)?;
            let has_own_end = kind == PowerKind::Charge && cell_v.or(total_v).is_some();
            let usual_v = battery.gassing_cell_v().filter(|_| !has_own_end);
            let usual_v = usual_v.map(|_| GASSING_CELL_V * f64::from(battery.cells));
            Meaning::Profile(kind, ends, stated_v.or(usual_v))
        }
        Verb::Charge | Verb::Discharge => {
            Meaning::Action(Action::Power(driven(kind, &mut sentence, battery)?), None)
        }
        _ => Meaning::Action(action(&mut sentence, battery)?, None),
    };
    sentence.finish()?;
    Ok((meaning, period))
}

fn action(sentence: &mut Sentence, battery: &Battery) -> Result<Action, Flaw> {
    let action = match sentence.verb {
        Verb::Hold => constant_voltage(PowerKind::Hold, sentence, battery)?,
        Verb::Equalize => constant_voltage(PowerKind::Equalize, sentence, battery)?,
        Verb::Sweep => {
            let sweep = sweep(sentence)?;
            sweep.request(battery).check().map_err(Flaw::new)?;
            Action::Sweep(sweep)
        }
        Verb::ReadCadmium => Action::ReadCadmium,
        Verb::ReadDensity => Action::ReadDensity,
        Verb::ImportSpectrum => Action::ImportSpectrum,
        _ if sentence.question.is_empty() => {
            return Err("say what to confirm, as in `Confirm the vents are open`".into());
        }
        _ => Action::Confirm { question: sentence.question.clone() },
    };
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

/// A charge or a discharge at a current, a power or a resistance.
fn driven(kind: PowerKind, sentence: &mut Sentence, battery: &Battery) -> Result<Power, Flaw> {
    let level = match (sentence.take("at the"), sentence.take("at")) {
        (Some(rate), None) => Ok(rated_amps(rate, battery)?),
        (None, Some(at)) => match at.unit {
            Unit::Volts | Unit::VoltsPerCell => {
                return Err(
                    "this step needs a current; to hold a voltage, write `Hold at …`".into()
                );
            }
            Unit::Watts => Err(Load::Watts(positive(at.value)?)),
            Unit::WattsPerCell => Err(Load::Watts(positive(at.value)? * f64::from(battery.cells))),
            Unit::Ohms if kind == PowerKind::Charge => {
                return Err(
                    "a resistance can only discharge; give this charge a current or a power".into(),
                );
            }
            Unit::Ohms => Err(Load::Ohms(positive(at.value)?)),
            _ => Ok(amps(at, battery)?),
        },
        _ => {
            return Err(
                "give one current, power or resistance, as in `at 15 A`, `at 0.2 C` or `at 200 W`"
                    .into(),
            );
        }
    };
    power_step(kind, level, clauses::of_power(kind, sentence, battery)?, battery)
}

fn constant_voltage(
    kind: PowerKind,
    sentence: &mut Sentence,
    battery: &Battery,
) -> Result<Action, Flaw> {
    let usual = Quantity { value: GASSING_CELL_V, unit: Unit::VoltsPerCell };
    let at = sentence.take("at").or((kind == PowerKind::Equalize).then_some(usual));
    let at = at.ok_or("give the voltage, as in `Hold at 2.4 V/cell`")?;
    let hold_v = Some(total_volts(at, battery)?);
    let usual_c = if kind == PowerKind::Equalize { EQUALIZING_LIMIT_C } else { HOLDING_LIMIT_C };
    let limit_a = match (sentence.take("limited to"), battery.capacity_ah) {
        (Some(limit), _) => amps(limit, battery)?,
        (None, Some(capacity_ah)) => usual_c * capacity_ah,
        (None, None) => return Err("give the current limit, as in `limited to 2 A`".into()),
    };
    let compensation = compensation(at.unit == Unit::VoltsPerCell, sentence, battery)?;
    let ends = clauses::of_power(kind, sentence, battery)?;
    if ends.current_a.is_some_and(|end_a| end_a >= limit_a) {
        return Err(flaw!("the end current must be below the limit of {limit_a} A; lower it"));
    }
    Ok(Action::Power(Power {
        hold_v,
        compensation,
        ..power_step(kind, Ok(limit_a), ends, battery)?
    }))
}

/// A slope with no `/cell` is of what the voltage is of: one cell, or the whole battery.
fn compensation(
    is_per_cell: bool,
    sentence: &mut Sentence,
    battery: &Battery,
) -> Result<Option<Compensation>, Flaw> {
    let Some(slope) = sentence.take("compensated") else { return Ok(None) };
    let cells = f64::from(battery.cells);
    let cell_v_per_k = match slope.unit {
        Unit::CellVoltsPerKelvin => slope.value,
        _ => slope.of(Unit::VoltsPerKelvin)? / if is_per_cell { 1.0 } else { cells },
    };
    if !(-0.0101..=-0.00099).contains(&cell_v_per_k) {
        return Err(flaw!(
            "that is {:.1} mV/K for each cell. A warm battery needs less voltage, so write from -1 to -10, as in `compensated -4 mV/K/cell`",
            1e3 * cell_v_per_k
        ));
    }
    let about =
        sentence.take("about").map(|about| about.of(Unit::Celsius).and_then(clauses::celsius));
    Ok(Some(Compensation {
        v_per_k: cell_v_per_k * cells,
        reference_c: about.unwrap_or(Ok(25.0))?,
    }))
}

fn pulses(sentence: &mut Sentence, battery: &Battery) -> Result<[Action; 3], Flaw> {
    let form = "write `Measure resistance at 4 I10 for 20 s and 20 I10 for 5 s`";
    let mut pulse = |clause, pulse| {
        let current_a = amps(sentence.take(clause).ok_or(form)?, battery)?;
        let duration_s = Some(seconds(sentence.take("for").ok_or(form)?)?);
        let ends = Ends { duration_s, ..Ends::default() };
        let power = power_step(PowerKind::Discharge, Ok(current_a), ends, battery)?;
        Ok::<_, Flaw>(Power { pulse: Some(pulse), ..power })
    };
    let (first, second) = (pulse("at", Pulse::First)?, pulse("and", Pulse::Second)?);
    if second.current_a / first.current_a < 1.5 {
        return Err("the second current must be at least 1.5 times the first; raise it".into());
    }
    let duration_s = sentence.take("with a rest of").map_or(Ok(REST_BETWEEN_PULSES_S), seconds)?;
    Ok([Action::Power(first), Action::Rest { duration_s }, Action::Power(second)])
}

/// `level` is the size of a constant current, or else the load that moves it.
pub fn power_step(
    kind: PowerKind,
    level: Result<f64, Load>,
    ends: Ends,
    battery: &Battery,
) -> Result<Power, Flaw> {
    if ends == Ends::default() {
        let example = match kind {
            PowerKind::Discharge => "`until 1.75 V/cell`",
            PowerKind::Charge => "`until 2.4 V/cell`",
            _ => "`until C/100`",
        };
        return Err(flaw!(
            "this step never ends; add an end condition, such as `for 2 hours` or {example}"
        ));
    }
    let sign = if kind == PowerKind::Discharge { -1.0 } else { 1.0 };
    let mut power = Power { ends, load: level.clone().err(), ..Power::new(kind, sign) };
    power.current_a *= level.or_else(|load| peak_a(&load, &power, battery))?;
    power.guard_s = guard_s(&power, battery);
    Ok(power)
}

/// The largest current that a moving load can ask for, which limits and benches are checked against.
fn peak_a(load: &Load, power: &Power, battery: &Battery) -> Result<f64, Flaw> {
    let cells = f64::from(battery.cells);
    let end_v = power.end_cell_v(battery).filter(|_| power.direction() == Discharge);
    let usual_v = power.direction().pick(LOWEST_CHARGING_CELL_V, LOWEST_LOADED_CELL_V);
    let lowest_v = end_v.or(battery.capacity_ah.map(|_| usual_v)).map(|volts| volts * cells);
    let unbounded = "a constant power needs an endless current from an empty capacitor; use it only to discharge, with an end voltage";
    let peak_a = match load {
        Load::Ohms(ohms) => battery.rated_voltage_v.unwrap_or(HIGHEST_LOADED_CELL_V * cells) / ohms,
        Load::Watts(watts) => watts / lowest_v.ok_or(unbounded)?,
        Load::Profile(profile) if profile.is_watts => profile.peak_a(lowest_v.ok_or(unbounded)?),
        Load::Profile(profile) => profile.peak_a(1.0),
    };
    // To the milliampere, since messages quote it.
    amps(Quantity { value: peak_a, unit: Unit::Amps }, battery)
        .map(|amps| (amps * 1e3).ceil() / 1e3)
}

/// Long enough to move the part's whole charge twice and a half, and for a current to taper.
pub fn guard_s(power: &Power, battery: &Battery) -> f64 {
    let whole_s = 3600.0 * whole_charge_ah(battery) / power.typical_a(battery).abs();
    let tapers = matches!(power.kind, PowerKind::Hold | PowerKind::Equalize);
    let taper_s = match (tapers, battery.capacity_ah) {
        (false, _) => 0.0,
        (true, Some(_)) => 48.0 * 3600.0,
        (true, None) => 10.0 * whole_s,
    };
    let plateau_s = power.ends.stable.map_or(0.0, |stable| 4.0 * stable.every_s);
    power
        .ends
        .duration_s
        .map_or(2.5 * whole_s + taper_s + plateau_s, |duration_s| duration_s + 60.0)
}

/// The part's nominal charge.
pub fn whole_charge_ah(battery: &Battery) -> f64 {
    let capacitor = battery.capacitance_f.zip(battery.rated_voltage_v);
    battery.capacity_ah.unwrap_or(capacitor.map_or(0.0, |(farads, volts)| farads * volts / 3600.0))
}

fn sweep(sentence: &mut Sentence) -> Result<SweepPlan, Flaw> {
    let sum_of_sines = sentence.take_flag("with a sum of sines");
    let mut hertz = |clause: &str, usual_hz: f64| {
        let hz = sentence.take(clause).map_or(Ok(usual_hz), |q| q.of(Unit::Hertz))?;
        if !SWEEP_BAND_HZ.contains(&hz) {
            return Err(Flaw::from(
                "the bench sweeps from 700 Hz to 0.1 mHz (a lower-case m means milli); stay within that \
                        range, or read an analyser's file with `Import a spectrum`",
            ));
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

pub fn positive(value: f64) -> Result<f64, Flaw> {
    if value > 0.0 {
        return Ok(value);
    }
    Err("write a value above zero; the word `Charge` or `Discharge` sets the direction".into())
}

pub fn seconds(time: Quantity) -> Result<f64, Flaw> {
    let seconds = time.of(Unit::Seconds)?;
    if !(1.0..=LONGEST_STEP_S).contains(&seconds) {
        return Err("write a time between 1 second and 366 days".into());
    }
    Ok(seconds)
}

pub fn amps(current: Quantity, battery: &Battery) -> Result<f64, Flaw> {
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

/// The current of a rate that is given as a time, such as 20 h, or as a current.
pub fn rated_amps(rate: Quantity, battery: &Battery) -> Result<f64, Flaw> {
    let capacity_ah = battery.capacity_ah.ok_or("only a battery has a rated discharge")?;
    match rate.unit {
        Unit::Seconds => Ok(3600.0 * capacity_ah / seconds(rate)?),
        _ => amps(rate, battery).map_err(|_| RATE_FORM.into()),
    }
}

pub fn total_volts(voltage: Quantity, battery: &Battery) -> Result<f64, Flaw> {
    match voltage.unit {
        Unit::VoltsPerCell => positive(voltage.value * f64::from(battery.cells)),
        _ => positive(voltage.of(Unit::Volts)?),
    }
}
