//! Many runs at once: this user's, and those of other PCs.
//!
//! Nothing here can act on a run. It only reads logs, and turns them into text and numbers.

mod entry;
mod words;

pub use entry::{Concern, RunEntry, State, account_id};
