//! One row of the board, drawn on one to three lines.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Span;

use super::rows::{Row, Stored, heading};
use crate::canvas::{Canvas, Cut, span};
use crate::lab::{Concern, RunEntry, State, Trend, Unreadable};
use crate::look::{ACCENT, ALARM, BOLD, FAINT, GOOD, PLAIN, SIMULATED, WARNING, badge};
use crate::runner::clock::unix_s;
use crate::summary::VerdictKind;
use crate::text::{local_time, signed};

const BADGE_COLUMNS: u16 = 14;
/// From this width there is room for a progress bar, and for the whole trend.
const WIDE: u16 = 96;
/// A trend that spans less than this share of its voltage is drawn flatter, so that noise is flat.
const SMALLEST_SPAN: f64 = 0.005;

pub fn height(row: &Row) -> u16 {
    match row {
        Row::Here(_, run) | Row::Elsewhere(run) => {
            2 + u16::from(run.concern().is_some() || run.next_visit.is_some())
        }
        Row::Unreadable(_) => 2,
        _ => 1,
    }
}

pub fn concern_style(concern: Concern) -> Style {
    if concern < Concern::Waiting { ALARM } else { WARNING }
}

pub fn draw(canvas: &mut Canvas<'_>, mut area: Rect, row: &Row) {
    if matches!(row, Row::NewRun) {
        canvas.line(area, span("Start a new run…", PLAIN));
        return;
    }
    let mut badges = area.cut_left(BADGE_COLUMNS);
    canvas.line(badges.cut_top(1), row_badge(row));
    let lines = match row {
        Row::NewRun => Vec::new(),
        Row::Here(_, run) | Row::Elsewhere(run) => {
            canvas.line(badges, span(if run.simulated { " SIMULATED" } else { "" }, SIMULATED));
            return draw_run(canvas, area, run);
        }
        Row::Unreadable(Unreadable { pc, run, why }) => {
            let pc = pc.as_ref().map_or(String::new(), |pc| format!("{pc} · "));
            vec![span(format!("{pc}{run}"), PLAIN).into(), span(why, ALARM).into()]
        }
        Row::SilentPc(pc) => {
            vec![vec![span(&pc.name, PLAIN), span("  no news; it had no run", FAINT)].into()]
        }
        Row::FreeBench(name) => vec![span(name, PLAIN).into()],
        Row::Stored(Stored { run, started_unix_s, .. }) => {
            let started = span(format!("{}  ", local_time(*started_unix_s, "%F %R")), FAINT);
            let simulated = span(if run.simulated { "SIMULATED " } else { "" }, SIMULATED);
            vec![vec![started, simulated, span(run.title(), PLAIN)].into()]
        }
    };
    canvas.lines(&mut area, lines);
}

fn row_badge(row: &Row) -> Span<'static> {
    let status = |run: &RunEntry| run.status.to_string().to_uppercase();
    let (word, style) = match row {
        Row::NewRun => (String::new(), PLAIN),
        Row::Here(_, run) | Row::Elsewhere(run) => {
            let word = match run.concern() {
                _ if run.status == State::Silent => status(run),
                Some(Concern::OutputMayBeOn) => "OUTPUT ON?".into(),
                Some(Concern::NoReading) => "NO READING".into(),
                Some(Concern::NoLink) => "NO LINK".into(),
                Some(Concern::Waiting) => "WAITING".into(),
                None if run.starts.is_some() => "LATER".into(),
                _ => status(run),
            };
            (word, badge(run.concern().map_or(GOOD, concern_style)))
        }
        Row::Unreadable(_) => ("UNREADABLE".into(), badge(ALARM)),
        Row::SilentPc(_) => ("SILENT".into(), WARNING),
        Row::FreeBench(_) => ("NO RUN".into(), FAINT),
        Row::Stored(Stored { verdict: Some(verdict), .. }) => {
            let style = if *verdict == VerdictKind::Fail { badge(ALARM) } else { FAINT };
            (verdict.word().into(), style)
        }
        Row::Stored(Stored { run, .. }) => {
            (status(run), if run.is_over() { FAINT } else { WARNING })
        }
    };
    span(format!(" {word} "), style)
}

fn draw_run(canvas: &mut Canvas<'_>, mut area: Rect, run: &RunEntry) {
    let is_wide = area.width + BADGE_COLUMNS >= WIDE;
    let is_present = run.present_reading().is_some();
    let (text, accent) = if is_present { (PLAIN, ACCENT) } else { (FAINT, FAINT) };

    let mut first = area.cut_top(1);
    // Nobody knows when a run will end that waits for something.
    let ends_unix_s = run
        .ends_unix_s()
        .filter(|_| run.concern().is_none_or(|concern| concern > Concern::Waiting));
    canvas.right(first.cut_right(17), span(ends_unix_s.map(ends).unwrap_or_default(), text));
    let percent = run.progress_percent.clamp(0.0, 100.0);
    canvas.right(first.cut_right(6), span(format!("{:.0} %", percent.floor()), text));
    canvas.progress(first.cut_right(if is_wide { 16 } else { 0 }), percent / 100.0, accent);
    first.cut_right(1);
    canvas.line(first, span(heading(run), BOLD));

    let mut second = area.cut_top(1);
    let readings = run.reading.as_ref().map_or("no reading yet".into(), |reading| {
        let (volts, amps) = (reading.voltage_v, signed(reading.current_a, 2));
        let celsius = reading.temperature_c.map(|celsius| format!(" {celsius:4.1} °C"));
        match is_present {
            true => format!("{volts:6.3} V {amps:>6} A{}", celsius.unwrap_or_default()),
            false => format!("last {volts:.3} V {amps} A"),
        }
    });
    canvas.line(second.cut_left(26), span(readings, text));
    let lane = second.cut_left(if is_wide { 24 } else { 12 });
    run.trend.iter().for_each(|trend| draw_trend(canvas, lane, trend, accent));
    let step = match run.cycle.zip(run.cycles) {
        Some((number, count)) => span(format!(" cycle {number}/{count} "), FAINT),
        None => span(format!(" {}/{} ", run.step, run.steps), FAINT),
    };
    let doing = run.step_text.clone().or(run.start_text().map(|start| format!("Starts {start}")));
    canvas.line(second, vec![step, span(doing.unwrap_or_default(), text)]);

    if let Some((need, concern)) = run.need().zip(run.concern()) {
        canvas.line(area, span(need, concern_style(concern).patch(BOLD)));
    } else if let Some(visit) = run.next_needed() {
        canvas.line(area, span(format!("Next needed {visit}"), text));
    }
}

/// A weekday alone would be ambiguous in a run of ten days.
fn ends(ends_unix_s: f64) -> String {
    let is_soon = (ends_unix_s - unix_s()).abs() < 6.0 * 86_400.0;
    local_time(ends_unix_s, if is_soon { "ends %a %R" } else { "ends %-d %b" })
}

fn draw_trend(canvas: &mut Canvas<'_>, lane: Rect, trend: &Trend, style: Style) {
    let points = &trend.voltage_v[trend.voltage_v.len().saturating_sub(lane.width.into())..];
    let known = || points.iter().flatten().copied();
    let (low, high) = (known().fold(f64::MAX, f64::min), known().fold(f64::MIN, f64::max));
    let (middle, span) = ((low + high) / 2.0, (high - low).max(SMALLEST_SPAN * high.abs()));
    for (at, volts) in lane.positions().zip(points) {
        if let Some(volts) = volts {
            canvas.put(at.x, at.y, canvas.look.bar(0.5 + (volts - middle) / span), style);
        }
    }
}
