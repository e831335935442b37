//! What a log says of impedance: its points, and the circuit that they are fitted to.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analysis::{Complex64, Fit, Point};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeasuredPoint {
    pub frequency_hz: f64,
    pub real_ohm: f64,
    pub imag_ohm: f64,
    pub uncertainty_ohm: Option<f64>,
    /// The excitation's amplitude; none for an imported point.
    pub amplitude_a: Option<f64>,
}

impl From<Point> for MeasuredPoint {
    fn from(Point { frequency_hz, z_ohm, uncertainty_ohm, .. }: Point) -> Self {
        Self {
            frequency_hz,
            real_ohm: z_ohm.re,
            imag_ohm: z_ohm.im,
            uncertainty_ohm,
            amplitude_a: None,
        }
    }
}

impl From<&MeasuredPoint> for Point {
    fn from(measured: &MeasuredPoint) -> Self {
        let z_ohm = Complex64::new(measured.real_ohm, measured.imag_ohm);
        Self {
            uncertainty_ohm: measured.uncertainty_ohm,
            ..Self::new(measured.frequency_hz, z_ohm)
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunCircuit {
    pub circuit: String,
    /// Why it is this one, in full sentences.
    pub reason: String,
}

/// The run's circuit as it now stands, and the fits to it that are new.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CircuitUpdate {
    pub circuit: RunCircuit,
    /// Whether the circuit is another than before. The fits are then those of every spectrum.
    pub changed: bool,
    pub fits: Vec<PlacedFit>,
}

/// `sweep` and `spectrum` are places in the state's lists.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlacedFit {
    pub sweep: usize,
    pub spectrum: usize,
    pub fit: Arc<Fit>,
}

impl CircuitUpdate {
    pub(crate) fn is_news(&self) -> bool {
        self.changed
    }

    pub(crate) fn describe(&self) -> String {
        match &self.fits[..] {
            _ if self.changed => format!("The run's circuit is now {}", self.circuit.circuit),
            [only] => {
                format!("{} fits within {:.2} %", self.circuit.circuit, only.fit.rms_error_percent)
            }
            fits => format!("{} spectra fitted to {}", fits.len(), self.circuit.circuit),
        }
    }
}
