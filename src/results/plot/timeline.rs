//! A run's channels against time.

use std::ops::Range;

use super::{Axis, AxisKind, Chart, GAP, Hue, Stroke};
use crate::events::Channel;
use crate::runlog::{Envelope, Log, LogError};
use crate::state::RunState;

/// The channels that share one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Cells,
    Cell(u8),
    Current,
    Temperature,
    Voltage,
    Charge,
    CadmiumPositive,
    CadmiumNegative,
}

impl Pane {
    /// Those that this run measures, the most telling first.
    pub fn of(state: &RunState) -> Vec<Self> {
        use Pane::*;
        let has_taps = !Cells.channels(state).is_empty();
        let (first, fourth) = if has_taps { (Cells, Voltage) } else { (Voltage, Cells) };
        [first, Current, Temperature, fourth, Charge, CadmiumPositive, CadmiumNegative]
            .into_iter()
            .filter(|pane| !pane.channels(state).is_empty())
            .collect()
    }

    /// Those, and then each cell by itself.
    pub fn each(state: &RunState) -> Vec<Self> {
        let cells = state.sample.iter().flat_map(|sample| sample.each_cell());
        Self::of(state).into_iter().chain(cells.map(|(cell, _)| Self::Cell(cell))).collect()
    }

    pub fn channels(self, state: &RunState) -> Vec<Channel> {
        let sample = state.sample.unwrap_or_default();
        let channel = match self {
            Self::Cells => {
                return super::cells::with_curves(state).into_iter().map(Channel::Cell).collect();
            }
            Self::Cell(cell) => Channel::Cell(cell),
            Self::Current => Channel::Current,
            Self::Temperature => Channel::Temperature,
            Self::Voltage => Channel::Voltage,
            Self::Charge => Channel::Charge,
            Self::CadmiumPositive => Channel::CadmiumPositive,
            Self::CadmiumNegative => Channel::CadmiumNegative,
        };
        sample.value(channel).map(|_| channel).into_iter().collect()
    }

