//! A chart in characters.

use ratatui::layout::Rect;

use super::canvas::{Canvas, Cut, Text, span};
use super::dots::{Dots, Layer};
use super::look::{self, ALARM, BOLD, FAINT, GOOD, PLAIN, SELECTED, WARNING};
use crate::plot::{self, AxisKind, Chart, Hue, Scale, Series, Stroke, Tick};

/// The same for every chart, so that stacked ones line up.
pub const GUTTER: u16 = 7;
/// A character cell is about twice as tall as it is wide.
const CELL_ASPECT: f64 = 2.0;

#[derive(Clone, Copy, Default)]
pub struct Extras {
    /// Leave the x axis to the chart below.
    pub stacked: bool,
    pub cursor: Option<f64>,
    /// A point to single out.
    pub spot: Option<(f64, f64)>,
    /// Leave the right of the heading to the caller.
    pub no_legend: bool,
}

/// Draws `chart`, and gives the part of its heading's row that is still free.
pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, chart: &Chart, extras: Extras) -> Rect {
    canvas.charts.iter_mut().for_each(|charts| charts.push(chart.clone()));
    let heading = area.cut_top(1);
    let x_axis = area.cut_bottom(if extras.stacked { 0 } else { 2 });
    let gutter = area.cut_left(GUTTER);
    let Some([x, y]) = chart.ranges().filter(|_| area.width >= 4 && area.height >= 2) else {
        canvas.placeholder(area, if chart.series.is_empty() { "nothing measured yet" } else { "" });
        return canvas.line(heading, span(&chart.title, BOLD));
    };
    let (x, y, y_ticks) = scales(Scale::new(&chart.x, x), Scale::new(&chart.y, y), chart, area);
    let mut free = draw_heading(canvas, heading, chart, &y);
    if !extras.no_legend {
        free = draw_legend(canvas, free, chart);
    }
    let plot = Plot { area, x, y };
    plot.draw_y_axis(canvas, gutter, &y_ticks);
    plot.draw_x_axis(canvas, x_axis, chart);
    plot.draw_guides(canvas, chart, extras);
    plot.draw_series(canvas, chart);
    if let Some((x, y)) = extras.spot.and_then(|(x, y)| plot.column(x).zip(plot.row(y))) {
        canvas.restyle(Rect::new(x, y, 1, 1), WARNING.patch(SELECTED));
    }
    free
}

pub fn plain(canvas: &mut Canvas<'_>, area: Rect, chart: &Chart) {
    draw(canvas, area, chart, Extras::default());
}

fn scales<'a>(
    x: Scale<'a>,
    y: Scale<'a>,
    chart: &'a Chart,
    area: Rect,
) -> (Scale<'a>, Scale<'a>, Vec<Tick>) {
    let x = x.padded(0.02);
    if !chart.equal_scales {
        // A limit that the data comes near is worth a little room.
        let reach = y.widened(1.5 * y.span());
        let near = chart.limits.iter().filter(|limit| (reach.low..=reach.high).contains(*limit));
        let range = near.fold((y.low, y.high), |(low, high), l| (low.min(*l), high.max(*l)));
        let (y, ticks) = Scale::new(&chart.y, range).on_rows(area.height);
        return (x, y, ticks);
    }
    let aspect = f64::from(area.width) / (CELL_ASPECT * f64::from(area.height));
    let y = y.widened(x.span() / aspect);
    let x = x.widened(y.on_rows(area.height).0.span() * aspect);
    let (y, ticks) = y.in_unit_of(&x).on_rows(area.height);
    (x.in_unit_of(&y), y, ticks)
}

fn draw_heading(canvas: &mut Canvas<'_>, row: Rect, chart: &Chart, y: &Scale<'_>) -> Rect {
    let is_named = chart.title.to_lowercase().contains(&chart.y.name.to_lowercase());
    let caption = if is_named { y.unit() } else { y.caption() };
    canvas.line(row, vec![span(&chart.title, BOLD), span(format!(" {caption} "), FAINT)])
}

/// Dots are finer, but only colour can tell the dots of two series apart.
fn has_dots(canvas: &Canvas<'_>, chart: &Chart) -> bool {
    let is_alone = || chart.series.iter().filter(|series| has_marks(series)).nth(1).is_none();
    !canvas.look.ascii && (!canvas.look.no_color || is_alone())
}

fn has_marks(series: &Series) -> bool {
    matches!(series.stroke, Stroke::Marks | Stroke::Joined)
}

/// The longest form that fits: in full, with short names, or with fewer of a ramp's.
pub fn draw_legend(canvas: &mut Canvas<'_>, row: Rect, chart: &Chart) -> Rect {
    let entries = |(most, cut): (usize, &str)| {
        let entries = plot::legend([chart], most).into_iter().map(|series| {
            let key = match series.stroke {
                Stroke::Marks | Stroke::Joined if has_dots(canvas, chart) => '•',
                Stroke::Marks | Stroke::Joined => canvas.look.mark(series.hue),
                Stroke::Line | Stroke::Fit | Stroke::Interval => '━',
                Stroke::Dashed => '┄',
                Stroke::LeftOut => '×',
            };
            span(format!(" {key} {}", series.name.trim_start_matches(cut)), look::hue(series.hue))
        });
        Text::from_iter(entries.chain(chart.band.map(|_| span(" ╌ band", GOOD))))
    };
    let forms = [(8, ""), (5, "cell "), (3, "cell ")].into_iter().map(entries);
    let legend = forms.into_iter().find(|text| canvas.width(text) <= row.width);
    let legend = legend.unwrap_or_else(|| entries((2, "cell ")));
    canvas.right(row, legend)
}

