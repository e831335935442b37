//! Times of day and working hours, as people write them. Every instant is in Unix seconds.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};
use serde::{Deserialize, Serialize};

use crate::input::{Flaw, flaw};

pub const DAY_S: f64 = 86_400.0;
const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MAX_TEXT_BYTES: usize = 400;

/// The time zone that a time of day is meant in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Zone(Option<String>);

impl Zone {
    /// By its name, so that a run keeps its zone if it is resumed under another.
    pub fn here() -> Self {
        Self(TimeZone::system().iana_name().map(Into::into))
    }

    pub fn named(name: &str) -> Self {
        Self(Some(name.into()))
    }

    /// When a clock in this zone shows `time`.
    pub fn unix_s(&self, time: jiff::civil::DateTime) -> Option<f64> {
        Some(self.rules().to_timestamp(time).ok()?.as_millisecond() as f64 / 1e3)
    }

    fn rules(&self) -> TimeZone {
        let named = |name: &String| TimeZone::get(name).or_else(|_| TimeZone::posix(name)).ok();
        self.0.as_ref().and_then(named).unwrap_or_else(TimeZone::system)
    }

    /// The first time from `from` on at which the clock shows this many seconds after midnight.
    pub fn next_time_of_day(&self, of_day_s: f64, from: f64) -> f64 {
        let rules = self.rules();
        let mut each =
            (0..3).filter_map(|days| instant(&rules, day(&rules, from, days)?, of_day_s));
        each.find(|at| *at >= from).unwrap_or(from)
    }

    /// When a run is to start.
    pub fn read_start(&self, text: &str, now: f64) -> Result<f64, Flaw> {
        match self.read_time(text, now, Tense::Future)? {
            at if at < now - 60.0 => {
                Err("that time has passed. Give a later one, or start now".into())
            }
            at if at > now + 366.0 * DAY_S => Err("a run can start at most a year ahead".into()),
            at => Ok(at),
        }
    }

    /// `08:00`, `Mon 08:00`, `tomorrow 08:00`, `2026-03-02 08:00`, RFC 3339, `in 2 h` or `2 h ago`.
    pub fn read_time(&self, text: &str, now: f64, tense: Tense) -> Result<f64, Flaw> {
        let (text, rules) = (text.trim(), self.rules());
        let lower = text.to_lowercase();
        let sign = if tense == Tense::Future { 1 } else { -1 };
        let span = || {
            let ahead = lower.strip_prefix("in ").or(lower.strip_prefix('+'));
            let words = ahead.or(lower.ends_with(" ago").then_some(&lower))?;
            let span = SignedDuration::try_from(words.trim().parse::<Span>().ok()?).ok();
            Some(now + span?.as_secs_f64())
        };
        let dated = || {
            let zoned = || {
                rules.to_timestamp(text.contains(':').then(|| text.parse::<DateTime>().ok())??).ok()
            };
            text.parse::<Timestamp>().ok().or_else(zoned).map(unix_s)
        };
        let nearest = || {
            let (word, clock) = lower.rsplit_once(' ').unwrap_or(("", &lower));
            let of_day_s = time_of_day_s(clock)?;
            let on = |days: i64| instant(&rules, day(&rules, now, days)?, of_day_s);
            let weekday = match word.trim() {
                "yesterday" => return on(-1),
                "today" => return on(0),
                "tomorrow" => return on(1),
                "" => None,
                name => Some(weekday(name)?),
            };
            let is_named =
                |days: &i64| weekday.is_none() || day(&rules, now, *days).map(number) == weekday;
            let mut each = (0..=7).map(|days| sign * days).filter(is_named).filter_map(on);
            // The present minute counts both ways.
            each.find(|at| if tense == Tense::Future { *at > now - 60.0 } else { *at <= now })
        };
        let found = (lower == "now").then_some(now).or_else(span).or_else(dated).or_else(nearest);
        let relative = if tense == Tense::Future { "in 2 h" } else { "2 h ago" };
        found.ok_or_else(|| {
            flaw!(
                "write a time such as 08:00, \"Mon 08:00\", \"2026-03-02 08:00\" or \"{relative}\""
            )
        })
    }
}

