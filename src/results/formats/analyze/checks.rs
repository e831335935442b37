//! Whether a record's numbers are those of a battery, and agree with each other.

use super::Refusal::{self, NeedsFlag};
use crate::analysis::battery::discharge::Discharge;
use crate::analysis::statistics::{median, range};
use crate::formats::record::Counter;
use crate::formats::table::dialect::Logger;
use crate::formats::table::unit::Dimension;
use crate::formats::{ReadOptions, Record};
use crate::text::si;

/// The largest battery systems work at 1,500 V.
const MAX_BATTERY_V: f64 = 1600.0;
/// Without a unit, more is likelier to be one cell in millivolts.
const MAX_ASSUMED_V: f64 = 900.0;
/// The largest stationary cells hold about 6,000 Ah.
const MAX_BATTERY_AH: f64 = 8000.0;
/// Without a unit, more may well be milliamperes.
const MAX_ASSUMED_A: f64 = 150.0;
/// How far a counter may be from the readings without a warning.
const CHARGE_TOLERANCE: f64 = 0.005;
const ENERGY_TOLERANCE: f64 = 0.01;

pub fn voltage_scale(record: &Record, options: &ReadOptions) -> Result<(), Refusal> {
    let volts = record.samples.iter().map(|sample| sample.voltage_v);
    let usual_v = median(volts.clone().step_by(record.samples.len() / 1000 + 1)).unwrap_or(0.0);
    let max_v = if record.volts_assumed { MAX_ASSUMED_V } else { MAX_BATTERY_V };
    if usual_v.abs() <= max_v || options.unit_of(Dimension::Voltage).is_some() {
        return Ok(());
    }
    let (low, high) = range(volts).unwrap_or_default();
    Err(NeedsFlag(format!(
        "the voltage runs from {low:.0} to {high:.0}, which is too high for a battery and looks like millivolts; give --unit mV, or --unit mV,mA if the current is in mA too"
    )))
}

/// Refuses a charge that no battery holds, and returns a warning of one that is merely odd.
pub fn charge_scale(
    discharge: &Discharge,
    record: &Record,
    options: &ReadOptions,
) -> Result<Option<String>, Refusal> {
    let Discharge { ah, mean_current_a, loaded_s, .. } = *discharge;
    let is_given = |dimension| options.unit_of(dimension).is_some();
    if ah > MAX_BATTERY_AH && !(is_given(Dimension::Current) && is_given(Dimension::Time)) {
        let cause = match loaded_s > 100.0 * 3600.0 && mean_current_a < MAX_ASSUMED_A {
            true => "The time is probably in milliseconds: give --unit ms",
            false => "The current is probably in milliamperes: give --unit mA",
        };
        return Err(NeedsFlag(format!(
            "{} for {:.0} h makes {ah:.0} Ah, which no battery holds. {cause}. If the figure is right, state both units, as in --unit A,s",
            si(mean_current_a, "A"),
            loaded_s / 3600.0
        )));
    }
    let is_odd = record.has_current && record.amperes_assumed && mean_current_a > MAX_ASSUMED_A;
    Ok(is_odd.then(|| {
        format!("the current has no unit and is taken as {mean_current_a:.0} A; if it is in milliamperes, give --unit mA")
    }))
}

/// Compares each discharge with the file's own Ah and Wh, and returns a warning for each counter
/// that disagrees. A counter is used if it is a cycler's, or if the current is too coarse to match it.
pub fn against_counters(discharges: &mut [Discharge], record: &Record) -> Vec<String> {
    let mut warnings = Vec::new();
    let counters = [
        (&record.amp_hours, Counter::AMPERES, "Ah", CHARGE_TOLERANCE),
        (&record.watt_hours, Counter::WATTS, "Wh", ENERGY_TOLERANCE),
    ];
    let read = discharges.to_vec();
    for (counter, rate, unit, tolerance) in counters {
        let Some(counter) = counter else { continue };
        let (mut resolution_a, mut differences) = (None, Vec::new());
        let compared =
            Vec::from_iter(read.iter().map(|read| counter.compare(&record.samples, read, rate)));
        let is_proved = compared
            .iter()
            .flatten()
            .any(|found| (found.ratio - 1.0).abs() <= tolerance + found.rounding);
        for ((discharge, read), found) in discharges.iter_mut().zip(&read).zip(compared) {
            let Some(found) = found.filter(|_| !read.wh.is_nan() || unit == "Ah") else { continue };
            let (ratio, share) = (found.ratio, (found.ratio - 1.0).abs());
            if share <= tolerance + found.rounding {
                continue;
            }
            let step_a = *resolution_a.get_or_insert_with(|| record.current_resolution_a());
            let is_coarse = share <= 0.5 * step_a / read.mean_current_a + tolerance;
            let is_used = (0.5..2.0).contains(&ratio) && (is_coarse || record.logger != Logger::Unknown)
// The units are right elsewhere, so here the current was written in another range.
|| is_proved && ratio > 2.0 && (ratio.log10() - ratio.log10().round()).abs() < 0.01;
            let ours = if unit == "Ah" { read.ah } else { read.wh };
            differences.push((share, ours, ratio, is_used));
            if is_used {
                discharge.wh = ratio * read.wh;
            }
            if is_used && unit == "Ah" {
                (discharge.ah, discharge.mean_current_a) =
                    (ratio * read.ah, ratio * read.mean_current_a);
            }
        }
        let worst = differences.iter().max_by(|a, b| a.0.total_cmp(&b.0));
        warnings.extend(worst.map(|&(_, ours, ratio, is_used)| {
            let choice = match is_used {
                true => "the file's own count is used",
                false if (0.1..10.0).contains(&ratio) => "the readings are used",
                false => {
                    "the readings are used, but one of the units is wrong, and --unit corrects it"
                }
            };
            let others = match differences.len() - 1 {
                0 => String::new(),
                more => {
                    format!(". The two also disagree, by less, in {more} more of the discharges")
                }
            };
            format!(
                "the readings of a discharge add up to {}, but `{}` counts {}; {choice}{others}",
                si(ours, unit),
                counter.title,
                si(ours * ratio, unit)
            )
        }));
    }
    warnings
}
