//! Voltage and current over time, from any logger's file.

use std::path::Path;

use super::table::names::Quantity::{Current, Mode, Temperature, Voltage};
use super::table::{Purpose, Table, list_lines};
use super::{ReadOptions, Result, refuse, source, text};
use crate::analysis::Sample;
use crate::analysis::statistics::range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    pub format: &'static str,
    /// At least two, in order of time, from zero. Current has the file's own sign.
    pub samples: Vec<Sample>,
    /// Each sample's line in the file; empty for a run log.
    pub lines: Vec<usize>,
    /// Without a current column, every sample's current is zero.
    pub has_current: bool,
    /// Whether the time had no unit, and was taken as seconds.
    pub seconds_assumed: bool,
    /// Time and °C, in order of time.
    pub temperatures: Vec<(f64, f64)>,
    /// What was assumed or left out. Show these to the user.
    pub warnings: Vec<String>,
    pub simulated: bool,
}

/// Errors name the file; warnings do not.
pub fn read_record(path: &Path, options: &ReadOptions) -> Result<Record> {
    let bytes = text::read_bytes(path, source::MAX_BYTES);
    bytes.and_then(|bytes| parse_record(&bytes, options)).map_err(|error| error.in_file(path))
}

/// A row that has a time. Loggers often give each quantity rows of its own.
struct Entry {
    time_s: f64,
    line: usize,
    voltage_v: Option<f64>,
    current_a: Option<f64>,
    temperature_c: Option<f64>,
}

pub fn parse_record(bytes: &[u8], options: &ReadOptions) -> Result<Record> {
    let source::Source { format, tables, mut warnings } =
        source::read(bytes, Purpose::Record, options)?;
    if let Some(other) = tables.iter().find(|table| table.sheet != tables[0].sheet) {
        let names = [&tables[0], other].map(|table| table.sheet.as_deref().unwrap_or_default());
        return refuse(format!(
            "sheets {} both hold a record; choose one with --sheet",
            names.join(" and ")
        ));
    }
    let (mut entries, mut seconds_assumed) = (Vec::new(), false);
    for table in &tables {
        seconds_assumed |= collect(table, options, &mut entries, &mut warnings)?;
    }
    put_in_order(&mut entries, &mut warnings)?;

    let origin = entries.first().map_or(0.0, |entry| entry.time_s);
    let first_current = entries.iter().find_map(|entry| entry.current_a);
    let mut current_a = first_current.unwrap_or(0.0);
    let mut samples = Vec::with_capacity(entries.len());
    for entry in &entries {
        current_a = entry.current_a.unwrap_or(current_a);
        samples.extend(entry.voltage_v.map(|voltage_v| Sample {
            time_s: entry.time_s - origin,
            voltage_v,
            current_a,
        }));
    }
    if samples.len() < 2 || samples[0].time_s == samples[samples.len() - 1].time_s {
        return refuse(
            "fewer than two rows have both a time of their own and a voltage; check the columns, or name them with --columns",
        );
    }
    if tables.iter().any(Table::is_assumed) {
        check_assumed_order(&samples, first_current.is_some(), &mut warnings)?;
    }
    warnings.dedup();
    Ok(Record {
        format,
        samples,
        lines: entries
            .iter()
            .filter(|entry| entry.voltage_v.is_some())
            .map(|entry| entry.line)
            .collect(),
        has_current: first_current.is_some(),
        seconds_assumed,
        temperatures: entries
            .iter()
            .filter_map(|entry| Some((entry.time_s - origin, entry.temperature_c?)))
            .collect(),
        warnings,
        simulated: tables.iter().any(Table::is_simulated),
    })
}

/// Adds the table's rows to `entries`, and returns whether seconds were assumed.
fn collect(
    table: &Table,
    options: &ReadOptions,
    entries: &mut Vec<Entry>,
    warnings: &mut Vec<String>,
) -> Result<bool> {
    /// Meters write 9.9e37 for a reading out of range.
    const OVERLOAD: f64 = 1e15;
    let (times, seconds_assumed) = table.times(options, warnings)?;
    let volts = table.numbers(Voltage, 1.0, options, warnings)?;
    let mut amperes = table.numbers(Current, 1.0, options, warnings)?;
    sign_by_mode(table, &mut amperes, warnings);
    // No result needs the temperature, so a fault in it does not stop the rest.
    let degrees = table.numbers(Temperature, 1.0, options, warnings).unwrap_or_else(|error| {
        warnings.push(format!("temperature is left out: {error}"));
        vec![None; table.lines.len()]
    });
    let mut lost = Vec::new();
    for (row, &line) in table.lines.iter().enumerate() {
        let overloaded =
            [volts[row], amperes[row]].iter().flatten().any(|value| value.abs() > OVERLOAD);
        match times[row].filter(|time| time.abs() < OVERLOAD && !overloaded) {
            Some(time_s) => {
                // A missing probe reads as something like −327 °C.
                let temperature_c = degrees[row].filter(|celsius| (-80.0..200.0).contains(celsius));
                entries.push(Entry {
                    time_s,
                    line,
                    voltage_v: volts[row],
                    current_a: amperes[row],
                    temperature_c,
                });
            }
            None => lost.push(line),
        }
    }
    if !lost.is_empty() {
        warnings
            .push(format!("left out {}: no time, or a reading out of range", list_lines(&lost)));
    }
    Ok(seconds_assumed)
}

