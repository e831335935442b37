//! One cell that holds a duration, a time of day or a date.

use jiff::civil::Date;

use crate::DateOrder;

pub const DAY_S: f64 = 86_400.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Day {
    Known(Date),
    /// Three numbers as written, in an order that the whole column must show.
    Open(i8, i8, i16),
}

#[derive(Clone, Copy)]
pub struct Stamp {
    pub date: Option<Day>,
    /// In UTC if the cell gave its offset.
    pub clock_s: f64,
    pub fields: Fields,
}

/// How a clock was written. Two fields are read as hours and minutes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fields {
    Two,
    TwoWithFraction,
    Three,
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        Self::parse_after(cell, &mut None)
    }

    /// `last_date` remembers a date and its text from row to row, since dates are slow to read.
    pub fn parse_after<'a>(cell: &'a str, last_date: &mut Option<(&'a str, Day)>) -> Option<Self> {
        let mut day = |text: &'a str| {
            if last_date.is_none_or(|last| last.0 != text) {
                *last_date = Some((text, Day::parse(text)?));
            }
            last_date.map(|last| last.1)
        };
        // Spreadsheets keep a time as text with '0:00:01 or ="0:00:01". Maccor may open with a colon.
        let cell = cell.trim_start_matches(['\'', '=', '"', ':', ' ']).trim_end_matches('"');
        let bytes = cell.as_bytes();
        let Some(colon) = bytes.iter().position(|&byte| byte == b':') else {
            return Some(Self { date: Some(day(cell)?), clock_s: 0.0, fields: Fields::Three });
        };
        let start = bytes[..colon].iter().rposition(|b| !b.is_ascii_digit()).map_or(0, |at| at + 1);
        let length =
            bytes[start..].iter().take_while(|b| matches!(b, b'0'..=b':' | b'.' | b',')).count();
        let (before, clock, after) =
            (&cell[..start], &cell[start..][..length], &cell[start + length..]);
        let (mut hours, rest_s, fields) = read_clock(clock)?;
        let after = after.trim_ascii();
        // `Fri Mar 14 21:00:00 2025`
        if after.len() == 4 && after.bytes().all(|byte| byte.is_ascii_digit()) {
            let date = Some(Day::parse(&format!("{before} {after}"))?);
            return Some(Self { date, clock_s: hours * 3600.0 + rest_s, fields });
        }
        if !after.is_empty() {
            hours = with_suffix(hours, after)?;
        }
        // Before the clock stands nothing, a count of days, or a date.
        let before = before.trim_end_matches(['T', 't', ' ', ',', '_']);
        let days =
            before.trim_end_matches(|c: char| c.is_alphabetic() || matches!(c, '.' | ' ' | '-'));
        let (date, days) = match days.parse::<u16>() {
            _ if before.is_empty() => (None, 0),
            Ok(days) => (None, days),
            Err(_) => (Some(day(before)?), 0),
        };
        let clock_s = f64::from(days) * DAY_S + hours * 3600.0 + rest_s;
        clock_s.is_finite().then_some(Self { date, clock_s, fields })
    }
}

