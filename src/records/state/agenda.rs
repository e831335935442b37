//! When the operator is needed, and how long a run waits so that somebody is there.
//!
//! Nothing here is decided ahead. A rest looks at the clock when its own time is over, so a restart,
//! a change and summer time need no care.

use serde::Serialize;

use super::RunState;
use crate::calendar::DAY_S;
use crate::events::Ask;
use crate::procedure::{Action, MAX_WRITTEN_OUT, Step, Watched, Work};

/// The next step would spoil an open-circuit reading, so the operator gets this long to take it.
pub const CADMIUM_WAIT_S: f64 = 300.0;
/// The operator is asked for cadmium this long before a step ends.
pub const CADMIUM_NOTICE_S: f64 = 120.0;
/// What any other visit takes.
const VISIT_S: f64 = 600.0;
/// A wait that is shorter is only rounding.
const SLACK_S: f64 = 1.0;
/// Working hours repeat each week, so what does not fit by then never will.
const LONGEST_WAIT_S: f64 = 7.5 * DAY_S;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Visit {
    /// In run time.
    pub time_s: f64,
    pub duration_s: f64,
    /// From 0.
    pub step: usize,
    pub what: String,
    /// The run stands still until it is made.
    pub blocks: bool,
    /// Some of it falls outside the working hours.
    pub is_unattended: bool,
}

/// What is still to come.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Agenda {
    pub visits: Vec<Visit>,
    /// What the working hours add to the run.
    pub waits_s: f64,
    /// How much of that the battery stands empty.
    pub empty_waits_s: f64,
    pub ends_s: f64,
}

/// A step to come, with its index and the time that it is likely to take.
type Ahead<'a> = (usize, &'a Step, f64);

impl RunState {
    /// The whole agenda. Past the steps that a plan can list, only the time counts.
    #[doc(hidden)]
    pub fn agenda(&self) -> Agenda {
        self.walk(usize::MAX)
    }

    /// The next one that has not been asked for yet.
    #[doc(hidden)]
    pub fn next_visit(&self) -> Option<Visit> {
        let is_needed = |step: &Step| self.visit_in((0, step, 0.0)).is_some();
        (self.outcome.is_none() && self.plan().steps.iter().any(is_needed)).then_some(())?;
        self.walk(1).visits.into_iter().next()
    }

    /// Whether the calendar has a say in how long the run takes.
    pub(super) fn follows_calendar(&self) -> bool {
        let attendance = &self.header.attendance;
        attendance.hours.is_some()
            || self.start_gate_s().is_some()
            || self.plan().steps.iter().any(|step| time_of_day_s(step).is_some())
    }

    /// When a run that was told to start later goes on, while it has done nothing but ask.
    #[doc(hidden)]
    pub fn start_gate_s(&self) -> Option<f64> {
        let start_s = self.run_time_s(self.header.attendance.start_unix_s?);
        let has_only_asked =
            self.steps.iter().all(|record| self.is_confirmation(self.step(record)));
        Some(start_s).filter(|start_s| has_only_asked && *start_s > self.time_s + 1e-3)
    }

    #[doc(hidden)]
    pub fn is_confirmation(&self, step: &Step) -> bool {
        matches!(step.action.work(&self.plan().battery), Work::Confirm { .. })
    }

    /// The inverse of [`Self::unix_s`].
    #[doc(hidden)]
    pub fn run_time_s(&self, unix_s: f64) -> f64 {
        unix_s - self.unix_s(0.0)
    }

    /// When the open rest is next due to end.
    #[doc(hidden)]
    pub fn rest_due_s(&self) -> Option<f64> {
        let (record, step) = self.current()?;
        let Action::Rest { duration_s } = step.action else { return None };
        let own_s = self.rested_at_s(step, record.start_s, duration_s);
        // One that waits for a temperature is lengthened only once that is reached.
        Some(
            record
                .lengthened_to_s
                .map_or(own_s, |to_s| if step.until.is_some() { to_s } else { to_s.max(own_s) }),
        )
    }

    /// When a rest that starts at `start_s` has had its own time.
    fn rested_at_s(&self, step: &Step, start_s: f64, duration_s: f64) -> f64 {
        let zone = &self.header.attendance.zone;
        let by_clock = time_of_day_s(step)
            .map(|of_day_s| self.run_time_s(zone.next_time_of_day(of_day_s, self.unix_s(start_s))));
        by_clock.unwrap_or(f64::MAX).min(start_s + duration_s)
    }

    /// Until when the open rest, whose own time is over at `rested_s`, must go on for the operator.
    #[doc(hidden)]
    pub fn rest_must_last_to_s(&self, rested_s: f64) -> Option<f64> {
        let (_, step) = self.current()?;
        Some(self.attended_from_s(step, self.ahead(self.next_step), rested_s))
            .filter(|end_s| *end_s > rested_s)
    }

