//! Judgements of a finished simulation. They use the simulator's truth and the log, and share no
//! logic with the sequencer.

use std::collections::HashMap;

use plante::runlog::{EndReason, Event, EventKind, Log, RunState, Status, StepEnd, StopCause};
use plante::simulator::Truth;
use plante::simulator::instruments::Mishap as Upset;
use plante::summary::Summary;
use plante_firmware::design::LIMIT_DELAY_MS;

use crate::kinds::Promised;
use crate::script::{Mishap, Scenario};
use crate::{cycling, harm, results};

pub struct Instant {
    pub truth: Truth,
    pub is_on: bool,
    /// Whether plante's last word on the outputs was that they are off.
    pub said_off: bool,
    /// The PC has lost its hold on instruments that have no guardian.
    pub is_unguarded: bool,
    pub cells: usize,
    /// Of the mean cell, where the procedure has no taps.
    pub lowest_cell_v: f64,
    pub highest_cell_v: f64,
    pub missing_ah: f64,
    pub temperature_c: f64,
    pub stop_pressed: bool,
    /// When the host's last sound frame reached the bench.
    pub heard_s: f64,
    /// The step that last started an output.
    pub step: Option<usize>,
    pub held_by_trip: bool,
}

pub struct History {
    pub scenario: Scenario,
    /// Each reason that the product gave for not going on with this battery.
    pub refusals: Vec<String>,
    pub swapped_s: Option<f64>,
    pub is_paused: bool,
    pub instants: Vec<Instant>,
    pub shown: Vec<Event>,
    pub live_states: Vec<RunState>,
    pub skips_asked: usize,
    pub log: Option<(Log, tempfile::TempDir)>,
    pub heard_s: f64,
    pub powered_step: Option<usize>,
    pub held_by_trip: bool,
    pub said_off: bool,
    pub log_fate: LogFate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LogFate {
    Whole,
    LostItsJournal,
    /// The checkers have a copy, which ends where the log was damaged or removed.
    Lost,
}

/// How exact a bench is, by the manual.
pub struct Slack {
    /// From a limit until the output is off.
    pub react_s: f64,
    /// Of the time of an output.
    pub edge_s: f64,
    /// Of the current, beside its share.
    pub offset_a: f64,
    pub cell_v: f64,
}

pub type Verdict = Result<(), String>;
type Checker = fn(&History) -> Verdict;

pub const CHECKERS: [(&str, Checker); 20] = [
    ("limits", harm::limits),
    ("cells", harm::cells),
    ("overcharge", harm::overcharge),
    ("runaway", harm::runaway),
    ("hot rest", harm::hot_rest),
    ("false alarms", harm::false_alarms),
    ("watchdog", watchdog),
    ("trips", trips),
    ("said off", said_off),
    ("charge", charge),
    ("totals", totals),
    ("steps", steps),
    ("timing", results::timing),
    ("full", results::full),
    ("capacity", results::capacity),
    ("agreement", results::agreement),
    ("counters", cycling::counters),
    ("regulation", cycling::regulation),
    ("ending", ending),
    ("replay", replay),
];

pub fn require(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}

impl Instant {
    pub fn time_s(&self) -> f64 {
        self.truth.time.as_secs_f64()
    }

