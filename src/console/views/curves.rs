//! Every channel against time, from seconds to the whole run.

use std::ops::Range;

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, span};
use crate::chart::{self, Extras, GUTTER};
use crate::events::Channel;
use crate::keys::{Action, Press};
use crate::look::{self, ALARM, BOLD, FAINT, PLAIN, WARNING};
use crate::plot::timeline::{Pane, Quantity};
use crate::plot::{Axis, AxisKind, Scale};
use crate::runlog::Envelope;
use crate::scene::Scene;
use crate::state::RunState;
use crate::text::duration;
use crate::text::elapsed;

const SHORTEST_S: f64 = 10.0;
const PANE_ROWS: u16 = 5;

#[derive(Default)]
pub struct Curves {
    /// None for the whole run.
    length_s: Option<f64>,
    /// None to follow the present.
    end_s: Option<f64>,
    cursor_s: Option<f64>,
    /// The place of the pane that is shown alone.
    alone: Option<usize>,
    /// As last drawn.
    columns: u16,
}

impl Curves {
    /// The present end moves on in leaps, since scrolling would send every character again.
    fn span_s(&self, scene: &Scene) -> Range<f64> {
        let each = scene.all().into_iter().filter_map(|one| one.state.sample);
        let now_s = each.map(|sample| sample.time_s).fold(SHORTEST_S, f64::max);
        let Some(length_s) = self.length_s else {
            let axis = Axis::new("", "", AxisKind::RunTime);
            let ticks = Scale::new(&axis, (0.0, now_s)).ticks(10);
            let leap_s = ticks.get(1).map_or(1.0, |tick| tick.value);
            return 0.0..(now_s / leap_s).ceil() * leap_s;
        };
        let present_s = (4.0 * now_s / length_s).ceil() * length_s / 4.0;
        let end_s = self.end_s.unwrap_or(present_s).min(present_s).max(length_s);
        end_s - length_s..end_s
    }

    pub fn act(&mut self, press: Press, scene: &Scene) {
        let (span_s, direction) = (self.span_s(scene), press.direction() as f64);
        let (length_s, now_s) = (
            span_s.end - span_s.start,
            scene.all().iter().map(|one| one.state.time_s).fold(0.0, f64::max),
        );
        match press.action {
            Action::Cursor => {
                let column_s = length_s / f64::from(self.columns.max(1));
                let from_s = self.cursor_s.unwrap_or(span_s.end.min(now_s));
                let cursor_s = (from_s + direction * column_s).min(now_s).max(0.0);
                let shift_s =
                    if span_s.contains(&cursor_s) { 0.0 } else { direction * length_s / 4.0 };
                (self.cursor_s, self.end_s) = (Some(cursor_s), Some(span_s.end + shift_s));
            }
            Action::Zoom => {
                let next_s = (length_s * 2f64.powf(direction)).max(SHORTEST_S);
                self.length_s = (next_s < now_s).then_some(next_s);
                let middle_s = self.end_s.map(|_| span_s.end - length_s / 2.0);
                self.end_s = self.cursor_s.or(middle_s).map(|middle_s| middle_s + next_s / 2.0);
            }
            Action::Pan if self.length_s.is_some() => {
                let end_s = (span_s.end + direction * length_s / 4.0).max(length_s);
                self.end_s = (end_s < now_s).then_some(end_s);
                let moved_s = self.span_s(scene).end - span_s.end;
                self.cursor_s = self.cursor_s.map(|cursor_s| (cursor_s + moved_s).min(now_s));
            }
            Action::Channels => {
                let next = self.alone.map_or(0, |place| place + 1);
                self.alone = (next < Pane::each(&scene.state).len()).then_some(next);
            }
            Action::Reset => *self = Self { alone: self.alone, ..Self::default() },
            _ => {}
        }
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
        let Some(sample) = scene.state.sample else {
            return canvas.placeholder(area, "no reading yet");
        };
        area.cut_right(1);
        let span_s = self.span_s(scene);
        self.columns = area.width.saturating_sub(GUTTER).max(1);
        let buckets = scene.curve(&span_s, 2 * usize::from(self.columns));
        let cursor_s = self.cursor_s.filter(|s| span_s.contains(s) && *s <= scene.state.time_s);
        let under_cursor = cursor_s
            .map(|cursor_s| under(cursor_s, &span_s, &buckets, scene.state.recording_gap_s()));
        let read = |channel: Channel| match &under_cursor {
            Some(envelope) => envelope.range(channel),
            None => sample.value(channel).map(|value| (value, value)),
        };
        draw_place(canvas, area.cut_top(1), scene, &span_s, cursor_s);

        let mut panes = Pane::of(&scene.state);
        if !scene.beside.is_empty() {
            panes.retain(|pane| *pane != Pane::Cells);
            panes.sort_by_key(|pane| *pane != Pane::Voltage);
        }
        match self.alone.and_then(|place| Pane::each(&scene.state).get(place).copied()) {
            Some(pane) => panes = vec![pane],
            None => panes.truncate(
                usize::from(area.height / PANE_ROWS).clamp(1, 3).max(usize::from(area.height / 9)),
            ),
        }
        let rows = area.height.saturating_sub(2) * 2 / (2 * panes.len() as u16 + 1);
        let first_rows = area.height.saturating_sub(2 + rows * (panes.len() as u16 - 1));
        for (place, pane) in panes.iter().enumerate() {
            let stacked = place + 1 < panes.len();
            let rows = if place == 0 { first_rows } else { rows } + if stacked { 0 } else { 2 };
            let extras = Extras {
                stacked,
                cursor: cursor_s,
                no_legend: scene.beside.is_empty() || cursor_s.is_some(),
                spot: None,
            };
            let mut chart = pane.chart(&scene.state, &span_s, &buckets);
            if !scene.beside.is_empty() {
                chart = chart.emptied();
                for one in scene.all() {
                    chart.lay_over(
                        pane.chart(&one.state, &span_s, &one.curve(&span_s, buckets.len())),
                        one.nth,
                        &one.name,
                    );
                }
            }
            let free = chart::draw(canvas, area.cut_top(rows), &chart, extras);
            if !extras.no_legend {
                continue;
            }
            let is_stale = cursor_s.is_none() && scene.is_stale();
            let free = draw_readout(
                canvas,
                free,
                &scene.state,
                &pane.channels(&scene.state),
                is_stale,
                &read,
            );
            draw_limits(canvas, free, &chart.limits);
        }
    }
}