struct Plot<'a> {
    area: Rect,
    x: Scale<'a>,
    y: Scale<'a>,
}

impl Plot<'_> {
    fn column(&self, x: f64) -> Option<u16> {
        Some(self.area.x + place(self.x.share(x), self.area.width)?)
    }

    fn row(&self, y: f64) -> Option<u16> {
        Some(self.area.y + place(1.0 - self.y.share(y), self.area.height)?)
    }

    fn draw_y_axis(&self, canvas: &mut Canvas<'_>, mut gutter: Rect, ticks: &[Tick]) {
        let line = gutter.cut_right(1);
        canvas.fill(line, '│', FAINT);
        for (tick, y) in ticks.iter().filter_map(|tick| Some((tick, self.row(tick.value)?))) {
            canvas.fill(Rect { y, height: 1, ..gutter }, ' ', PLAIN);
            canvas.right(Rect { y, height: 1, ..gutter }, span(&tick.label, FAINT));
            canvas.put(line.x, y, '┤', FAINT);
        }
    }

    fn draw_x_axis(&self, canvas: &mut Canvas<'_>, mut area: Rect, chart: &Chart) {
        if area.height < 2 {
            return;
        }
        let (line, mut labels) = (area.cut_top(1), area);
        canvas.fill(Rect { x: self.area.x, width: self.area.width, ..line }, '─', FAINT);
        canvas.put(self.area.x - 1, line.y, '└', FAINT);
        let label_width = if chart.x.kind == AxisKind::RunTime { 12 } else { 7 };
        for tick in self.x.ticks(usize::from(self.area.width / label_width).max(2)) {
            let Some(x) = self.column(tick.value) else { continue };
            let width = tick.label.len() as u16;
            let start = x.saturating_sub(width / 2).min(labels.right().saturating_sub(width));
            if start >= labels.x {
                canvas.put(x, line.y, '┬', FAINT);
                labels.cut_left(start - labels.x);
                canvas.line(labels.cut_left(width + 1), span(tick.label, FAINT));
            }
        }
        if chart.x.kind != AxisKind::RunTime {
            let roomy = self.area.width >= 60 || chart.x.kind != AxisKind::Logarithmic;
            let caption = if roomy { self.x.caption() } else { self.x.unit() };
            canvas.right(line, span(format!(" {caption}"), PLAIN));
        }
    }

    fn draw_guides(&self, canvas: &mut Canvas<'_>, chart: &Chart, extras: Extras) {
        let (across, down) = (Rect { height: 1, ..self.area }, Rect { width: 1, ..self.area });

        // Crowded boundaries would hide the curves, so they shrink to marks along the top.
        let is_crowded = chart.boundaries.len() > usize::from(self.area.width / 8);
        let mut free_from = 0;
        for (x, name) in chart.boundaries.iter().filter_map(|b| Some((self.column(b.0)?, &b.1))) {
            if is_crowded {
                canvas.put(x, self.area.y, '\'', FAINT);
                continue;
            }
            canvas.fill(Rect { x, ..down }, '┊', FAINT);
            let end = x + name.len() as u16;
            if x >= free_from && end <= self.area.right() {
                canvas.line(Rect { x, width: end - x, ..across }, span(name, FAINT));
                free_from = end + 1;
            }
        }
        for y in chart.band.into_iter().flat_map(<[f64; 2]>::from).filter_map(|y| self.row(y)) {
            canvas.fill(Rect { y, ..across }, '╌', GOOD);
        }
        if let Some(x) = extras.cursor.and_then(|x| self.column(x)) {
            canvas.fill(Rect { x, ..down }, '│', WARNING);
        }
    }

    fn draw_series(&self, canvas: &mut Canvas<'_>, chart: &Chart) {
        let (mut dots, has_dots) = (Dots::new(self.area), has_dots(canvas, chart));
        for level in chart.limits.iter().map(|limit| self.y.share(*limit)) {
            dots.pen(Layer::Background, ALARM).line([(0.0, level), (1.0, level)].into_iter(), true);
        }
        let marked = chart.series.iter().filter(|series| has_marks(series));
        let are_large =
            marked.map(|series| series.points.len()).sum::<usize>() <= self.area.width.into();
        for series in &chart.series {
            let points = series.points.iter().map(|(x, y)| (self.x.share(*x), self.y.share(*y)));
            let (is_faint, style) = (series.hue == Hue::Faint, look::hue(series.hue));
            if !matches!(series.stroke, Stroke::Marks | Stroke::LeftOut) {
                let layer = if is_faint { Layer::Background } else { Layer::Line };
                dots.pen(layer, style).line(points.clone(), series.stroke == Stroke::Dashed);
            }
            if has_marks(series) && has_dots {
                let layer = if is_faint { Layer::Background } else { Layer::Points };
                dots.pen(layer, style.patch(BOLD)).points(points, are_large);
            }
        }
        dots.draw(canvas);
        for series in &chart.series {
            let mark = match series.stroke {
                Stroke::LeftOut => '×',
                _ if has_marks(series) && !has_dots => canvas.look.mark(series.hue),
                _ => continue,
            };
            for (x, y) in series.points.iter().filter_map(|p| self.column(p.0).zip(self.row(p.1))) {
                canvas.put(x, y, mark, look::hue(series.hue));
            }
        }
    }
}

/// The cell that `share` of the way along `cells` falls in.
fn place(share: f64, cells: u16) -> Option<u16> {
    let is_inside = (-1e-6..=1.0 + 1e-6).contains(&share);
    is_inside.then(|| ((share * f64::from(cells)) as u16).min(cells - 1))
}
