//! Time-domain models of what is wired to the bench.

mod battery;
mod capacitor;
mod catalogue;
mod network;
pub mod spec;
#[cfg(test)]
mod tests;
mod unformed;

use num_complex::Complex64;

pub use catalogue::{MODELS, Model, model, saved_model};
pub use network::Network;

/// A battery or capacitor. Cells count from 0, and current is positive when charging.
pub trait Part: Send {
    fn cells(&self) -> usize;

    /// Holds `current_a` for `dt_s`, which may be anything from 0 to hours.
    fn advance(&mut self, current_a: f64, dt_s: f64);

    /// The voltage at the current last held. The board adds L·di/dt, since only it knows the slope.
    fn cell_voltage_v(&self, cell: usize) -> f64;

    fn cell_inductance_h(&self) -> f64;

    /// The small-signal impedance of the present state, inductance included.
    fn cell_impedance_ohm(&self, cell: usize, frequency_hz: f64) -> Complex64;

    fn temperature_c(&self) -> f64;

    /// Whether the cells can be reached for taps; a sealed battery's cannot.
    fn has_taps(&self) -> bool {
        false
    }

    /// How many monoblocs it is in, if a meter is wired across each in place of each cell.
    fn blocks(&self) -> Option<usize> {
        None
    }

    /// Takes a cell out of the string, and puts a jumper in its place.
    fn bypass(&mut self, _cell: usize) {}

    /// How many of a meter's channels its cells or blocks have.
    fn taps(&self) -> usize {
        self.blocks().unwrap_or(self.cells())
    }

    /// Across a cell or block, if it can be reached.
    fn tap_v(&self, tap: usize) -> Option<f64> {
        let each = self.cells() / self.taps();
        let cells = tap * each..(tap + 1) * each;
        (self.has_taps() || self.blocks().is_some())
            .then(|| cells.map(|cell| self.cell_voltage_v(cell)).sum())
    }

    /// Moves the cadmium rod, with its two clips.
    fn place_rod(&mut self, _cell: usize) {}

    /// Whether the sense clips sit together on one point, and so not where they sit on a battery.
    fn is_short(&self) -> bool {
        false
    }

    /// Positive and negative plate against a cadmium rod, where one stands in a cell.
    fn cadmium_v(&self) -> Option<[f64; 2]> {
        None
    }

    fn density_g_per_l(&self, _cell: usize) -> Option<f64> {
        None
    }

    /// The charge that a battery's emptiest cell lacks from full. Only tests may look.
    fn missing_ah(&self) -> Option<f64> {
        None
    }

    fn voltage_v(&self) -> f64 {
        (0..self.cells()).map(|cell| self.cell_voltage_v(cell)).sum()
    }
}
