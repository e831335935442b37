//! Where everything of a figure goes.

use super::Figure;
use super::font::{self, SIZE};
use super::ink::{self, Anchor, Drawing, Frame, Ink, Rgb, tenth};
use crate::plot::{self, AxisKind, Chart, Scale, Stroke, Tick};
use crate::text::printable;

const LINE: f64 = 1.35 * SIZE;
const EDGE: f64 = 6.0;
/// The length of a legend's sample of a line.
const SAMPLE: f64 = 24.0;
const MAX_LEGEND_SHADES: usize = 16;
const LEAST_CHART: (f64, f64) = (150.0, 105.0);
const MAX_NOTE_LINES: usize = 6;
const BAND: Rgb = 0xdef2ec;

fn text(at: (f64, f64), text: &str, anchor: Anchor) -> Ink {
    Ink::Text { at, text: printable(text), anchor, is_turned: false, is_bold: false }
}

/// As print has it: `1e-4` becomes 10⁻⁴.
fn printed(mut tick: Tick) -> Tick {
    if let Some((digits, exponent)) = tick.label.split_once('e') {
        let raised = |c| "-0123456789".chars().zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹".chars()).find(|both| both.0 == c);
        let factor = if digits == "1" { String::new() } else { format!("{digits}×") };
        tick.label = factor
            + "10"
            + &String::from_iter(exponent.chars().filter_map(raised).map(|both| both.1));
    }
    Tick { label: tick.label.replace('-', "−"), ..tick }
}

fn rule(data: String, colour: Rgb, width: f32) -> Ink {
    Ink::Path { data, colour, width, dashes: &[] }
}

pub fn foot_height(figure: &Figure, width: f64) -> f64 {
    foot(figure, width, 0.0).1
}

/// The width and height in which each chart has room to be read.
pub fn least_size(figure: &Figure, width: f64) -> (f64, f64) {
    let columns = figure.columns.max(1);
    let rows = figure.charts.len().div_ceil(columns);
    (LEAST_CHART.0 * columns as f64, LEAST_CHART.1 * rows as f64 + foot_height(figure, width))
}

pub fn lay_out(figure: &Figure, width: f64, height: f64) -> Drawing {
    let charts_height = (height - foot_height(figure, width)).max(0.4 * height);
    let columns = figure.columns.clamp(1, figure.charts.len().max(1));
    let (each_width, each_height) =
        (width / columns as f64, charts_height / figure.charts.len().div_ceil(columns) as f64);
    let frame = |place: usize| Frame {
        left: (place % columns) as f64 * each_width,
        top: (place / columns) as f64 * each_height,
        width: each_width,
        height: each_height,
    };
    // Charts in one column line up.
    let widest = |column: usize| {
        let own = figure.charts.iter().skip(column).step_by(columns);
        let scales = own.filter_map(|chart| scales(chart, inner(frame(0), 3.0 * SIZE)));
        let ticks = scales.flat_map(|[_, y]| y.at_least_two(y_ticks(inner(frame(0), 0.0))));
        ticks.map(|tick| font::width(&printed(tick).label)).fold(1.5 * SIZE, f64::max)
    };
    let labels = Vec::from_iter((0..columns).map(widest));
    let each = figure.charts.iter().enumerate();
    let charts = each.filter_map(|(place, one)| {
        let is_titled = place < columns || figure.charts[place - columns].title != one.title;
        chart(one, frame(place), labels[place % columns], is_titled)
    });
    let foot = ("Legend".into(), foot(figure, width, charts_height).0);
    Drawing { width, height, parts: charts.chain([foot]).collect() }
}

fn inner(outer: Frame, label_width: f64) -> Frame {
    let (left, top) = (EDGE + LINE + label_width + 4.0, EDGE + LINE);
    Frame {
        left: tenth(outer.left + left),
        top: tenth(outer.top + top),
        width: tenth(outer.width - left - 2.0 * EDGE).max(10.0),
        height: tenth(outer.height - top - 2.0 * LINE - EDGE).max(10.0),
    }
}

fn y_ticks(frame: Frame) -> usize {
    (frame.height / 22.0).clamp(2.0, 10.0) as usize
}

fn scales(chart: &Chart, frame: Frame) -> Option<[Scale<'_>; 2]> {
    let [x, y] = chart.ranges()?;
    let (mut x, mut y) =
        (Scale::new(&chart.x, x).padded(0.04), Scale::new(&chart.y, y).padded(0.07));
    if chart.equal_scales {
        y = y.widened(x.span() * frame.height / frame.width);
        x = x.widened(y.span() * frame.width / frame.height);
        (x, y) = (x.in_unit_of(&y), y.in_unit_of(&x));
    }
    Some([x, y])
}

