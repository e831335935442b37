//! What surrounds every view: the header, the tabs, the replay's timeline and the keys.

use crossterm::event::KeyCode;
use ratatui::layout::Rect;
use ratatui::text::Span;

use super::canvas::{Canvas, Cut, Hotspot, span};
use super::keys::{Action, Binding, Context, OFF_NAME, Scope};
use super::look::{ACCENT, ALARM, BOLD, FAINT, GOOD, PLAIN, SIMULATED, WARNING, badge};
use super::player::{Player, is_alarm};
use super::requests::Reply;
use super::scene::Scene;
use super::view::View;
use crate::runlog::Log;
use crate::state::Status;
use crate::text::elapsed;

fn status_badge(status: Status) -> Span<'static> {
    let style = match status {
        Status::Running | Status::Completed => GOOD,
        Status::Paused => WARNING,
        _ => ALARM,
    };
    span(format!(" {} ", status.to_string().to_uppercase()), badge(style))
}

pub fn header(canvas: &mut Canvas<'_>, row: Rect, scene: &Scene) {
    let state = &scene.state;
    let mut badges = vec![status_badge(scene.status()), span(" ", PLAIN)];
    if state.simulated() {
        let speed = match state.speed {
            _ if !scene.is_active() || state.header.simulation.is_none() => String::new(),
            Some(speed) => format!("×{speed} "),
            None => "×max ".into(),
        };
        badges.extend([span(format!(" SIMULATED {speed}"), badge(SIMULATED)), span(" ", PLAIN)]);
    }
    if state.header.imported.is_some() {
        badges.extend([span(" IMPORTED ", badge(SIMULATED)), span(" ", PLAIN)]);
    }
    let row = canvas.line(row, badges);
    let clock =
        scene.calendar(state.duration_s(), if row.width > 80 { " %a %-d %b %T" } else { " %a %T" });
    let row = canvas.right(row, vec![link(scene), span(clock, PLAIN)]);
    let id = state.header.battery_id.as_ref().map_or(String::new(), |id| format!(" on {id}"));
    let name = match scene.beside.len() {
        0 => format!("{}{id}", state.plan().name),
        others => format!("{} ({} of {}, o: next)", scene.name, scene.nth + 1, others + 1),
    };
    let row = canvas.line(row, span(name, BOLD));
    let part = span(format!(" · {}", state.plan().battery), FAINT).into();
    if canvas.width(&part) <= row.width {
        canvas.line(row, part);
    }
}

fn link(scene: &Scene) -> Span<'static> {
    let state = &scene.state;
    let faults = state.corrupt_frames + state.retries;
    match state.link_losses {
        _ if !scene.is_active() || state.header.imported.is_some() => span("", PLAIN),
        _ if state.link_lost_s.is_some() || state.bench.is_none() => {
            span(" NO LINK ", ALARM.patch(BOLD))
        }
        _ if scene.is_stale() => span(" link silent ", ALARM),
        0 if faults == 0 => span(" link ok ", GOOD),
        0 => span(format!(" link ok, {faults} errors "), WARNING),
        losses => span(format!(" link ok, lost {losses}× "), WARNING),
    }
}

pub fn tabs(canvas: &mut Canvas<'_>, mut row: Rect, shown: View) {
    let (is_roomy, has_names) = (row.width >= 94, row.width >= 79);
    for (digit, view) in ('1'..).zip(View::ALL) {
        row.cut_left(1 + u16::from(is_roomy && digit > '1'));
        let name = match (view == shown || has_names, is_roomy || view == shown) {
            (true, true) => format!(" {view:?}"),
            (true, false) => format!("{view:?}"),
            (false, _) => String::new(),
        };
        let styles = if view == shown { [badge(ACCENT); 2] } else { [ACCENT.patch(BOLD), FAINT] };
        let area = row.cut_left(1 + name.len() as u16);
        canvas.line(area, vec![span(digit, styles[0]), span(name, styles[1])]);
        canvas.hotspots.push(Hotspot { area, key: KeyCode::Char(digit), count: 1 });
    }
}

pub fn hint(key: &str, does: &str) -> [Span<'static>; 2] {
    [span(format!(" {key}"), BOLD), span(format!(" {does} "), FAINT)]
}

pub fn footer(
    canvas: &mut Canvas<'_>,
    mut row: Rect,
    context: Context,
    status: Status,
    has_dialog: bool,
    has_board: bool,
) {
    let is_over = !context.replay && matches!(status, Status::Completed | Status::Aborted);
    if !context.replay && !is_over {
        row = canvas.line(row, span(format!(" {OFF_NAME} outputs off "), badge(ALARM)));
    }
    if has_dialog {
        return;
    }
    let named = |action, does| hint(&context.key_for(action).unwrap_or_default(), does);
    let leave = if has_board { "board" } else { "leave" };
    row = canvas.right(
        row,
        [
            named(Action::Commands, if row.width < 100 { "all" } else { "commands" }),
            named(Action::Help, "help"),
            named(Action::Quit, leave),
        ]
        .concat(),
    );
    // A run that has ended has no use for these, and one that has not has more urgent keys.
    let is_offered = |binding: &&Binding| match binding.action {
        Action::Write | Action::Correct | Action::Replay => is_over,
        Action::Note => !context.replay,
        _ => !(is_over && binding.scope == Scope::Live),
    };
    let in_force = context.bindings().filter(is_offered);
    for binding in in_force.filter(|binding| !binding.hint.is_empty()) {
        let hint = named(binding.action, binding.hint).to_vec().into();
        if canvas.width(&hint) > row.width {
            break;
        }
        row = canvas.line(row, hint);
    }
}

pub fn timeline(canvas: &mut Canvas<'_>, row: Rect, player: &Player, log: &Log) {
    let (end_s, sign) =
        (log.state().time_s, if player.playing { "▶ playing" } else { "|| paused" });
    let lead = format!(" {sign} {:<8}", format!("×{}", (player.speed * 10.0).round() / 10.0));
    let mut bar = canvas.line(row, vec![span(" REPLAY ", badge(ACCENT)), span(lead, BOLD)]);
    let times = format!(" {:>9} of {} ", elapsed(player.time_s), elapsed(end_s));
    bar = canvas.right(bar, span(times, PLAIN));
    if bar.is_empty() {
        return;
    }
    let column = |time_s: f64| bar.x + (time_s / end_s * f64::from(bar.width - 1)).round() as u16;
    canvas.progress(bar, player.time_s / end_s, ACCENT);
    for alarm in log.timeline.notable(..).filter(|event| is_alarm(event)) {
        canvas.put(column(alarm.time_s), bar.y, '!', ALARM.patch(BOLD));
    }
    canvas.put(column(player.time_s), bar.y, '●', BOLD);
}

/// A reply, over the last rows of `area`.
pub fn message(canvas: &mut Canvas<'_>, mut area: Rect, reply: &Reply) {
    let (text, style) = match reply {
        Ok(text) => (text.clone(), badge(ACCENT)),
        Err(text) => (format!("✗ {text}"), badge(WARNING)),
    };
    let lines = canvas.paragraph(&text, area.width.saturating_sub(2), style);
    let mut rows = area.cut_bottom(lines.len() as u16);
    canvas.fill(rows, ' ', style);
    rows.cut_left(1);
    canvas.lines(&mut rows, lines);
}
