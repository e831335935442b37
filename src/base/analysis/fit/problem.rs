//! What is to be minimised: the points, their weights and each parameter's limits.

use num_complex::Complex64;

use super::{FitOptions, Weighting};
use crate::analysis::circuit::element::Role;
use crate::analysis::circuit::model::Model;
use crate::analysis::circuit::{LARGEST, SMALLEST, Shape};
use crate::analysis::statistics::range;
use crate::analysis::{Circuit, Point, Result, Spectrum, kramers_kronig, refuse};
use crate::text::closest;

const MAX_POINTS: usize = 20_000;
/// Below 0.2 a constant-phase element is a second resistor, and takes the place of the first.
const EXPONENTS: (f64, f64) = (0.2, 1.0);

#[derive(Clone)]
pub struct Problem<'a> {
    pub circuit: &'a Circuit,
    pub weighting: Weighting,
    /// From the lowest frequency up.
    pub points: Vec<Point>,
    /// What multiplies the real and the imaginary error of each point.
    pub weights: Vec<Complex64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub guesses: Vec<Option<f64>>,
    /// Whether the user fixed or bounded the parameter.
    pub limited: Vec<bool>,
    pub outliers_hz: Vec<f64>,
    pub robust: bool,
    /// How many points were zero or not numbers.
    pub unusable: usize,
}

impl<'a> Problem<'a> {
    pub fn new(
        spectrum: &Spectrum,
        check: Option<&kramers_kronig::Check>,
        circuit: &'a Circuit,
        options: &FitOptions,
    ) -> Result<Self> {
        let mut points = spectrum.ascending();
        let unusable = spectrum.points.len() - points.len();
        if points.len() > MAX_POINTS {
            return refuse(format!(
                "{} points are more than the {MAX_POINTS} that a fit takes",
                points.len()
            ));
        }
        let outliers =
            check.map_or_else(|| kramers_kronig::outliers(&points), |check| check.outliers());
        let outliers_hz = outliers.iter().map(|&index| points[index].frequency_hz).collect();
        if options.robust {
            for &index in outliers.iter().rev() {
                points.remove(index);
            }
        }
        let free = circuit.names.len().saturating_sub(options.fixed.len());
        if 2 * points.len() <= free {
            let (needed, found) = (free / 2 + 1, points.len());
            return refuse(format!(
                "{circuit} needs at least {needed} points, and there are {found}; widen the band or take a simpler circuit"
            ));
        }
        let [real, imaginary] = options.part_deviations;
        let by_part = |both: Complex64| Complex64::new(both.re / real, both.im / imaginary);
        let weights = points
            .iter()
            .map(|point| weight(point, options.weighting).map(by_part))
            .collect::<Result<_>>()?;
        let mut problem =
            Self { points, weights, outliers_hz, unusable, ..Self::without_data(circuit, options) };
        problem.scale_limits_to_data();
        problem.apply(options)?;
        Ok(problem)
    }

    pub fn check_options(circuit: &'a Circuit, options: &FitOptions) -> Result<()> {
        Self::without_data(circuit, options).apply(options)
    }

    fn without_data(circuit: &'a Circuit, options: &FitOptions) -> Self {
        let limits = |exponent: f64, other: f64| {
            circuit
                .slots
                .iter()
                .map(|slot| if slot.0 == Role::Exponent { exponent } else { other })
                .collect()
        };
        Self {
            circuit,
            weighting: options.weighting,
            points: Vec::new(),
            weights: Vec::new(),
            lower: limits(EXPONENTS.0, SMALLEST),
            upper: limits(EXPONENTS.1, LARGEST),
            guesses: vec![None; circuit.slots.len()],
            limited: vec![false; circuit.slots.len()],
            outliers_hz: Vec::new(),
            robust: options.robust,
            unusable: 0,
        }
    }

    pub fn model(&self) -> Model {
        let frequencies_hz: Vec<f64> = self.points.iter().map(|point| point.frequency_hz).collect();
        Model::new(self.circuit, &frequencies_hz)
    }

    /// The real and the imaginary part of each point's value, each times its weight.
    pub fn weighted(&self, values: &[Complex64]) -> Vec<f64> {
        values.iter().zip(&self.weights).flat_map(|(z, w)| [z.re * w.re, z.im * w.im]).collect()
    }

    pub fn omega_range(&self) -> (f64, f64) {
        (self.points[0].omega(), self.points[self.points.len() - 1].omega())
    }

    pub fn modulus_range(&self) -> (f64, f64) {
        range(self.points.iter().map(|point| point.z_ohm.norm())).unwrap_or((1.0, 1.0))
    }

