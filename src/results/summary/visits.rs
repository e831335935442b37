//! The operator's visits to a run that is planned: as a table, and as a calendar file.

use std::sync::Arc;

use super::{Section, Table};
use crate::calendar::DAY_S;
use crate::events::{Attendance, Header, update};
use crate::procedure::Plan;
use crate::state::{Agenda, RunState, Visit};
use crate::text::{duration, local_time, utc};

const WHEN: &str = "%a %F %R";
/// The starts that are compared lie this far apart.
const START_STEP_S: f64 = 1800.0;
/// A start that saves less is no better.
const WORTH_S: f64 = 2.0 * 3600.0;
const MAX_ROWS: usize = 200;

/// A run that has not begun, laid on the calendar.
pub struct Schedule {
    state: RunState,
    pub agenda: Agenda,
}

impl Schedule {
    pub fn new(plan: &Plan, attendance: &Attendance, now_unix_s: f64) -> Self {
        let header = update!(Header {
            attendance: attendance.clone(),
            ..Header::new(plan.clone(), "", now_unix_s)
        });
        let state = RunState::new(Arc::new(header));
        Self { agenda: state.agenda(), state }
    }

    pub fn unix_s(&self, time_s: f64) -> f64 {
        self.state.unix_s(time_s)
    }

    fn start_s(&self) -> f64 {
        self.state.start_gate_s().unwrap_or(0.0)
    }

    /// From the first current to the end.
    pub fn duration_s(&self) -> f64 {
        self.agenda.ends_s - self.start_s()
    }

    /// The start in the next week's working hours that makes the run shortest, and that length.
    /// Fewer unattended visits count before that.
    pub fn best_start(&self) -> Option<(f64, f64)> {
        let (header, now) = (&self.state.header, self.unix_s(0.0));
        let hours = header
            .attendance
            .hours
            .as_ref()
            .filter(|_| (1..=MAX_ROWS).contains(&self.agenda.visits.len()))?;
        let starts =
            hours.windows(&header.attendance.zone, now).into_iter().flat_map(|(start, end)| {
                (0..)
                    .map(move |count| start + f64::from(count) * START_STEP_S)
                    .take_while(move |at| *at < end)
            });
        let mut state = self.state.clone();
        let tried = starts.filter(|at| (now..now + 7.0 * DAY_S).contains(at)).map(|at| {
            Arc::make_mut(&mut state.header).attendance.start_unix_s = Some(at);
            let agenda = state.agenda();
            (missed(&agenda), at, agenda.ends_s - (at - now))
        });
        let best = tried.reduce(|best, next| {
            let is_better = next.0 < best.0 || next.0 == best.0 && next.2 < best.2 - WORTH_S;
            if is_better { next } else { best }
        });
        best.map(|(_, at, seconds)| (at, seconds))
    }

    pub fn warnings(&self) -> Vec<String> {
        let (missed, empty_s) = (missed(&self.agenda), self.agenda.empty_waits_s);
        let unattended = (missed > 0).then(|| {
            format!("{missed} of the visits cannot be kept in the working hours. Put a rest before them, start at another time, or give longer hours")
        });
        let empty = (empty_s > 0.0).then(|| {
            format!("the battery will stand empty for {} longer, until you can read it, and an empty battery sulphates. Queue a `recharge` after the test", duration(empty_s))
        });
        unattended.into_iter().chain(empty).collect()
    }

    /// The rows on when the run starts and ends.
    pub(super) fn describe(&self, facts: &mut Section) {
        let (attendance, when) =
            (&self.state.header.attendance, |time_s| local_time(self.unix_s(time_s), WHEN));
        if let Some(hours) = &attendance.hours {
            let cost = match self.agenda.waits_s {
                0.0 => "which add no time".into(),
                waits_s => format!(
                    "which add {:.1} days, for {} in all",
                    waits_s / DAY_S,
                    duration(self.duration_s())
                ),
            };
            facts.row("Hours", format!("{hours}, {cost}"));
        }
        match self.state.start_gate_s() {
            Some(start_s) => facts.row(
                "Ends",
                format!("about {}, if started {}", when(self.agenda.ends_s), when(start_s)),
            ),
            None => {
                facts.row("Ends", format!("about {}, if started now", when(self.agenda.ends_s)))
            }
        }
        if let Some((at, seconds)) = self.best_start() {
            facts.row(
                "Best start",
                format!(
                    "{}, for the shortest run, of {}: --at \"{}\"",
                    local_time(at, WHEN),
                    duration(seconds),
                    local_time(at, "%F %R")
                ),
            );
        }
    }

    pub(super) fn section(&self) -> Option<Section> {
        let visits = Some(&self.agenda.visits).filter(|visits| !visits.is_empty())?;
        let rows = visits.iter().take(MAX_ROWS).map(|visit| {
            let note = if visit.is_unattended { " (OUTSIDE THE HOURS)" } else { "" };
            vec![
                local_time(self.unix_s(visit.time_s), WHEN),
                (visit.step + 1).to_string(),
                format!("{}{note}", visit.what),
            ]
        });
        let mut section = Section {
            table: Some(Table::new(&["About", "Step", "What"], rows)),
            ..Section::new("Visits")
        };
        if visits.len() > MAX_ROWS {
            section.row("Listed", format!("the first {MAX_ROWS} of {}", visits.len()));
        }
        if visits.iter().any(|visit| visit.what.starts_with("Read Cd")) {
            section.row("Cadmium", "needs no visit if the rod is wired to the bench");
        }
        Some(section)
    }

    /// In the format of RFC 5545.
    pub fn calendar_file(&self, title: &str) -> String {
        let stamp = |time_s: f64| utc(self.unix_s(time_s)).replace(['-', ':'], "");
        let event = |visit: &Visit| {
            [
                "BEGIN:VEVENT".into(),
                format!("UID:{}-{}@plante.invalid", stamp(0.0), visit.step + 1),
                format!("DTSTAMP:{}", stamp(0.0)),
                format!("DTSTART:{}", stamp(visit.time_s)),
                format!("DTEND:{}", stamp(visit.time_s + visit.duration_s.max(300.0))),
                format!("SUMMARY:{}", escaped(&format!("{title}: {}", visit.what))),
                format!(
                    "DESCRIPTION:Step {}. The time is an estimate. `plante status` has the present one.",
                    visit.step + 1
                ),
                "END:VEVENT".into(),
            ]
        };
        let head =
            ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//plante//visits//EN"].map(String::from);
        let lines = head
            .into_iter()
            .chain(self.agenda.visits.iter().flat_map(event))
            .chain(["END:VCALENDAR".into()]);
        lines.map(|line| folded(&line)).collect()
    }
}

fn missed(agenda: &Agenda) -> usize {
    agenda.visits.iter().filter(|visit| visit.is_unattended).count()
}

fn escaped(text: &str) -> String {
    text.replace(char::is_control, " ")
        .replace('\\', "\\\\")
        .replace(';', "\\;")
        .replace(',', "\\,")
}

/// A line has at most 75 bytes, and goes on after a space.
fn folded(line: &str) -> String {
    let (mut text, mut length) = (String::new(), 0);
    for letter in line.chars() {
        if length + letter.len_utf8() > 75 {
            text.push_str("\r\n ");
            length = 1;
        }
        text.push(letter);
        length += letter.len_utf8();
    }
    text + "\r\n"
}
