//! Run logs: the events of a run, their storage, and the state they fold into.
//!
//! ```no_run
//! let log = plante::runlog::Log::open("run.plante".as_ref())?;
//! for step in &log.state().steps {
//!     println!("step {} moved {:.3} Ah", step.index + 1, log.state().step_charge_ah(step));
//! }
//! # Ok::<(), plante::runlog::LogError>(())
//! ```

mod account;
mod circuit;
mod course;
mod curve;
mod delivery;
mod describe;
mod envelope;
mod error;
mod event;
mod event_row;
mod fold;
mod header;
mod held_file;
mod instruments;
mod journal;
mod lock;
mod log;
mod progress;
mod prompt;
mod queue;
mod revision;
mod sample;
mod sample_rows;
mod scan;
mod schema;
mod spectra;
mod state;
mod stored_plan;
mod tally;
mod timeline;
mod watch;
mod writer;

pub use account::Discharge;
pub use circuit::*;
pub(crate) use delivery::{Bias, Delivery, ReserveTry};
#[doc(hidden)]
pub use describe::Severity;
pub use envelope::Envelope;
pub use error::LogError;
pub use event::{
    CadmiumReading, EndReason, Event, EventKind, Lows, Outcome, StepEnd, StopCause, TripCause,
};
pub use header::{Baseline, BenchInfo, Header, Simulation, WallClock};
pub use instruments::{Accuracy, Counter, InstrumentInfo, LeftOn, Promise};
#[doc(hidden)]
pub use lock::Lock;
pub use log::Log;
pub use prompt::{Answer, Ask, Prompt, PromptRecord};
pub use queue::Queued;
#[doc(hidden)]
pub use revision::Change;
pub use revision::Revision;
pub use sample::{Channel, Output, RawSample, Sample};
pub use spectra::{MeasuredPoint, SpectrumRecord, SweepRecord};
pub use state::{EndOfLife, RunState, Status, StepRecord};
pub use tally::Tally;
pub use watch::ChargeWatch;
#[doc(hidden)]
pub use writer::{Record, Writer};
