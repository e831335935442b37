//! A column of time: numbers, durations, times of day or dates.

use jiff::civil::Date;

use super::Table;
use super::names::Quantity;
use super::number::is_missing;
use crate::analysis::statistics::{median, range};
use crate::formats::{DateOrder, ReadOptions, Result, refuse};

const DAY_S: f64 = 86_400.0;
/// Counts of milliseconds since 1970 passed this in 1973. No count of seconds gets there.
const UNIX_MILLISECONDS: f64 = 1e11;

impl Table {
    /// Each row's time in seconds from some origin, and whether seconds had to be assumed.
    pub fn times(
        &self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Option<f64>>, bool)> {
        let quantity = if self.has(Quantity::Time) { Quantity::Time } else { Quantity::Date };
        let filled = self.texts(quantity).filter(|cell| !is_missing(cell));
        if filled.take(50).any(|cell| {
            cell.contains([':', '/'])
                || cell.matches('-').count() == 2 && !cell.contains(['e', 'E'])
        }) {
            return Ok((self.clock_times(quantity, options, warnings)?, false));
        }
        let mut times = self.numbers(quantity, 1.0, options, warnings)?;
        if self.unit(quantity, options)?.is_some() {
            return Ok((times, false));
        }
        let (first, last) = range(times.iter().flatten().copied()).unwrap_or_default();
        let step = median(times.windows(2).filter_map(|pair| Some((pair[1]? - pair[0]?).abs())))
            .unwrap_or(0.0);
        let (scale, name) = match first {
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

    fn clock_times(
        &self,
        quantity: Quantity,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<f64>>> {
        let Some(column) = self.settled_column(quantity, warnings)? else { return Ok(Vec::new()) };
        let mut dates = self.texts(Quantity::Date).filter(|_| quantity == Quantity::Time);
        let mut stamps = Vec::with_capacity(self.lines.len());
        for (cell, &line) in self.texts(quantity).zip(&self.lines) {
            let date = dates.next().and_then(Stamp::parse).and_then(|stamp| stamp.date);
            stamps.push(match Stamp::parse(cell) {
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
        match (read(DateOrder::Dmy), read(DateOrder::Mdy)) {
            (Ok(day_first), Ok(month_first)) => choose_order(day_first, month_first, warnings),
            (Ok(times), Err(_)) | (Err(_), Ok(times)) => Ok(times),
            (Err(one), Err(other)) => Err(wrong(one.max(other))),
        }
    }
}

/// Where both orders give valid dates, the one in which the record does not leap by weeks.
fn choose_order(
    day_first: Vec<Option<f64>>,
    month_first: Vec<Option<f64>>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<f64>>> {
    let span = |times: &[Option<f64>]| {
        range(times.iter().flatten().copied()).map_or(0.0, |(first, last)| last - first)
    };
    let (by_day, by_month) = (span(&day_first), span(&month_first));
    if (by_day - by_month).abs() < 1.0 {
        return Ok(day_first);
    }
    if by_day.min(by_month) > 14.0 * DAY_S {
        return refuse(
            "the dates could have the day or the month first; say which with --date-order dmy or --date-order mdy",
        );
    }
    let (times, first) =
        if by_day < by_month { (day_first, "day") } else { (month_first, "month") };
    warnings.push(format!("dates are read with the {first} first, since otherwise the record leaps by weeks; --date-order overrides this"));
    Ok(times)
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
    let (mut last, mut turns, mut most) = (0.0, 0.0, 0.0f64);
    let unwrap = |stamp: &Stamp| {
        let time = stamp.clock_s * if stamp.pair { pair_scale } else { 1.0 };
        if last < period && (time - last).abs() > 0.9 * period && (time < last || turns > 0.0) {
            turns += (last - time).signum();
        }
        (last, most) = (time, most.max(turns));
        time + turns * period
    };
    let mut unwrap = unwrap;
    let times = stamps.iter().map(|stamp| stamp.as_ref().map(&mut unwrap)).collect();
    if most > 0.0 {
        warnings.push(
            "the times have no date, and are taken to run on where the clock starts again"
                .to_owned(),
        );
    }
    Ok(times)
}

#[derive(Clone, Copy)]
enum Day {
    Known(Date),
    /// Day and month in either order, then the year.
    Open(i8, i8, i16),
}

#[derive(Clone, Copy)]
struct Stamp {
    date: Option<Day>,
    /// In UTC if the cell gave its offset.
    clock_s: f64,
    /// Whether the clock had only two fields. They are read as hours and minutes.
    pair: bool,
}

impl Stamp {
    fn parse(cell: &str) -> Option<Self> {
        let Some(colon) = cell.find(':') else {
            return Some(Self { date: Some(Day::parse(cell)?), clock_s: 0.0, pair: false });
        };
        let before = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let after = cell[before.len()..]
            .trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
        let fields = cell[before.len()..cell.len() - after.len()].split(':');
        let fields: Vec<f64> =
            fields.map(|field| field.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
        let (mut hours, rest_s) = match fields[..] {
            [hours, minutes] if minutes < 60.0 => (hours, 60.0 * minutes),
            [hours, minutes, seconds] if minutes < 60.0 && seconds <= 61.0 => {
                (hours, 60.0 * minutes + seconds)
            }
            _ => return None,
        };
        let suffix = after.trim().to_ascii_lowercase().replace('.', "");
        match suffix.trim_start_matches("utc").trim_start_matches("gmt") {
            "" | "z" => {}
            "am" => hours %= 12.0,
            "pm" => hours = hours % 12.0 + 12.0,
            offset if offset.starts_with(['+', '-']) => {
                let number: f64 = offset.replace(':', "").parse().ok()?;
                hours -= if offset.len() <= 3 {
                    number
                } else {
                    (number / 100.0).trunc() + number % 100.0 / 60.0
                };
            }
            _ => return None,
        }
        // Before the clock stands nothing, a count of days, or a date.
        let before = before.trim_end_matches(['T', 't', ' ', ',', '_']);
        let days = before.trim_end_matches(|c: char| c.is_alphabetic() || ". -".contains(c));
        let (date, days) = match days.parse::<u16>() {
            _ if before.is_empty() => (None, 0),
            Ok(days) => (None, days),
            Err(_) => (Some(Day::parse(before)?), 0),
        };
        let clock_s = f64::from(days) * DAY_S + hours * 3600.0 + rest_s;
        clock_s.is_finite().then_some(Self { date, clock_s, pair: fields.len() == 2 })
    }

    fn seconds(self, order: DateOrder) -> Option<f64> {
        let date = match (self.date?, order) {
            (Day::Known(date), _) => date,
            (Day::Open(day, month, year), DateOrder::Dmy)
            | (Day::Open(month, day, year), DateOrder::Mdy) => Date::new(year, month, day).ok()?,
        };
        Some(date.duration_since(Date::constant(2020, 1, 1)).as_secs_f64() + self.clock_s)
    }
}

impl Day {
    fn parse(text: &str) -> Option<Self> {
        const MONTHS: [&str; 12] = [
            "jan", "feb fev", "mar", "apr abr", "may mai", "jun", "jul", "aug ago", "sep set",
            "oct out", "nov", "dec dez",
        ];
        let month_of = |word: &str| {
            let start = word.get(..3)?.to_ascii_lowercase();
            MONTHS.iter().zip(1..).find_map(|(names, month)| {
                names.split(' ').any(|name| name == start).then_some(month)
            })
        };
        let parts = || text.split(|c: char| !c.is_alphanumeric());
        let numbers: Vec<i16> = parts().filter_map(|part| part.parse().ok()).collect();
        let year = |year: i16| if year < 100 { year + 2000 } else { year };
        let small = |number: i16| i8::try_from(number).ok();
        let known = |y: i16, month: i8, day: i16| {
            Date::new(year(y), month, small(day)?).ok().map(Self::Known)
        };
        match (&numbers[..], parts().find_map(month_of)) {
            (&[y, month, day], _) if y > 31 => known(y, small(month)?, day),
            (&[first, second, y], _) => Some(Self::Open(small(first)?, small(second)?, year(y))),
            (&[y, day], Some(month)) if y > 31 => known(y, month, day),
            (&[day, y], Some(month)) => known(y, month, day),
            _ => None,
        }
    }
}