fn chart(
    chart: &Chart,
    outer: Frame,
    label_width: f64,
    is_titled: bool,
) -> Option<(String, Vec<Ink>)> {
    let frame @ Frame { left, top, width, height } = inner(outer, label_width);
    let [x, y] = scales(chart, frame)?;
    let across = |value: f64| tenth(left + x.share(value) * width);
    let down = |value: f64| tenth(top + (1.0 - y.share(value)) * height);
    let (mut inks, mut grid, bottom) = (Vec::new(), String::new(), top + height);
    inks.extend(chart.band.map(|(low, high)| {
        rule(
            Frame { top: down(high), height: down(low) - down(high), ..frame }.outline(),
            BAND,
            0.0,
        )
    }));
    let (label_room, mut free_from) =
        (if chart.x.kind == AxisKind::RunTime { 64.0 } else { 38.0 }, f64::MIN);
    for tick in
        x.at_least_two((width / label_room).clamp(2.0, 12.0) as usize).into_iter().map(printed)
    {
        let (at, half) = (across(tick.value), font::width(&tick.label) / 2.0);
        grid += &format!("M{at} {top}v{height}");
        if at - half > free_from && at + half < outer.left + outer.width {
            inks.push(text((at, bottom + LINE - 1.0), &tick.label, Anchor::Middle));
            free_from = at + half + 4.0;
        }
    }
    for tick in y.at_least_two(y_ticks(frame)).into_iter().map(printed) {
        grid += &format!("M{left} {}h{width}", down(tick.value));
        inks.push(text((left - 4.0, down(tick.value) + 0.35 * SIZE), &tick.label, Anchor::End));
    }
    inks.extend([rule(grid, 0xe3e5e8, 0.5), rule(frame.outline(), 0x5b626c, 0.7)]);
    let [title, y_caption] = [(&chart.title, width / 1.1), (&y.caption(), outer.height)]
        .map(|(text, room)| font::shortened(&printable(text), room));
    inks.extend([
        Ink::Text {
            at: (left, top - 5.0),
            text: if is_titled { title } else { String::new() },
            anchor: Anchor::Start,
            is_turned: false,
            is_bold: true,
        },
        text(
            (left + width / 2.0, bottom + 2.0 * LINE),
            &font::shortened(&x.caption(), outer.width),
            Anchor::Middle,
        ),
        Ink::Text {
            at: (outer.left + EDGE + 0.8 * SIZE, top + height / 2.0),
            text: y_caption,
            anchor: Anchor::Middle,
            is_turned: true,
            is_bold: false,
        },
    ]);
    for level in
        chart.limits.iter().map(|limit| down(*limit)).filter(|level| (top..=bottom).contains(level))
    {
        inks.push(Ink::Path {
            data: format!("M{left} {level}h{width}"),
            colour: 0xb3261e,
            width: 0.8,
            dashes: &[2.0, 3.0],
        });
    }
    // A solid line shows through a dashed one, and would hide it.
    let mut all = Vec::from_iter(&chart.series);
    all.sort_by_key(|series| series.stroke == Stroke::Dashed);
    for series in all {
        let points = Vec::from_iter(series.points.iter().map(|&(x, y)| (across(x), down(y))));
        inks.extend(ink::series(series, &points, frame));
    }
    Some((printable(&format!("{}: {} against {}", chart.title, y.caption(), x.caption())), inks))
}

/// The legend and the notes from `top` down, and their height.
fn foot(figure: &Figure, width: f64, top: f64) -> (Vec<Ink>, f64) {
    let (left, room) = (2.0 * EDGE, width - 4.0 * EDGE);
    let (mut inks, mut used, mut rows) = (Vec::new(), f64::MAX, 0.0);
    let mut place = |name: &str, inks: &mut Vec<Ink>| {
        let name = font::shortened(&printable(name), room - SAMPLE - 4.0);
        let length = SAMPLE + 4.0 + font::width(&name);
        if used + length > room {
            (used, rows) = (0.0, rows + 1.0);
        }
        let (x, baseline) = (left + used, top + rows * LINE - 3.0);
        used += length + SIZE;
        inks.push(text((x + SAMPLE + 4.0, baseline), &name, Anchor::Start));
        Frame { left: x, top: baseline - 8.0, width: SAMPLE, height: 9.0 }
    };
    let named = plot::legend(&figure.charts, MAX_LEGEND_SHADES);
    for series in named.iter().filter(|series| named.len() > 1 || series.name != "measured") {
        let frame = place(&series.name, &mut inks);
        let shares: &[f64] = if matches!(series.stroke, Stroke::Line | Stroke::Dashed) {
            &[0.0, 1.0]
        } else {
            &[0.85]
        };
        let sample = Vec::from_iter(
            shares.iter().map(|share| (frame.left + share * SAMPLE, frame.top + 4.5)),
        );
        inks.extend(ink::series(series, &sample, frame));
    }
    if figure.charts.iter().any(|chart| chart.band.is_some()) {
        let sample = place("reference band", &mut inks).outline();
        inks.push(rule(sample, BAND, 0.0));
    }
    for line in note_lines(figure, room) {
        rows += 1.0;
        inks.push(text((left, top + rows * LINE - 3.0), &line, Anchor::Start));
    }
    (inks, if rows > 0.0 { rows * LINE + 3.0 } else { 0.0 })
}

fn note_lines(figure: &Figure, room: f64) -> Vec<String> {
    let mut notes = Vec::from_iter((figure.simulated == Some(true)).then_some("SIMULATED data"));
    for note in figure.charts.iter().flat_map(|chart| &chart.notes) {
        notes.extend((!notes.contains(&note.as_str())).then_some(note.as_str()));
    }
    let mut lines: Vec<String> = Vec::new();
    for word in
        notes.iter().map(|note| printable(note) + ". ").collect::<String>().split_whitespace()
    {
        let is_last = lines.len() == MAX_NOTE_LINES;
        match lines.last_mut() {
            Some(line) if is_last || font::width(line) + font::width(word) + SIZE / 2.0 <= room => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.iter().map(|line| font::shortened(line, room)).collect()
}