    pub fn is_exponent(&self, index: usize) -> bool {
        self.circuit.slots[index].0 == Role::Exponent
    }

    pub fn is_fixed(&self, index: usize) -> bool {
        self.lower[index] == self.upper[index]
    }

    pub fn hold(&self, index: usize, value: f64) -> f64 {
        value.max(self.lower[index]).min(self.upper[index])
    }

    /// Limits so wide that an element at one of them has no effect inside the band.
    fn scale_limits_to_data(&mut self) {
        let ((slow, fast), (small, large)) = (self.omega_range(), self.modulus_range());
        self.lower.fill(LARGEST);
        self.upper.fill(SMALLEST);
        for node in self.circuit.root.descendants() {
            let Shape::Element(element) = node.shape else { continue };
            for corner in 0..8 {
                let pick =
                    |bit: u8, low: f64, high: f64| if corner & bit == 0 { low } else { high };
                let (ohm, omega) =
                    (pick(1, small * 1e-9, large * 1e9), pick(2, slow * 1e-6, fast * 1e6));
                let values = element.sized(
                    ohm,
                    omega,
                    pick(4, EXPONENTS.0, EXPONENTS.1),
                    pick(4, 1e-9, 1e9),
                );
                for (index, value) in node.parameters.clone().zip(values) {
                    self.lower[index] = self.lower[index].min(value).max(SMALLEST);
                    self.upper[index] = self.upper[index].max(value).min(LARGEST);
                }
            }
        }
    }

    fn apply(&mut self, options: &FitOptions) -> Result<()> {
        let circuit = self.circuit;
        if !options.part_deviations.iter().all(|size| (1e-12..1e12).contains(size)) {
            return refuse("the deviations of the real and the imaginary part must be above zero");
        }
        for (name, low, high) in &options.bounds {
            let index = self.index_of(name)?;
            if low > high {
                return refuse(format!(
                    "the bounds of {name} are the wrong way round: {low} is above {high}"
                ));
            }
            // An open end keeps the limit that suits the data.
            let open_below = *low == f64::NEG_INFINITY || (*low == 0.0 && !self.is_exponent(index));
            let high = if *high == f64::INFINITY { self.upper[index].max(*low) } else { *high };
            self.upper[index] = circuit.admit(index, high)?;
            let low = if open_below { self.lower[index].min(high) } else { *low };
            self.lower[index] = circuit.admit(index, low)?;
            self.limited[index] = true;
        }
        for (name, value) in &options.fixed {
            let index = self.index_of(name)?;
            if std::mem::replace(&mut self.limited[index], true) {
                return refuse(format!("{name} is fixed or bounded twice; keep one"));
            }
            self.lower[index] = circuit.admit(index, *value)?;
            self.upper[index] = self.lower[index];
        }
        for (name, value) in &options.guesses {
            let index = self.index_of(name)?;
            let guess = circuit.admit(index, *value)?;
            if self.limited[index] && self.hold(index, guess) != guess {
                return refuse(format!("the guess {name} = {value} lies outside its bounds"));
            }
            self.guesses[index] = Some(self.hold(index, guess));
        }
        Ok(())
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        let (circuit, names) = (self.circuit, &self.circuit.names);
        if let Some(index) = names.iter().position(|known| known == name) {
            return Ok(index);
        }
        let likely = closest(name, names.iter().map(String::as_str));
        let hint = likely.map(|likely| format!("; did you mean {likely}?")).unwrap_or_default();
        refuse(format!("{circuit} has no parameter {name}, only {}{hint}", names.join(", ")))
    }
}

fn weight(point: &Point, weighting: Weighting) -> Result<Complex64> {
    let both = |ohm: f64| Complex64::new(1.0 / ohm, 1.0 / ohm);
    let modulus = point.z_ohm.norm();
    Ok(match (weighting, point.uncertainty_ohm) {
        (Weighting::Modulus, _) => both(modulus),
        (Weighting::Unit, _) => both(1.0),
        (Weighting::Proportional, _) => {
            // A part that crosses zero would otherwise outweigh every other point.
            let inverse = |part: f64| 1.0 / part.abs().max(1e-3 * modulus);
            Complex64::new(inverse(point.z_ohm.re), inverse(point.z_ohm.im))
        }
        (Weighting::Measured, Some(ohm)) if ohm > 1e-15 * modulus && ohm.is_finite() => both(ohm),
        (Weighting::Measured, _) => {
            return refuse(format!(
                "measured weights need an uncertainty for every point, and {} Hz has none; use modulus weights",
                point.frequency_hz
            ));
        }
    })
}
