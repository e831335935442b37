//! Benches of bought instruments: the driver against their simulations.

mod conformance;
mod first_contact;
mod kinds;
mod selftest;
mod world;
