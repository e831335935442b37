//! Procedure files, turned into a checked [`Plan`].
//!
//! ```
//! use plante::procedure::{Settings, Source};
//!
//! let source = Source::built_in("nife-capacity").unwrap();
//! let plan = source.plan(&Settings::default().with("capacity", "100 Ah"))?;
//! assert_eq!(plan.battery.capacity_ah, Some(100.0));
//! # Ok::<(), plante::procedure::Mistakes>(())
//! ```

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

pub(crate) use action::whole_charge_ah;
pub(crate) use estimate::Removal;
pub use mistake::{Mistake, Mistakes};
pub use parameters::Settings;
pub use plan::{
    Action, Battery, Condition, Criteria, Ends, Limits, MAX_CELLS, Parameter, Plan, Power,
    PowerKind, Pulse, ReadingRule, Recording, RestEnd, Skip, Stability, Step, SweepPlan, Test,
    Watched,
};
pub(crate) use rating::{CANCELLED_PER_AH, Rate};
pub use setpoint::{Compensation, Load, Profile};
pub use source::Source;
