//! A cell seen as one resistor and one capacitor, at one frequency.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::soc::DEFAULT_FREQUENCY_HZ;
use super::spectrum::{Point, Spectrum, interpolate};
use super::statistics::{Line, deviation, mean};
use super::{Measurement, Result, refuse};
use crate::text::si;

/// Above this the leads' inductance distorts Cs. It takes in the 25.12 Hz of a sweep at 5 points a decade.
const POROUS_BELOW_HZ: f64 = 26.0;

/// A value and, given two cells or more, its standard deviation across them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    pub value: f64,
    pub deviation: Option<f64>,
}

/// The series and parallel equivalents of one cell, or of the mean |Z| and mean phase of several.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Equivalents {
    pub frequency_hz: f64,
    pub cells: usize,
    pub modulus_ohm: Spread,
    /// Negative where capacitive.
    pub phase_deg: Spread,
    pub rs_ohm: Spread,
    pub rp_ohm: Spread,
    /// `None` where the phase is not capacitive, as is `cp_f`.
    pub cs_f: Option<Spread>,
    pub cp_f: Option<Spread>,
}

/// One of the values of [`Equivalents`].
#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    pub name: &'static str,
    pub description: &'static str,
    pub unit: &'static str,
    pub read: fn(&Equivalents) -> Option<f64>,
}

#[rustfmt::skip]
pub const QUANTITIES: [Quantity; 6] = [
    Quantity { name: "Cs", description: "series capacitance", unit: "F", read: |at| Some(at.cs_f?.value) },
    Quantity { name: "Rs", description: "series resistance", unit: "Ω", read: |at| Some(at.rs_ohm.value) },
    Quantity { name: "Cp", description: "parallel capacitance", unit: "F", read: |at| Some(at.cp_f?.value) },
    Quantity { name: "Rp", description: "parallel resistance", unit: "Ω", read: |at| Some(at.rp_ohm.value) },
    Quantity { name: "|Z|", description: "modulus", unit: "Ω", read: |at| Some(at.modulus_ohm.value) },
    Quantity { name: "phase", description: "phase", unit: "°", read: |at| Some(at.phase_deg.value) },
];

impl Equivalents {
    /// Of those `spectra` whose band holds the frequency; `None` if none does.
    pub fn at<'a>(
        spectra: impl IntoIterator<Item = &'a Spectrum>,
        frequency_hz: f64,
    ) -> Option<Self> {
        Self::of(
            spectra.into_iter().filter_map(|cell| cell.at(frequency_hz)).collect(),
            frequency_hz,
        )
    }

    fn of(ohms: Vec<Complex64>, frequency_hz: f64) -> Option<Self> {
        let moduli: Vec<f64> = ohms.iter().map(|z| z.norm()).collect();
        let phases: Vec<f64> = ohms.iter().map(|z| z.arg()).collect();
        let (modulus, phase) = (mean(&moduli)?, mean(&phases)?);
        let deviations = deviation(&moduli).zip(deviation(&phases));
        // To first order, given the logarithmic derivative by phase. That by |Z| is always ±1.
        let spread = |value: f64, by_phase: f64| Spread {
            value,
            deviation: deviations
                .map(|(z, angle)| value.abs() * (z / modulus).hypot(by_phase * angle)),
        };
        let (sine, cosine, omega) = (-phase.sin(), phase.cos(), TAU * frequency_hz);
        // Phases that cancel in the mean leave rounding error, which is no capacitance.
        let capacitance = |farad: f64| (sine > 1e-12).then(|| spread(farad, cosine / sine));
        Some(Self {
            frequency_hz,
            cells: ohms.len(),
            modulus_ohm: spread(modulus, 0.0),
            phase_deg: Spread {
                value: phase.to_degrees(),
                deviation: deviations.map(|d| d.1.to_degrees()),
            },
            rs_ohm: spread(modulus * cosine, sine / cosine),
            rp_ohm: spread(modulus / cosine, sine / cosine),
            cs_f: capacitance(1.0 / (omega * modulus * sine)),
            cp_f: capacitance(sine / (omega * modulus)),
        })
    }

    /// ω^(−3/4) and Cs.
    pub fn porous_point(&self) -> Option<(f64, f64)> {
        Some(((TAU * self.frequency_hz).powf(-0.75), self.cs_f?.value))
    }

    /// At each frequency of the first of `cells`, from the lowest up.
    pub fn across_band(cells: &[&Spectrum]) -> Vec<Self> {
        let sorted: Vec<Vec<Point>> = cells.iter().map(|cell| cell.ascending()).collect();
        let at = |hz: f64| {
            Self::of(sorted.iter().filter_map(|points| interpolate(points, hz)).collect(), hz)
        };
        sorted.first().into_iter().flatten().filter_map(|point| at(point.frequency_hz)).collect()
    }
}

