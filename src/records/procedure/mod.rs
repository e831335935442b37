//! Procedure files, turned into a checked [`Plan`].

mod action;
mod battery;
mod clauses;
mod criterion;
mod document;
mod ending;
mod mistake;
mod options;
mod order;
#[doc(hidden)]
pub mod outline;
mod parameters;
mod plan;
mod profile;
#[doc(hidden)]
pub mod quantity;
mod rating;
mod sentence;
mod setpoint;
mod source;
mod steps;
mod tables;
#[cfg(test)]
mod tests;
mod work;

#[doc(hidden)]
pub use action::whole_charge_ah;
pub(crate) use action::{guard_s, seconds};
pub use battery::{Battery, Construction};
#[doc(hidden)]
pub use battery::{LEAD_ACID_ONLY, MAX_CELLS_IN_BLOCKS};
#[doc(hidden)]
pub use criterion::Criterion;
#[doc(hidden)]
pub use criterion::LEAKAGE_REST_S;
#[doc(hidden)]
pub use ending::{End, Progress, Removal, TIME_SLACK_S, Terminals};
pub(crate) use ending::{SAME_CELL_V, discharging_cell_v};
pub use mistake::{Mistake, Mistakes};
pub(crate) use order::MAX_WRITTEN_OUT;
pub use parameters::{Settings, is_fact_of_part};
pub use plan::{
    Action, Condition, Criteria, Ends, Limits, MAX_CELLS, Parameter, Plan, Power, PowerKind, Pulse,
    ReadingRule, Recording, RestEnd, Skip, Stability, Step, SweepPlan, Test, Watched,
};
#[doc(hidden)]
pub use rating::Rate;
pub use rating::RatingTable;
pub(crate) use setpoint::Derived;
#[doc(hidden)]
pub use setpoint::take_shared_rows;
pub use setpoint::{Compensation, Load, Profile};
pub use source::Source;
#[doc(hidden)]
pub use tables::CRITERIA_KEYS;
#[doc(hidden)]
pub use work::Work;

/// A time as a procedure writes it, such as `3 d 4 h`.
#[doc(hidden)]
pub fn read_seconds(text: &str) -> Result<f64, crate::input::Flaw> {
    quantity::Quantity::parse_in(text, quantity::Unit::Seconds)
}
