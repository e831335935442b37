mod binary;
#[allow(dead_code, reason = "its own crate's tests use the rest")]
#[path = "../../src/console/tests/screens/frames.rs"]
mod frames;
mod nife;
mod pty;
