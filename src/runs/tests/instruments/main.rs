//! Benches of bought instruments: the driver against their simulations.

mod conformance;
mod seed_range;
mod seeds;
mod world;
