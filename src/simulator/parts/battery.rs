//! Unequal cells in series, sharing one temperature.

use num_complex::Complex64;

use super::Part;
use super::cell::{Cell, Lags, Warmth};
use super::design::CellDesign;

const HEAT_J_PER_K_AH: f64 = 110.0;
const LONGEST_STEP_S: f64 = 5.0;
/// Overvoltage of a cell on float, at which gassing takes the charger's current.
const FLOAT_LAYER_V: f64 = 0.13;

#[derive(Clone, Copy)]
pub struct Setup {
    pub design: CellDesign,
    pub cells: usize,
    pub charge_percent: f64,
    pub ambient_c: f64,
    /// Cooling of one cell for each Ah of its size.
    pub cooling_w_per_k_ah: f64,
    pub vented: bool,
    /// A charger too slow to follow a test signal feeds the battery all along.
    pub on_float: bool,
}

pub struct Battery {
    setup: Setup,
    cells: Vec<Cell>,
    temperature_c: f64,
    float_a: f64,
    /// The last two step lengths, since a board alternates between few.
    lags: [Lags; 2],
}

impl Battery {
    pub fn new(setup: Setup) -> Self {
        let design = setup.design;
        let drawn = design.usable * (1.0 - setup.charge_percent / 100.0);
        let layer_v = if setup.on_float { FLOAT_LAYER_V } else { 0.0 };
        let warmth = Warmth::at(setup.ambient_c);
        let float_c = if setup.on_float { 4.6 * design.self_discharge_c } else { 0.0 };
        Self {
            cells: (0..setup.cells)
                .map(|place| Cell::new(design.varied(place), drawn, layer_v, warmth))
                .collect(),
            temperature_c: setup.ambient_c,
            float_a: float_c * design.nominal_ah,
            lags: [Lags::over(0.0, &design); 2],
            setup,
        }
    }

    fn step(&mut self, current_a: f64, dt_s: f64) {
        if self.lags[0].dt_s != dt_s {
            self.lags.swap(0, 1);
            if self.lags[0].dt_s != dt_s {
                self.lags[0] = Lags::over(dt_s, &self.setup.design);
            }
        }
        let warmth = Warmth::at(self.temperature_c);
        let mut heat_w = 0.0;
        for cell in &mut self.cells {
            cell.advance(current_a + self.float_a, &self.lags[0], warmth);
            heat_w += cell.heat_w();
        }
        let size_ah = self.setup.design.nominal_ah * self.cells.len() as f64;
        let cooling = self.setup.cooling_w_per_k_ah * (self.temperature_c - self.setup.ambient_c);
        self.temperature_c += (heat_w / size_ah - cooling) * dt_s / HEAT_J_PER_K_AH;
    }
}

impl Part for Battery {
    fn cells(&self) -> usize {
        self.cells.len()
    }

    fn advance(&mut self, current_a: f64, dt_s: f64) {
        let steps = (dt_s / LONGEST_STEP_S).ceil().max(1.0);
        for _ in 0..steps as u64 {
            self.step(current_a, dt_s / steps);
        }
    }

    fn cell_voltage_v(&self, cell: usize) -> f64 {
        self.cells[cell].voltage_v()
    }

    fn cell_inductance_h(&self) -> f64 {
        self.setup.design.inductance_h
    }

    fn cell_impedance_ohm(&self, cell: usize, frequency_hz: f64) -> Complex64 {
        self.cells[cell].impedance_ohm(frequency_hz)
    }

    fn temperature_c(&self) -> f64 {
        self.temperature_c
    }

    fn has_taps(&self) -> bool {
        self.setup.vented
    }

    fn cadmium_v(&self) -> Option<[f64; 2]> {
        let with_rod = self.cells.get(1).or(self.cells.first())?;
        self.setup.vented.then(|| with_rod.cadmium_v())
    }

    fn density_g_per_l(&self, cell: usize) -> Option<f64> {
        // A hydrometer reads warm acid as thinner.
        let expansion = 0.7 * (self.temperature_c - 25.0);
        self.setup.vented.then(|| self.cells[cell].density_g_per_l() - expansion)
    }
}
