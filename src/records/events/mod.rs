//! What a run stores: its header, its events and its samples. Their names on disk are for ever.

mod event;
mod glitches;
mod header;
mod impedance;
mod instruments;
mod prompt;
mod provenance;
mod queue;
mod revision;
mod sample;
mod stored_plan;
mod tally;
mod watch;

pub use event::{
    CadmiumReading, EndReason, Event, EventKind, Lows, Outcome, StepEnd, StopCause, TripCause,
};
pub use glitches::{GlitchCount, Glitches};
#[doc(hidden)]
pub use header::Attendance;
pub use header::{Baseline, BenchInfo, Header, LeadCoupling, Simulation, WallClock};
pub use impedance::{CircuitUpdate, MeasuredPoint, PlacedFit, RunCircuit};
#[doc(hidden)]
pub use instruments::OUTPUT_MAY_BE_ON;
#[doc(hidden)]
pub use instruments::if_the_pc_dies;
pub use instruments::{Accuracy, Counter, InstrumentInfo, LeftOn, Promise};
pub use prompt::{Answer, Ask, Prompt, PromptRecord, Taken};
#[doc(hidden)]
pub use provenance::{Provenance, SourceFile};
pub use queue::Queued;
#[doc(hidden)]
pub use revision::Change;
pub(crate) use revision::RevisedPlan;
pub use revision::Revision;
pub(crate) use sample::FORMAT_1_CELLS;
pub use sample::{Channel, Output, RawSample, Sample};
pub use tally::Tally;
pub use watch::ChargeWatch;

/// A struct expression with a base, for the crates above this one. Rust refuses them those of a
/// `#[non_exhaustive]` type.
#[doc(hidden)]
#[macro_export]
macro_rules! __update {
    ($type:ident { $($field:ident $(: $value:expr)?,)+ ..$base:expr }) => {{
        let ($($field,)+ base) = ($($crate::__update!(@ $field $($value)?),)+ $base);
        let mut updated: $type = base;
        $(updated.$field = $field;)+
        updated
    }};
    (@ $field:ident) => { $field };
    (@ $field:ident $value:expr) => { $value };
}
#[doc(hidden)]
pub use __update as update;
