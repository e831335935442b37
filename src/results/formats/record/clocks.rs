//! A record's clocks: which one gives the time, and whether the others agree with it.

use super::{Record, TIME_UNITS, is_near, sensors};
use crate::analysis::statistics::median;
use crate::calendar::Zone;
use crate::formats::table::Table;
use crate::formats::table::names::Quantity::{self, Date, StepTime, Time, Timestamp};
use crate::formats::table::time::Times;
use crate::formats::table::unit::Dimension;
use crate::formats::table::{civil, list_lines};
use crate::formats::{ReadOptions, Result};
use crate::text::duration;

/// The years 2001 to 2096.
const UNIX_TIMES_S: std::ops::Range<f64> = 1e9..4e9;

/// The dates and times of day beside a record's own time.
struct WallClock<'a> {
    title: &'a str,
    seconds: Vec<f64>,
    is_dated: bool,
    /// A second, or a minute where a spreadsheet has dropped the seconds.
    resolution_s: f64,
}

/// Each row's time, and its time within its step if the table has that.
pub fn read(
    table: &Table,
    options: &ReadOptions,
    record: &mut Record,
) -> Result<(Times, Vec<f64>)> {
    let warnings = &mut record.warnings;
    let has_own = table.surely_has(Time) || table.has(StepTime);
    let wall = [Timestamp, Date].into_iter().filter(|_| has_own).find_map(|quantity| {
        let Times { mut seconds, is_dated, .. } = table.wall_clock(quantity, options)?;
        sensors::mend_stray_times(&mut seconds, false);
        let in_minutes = seconds.iter().all(|time| time.is_nan() || time % 60.0 == 0.0);
        let resolution_s = if in_minutes { 60.0 } else { 1.0 };
        Some(WallClock { title: table.title(quantity), seconds, is_dated, resolution_s })
    });
    let quantity = match () {
        _ if table.surely_has(Time) => Time,
        _ if wall.is_some() => StepTime,
        _ => [Timestamp, StepTime, Time].into_iter().find(|&q| table.has(q)).unwrap_or(Date),
    };
    let mut times = table.times(quantity, options, warnings)?;
    let title = table.title(quantity);
    record.time_title = title.into();
    let strays =
        sensors::mend_stray_times(&mut times.seconds, quantity == StepTime || wall.is_some());
    if !strays.is_empty() {
        let lines = list_lines(&Vec::from_iter(strays.iter().map(|row| table.lines[*row])));
        warnings.push(format!("{lines}: a stray time in `{title}` is far from those beside it, and is put between them"));
    }
    if let Some(row) = (quantity == Time && !times.is_dated && !times.seconds.is_sorted())
        .then(|| unwrapped(&mut times.seconds))
        .flatten()
    {
        warnings.push(format!(
            "line {}: the clock `{title}` has wrapped around at its limit, and is counted on",
            table.lines[row]
        ));
    }
    let dated = wall
        .as_ref()
        .filter(|wall| wall.is_dated)
        .map(|wall| &wall.seconds)
        .or(times.is_dated.then_some(&times.seconds));
    let is_in_utc =
        [quantity, Timestamp, Date].into_iter().any(|quantity| table.is_in_utc(quantity));
    let zone = if is_in_utc { Zone::named("UTC0") } else { Zone::here() };
    let started = dated.and_then(|seconds| zone.unix_s(civil(first_s(seconds)?)?));
    let counted = wall.as_ref().map_or(&times.seconds, |wall| &wall.seconds);
    let since_1970 = first_s(counted).filter(|first_s| UNIX_TIMES_S.contains(first_s));
    record.started_unix_s = record.started_unix_s.or(started).or(since_1970);
    if let Some(wall) = &wall {
        let is_given = options.unit_of(Dimension::Time).is_some();
        wall.check_unit(&mut times, title, is_given, warnings);
    }
    let restarts = |row: usize| {
        let goes_on = |wall: &WallClock| wall.seconds[row] >= wall.seconds[row - 1];
        times.seconds[row] < 0.5 * times.seconds[row - 1]
            && wall.as_ref().map_or(quantity == StepTime, goes_on)
    };
    if (wall.is_some() || quantity == StepTime) && (1..times.seconds.len()).any(restarts) {
        match &wall {
            Some(_) if quantity == StepTime => {}
            Some(wall) => warnings.push(format!(
                "`{title}` starts again with each step, so the steps are joined by `{}`",
                wall.title
            )),
            None => warnings.push(format!(
                "`{title}` starts again with each step, and the steps are taken to follow each other without a pause"
            )),
        }
        let seconds = joined(&times.seconds, wall.as_ref());
        return Ok((Times { seconds, assumed: times.assumed, is_dated: false }, times.seconds));
    }
    if let Some(wall) = &wall {
        wall.check_length(&times.seconds, title, warnings);
    }
    let step_times_s = step_times(table, quantity, &times.seconds, options).unwrap_or_default();
    Ok((times, step_times_s))
}

/// The earlier of the two ends, since the newest row may come first.
fn first_s(seconds: &[f64]) -> Option<f64> {
    let mut known = seconds.iter().copied().filter(|time_s| !time_s.is_nan());
    [known.next(), known.next_back()].into_iter().flatten().reduce(f64::min)
}

