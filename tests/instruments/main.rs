//! Benches of bought instruments: the driver against their simulations, and the real program on top.

mod conformance;
mod published;
#[path = "../faults/seed_range.rs"]
mod seed_range;
mod seeds;
mod world;