    /// The steps that are likely to run, from the one with this index.
    fn ahead(&self, from: usize) -> impl Iterator<Item = Ahead<'_>> + Clone {
        let (plan, size) = (self.plan(), self.measured_size());
        let (mut place, mut is_likely, mut is_as_now) = (self.place_of(from), true, true);
        let each = std::iter::from_fn(move || {
            // Until more current flows, it is known which repeats are over.
            let is_over = |place| {
                plan.exits_at(place).into_iter().find(|exit| self.reason_for(exit).is_some())
            };
            while let Some(exit) =
                is_as_now.then(|| is_over(place)).flatten().filter(|exit| exit.places.end > place)
            {
                place = exit.places.end;
            }
            let (index, step) = (self.index_of(place), plan.step_at(place)?);
            if step.action.takes_time() {
                // The rehearsal gave no time to the steps that it left out.
                is_likely = step.expected_s > 0.0 || is_as_now;
            }
            is_as_now &= step.action.power().is_none();
            place += 1;
            Some(is_likely.then(|| (index, step, super::progress::resized_s(step, size))))
        });
        each.take(MAX_WRITTEN_OUT).flatten()
    }

    /// The visit that a step needs, with its time counted from the start of that step.
    fn visit_in(&self, (index, step, seconds): Ahead<'_>) -> Option<Visit> {
        let battery = &self.plan().battery;
        let has_rod =
            self.sample.map_or(self.header.attendance.has_rod, |now| now.cadmium_v.is_some());
        let cadmium =
            |under_load| Ask::Cadmium { cell: battery.cadmium_cell, under_load }.question();
        let density = || Ask::Density { cells: self.header.plan.battery.cells }.question();
        let throughout =
            |what: String| (0.0, seconds, what + ", again and again during the step", false);
        let (time_s, duration_s, what, blocks) = match step.action.work(battery) {
            Work::ReadDensity => (0.0, VISIT_S, density(), step.waits),
            Work::ReadCadmium if !has_rod => (0.0, CADMIUM_WAIT_S, cadmium(false), step.waits),
            Work::Confirm { question } => {
                (0.0, 0.0, Ask::Confirm { question: question.into() }.question(), true)
            }
            Work::ImportSpectrum => (0.0, VISIT_S, Ask::SpectrumFile.question(), true),
            Work::Power(power) if !power.readings.is_empty() => throughout(density()),
            Work::Power(power) if power.cadmium_every_s.is_some() && !has_rod => {
                throughout(cadmium(true))
            }
            Work::Power(power) if power.cadmium && !has_rod => {
                ((seconds - CADMIUM_NOTICE_S).max(0.0), CADMIUM_NOTICE_S, cadmium(true), false)
            }
            Work::Power(_)
            | Work::ReadCadmium
            | Work::Rest { .. }
            | Work::Sweep(_)
            | Work::Nothing => return None,
        };
        Some(Visit { time_s, duration_s, step: index, what, blocks, is_unattended: false })
    }

    /// The operator's hours from `from_s` on, in run time. None if they are always there.
    fn windows_s(&self, from_s: f64) -> Option<Vec<(f64, f64)>> {
        let attendance = &self.header.attendance;
        let windows = attendance.hours.as_ref()?.windows(&attendance.zone, self.unix_s(from_s));
        Some(
            windows
                .into_iter()
                .map(|(start, end)| (self.run_time_s(start), self.run_time_s(end)))
                .collect(),
        )
    }

    /// The first time from `rested_s` on at which `rest` can end, so that the visits before the
    /// next rest fall in the working hours. If all never can, the earlier ones count.
    fn attended_from_s<'a>(
        &self,
        rest: &Step,
        later: impl Iterator<Item = Ahead<'a>>,
        rested_s: f64,
    ) -> f64 {
        if self.header.attendance.hours.is_none() || !can_stretch(rest) {
            return rested_s;
        }
        let (mut visits, mut offset_s) = (Vec::new(), 0.0);
        for ahead in
            later.take_while(|(_, step, _)| !can_stretch(step) && time_of_day_s(step).is_none())
        {
            visits.extend(
                self.visit_in(ahead).map(|visit| (offset_s + visit.time_s, visit.duration_s)),
            );
            offset_s += ahead.2;
            if offset_s > LONGEST_WAIT_S - DAY_S || visits.len() > 50 {
                break;
            }
        }
        let Some(windows) = (!visits.is_empty()).then(|| self.windows_s(rested_s)).flatten() else {
            return rested_s;
        };
        let mut fitting =
            (1..=visits.len()).rev().filter_map(|count| fit(&visits[..count], &windows, rested_s));
        fitting.next().unwrap_or(rested_s)
    }

    fn walk(&self, most_visits: usize) -> Agenda {
        let mut agenda = Agenda { ends_s: self.time_s, ..Agenda::default() };
        let (mut later, mut is_empty) = (self.ahead(self.next_step), self.is_left_empty());
        let mut gate_s = self.start_gate_s();
        let open =
            self.current().map(|(record, step)| (record.index, step, self.own_remaining_s()));
        let mut next = open.or_else(|| later.next());
        while let Some(ahead @ (index, step, seconds)) =
            next.filter(|_| agenda.visits.len() < most_visits)
        {
            let is_open = open.is_some_and(|(open, ..)| open == index);
            let opens = !self.steps.iter().any(|record| self.step(record).action.takes_time())
                && agenda.ends_s == self.time_s;
            let mut start_s =
                gate_s.take_if(|_| !self.is_confirmation(step)).unwrap_or(agenda.ends_s);
            let is_asked = |visit: &Visit| {
                is_open
                    && (visit.time_s == 0.0
                        || self.prompts.last().is_some_and(|last| last.prompt.step == index))
            };
            if let Some(mut visit) = self.visit_in(ahead).filter(|visit| !is_asked(visit)) {
                visit.time_s += start_s;
                // Whoever starts a run is there for its first questions.
                if let Some(windows) =
                    self.windows_s(visit.time_s).filter(|_| !(opens && visit.blocks))
                {
                    let attended_s =
                        fit(&[(0.0, visit.duration_s)], &windows, visit.time_s).unwrap_or(f64::MAX);
                    if visit.blocks && attended_s < f64::MAX {
                        agenda.waits_s += attended_s - visit.time_s;
                        (start_s, visit.time_s) = (attended_s, attended_s);
                    }
                    let (from_s, to_s) =
                        (visit.time_s + SLACK_S, visit.time_s + visit.duration_s - SLACK_S);
                    visit.is_unattended =
                        !windows.iter().any(|(start, end)| *start <= from_s && to_s <= *end);
                }
                agenda.visits.push(visit);
            }
            agenda.ends_s = start_s + seconds;
            if let Action::Rest { duration_s } = step.action {
                if !is_open && time_of_day_s(step).is_some() {
                    agenda.ends_s = self.rested_at_s(step, start_s, duration_s);
                }
                let wait_s =
                    self.attended_from_s(step, later.clone(), agenda.ends_s) - agenda.ends_s;
                agenda.empty_waits_s += if is_empty { wait_s } else { 0.0 };
                (agenda.waits_s, agenda.ends_s) = (agenda.waits_s + wait_s, agenda.ends_s + wait_s);
            }
            if let Some(power) = step.action.power() {
                let ends_early =
                    power.ends.duration_s.is_none_or(|whole_s| step.expected_s < whole_s);
                let battery = &self.plan().battery;
                is_empty = step.discharge().is_some()
                    && ends_early
                    && power.end_cell_v(battery).is_some()
                    && !power.leaves_charge(battery);
            }
            next = later.next();
        }
        if !self.plan().is_written_out() {
            // Such a plan knows how many of its passes are likely, but not which.
            let start_s = self.start_gate_s().unwrap_or(self.time_s);
            let likely_s = start_s
                + self.own_remaining_s()
                + self.expected_from_s(self.next_step)
                + agenda.waits_s;
            agenda.ends_s = likely_s;
            agenda.visits.retain(|visit| visit.time_s <= likely_s + SLACK_S);
        }
        agenda
    }
}

