//! One cell that holds a duration, a time of day or a date.

use jiff::civil::Date;

use crate::formats::DateOrder;

pub const DAY_S: f64 = 86_400.0;

#[derive(Clone, Copy)]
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
    /// Whether the clock had only two fields. They are read as hours and minutes.
    pub pair: bool,
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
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
        // `Fri Mar 14 21:00:00 2025`
        if after.trim().len() == 4 && after.trim().parse::<u16>().is_ok() && !after.contains('+') {
            let date = Some(Day::parse(&format!("{before}{after}"))?);
            return Some(Self { date, clock_s: hours * 3600.0 + rest_s, pair: false });
        }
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

    pub fn seconds(self, order: DateOrder) -> Option<f64> {
        let date = match (self.date?, order) {
            (Day::Known(date), _) => date,
            (Day::Open(day, month, y), DateOrder::Dmy)
            | (Day::Open(month, day, y), DateOrder::Mdy) => Date::new(year(y), month, day).ok()?,
            (Day::Open(y, month, day), DateOrder::Ymd) => {
                Date::new(year(y.into()), month, day.try_into().ok()?).ok()?
            }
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
