//! A simulated bench, reached only through protocol bytes.

pub mod parts;
