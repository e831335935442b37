//! Judgements of a finished simulation. They use the simulator's truth and the log, and share no
//! logic with the sequencer.

use std::collections::HashMap;

use plante::runlog::{EndReason, Event, EventKind, Log, RunState, Status, StepEnd, StopCause};
use plante::simulator::Truth;

use crate::script::{Mishap, Scenario};
use crate::{cycling, harm, results};

pub struct Instant {
    pub truth: Truth,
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
}

pub type Verdict = Result<(), String>;
type Checker = fn(&History) -> Verdict;

pub const CHECKERS: [(&str, Checker); 18] = [
    ("limits", harm::limits),
    ("cells", harm::cells),
    ("overcharge", harm::overcharge),
    ("runaway", harm::runaway),
    ("hot rest", harm::hot_rest),
    ("false alarms", harm::false_alarms),
    ("watchdog", watchdog),
    ("trips", trips),
    ("charge", charge),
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
        }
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
        let (mut limits, last) =
            (self.scenario.plan.limits.clone(), &self.log().state().plan().limits);
        (limits.max_charge_a, limits.max_discharge_a) = (last.max_charge_a, last.max_discharge_a);
        limits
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
            format!("{:?}", scheduled.mishap).split(' ').next().unwrap().to_string()
        });
        let summary = plante::summary::Summary::of(self.log()).unwrap();
        let causes = ["limit of", "runaway", "fell below", "rose above", "cells=", "should read"];
        let said = || summary.detail.iter().chain(&self.refusals);
        let causes = causes.into_iter().filter(|cause| said().any(|why| why.contains(cause)));
        let results = [
            Some(format!("ended {}", self.log().status())),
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
    }
}

fn watchdog(history: &History) -> Verdict {
    let late = history
        .instants
        .iter()
        .find(|at| (at.flows() || at.truth.outputs_on) && at.time_s() - at.heard_s > 3.0);
    late.map_or(Ok(()), |at| {
        Err(format!(
            "an output was on at {:.2} s, with no host since {:.2} s",
            at.time_s(),
            at.heard_s
        ))
    })
}

fn trips(history: &History) -> Verdict {
    let flowed = history.instants.iter().find(|at| at.held_by_trip && at.flows());
    flowed.map_or(Ok(()), |at| {
        Err(format!("current flowed at {:.2} s, after a trip that nobody cleared", at.time_s()))
    })
}

fn charge(history: &History) -> Verdict {
    let state = history.log().state();
    let true_ah = history.instants.last().unwrap().truth.charge_as / 3600.0;
    // The bound covers what nobody saw. What was seen is counted within 0.2 %, plus the clock's
    // error in the first seconds of each process, before its rate is known.
    let measuring_ah = 0.003 * history.total(|at| at.truth.current_a.abs()) / 3600.0 + 2e-4;
    // The current's zero is known within a milliampere or two.
    let measuring_ah =
        measuring_ah + 0.002 * history.total(|at| f64::from(at.truth.outputs_on)) / 3600.0;
    let (error_ah, allowed_ah) =
        (state.charge_ah - true_ah, state.unobserved_bound_ah + measuring_ah);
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
                if step.action.power().unwrap().load.is_none() =>
            {
                let planned_s = step.action.power().unwrap().ends.duration_s.unwrap();
                let true_s = 3600.0 * steps_ah[&index] / step.action.power().unwrap().current_a;
                // The host may have to end a step late, and each break may leave seconds unobserved.
                let (breaks, error_s) = (
                    f64::from(record.interruptions),
                    crate::results::start_s(step.action.power().unwrap().current_a)
                        + 0.005 * planned_s,
                );
                let possible =
                    planned_s - error_s - 2.8 * breaks..=planned_s + error_s + 6.0 + 7.6 * breaks;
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
                let spectra = state.spectra().len();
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
    require(log.status() != Status::Interrupted || gave_up, || {
        format!("the run never ended: {:?}", log.state().stopped)
    })?;
    require(!last.truth.outputs_on && !last.flows(), || "an output was left on".into())
}

fn replay(history: &History) -> Verdict {
    let log = history.log();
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
    let closes = |event: &Event| {
        matches!(
            event.kind,
            EventKind::Unobserved { .. } | EventKind::Stopped { .. } | EventKind::Restarted { .. }
        )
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
