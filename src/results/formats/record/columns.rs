//! A record's rows as columns of numbers, on their way to becoming samples.

use super::{Counter, Record, clocks, sensors, series, signs};
use crate::analysis::Sample;
use crate::analysis::battery::temperature::Rule;
use crate::analysis::statistics::range;
use crate::formats::table::names::Quantity::{self, *};
use crate::formats::table::{Table, list_lines};
use crate::formats::{ReadOptions, Result, refuse};

/// Meters write 9.9e37 for a reading out of range.
const OVERLOAD: f64 = 1e15;

/// A column that the file lacks is empty, and a missing value is NaN. Loggers often give each
/// quantity rows of its own.
#[derive(Default)]
pub struct Columns {
    lines: Vec<usize>,
    times_s: Vec<f64>,
    step_times_s: Vec<f64>,
    volts: Vec<f64>,
    amperes: Vec<f64>,
    celsius: Vec<f64>,
    amp_hours: Vec<f64>,
    watt_hours: Vec<f64>,
}

impl Columns {
    /// Also notes in `record` what the table says of its units, its sign and its counters.
    pub fn read(mut table: Table, options: &ReadOptions, record: &mut Record) -> Result<Self> {
        let (times, step_times_s) = clocks::read(&table, options, record)?;
        let Record { warnings, .. } = record;
        record.seconds_assumed |= times.assumed;
        let mut volts = table.take_values(Voltage, options, warnings)?;
        let mut amperes = table.take_values(Current, options, warnings)?;
        warnings.extend(sensors::drop_sentinels(&mut volts, &table.lines, ("voltage", 1.25, 3.0)));
        warnings.extend(sensors::drop_sentinels(
            &mut amperes,
            &table.lines,
            ("current", 3.0, 30.0),
        ));
        record
            .taps
            .extend(&times.seconds, &series::taps(&mut table, &mut volts, options, warnings)?);
        record.densities.extend(&times.seconds, &series::densities(&mut table, warnings));
        record.cadmium.extend(&times.seconds, &series::cadmium(&mut table, options, warnings)?);
        record.marks.extend(signs::marks(&table));
        record.direction = signs::by_mode(&table, &mut amperes, warnings).or(record.direction);
        let celsius = temperatures(&table, options, warnings);
        // A counter is only a check, so a fault in it does not stop the rest.
        let mut counter = |quantity: Quantity, noted: &mut Option<Counter>| {
            let mut values =
                table.values(quantity, 1.0, options, &mut Vec::new()).unwrap_or_default();
            if let Some(row) = sensors::unwrap(&mut values, 0.0) {
                warnings.push(format!(
                    "line {}: the counter `{}` has wrapped around at its limit, and is counted on",
                    table.lines[row],
                    table.title(quantity)
                ));
            }
            if !values.is_empty() {
                let has_unit = matches!(table.unit(quantity, options), Ok(Some(_)));
                noted.get_or_insert(Counter::new(table.title(quantity), has_unit));
            }
            values
        };
        let amp_hours = counter(AmpHours, &mut record.amp_hours);
        let watt_hours = counter(WattHours, &mut record.watt_hours);
        let rules = table.texts(CorrectionRule).zip(&times.seconds);
        record.rules.extend(rules.filter_map(|(text, time_s)| Some((*time_s, Rule::parse(text)?))));
        let (lines, times_s) = (table.lines, times.seconds);
        let mut columns =
            Self { lines, times_s, step_times_s, volts, amperes, celsius, amp_hours, watt_hours };
        columns.drop_faulty_rows(warnings);
        Ok(columns)
    }

    fn numbers(&mut self) -> [&mut Vec<f64>; 7] {
        let Self { times_s, step_times_s, volts, amperes, celsius, amp_hours, watt_hours, .. } =
            self;
        [times_s, step_times_s, volts, amperes, celsius, amp_hours, watt_hours]
    }

    /// Keeps only these rows, in this order.
    fn select(&mut self, rows: &[usize]) {
        self.lines = rows.iter().map(|&row| self.lines[row]).collect();
        for column in self.numbers().into_iter().filter(|column| !column.is_empty()) {
            *column = rows.iter().map(|&row| column[row]).collect();
        }
    }

    fn drop_faulty_rows(&mut self, warnings: &mut Vec<String>) {
        let overloaded =
            |column: &[f64], row| column.get(row).is_some_and(|v: &f64| v.abs() > OVERLOAD);
        let is_sound = |&row: &usize| {
            self.times_s[row].abs() < OVERLOAD
                && !overloaded(&self.volts, row)
                && !overloaded(&self.amperes, row)
        };
        let rows = 0..self.lines.len();
        let lost: Vec<usize> =
            rows.clone().filter(|row| !is_sound(row)).map(|row| self.lines[row]).collect();
        if !lost.is_empty() {
            let lines = list_lines(&lost);
            warnings.push(format!(
                "left out {lines}: the time is missing, or a reading is out of range"
            ));
            self.select(&rows.filter(is_sound).collect::<Vec<_>>());
        }
    }

