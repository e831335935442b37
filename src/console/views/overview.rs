//! Where the run is, when it will end, and what the battery is doing.

use ratatui::layout::Rect;

use super::procedure::rough;
use super::{events, parameters, procedure, readings};
use crate::canvas::{Canvas, Cut, Text, span};
use crate::events::Channel;
use crate::look::{ACCENT, BOLD, FAINT, PLAIN};
use crate::plot::impedance::{Projection, traces};
use crate::plot::{self, Chart, electrodes};
use crate::scene::Scene;
use crate::state::{RunState, Status};
use crate::study::Study;
use crate::text::duration;
use crate::{chart, list};

pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
    area.cut_left(1);
    area.cut_right(1);
    let gap = u16::from(area.height >= 28);
    area.cut_top(gap);
    let state = scene.fitted();
    if area.width >= 118 {
        let side = area.cut_right((area.width - 78).min(area.width * 2 / 5));
        draw_side(canvas, side, scene, &state);
        area.cut_right(2);
    }
    draw_progress(canvas, area.cut_top(3), scene);
    area.cut_top(gap);
    let (title, remark, lines) = latest_results(canvas, scene, &state, area.width, area.height / 3);
    let mut channels = readings::lanes(scene);
    // Cadmium has a view of its own, so it is the first to make room.
    if usize::from(area.height) < channels.len() + 6 + lines.len().min(2) {
        channels.retain(|channel| {
            !matches!(channel, Channel::CadmiumPositive | Channel::CadmiumNegative)
        });
    }
    let lanes = channels.len() as u16;
    if area.height >= lanes + 5 {
        readings::draw_large(canvas, area.cut_top(4), scene);
    }
    area.cut_top(gap);
    super::cells::draw(canvas, &mut area, scene);
    let room = area.height.saturating_sub(lanes + 1 + gap).min(area.height / 3 + 1);
    let result_rows =
        if lines.is_empty() || room < 2 { 0 } else { room.min(lines.len() as u16 + 1) };
    let spare = area.height.saturating_sub(result_rows + 1 + gap);
    let lane_rows = lanes * readings::lane_height(spare - spare / 6 * gap, lanes);
    readings::draw_lanes(canvas, area.cut_top(1 + lane_rows), scene, &channels);
    area.cut_top(gap);
    if result_rows > 0 {
        let mut results = area.cut_top(result_rows);
        canvas.heading(&mut results, title, &remark);
        canvas.lines(&mut results, lines);
        area.cut_top(gap);
    }
    if area.height >= 2 {
        canvas.heading(&mut area, "Events", "");
        let lines = events::latest(scene, area.height.into());
        canvas.lines(&mut area, lines);
    }
}

fn draw_progress(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene) {
    let (state, status) = (&scene.state, scene.status());
    let record = state.steps.last();
    let place = state.position() + "  ";
    let text = record.map_or("", |record| &state.step(record).text);
    canvas.line(area.cut_top(1), vec![span(place, BOLD), span(text, PLAIN)]);

    let (elapsed_s, left_s) =
        (record.map_or(0.0, |r| state.step_elapsed_s(r)), state.remaining_s());
    let step = match state.current() {
        Some((_, step)) if step.expected_s == 0.0 && state.step_remaining_s() == 0.0 => {
            (0.0, format!("waiting for {}", rough(elapsed_s)))
        }
        Some(_) if state.outcome.is_none() => {
            let [left, done] = [state.step_remaining_s(), elapsed_s].map(rough);
            (state.step_progress(), format!("{left} left, {done} done"))
        }
        Some(_) => (state.step_progress(), format!("stopped after {}", duration(elapsed_s))),
        None if status == Status::Aborted => {
            let expected_s = record.map_or(0.0, |record| state.step(record).expected_s);
            let share = elapsed_s / expected_s.max(1.02 * elapsed_s).max(1.0);
            (share, format!("stopped after {}", duration(elapsed_s)))
        }
        None => (f64::from(record.is_some()), format!("took {}", duration(elapsed_s))),
    };
    let format = if left_s < 3600.0 { "%T" } else { "%a %-d %b %R" };
    let run = match status {
        Status::Running => {
            let ends = scene.calendar(state.time_s + left_s, format);
            (state.progress(), format!("{} left, ends {ends}", rough(left_s)))
        }
        Status::Paused | Status::Interrupted => {
            (state.progress(), format!("{} left once resumed", rough(left_s)))
        }
        _ => {
            let share = if status == Status::Completed { 1.0 } else { state.progress() };
            (share, format!("ended after {}", duration(state.duration_s())))
        }
    };
    for (name, (share, text)) in [("Step ", step), ("Run  ", run)] {
        let mut row = canvas.line(area.cut_top(1), span(name, FAINT));
        let words =
            vec![span(format!(" {:3.0} %  ", (100.0 * share).floor()), BOLD), span(text, PLAIN)];
        canvas.line(row.cut_right(47), words);
        canvas.progress(row, share, if status == Status::Running { ACCENT } else { PLAIN });
    }
}

/// The latest fit while a run is sweeping now and then; otherwise the summary's first findings.
fn latest_results(
    canvas: &Canvas<'_>,
    scene: &Scene,
    state: &RunState,
    width: u16,
    rows: u16,
) -> (&'static str, String, Vec<Text>) {
    if let Some((remark, lines)) = parameters::trends(canvas, state, width, rows)
        .filter(|_| scene.status() != Status::Completed)
    {
        return ("Latest fit", remark, lines);
    }
    let rows: Vec<_> = scene.sections().iter().flat_map(|section| section.rows.clone()).collect();
    ("Results", String::new(), list::rows(canvas, &rows, width))
}

fn draw_side(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene, state: &RunState) {
    let charts = side_charts(scene, state);
    let rows = scene.state.step_count().min(1000) as u16 + 2;
    let mut steps =
        area.cut_top(if charts.is_empty() { rows } else { rows.min(area.height / 4 + 1) });
    canvas.heading(&mut steps, "Steps", "");
    steps.cut_bottom(1);
    let lines = procedure::around_the_present(scene, steps.height.into());
    canvas.lines(&mut steps, lines);
    let count = charts.len().min(usize::from(area.height / 10)) as u16;
    for (chart, left) in charts.iter().zip((1..=count).rev()) {
        chart::plain(canvas, area.cut_top(area.height / left), chart);
    }
}

fn side_charts(scene: &Scene, state: &RunState) -> Vec<Chart> {
    if let Some(summary) = scene.summary().filter(|summary| summary.is_cycling) {
        return vec![plot::cycles::capacity(summary), plot::cycles::efficiency(summary)];
    }
    if let Some(predicted) = scene
        .summary()
        .and_then(|summary| summary.prediction.as_ref())
        .filter(|found| found.latest.is_some())
    {
        return vec![plot::traits::prediction(predicted)];
    }
    let study = Study::of_run("", state);
    if let Some(last) = study.subjects.last() {
        let traces = traces(&[(&study, last)]);
        let projections = [Projection::Nyquist, Projection::Phase, Projection::Modulus];
        return projections.map(|projection| projection.chart(&traces)).into();
    }
    match scene.summary().and_then(|summary| summary.overlay.as_ref()) {
        Some(overlay) => vec![plot::overlay(overlay)],
        None if scene.state.cadmium.is_empty() => Vec::new(),
        None => electrodes::cadmium(&scene.state).into(),
    }
}