/// Some cyclers log the size of the current, and its direction as a word.
fn sign_by_mode(table: &Table, amperes: &mut [Option<f64>], warnings: &mut Vec<String>) {
    let is_discharge = |word: &str| {
        let word = word.to_lowercase();
        word == "d" || ["disch", "dch", "descarg"].iter().any(|part| word.contains(part))
    };
    let (low_a, high_a) = range(amperes.iter().flatten().copied()).unwrap_or_default();
    let mut others = table.texts(Mode).zip(amperes.iter()).filter(|(word, _)| !is_discharge(word));
    // A file that holds no other current counts discharge as positive, and is known by that.
    let has_charge =
        others.any(|(_, amperes)| amperes.is_some_and(|amperes| amperes > 0.02 * high_a));
    if low_a < -0.02 * high_a || !has_charge || !table.texts(Mode).any(is_discharge) {
        return;
    }
    for (_, amperes) in table.texts(Mode).zip(amperes).filter(|(word, _)| is_discharge(word)) {
        *amperes = amperes.map(|size| -size);
    }
    warnings
        .push("the current has no sign, so its direction is taken from the column of modes".into());
}

/// Sorts by time, unless that would weave together two stretches whose clock started again.
fn put_in_order(entries: &mut [Entry], warnings: &mut Vec<String>) -> Result<()> {
    if entries.first().zip(entries.last()).is_some_and(|(first, last)| first.time_s > last.time_s)
        && entries.is_sorted_by(|a, b| a.time_s >= b.time_s)
    {
        entries.reverse();
    }
    let steps_back = || entries.windows(2).filter(|pair| pair[1].time_s < pair[0].time_s);
    let count = steps_back().count();
    let largest = steps_back()
        .max_by(|a, b| (a[0].time_s - a[1].time_s).total_cmp(&(b[0].time_s - b[1].time_s)));
    let Some((line, back_s)) = largest.map(|pair| (pair[1].line, pair[0].time_s - pair[1].time_s))
    else {
        return Ok(());
    };
    let travel = |entries: &[Entry]| {
        let volts: Vec<f64> = entries.iter().filter_map(|entry| entry.voltage_v).collect();
        volts.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>()
    };
    let before = travel(entries);
    entries.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    if travel(entries) > 1.5 * before {
        let how = match count == 1 && (3300.0..=3600.0).contains(&back_s) {
            true => "goes back an hour, as when summer time ends",
            false => "starts again, as a step's own clock does",
        };
        return refuse(format!(
            "line {line}: the time {how}; choose a column of total time with --columns time=HEADING, or split the file there"
        ));
    }
    warnings.push(format!("the time steps back at {count} of {} rows, furthest at line {line}; the rows are sorted by time", entries.len()));
    Ok(())
}

/// A battery's voltage is positive and changes little, where its current is switched or negative.
fn check_assumed_order(
    samples: &[Sample],
    has_current: bool,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let range = |value: fn(&Sample) -> f64| range(samples.iter().map(value)).unwrap_or_default();
    let (volts, amperes) = (range(|sample| sample.voltage_v), range(|sample| sample.current_a));
    let plainly_voltage = volts.0 > 0.3 * volts.1 && volts.1 > volts.0;
    if has_current && !(plainly_voltage && amperes.0 < 0.1 * amperes.1.abs()) {
        return refuse(
            "the columns have no headings to tell voltage from current; name them in order, as in --columns time,voltage,current",
        );
    }
    let order = if has_current { "time, volts and amperes" } else { "time and volts" };
    warnings.push(format!(
        "the columns have no headings, and are taken as {order}; --columns and --unit say otherwise"
    ));
    Ok(())
}
