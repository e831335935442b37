//! Bench controller for lead-acid batteries and supercapacitors.
//!
//! The documented modules stay compatible between releases. The hidden ones are
//! public only for the binary, the tests and the emulator.

pub mod analysis;
pub mod procedure;
pub mod runlog;

#[doc(hidden)]
pub mod bench;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod formats;
#[doc(hidden)]
pub mod history;
#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod lab;
#[doc(hidden)]
pub mod link;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod plot;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod runner;
#[doc(hidden)]
pub mod sequencer;
#[doc(hidden)]
pub mod setup;
#[doc(hidden)]
pub mod simulator;
#[doc(hidden)]
pub mod summary;
#[doc(hidden)]
pub mod sweep;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod tui;