/// Cs against ω^(−3/4), which for a porous electrode is a straight line through the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct PorousTest {
    pub points: usize,
    /// Of the line through the origin, in F·s^(−3/4).
    pub slope: f64,
    /// Of that line, against the spread of Cs about its mean; negative if it is worse than the mean.
    pub r2_through_origin: f64,
    /// Of a line with a free intercept.
    pub r2: f64,
    pub intercept_f: f64,
    /// The power of ω that Cs follows: −0.75 for a porous electrode, −0.5 for a flat one.
    pub exponent: f64,
}

/// `None` with fewer than three capacitive points.
pub fn porous_test(band: &[Equivalents]) -> Option<PorousTest> {
    let points: Vec<(f64, f64)> = band.iter().filter_map(Equivalents::porous_point).collect();
    let logarithms: Vec<(f64, f64)> =
        points.iter().map(|(x, cs)| (x.ln() / -0.75, cs.ln())).collect();
    let free = Line::through(&points).filter(|line| line.count > 2)?;
    let sum = |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y)| term(x, y)).sum::<f64>();
    let slope = sum(&|x, y| x * y) / sum(&|x, _| x * x);
    let spread = sum(&|_, y| (y - free.at(free.mean_x)).powi(2));
    Some(PorousTest {
        points: points.len(),
        slope,
        r2_through_origin: if spread > 0.0 {
            1.0 - sum(&|x, y| (y - slope * x).powi(2)) / spread
        } else {
            0.0
        },
        r2: free.r2,
        intercept_f: free.intercept,
        exponent: Line::through(&logarithms)?.slope,
    })
}

/// The means across one battery's cells.
#[derive(Serialize)]
pub struct CellMeans {
    pub label: String,
    pub simulated: bool,
    pub soc_percent: Option<f64>,
    pub porous_test: Option<PorousTest>,
    pub equivalents: Vec<Equivalents>,
    /// At the frequency asked for, or else at the usual one.
    #[serde(skip)]
    pub overview: Option<Equivalents>,
    /// Cs against ω^(−3/4), as tested.
    #[serde(skip)]
    pub tested: Vec<(f64, f64)>,
}

impl CellMeans {
    /// At `only_hz`, or else at every frequency.
    pub fn of(cells: &[Measurement], only_hz: Option<f64>) -> Result<Self> {
        let spectra: Vec<&Spectrum> = cells.iter().map(|cell| &cell.spectrum).collect();
        let (band, label) = (Equivalents::across_band(&spectra), Measurement::common_label(cells));
        let low = &band[..band.partition_point(|found| found.frequency_hz < POROUS_BELOW_HZ)];
        let overview = Equivalents::at(spectra, only_hz.unwrap_or(DEFAULT_FREQUENCY_HZ));
        if let (Some(hz), None) = (only_hz, overview) {
            return refuse(format!("{label}: the measured band does not reach {}", si(hz, "Hz")));
        }
        Ok(Self {
            label,
            simulated: cells.iter().any(|cell| cell.simulated),
            soc_percent: cells.first().and_then(|cell| cell.spectrum.soc_percent),
            porous_test: porous_test(low),
            tested: low.iter().filter_map(Equivalents::porous_point).collect(),
            equivalents: if only_hz.is_some() { overview.into_iter().collect() } else { band },
            overview,
        })
    }
}