    fn limits(self, state: &RunState) -> Vec<f64> {
        let (limits, battery) = (&state.plan().limits, &state.plan().battery);
        let across = |cells: u8| {
            [limits.min_cell_v, limits.max_cell_v].map(|volts| f64::from(cells) * volts).into()
        };
        match self {
            Self::Cells | Self::Cell(_) => across(battery.cells_per_tap()),
            Self::Voltage => across(battery.cells),
            Self::Current => vec![-limits.max_discharge_a, limits.max_charge_a],
            Self::Temperature => limits.max_temperature_c.into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// `buckets` split `span_s` evenly.
    pub fn chart(self, state: &RunState, span_s: &Range<f64>, buckets: &[Envelope]) -> Chart {
        let channels = self.channels(state);
        let first =
            Quantity::among(state, &[], channels.first().copied().unwrap_or(Channel::Voltage));
        let name = &if self == Self::Cells {
            format!("{}s", state.plan().battery.tap_label())
        } else {
            first.name
        };
        let x = Axis::new("Run time", "", AxisKind::RunTime).between(span_s.start, span_s.end);
        let mut chart = Chart::new(name, x, Axis::plain(name, first.unit).spanning(first.noise));
        add_channels(&mut chart, state, self, |channel| trace(state, span_s, buckets, channel));
        chart.limits = self.limits(state);
        let timed = state.steps.iter().filter(|record| state.step(record).action.takes_time());
        chart.boundaries = (timed.filter(|record| span_s.contains(&record.start_s)))
            .map(|record| (record.start_s, (record.index + 1).to_string()))
            .collect();
        chart
    }
}

/// A line for each channel of `pane`. The cell that limits the battery is on top.
pub(super) fn add_channels(
    chart: &mut Chart,
    state: &RunState,
    pane: Pane,
    points: impl Fn(Channel) -> Vec<(f64, f64)>,
) {
    let (channels, limiting) =
        (pane.channels(state), super::cells::limiting(state).map(Channel::Cell));
    if pane == Pane::Cells
        && chart.series.is_empty()
        && state.sample.as_ref().is_some_and(super::cells::is_long)
    {
        chart.notes.push(format!("Only the {} weakest have a curve", channels.len()));
    }
    let mut order = channels.clone();
    order.sort_by_key(|channel| Some(*channel) == limiting);
    for channel in order {
        let Quantity { name, hue, .. } = Quantity::among(state, &channels, channel);
        let name = if pane == Pane::Cells { name.to_lowercase() } else { String::new() };
        chart.add(name, hue, Stroke::Line, points(channel));
    }
}

/// A chart of each of `panes` from the start to the end.
pub fn whole(log: &Log, panes: &[Pane]) -> Result<Vec<Chart>, LogError> {
    const BUCKETS: usize = 800;
    let span_s = 0.0..log.state().duration_s().max(1.0);
    let buckets = log.curve(span_s.clone(), BUCKETS, f64::MAX)?;
    Ok(panes.iter().map(|pane| pane.chart(log.state(), &span_s, &buckets)).collect())
}

/// How a channel is named and shown.
pub struct Quantity {
    pub name: String,
    pub unit: &'static str,
    pub hue: Hue,
    /// A change smaller than this is not worth a whole axis.
    pub noise: f64,
    decimals: usize,
    signed: bool,
}

impl Quantity {
    pub fn of(channel: Channel) -> Self {
        #[deny(clippy::wildcard_enum_match_arm)]
        let (name, unit, hue, noise, decimals, signed) = match channel {
            Channel::Cell(cell) => {
                let hue = usize::from(cell).saturating_sub(1);
                (format!("Cell {cell}"), "V", hue, 0.01, 3, false)
            }
            Channel::Voltage => ("Voltage".into(), "V", 0, 0.02, 3, false),
            Channel::Current => ("Current".into(), "A", 3, 0.5, 2, true),
            Channel::Charge => ("Charge".into(), "Ah", 4, 0.001, 3, true),
            Channel::Temperature => ("Temperature".into(), "°C", 5, 2.0, 1, false),
            Channel::CadmiumPositive => ("Cd(+)".into(), "V", 1, 0.01, 3, false),
            Channel::CadmiumNegative => ("Cd(−)".into(), "V", 0, 0.01, 3, true),
            other => (format!("{other:?}"), "", 0, 0.01, 3, true),
        };
        Self { name, unit, hue: Hue::Nth(hue), noise, decimals, signed }
    }

    /// Cells that share a chart take their colours in turn, since a string has more cells than colours.
    pub fn among(state: &RunState, channels: &[Channel], channel: Channel) -> Self {
        let place =
            channels.iter().position(|other| *other == channel).filter(|_| channels.len() > 1);
        let own = Self::of(channel);
        let name = own.name.replace("Cell", state.plan().battery.tap_label());
        Self { hue: place.map_or(own.hue, Hue::Nth), name, ..own }
    }

    pub fn number(&self, value: f64) -> String {
        let digits = format!("{:.*}", self.decimals, value.abs());
        match digits.contains(|digit| ('1'..='9').contains(&digit)) {
            true if value < 0.0 => format!("-{digits}"),
            true if self.signed => format!("+{digits}"),
            _ => digits,
        }
    }

    pub fn show(&self, value: f64) -> String {
        format!("{} {}", self.number(value), self.unit)
    }
}

/// A line through both extremes of every bucket, broken where nothing was measured.
pub fn trace(
    state: &RunState,
    span_s: &Range<f64>,
    buckets: &[Envelope],
    channel: Channel,
) -> Vec<(f64, f64)> {
    let bucket_s = (span_s.end - span_s.start) / buckets.len() as f64;
    let hole_s = state.hole_s();
    let mut points: Vec<(f64, f64)> = Vec::new();
    for (place, bucket) in buckets.iter().enumerate() {
        let Some((low, high)) = bucket.range(channel) else { continue };
        let time_s = span_s.start + (place as f64 + 0.5) * bucket_s;
        let (last_s, last) = points.last().copied().unwrap_or((time_s, low));
        if time_s - last_s > hole_s.max(0.5 * bucket_s) + bucket_s {
            points.push(GAP);
        }
        let is_rising = last - low <= high - last;
        points.extend(if is_rising { [low, high] } else { [high, low] }.map(|y| (time_s, y)));
    }
    points
}
