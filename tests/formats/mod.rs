mod commands;
mod cyclers;
mod importing;
#[path = "../../src/results/tests/formats/cyclers.rs"]
mod layouts;
mod misread;
mod records;
mod shared_data;
mod spoilt;
#[allow(dead_code, reason = "its own crate's tests use the rest")]
#[path = "../../src/results/tests/formats/support.rs"]
mod support;
