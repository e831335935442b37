//! A simulated bench, reached only through protocol bytes.
