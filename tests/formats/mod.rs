mod commands;
mod cyclers;
#[path = "../../src/results/tests/formats/cyclers.rs"]
mod layouts;
mod misread;
mod shared_data;
#[allow(dead_code, reason = "its own crate's tests use the rest")]
#[path = "../../src/results/tests/formats/support.rs"]
mod support;
