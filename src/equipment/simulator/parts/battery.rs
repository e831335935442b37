//! The battery model as a part on the bench.

use num_complex::Complex64;

use super::Part;
use crate::model::Battery;
use crate::physics::Cell;

/// A battery with its connections: what can be reached, and what has been jumpered out.
pub struct Wired {
    battery: Battery,
    /// How many monoblocs it is in, if it has terminals between them.
    blocks: Option<usize>,
    /// The cells that stand beside the string, by their places in it.
    taken_out: Vec<(usize, Cell)>,
    rod_cell: usize,
}

impl Wired {
    pub fn new(battery: Battery, blocks: Option<usize>) -> Self {
        let rod_cell = 1.min(battery.model().cells - 1);
        Self { battery, blocks, taken_out: Vec::new(), rod_cell }
    }

    fn beside(&self, place: usize) -> Option<&Cell> {
        self.taken_out.iter().find(|(out, _)| *out == place).map(|(_, cell)| cell)
    }

    fn index(&self, place: usize) -> usize {
        place - self.taken_out.iter().filter(|(out, _)| *out < place).count()
    }

    fn in_string(&self, place: usize) -> Option<&Cell> {
        self.beside(place).is_none().then(|| &self.battery.cells()[self.index(place)])
    }

    fn open_cell(&self, place: usize) -> Option<&Cell> {
        self.in_string(place).or(self.beside(place)).filter(|_| self.battery.model().vented)
    }
}

impl Part for Wired {
    fn cells(&self) -> usize {
        self.battery.model().cells
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        self.battery.advance(current_a, dt_s);
    }

    fn cell_voltage_v(&self, cell: usize) -> f64 {
        self.in_string(cell).map_or(0.0, Cell::voltage_v)
    }

    fn voltage_v(&self) -> f64 {
        self.battery.voltage_v()
    }

    fn cell_inductance_h(&self) -> f64 {
        self.battery.model().design.inductance_h
    }

    fn cell_impedance_ohm(&self, cell: usize, frequency_hz: f64) -> Complex64 {
        self.in_string(cell).map(|cell| cell.impedance_ohm(frequency_hz)).unwrap_or_default()
    }

    fn temperature_c(&self) -> f64 {
        self.battery.temperature_c()
    }

    fn missing_ah(&self) -> Option<f64> {
        self.battery.cells().iter().map(Cell::missing_ah).reduce(f64::max)
    }

    fn has_taps(&self) -> bool {
        self.blocks.map_or(self.battery.model().vented, |blocks| blocks == self.cells())
    }

    fn blocks(&self) -> Option<usize> {
        self.blocks
    }

    fn bypass(&mut self, cell: usize) {
        if cell < self.cells() && self.beside(cell).is_none() && self.battery.cells().len() > 1 {
            let out = self.battery.remove(self.index(cell));
            self.taken_out.push((cell, out));
        }
    }

    fn place_rod(&mut self, cell: usize) {
        self.rod_cell = cell.min(self.cells() - 1);
    }

    fn cadmium_v(&self) -> Option<[f64; 2]> {
        self.open_cell(self.rod_cell).map(Cell::cadmium_v)
    }

    fn density_g_per_l(&self, cell: usize) -> Option<f64> {
        // A hydrometer reads warm acid as thinner.
        let expansion = 0.7 * (self.temperature_c() - 25.0);
        self.open_cell(cell).map(|cell| cell.density_g_per_l() - expansion)
    }
}
