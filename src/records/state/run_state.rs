//! What is known of a run at one instant.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::account::Account;
use super::course::{Course, Origin};
use super::instruments::Instruments;
use super::{Discharge, Incident, SweepRecord};
use crate::events::{
    BenchInfo, CadmiumReading, ChargeWatch, GlitchCount, Header, Outcome, PromptRecord, Queued,
    RunCircuit, Sample, StepEnd, StopCause, Tally, TripCause, WallClock,
};
use crate::procedure::{Derived, Step};

/// What is known of a run at one instant: the fold of its events, with its latest sample.
///
/// The sequencer applies each event as it stores it. A reader gets the same state from
/// [`Log::state`](crate::runlog::Log::state), or an earlier one from [`Log::state_at`](crate::runlog::Log::state_at).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunState {
    pub header: Arc<Header>,
    /// The time of the latest event or sample.
    pub time_s: f64,
    pub sample: Option<Sample>,
    /// The net charge so far.
    pub charge_ah: f64,
    /// The latest tie to the calendar, and its run time.
    pub clock: Option<(f64, WallClock)>,
    pub port_names: Vec<PathBuf>,
    /// Simulated seconds in a real one; none for as fast as possible.
    pub speed: Option<f64>,
    pub bench: Option<BenchInfo>,
    /// When the link went, while it is away.
    pub link_lost_s: Option<f64>,
    pub link_losses: u32,
    pub corrupt_frames: u64,
    pub retries: u64,
    /// None if no bench of this run could count them.
    pub glitches: Option<GlitchCount>,
    pub paused: bool,
    pub stopped: Option<(StopCause, String)>,
    pub outcome: Option<(Outcome, String)>,
    /// None also for a trip in a log of format 1.
    pub trip_cause: Option<TripCause>,
    /// When the run finished. Notes and late answers may come after.
    pub finished_s: Option<f64>,
    /// The steps begun so far, in order.
    pub steps: Vec<StepRecord>,
    /// The place in the plan of the next step to begin.
    pub next_step: usize,
    pub discharges: Vec<Discharge>,
    pub sweeps: Vec<SweepRecord>,
    /// The circuit that the run's results lead with.
    pub circuit: Option<RunCircuit>,
    /// The latest word on how to analyse the spectra.
    #[doc(hidden)]
    pub analysis: super::KeptAnalysis,
    pub cadmium: Vec<CadmiumReading>,
    pub prompts: Vec<PromptRecord>,
    /// The net count when the battery was last known to be full.
    pub full_at_ah: Option<f64>,
    /// How far `charge_ah` may be off for what flowed unobserved.
    pub unobserved_bound_ah: f64,
    pub end_of_life: Option<EndOfLife>,
    pub queue: Vec<Arc<Queued>>,
    #[doc(hidden)]
    pub incidents: Vec<Incident>,
    /// The step of the last visit that was announced.
    #[doc(hidden)]
    pub announced: Option<usize>,
    pub(super) course: Course,
    /// The open step's tally, which only a log that is reopened for writing works out.
    #[doc(hidden)]
    pub open_tally: Option<Tally>,
    pub(super) account: Account,
    /// What the guard against thermal runaway measures a rise from.
    #[doc(hidden)]
    pub watch: ChargeWatch,
    /// When a charging output last stopped.
    #[doc(hidden)]
    pub charging_stopped_s: f64,
    /// The reading when the run was paused, until the battery has been checked against it.
    #[doc(hidden)]
    pub left_at: Option<Sample>,
    /// The bench or the battery was not the one expected, and nobody has accepted that.
    #[doc(hidden)]
    pub change_found: bool,
    #[doc(hidden)]
    pub instruments: Instruments,
    /// When `charge_ah` was counted.
    pub(super) charge_time_s: f64,
    /// Every spectrum asks for it, and it depends on every discharge.
    pub(super) soc_basis: Derived<Option<(f64, bool)>>,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StepRecord {
    /// Its place in the order of running. [`RunState::step`] gives the step itself.
    pub index: usize,
    pub start_s: f64,
    pub start_charge_ah: f64,
    /// Time with the output on, before `powered_since_s`.
    pub powered_s: f64,
    pub powered_since_s: Option<f64>,
    pub interruptions: u32,
    pub end: Option<(f64, StepEnd)>,
    pub start_temperature_c: Option<f64>,
    /// From 1. None for a check-up, and for any other step outside the cycles.
    pub cycle: Option<u32>,
    /// When it began, since the battery was last full.
    #[doc(hidden)]
    pub drawn_ah: Option<f64>,
    /// A rest goes on to this time, to wait for the operator.
    pub lengthened_to_s: Option<f64>,
    /// That cycle, or else the last one before this step. 0 before the first.
    #[doc(hidden)]
    pub latest_cycle: u32,
    /// Its place in the plan that was in force when it began.
    pub(crate) place: usize,
    pub(super) origin: Origin,
}

