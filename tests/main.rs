//! The whole program, as a user runs it. The tests of one crate are in that crate.

mod analysis;
mod console;
mod device;
mod formats;
mod home;
mod layers;
mod model;
mod report;
mod runs;
#[allow(dead_code, reason = "its own crate's tests use the rest")]
#[path = "../src/console/tests/screens/story.rs"]
mod story;
