//! Unequal cells in series, sharing one temperature.

use serde::{Deserialize, Serialize};

use super::cell::{Cell, GAS_SLOPE_V, Lags, TemperatureFactors};
use super::design::CellDesign;

const HEAT_J_PER_K_AH: f64 = 110.0;
const MAX_STEP_S: f64 = 5.0;
/// Boiling acid takes any further heat.
const BOILING_C: f64 = 110.0;
const FLOAT_CELL_V: f64 = 2.27;
/// A rested cell with this share of a plate used reads as an empty one does.
const EMPTY_SHARE: f64 = 0.93;
const CYCLE_LIFE: f64 = 150.0;

/// A battery, its surroundings and the state that it starts in. A model file holds one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BatteryModel {
    pub cells: usize,
    /// Whether the cells can be reached, for taps, a hydrometer and a cadmium rod.
    pub vented: bool,
    pub ambient_c: f64,
    /// Cooling of one cell for each Ah of its size.
    pub cooling_w_per_k_ah: f64,
    #[serde(rename = "cell")]
    pub design: CellDesign,
    /// The charge already drawn at the start, as a share of the usable charge.
    #[serde(skip)]
    pub discharged: f64,
    /// A charger too slow to follow a test signal feeds the battery all along.
    #[serde(skip)]
    pub on_float: bool,
    /// The cycles of one nominal capacity at 25 °C that cost it a fifth of its positive plates.
    #[serde(skip, default = "usual_cycle_life")]
    pub cycle_life: f64,
}

fn usual_cycle_life() -> f64 {
    CYCLE_LIFE
}

impl BatteryModel {
    /// Six such cells, rested and full, in still air at 25 °C.
    pub fn of(design: CellDesign) -> Self {
        Self {
            cells: 6,
            vented: !design.recombines,
            ambient_c: 25.0,
            cooling_w_per_k_ah: 0.008,
            design,
            discharged: 0.0,
            on_float: false,
            cycle_life: CYCLE_LIFE,
        }
    }

    /// With the values of another cell's [`CellDesign::charging`].
    pub fn with_charging(
        self,
        [charge_slowness_h, charge_bend, charge_onset_v, charge_loss]: [f64; 4],
    ) -> Self {
        Self {
            design: CellDesign {
                charge_slowness_h,
                charge_bend,
                charge_onset_v,
                charge_loss,
                ..self.design
            },
            ..self
        }
    }

    fn layer_v(&self) -> f64 {
        if self.on_float { FLOAT_CELL_V - self.design.full_v } else { 0.0 }
    }

    fn cell(&self, design: CellDesign) -> Cell {
        let factors = TemperatureFactors::at(self.ambient_c, &self.design);
        // Cold and wear leave less to draw, and no cell starts beyond its own empty.
        let most = EMPTY_SHARE * design.positive.min(design.negative) * factors.capacity;
        Cell::new(design, (self.design.usable * self.discharged).min(most), self.layer_v(), factors)
    }
}

/// A model in motion. Call [`Self::advance`] with each current in turn, and read it in between.
#[derive(Clone)]
pub struct Battery {
    model: BatteryModel,
    cells: Vec<Cell>,
    temperature_c: f64,
    float_a: f64,
    /// The last two step lengths, since a board alternates between few.
    lags: [Lags; 2],
}

impl Battery {
    pub fn new(model: BatteryModel) -> Self {
        let design = model.design;
        let gassing_c = design.self_discharge_c * (model.layer_v() / GAS_SLOPE_V).exp();
        let float_c = if model.on_float { gassing_c } else { 0.0 };
        Self {
            cells: (0..model.cells).map(|place| model.cell(design.varied(place))).collect(),
            temperature_c: model.ambient_c,
            float_a: float_c * design.nominal_ah,
            lags: [Lags::over(0.0); 2],
            model,
        }
    }

    /// Holds `current_a` for `dt_s`, which may be anything from 0 to hours.
    pub fn advance(&mut self, current_a: f64, dt_s: f64) {
        if dt_s <= MAX_STEP_S {
            return self.step(current_a, dt_s);
        }
        let steps = (dt_s / MAX_STEP_S).ceil();
        for _ in 0..steps as u64 {
            self.step(current_a, dt_s / steps);
        }
    }

    /// One step of the solver. Up to some minutes, a longer one is only a little less exact.
    pub fn step(&mut self, current_a: f64, dt_s: f64) {
        if self.lags[0].dt_s != dt_s {
            self.lags.swap(0, 1);
            if self.lags[0].dt_s != dt_s {
                self.lags[0] = Lags::over(dt_s);
            }
        }
        let factors = TemperatureFactors::at(self.temperature_c, &self.model.design);
        let mut heat_w = 0.0;
        for cell in &mut self.cells {
            cell.advance(current_a + self.float_a, &self.lags[0], factors);
        }
        self.cells.iter_mut().for_each(Cell::update_voltage);
        for cell in &mut self.cells {
            cell.wear(self.model.cycle_life, self.temperature_c);
            heat_w += cell.heat_w();
        }
        let size_ah = self.model.design.nominal_ah * self.cells.len() as f64;
        let cooling = self.model.cooling_w_per_k_ah * (self.temperature_c - self.model.ambient_c);
        let rise_k = (heat_w / size_ah - cooling) * dt_s / HEAT_J_PER_K_AH;
        self.temperature_c = (self.temperature_c + rise_k).min(BOILING_C);
    }

    /// Leaves a cell, from 0, with this share of its plates.
    pub fn weaken(&mut self, place: usize, share: f64) {
        let own = self.model.design.varied(place);
        let (positive, usable, ohmic_ohm) =
            (own.positive * share, own.usable * share, own.ohmic_ohm / share.sqrt());
        self.cells[place] = self.model.cell(CellDesign { positive, usable, ohmic_ohm, ..own });
    }

    /// Takes a cell out of the string.
    pub fn remove(&mut self, place: usize) -> Cell {
        self.cells.remove(place)
    }

    pub fn model(&self) -> &BatteryModel {
        &self.model
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn voltage_v(&self) -> f64 {
        self.cells.iter().map(Cell::voltage_v).sum()
    }

    pub fn temperature_c(&self) -> f64 {
        self.temperature_c
    }
}
