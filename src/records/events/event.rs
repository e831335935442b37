//! Everything that can happen in a run. Logs store these as JSON, so names here are for ever.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Answer, BenchInfo, ChargeWatch, CircuitUpdate, Counter, Glitches, Header, LeftOn,
    MeasuredPoint, Prompt, Queued, Revision, Sample, Taken, Tally, WallClock,
};
use crate::analysis::Fit;
use crate::analysis::kramers_kronig::Check;
use crate::procedure::End;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// Since the run began, outages included.
    pub time_s: f64,
    #[serde(flatten)]
    pub kind: EventKind,
}

/// Steps count from 0 in the plan, and cells from 1. `charge_ah` is the net count since the start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    Started {
        header: Arc<Header>,
    },
    Clock {
        clock: WallClock,
    },
    /// The names under which the serial port may be found.
    Port {
        names: Vec<PathBuf>,
    },
    /// Simulated seconds in a real one; none for as fast as possible.
    Speed {
        factor: Option<f64>,
    },
    Connected {
        bench: BenchInfo,
    },
    LinkLost {
        cause: String,
    },
    /// Totals for this process, written when they have grown.
    LinkNoise {
        corrupt_frames: u64,
        retries: u64,
    },
    /// Charge that flowed while nobody watched. It is included in later counts.
    Unobserved {
        estimate_ah: f64,
        bound_ah: f64,
        charge_ah: f64,
    },
    StepStarted {
        step: usize,
        charge_ah: f64,
        temperature_c: Option<f64>,
    },
    OutputStarted,
    /// The output stopped before the step's end, after this long on in all.
    OutputInterrupted {
        powered_s: f64,
    },
    StepEnded {
        end: StepEnd,
    },
    /// A repeat ended early.
    StepsSkipped {
        to: usize,
        why: String,
    },
    /// A reading toward `until stable`.
    PlateauRead {
        voltage_v: f64,
    },
    /// What `ChargeWatched` held in format 1.
    LowsSeen {
        lows: Lows,
    },
    CadmiumRead {
        reading: CadmiumReading,
    },
    /// `file` names an external analyser's file, if the points come from one.
    SweepStarted {
        at_rest: Sample,
        file: Option<String>,
    },
    /// The state of charge that an imported file gives for the latest sweep.
    StateGiven {
        soc_percent: f64,
    },
    PointMeasured {
        cell: Option<u8>,
        point: MeasuredPoint,
    },
    /// A frequency of the open spectrum, measured once more at its end.
    #[doc(hidden)]
    PointRepeated {
        cell: Option<u8>,
        point: MeasuredPoint,
    },
    PointSkipped {
        cell: Option<u8>,
        frequency_hz: f64,
        why: String,
    },
    SpectrumDone {
        cell: Option<u8>,
    },
    SweepAbandoned,
    /// The points that follow stand in for those of an imported sweep, by its place in the state's list.
    SweepReplaced {
        sweep: usize,
        file: String,
    },
    /// `sweep` and `spectrum` are places in the state's lists.
    Fitted {
        sweep: usize,
        spectrum: usize,
        fit: Option<Arc<Fit>>,
        check: Option<Arc<Check>>,
    },
    Prompted {
        prompt: Prompt,
    },
    /// A second answer to one prompt corrects the first.
    Answered {
        prompt: u32,
        answer: Answer,
        by: String,
    },
    /// The answer that follows is filed under this moment, in place of its prompt's.
    ReadingTimed {
        prompt: u32,
        taken: Taken,
    },
    /// The open rest goes on to this run time, so that the operator is there after it.
    RestLengthened {
        until_s: f64,
    },
    /// The operator will soon be needed, in this step.
    VisitDue {
        step: usize,
        at_s: f64,
        what: String,
    },
    /// The moment for this reading has passed. It can still be entered by its number.
    PromptLapsed {
        prompt: u32,
    },
    Note {
        text: String,
    },
    Warning {
        text: String,
    },
    Paused,
    Unpaused,
    /// The process left with the outputs off; the run can be resumed.
    Stopped {
        cause: StopCause,
        detail: String,
    },
    Restarted {
        outage_s: f64,
    },
    Finished {
        outcome: Outcome,
        detail: String,
    },
    /// The run's circuit, or more fits to it.
    CircuitFitted {
        update: Arc<CircuitUpdate>,
    },
    /// The spectra are analysed in this way from now on; none for the automatic way. The fits follow.
    #[doc(hidden)]
    AnalysisKept {
        treatment: Option<Arc<crate::analysis::series::Treatment>>,
        by: String,
    },
    /// What the guard against thermal runaway measures a rise from.
    ChargeWatched {
        watch: ChargeWatch,
    },
    /// The operator has cleared a trip on `max_total_charge`, so that count starts again.
    InputCountRestarted {
        charge_ah: f64,
    },
    /// The reading that the battery is checked against when a pause ends; none once it has been.
    BatteryLeft {
        sample: Option<Sample>,
    },
    /// The bench or the battery is not the one expected. No current flows until that is accepted.
    ChangeFound,
    /// The instruments are at other addresses from now on.
    #[doc(hidden)]
    Rewired {
        wiring: crate::config::Wiring,
    },
    /// An instrument's own count of the present output.
    CounterRead {
        counter: Counter,
        charge_ah: f64,
    },
    OutputLeftOn {
        output: LeftOn,
    },
    /// That output is off now. It ran for about `ran_s` unseen.
    OutputFound {
        was_on: bool,
        ran_s: f64,
        longest_s: f64,
    },
    /// The operator has changed the run.
    Changed {
        revision: Arc<Revision>,
    },
    /// Another procedure is to follow this run and those that are queued already.
    Enqueued {
        run: Arc<Queued>,
    },
    /// `place` counts from 0 in the queue.
    Dequeued {
        place: usize,
        name: String,
    },
    /// A repeat of cycles has met its end on capacity or on voltage.
    LifeEnded {
        why: String,
    },
    /// A cell or block, from 1, has fallen well below the others in a discharge.
    CellWeak {
        cell: u8,
        voltage_v: f64,
        usual_v: f64,
    },
    /// The kind of cause behind the `Finished` that follows.
    Tripped {
        cause: TripCause,
    },
    /// What the bench has ridden out since the last such event.
    Glitched {
        glitches: Glitches,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepEnd {
    /// Its place in the plan.
    pub step: usize,
    pub reason: EndReason,
    pub charge_ah: f64,
    pub powered_s: f64,
    /// The cell that met the end voltage, or else the lowest one.
    pub cell: Option<u8>,
    /// The last reading before the output stopped.
    pub last: Option<Sample>,
    /// True seconds in one of the device's, which scales the step's raw samples.
    pub clock_ratio: f64,
    /// None in a log of format 1. [`Log::tally`](crate::runlog::Log::tally) gives it for any step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tally: Option<Tally>,
}

impl StepEnd {
    /// With nothing measured yet.
    #[doc(hidden)]
    pub fn new(step: usize, reason: EndReason) -> Self {
        let (charge_ah, powered_s, clock_ratio) = (0.0, 0.0, 1.0);
        Self {
            step,
            reason,
            charge_ah,
            powered_s,
            cell: None,
            last: None,
            clock_ratio,
            tally: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EndReason {
    Time,
    Voltage,
    Current,
    Charge,
    Stable,
    Done,
    Skipped,
    Aborted,
    Energy,
    Temperature,
}

impl End {
    pub fn reason(self) -> EndReason {
        match self {
            Self::Seconds(_) => EndReason::Time,
            Self::AmpHours(_) | Self::ReturnedShare(_) => EndReason::Charge,
            Self::WattHours(_) => EndReason::Energy,
            Self::Celsius(_) => EndReason::Temperature,
            Self::CellVolts(_) | Self::Volts(_) => EndReason::Voltage,
            Self::Amps(_) => EndReason::Current,
            Self::Stable(_) => EndReason::Stable,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CadmiumReading {
    pub time_s: f64,
    pub step: usize,
    pub charge_ah: f64,
    pub current_a: f64,
    pub positive_v: f64,
    pub negative_v: f64,
    /// The voltage of the rod's cell, where it has a tap.
    pub cell_v: Option<f64>,
    pub temperature_c: Option<f64>,
    pub under_load: bool,
    /// The prompt that this answers, if the operator took it.
    pub prompt: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopCause {
    /// SIGINT: somebody wanted it stopped.
    Interrupt,
    /// SIGTERM: most likely a shutdown.
    Terminate,
    LinkLost,
    Storage,
    /// The bench or the battery is not the one expected.
    Unexpected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    Completed,
    Aborted,
    Tripped,
}

/// Why a run tripped, for code to act on. The run's `detail` says it in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TripCause {
    OverVoltage,
    UnderVoltage,
    OverCurrent,
    OverTemperature,
    /// Too much charge, in one step or since the last discharge.
    Overcharge,
    Runaway,
    /// A step with no time of its own never reached its end.
    StepTooLong,
    EmergencyStop,
    /// Current flows with the outputs off.
    StrayCurrent,
    /// An instrument was switched or changed by hand, or lost its power.
    InstrumentChanged,
    /// A lead, a probe, a relay or a chip has failed, or is wired wrongly.
    BenchFault,
}

/// The lowest current and temperature so far in a step at constant voltage.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lows {
    pub current_a: f64,
    pub temperature_c: Option<f64>,
}
