//! The `[battery]`, `[limits]` and `[criteria]` tables, and their defaults.

use super::rating::RatingTable;
use std::ops::RangeInclusive;

use super::action::{amps, whole_charge_ah};
use super::battery::Battery;
use super::document::Table;
use super::mistake::{Mistake, unknown};
use super::parameters::Parameters;
use super::plan::{Action, Criteria, Limits, Power, Step};
use super::quantity::{Quantity, Unit};
use super::setpoint::COMPENSATED_C;
use crate::input::{Flaw, flaw};

/// Leaves room for a sweep's excitation, and for noise on the smallest currents.
const SWEEP_C: f64 = 0.04;
/// Leaves a sealed battery room for a compensated voltage in the cold, and for unequal cells.
const SEALED_MARGIN_V: f64 = 0.1;
const RESERVE_CURRENT_A: f64 = 25.0;
/// The pulses of a resistance test may ask for this many times the usual largest current.
const PULSE_C: f64 = 3.0;

/// Reads the values of one table, with parameters filled in.
pub struct Reader<'a> {
    pub table: &'a Table,
    pub parameters: &'a Parameters,
}

impl Reader<'_> {
    pub fn read<T>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, Flaw>,
    ) -> Result<Option<T>, Mistake> {
        let Some(node) = self.table.get(key) else { return Ok(None) };
        let text = self.parameters.fill(node, key)?;
        let mistake = |why| Mistake::at(node.line, format!("`{key}` is `{text}`: {why}"));
        parse(text.trim()).map(Some).map_err(mistake)
    }

    fn number(
        &self,
        key: &str,
        unit: Unit,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, Mistake> {
        self.read(key, |text| within(Quantity::parse_in(text, unit)?, range))
    }
}

pub fn within(value: f64, range: RangeInclusive<f64>) -> Result<f64, Flaw> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(flaw!("it must be between {} and {}", range.start(), range.end()))
}

pub fn count(text: &str, range: RangeInclusive<u32>) -> Result<u32, Flaw> {
    let (low, high) = (range.start(), range.end());
    let fix = format!("write a whole number from {low} to {high}");
    text.trim().parse().ok().filter(|count| range.contains(count)).ok_or(fix.into())
}

pub fn flag(text: &str) -> Result<bool, Flaw> {
    match text.to_lowercase().as_str() {
        "true" | "yes" => Ok(true),
        "false" | "no" => Ok(false),
        _ => Err("write true or false".into()),
    }
}

pub fn limits(reader: &Reader<'_>, battery: &Battery, steps: &[Step]) -> Result<Limits, Mistake> {
    reader.table.allow_only(&[
        "min_voltage",
        "max_voltage",
        "max_current",
        "max_temperature",
        "max_charge",
        "max_total_charge",
        "current_rise",
        "temperature_rise",
    ])?;
    let whole_ah = whole_charge_ah(battery);
    let (usual_min_v, usual_max_v, highest_v) = match battery.rated_voltage_v {
        Some(rated_v) => (-0.2, rated_v * 1.05, rated_v * 1.2),
        None => (1.5, battery.gassing_cell_v().map_or(2.8, |volts| volts + SEALED_MARGIN_V), 3.0),
    };
    let cell_volts = |key: &str| {
        reader.read(key, |text| {
            match Quantity::parse(text)?.on(battery)? {
                Quantity { value, unit: Unit::VoltsPerCell } => within(value, 0.0..=highest_v),
                total => within(total.of(Unit::Volts)? / f64::from(battery.cells), 0.0..=highest_v),
            }
            .map_err(|why| flaw!("{why} V a cell"))
        })
    };
    let current = |key: &str| reader.read(key, |text| amps(Quantity::parse(text)?, battery));
    let charge = |key: &str| {
        reader.read(key, |text| match Quantity::parse(text)? {
            Quantity { value, unit: Unit::Percent } => {
                Ok(within(value, 0.1..=1e6)? / 100.0 * whole_ah)
            }
            charge => within(charge.of(Unit::AmpHours)?, 1e-4..=1e7),
        })
    };
    let max_total_ah = charge("max_total_charge")?;
    // A capacitor held for long draws leakage, and the basic bench's offset counts too.
    let usual_step_ah = battery.capacity_ah.map_or(0.2 + 3.0 * whole_ah, |ah| 2.0 * ah);
    let max_step_charge_ah =
        charge("max_charge")?.unwrap_or(usual_step_ah.max(max_total_ah.unwrap_or(0.0)));
    let max_temperature = reader.read("max_temperature", |text| match text {
        "none" => Ok(None),
        _ => within(Quantity::parse_in(text, Unit::Celsius)?, 0.0..=80.0).map(Some),
    })?;
    let stated_a = current("max_current")?;
    let ceiling_a = |power: &Power| {
        let is_brief = power.pulse.is_some() && power.ends.duration_s <= Some(60.0);
        let usual_a = battery.capacity_ah.map(|ah| if is_brief { PULSE_C * ah } else { ah });
        stated_a.or(usual_a).unwrap_or(1000.0)
    };
    let trip_a = |sign: f64| {
        let powers = steps.iter().filter_map(|step| step.action.power());
        let least_a = SWEEP_C * battery.capacity_ah.unwrap_or(0.0);
        let planned_a = powers.map(|power| sign * power.current_a).fold(least_a, f64::max);
        (1.15 * planned_a + 0.5).min(stated_a.unwrap_or(f64::MAX))
    };
    let limits = Limits {
        min_cell_v: cell_volts("min_voltage")?.unwrap_or(usual_min_v),
        max_cell_v: cell_volts("max_voltage")?.unwrap_or(usual_max_v),
        max_charge_a: trip_a(1.0),
        max_discharge_a: trip_a(-1.0),
        max_temperature_c: max_temperature.unwrap_or(battery.capacity_ah.map(|_| 50.0)),
        max_step_charge_ah,
        max_total_charge_ah: max_total_ah
            .or(battery.capacity_ah.map(|ah| max_step_charge_ah.max(usual_step_ah) + 0.5 * ah)),
        current_rise_a: current("current_rise")?.unwrap_or((0.01 * whole_ah).max(0.25)),
        temperature_rise_k: reader
            .number("temperature_rise", Unit::Kelvin, 1.0..=60.0)?
            .unwrap_or(12.0),
        bench_max_a: None,
    };
    for step in steps {
        if let Action::Power(power) = &step.action {
            fits(power, &limits, ceiling_a(power), battery)
                .map_err(|why| Mistake::at(step.line, why))?;
        }
    }
    Ok(limits)
}

