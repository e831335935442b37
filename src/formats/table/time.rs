//! A column of time: numbers, durations, times of day or dates.

use super::Table;
use super::names::{Quantity, is_elapsed};
use super::number::is_missing;
use super::stamp::{DAY_S, Stamp, from_compact_clock, from_compact_date, from_hours};
use crate::analysis::statistics::{median, range};
use crate::formats::{DateOrder, ReadOptions, Result, refuse};

/// Counts of milliseconds since 1970 passed this in 1973. No count of seconds gets there.
const UNIX_MILLISECONDS: f64 = 1e11;

/// Rewrites a cell as [`Stamp::parse`] takes it.
type Respelling = fn(&str) -> Option<String>;

impl Table {
    /// Each row's time in seconds from some origin, and whether seconds had to be assumed.
    pub fn times(
        &self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Option<f64>>, bool)> {
        let quantity = if self.has(Quantity::Time) { Quantity::Time } else { Quantity::Date };
        if let Some(respelling) = self.clock_spelling(quantity, options) {
            return Ok((self.clock_times(quantity, respelling, options, warnings)?, false));
        }
        let mut times = self.numbers(quantity, 1.0, options, warnings)?;
        if self.unit(quantity, options)?.is_some() {
            return Ok((times, false));
        }
        let (first, last) = range(times.iter().flatten().copied()).unwrap_or_default();
        let step = median(times.windows(2).filter_map(|pair| Some((pair[1]? - pair[0]?).abs())))
            .unwrap_or(0.0);
        let (scale, name) = match first {
            _ if first > 1e6 * UNIX_MILLISECONDS => (1e-9, "nanoseconds since 1970"),
            _ if first > 1e3 * UNIX_MILLISECONDS => (1e-6, "microseconds since 1970"),
            _ if first > UNIX_MILLISECONDS => (1e-3, "milliseconds since 1970"),
            // The years 1995 to 2064 as a spreadsheet counts days, in steps of an hour at most.
            _ if first > 35_000.0 && last < 60_000.0 && last - first < 30.0 && step < 0.05 => {
                return refuse(
                    "the times could be seconds, or a spreadsheet's count of days; say which with --unit s or --unit d",
                );
            }
            _ => (1.0, "seconds"),
        };
        warnings.push(format!(
            "time has no unit and is taken as {name}; {} gives another",
            quantity.dimension().examples()
        ));
        times.iter_mut().flatten().for_each(|time| *time *= scale);
        Ok((times, scale == 1.0))
    }

    /// None for a column of plain numbers.
    fn clock_spelling(&self, quantity: Quantity, options: &ReadOptions) -> Option<Respelling> {
        let filled = |quantity| self.texts(quantity).filter(|cell| !is_missing(cell));
        let all_read = |quantity, respelling: Respelling| {
            filled(quantity).next().is_some()
                && filled(quantity)
                    .all(|cell| respelling(cell).and_then(|cell| Stamp::parse(&cell)).is_some())
        };
        let is_clock = |cell: &str| {
            cell.contains([':', '/'])
                || cell.matches('-').count() == 2 && !cell.contains(['e', 'E'])
        };
        let has_unit = !matches!(self.unit(quantity, options), Ok(None));
        let is_whole = filled(quantity).next().is_some_and(|cell| cell.len() >= 14);
        if filled(quantity).take(50).any(is_clock) {
            Some(|_| None)
        } else if all_read(quantity, from_hours) {
            Some(from_hours)
        } else if !has_unit && is_whole && all_read(quantity, from_compact_date) {
            Some(from_compact_date)
        } else {
            let is_dated = self.joins_date(quantity) && all_read(Quantity::Date, from_compact_date);
            (!has_unit && is_dated && all_read(quantity, from_compact_clock))
                .then_some(from_compact_clock)
        }
    }

    /// Whether `quantity` is a time of day, to which a column of dates would belong.
    fn joins_date(&self, quantity: Quantity) -> bool {
        quantity == Quantity::Time
            && self.layout.column(quantity).is_some_and(|column| !is_elapsed(&column.heading))
    }