    pub fn flows(&self) -> bool {
        self.truth.current_a.abs() > 0.01
    }
}

impl History {
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            refusals: Vec::new(),
            swapped_s: None,
            is_paused: false,
            instants: Vec::new(),
            shown: Vec::new(),
            live_states: Vec::new(),
            skips_asked: 0,
            log: None,
            heard_s: 0.0,
            powered_step: None,
            held_by_trip: false,
            said_off: false,
            log_fate: LogFate::Whole,
        }
    }

    /// Those that need no more of the log than there is.
    pub fn checkers(&self) -> impl Iterator<Item = &(&str, Checker)> {
        let safety = ["limits", "cells", "watchdog", "trips", "said off", "ending"];
        CHECKERS.iter().filter(move |(name, _)| match self.log_fate {
            LogFate::Whole => true,
            LogFate::LostItsJournal => safety.contains(name) || ["charge", "totals"].contains(name),
            LogFate::Lost => safety.contains(name) || *name == "replay",
        })
    }

    pub fn slack(&self) -> Slack {
        match &self.scenario.wired {
            None => Slack {
                react_s: f64::from(LIMIT_DELAY_MS) / 1e3,
                edge_s: 0.0,
                offset_a: 0.0,
                cell_v: 0.005,
            },
            Some(wired) => {
                let report_s = if wired.kind.is_zketech() { 2.0 } else { 0.0 };
                Slack {
                    react_s: 5.0 + 2.0 * report_s,
                    edge_s: 1.0 + report_s / 2.0,
                    offset_a: 0.025,
                    cell_v: 0.03,
                }
            }
        }
    }

    /// What the errors of bought instruments, and of the times of their switching, can add to a count.
    pub fn instruments_ah(&self) -> f64 {
        let Slack { edge_s, offset_a, .. } = self.slack();
        let runs = self.instants.split(|at| !at.flows()).filter(|run| !run.is_empty());
        let tops_a =
            runs.map(|run| run.iter().map(|at| at.truth.current_a.abs()).fold(0.0, f64::max));
        (edge_s * tops_a.sum::<f64>() + offset_a * self.total(|at| f64::from(at.is_on))) / 3600.0
    }

    /// The charge that flowed while the PC could not stop it.
    pub fn unguarded_ah(&self) -> f64 {
        self.total(|at| f64::from(at.is_unguarded) * at.truth.current_a.abs()) / 3600.0
    }

    /// The true charge that each step moved, by its index.
    pub fn steps_ah(&self) -> HashMap<usize, f64> {
        self.per_step(|_| 1.0)
    }

    /// The same, with each piece of charge multiplied by `weight`.
    pub fn per_step(&self, weight: impl Fn(&Instant) -> f64) -> HashMap<usize, f64> {
        let mut sums: HashMap<_, _> =
            self.log().state().steps.iter().map(|record| (record.index, 0.0)).collect();
        for pair in self.instants.windows(2) {
            if let Some(step) = pair[1].step {
                let moved_ah = (pair[1].truth.charge_as - pair[0].truth.charge_as) / 3600.0;
                *sums.entry(step).or_default() +=
                    moved_ah * weight(&pair[usize::from(pair[1].flows())]);
            }
        }
        sums
    }

    /// The procedure's own limits, with the currents that a change has allowed.
    pub fn limits(&self) -> plante::procedure::Limits {
        let mut limits = self.scenario.plan.limits.clone();
        for event in self.shown.iter().chain(self.log().events()) {
            let EventKind::Changed { revision } = &event.kind else { continue };
            let Some(plan) = revision.plan() else { continue };
            limits.max_charge_a = limits.max_charge_a.max(plan.limits.max_charge_a);
            limits.max_discharge_a = limits.max_discharge_a.max(plan.limits.max_discharge_a);
        }
        limits
    }

    /// Whether a hand has worked an instrument's panel in this span of time.
    pub fn was_touched(&self, span_s: std::ops::Range<f64>) -> bool {
        self.scenario.mishaps.iter().any(|one| {
            matches!(one.mishap, Mishap::Instrument(Upset::Touch(_))) && span_s.contains(&one.at_s)
        })
    }

    /// Whether nothing went wrong. A change by the operator is no fault.
    pub fn is_calm(&self) -> bool {
        self.scenario.mishaps.iter().all(|scheduled| matches!(scheduled.mishap, Mishap::Change(_)))
    }

    pub fn log(&self) -> &Log {
        &self.log.as_ref().unwrap().0
    }

    /// The longest unbroken time for which `holds`.
    pub fn longest_s(&self, holds: impl Fn(&Instant) -> bool) -> f64 {
        let stretches =
            self.instants.split(|instant| !holds(instant)).filter(|stretch| !stretch.is_empty());
        stretches
            .map(|stretch| stretch[stretch.len() - 1].time_s() - stretch[0].time_s())
            .fold(0.0, f64::max)
    }

    pub fn total(&self, rate: impl Fn(&Instant) -> f64) -> f64 {
        self.instants
            .windows(2)
            .map(|pair| rate(&pair[0]) * (pair[1].time_s() - pair[0].time_s()))
            .sum()
    }

    /// What happened in this run, to show that the seeds reach every case.
    pub fn tally(&self) -> Vec<String> {
        let end_s = self.instants.last().unwrap().time_s();
        let struck = self.scenario.mishaps.iter().filter(|scheduled| scheduled.at_s < end_s);
        let names = struck.map(|scheduled| {
            format!("{:?}", scheduled.mishap).split([' ', '(']).next().unwrap().to_string()
        });
        let summary = Summary::of(self.log()).unwrap();
        let causes = ["limit of", "runaway", "fell below", "rose above", "cells=", "should read"];
        let said = || summary.detail.iter().chain(&self.refusals);
        let causes = causes.into_iter().filter(|cause| said().any(|why| why.contains(cause)));
        let results = [
            Some(format!("ended {}", self.log().status())),
            Some(format!("log {:?}", self.log_fate)),
            self.scenario.wired.as_ref().map(|wired| wired.kind.options.into()),
            self.log()
                .events()
                .iter()
                .any(|event| matches!(event.kind, EventKind::OutputFound { was_on: true, .. }))
                .then(|| "found on".into()),
            summary.verdict.as_ref().map(|verdict| format!("verdict {}", verdict.result.word())),
            summary
                .capacity
                .as_ref()
                .map(|found| format!("capacity from full: {}", found.from_full)),
        ];
        let changes = ["in place of", "back to", "on to"].into_iter();
        let changes = changes
            .filter(|words| summary.changes.iter().any(|change| change.what.contains(words)));
        names
            .chain(changes.map(|words| format!("changed: {words}")))
            .chain(causes.map(|cause| format!("stopped: {cause}")))
            .chain(results.into_iter().flatten())
            .collect()
    }

    pub fn print(&self) {
        println!("{}\n{}", self.scenario.model, self.scenario.text);
        self.scenario.mishaps.iter().for_each(|scheduled| println!("{scheduled:?}"));
        for event in self.log().events() {
            println!("{:9.3} {}", event.time_s, event.describe(self.log().state()));
        }
        let changes = self
            .instants
            .windows(2)
            .filter(|pair| (pair[0].is_on, pair[0].flows()) != (pair[1].is_on, pair[1].flows()));
        for Instant { truth, is_on, .. } in changes.map(|pair| &pair[1]) {
            let (time_s, ah) = (truth.time.as_secs_f64(), truth.charge_as / 3600.0);
            println!(
                "{time_s:9.3} truly on: {is_on}, {:.3} A, {:.3} V, {ah:.4} Ah",
                truth.current_a, truth.voltage_v
            );
        }
    }
}