/// Which way to look for a time that names no date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tense {
    Past,
    Future,
}

/// `08:00` or `8:00:30` as seconds after midnight, up to `24:00`.
pub fn time_of_day_s(text: &str) -> Option<f64> {
    let is_plain = |part: &&str| {
        (1..=2).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit())
    };
    let parts: Option<Vec<u32>> =
        text.split(':').map(|part| Some(part).filter(is_plain)?.parse().ok()).collect();
    let seconds = match parts?[..] {
        [hour, minute @ ..60] => 3600 * hour + 60 * minute,
        [hour, minute @ ..60, second @ ..60] => 3600 * hour + 60 * minute + second,
        _ => return None,
    };
    Some(f64::from(seconds)).filter(|seconds| *seconds <= DAY_S)
}

fn unix_s(time: Timestamp) -> f64 {
    time.as_millisecond() as f64 / 1e3
}

/// The date so many days after that of the instant `at`.
fn day(rules: &TimeZone, at: f64, days: i64) -> Option<Date> {
    let date = rules.to_datetime(Timestamp::from_second(at.floor() as i64).ok()?).date();
    date.checked_add(SignedDuration::from_hours(24 * days)).ok()
}

/// By the clock on the wall, so summer time moves it.
fn instant(rules: &TimeZone, date: Date, of_day_s: f64) -> Option<f64> {
    let civil =
        date.to_datetime(Time::midnight()).checked_add(SignedDuration::from_secs(of_day_s as i64));
    rules.to_timestamp(civil.ok()?).ok().map(unix_s)
}

/// From 0 for Monday.
fn number(date: Date) -> usize {
    date.weekday().to_monday_zero_offset() as usize
}

fn weekday(name: &str) -> Option<usize> {
    DAYS.iter().position(|day| name.len() >= 3 && day.starts_with(name))
}

/// When the operator is there, as in `Mon-Fri 08:00-12:00 13:00-17:00; Sat 09:00-12:00`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hours {
    text: String,
    /// A weekday, and seconds from its midnight, in order. A night shift ends after 24:00.
    shifts: Vec<(usize, f64, f64)>,
}

impl Hours {
    /// Each unbroken time of attendance that ends after `from`, for the next two weeks.
    pub fn windows(&self, zone: &Zone, from: f64) -> Vec<(f64, f64)> {
        let (rules, mut windows) = (zone.rules(), Vec::<(f64, f64)>::new());
        for date in (-1..15).filter_map(|days| day(&rules, from, days)) {
            let own = self.shifts.iter().filter(|(weekday, ..)| *weekday == number(date));
            let on = |of_day_s| instant(&rules, date, of_day_s);
            for (start, end) in own.filter_map(|&(_, start_s, end_s)| on(start_s).zip(on(end_s))) {
                match windows.last_mut().filter(|last| start <= last.1) {
                    Some(last) => last.1 = last.1.max(end),
                    None => windows.push((start, end)),
                }
            }
        }
        windows.retain(|(start, end)| *end > from.max(*start));
        windows
    }
}

impl std::str::FromStr for Hours {
    type Err = Flaw;

