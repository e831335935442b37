//! Many runs at once: this user's, and those of other PCs.
//!
//! ```text
//! logs ─► followed ─► entry ─┬─► metrics ─► scrape
//!                            └─► publisher ─► broker ─► listener ─► heard ─► entry
//! ```
//!
//! Nothing here can act on a run. It only reads logs, and turns them into text and numbers.

mod broker;
mod connection;
mod entry;
mod followed;
mod heard;
mod ledger;
mod listener;
mod metrics;
mod publisher;
mod scrape;
mod topic;
mod words;

pub use broker::{Address, Broker};
#[doc(hidden)]
pub use entry::shortened;
pub use entry::{Concern, RunEntry, State, Trend, account_id};
pub use followed::{Followed, Unreadable};
pub use heard::{Heard, Laboratory, Pc};
pub use listener::Listener;
pub use metrics::Metrics;
pub use publisher::publish;
pub use scrape::serve;
pub use topic::{MAX_PC_BYTES, account_of};
