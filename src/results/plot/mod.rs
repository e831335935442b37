//! What to chart, apart from how: the screen draws these in dots, and `figure` for a page or a file.

pub mod cells;
pub mod cycles;
pub mod discharge;
pub mod electrodes;
pub mod equivalents;
pub mod impedance;
mod scale;
pub mod timeline;
pub mod traits;
pub mod trend;

pub use scale::{Scale, Tick, run_time};

use crate::analysis::battery::cycles::spread;
use crate::analysis::statistics::range;
use crate::summary::Overlay;

/// A point that breaks a line in two.
pub const GAP: (f64, f64) = (f64::NAN, f64::NAN);

#[derive(Clone, Debug, Default)]
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// One unit is as long on both axes.
    pub equal_scales: bool,
    /// Later ones are drawn over earlier ones.
    pub series: Vec<Series>,
    /// The low and high edge of a reference band, which is always in view.
    pub band: Option<(f64, f64)>,
    /// Drawn where the axis reaches them.
    pub limits: Vec<f64>,
    /// Named places along x.
    pub boundaries: Vec<(f64, String)>,
    /// What a figure says under it.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub name: String,
    pub unit: String,
    pub kind: AxisKind,
    /// Instead of the range of the data.
    pub fixed: Option<(f64, f64)>,
    /// Keeps noise from filling the chart.
    pub least_span: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AxisKind {
    #[default]
    Plain,
    /// Linear, with an SI prefix on the unit.
    Prefixed,
    Logarithmic,
    /// Seconds, labelled in days, hours and minutes.
    RunTime,
}

#[derive(Clone, Debug)]
pub struct Series {
    /// Empty for one that needs no legend.
    pub name: String,
    /// What it is in full, for a table of the chart's data.
    pub label: String,
    pub hue: Hue,
    pub stroke: Stroke,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hue {
    /// A place in the palette. It also picks the shape of marks, for those who see no colour.
    Nth(usize),
    /// A place on a ramp, from 0 for empty to 100 for full, with the shape of `Nth`.
    Shade { percent: u8, nth: usize },
    /// Background, to compare with.
    Faint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    Line,
    Dashed,
    Marks,
    /// Marks that a thin line joins.
    Joined,
    /// A model's line through the marks of the same name. It does not set the axes.
    Fit,
    /// Bars, each from one point to the next, with a gap between.
    Interval,
    /// Crosses for points that no result uses. They do not set the axes.
    LeftOut,
}

impl Hue {
    /// The place of its shape and dashes.
    pub fn nth(self) -> Option<usize> {
        match self {
            Self::Nth(nth) | Self::Shade { nth, .. } => Some(nth),
            Self::Faint => None,
        }
    }
}

/// One series for each name, and no more than `most` of those on a ramp.
pub fn legend<'a>(charts: impl IntoIterator<Item = &'a Chart>, most: usize) -> Vec<&'a Series> {
    let mut names = std::collections::HashSet::new();
    let all = charts.into_iter().flat_map(|chart| &chart.series);
    let is_named = |one: &&Series| {
        !(one.name.is_empty() || [Stroke::Fit, Stroke::Interval].contains(&one.stroke))
    };
    let mut named = Vec::from_iter(all.filter(is_named).filter(|one| names.insert(&one.name)));
    named.sort_by_key(|series| series.hue.nth().unwrap_or(usize::MAX));
    let (shades, others): (Vec<_>, Vec<_>) =
        named.into_iter().partition(|one| matches!(one.hue, Hue::Shade { .. }));
    spread(shades.len(), most.max(2)).map(|place| shades[place]).chain(others).collect()
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, ..Self::default() }
    }

    pub fn add(
        &mut self,
        name: impl Into<String>,
        hue: Hue,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let points: Vec<_> = points.into_iter().collect();
        if !points.is_empty() {
            let name = name.into();
            self.series.push(Series { label: name.clone(), name, hue, stroke, points });
        }
    }

    /// Adds the series of one run among several, in that run's hue.
    pub fn lay_over(&mut self, own: Self, nth: usize, name: &str) {
        let ends = self.x.fixed.zip(own.x.fixed);
        self.x.fixed = ends.map(|(one, other)| (one.0.min(other.0), one.1.max(other.1)));
        self.series.extend(own.series.into_iter().map(|series| match series.stroke {
            Stroke::LeftOut => series,
            _ => Series { name: name.into(), label: name.into(), hue: Hue::Nth(nth), ..series },
        }));
    }

    /// Its title and axes alone.
    pub fn emptied(&self) -> Self {
        Self {
            equal_scales: self.equal_scales,
            band: self.band,
            ..Self::new(&self.title, self.x.clone(), self.y.clone())
        }
    }

    /// What the x and y axes must hold; none with nothing to show.
    pub fn ranges(&self) -> Option<[(f64, f64); 2]> {
        let points = || {
            let counts = |series: &&Series| {
                ![Stroke::Fit, Stroke::LeftOut, Stroke::Interval].contains(&series.stroke)
            };
            let all = self.series.iter().filter(counts).flat_map(|series| &series.points);
            let is_in_view =
                |x: f64| self.x.fixed.is_none_or(|(low, high)| (low..=high).contains(&x));
            all.filter(move |(x, y)| self.x.can_show(*x) && self.y.can_show(*y) && is_in_view(*x))
        };
        let (low, high) = range(points().map(|point| point.1))?;
        // An interval may have no end, and gets only so much room.
        let reach = (high - low).max(0.3 * high.abs().max(low.abs()));
        let ends = self
            .series
            .iter()
            .filter(|series| series.stroke == Stroke::Interval)
            .flat_map(|series| &series.points);
        let ends = ends
            .filter(|end| self.y.can_show(end.1))
            .map(|end| end.1.clamp(low - reach, high + reach));
        let (low, high) = range(ends.chain([low, high]))?;
        let (band_low, band_high) = self.band.unwrap_or((low, high));
        let x = self.x.around(range(points().map(|point| point.0))?);
        Some([x, self.y.around((low.min(band_low), high.max(band_high)))])
    }
}

