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
mod estimate;
mod mistake;
mod parameters;
mod plan;
#[doc(hidden)]
pub mod quantity;
mod rating;
mod sentence;
mod source;
mod steps;
mod tables;
#[cfg(test)]
mod tests;
mod warnings;

pub use mistake::{Mistake, Mistakes};
pub use parameters::Settings;
pub use plan::{
    Action, Battery, Condition, Criteria, Ends, Limits, MAX_CELLS, Parameter, Plan, Power,
    PowerKind, ReadingRule, Skip, Stability, Step, SweepPlan, Test,
};
pub(crate) use rating::{CANCELLED_PER_AH, Rate};
pub use source::Source;