    fn clock_times(
        &self,
        quantity: Quantity,
        respelling: Respelling,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<f64>>> {
        let Some(column) = self.settled_column(quantity, warnings)? else { return Ok(Vec::new()) };
        let joins_date = self.joins_date(quantity);
        let mut dates = self.texts(Quantity::Date).filter(|_| joins_date);
        let parse = |cell: &str, respelling: Respelling| {
            Stamp::parse(respelling(cell).as_deref().unwrap_or(cell))
        };
        let (mut stamps, mut date) = (Vec::with_capacity(self.lines.len()), None);
        for (cell, &line) in self.texts(quantity).zip(&self.lines) {
            // A date may be written only where it changes.
            if let Some(cell) = dates.next().filter(|cell| !cell.is_empty()) {
                date = parse(cell, from_compact_date).and_then(|stamp| stamp.date);
            }
            stamps.push(match parse(cell, respelling) {
                Some(stamp) => Some(Stamp { date: stamp.date.or(date), ..stamp }),
                None if is_missing(cell) => None,
                None => {
                    return Err(self.mistake(
                        line,
                        cell,
                        column,
                        "is not a time such as 1:02:03 or 2025-03-30 14:05:00",
                    ));
                }
            });
        }
        let dated = stamps.iter().flatten().filter(|stamp| stamp.date.is_some()).count();
        if dated == 0 {
            let unit = self.unit(quantity, options).unwrap_or(None).map(|unit| unit.scale);
            return undated(&stamps, unit, warnings);
        }
        let read = |order: DateOrder| -> std::result::Result<Vec<Option<f64>>, usize> {
            stamps
                .iter()
                .enumerate()
                .map(|(row, stamp)| stamp.map(|stamp| stamp.seconds(order).ok_or(row)).transpose())
                .collect()
        };
        let wrong = |row: usize| {
            let cell = self.texts(quantity).nth(row).unwrap_or("");
            self.mistake(
                self.lines[row],
                cell,
                column,
                "has no valid date in the order of the other rows",
            )
        };
        if let Some(order) = options.date_order {
            return read(order).map_err(wrong);
        }
        let (mut valid, mut furthest) = (Vec::new(), 0);
        for (order, first) in
            [(DateOrder::Dmy, "day"), (DateOrder::Mdy, "month"), (DateOrder::Ymd, "year")]
        {
            match read(order) {
                Ok(times) => valid.push((times, first)),
                Err(row) => furthest = furthest.max(row),
            }
        }
        choose_order(valid, warnings)?.ok_or_else(|| wrong(furthest))
    }
}

/// Of the orders that give valid dates, the one in which the record does not leap by weeks.
fn choose_order(
    mut valid: Vec<(Vec<Option<f64>>, &str)>,
    warnings: &mut Vec<String>,
) -> Result<Option<Vec<Option<f64>>>> {
    let span_s = |(times, _): &(Vec<Option<f64>>, &str)| {
        range(times.iter().flatten().copied()).map_or(0.0, |(first, last)| last - first)
    };
    valid.sort_by_cached_key(|reading| span_s(reading).round() as i64);
    let (least_s, most_s) = range(valid.iter().map(span_s)).unwrap_or_default();
    if most_s - least_s >= 1.0 {
        if least_s > 14.0 * DAY_S {
            return refuse(
                "the dates can be read in more than one order; say which with --date-order dmy, mdy or ymd",
            );
        }
        warnings.push(format!("dates are read with the {} first, since otherwise the record leaps by weeks; --date-order overrides this", valid[0].1));
    }
    Ok(valid.into_iter().next().map(|(times, _)| times))
}

/// Durations, or times of day that start again at midnight.
fn undated(
    stamps: &[Option<Stamp>],
    unit_s: Option<f64>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<f64>>> {
    let in_pairs = stamps.iter().flatten().all(|stamp| stamp.pair);
    let pair_scale = match unit_s {
        // A player's style: 59:59, then 1:00:00.
        _ if !in_pairs => 1.0 / 60.0,
        Some(3600.0) => 1.0,
        Some(_) => 1.0 / 60.0,
        None => {
            return refuse(
                "times such as 12:30 could be hours and minutes, or minutes and seconds; say which with --unit h or --unit min",
            );
        }
    };
    let period = if in_pairs { 3600.0 * if pair_scale == 1.0 { 24.0 } else { 1.0 } } else { DAY_S };
    let clocks = || stamps.iter().flatten().map(|stamp| stamp.clock_s);
    let is_newest_first = median(clocks().zip(clocks().skip(1)).map(|(this, next)| next - this))
        .is_some_and(|step| step < 0.0);
    let (mut last, mut turns, mut most) = (f64::NAN, 0.0, 0.0f64);
    let mut unwrap = |stamp: &Stamp| {
        let time = stamp.clock_s * if stamp.pair { pair_scale } else { 1.0 };
        if last < period
            && (time - last).abs() > 0.9 * period
            && (time < last || turns > 0.0 || is_newest_first)
        {
            turns += (last - time).signum();
        }
        (last, most) = (time, most.max(f64::abs(turns)));
        time + turns * period
    };
    let times = stamps.iter().map(|stamp| stamp.as_ref().map(&mut unwrap)).collect();
    if most > 0.0 {
        warnings.push(
            "the times have no date, and are taken to run on where the clock starts again"
                .to_owned(),
        );
    }
    Ok(times)
}