/// The hours, and the seconds beyond them.
fn read_clock(clock: &str) -> Option<(f64, f64, Fields)> {
    let (mut values, mut count, mut last) = ([0.0; 4], 0, "");
    for field in clock.split(':') {
        *values.get_mut(count)? = match *field.as_bytes() {
            [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => {
                f64::from(10 * (tens - b'0') + (ones - b'0'))
            }
            _ if field.contains(',') => field.replace(',', ".").parse().ok()?,
            _ => field.parse().ok()?,
        };
        (count, last) = (count + 1, field);
    }
    let has_fraction = || last.contains(['.', ',']);
    let (hours, minutes, seconds, fields) = match values[..count] {
        [hours, minutes] if has_fraction() => (hours, minutes, 0.0, Fields::TwoWithFraction),
        [hours, minutes] => (hours, minutes, 0.0, Fields::Two),
        [hours, minutes, seconds] => (hours, minutes, seconds, Fields::Three),
        // Three last digits are milliseconds. Otherwise the first field counts days.
        [hours, minutes, seconds, milli] if last.len() == 3 && !has_fraction() => {
            (hours, minutes, seconds + milli / 1e3, Fields::Three)
        }
        [days, hours, minutes, seconds] if hours < 24.0 => {
            (24.0 * days + hours, minutes, seconds, Fields::Three)
        }
        _ => return None,
    };
    (minutes < 60.0 && seconds <= 61.0).then_some((hours, 60.0 * minutes + seconds, fields))
}

/// The hours from midnight, given a suffix such as `PM`, `Z` or `+01:00`.
fn with_suffix(hours: f64, suffix: &str) -> Option<f64> {
    let suffix = suffix.to_ascii_lowercase().replace('.', "");
    match suffix.trim_start_matches("utc").trim_start_matches("gmt") {
        "" | "z" => Some(hours),
        "am" => Some(hours % 12.0),
        "pm" => Some(hours % 12.0 + 12.0),
        offset if offset.starts_with(['+', '-']) => {
            let number: f64 = offset.replace(':', "").parse().ok()?;
            let with_minutes = (number / 100.0).trunc() + number % 100.0 / 60.0;
            Some(hours - if offset.len() <= 3 { number } else { with_minutes })
        }
        _ => None,
    }
}

impl Day {
    /// At its start. `None` if there is no such date in this order.
    pub fn seconds(self, order: DateOrder) -> Option<f64> {
        let date = match (self, order) {
            (Self::Known(date), _) => date,
            (Self::Open(day, month, y), DateOrder::Dmy)
            | (Self::Open(month, day, y), DateOrder::Mdy) => Date::new(year(y), month, day).ok()?,
            (Self::Open(y, month, day), DateOrder::Ymd) => {
                Date::new(year(y.into()), month, day.try_into().ok()?).ok()?
            }
        };
        Some(date.duration_since(Date::constant(2020, 1, 1)).as_secs_f64())
    }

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
        let small = |number: i16| i8::try_from(number).ok();
        let known = |y: i16, month: i8, day: i16| {
            Date::new(year(y), month, small(day)?).ok().map(Self::Known)
        };
        match (&numbers[..], parts().find_map(month_of)) {
            (&[y, month, day], _) if y > 31 => known(y, small(month)?, day),
            (&[first, second, y], _) => Some(Self::Open(small(first)?, small(second)?, y)),
            (&[y, day], Some(month)) if y > 31 => known(y, month, day),
            (&[day, y], Some(month)) => known(y, month, day),
            _ => None,
        }
    }
}

fn year(written: i16) -> i16 {
    if written < 100 { written + 2000 } else { written }
}

/// The usual spelling of a date such as `20250314` or `20250314210000`.
pub fn from_compact_date(cell: &str) -> Option<String> {
    // Only the clock may stand apart: `20-03-2025` is no date in 2003.
    let (date, clock) = cell.split_at_checked(8)?;
    if !date.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = format!("{date}{}", clock.trim_start_matches(['T', '_', ' ', '-']));
    let is_date =
        matches!(digits.len(), 8 | 14) && digits.bytes().all(|byte| byte.is_ascii_digit());
    let part = |at: usize| digits.get(at..at + 2).unwrap_or("00");
    (is_date && matches!(part(0), "19" | "20")).then(|| {
        format!(
            "{}{}-{}-{} {}:{}:{}",
            part(0),
            part(2),
            part(4),
            part(6),
            part(8),
            part(10),
            part(12)
        )
    })
}

/// The usual spelling of a time such as `210000`, whose leading zeros a spreadsheet may have dropped.
pub fn from_compact_clock(cell: &str) -> Option<String> {
    let number: u32 = cell.parse().ok().filter(|number| *number < 240_000)?;
    Some(format!("{}:{}:{}", number / 10_000, number / 100 % 100, number % 100))
}

/// The usual spelling of `1h30`, as it is written in Portuguese.
pub fn from_hours(cell: &str) -> Option<String> {
    let (hours, minutes) = cell.trim_end_matches("min").split_once('h')?;
    let minutes: u8 = if minutes.is_empty() { 0 } else { minutes.trim().parse().ok()? };
    Some(format!("{}:{minutes}:00", hours.trim().parse::<u16>().ok()?))
}
