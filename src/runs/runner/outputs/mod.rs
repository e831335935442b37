//! The record of every instrument's output, and all that switches one off when its run cannot.
//!
//! ```text
//! run ─► book ─► record ◄─ settle ◄─┬─ keeper, when the run's process ends
//!                             │     └─ `off`, `abort`, `pause`, `skip`, `change`, `resume`
//!                             └─► the run's log, if it can be written
//! ```

mod book;
mod custody;
mod hung;
pub mod keeper;
mod record;
mod settle;

pub use book::RunBook;
pub(super) use custody::Custody;
pub use hung::end_processes;
pub use record::{Owner, Record, Records};
pub use settle::{Converse, Means, Settlement, settle};
pub(super) use settle::{account_for_all, settle_records};
