//! Small plots as plain text.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Chart, Dataset, GraphType, Widget};

use crate::analysis::statistics::range;
use crate::analysis::{Complex64, Spectrum};
use crate::text::si;

const AREA: Rect = Rect::new(0, 0, 76, 18);
/// The width of the plotting area over its height, with characters twice as tall as wide.
const ASPECT: f64 = 66.0 / 32.0;

type Points = [(f64, f64)];

/// The measured points as dots and the `model` as a line, on axes of one scale.
pub fn nyquist(spectrum: &Spectrum, model: &[Complex64]) -> String {
    let place = |z: &Complex64| (z.re, -z.im);
    let dots: Vec<_> = spectrum.points.iter().map(|point| place(&point.z_ohm)).collect();
    let line: Vec<_> = model.iter().map(place).collect();
    let (x, y) = extent(&dots);
    let height = (y[1] - y[0]).max((x[1] - x[0]) / ASPECT);
    let about =
        |[low, high]: [f64; 2], size: f64| [(low + high - size) / 2.0, (low + high + size) / 2.0];
    let ohms = |value: f64| si(value, "Ω");
    draw(
        "−Im Z against Re Z",
        (&dots, &line),
        (about(x, height * ASPECT), &ohms),
        (about(y, height), &ohms),
    )
}

/// Over the logarithm of x.
pub fn semilog(
    title: &str,
    dots: &Points,
    line: &Points,
    x_unit: &str,
    y_label: &dyn Fn(f64) -> String,
) -> String {
    let logarithms =
        |points: &Points| points.iter().map(|&(x, y)| (x.log10(), y)).collect::<Vec<_>>();
    linear(title, &logarithms(dots), &logarithms(line), &|x| si(10f64.powf(x), x_unit), y_label)
}

pub fn linear(
    title: &str,
    dots: &Points,
    line: &Points,
    x_label: &dyn Fn(f64) -> String,
    y_label: &dyn Fn(f64) -> String,
) -> String {
    let (x, y) = extent(&[dots, line].concat());
    draw(title, (dots, line), (x, x_label), (y, y_label))
}

fn extent(points: &Points) -> ([f64; 2], [f64; 2]) {
    let widened = |span: Option<(f64, f64)>| {
        let (low, high) = span.unwrap_or_default();
        let margin = if high > low { 1e-9 * (high - low) } else { (0.01 * high.abs()).max(1e-12) };
        [if low == 0.0 && high > 0.0 { low } else { low - margin }, high + margin]
    };
    (
        widened(range(points.iter().map(|point| point.0))),
        widened(range(points.iter().map(|point| point.1))),
    )
}

type Scale<'a> = ([f64; 2], &'a dyn Fn(f64) -> String);

fn draw(title: &str, (dots, line): (&Points, &Points), x: Scale, y: Scale) -> String {
    let axis = |([low, high], label): Scale| {
        Axis::default().bounds([low, high]).labels([low, (low + high) / 2.0, high].map(label))
    };
    let datasets = vec![
        Dataset::default().data(line).marker(Marker::Braille).graph_type(GraphType::Line),
        Dataset::default().data(dots).marker(Marker::Dot).graph_type(GraphType::Scatter),
    ];
    let mut buffer = Buffer::empty(AREA);
    Chart::new(datasets).x_axis(axis(x)).y_axis(axis(y)).render(AREA, &mut buffer);
    let rows = buffer
        .content
        .chunks(AREA.width.into())
        .map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>());
    rows.fold(format!("\n{title}"), |text, row| text + "\n" + row.trim_end())
}