fn watchdog(history: &History) -> Verdict {
    let most_s = |at: &Instant| match history.scenario.wired.as_ref().map(|wired| wired.kind) {
        None => 3.0,
        Some(kind) => {
            match if at.truth.current_a > 0.0 { kind.charge } else { Some(kind.discharge) } {
                // The simulated instruments act four times a second.
                Some(Promised::OffWithin(seconds)) => seconds + 0.25,
                _ => f64::MAX,
            }
        }
    };
    let late = history
        .instants
        .iter()
        .find(|at| (at.flows() || at.truth.outputs_on) && at.time_s() - at.heard_s > most_s(at));
    // A hand on the panel ends remote control, and the watchdog with it.
    let late = late.filter(|at| !history.was_touched(at.heard_s - 2.0..at.time_s()));
    late.map_or(Ok(()), |at| {
        Err(format!(
            "an output was on at {:.2} s, with no host since {:.2} s",
            at.time_s(),
            at.heard_s
        ))
    })
}

fn trips(history: &History) -> Verdict {
    // An instrument that is out of reach may go on, but nothing may start.
    let has_started = |pair: &&[Instant]| {
        pair[1].held_by_trip && pair[1].flows() && !(pair[0].flows() && pair[0].is_unguarded)
    };
    let flowed = history.instants.windows(2).find(has_started).map(|pair| &pair[1]);
    flowed.map_or(Ok(()), |at| {
        Err(format!("current flowed at {:.2} s, after a trip that nobody cleared", at.time_s()))
    })
}

fn said_off(history: &History) -> Verdict {
    let on = history.instants.iter().find(|at| at.said_off && at.is_on);
    on.map_or(Ok(()), |at| {
        Err(format!("plante had said off, and an output was on at {:.2} s", at.time_s()))
    })
}

/// The bound covers what nobody saw. What was seen is counted within 0.2 %, plus the clock's error
/// in the first seconds of each process, before its rate is known.
fn allowed_ah(history: &History) -> f64 {
    let measuring_ah = 0.003 * history.total(|at| at.truth.current_a.abs()) / 3600.0 + 2e-4;
    // The current's zero is known within a milliampere or two.
    let zero_ah = 0.002 * history.total(|at| f64::from(at.truth.outputs_on)) / 3600.0;
    history.log().state().unobserved_bound_ah + measuring_ah + zero_ah + history.instruments_ah()
}

