//! The seam between the sequencer and any bench: commands and events in SI units, with no I/O.
//!
//! The sequencer knows a bench only by its [`Abilities`], which include what it does when the host
//! dies. Everything that belongs to one make of bench is in that bench's [`Driver`].

pub mod instruments;
pub mod nano;

use std::time::Duration;

use crate::analysis::Direction;
use crate::events::{BenchInfo, Counter, Glitches, Sample, TripCause};
pub use crate::events::{OUTPUT_MAY_BE_ON, if_the_pc_dies};
use crate::link::{LinkQuality, LossCause};
use crate::procedure::{Battery, Limits};
use crate::sweep::{self, SweepRequest};

pub const OVER_TEMPERATURE: &str = "the temperature passed its limit. Let the battery cool, and find out why before going on. \
     For a test that is meant to be this warm, raise `max_temperature` under [limits]";
pub const STRAY_CURRENT: &str = "current flows with the outputs off. Disconnect the battery or capacitor NOW, then \
     look for a shorted transistor or a failed current sensor";

/// One kind of bench, as a state machine over bytes and time.
///
/// Each turn of the loop calls [`receive`](Self::receive), drains [`next_event`](Self::next_event),
/// gives its [`command`](Self::command)s, calls [`tick`](Self::tick), and then writes
/// [`outgoing`](Self::outgoing). The next turn comes with more bytes, or at the
/// [`deadline`](Self::deadline).
///
/// A session goes: `Found`, `Prepare`, `Ready`, and then readings. Each `Start` or `Sweep` is closed
/// by one `Stop`, which is answered by `Stopped`. `Lost` ends the session at any point.
pub trait Driver {
    fn receive(&mut self, bytes: &[u8], now: Duration);
    fn next_event(&mut self) -> Option<Event>;
    fn command(&mut self, command: Command);
    fn tick(&mut self);
    /// Bytes for the bench. The caller clears them once they are written.
    fn outgoing(&mut self) -> &mut Vec<u8>;
    fn deadline(&self) -> Duration;
    /// The port has gone, and whatever answers next may be another bench.
    fn unplugged(&mut self);
    /// Why no bench has been found, and what to do about it.
    fn why_silent(&self) -> String;
    fn quality(&self) -> LinkQuality;
    /// Whether an instrument's output is on record as on. A Nano has no record, only its watchdog.
    fn has_output_on(&self) -> bool {
        false
    }
    /// The lines to its instruments, beside the Nano's port that the other methods serve.
    fn wires(&mut self) -> &mut [Wire] {
        &mut []
    }
}

/// The bytes on their way between a driver and one instrument.
#[derive(Clone, Debug, Default)]
pub struct Wire {
    /// The caller adds to this before `receive`, and empties `outgoing` after `tick`.
    pub incoming: Vec<u8>,
    pub outgoing: Vec<u8>,
    /// Set by the caller while the line is not open.
    pub trouble: Option<String>,
    /// Set by the driver to have the line closed and opened again. The caller clears it.
    pub wants_reopening: bool,
}

/// What a bench can do.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Abilities {
    pub max_charge_a: f64,
    /// 0 on a bench that cannot discharge.
    pub max_discharge_a: f64,
    pub max_voltage_v: f64,
    pub taps: u8,
    /// How many of its inputs can take a whole block.
    pub block_taps: u8,
    pub temperature: bool,
    /// 0 on a bench that cannot measure impedance.
    pub max_frequency_hz: f64,
    /// With the outputs off, more current than this is no sensor's offset.
    pub stray_current_a: f64,
    pub host_loss: HostLoss,
    pub charger: Stage,
    pub load: Stage,
    /// A step of less time would get no reading.
    pub shortest_step_s: f64,
    /// A running program's duration can change. Otherwise the output is stopped and started again.
    pub retimes: bool,
}

impl Abilities {
    pub fn taps_for(&self, battery: &Battery) -> u8 {
        if battery.cells_per_tap() > 1 { self.block_taps } else { self.taps }
    }
}

/// The limits of what charges, or of what discharges.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stage {
    pub max_power_w: Option<f64>,
    pub max_voltage_v: Option<f64>,
    pub least_current_a: f64,
    /// It cannot follow `Adjust`.
    pub has_fixed_setpoint: bool,
    pub cutoff: Cutoff,
}

/// What ends an output if the host dies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cutoff {
    /// A watchdog or a stop on voltage, or else the user has accepted the risk.
    #[default]
    Enough,
    Timer,
    /// A charge ends once its current has fallen at constant voltage.
    EndCurrent,
    Nothing,
}

/// An instrument's own timer is set this much longer than its step, so that the host ends the step.
pub const TIMER_MARGIN_S: f64 = 2.0;

/// How an instrument's latest output ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Aftermath {
    pub charges: bool,
    pub discharges: bool,
    /// Set if it ends a discharge by itself, on time. That may come this much late.
    pub timer_step_s: Option<f64>,
    pub finding: instruments::book::Finding,
}

