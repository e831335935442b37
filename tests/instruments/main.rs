//! Benches of bought instruments: the driver against their simulations, and the real program on top.

mod conformance;
mod published;
mod seeds;
mod world;
