//! A battery against the loads that it must carry: a rated time, a table of rated loads, a duty cycle.

use serde::Serialize;

use super::{Section, Table, or_dash};
use crate::analysis::battery::cycles::spread;
use crate::events::Channel;
use crate::judging::{Judge, RateAdjusted, Runtime};
use crate::procedure::{Criterion, Load};
use crate::runlog::{Log, LogError};
use crate::state::{RunState, StepRecord};
use crate::text::{duration, elapsed, si};

/// A profile with more rows is one period.
const MAX_PROFILE_PERIODS: usize = 100;
const MAX_ROWS: usize = 24;
/// A bench takes this long to follow a row, and a sample is the mean of the second before it.
const LAG_S: f64 = 1.0;

/// One load of a service test.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Period {
    /// From 1.
    pub step: usize,
    pub start_s: f64,
    pub time_s: f64,
    /// The largest, as a size.
    pub current_a: Option<f64>,
    pub lowest_v: Option<f64>,
    /// The lowest tapped cell or block, from 1, and its lowest voltage.
    pub lowest_cell: Option<u8>,
    pub lowest_cell_v: Option<f64>,
    /// Whether it stayed above the end voltage. None if it has not run to its end.
    pub carried: Option<bool>,
}

pub fn runtime(state: &RunState) -> Option<Runtime> {
    Criterion::Time.limit(state.plan())?;
    Runtime::of(state, &state.subject(Criterion::Time)?.delivery?)
}

pub fn rate_adjusted(state: &RunState) -> Option<RateAdjusted> {
    Criterion::Rate.limit(state.plan())?;
    RateAdjusted::of(state, &state.subject(Criterion::Rate)?.delivery?)
}

/// Of the steps that have ended, or that the end of the run has cut short.
pub fn periods(log: &Log, state: &RunState) -> Result<Vec<Period>, LogError> {
    let judge =
        Criterion::Service.limit(state.plan()).map(|_| Judge::new(state, Criterion::Service));
    let records = judge.iter().flat_map(Judge::candidates);
    let ended: Vec<_> = records
        .filter_map(|(_, record)| {
            Some((record, record.end.as_ref().map(|(end_s, _)| *end_s).or(state.finished_s)?))
        })
        .collect();
    log.remember("periods", ended.last().map_or(-1.0, |(_, end_s)| *end_s), || {
        let mut periods = Vec::new();
        for &(record, end_s) in &ended {
            let starts_s = row_starts_s(state, record, end_s);
            for (row, &start_s) in starts_s.iter().enumerate() {
                let next_s = starts_s.get(row + 1).copied();
                // The sample at a boundary belongs to the load before it.
                let lag_s = if starts_s.len() > 1 { LAG_S } else { 0.0 };
                let seen = log.curve(start_s + lag_s + 1e-3..next_s.unwrap_or(end_s), 1, end_s)?[0];
                let least = |channel| seen.range(channel).map(|(low, _)| (low * 1e6).round() / 1e6);
                let cells = (1..=state.plan().battery.tap_count())
                    .filter_map(|cell| Some((cell, least(Channel::Cell(cell))?)));
                let (lowest_cell, lowest_cell_v) = cells.min_by(|a, b| a.1.total_cmp(&b.1)).unzip();
                periods.push(Period {
                    step: record.index + 1,
                    start_s,
                    time_s: next_s
                        .map_or(state.step_elapsed_s(record) - (start_s - starts_s[0]), |next_s| {
                            next_s - start_s
                        })
                        .max(0.0),
                    current_a: least(Channel::Current).map(f64::abs),
                    lowest_v: least(Channel::Voltage),
                    lowest_cell,
                    lowest_cell_v,
                    carried: next_s
                        .map(|_| true)
                        .or(state.carried(record).map(|(carried, _)| carried)),
                });
            }
        }
        Ok(periods)
    })
}

/// When each load of a step began. After a break, the rows of a profile no longer follow the clock.
fn row_starts_s(state: &RunState, record: &StepRecord, end_s: f64) -> Vec<f64> {
    match state.step(record).action.power().and_then(|power| power.load.as_ref()) {
        Some(Load::Profile(profile))
            if record.interruptions == 0 && profile.rows.len() <= MAX_PROFILE_PERIODS =>
        {
            let rows = profile
                .rows
                .iter()
                .filter(|(from_s, _)| *from_s < record.powered_s - LAG_S || *from_s == 0.0);
            rows.map(|(from_s, _)| end_s - record.powered_s + from_s).collect()
        }
        _ => vec![record.start_s],
    }
}

pub fn runtime_section(runtime: &Runtime) -> Section {
    let (mut section, bound) =
        (Section::new("Time"), if runtime.at_least { "at least " } else { "" });
    section.row(
        "Lasted",
        format!("{bound}{}, of a rated {}", duration(runtime.time_s), duration(runtime.rated_s)),
    );
    if let Some((percent, factor)) = runtime.percent.zip(runtime.time_factor) {
        let start = runtime
            .start_temperature_c
            .map_or(String::new(), |c| format!("; it started at {c:.1} °C"));
        section.row(
            "Adjusted",
            format!("{bound}{percent:.1} %, with a time factor of {factor:.3}{start}"),
        );
    }
    section
}

pub fn rate_section(found: &RateAdjusted) -> Section {
    let mut section = Section::new("Rate-adjusted capacity");
    let factor = found.temperature_factor.map_or("with no temperature".into(), |factor| {
        format!("with a temperature factor of {factor:.3}")
    });
    section.row("Capacity", format!("{}{:.1} %, {factor}", found.bound(), found.percent));
    section.row("Lasted", format!("{} at {}", duration(found.time_s), si(found.load, found.unit)));
    section.row(
        "Rated",
        format!("{} for that time, by the maker's table", si(found.rated_load, found.unit)),
    );
    section
}

pub fn periods_section(periods: &[Period], tap_label: &str) -> Section {
    let mut section = Section::new("Service test");
    let with_volts = periods
        .iter()
        .zip(1..)
        .filter_map(|(period, number): (_, usize)| Some((number, period.lowest_v?)));
    if let Some((number, volts)) = with_volts.min_by(|a, b| a.1.total_cmp(&b.1)) {
        section.row("Lowest", format!("{volts:.3} V, in period {number} of {}", periods.len()));
    }
    let has_taps = periods.iter().any(|period| period.lowest_cell.is_some());
    let rows = spread(periods.len(), MAX_ROWS).map(|place| {
        let period = &periods[place];
        let mut row = vec![
            (place + 1).to_string(),
            elapsed(period.start_s),
            or_dash(period.current_a, |amps| si(amps, "A")),
            duration(period.time_s),
            or_dash(period.lowest_v, |volts| format!("{volts:.3}")),
            period.carried.map_or("-", |carried| if carried { "yes" } else { "no" }).into(),
        ];
        let cell = period
            .lowest_cell
            .zip(period.lowest_cell_v)
            .map(|(cell, volts)| format!("{cell}: {volts:.3} V"));
        row.extend(has_taps.then(|| cell.unwrap_or("-".into())));
        row
    });
    let lowest = format!("Lowest {}", tap_label.to_lowercase());
    let header = ["Period", "Start", "Load", "Lasted", "Lowest V", "Carried", &lowest];
    section.table = Some(Table::new(&header[..6 + usize::from(has_taps)], rows));
    section
}