    fn from_str(text: &str) -> Result<Self, Flaw> {
        let form = "write hours as in \"Mon-Fri 08:00-17:00\" or \"Mon-Fri 08:00-12:00 13:00-17:00; Sat 09:00-12:00\"";
        if text.len() > MAX_TEXT_BYTES {
            return Err(flaw!("hours take at most {MAX_TEXT_BYTES} bytes; {form}"));
        }
        let lower = text.to_lowercase().replace('–', "-").replace(" - ", "-");
        let (mut shifts, mut days, mut has_times) = (Vec::new(), Vec::new(), false);
        for word in lower.split([' ', ',', ';']).filter(|word| !word.is_empty()) {
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            if let Some((first, last)) = weekday(first).zip(weekday(last)) {
                days.retain(|_| !has_times);
                days.extend((0..=(last + 7 - first) % 7).map(|later| (first + later) % 7));
                has_times = false;
                continue;
            }
            let times =
                time_of_day_s(first).zip(time_of_day_s(last)).filter(|(start, end)| start != end);
            let (start_s, end_s) =
                times.ok_or_else(|| flaw!("`{word}` is no day, and no range of times; {form}"))?;
            let end_s = if end_s < start_s { end_s + DAY_S } else { end_s };
            let named = (0..7).filter(|day| days.is_empty() || days.contains(day));
            shifts.extend(named.map(|day| (day, start_s, end_s)));
            has_times = true;
        }
        if !has_times {
            return Err(flaw!("the last days have no times; {form}"));
        }
        shifts.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        Ok(Self { text: text.trim().into(), shifts })
    }
}

impl TryFrom<String> for Hours {
    type Error = Flaw;

    fn try_from(text: String) -> Result<Self, Flaw> {
        text.parse()
    }
}

impl From<Hours> for String {
    fn from(hours: Hours) -> Self {
        hours.text
    }
}

impl std::fmt::Display for Hours {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Summer time begins on Sunday, 28 March 2027.
    fn berlin() -> Zone {
        Zone::named("CET-1CEST,M3.5.0,M10.5.0/3")
    }

    fn at(text: &str) -> f64 {
        unix_s(text.parse().unwrap())
    }

    #[test]
    fn a_time_is_read_in_its_tense() {
        let friday = at("2027-03-26T09:00:00Z");
        for (text, tense, expected) in [
            ("08:00", Tense::Future, "2027-03-27T07:00:00Z"),
            ("8:00", Tense::Past, "2027-03-26T07:00:00Z"),
            ("11:00", Tense::Past, "2027-03-25T10:00:00Z"),
            ("Mon 08:00", Tense::Future, "2027-03-29T06:00:00Z"),
            ("friday 08:00", Tense::Future, "2027-04-02T06:00:00Z"),
            ("yesterday 17:30", Tense::Past, "2027-03-25T16:30:00Z"),
            ("2027-03-29 08:00", Tense::Future, "2027-03-29T06:00:00Z"),
            ("2027-03-29T08:00:00-03:00", Tense::Future, "2027-03-29T11:00:00Z"),
            ("in 2 h", Tense::Future, "2027-03-26T11:00:00Z"),
            ("90 min ago", Tense::Past, "2027-03-26T07:30:00Z"),
        ] {
            assert_eq!(berlin().read_time(text, friday, tense), Ok(at(expected)), "{text}");
        }
        for text in
            ["", "8", "25:00", "08:60", "M 08:00", "2027-03-29", "in 99999999999999 h", "é:é"]
        {
            assert!(berlin().read_time(text, friday, Tense::Future).is_err(), "{text}");
        }
    }

    #[test]
    fn hours_follow_the_wall_clock_into_summer_time() {
        let first = |text: &str| {
            let windows =
                text.parse::<Hours>().unwrap().windows(&berlin(), at("2027-03-26T17:00:00Z"));
            windows[0]
        };
        assert_eq!(
            first("Mon-Fri 08:00-17:00"),
            (at("2027-03-29T06:00:00Z"), at("2027-03-29T15:00:00Z"))
        );
        assert_eq!(
            first("Sat 22:00-06:00"),
            (at("2027-03-27T21:00:00Z"), at("2027-03-28T04:00:00Z"))
        );
        assert_eq!(
            first("Mon,Wed 8:00-9:00; Sat-Sun 00:00-24:00"),
            (at("2027-03-26T23:00:00Z"), at("2027-03-28T22:00:00Z"))
        );
        for text in ["", "Mon-Fri", "Mon 08:00", "Mon 8-17", "08:00-17:00 Sat", "Mon 08:00-08:00"] {
            assert!(text.parse::<Hours>().is_err(), "{text}");
        }
    }
}
