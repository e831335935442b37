//! What a regression can rest on, and the numbers that stand for a spectrum in it.

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::analysis::health::phase_minimum;
use crate::analysis::spectrum::interpolate;
use crate::analysis::statistics::{mean, median};
use crate::analysis::{Measurement, Point};

const FREQUENCIES: usize = 7;
/// Below this band a battery drifts during the sweep, and above it the leads rule.
const BAND_HZ: (f64, f64) = (0.1, 3000.0);
/// A spectrum is continued by this factor beyond its last sound frequency.
const REACH: f64 = 1.5;
/// The share of the spectra that may fall short at each end of the band.
const SHORT_SHARE: f64 = 0.05;
/// Parts of the impedance count by their logarithm above this share of |Z|, and as they are below it.
const LINEAR_SHARE: f64 = 0.03;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Input {
    Voltage,
    Impedance,
    Temperature,
    /// The frequency of the minimum of the phase.
    FMin,
}

impl Input {
    /// Such as `voltage, impedance and temperature`.
    pub fn list(inputs: &[Self]) -> String {
        let words: Vec<String> = inputs
            .iter()
            .map(|input| format!("{input:?}").to_lowercase().replace("fmin", "f_min"))
            .collect();
        match words.split_last() {
            Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
            _ => words.concat(),
        }
    }
}

/// One battery's inputs.
pub struct Reading {
    pub rested_v: Option<f64>,
    pub temperature_c: Option<f64>,
    pub impedance: Option<Vec<f64>>,
    /// The mean over the cells.
    pub ln_f_min: Option<f64>,
}

impl Reading {
    pub fn of(cells: &[Measurement], impedance: Option<Vec<f64>>, with_f_min: bool) -> Self {
        let minima =
            cells.iter().filter(|_| with_f_min).filter_map(|cell| phase_minimum(&cell.spectrum));
        Self {
            ln_f_min: mean(&Vec::from_iter(minima.map(|minimum| minimum.f_min_hz.ln()))),
            rested_v: Measurement::mean_rested_v(cells),
            temperature_c: Measurement::mean_temperature_c(cells),
            impedance,
        }
    }

    /// The numbers of `inputs` in their order, if the battery has them all.
    pub fn numbers(&self, inputs: &[Input]) -> Option<Vec<f64>> {
        let mut numbers = Vec::new();
        for input in inputs {
            match input {
                Input::Voltage => numbers.push(self.rested_v?),
                Input::Impedance => numbers.extend(self.impedance.as_ref()?),
                Input::FMin => numbers.push(self.ln_f_min?),
                Input::Temperature => numbers.push(self.temperature_c?),
            }
        }
        Some(numbers)
    }
}

/// The sound points of each of a battery's cells.
pub fn sound_points(cells: &[Measurement]) -> Vec<Vec<Point>> {
    let sound = |cell: &Measurement| {
        // A passive part has no negative resistance, so such a point is the instrument's.
        let mut spectrum = cell.spectrum.clone();
        spectrum.points.retain(|point| point.z_ohm.re > 0.0);
        spectrum.without_outliers()
    };
    cells.iter().map(sound).collect()
}

/// Where spectra are read, so that those on different frequencies can be compared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    /// Ascending.
    pub frequencies_hz: Vec<f64>,
    linear_below_ohm: f64,
}

impl Grid {
    /// Over the band that nearly all of `spectra` have; `None` if that is less than an octave.
    pub fn shared_by(spectra: &[&Vec<Point>]) -> Option<Self> {
        let end = |hz: fn(&[Point]) -> Option<f64>| {
            let mut ends: Vec<f64> = spectra.iter().filter_map(|points| hz(points)).collect();
            ends.sort_by(|a, b| b.total_cmp(a));
            ends.get((SHORT_SHARE * ends.len() as f64) as usize).map(|hz| hz.abs())
        };
        let low = end(|points| Some(points.first()?.frequency_hz))?.max(BAND_HZ.0);
        let high = end(|points| Some(-points.last()?.frequency_hz))?.min(BAND_HZ.1);
        let step = (high / low).powf(1.0 / (FREQUENCIES - 1) as f64);
        let frequencies_hz: Vec<f64> =
            (0..FREQUENCIES).map(|k| low * step.powi(k as i32)).collect();
        let ohms = spectra
            .iter()
            .flat_map(|points| frequencies_hz.iter().filter_map(|&hz| at(points, hz)));
        let linear_below_ohm = LINEAR_SHARE * median(ohms.map(Complex64::norm))?;
        (high >= 2.0 * low).then_some(Self { frequencies_hz, linear_below_ohm })
    }

    /// How many numbers [`Self::read`] gives.
    pub fn size(&self) -> usize {
        (4 * self.frequencies_hz.len()).saturating_sub(1)
    }

    /// How many of those numbers, from the first, are of |Z| and phase. The rest can be mere noise.
    pub fn polar_size(&self) -> usize {
        2 * self.frequencies_hz.len()
    }

    /// The mean cell's ln |Z|, phase, reactance and steps in resistance. The last two do not change
    /// with a contact's resistance. `None` if no cell has the band.
    pub fn read(&self, cells: &[Vec<Point>]) -> Option<Vec<f64>> {
        let across =
            |points: &Vec<Point>| self.frequencies_hz.iter().map(|&hz| at(points, hz)).collect();
        let cells: Vec<Vec<Complex64>> = cells.iter().filter_map(across).collect();
        let mean =
            |k: usize| cells.iter().map(|cell| cell[k]).sum::<Complex64>() / cells.len() as f64;
        let ohms: Vec<Complex64> = (0..cells.first()?.len()).map(mean).collect();
        let compressed = |ohm: f64| (ohm / self.linear_below_ohm).asinh();
        let numbers: Vec<f64> = (ohms.iter())
            .flat_map(|z| [z.norm().ln(), z.arg()])
            .chain(ohms.iter().map(|z| compressed(-z.im)))
            .chain(ohms.windows(2).map(|pair| compressed(pair[0].re - pair[1].re)))
            .collect();
        numbers.iter().all(|number| number.is_finite()).then_some(numbers)
    }
}

fn at(points: &[Point], frequency_hz: f64) -> Option<Complex64> {
    let (last, before) = match points {
        [first, second, ..] if frequency_hz < first.frequency_hz => (first, second),
        [.., before, last] if frequency_hz > last.frequency_hz => (last, before),
        _ => return interpolate(points, frequency_hz),
    };
    let beyond = (frequency_hz / last.frequency_hz).ln();
    // Two close points give no trustworthy slope.
    let steps = (beyond / (last.frequency_hz / before.frequency_hz).ln()).min(2.0);
    (beyond.abs() <= REACH.ln()).then(|| last.z_ohm * (last.z_ohm / before.z_ohm).powf(steps))
}