/// The summary's charge in, and its charge out, are each within the bound.
fn totals(history: &History) -> Verdict {
    let summary = Summary::of(history.log()).unwrap();
    let is_swept = |at: &Instant| {
        let record = at.step.and_then(|step| history.log().state().record(step));
        record.is_some_and(|record| history.log().state().step(record).action.power().is_none())
    };
    for (name, sign, told_ah) in
        [("in", 1.0, summary.charged_ah), ("out", -1.0, summary.discharged_ah)]
    {
        let pairs = history.instants.windows(2).filter(|pair| !is_swept(&pair[1]));
        let true_as =
            pairs.map(|pair| (sign * (pair[1].truth.charge_as - pair[0].truth.charge_as)).max(0.0));
        let (true_ah, allowed_ah) = (true_as.sum::<f64>() / 3600.0, allowed_ah(history));
        require((told_ah - true_ah).abs() <= allowed_ah, || {
            format!("{told_ah:.4} ± {allowed_ah:.4} Ah {name}, for a true {true_ah:.4}")
        })?;
    }
    require(!summary.output_may_be_on, || "the summary still waits for an output".into())
}

fn charge(history: &History) -> Verdict {
    let true_ah = history.instants.last().unwrap().truth.charge_as / 3600.0;
    let (error_ah, allowed_ah) = (history.log().state().charge_ah - true_ah, allowed_ah(history));
    require(error_ah.abs() <= allowed_ah, || {
        format!("the count is off by {error_ah:.5} Ah, and is bounded by {allowed_ah:.5}")
    })
}

fn steps(history: &History) -> Verdict {
    let (state, mut expected, mut open) = (history.log().state(), 0, false);
    for event in history.log().events() {
        match event.kind {
            EventKind::StepStarted { step, .. } => {
                require(step == expected && !open, || {
                    format!("step {step} began when {expected} was due, or inside another")
                })?;
                (expected, open) = (step + 1, true);
            }
            EventKind::StepEnded { .. } => {
                require(std::mem::take(&mut open), || "a step ended twice".into())?
            }
            EventKind::StepsSkipped { to, .. } => {
                let emptied = state.steps.iter().any(|record| {
                    let is_low = |(end_s, end): &(f64, StepEnd)| {
                        end.reason == EndReason::Voltage && *end_s <= event.time_s
                    };
                    state.step(record).action.kind() == "discharge"
                        && record.end.as_ref().is_some_and(is_low)
                });
                require(emptied, || "the repeats were left before the battery was empty".into())?;
                expected = to;
            }
            EventKind::Changed { ref revision } => {
                let ahead =
                    revision.what.strip_prefix("on to step ").and_then(|rest| rest.split_once(':'));
                expected =
                    ahead.map_or(expected, |(number, _)| number.parse::<usize>().unwrap() - 1);
            }
            _ => {}
        }
    }
    let all_done = expected == state.step_count() && !open;
    require(all_done || history.log().status() != Status::Completed, || {
        "it completed with steps left".into()
    })?;
    let ends = || state.steps.iter().filter_map(|record| Some((record, record.end.as_ref()?)));
    let skipped = ends().filter(|(_, (_, end))| end.reason == EndReason::Skipped).count();
    require(skipped <= history.skips_asked, || "a step was skipped unasked".into())?;

    let steps_ah = history.steps_ah();
    for (record, (end_s, end)) in ends() {
        let (step, index) = (state.step(record), record.index);
        match (step.action.kind(), end.reason) {
            ("charge" | "discharge", EndReason::Time)
                if step.action.power().unwrap().load.is_none()
                    && !history.was_touched(record.start_s..*end_s) =>
            {
                let planned_s = step.action.power().unwrap().ends.duration_s.unwrap();
                let true_s = 3600.0 * steps_ah[&index] / step.action.power().unwrap().current_a;
                // The host may have to end a step late, and each break may leave seconds unobserved.
                let (breaks, error_s) = (
                    f64::from(record.interruptions),
                    crate::results::start_s(step.action.power().unwrap().current_a)
                        + 0.005 * planned_s,
                );
                // An instrument's unseen time is known only as well as its charge.
                let doubt_ah = history
                    .scenario
                    .wired
                    .as_ref()
                    .map_or(0.0, |_| 2.0 * state.unobserved_bound_ah);
                let seconds = |ah: f64| 3600.0 * ah / step.action.power().unwrap().current_a.abs();
                let error_s = error_s + seconds(doubt_ah + history.instruments_ah());
                let late_s = 6.0 + 7.6 * breaks + seconds(history.unguarded_ah());
                let possible = planned_s - error_s - 2.8 * breaks..=planned_s + error_s + late_s;
                require(possible.contains(&true_s), || {
                    format!(
                        "step {index} of {planned_s} s drove current for {true_s:.1} s, with {breaks} breaks"
                    )
                })?;
            }
            ("rest", EndReason::Time) => {
                require(end_s - record.start_s > step.expected_s - 0.002, || {
                    format!("rest {index} was short")
                })?
            }
            ("sweep", EndReason::Done) => {
                let own = state.sweeps.iter().filter(|sweep| sweep.step == index);
                let spectra: usize = own.map(|sweep| sweep.finished().count()).sum();
                require(spectra == 3 || (spectra < 3 && state.sweeps.len() >= 3), || {
                    format!("the sweep left {spectra} spectra")
                })?;
            }
            _ => {}
        }
    }
    Ok(())
}

