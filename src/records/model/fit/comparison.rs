//! A model's voltage against a measured discharge.

use serde::Serialize;

use super::problem::Started;
use super::{follow, one_cell, reaches_knee};
use crate::model::BatteryModel;

/// In the last tenth, a small error in capacity is a large one in voltage.
const PLATEAU_SHARE: f64 = 0.9;

#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    /// Across the battery and under load, over the first 90 % of the charge.
    pub rms_error_mv: f64,
    /// The model's charge to the record's end voltage. None if the record stops before the knee.
    pub capacity_ah: Option<f64>,
    /// Every reading under load.
    pub points: Vec<ComparedPoint>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct ComparedPoint {
    pub drawn_ah: f64,
    pub measured_v: f64,
    pub model_v: f64,
}

impl Comparison {
    /// Takes the simulator's own short steps under load, so that `--sim` gives the same.
    pub fn of(model: &BatteryModel, (discharge, start): Started<'_>) -> Self {
        let (cells, end_v) = (model.cells as f64, discharge.end_cell_v());
        let mut battery = one_cell(model, discharge.temperature_c, start);
        let last_load = discharge.steps.iter().rposition(|step| step.is_loaded()).unwrap_or(0);
        let (mut points, mut drawn_ah) = (Vec::new(), 0.0);
        for step in discharge.steps.iter().take(last_load + 1) {
            drawn_ah += step.drawn_ah();
            if step.is_loaded() {
                battery.advance(step.mean_a, step.dt_s.min(1e5));
                battery.step(step.end_a, 0.0);
                let (measured_v, model_v) = (cells * step.cell_v, cells * battery.voltage_v());
                points.push(ComparedPoint { drawn_ah, measured_v, model_v });
            } else {
                follow(&mut battery, step);
            }
        }
        // A model that outlasts the record goes on at the record's last current.
        let current_a = discharge.steps.get(last_load).map_or(0.0, |step| step.mean_a);
        let step_ah = 0.001 * model.design.nominal_ah;
        let beyond = || {
            (1..5000).find_map(|steps| {
                battery.step(current_a, (-3600.0 * step_ah / current_a).min(3600.0));
                (battery.voltage_v() <= end_v).then_some(drawn_ah + f64::from(steps) * step_ah)
            })
        };
        let within = points.iter().find(|point| point.model_v <= cells * end_v).map(|p| p.drawn_ah);
        let capacity_ah = within.or_else(beyond).filter(|_| reaches_knee(discharge));
        let mut comparison = Self { rms_error_mv: 0.0, capacity_ah, points };
        let (mut squares, mut counted_ah) = (0.0, 0.0);
        for point in comparison.plateau() {
            squares += (point.drawn_ah - counted_ah) * (point.model_v - point.measured_v).powi(2);
            counted_ah = point.drawn_ah;
        }
        comparison.rms_error_mv = 1e3 * (squares / counted_ah).sqrt();
        comparison
    }

    /// The points that the error is taken over.
    pub fn plateau(&self) -> impl Iterator<Item = &ComparedPoint> {
        let end_ah = PLATEAU_SHARE * self.points.last().map_or(0.0, |point| point.drawn_ah);
        let count = self.points.iter().take_while(|point| point.drawn_ah <= end_ah).count();
        self.points.iter().take(count.max(1))
    }
}
