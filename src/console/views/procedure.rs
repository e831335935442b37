//! What is done, and what is to come.

use std::ops::Range;

use ratatui::layout::Rect;

use crate::canvas::{Canvas, Cut, Text, span};
use crate::events::EndReason;
use crate::list::Scroll;
use crate::look::{ACCENT, ALARM, BOLD, FAINT, GOOD, PLAIN, WARNING};
use crate::procedure::Step;
use crate::scene::Scene;
use crate::state::{Status, StepRecord};
use crate::text::{duration, signed};

/// One step of the plan, as it went or is expected to go.
struct Row<'a> {
    index: usize,
    step: &'a Step,
    record: Option<&'a StepRecord>,
    /// None for a step that will not run, or whose time cannot be told.
    start_s: Option<f64>,
}

/// A long time to the minute, so that it does not flicker.
pub fn rough(seconds: f64) -> String {
    duration(if seconds > 600.0 { (seconds / 60.0).round() * 60.0 } else { seconds.round() })
}

fn rows(scene: &Scene, indices: Range<usize>) -> Vec<Row<'_>> {
    let state = &scene.state;
    let before_s = state.remaining_s() - state.expected_from_s(indices.start.max(state.next_step));
    let mut next_s = state.time_s + before_s;
    let rows = indices.map_while(|index| {
        let (record, step) = (state.record(index), state.step_numbered(index)?);
        let is_to_come = index >= state.next_step && scene.status() == Status::Running;
        let expected_s = is_to_come.then_some(next_s);
        next_s += if is_to_come { state.expected_s(step) } else { 0.0 };
        Some(Row {
            index,
            step,
            record,
            start_s: record.map(|record| record.start_s).or(expected_s),
        })
    });
    rows.collect()
}

impl Row<'_> {
    /// The mark and number, the time taken or left, and the sentence.
    fn parts(&self, scene: &Scene) -> [ratatui::text::Span<'static>; 3] {
        let (state, step) = (&scene.state, self.step);
        let took = |record| rough(state.step_elapsed_s(record));
        let (mark, color, time, style) = match self.record.map(|record| (record, &record.end)) {
            Some((record, Some((_, end)))) => match end.reason {
                EndReason::Skipped => ('–', WARNING, "skipped".into(), FAINT),
                EndReason::Aborted => ('✗', ALARM, took(record), FAINT),
                _ if !step.action.takes_time() && state.step_elapsed_s(record) < 5.0 => {
                    ('✓', GOOD, String::new(), FAINT)
                }
                _ => ('✓', GOOD, took(record), FAINT),
            },
            Some((record, None)) if state.outcome.is_some() => ('✗', ALARM, took(record), BOLD),
            Some(_) => {
                ('▶', ACCENT, format!("{:.0} %", (100.0 * state.step_progress()).floor()), BOLD)
            }
            None if self.index < state.next_step => ('–', FAINT, "not needed".into(), FAINT),
            None if step.expected_s == 0.0 => {
                (' ', PLAIN, if step.action.takes_time() { "if needed" } else { "" }.into(), PLAIN)
            }
            None => (' ', PLAIN, rough(state.expected_s(step)), PLAIN),
        };
        [
            span(format!("{mark} {:>1$} ", self.index + 1, digits(scene)), color),
            span(format!("{time:>11}  "), style),
            span(&step.text, style),
        ]
    }
}

fn digits(scene: &Scene) -> usize {
    scene.state.step_count().to_string().len().max(3)
}

fn top(scene: &Scene, height: usize) -> usize {
    let top = scene.state.next_step.saturating_sub(1 + height / 3);
    top.min(scene.state.step_count().saturating_sub(height))
}

pub fn around_the_present(scene: &Scene, height: usize) -> Vec<Text> {
    let top = top(scene, height);
    rows(scene, top..top + height).iter().map(|row| Vec::from(row.parts(scene)).into()).collect()
}

pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, scene: &Scene, scroll: &mut Scroll) {
    let (state, count) = (&scene.state, scene.state.step_count());
    area.cut_left(1);
    let done = state.steps.iter().filter(|record| record.end.is_some()).count();
    let left = match state.current().filter(|_| state.outcome.is_none()) {
        Some(_) => format!(
            "; {} left in this step, {} in all",
            rough(state.step_remaining_s()),
            rough(state.remaining_s())
        ),
        None => String::new(),
    };
    let cycle =
        state.cycle().map_or(String::new(), |(number, all)| format!("Cycle {number} of {all}; "));
    canvas.heading(&mut area, &format!("{cycle}{done} of {count} done{left}"), "");
    let is_wide = area.width >= 110;
    let mut header = area.cut_top(1);
    let usual_top = top(scene, area.height.into());
    let window = scroll.window(canvas, &mut area, count, usual_top);
    header.width = area.width;
    let result_width = if is_wide { 38 } else { 10 };
    canvas.line(
        header.cut_right(result_width),
        span(if is_wide { "       Ah  Ended by" } else { "       Ah" }, FAINT),
    );
    canvas.line(
        header,
        span(format!("  {:>1$} Starts          Takes  Step", "#", digits(scene)), FAINT),
    );
    for row in &rows(scene, window) {
        let (mut line, [number, time, text]) = (area.cut_top(1), row.parts(scene));
        if let Some(record) =
            row.record.filter(|record| state.step(record).action.power().is_some())
        {
            let why = record.end.as_ref().filter(|_| is_wide).map(|(_, end)| end.why());
            let result = format!(
                "{:>9}  {}",
                signed(state.step_charge_ah(record), 3),
                why.unwrap_or_default()
            );
            canvas.line(line.cut_right(result_width), span(result, text.style));
        }
        let starts =
            row.start_s.map(|start_s| scene.calendar(start_s, "%a %R")).unwrap_or_default();
        canvas.line(line, vec![number, span(format!("{starts:10}"), FAINT), time, text]);
    }
}
