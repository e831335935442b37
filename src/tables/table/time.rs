//! A column of time: numbers, durations, times of day or dates.

use super::Table;
use super::dates::Stamps;
use super::names::Quantity::{self, Date, Time};
use super::names::is_elapsed;
use super::number::is_missing;
use super::stamp::{DAY_S, Stamp, from_compact_clock, from_compact_date, from_hours};
use crate::analysis::statistics::{median, range};
use crate::{ReadOptions, Result, refuse};

/// Counts of milliseconds since 1970 passed this in 1973. No count of seconds gets there.
const UNIX_MILLISECONDS: f64 = 1e11;
/// The years 1995 to 2064 as a spreadsheet counts days.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 35_000.0..60_000.0;

/// Rewrites a cell as [`Stamp::parse`] takes it.
type Respelling = fn(&str) -> Option<String>;

/// Each row's time in seconds from some origin, or NaN.
#[derive(Default)]
pub struct Times {
    pub seconds: Vec<f64>,
    /// Whether nothing gave a unit, so that the numbers were taken as seconds.
    pub assumed: bool,
    /// Whether they are dates, counted from the start of 2020 by the logger's own clock.
    pub is_dated: bool,
}

impl Table {
    pub fn times(
        &self,
        quantity: Quantity,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Times> {
        if let Some(respelling) = self.clock_spelling(quantity, options) {
            return self.clock_times(quantity, respelling, options, warnings);
        }
        let mut seconds = self.values(quantity, 1.0, options, warnings)?;
        if self.unit(quantity, options)?.is_some() {
            return Ok(Times { seconds, ..Times::default() });
        }
        let (first, last) = range(seconds.iter().copied()).unwrap_or_default();
        let steps = || seconds.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let (scale, name) = match first {
            _ if first > 1e6 * UNIX_MILLISECONDS => (1e-9, "nanoseconds"),
            _ if first > 1e3 * UNIX_MILLISECONDS => (1e-6, "microseconds"),
            _ if first > UNIX_MILLISECONDS => (1e-3, "milliseconds"),
            _ if SPREADSHEET_DAYS.contains(&first)
                && last - first < 30.0
                && median(steps().filter(|step| !step.is_nan())).is_none_or(|step| step < 0.05) =>
            {
                return refuse(
                    "the times could be seconds, or a spreadsheet's count of days; say which with --unit s or --unit d",
                );
            }
            _ => return Ok(Times { seconds, assumed: true, is_dated: false }),
        };
        warnings.push(format!(
            "the time has no unit and is taken as {name} since 1970; {} gives another",
            quantity.dimension().examples()
        ));
        seconds.iter_mut().for_each(|time| *time *= scale);
        Ok(Times { seconds, ..Times::default() })
    }

    /// Whether the column's first time gives its offset from UTC.
    pub fn is_in_utc(&self, quantity: Quantity) -> bool {
        let clock = self.texts(quantity).find_map(|cell| cell.split_once(':'));
        clock.is_some_and(|(_, rest)| {
            rest.contains(['Z', '+', '-']) && !rest.contains('/') || rest.contains("UTC")
        })
    }

    /// The times in a column that can check another: one that plainly holds dates with their time of day.
    pub fn wall_clock(&self, quantity: Quantity, options: &ReadOptions) -> Option<Times> {
        let options = &ReadOptions { units: Vec::new(), ..options.clone() };
        let unheard = &mut Vec::new();
        if let Some(respelling) = self.clock_spelling(quantity, options) {
            let stamps = self.stamps(quantity, respelling, unheard).ok()?;
            let has_both = stamps.is_dated() && stamps.has_time_of_day();
            let seconds =
                has_both.then(|| stamps.dated(options.date_order, unheard).ok()).flatten()?;
            return Some(Times { seconds, assumed: false, is_dated: true });
        }
        let values = self.values(quantity, 1.0, options, unheard).ok()?;
        let scale = match *values.iter().find(|value| !value.is_nan())? {
            first
                if SPREADSHEET_DAYS.contains(&first)
                    && values.iter().any(|day| day.fract() > 0.0) =>
            {
                DAY_S
            }
            first if (1e9..4e9).contains(&first) => 1.0,
            first if (1e12..4e12).contains(&first) => 1e-3,
            _ => return None,
        };
        // A spreadsheet's day 43,831 is the first of 2020.
        let (is_dated, origin) = if scale == DAY_S { (true, 43_831.0) } else { (false, 0.0) };
        Some(Times {
            seconds: values.into_iter().map(|value| (value - origin) * scale).collect(),
            assumed: false,
            is_dated,
        })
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
            let is_dated = self.may_join_date(quantity) && all_read(Date, from_compact_date);
            (!has_unit && is_dated && all_read(quantity, from_compact_clock))
                .then_some(from_compact_clock)
        }
    }

    /// Whether `quantity` may be a time of day, to which a column of dates would belong.
    fn may_join_date(&self, quantity: Quantity) -> bool {
        quantity != Date && self.has(Date) && (quantity != Time || !is_elapsed(self.title(Time)))
    }

    fn stamps(
        &self,
        quantity: Quantity,
        respelling: Respelling,
        warnings: &mut Vec<String>,
    ) -> Result<Stamps> {
        let mut stamps = Stamps::default();
        let Some(column) = self.settled_column(quantity, warnings)? else { return Ok(stamps) };
        let mut last_date = None;
        for (cell, &line) in self.texts(quantity).zip(&self.lines) {
            let stamp = match respelling(cell) {
                Some(cell) => Stamp::parse(&cell),
                None => Stamp::parse_after(cell, &mut last_date),
            };
            if stamp.is_none() && !is_missing(cell) {
                let reason = "is not a time such as 1:02:03 or 2025-03-30 14:05:00";
                return Err(self.mistake(line, cell, column, reason));
            }
            stamps.push(stamp);
        }
        Ok(stamps)
    }

    fn clock_times(
        &self,
        quantity: Quantity,
        respelling: Respelling,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Times> {
        let mut stamps = self.stamps(quantity, respelling, warnings)?;
        if !stamps.is_dated() && self.may_join_date(quantity) && quantity != Quantity::StepTime {
            let (mut dates, mut last_date) = (Stamps::default(), None);
            for cell in self.texts(Date) {
                dates.push(match from_compact_date(cell) {
                    Some(cell) => Stamp::parse(&cell),
                    None => Stamp::parse_after(cell, &mut last_date),
                });
            }
            stamps.join(dates);
        }
        if !stamps.is_dated() {
            let unit = self.unit(quantity, options).unwrap_or(None).map(|unit| unit.scale);
            let seconds = stamps.undated(unit, quantity != Quantity::StepTime, warnings)?;
            return Ok(Times { seconds, ..Times::default() });
        }
        let dated = |seconds| Times { seconds, assumed: false, is_dated: true };
        stamps.dated(options.date_order, warnings).map(dated).or_else(|fault| {
            let Some((row, column)) = fault.zip(self.layout.column(quantity)) else {
                return refuse(
                    "the dates can be read in more than one order; say which with --date-order dmy, mdy or ymd",
                );
            };
            let cell = self.texts(quantity).nth(row).unwrap_or("");
            let reason = "has no valid date in the order of the other rows";
            Err(self.mistake(self.lines[row], cell, column, reason))
        })
    }
}
