//! Procedure files, turned into a checked [`Plan`].

mod action;
mod document;
mod ends;
mod estimate;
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
mod revise;
mod sentence;
mod setpoint;
mod source;
mod steps;
mod tables;
#[cfg(test)]
mod tests;
mod warnings;

#[doc(hidden)]
pub use action::whole_charge_ah;
#[doc(hidden)]
pub use estimate::Removal;
pub use mistake::{Mistake, Mistakes};
pub use parameters::Settings;
pub use plan::{
    Action, Battery, Condition, Criteria, Ends, Limits, MAX_CELLS, Parameter, Plan, Power,
    PowerKind, Pulse, ReadingRule, Recording, RestEnd, Skip, Stability, Step, SweepPlan, Test,
    Watched,
};
#[doc(hidden)]
pub use rating::{CANCELLED_PER_AH, Rate};
pub use setpoint::{Compensation, Load, Profile};
pub use source::Source;