/// Only if that leaves a clock that never goes back.
fn unwrapped(seconds: &mut Vec<f64>) -> Option<usize> {
    let mut tried = seconds.clone();
    let row = sensors::unwrap(&mut tried, 0.005).filter(|_| tried.is_sorted())?;
    *seconds = tried;
    Some(row)
}

impl WallClock<'_> {
    /// How far `own` and this clock each advance, between the rows where both move the same way.
    fn steps(&self, own: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        let pairs = own.windows(2).zip(self.seconds.windows(2));
        let steps = pairs.map(|(own, wall)| (own[1] - own[0], wall[1] - wall[0]));
        steps.filter(|(own, wall)| own * wall >= 0.0 && (*own >= 0.0 || *wall < 0.0))
    }

    /// Corrects the unit of `times`, unless the user has given it.
    fn check_unit(
        &self,
        times: &mut Times,
        title: &str,
        is_given: bool,
        warnings: &mut Vec<String>,
    ) {
        // The median of many stretches is unmoved by a pause of the test.
        let (mut ratios, mut own_s, mut wall_s) = (Vec::new(), 0.0, 0.0);
        for (own, wall) in self.steps(&times.seconds) {
            (own_s, wall_s) = (own_s + own.abs(), wall_s + wall.abs());
            if wall_s >= 40.0 * self.resolution_s && own_s > 0.0 {
                ratios.push(wall_s / own_s);
                (own_s, wall_s) = (0.0, 0.0);
            }
        }
        let Some(ratio) = median(ratios) else { return };
        let slips = TIME_UNITS.iter().map(|unit| unit.0).chain([1e3, 1.0 / 60.0, 1.0 / 3600.0]);
        let Some(factor) = slips.into_iter().find(|&factor| is_near(ratio, factor)) else { return };
        if factor != 1.0 && !is_given {
            times.seconds.iter_mut().for_each(|time| *time *= factor);
            let name = TIME_UNITS.iter().find(|unit| unit.0 == factor && times.assumed);
            let finding = match name {
                Some((_, name)) => {
                    format!("has no unit, and `{}` shows that it counts {name}", self.title)
                }
                None if factor < 1.0 => format!(
                    "runs {:.0} times as fast as `{}`, so its unit is wrong",
                    1.0 / factor,
                    self.title
                ),
                None => format!(
                    "runs {factor:.0} times as slowly as `{}`, so its unit is wrong",
                    self.title
                ),
            };
            warnings.push(format!("`{title}` {finding}; the pace of `{}` is used", self.title));
        }
        times.assumed = false;
    }

    fn check_length(&self, own: &[f64], title: &str, warnings: &mut Vec<String>) {
        let add = |sum: (f64, f64), step: (f64, f64)| (sum.0 + step.0.abs(), sum.1 + step.1.abs());
        let (own_s, wall_s) = self.steps(own).fold((0.0, 0.0), add);
        if (own_s - wall_s).abs() > 0.01 * wall_s + 5.0 * self.resolution_s {
            warnings.push(format!(
                "`{title}` covers {} and `{}` covers {}, as when a test is paused or a clock is set; `{title}` is used",
                duration(own_s),
                self.title,
                duration(wall_s)
            ));
        }
    }
}

/// The time from the start of the record, given a clock that starts again with each step.
fn joined(step_times_s: &[f64], wall: Option<&WallClock>) -> Vec<f64> {
    let (mut total_s, mut pace_s, mut last) = (0.0, 0.0f64, None);
    let advance = |(row, &own_s): (usize, &f64)| {
        if own_s.is_nan() {
            return own_s;
        }
        let Some(before) = last.replace(row) else { return total_s };
        let step_s = own_s - step_times_s[before];
        let (wall_s, slack_s) = wall.map_or((f64::NAN, 0.0), |w| {
            (w.seconds[row] - w.seconds[before], 2.0 * w.resolution_s)
        });
        // After a short step, the next one's first time may be the larger.
        let restarts =
            step_s < 0.0 || wall_s - step_s > slack_s && (wall_s - own_s).abs() <= slack_s;
        total_s += match restarts {
            // The last step went on for a part of its pace after its last row.
            true if (slack_s..=slack_s + pace_s).contains(&(wall_s - own_s)) => wall_s,
            true => own_s,
            false => {
                pace_s = step_s;
                step_s
            }
        };
        total_s
    };
    step_times_s.iter().enumerate().map(advance).collect()
}

/// The column of step times, in the unit that makes it keep pace with `times_s`.
fn step_times(
    table: &Table,
    used: Quantity,
    times_s: &[f64],
    options: &ReadOptions,
) -> Option<Vec<f64>> {
    if used == StepTime || !table.has(StepTime) {
        return None;
    }
    let mut own = table.times(StepTime, options, &mut Vec::new()).ok()?.seconds;
    let ratios = own.windows(2).zip(times_s.windows(2)).map(|(o, t)| (t[1] - t[0]) / (o[1] - o[0]));
    let ratio = median(ratios.filter(|ratio| ratio.is_finite() && *ratio > 0.0).take(1000))?;
    let (factor, _) = TIME_UNITS.into_iter().find(|unit| is_near(ratio, unit.0))?;
    own.iter_mut().for_each(|time| *time *= factor);
    Some(own)
}
