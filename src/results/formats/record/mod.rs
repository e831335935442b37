//! Voltage and current over time, from any logger's file.

mod clocks;
mod columns;
mod counters;
mod edges;
mod glitches;
mod sensors;
mod series;
mod signs;

use std::path::Path;

pub use counters::Counter;
pub use series::Series;
pub use signs::Direction;

use super::source::{self, Source};
use super::table::dialect::Logger;
use super::table::names::Quantity::{Current, Voltage};
use super::table::{Purpose, Table};
use super::{ReadOptions, Result, refuse, text};
use crate::analysis::Sample;
use crate::analysis::battery::steps::Mode;
use crate::analysis::battery::temperature::Rule;
use crate::analysis::statistics::range;
use columns::Columns;

/// A record as its file gives it. `analyze::read_settled` goes on to bridge its glitches, settle
/// the sign of its current and square its edges, in that order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    pub format: &'static str,
    pub logger: Logger,
    /// At least two, in order of time, from zero. Current has the file's own sign, if it has one.
    pub samples: Vec<Sample>,
    /// Each sample's line in the file, or 0 for one that was added at the edge of a step.
    pub lines: Vec<usize>,
    /// Each sample's time within its step; empty if the file does not say.
    pub step_times_s: Vec<f64>,
    pub amp_hours: Option<Counter>,
    pub watt_hours: Option<Counter>,
    /// Without a current column, every sample's current is zero.
    pub has_current: bool,
    /// How the current counts a discharge, if the file says so.
    pub direction: Option<Direction>,
    /// Whether nothing showed the unit of time, of voltage and of current.
    pub seconds_assumed: bool,
    pub volts_assumed: bool,
    pub amperes_assumed: bool,
    /// Time and °C, in order of time.
    pub temperatures: Vec<(f64, f64)>,
    /// When a discharge began that has its own rule of correction, and that rule.
    pub rules: Vec<(f64, Rule)>,
    /// The line at which each of the file's own steps begins, and its mode if the file gives that.
    pub marks: Vec<(usize, Option<Mode>)>,
    pub taps: Series,
    pub densities: Series,
    pub cadmium: Series,
    /// The spans of time in which the voltage was not read, and is only the last one that was.
    pub blind_s: Vec<(f64, f64)>,
    /// The calendar time of the first sample, if the file has dates.
    pub started_unix_s: Option<f64>,
    pub time_title: String,
    /// What was assumed or left out. Show these to the user.
    pub warnings: Vec<String>,
    pub simulated: bool,
}

/// Errors name the file; warnings do not.
pub fn read_record(path: &Path, options: &ReadOptions) -> Result<Record> {
    // The file's bytes are freed before its cells become numbers.
    let source = text::read_bytes(path, source::MAX_BYTES)
        .and_then(|bytes| source::read(&bytes, Purpose::Record, options));
    source.and_then(|source| assemble(source, options)).map_err(|error| error.in_file(path))
}

pub fn parse_record(bytes: &[u8], options: &ReadOptions) -> Result<Record> {
    assemble(source::read(bytes, Purpose::Record, options)?, options)
}

/// With its cells, densities and cadmium readings.
pub fn parse_whole_record(bytes: &[u8], options: &ReadOptions) -> Result<Record> {
    assemble(source::read(bytes, Purpose::Run, options)?, options)
}

/// Leaves out the sheets that sum up a record on another.
fn pass_over_summaries(tables: &mut Vec<Table>, warnings: &mut Vec<String>) {
    const NAMES: [&str; 8] =
        ["stat", "summary", "cycle", "step", "info", "resumo", "ciclo", "overview"];
    let Some(longest) = tables.iter().max_by_key(|table| table.lines.len()) else { return };
    let (sheet, rows) = (longest.sheet.clone(), longest.lines.len());
    tables.retain(|table| {
        let Some(name) = table.sheet.as_ref().filter(|_| table.sheet != sheet) else { return true };
        let is_named_so = NAMES.iter().any(|word| name.to_lowercase().contains(word));
        let is_summary = table.lines.len() * if is_named_so { 2 } else { 20 } <= rows;
        warnings.extend(is_summary.then(|| {
            format!("left out sheet {name}, which looks like a summary; --sheet chooses one")
        }));
        !is_summary
    });
}

fn assemble(source: Source, options: &ReadOptions) -> Result<Record> {
    let Source { format, mut tables, mut warnings, started } = source;
    // A cycler's list of steps has times and voltages too, under other names.
    if tables.iter().any(|table| table.surely_has(Voltage) && table.sheet.is_some()) {
        tables.retain(|table| table.surely_has(Voltage));
    }
    pass_over_summaries(&mut tables, &mut warnings);
    if let Some(other) = tables.iter().find(|table| table.sheet != tables[0].sheet) {
        let names = [&tables[0], other].map(|table| table.sheet.as_deref().unwrap_or_default());
        return refuse(format!(
            "sheets {} both hold a record; choose one with --sheet",
            names.join(" and ")
        ));
    }
    let lacks_unit = |quantity| matches!(tables[0].unit(quantity, options), Ok(None));
    let mut record = Record {
        format,
        logger: tables[0].logger,
        volts_assumed: lacks_unit(Voltage),
        amperes_assumed: lacks_unit(Current),
        simulated: tables.iter().any(Table::is_simulated),
        warnings,
        ..Record::default()
    };
    let is_assumed = tables.iter().any(Table::is_assumed);
    let mut columns = Columns::default();
    for table in tables {
        columns.append(Columns::read(table, options, &mut record)?);
    }
    columns.put_in_order(&mut record.warnings)?;
    columns.fill(&mut record);
    record.started_unix_s =
        record.started_unix_s.or_else(|| crate::calendar::Zone::here().unix_s(started?));

    let samples = &record.samples;
    if samples.len() < 2 || samples[0].time_s == samples[samples.len() - 1].time_s {
        return refuse(
            "fewer than two rows have both a time of their own and a voltage; check the columns, or name them with --columns",
        );
    }
    if is_assumed {
        check_assumed_order(samples, record.has_current, &mut record.warnings)?;
    }
    record.restore_sign_from_voltage();
    record.check_units_against_counters(options);
    if record.seconds_assumed {
        record.warnings.push(
            "the time has no unit and is taken as seconds; --unit s, ms, min, h or d gives another"
                .into(),
        );
    }
    record.warnings.dedup();
    Ok(record)
}

impl Record {
    /// Every time that is kept beside the samples.
    fn other_times_s(&mut self) -> impl Iterator<Item = &mut f64> {
        let series = [&mut self.taps, &mut self.densities, &mut self.cadmium]
            .into_iter()
            .flat_map(|series| &mut series.times_s);
        let rules = self.rules.iter_mut().map(|(time_s, _)| time_s);
        series.chain(rules).chain(self.temperatures.iter_mut().map(|(time_s, _)| time_s))
    }
}

/// The seconds in each unit that a column of time may turn out to have.
const TIME_UNITS: [(f64, &str); 6] = [
    (1.0, "seconds"),
    (1e-3, "milliseconds"),
    (1e-6, "microseconds"),
    (60.0, "minutes"),
    (3600.0, "hours"),
    (86_400.0, "days"),
];

fn is_near(ratio: f64, factor: f64) -> bool {
    (ratio / factor - 1.0).abs() < 0.1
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