fn fits(power: &Power, limits: &Limits, ceiling_a: f64, battery: &Battery) -> Result<(), Flaw> {
    let current_a = power.current_a.abs();
    if current_a > ceiling_a {
        let reach = if power.load.is_some() {
            "this step can need more current than is allowed: "
        } else {
            ""
        };
        return Err(flaw!(
            "{reach}{current_a} A is above the limit of {ceiling_a} A; lower it, or raise `max_current` under [limits]"
        ));
    }
    let cells = f64::from(battery.cells);
    if let Some((end_c, limit_c)) = power.ends.temperature_c.zip(limits.max_temperature_c)
        && end_c >= limit_c
    {
        return Err(flaw!(
            "the run would trip at {limit_c} °C before this step ends; lower its end, or raise `max_temperature` under [limits]"
        ));
    }
    let [cold_v, hot_v] = [COMPENSATED_C.0, COMPENSATED_C.1].map(|c| power.setpoint_v(Some(c)));
    let totals = [
        power.hold_v,
        cold_v,
        hot_v,
        power.ends.total_v,
        power.ends.stable.map(|stable| stable.above_v),
    ];
    let (low_v, high_v) = (limits.min_cell_v, limits.max_cell_v);
    let top_v = power.hold_v.map(|volts| volts / cells).or(power.end_cell_v(battery));
    if let Some(volts) =
        top_v.filter(|volts| (high_v..=3.0).contains(volts) && power.current_a > 0.0)
    {
        battery.bears_charge_to(volts)?;
    }
    let outside = |cell_v: f64| cell_v <= low_v || cell_v >= high_v;
    if let Some(total_v) = totals.into_iter().flatten().find(|total_v| outside(total_v / cells)) {
        let fix = match outside(total_v) {
            true => "change it, the number of cells, or the voltages under [limits]".into(),
            false => format!("did you mean {total_v} V/cell?"),
        };
        let (low_v, high_v) = (low_v * cells, high_v * cells);
        return Err(flaw!(
            "{total_v:.2} V is outside the limits of {low_v:.2} to {high_v:.2} V; {fix}"
        ));
    }
    match power.ends.cell_v.filter(|cell_v| outside(*cell_v)) {
        Some(cell_v) => Err(flaw!(
            "{cell_v} V/cell is outside the limits of {low_v:.2} to {high_v:.2} V/cell; change it, or the voltages under [limits]"
        )),
        None => Ok(()),
    }
}

