//! A spectrum as evidence about one cell.

use super::one_cell;
use crate::analysis::{Point, Spectrum};
use crate::model::BatteryModel;

/// Above this the leads decide the impedance.
const MAX_HZ: f64 = 3500.0;
const MAX_POINTS: usize = 24;

#[derive(Clone, Debug)]
pub struct CellSpectrum {
    pub points: Vec<Point>,
    pub temperature_c: Option<f64>,
    soc_percent: Option<f64>,
    open_circuit_v: Option<f64>,
}

impl CellSpectrum {
    /// A spectrum that names no cell is of all the `cells`. Gives none if no point is of use.
    pub fn new(spectrum: &Spectrum, temperature_c: Option<f64>, cells: usize) -> Option<Self> {
        let in_series = if spectrum.cell.is_some() { 1.0 } else { cells as f64 };
        let mut points = spectrum.ascending();
        points.retain(|point| point.frequency_hz <= MAX_HZ && point.z_ohm.re > 0.0);
        let points: Vec<Point> = super::evenly(points, MAX_POINTS)
            .map(|point| Point::new(point.frequency_hz, point.z_ohm / in_series))
            .collect();
        let Spectrum { soc_percent, open_circuit_v, .. } = *spectrum;
        (!points.is_empty()).then_some(Self { points, temperature_c, soc_percent, open_circuit_v })
    }

    /// The share of the usable charge that was gone: as stated, or by the rested voltage, or none.
    pub fn discharged(&self, model: &BatteryModel) -> f64 {
        let by_voltage = |volts: f64| {
            let mut shares = (0..100).map(|percent| f64::from(percent) / 100.0);
            shares.find(|share| one_cell(model, None, *share).voltage_v() <= volts).unwrap_or(1.0)
        };
        let stated = self.soc_percent.map(|percent| (1.0 - percent / 100.0).clamp(0.0, 1.0));
        stated.or(self.open_circuit_v.map(by_voltage)).unwrap_or(0.0)
    }

    /// The RMS distance of the model's impedance from this one.
    pub fn error_percent(&self, model: &BatteryModel) -> f64 {
        let battery = one_cell(model, self.temperature_c, self.discharged(model));
        let squares = self.points.iter().map(|point| {
            (battery.cells()[0].impedance_ohm(point.frequency_hz) / point.z_ohm - 1.0).norm_sqr()
        });
        100.0 * (squares.sum::<f64>() / self.points.len() as f64).sqrt()
    }
}
