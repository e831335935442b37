//! A whole column of dates, times of day or durations, and the seconds that it stands for.

use super::stamp::{DAY_S, Day, Fields, Stamp};
use crate::analysis::statistics::{median, range};
use crate::{DateOrder, Result, refuse};

#[derive(Default)]
pub struct Stamps {
    /// For each row; NaN where the cell is empty.
    clocks_s: Vec<f64>,
    fields: Vec<Fields>,
    /// Each date, and the row from which it holds. A date may be written only where it changes.
    dates: Vec<(usize, Day)>,
}

impl Stamps {
    pub fn push(&mut self, stamp: Option<Stamp>) {
        if let Some(date) = stamp.and_then(|stamp| stamp.date)
            && self.dates.last().is_none_or(|last| last.1 != date)
        {
            self.dates.push((self.clocks_s.len(), date));
        }
        self.clocks_s.push(stamp.map_or(f64::NAN, |stamp| stamp.clock_s));
        self.fields.push(stamp.map_or(Fields::Two, |stamp| stamp.fields));
    }

    pub fn is_dated(&self) -> bool {
        !self.dates.is_empty()
    }

    pub fn has_time_of_day(&self) -> bool {
        self.clocks_s.iter().any(|&clock_s| clock_s > 0.0)
    }

    fn usual_step_s(&self) -> f64 {
        let steps = self.clocks_s.windows(2).map(|pair| pair[1] - pair[0]);
        median(steps.filter(|step| !step.is_nan()).take(10_000)).unwrap_or(0.0)
    }

    /// Takes the dates of another column, unless these times are elapsed ones. They are if the
    /// other column has its own time of day, or if they run on through a change of date.
    pub fn join(&mut self, other: Self) {
        let usual_s = self.usual_step_s();
        let runs_on = |&(row, _): &(usize, Day)| {
            let step_s = self.clocks_s[row] - self.clocks_s[row - 1];
            step_s > 0.0 && step_s <= 3.0 * usual_s
        };
        let changes = other.dates.get(1..).unwrap_or_default();
        let is_elapsed = other.has_time_of_day()
            || self.clocks_s.iter().any(|&clock_s| clock_s > DAY_S + 1.0)
            || (3 * changes.len() < self.clocks_s.len() && changes.iter().any(runs_on));
        if !is_elapsed {
            self.dates = other.dates;
        }
    }

    /// For each date, the rows that it holds for and the seconds at its start; or else the row
    /// whose date does not exist in this order.
    fn days(&self, order: DateOrder) -> std::result::Result<Vec<(usize, usize, f64)>, usize> {
        let ends = self.dates.iter().skip(1).map(|next| next.0).chain([self.clocks_s.len()]);
        let day = |(&(row, date), end): (&(usize, Day), usize)| {
            Ok((row, end, date.seconds(order).ok_or(row)?))
        };
        self.dates.iter().zip(ends).map(day).collect()
    }

    /// Of the orders that give valid dates, uses the one in which the record does not leap by
    /// weeks. Fails with the row of an invalid date, or with `None` if the order stays open.
    pub fn dated(
        mut self,
        stated: Option<DateOrder>,
        warnings: &mut Vec<String>,
    ) -> std::result::Result<Vec<f64>, Option<usize>> {
        if let Some(row) = self.clocks_s[..self.dates[0].0].iter().position(|clock| !clock.is_nan())
        {
            return Err(Some(row));
        }
        let orders = [(DateOrder::Dmy, "day"), (DateOrder::Mdy, "month"), (DateOrder::Ymd, "year")];
        let (mut valid, mut furthest) = (Vec::new(), 0);
        for (order, first) in orders.into_iter().filter(|o| stated.is_none_or(|s| s == o.0)) {
            match self.days(order) {
                Ok(days) => {
                    let (from_s, to_s) = range(days.iter().map(|day| day.2)).unwrap_or_default();
                    valid.push((to_s - from_s, days, first));
                }
                Err(row) => furthest = furthest.max(row),
            }
        }
        valid.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (span_s, days, first) = valid.first().ok_or(Some(furthest))?;
        if valid.iter().any(|other| other.0 > *span_s) {
            if *span_s > 14.0 * DAY_S {
                return Err(None);
            }
            warnings.push(format!("dates are read with the {first} first, since otherwise the record leaps by weeks; --date-order overrides this"));
        }
        for &(start, end, day_s) in days {
            self.clocks_s[start..end].iter_mut().for_each(|clock_s| *clock_s += day_s);
        }
        undo_summer_time(&mut self.clocks_s, warnings);
        Ok(self.clocks_s)
    }