impl Axis {
    pub fn new(name: &str, unit: &str, kind: AxisKind) -> Self {
        Self { name: name.into(), unit: unit.into(), kind, ..Self::default() }
    }

    pub fn plain(name: &str, unit: &str) -> Self {
        Self::new(name, unit, AxisKind::Plain)
    }

    pub fn spanning(self, least_span: f64) -> Self {
        Self { least_span, ..self }
    }

    pub fn between(self, low: f64, high: f64) -> Self {
        Self { fixed: Some((low, high)), ..self }
    }

    pub fn can_show(&self, value: f64) -> bool {
        value.abs() < 1e100 && (self.kind != AxisKind::Logarithmic || value > 0.0)
    }

    fn around(&self, data: (f64, f64)) -> (f64, f64) {
        let (low, high) = self.fixed.unwrap_or(data);
        if self.kind == AxisKind::Logarithmic {
            return if high > 1.01 * low { (low, high) } else { (low / 2.0, high * 2.0) };
        }
        let lone_span = if low == 0.0 { 1.0 } else { 0.1 * low.abs() };
        let is_lone = high - low <= 1e-9 * high.abs() && self.least_span == 0.0;
        let least_span = if is_lone { lone_span } else { self.least_span };
        let margin = (least_span - (high - low)).max(0.0) / 2.0;
        (low - margin, high + margin)
    }
}

/// A measured curve over the one that the results predict.
pub fn overlay(overlay: &Overlay) -> Chart {
    let mut chart =
        Chart::new(&overlay.title, Axis::plain("Time", "s"), Axis::plain("Voltage", "V"));
    chart.add("predicted", Hue::Nth(1), Stroke::Dashed, overlay.predicted.iter().copied());
    chart.add("measured", Hue::Nth(0), Stroke::Line, overlay.measured.iter().copied());
    chart
}