/// The extremes in the cursor's column, or of the sample just before it if the column has none.
fn under(cursor_s: f64, span_s: &Range<f64>, buckets: &[Envelope], gap_s: f64) -> Envelope {
    let column_s = 2.0 * (span_s.end - span_s.start) / buckets.len() as f64;
    let column = ((cursor_s - span_s.start) / column_s) as usize;
    let columns =
        buckets.chunks(2).take(column + 1).rev().take(1 + ((1.5 + gap_s) / column_s) as usize);
    let merged = columns.map(|pair| {
        let mut envelope = Envelope::default();
        pair.iter().for_each(|bucket| envelope.merge(bucket));
        envelope
    });
    merged.into_iter().find(|envelope| *envelope != Envelope::default()).unwrap_or_default()
}

fn draw_place(
    canvas: &mut Canvas<'_>,
    row: Rect,
    scene: &Scene,
    span_s: &Range<f64>,
    cursor_s: Option<f64>,
) {
    let (state, time_s) = (&scene.state, cursor_s.unwrap_or(scene.state.time_s));
    let row =
        canvas.right(row, span(format!(" {} in view", duration(span_s.end - span_s.start)), FAINT));
    let (name, style) = if cursor_s.is_some() { ("Cursor", WARNING) } else { ("Latest", PLAIN) };
    let record = state.steps.iter().rfind(|record| record.start_s <= time_s);
    let step =
        record.map(|record| format!("step {}: {}", record.index + 1, state.step(record).text));
    let spans = vec![
        span(format!("{name} {} ", elapsed(time_s)), style.patch(BOLD)),
        span(format!("{} · {}", scene.calendar(time_s, "%a %R"), step.unwrap_or_default()), FAINT),
    ];
    canvas.line(row, spans);
}

/// Each channel's value, or its extremes where a column holds samples that differ.
fn draw_readout(
    canvas: &mut Canvas<'_>,
    row: Rect,
    state: &RunState,
    channels: &[Channel],
    is_stale: bool,
    read: &dyn Fn(Channel) -> Option<(f64, f64)>,
) -> Rect {
    let readout = |in_full: bool| {
        let spans = channels.iter().map(|&channel| {
            let quantity = Quantity::among(state, channels, channel);
            let value =
                match read(channel).map(|(low, high)| [low, high].map(|v| quantity.number(v))) {
                    Some([low, high]) if low == high => low,
                    Some([low, high]) if in_full => format!("{low}…{high}"),
                    Some([low, _]) => format!("≥{low}"),
                    None => "-".into(),
                };
            let name = match channel {
                Channel::Cell(cell) => format!("{cell}: "),
                _ => String::new(),
            };
            span(
                format!("  {name}{value}"),
                if is_stale { FAINT } else { look::hue(quantity.hue).patch(BOLD) },
            )
        });
        spans.collect::<Vec<_>>().into()
    };
    let full = readout(true);
    canvas.right(row, if canvas.width(&full) <= row.width { full } else { readout(false) })
}

fn draw_limits(canvas: &mut Canvas<'_>, row: Rect, limits: &[f64]) {
    let levels: Vec<String> = limits.iter().map(|level| format!("{level:.2}")).collect();
    let key =
        vec![span(" ╌ ", ALARM), span(format!("trips at {}", levels.join(", ")), FAINT)].into();
    if !limits.is_empty() && canvas.width(&key) <= row.width {
        canvas.line(row, key);
    }
}