/// When and why a repeat of cycles met its end on capacity or on voltage.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EndOfLife {
    pub cycle: u32,
    pub why: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    Running,
    Paused,
    Interrupted,
    Completed,
    Aborted,
    Tripped,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl RunState {
    pub fn simulated(&self) -> bool {
        self.header.simulation.is_some()
            || self.header.imported.as_ref().is_some_and(|imported| imported.simulated)
            || self.bench.as_ref().is_some_and(|bench| bench.simulated)
    }

    /// `live` tells whether a process was running the procedure at this instant.
    pub fn status(&self, live: bool) -> Status {
        match self.outcome {
            Some((Outcome::Completed, _)) => Status::Completed,
            Some((Outcome::Aborted, _)) => Status::Aborted,
            Some((Outcome::Tripped, _)) => Status::Tripped,
            None if !live || self.stopped.is_some() => Status::Interrupted,
            None if self.paused => Status::Paused,
            None => Status::Running,
        }
    }

    /// Why the run tripped, was aborted or was stopped.
    pub fn why_stopped(&self) -> Option<&str> {
        let finished = self.outcome.as_ref().map(|(_, detail)| detail.as_str());
        finished
            .or(self.stopped.as_ref().map(|(_, detail)| detail.as_str()))
            .filter(|why| !why.is_empty())
    }

    /// The step that has begun and not ended.
    #[inline]
    pub fn current(&self) -> Option<(&StepRecord, &Step)> {
        let record = self.steps.last().filter(|record| record.end.is_none())?;
        Some((record, self.step(record)))
    }

    #[inline]
    pub fn step_charge_ah(&self, record: &StepRecord) -> f64 {
        record.end.as_ref().map_or(self.charge_ah, |(_, end)| end.charge_ah)
            - record.start_charge_ah
    }

    pub fn open_prompts(&self) -> impl Iterator<Item = &PromptRecord> {
        self.prompts.iter().filter(|record| record.is_open())
    }

    pub fn prompt(&self, id: u32) -> Option<&PromptRecord> {
        self.prompts.iter().rfind(|record| record.prompt.id == id)
    }

    /// The calendar time of run time `time_s`. In a simulation the calendar runs at its speed.
    pub fn unix_s(&self, time_s: f64) -> f64 {
        match &self.clock {
            Some((at_s, clock)) => clock.unix_s + time_s - at_s,
            None => self.header.started_unix_s + time_s,
        }
    }

    /// The name that its Nano's port has now, or else the one that it had first.
    #[doc(hidden)]
    pub fn port(&self) -> Option<&PathBuf> {
        self.port_names.iter().find(|name| name.exists()).or(self.port_names.first())
    }

    /// The queue, if its first run is due.
    #[doc(hidden)]
    pub fn due_queue(&self) -> Option<(&Queued, &[Arc<Queued>])> {
        let (first, rest) = self.queue.split_first()?;
        matches!(self.outcome, Some((Outcome::Completed, _))).then_some((first, rest))
    }

    /// From the start to the finish, or to the latest record.
    pub fn duration_s(&self) -> f64 {
        self.finished_s.unwrap_or(self.time_s)
    }
}
