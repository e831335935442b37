//! The line that says whether all is well, and whether the run needs anybody.

use crate::events::OUTPUT_MAY_BE_ON;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::canvas::{Canvas, Cut, Text, span};
use super::keys::{Action, Context};
use super::look::{ALARM, BOLD, GOOD, PLAIN, WARNING};
use super::player::is_alarm;
use super::scene::Scene;
use crate::calendar::DAY_S;
use crate::lab::shortened;
use crate::state::{Mishap, Status};
use crate::summary::VerdictKind;
use crate::text::duration;

const MAX_ROWS: usize = 4;
const NAMES_BYTES: usize = 60;

struct Banner {
    style: Style,
    text: String,
    /// What the user can do about it.
    next_key: Option<(Action, &'static str)>,
}

fn banner(scene: &Scene, width: u16) -> Banner {
    let (state, why) = (&scene.state, scene.state.why_stopped());
    let since = |time_s: f64| scene.calendar(time_s, "%a %T");
    let asked = state.prompts_by_urgency();
    let missed = state.missed_prompts().count();
    let weak = Vec::from_iter(state.incidents.iter().filter_map(|incident| match incident.what {
        Mishap::Weak(cell)
            if incident.place + 1 == state.steps.len()
                && !state.plan().battery.bypassed.contains(&cell) =>
        {
            Some(cell.to_string())
        }
        _ => None,
    }));
    let answer = Some((Action::Answer, "answer"));
    let (style, text, next_key) = match (scene.status(), asked.first()) {
        (Status::Completed, _) => completed(scene),
        (Status::Aborted, _) => (ALARM, format!("Aborted {}.", why.unwrap_or("early")), None),
        (Status::Tripped, _) => {
            let text =
                format!("A limit turned the outputs off: {}.", why.unwrap_or("see the events"));
            (ALARM, text, Some((Action::Resume, "clear the trip")))
        }
        (Status::Interrupted, _) => {
            let why = why.unwrap_or("its process has died");
            let text = format!("Stopped since {}: {why}.", since(state.time_s));
            (ALARM, text, Some((Action::Resume, "resume")))
        }
        _ if state.header.imported.is_some() => {
            let names = Vec::from_iter(
                state
                    .header
                    .imported
                    .iter()
                    .flat_map(|imported| &imported.files)
                    .map(|file| file.name.as_str()),
            );
            (GOOD, format!("Imported from {}.", shortened(&names.join(", "), NAMES_BYTES)), None)
        }
        _ if state.bench.is_none() => (WARNING, "Waiting for the bench.".into(), None),
        _ if state.link_lost_s.is_some() => {
            let lost = since(state.link_lost_s.unwrap_or_default());
            (ALARM, format!("No link to the bench since {lost}. Reconnecting."), None)
        }
        _ if scene.is_stale() && state.sample.is_some() => {
            let last = since(state.sample.map_or(0.0, |sample| sample.time_s));
            (ALARM, format!("No reading since {last}."), None)
        }
        (Status::Paused, _) => {
            let is_on = state.current().is_some_and(|(record, _)| record.powered_since_s.is_some());
            let text = if is_on { "Pausing: outputs going off." } else { "Paused, outputs off." };
            (WARNING, text.into(), Some((Action::Resume, "go on")))
        }
        (_, Some(open)) => {
            let lead = match state.time_left_s(open) {
                _ if open.prompt.blocks() => "Waiting for you".into(),
                Some(left_s) => format!("Within {}", countdown(left_s)),
                None if state.has_moved_on(open) => {
                    format!("Late, asked {}", scene.calendar(open.time_s, "%a %R"))
                }
                None => "When you can".into(),
            };
            let missing =
                if missed > 0 { format!(" {}", missed_text(missed)) } else { String::new() };
            let others =
                asked[1..].iter().map(|other| format!(" Also: {}.", other.prompt.ask.question()));
            (
                WARNING,
                format!(
                    "{lead}: {}.{}{missing}",
                    open.prompt.ask.question(),
                    others.collect::<String>()
                ),
                answer,
            )
        }
        (_, None) if !weak.is_empty() => {
            let noun = state.plan().battery.tap_noun();
            (
                WARNING,
                format!(
                    "Weak {noun}: {}. The test goes on. To bypass it, pause first.",
                    weak.join(", ")
                ),
                None,
            )
        }
        (_, None) => {
            // The warnings of the dry run are logged at the start, and the user has accepted them.
            let alarm = scene
                .log
                .timeline
                .notable(..scene.happened)
                .rfind(|event| is_alarm(event))
                .filter(|event| event.time_s > 0.0);
            let well = match (missed, &alarm) {
                (0, None) => "All is well.".into(),
                (0, Some(last)) => {
                    // Only where it takes no second row.
                    let room =
                        Some(usize::from(width).saturating_sub(90)).filter(|room| *room >= 20);
                    let what =
                        room.map(|room| format!(" ({})", shortened(&last.describe(state), room)));
                    format!(
                        "Running well now. The last alarm was {}{}.",
                        since(last.time_s),
                        what.unwrap_or_default()
                    )
                }
                _ => missed_text(missed),
            };
            let is_soon = |time_s: f64| time_s < state.time_s + 6.0 * DAY_S;
            let when = |time_s: f64| {
                scene.calendar(time_s + 0.5, if is_soon(time_s) { "%a %R" } else { "%a %-d %b %R" })
            };
            let starts = state
                .start_gate_s()
                .map(|start_s| format!(" It starts {}.", when(start_s)))
                .unwrap_or_default();
            let next = match state.next_visit() {
                Some(visit) => format!(" Next needed {}.", when(visit.time_s)),
                None if missed == 0 && alarm.is_none() => " Nothing needs you.".into(),
                None => String::new(),
            };
            (
                if missed > 0 { WARNING } else { GOOD },
                well + &starts + &next,
                (missed > 0).then_some((Action::Correct, "enter late")),
            )
        }
    };
    Banner { style, text, next_key }
}

fn missed_text(count: usize) -> String {
    if count == 1 {
        "One reading was missed.".into()
    } else {
        format!("{count} readings were missed.")
    }
}

/// To the second only near its end, so that a slow link has little to send.
pub fn countdown(left_s: f64) -> String {
    duration(if left_s > 600.0 { (left_s / 60.0).floor() * 60.0 } else { left_s.floor() })
}

fn completed(scene: &Scene) -> (Style, String, Option<(Action, &'static str)>) {
    let verdict = scene.summary().and_then(|summary| summary.verdict.as_ref());
    let Some(verdict) = verdict else { return (GOOD, "Completed.".into(), None) };
    let style = match verdict.result {
        VerdictKind::Pass => GOOD,
        VerdictKind::Fail => ALARM,
        VerdictKind::Invalid | VerdictKind::NoBaseline | VerdictKind::TooClose => WARNING,
    };
    let check = verdict.checks.iter().find(|check| check.result == verdict.result);
    let reason = check.map_or(String::new(), |c| format!(": {}: {}", c.criterion, c.found));
    (style, format!("Completed. {}{reason}.", verdict.result.word()), None)
}

/// Draws on rows cut off the top of `area`.
pub fn draw(canvas: &mut Canvas<'_>, area: &mut Rect, scene: &Scene, context: Context) {
    let Banner { style, mut text, next_key } = banner(scene, area.width);
    let is_live = scene.status() != Status::Interrupted;
    if scene.state.has_lost_output(is_live) {
        text = format!(
            "{OUTPUT_MAY_BE_ON}. {}",
            text.replace("turned the outputs off", "stopped the run")
        );
    }
    if matches!(scene.status(), Status::Completed | Status::Aborted)
        && scene.state.is_left_empty()
        && scene.state.header.imported.is_none()
    {
        text.push_str(" The battery is empty: recharge it soon.");
    }
    if scene.log.is_damaged() {
        text.push_str(" Part of the log is damaged.");
    }
    let next_key = next_key.and_then(|(action, does)| Some((context.key_for(action)?, does)));
    let next_key: Text = next_key
        .map(|(key, does)| {
            vec![span(format!(" {key}"), BOLD), span(format!(" to {does} "), PLAIN)].into()
        })
        .unwrap_or_default();
    let width = area.width.saturating_sub(3);
    let mut lines = canvas.wrap(&text, width);
    // The key follows the last line, clear of it. A longer text ends in an ellipsis.
    let last = span(lines.last().cloned().unwrap_or_default(), PLAIN).into();
    let has_own_row =
        canvas.width(&next_key) > 0 && canvas.width(&last) + 1 + canvas.width(&next_key) > width;
    let overflow = lines.split_off(lines.len().min(MAX_ROWS - 1)).join(" ");
    lines.extend(Some(overflow).filter(|rest| !rest.is_empty()));
    let mut rows = area.cut_top(lines.len() as u16 + u16::from(has_own_row));
    let sign = [(GOOD, " ✓ "), (WARNING, " ! ")].into_iter().find(|sign| sign.0 == style);
    canvas.line(rows.cut_left(3), span(sign.map_or(" ✗ ", |sign| sign.1), style.patch(BOLD)));
    let last_row = { rows }.cut_bottom(1);
    canvas.lines(&mut rows, lines.into_iter().map(|line| span(line, style.patch(BOLD)).into()));
    canvas.right(last_row, next_key);
}