fn time_of_day_s(step: &Step) -> Option<f64> {
    step.until.filter(|until| until.watched == Watched::Clock).map(|until| until.value)
}

/// A rest inside a profile or between two pulses belongs to that test.
fn can_stretch(step: &Step) -> bool {
    matches!(step.action, Action::Rest { .. })
        && time_of_day_s(step).is_none()
        && step.sentence() == step.text
}

/// The first time from `from_s` on from which every visit, by its offset and its length, is in a window.
fn fit(visits: &[(f64, f64)], windows: &[(f64, f64)], from_s: f64) -> Option<f64> {
    // What outlasts a whole shift starts with one.
    let longest_s = windows.iter().map(|(start, end)| end - start).fold(0.0, f64::max);
    let mut time_s = from_s;
    while time_s - from_s <= LONGEST_WAIT_S {
        let delay_s = |&(offset_s, length_s): &(f64, f64)| {
            let (at_s, length_s) = (
                time_s + offset_s,
                length_s.min(longest_s - 3600.0).max(length_s.min(VISIT_S)).min(longest_s),
            );
            let holding =
                windows.iter().find(|(start, end)| start.max(at_s) + length_s <= end + SLACK_S);
            holding.map_or(f64::MAX, |(start, _)| start - at_s)
        };
        match visits.iter().map(delay_s).fold(0.0, f64::max) {
            ..=0.002 => return Some(time_s),
            delay_s => time_s += delay_s,
        }
    }
    None
}
