//! A chart as coordinates, for the template to draw.

use std::fmt::Write;

use minijinja::{Value, context};

use crate::plot::{AxisKind, Chart, Hue, Scale, Series, Stroke, Tick};
use crate::text::printable;

pub const PAGE_WIDTH: f64 = 720.0;
const LEFT: f64 = 52.0;
const RIGHT: f64 = 12.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 34.0;
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"];
/// Outlines drawn from a mark's centre: circle, cross, plus, diamond, square, triangle.
const SHAPES: [&str; 6] = [
    "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
    "m-2-2l4 4m0-4l-4 4",
    "m-2.6 0h5.2m-2.6-2.6v5.2",
    "m0-2.6l2.6 2.6-2.6 2.6-2.6-2.6z",
    "m-2-2h4v4h-4z",
    "m0-2.6l2.5 4.4h-5z",
];

fn tenth(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// None for a chart with nothing to show.
pub fn layout(chart: &Chart, (width, height): (f64, f64)) -> Option<Value> {
    let [x, y] = chart.ranges()?;
    let (inner_width, inner_height) = (width - LEFT - RIGHT, height - TOP - BOTTOM);
    let (mut x, mut y) =
        (Scale::new(&chart.x, x).padded(0.04), Scale::new(&chart.y, y).padded(0.07));
    if chart.equal_scales {
        y = y.widened(x.span() * inner_height / inner_width);
        x = x.widened(y.span() * inner_width / inner_height);
        (x, y) = (x.in_unit_of(&y), y.in_unit_of(&x));
    }
    let across = |value: f64| tenth(x.share(value) * inner_width);
    let down = |value: f64| tenth((1.0 - y.share(value)) * inner_height);
    let ticks = |ticks: Vec<Tick>, place: &dyn Fn(f64) -> f64| -> Value {
        ticks
            .into_iter()
            .map(|tick| context! { at => place(tick.value), label => tick.label })
            .collect()
    };
    let label_width = if chart.x.kind == AxisKind::RunTime { 60.0 } else { 34.0 };
    // A solid line shows through a dashed one, and would hide it.
    let mut series: Vec<&Series> = chart.series.iter().collect();
    series.sort_by_key(|series| series.stroke == Stroke::Dashed);
    let paths = series
        .into_iter()
        .map(|series| path(series, series.points.iter().map(|&(x, y)| (across(x), down(y)))));
    Some(context! {
        title => printable(&chart.title),
        width, height, inner_width, inner_height, left => LEFT, top => TOP,
        x_caption => printable(&x.caption()),
        y_caption => printable(&y.caption()),
        x_ticks => ticks(x.ticks((inner_width / label_width).min(12.0) as usize), &across),
        y_ticks => ticks(y.ticks((inner_height / 20.0) as usize), &down),
        band => chart.band.map(|(low, high)| vec![down(high), tenth(down(low) - down(high))]),
        limits => chart.limits.iter().map(|limit| down(*limit)).collect::<Value>(),
        paths => paths.collect::<Value>(),
    })
}

fn path(series: &Series, points: impl Iterator<Item = (f64, f64)>) -> Value {
    let (colour, shape) = match series.hue {
        Hue::Nth(place) => (COLOURS[place % 6], SHAPES[(place + place / 6) % 6]),
        Hue::Faint => ("#777", SHAPES[0]),
    };
    let (mut outline, mut last) = (String::new(), None);
    for point @ (x, y) in points {
        let _ = match (series.stroke, last) {
            _ if !(x.is_finite() && y.is_finite()) => {
                last = None;
                continue;
            }
            _ if last == Some(point) => continue,
            (Stroke::Marks, _) => write!(outline, "M{x} {y}{shape}"),
            (_, None) => write!(outline, "M{x} {y}h0"),
            (_, Some(_)) => write!(outline, "L{x} {y}"),
        };
        last = Some(point);
    }
    context! { outline, colour, dashed => series.stroke == Stroke::Dashed }
}

/// One entry for each name among `charts`, with a sample of its line or mark.
pub fn legend(charts: &[Chart]) -> Value {
    let mut named: Vec<&Series> = Vec::new();
    for series in charts.iter().flat_map(|chart| &chart.series).rev() {
        if !series.name.is_empty() && named.iter().all(|known| known.name != series.name) {
            named.push(series);
        }
    }
    named.sort_by_key(|series| match series.hue {
        Hue::Nth(place) => place,
        Hue::Faint => usize::MAX,
    });
    let entries = named.into_iter().map(|series| {
        let sample = if series.stroke == Stroke::Marks { [10.0, 10.0] } else { [1.0, 19.0] };
        context! { name => printable(&series.name), path => path(series, sample.into_iter().map(|x| (x, 5.0))) }
    });
    let has_band = charts.iter().any(|chart| chart.band.is_some());
    context! { entries => entries.collect::<Value>(), has_band }
}
