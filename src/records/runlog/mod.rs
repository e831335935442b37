//! The file that holds a run: writing it safely, and reading it at any instant.

mod curve;
mod envelope;
mod error;
mod event_row;
mod held_file;
mod journal;
mod lock;
mod log;
mod pages;
mod recovered;
mod salvage;
mod sample_rows;
mod scan;
mod schema;
mod timeline;
mod writer;

pub use envelope::Envelope;
pub use error::LogError;
#[doc(hidden)]
pub use lock::Lock;
pub use log::Log;
#[doc(hidden)]
pub use writer::{Record, Writer};