/// What a bench does when the host dies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HostLoss {
    /// Its outputs are off this long after the host's last message.
    pub off_within_s: f64,
    /// A host may go on sending for this long after the last reading that it stored.
    pub unheard_s: f64,
}

impl HostLoss {
    /// With a watchdog or a guardian. An instrument may stall for seconds before it is given up.
    pub const OF_INSTRUMENTS: Self = Self { off_within_s: 5.5, unheard_s: 15.0 };
}

/// A log that does not say otherwise was made on a Nano.
impl Default for HostLoss {
    fn default() -> Self {
        nano::HOST_LOSS
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// Gives the bench the limits that it must enforce.
    Prepare {
        battery: Battery,
        limits: Limits,
        clear_trip: bool,
    },
    Start(Program),
    /// Moves the running program's setpoint, in the same direction and with no relay opening.
    Adjust {
        current_a: f64,
        hold_v: Option<f64>,
    },
    /// Gives the running program another duration, from its start. Only if the bench `retimes`.
    Retime {
        duration_s: f64,
    },
    Sweep(SweepRequest),
    Stop,
    /// Asks for a reading soon, while the outputs are off.
    Read,
}

/// A constant current or voltage, and the ends that the bench judges by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Program {
    /// Positive when charging. At constant voltage this is the limit.
    pub current_a: f64,
    pub hold_v: Option<f64>,
    pub end_cell_v: Option<f64>,
    pub end_total_v: Option<f64>,
    pub duration_s: Option<f64>,
    /// The host ends the step on this. A bench may use it for a stop of its own.
    pub charge_ah: Option<f64>,
    /// The same, for the current of a hold.
    pub end_current_a: Option<f64>,
    pub reading_period_s: f64,
    /// Also send unfiltered samples.
    pub raw: bool,
}

impl Program {
    pub fn direction(&self) -> Direction {
        Direction::of(self.current_a)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A bench has answered, with its outputs off.
    Found(Abilities),
    /// It has its limits. `times_steps` is false if it can neither time a step nor move a setpoint.
    Ready {
        info: BenchInfo,
        times_steps: bool,
    },
    Lost(LossCause),
    /// As `Lost`, with the cause in words.
    Dropped(String),
    /// Comes before `Found`, for each instrument that could have been left on.
    SwitchedOff(Aftermath),
    /// The instrument's own count of the output, as of the latest reading.
    Counted(Counter),
    Warning(String),
    /// The bench has ridden these out, beside those that it told of before.
    Glitched(Glitches),
    /// The count may be off by this much, since the output stopped between two readings.
    Doubt {
        ah: f64,
    },
    /// The bench cannot be used, for this reason.
    Refused(String),
    /// Comes before a reading with no sample, if the bench knows which input is at fault.
    Blind(String),
    Reading(Box<Reading>),
    /// An unfiltered sample of the latest program, timed by the bench from the start of its stream.
    Raw {
        bench_s: f64,
        voltage_v: f64,
        current_a: f64,
    },
    Sweep(sweep::Output),
    /// An end, or a trip, that no reading shows. The outputs are off.
    Ended(End),
    Tripped(Alarm),
    /// The program's duration is over, and the bench has not said so.
    TimeUp,
    /// The outputs are off. `powered_s` is how long they were on, if the bench measured it.
    Stopped {
        powered_s: Option<f64>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// None when a sense lead is open or a sensor has failed. Its time and charge are not filled in.
    pub sample: Option<Sample>,
    /// The charge since the reading before.
    pub moved_ah: f64,
    /// True seconds in one of the bench's.
    pub clock_ratio: f64,
    pub status: Status,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Status {
    /// The reading does not belong to the latest program.
    Idle,
    Driving,
    Ended(End),
    /// A limit or a fault has turned the outputs off, for this reason.
    Tripped(Alarm),
}

/// A reason to trip the run.
#[derive(Clone, Debug, PartialEq)]
pub struct Alarm {
    pub cause: TripCause,
    /// What happened and what to do, for the operator.
    pub text: String,
}

impl Alarm {
    pub fn new(cause: TripCause, text: impl Into<String>) -> Self {
        Self { cause, text: text.into() }
    }
}

/// Why a bench ended a program by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Voltage { cell: Option<u8> },
    Time,
    Current,
    HostSilent,
}

/// `tap` names the cell or block, if it was not the whole battery.
fn voltage_alarm(direction: Direction, tap: Option<String>) -> Alarm {
    let (cause, what) = match (direction, &tap) {
        (Direction::Charge, _) => (
            TripCause::OverVoltage,
            "rose above its limit. Check the cell count and the limit, and charge more gently",
        ),
        (Direction::Discharge, None) => (
            TripCause::UnderVoltage,
            "fell below its limit. Recharge soon, and give the step an end voltage above the limit",
        ),
        (Direction::Discharge, Some(_)) => (
            TripCause::UnderVoltage,
            "fell below its limit. Recharge soon, or bypass it to go on with the others",
        ),
    };
    Alarm::new(cause, format!("{} {what}", tap.unwrap_or("the voltage".into())))
}
