//! A spectrum, with the facts that travel beside it.

use super::Spectrum;
use super::statistics::mean;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measurement {
    pub spectrum: Spectrum,
    pub temperature_c: Option<f64>,
    pub simulated: bool,
}

impl From<Spectrum> for Measurement {
    fn from(spectrum: Spectrum) -> Self {
        Self { spectrum, ..Self::default() }
    }
}

impl Measurement {
    /// What to call the cells of one battery together.
    pub fn common_label(cells: &[Self]) -> String {
        let Some(first) = cells.first().map(|cell| &cell.spectrum) else { return String::new() };
        let together = format!("{} cells", cells.len());
        match first.cell.map(|cell| format!("cell {cell}")) {
            _ if cells.len() == 1 => first.label.clone(),
            Some(own) if first.label.contains(&own) => first.label.replace(&own, &together),
            _ => format!("{}, {together}", first.label),
        }
    }

    pub fn mean_temperature_c(cells: &[Self]) -> Option<f64> {
        mean(&cells.iter().filter_map(|cell| cell.temperature_c).collect::<Vec<_>>())
    }

    /// The rested voltage of the mean cell.
    pub fn mean_rested_v(cells: &[Self]) -> Option<f64> {
        mean(&cells.iter().filter_map(|cell| cell.spectrum.open_circuit_v).collect::<Vec<_>>())
    }
}
