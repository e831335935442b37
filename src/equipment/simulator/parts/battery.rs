//! The battery model as a part on the bench.

use num_complex::Complex64;

use super::Part;
use crate::model::Battery;

impl Part for Battery {
    fn cells(&self) -> usize {
        self.model().cells
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        Battery::advance(self, current_a, dt_s);
    }

    fn cell_voltage_v(&self, cell: usize) -> f64 {
        self.cells()[cell].voltage_v()
    }

    fn cell_inductance_h(&self) -> f64 {
        self.model().design.inductance_h
    }

    fn cell_impedance_ohm(&self, cell: usize, frequency_hz: f64) -> Complex64 {
        self.cells()[cell].impedance_ohm(frequency_hz)
    }

    fn temperature_c(&self) -> f64 {
        Battery::temperature_c(self)
    }

    fn missing_ah(&self) -> Option<f64> {
        self.cells().iter().map(|cell| cell.missing_ah()).reduce(f64::max)
    }

    fn has_taps(&self) -> bool {
        self.model().vented
    }

    fn cadmium_v(&self) -> Option<[f64; 2]> {
        let with_rod = self.cells().get(1).or(self.cells().first())?;
        self.model().vented.then(|| with_rod.cadmium_v())
    }

    fn density_g_per_l(&self, cell: usize) -> Option<f64> {
        // A hydrometer reads warm acid as thinner.
        let expansion = 0.7 * (Battery::temperature_c(self) - 25.0);
        self.model().vented.then(|| self.cells()[cell].density_g_per_l() - expansion)
    }
}