    /// Durations, or, if they `may_wrap`, times of day that start again at midnight.
    pub fn undated(
        mut self,
        unit_s: Option<f64>,
        may_wrap: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let in_pairs = !self.fields.contains(&Fields::Three);
        let pair_scale = match unit_s {
            // A player's style, as in 59:59 and then 1:00:00, or a spreadsheet's, as in 59:59.5.
            _ if !in_pairs || self.fields.contains(&Fields::TwoWithFraction) => 1.0 / 60.0,
            Some(3600.0) => 1.0,
            Some(_) => 1.0 / 60.0,
            None => {
                return refuse(
                    "times such as 12:30 could be hours and minutes, or minutes and seconds; say which with --unit h or --unit min",
                );
            }
        };
        let period = if in_pairs && pair_scale < 1.0 { 3600.0 } else { DAY_S };
        let is_newest_first = self.usual_step_s() < 0.0;
        let (mut last, mut turns, mut has_wrapped) = (f64::NAN, 0.0, false);
        for (clock_s, fields) in self.clocks_s.iter_mut().zip(self.fields) {
            let time = *clock_s * if fields == Fields::Three { 1.0 } else { pair_scale };
            if may_wrap
                && last < period
                && (time - last).abs() > 0.9 * period
                && (time < last || turns > 0.0 || is_newest_first)
            {
                (turns, has_wrapped) = (turns + (last - time).signum(), true);
            }
            last = if time.is_nan() { last } else { time };
            *clock_s = time + turns * period;
        }
        if has_wrapped {
            warnings.push(
                "the times have no date, and are taken to run on where the clock starts again"
                    .into(),
            );
        }
        Ok(self.clocks_s)
    }
}

/// A dated time on the calendar, in no zone.
pub fn civil(dated_s: f64) -> Option<jiff::civil::DateTime> {
    let since = jiff::SignedDuration::try_from_secs_f64(dated_s).ok()?;
    jiff::civil::date(2020, 1, 1).at(0, 0, 0, 0).checked_add(since).ok()
}

/// Takes out each leap of just an hour in one of those weekend nights in which clocks are changed.
fn undo_summer_time(times_s: &mut [f64], warnings: &mut Vec<String>) {
    let (mut shift_s, mut last_s, mut pace_s) = (0.0, f64::NAN, f64::NAN);
    for time_s in times_s.iter_mut().filter(|time_s| !time_s.is_nan()) {
        let (step_s, before_s) = (*time_s - last_s, std::mem::replace(&mut last_s, *time_s));
        if step_s != 0.0 {
            let leap_s = 3600f64.copysign(step_s - pace_s);
            let is_hour = (step_s - leap_s - pace_s).abs()
                <= (0.25 * pace_s.abs()).clamp(2.0, 900.0).max(pace_s.abs().min(60.0));
            // The first whole hour after the last row is the one at which the clock is set.
            let set_at = is_hour
                .then(|| civil((before_s.min(*time_s - leap_s) / 3600.0).floor() * 3600.0 + 3600.0))
                .flatten();
            let is_night = |at: &jiff::civil::DateTime| {
                at.weekday() == jiff::civil::Weekday::Sunday
                    && at.hour() <= 4
                    && [2, 3, 4, 9, 10, 11].contains(&at.month())
            };
            match set_at.filter(is_night) {
                Some(at) => {
                    let (way, change) = if leap_s * pace_s > 0.0 {
                        ("forward", "begins")
                    } else {
                        ("back", "ends")
                    };
                    warnings.push(format!("on {} the clock goes {way} an hour, as when summer time {change}; that leap is taken out", at.date()));
                    shift_s -= leap_s;
                }
                None => pace_s = step_s,
            }
        }
        *time_s += shift_s;
    }
}

/// From a line such as `Test Date, 2025/02/13 11:12:12 AM` above the table, unless its order is open.
pub fn stated_start(
    text: &str,
    table_line: usize,
    order: Option<DateOrder>,
) -> Option<jiff::civil::DateTime> {
    const LABELS: [&str; 8] = [
        "testdate",
        "dateoftest",
        "starttime",
        "startdate",
        "started",
        "startoftest",
        "acquisitionstartedon",
        "date",
    ];
    text.lines().take(table_line.saturating_sub(1).min(200)).find_map(|line| {
        let (label, rest) = line.split_at(line.find(|c: char| c.is_ascii_digit())?);
        LABELS.contains(&super::names::key(label).trim_matches('\'')).then_some(())?;
        let stamp = Stamp::parse(rest.trim_end_matches([',', ';', '"', '\t', ' ']))?;
        let orders = [DateOrder::Dmy, DateOrder::Mdy]
            .into_iter()
            .filter(|one| order.is_none_or(|given| given == *one));
        let (first_s, last_s) = range(orders.filter_map(|order| stamp.date?.seconds(order)))?;
        civil(first_s + if stamp.clock_s.is_nan() { 0.0 } else { stamp.clock_s })
            .filter(|_| first_s == last_s)
    })
}