    pub fn append(&mut self, mut later: Self) {
        if self.lines.is_empty() {
            *self = later;
            return;
        }
        let before = self.lines.len();
        self.lines.append(&mut later.lines);
        let after = self.lines.len();
        for (own, more) in self.numbers().into_iter().zip(later.numbers()) {
            if !own.is_empty() || !more.is_empty() {
                own.resize(before, f64::NAN);
                own.append(more);
                own.resize(after, f64::NAN);
            }
        }
    }

    /// Sorts by time, unless that would weave together two stretches whose clock started again.
    pub fn put_in_order(&mut self, warnings: &mut Vec<String>) -> Result<()> {
        let times = &self.times_s;
        if times.is_sorted() {
            return Ok(());
        }
        let mut rows: Vec<usize> = (0..times.len()).collect();
        if times.is_sorted_by(|a, b| a >= b) {
            rows.reverse();
            self.select(&rows);
            return Ok(());
        }
        let steps_back = (1..times.len()).map(|row| (self.lines[row], times[row - 1] - times[row]));
        let steps_back = steps_back.filter(|step| step.1 > 0.0);
        let count = steps_back.clone().count();
        let (line, back_s) = steps_back.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let travel = |volts: &[f64]| {
            let read = volts.iter().filter(|volt| !volt.is_nan());
            read.clone().zip(read.skip(1)).map(|(a, b)| (b - a).abs()).sum::<f64>()
        };
        let before = travel(&self.volts);
        self.select(&rows);
        if travel(&self.volts) > 1.5 * before {
            let how = match count == 1 && (3300.0..=3600.0).contains(&back_s) {
                true => "goes back an hour, as when summer time ends",
                false => "starts again, as a step's own clock does",
            };
            return refuse(format!(
                "line {line}: the time {how}; choose a column of total time with --columns time=HEADING, name this one with --columns steptime=HEADING, or split the file there"
            ));
        }
        warnings.push(format!(
            "the time steps back at {count} of {} rows, furthest at line {line}; the rows are sorted by time",
            rows.len()
        ));
        Ok(())
    }

    /// Makes a sample of each row that has a voltage, with the latest current.
    pub fn fill(mut self, record: &mut Record) {
        let origin_s = self.times_s.first().copied().unwrap_or(0.0);
        self.times_s
            .iter_mut()
            .chain(record.other_times_s())
            .for_each(|time_s| *time_s -= origin_s);
        [&mut record.taps, &mut record.densities, &mut record.cadmium]
            .into_iter()
            .for_each(|series| series.sort());
        let readings = self.times_s.iter().copied().zip(std::mem::take(&mut self.celsius));
        record.temperatures = readings.filter(|reading| !reading.1.is_nan()).collect();

        let first_a = self.amperes.iter().copied().find(|amperes| !amperes.is_nan());
        record.has_current = first_a.is_some();
        let mut latest_a = first_a.unwrap_or(0.0);
        self.amperes.resize(self.lines.len(), 0.0);
        for amperes in &mut self.amperes {
            latest_a = if amperes.is_nan() { latest_a } else { *amperes };
            *amperes = latest_a;
        }
        if self.volts.iter().any(|volts| volts.is_nan()) {
            let rows: Vec<usize> =
                (0..self.lines.len()).filter(|&row| !self.volts[row].is_nan()).collect();
            self.select(&rows);
        }
        let rows = self.times_s.iter().zip(&self.volts).zip(&self.amperes);
        let sample = |((&time_s, &voltage_v), &current_a)| Sample { time_s, voltage_v, current_a };
        record.samples = rows.map(sample).collect();
        (record.lines, record.step_times_s) = (self.lines, self.step_times_s);
        let counters =
            [(&mut record.amp_hours, self.amp_hours), (&mut record.watt_hours, self.watt_hours)];
        for (counter, values) in counters {
            *counter = counter.take().filter(|_| !values.is_empty()).map(|c| c.holding(values));
        }
    }
}

/// No result needs the temperature, so a fault in it does not stop the rest.
fn temperatures(table: &Table, options: &ReadOptions, warnings: &mut Vec<String>) -> Vec<f64> {
    let mut own = Vec::new();
    let mut celsius = table.values(Temperature, 1.0, options, &mut own).unwrap_or_else(|error| {
        warnings.push(format!("the temperature is left out: {error}"));
        Vec::new()
    });
    // `T` may be one more clock.
    let is_clock = table.title(Temperature) == "T"
        && range(celsius.iter().copied())
            .is_some_and(|(low, high)| high - low > 60.0 || low == 0.0);
    own.extend(sensors::drop_false_temperatures(&mut celsius, &table.lines));
    // A missing probe may read exactly zero throughout.
    if !options.chooses(Temperature)
        && (is_clock || celsius.iter().all(|c| c.is_nan() || *c == 0.0))
    {
        return Vec::new();
    }
    warnings.append(&mut own);
    celsius
}