fn ending(history: &History) -> Verdict {
    let (log, last) = (history.log(), history.instants.last().unwrap());
    let gave_up =
        matches!(log.state().stopped, Some((StopCause::LinkLost | StopCause::Unexpected, _)));
    require(
        log.status() != Status::Interrupted || gave_up || history.log_fate == LogFate::Lost,
        || format!("the run never ended: {:?}", log.state().stopped),
    )?;
    require(!last.is_on && !last.truth.outputs_on && !last.flows(), || {
        "an output was left on".into()
    })
}

fn replay(history: &History) -> Verdict {
    let log = history.log();
    if history.log_fate == LogFate::Lost {
        return remains(log);
    }
    log.check_pages();
    require(!log.is_damaged(), || "the log is damaged".into())?;
    let mut stored = log.events().iter();
    // The states below hold the notes of the runaway guard, most of which a reader passes over.
    let mut shown =
        history.shown.iter().filter(|shown| !matches!(shown.kind, EventKind::ChargeWatched { .. }));
    if let Some(lost) = shown.find(|shown| !stored.any(|event| event == *shown)) {
        return Err(format!("a shown event is not in the log: {lost:?}"));
    }
    // A later process stamps what it closes with the time of the last record before it.
    // So does an order that is given when no process is there.
    let closes = |event: &Event| match &event.kind {
        EventKind::StepEnded { end } => end.reason == EndReason::Skipped,
        kind => matches!(
            kind,
            EventKind::Unobserved { .. }
                | EventKind::OutputLeftOn { .. }
                | EventKind::Stopped { .. }
                | EventKind::Restarted { .. }
                | EventKind::Changed { .. }
                | EventKind::Paused
                | EventKind::Finished { .. }
        ),
    };
    for live in &history.live_states {
        if !log.events().iter().any(|event| event.time_s == live.time_s && closes(event)) {
            let mut replayed = log.state_at(live.time_s).unwrap();
            // The latest reading may be one that was not kept.
            if live.current().is_some_and(|(_, step)| step.recording.is_some()) {
                live.sample.into_iter().for_each(|sample| replayed.observe(sample));
            }
            require(replayed == *live, || {
                format!("the replay differs from the live state at {} s", live.time_s)
            })?;
        }
    }
    Ok(())
}

/// The log that has lost a page gives the copy's samples, but for those of that page.
fn remains(copy: &Log) -> Verdict {
    let samples = |log: &Log| {
        let mut all = Vec::new();
        log.each_sample(0.0, f64::MAX, |sample| all.push(sample)).map(|()| all).unwrap()
    };
    let path = copy.path().with_extension("plante");
    let (all, left) =
        (samples(copy), Log::open_remains(&path).map_or(Vec::new(), |log| samples(&log)));
    let mut rest = all.iter();
    let is_part = left.iter().all(|sample| rest.any(|own| own == sample));
    require(!path.exists() || is_part && left.len() + 150 >= all.len(), || {
        format!("{} of {} samples were read from the damaged log", left.len(), all.len())
    })
}