pub const CRITERIA_KEYS: [&str; 24] = [
    "min_capacity",
    "reference_temperature",
    "capacity_per_kelvin",
    "density_per_kelvin",
    "reserve",
    "reserve_current",
    "tolerance",
    "rule",
    "cycles",
    "min_capacitance",
    "max_esr",
    "min_leakage",
    "resistor",
    "max_impedance_rise",
    "correct_from",
    "temperature_window",
    "rated_time",
    "min_time",
    "time_factor",
    "max_resistance",
    "min_acceptance",
    "min_cycles",
    "rating_table",
    "min_rate",
];

pub fn criteria(reader: &Reader<'_>, battery: &Battery) -> Result<Criteria, Mistake> {
    reader.table.allow_only(&CRITERIA_KEYS)?;
    let percent = |key: &str| reader.number(key, Unit::Percent, 0.0..=1000.0);
    let ohms = |key: &str| reader.number(key, Unit::Ohms, 0.0..=1e9);
    let celsius_rule = reader.read("rule", |text| match text.to_lowercase().as_str() {
        "celsius" => Ok(true),
        "fahrenheit" => Ok(false),
        _ => Err(unknown("rule", text, &["fahrenheit", "celsius"]).into()),
    })?;
    let per_k = reader.read("capacity_per_kelvin", |text| match text {
        "auto" => Ok(None),
        _ => within(Quantity::parse_in(text, Unit::None)?, 0.0..=0.02).map(Some),
    })?;
    let reserve_a = reader.read("reserve_current", |text| amps(Quantity::parse(text)?, battery))?;
    let from_start = reader.read("correct_from", |text| match text {
        "start" | "mean" => Ok(text == "start"),
        _ => Err(unknown("temperature", text, &["start", "mean"]).into()),
    })?;
    let time_factor = reader.read("time_factor", |text| match text {
        "auto" => Ok(None),
        _ => within(Quantity::parse_in(text, Unit::None)?, 0.3..=1.5).map(Some),
    })?;
    let max_resistance = reader.read("max_resistance", |text| match text {
        "none" => Ok(None),
        _ => within(Quantity::parse_in(text, Unit::Ohms)?, 1e-6..=1e3).map(Some),
    })?;
    Ok(Criteria {
        corrects_from_start: from_start.unwrap_or(false),
        temperature_window_c: reader.read("temperature_window", window)?.flatten(),
        rated_time_s: reader.number("rated_time", Unit::Seconds, 1.0..=1e7)?,
        rating_table: reader.read("rating_table", |text| RatingTable::parse(text, battery))?,
        min_rate_percent: percent("min_rate")?,
        min_time_percent: percent("min_time")?,
        time_factor: time_factor.flatten(),
        max_resistance_ohm: max_resistance.flatten(),
        min_acceptance_a: reader
            .read("min_acceptance", |text| amps(Quantity::parse(text)?, battery))?,
        min_cycles: reader.read("min_cycles", |text| count(text, 1..=u32::MAX))?,
        min_capacity_percent: percent("min_capacity")?,
        reference_c: reader
            .number("reference_temperature", Unit::Celsius, 0.0..=50.0)?
            .unwrap_or(25.0),
        capacity_per_k: per_k.flatten().unwrap_or(0.006),
        capacity_per_k_follows_rate: per_k.flatten().is_none(),
        reserve_current_a: Some(reserve_a.unwrap_or(RESERVE_CURRENT_A)),
        density_g_per_l_per_k: reader
            .number("density_per_kelvin", Unit::None, 0.0..=2.0)?
            .unwrap_or(0.7),
        reserve_minutes: reader.number("reserve", Unit::Seconds, 1.0..=1e7)?.map(|s| s / 60.0),
        tolerance_percent: percent("tolerance")?.unwrap_or(10.0),
        celsius_rule: celsius_rule.unwrap_or(false),
        valid_cycles: reader.read("cycles", |text| count(text, 1..=100))?.unwrap_or(1),
        min_capacitance_f: reader.number("min_capacitance", Unit::Farads, 0.0..=1e5)?,
        max_esr_ohm: ohms("max_esr")?,
        min_leakage_ohm: ohms("min_leakage")?,
        resistor_ohm: ohms("resistor")?.unwrap_or(0.0),
        max_impedance_rise_percent: percent("max_impedance_rise")?.unwrap_or(30.0),
    })
}

/// `23 to 27 °C`
fn window(text: &str) -> Result<Option<(f64, f64)>, Flaw> {
    if text == "none" {
        return Ok(None);
    }
    let edges = text.split_once(" to ").and_then(|(low, high)| {
        Some((Quantity::parse(low).ok()?.value, Quantity::parse_in(high, Unit::Celsius).ok()?))
    });
    let form = "write two temperatures, as in \"23 to 27 °C\", or \"none\"";
    edges.filter(|(low_c, high_c)| low_c < high_c).map(Some).ok_or(form.into())
}
