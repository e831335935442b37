//! Each element's impedance and its derivatives.
//!
//! A derivative is taken by the logarithm of its parameter, except for an exponent.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, TAU};

use num_complex::Complex64;

use super::element::Element;
use super::lanes::{Complexes, Reals, WIDTH};

/// Four frequencies, in the forms that the formulas need.
#[derive(Clone, Copy)]
pub struct Frequencies {
    omega: Reals,
    ln_omega: Reals,
    inverse: Reals,
    inverse_root: Reals,
    inverse_fourth_root: Reals,
}

impl Frequencies {
    pub fn pack(frequencies_hz: impl IntoIterator<Item = f64>) -> Vec<Self> {
        let forms = |omega: Reals| Self {
            omega,
            ln_omega: Reals(omega.0.map(f64::ln)),
            inverse: omega.recip(),
            inverse_root: Reals(omega.0.map(f64::sqrt)).recip(),
            inverse_fourth_root: Reals(omega.0.map(|w| w.sqrt().sqrt())).recip(),
        };
        Reals::pack(frequencies_hz.into_iter().map(|f| TAU * f), 1.0)
            .into_iter()
            .map(forms)
            .collect()
    }

    /// ln(jωτ), given ln τ.
    #[inline(always)]
    fn ln_j_omega(&self, ln_tau: f64) -> Complexes {
        Complexes { re: self.ln_omega + ln_tau, im: Reals::splat(FRAC_PI_2) }
    }
}

/// Writes the impedance into `z`, and one row of derivatives for each of `values` into `slopes`.
#[inline(always)]
pub fn evaluate(
    element: Element,
    values: &[f64],
    grid: &[Frequencies],
    z: &mut [Complexes],
    slopes: &mut [Complexes],
) {
    // A macro, since a closure would not share its caller's instruction set.
    macro_rules! fill {
        (|$f:pat_param| $formula:expr) => {
            for (block, ($f, z)) in grid.iter().zip(z).enumerate() {
                let (impedance, derivatives) = $formula;
                *z = impedance;
                for row in 0..derivatives.len() {
                    slopes[row * grid.len() + block] = derivatives[row];
                }
            }
        };
    }
    let size = values[0];
    let proportional = |z: Complexes| (z, [z]);
    match element {
        Element::Resistor => fill!(|_| proportional(Complexes::splat(size, 0.0))),
        Element::Inductor => fill!(|f| proportional(f.omega.turned(Complex64::new(0.0, size)))),
        Element::Warburg => {
            fill!(|f| proportional(f.inverse_root.turned(Complex64::new(size, -size))));
        }
        Element::Porous => {
            let turn = Complex64::from_polar(size, -FRAC_PI_8);
            fill!(|f| proportional(f.inverse_fourth_root.turned(turn)));
        }
        Element::Capacitor => fill!(|f| {
            let z = f.inverse.turned(Complex64::new(0.0, -1.0 / size));
            (z, [-z])
        }),
        Element::ConstantPhase | Element::DistributedInductor => {
            let inductive = element == Element::DistributedInductor;
            let (sign, size) = if inductive { (1.0, size) } else { (-1.0, 1.0 / size) };
            let power = sign * values[1];
            let turn = Complex64::from_polar(size, power * FRAC_PI_2);
            fill!(|f| {
                let z = (f.ln_omega * power).exp().turned(turn);
                let by_size = z * sign;
                (z, [by_size, by_size * f.ln_j_omega(0.0)])
            });
        }
        Element::Voigt => fill!(|f| {
            let x = f.omega.turned(Complex64::new(0.0, values[1]));
            let shape = (x + Complexes::splat(1.0, 0.0)).recip();
            let z = shape * size;
            (z, [z, -z * (x * shape)])
        }),
        Element::Zarc => {
            let (ln_tau, power) = (values[1].ln(), values[2]);
            let turn = Complex64::cis(power * FRAC_PI_2);
            fill!(|f| {
                let x = ((f.ln_omega + ln_tau) * power).exp().turned(turn);
                let shape = (x + Complexes::splat(1.0, 0.0)).recip();
                let z = shape * size;
                let by_ln_x = -z * (x * shape);
                (z, [z, by_ln_x * power, by_ln_x * f.ln_j_omega(ln_tau)])
            });
        }
        _ => {
            for (block, f) in grid.iter().enumerate() {
                for lane in 0..WIDTH {
                    let (impedance, derivatives) =
                        distributed(element, values, f.omega.0[lane], f.ln_omega.0[lane]);
                    z[block].set(lane, impedance);
                    for (row, &derivative) in derivatives[..values.len()].iter().enumerate() {
                        slopes[row * grid.len() + block].set(lane, derivative);
                    }
                }
            }
        }
    }
}

/// The elements of diffusion and of porous layers, at one frequency.
fn distributed(
    element: Element,
    values: &[f64],
    omega: f64,
    ln_omega: f64,
) -> (Complex64, [Complex64; 4]) {
    const NONE: Complex64 = Complex64::ZERO;
    let size = values[0];
    let diagonal = |tau: f64| Complex64::new(1.0, 1.0) * (omega * tau / 2.0).sqrt();
    match element {
        Element::OpenWarburg => {
            let line = Hyperbolic::of(diagonal(values[1]));
            let z = size * (line.x * line.tanh).inv();
            (z, [z, -0.5 * z * (1.0 + line.tanh_growth), NONE, NONE])
        }
        Element::ShortWarburg => {
            let line = Hyperbolic::of(diagonal(values[1]));
            let z = size * line.tanh / line.x;
            (z, [z, 0.5 * z * (line.tanh_growth - 1.0), NONE, NONE])
        }
        Element::TransmissionLine => {
            let power = values[2];
            let modulus = (size * values[1] * (power * ln_omega).exp()).sqrt();
            let line = Hyperbolic::of(Complex64::from_polar(modulus, power * FRAC_PI_2 / 2.0));
            let z = size * (line.x * line.tanh).inv();
            let by_wall = -0.5 * z * (1.0 + line.tanh_growth);
            (z, [z + by_wall, by_wall, by_wall * Complex64::new(ln_omega, FRAC_PI_2), NONE])
        }
        Element::Paasch => {
            let squared = Complex64::new(values[2], omega * values[3]);
            let line = Hyperbolic::of(root(squared));
            let first = size * (line.x * line.tanh).inv();
            let second = values[1] * line.csch / line.x;
            let by_squared =
                -0.5 * (first * (1.0 + line.tanh_growth) + second * (1.0 + line.x / line.tanh));
            let share = squared.re * squared.inv();
            (first + second, [first, second, by_squared * share, by_squared * (1.0 - share)])
        }
        _ => {
            let squared = Complex64::new(1.0, omega * values[1]);
            let (mut z, mut by_thickness) = (size * root(squared).inv(), NONE);
            if element == Element::FiniteGerischer {
                let line = Hyperbolic::of(values[2] * root(squared));
                z /= line.tanh;
                by_thickness = -z * line.tanh_growth;
            }
            (z, [z, 0.5 * (by_thickness - z) * (1.0 - squared.inv()), by_thickness, NONE])
        }
    }
}

/// The square root of a number with a positive real part, without trigonometry.
fn root(x: Complex64) -> Complex64 {
    let re = ((x.norm_sqr().sqrt() + x.re) / 2.0).sqrt();
    Complex64::new(re, x.im / (2.0 * re))
}

/// Hyperbolic functions of an `x` with a positive real part, written so that none overflows.
struct Hyperbolic {
    x: Complex64,
    tanh: Complex64,
    csch: Complex64,
    /// d ln tanh x / d ln x.
    tanh_growth: Complex64,
}

impl Hyperbolic {
    fn of(x: Complex64) -> Self {
        let decay = if x.re > 300.0 { Complex64::ZERO } else { (-x).exp() };
        // 1 − e^(−2x) loses its digits near zero, where the series does not.
        let twice_sinh = match x.norm_sqr() < 1e-6 {
            true => 2.0 * x * (1.0 + x * x / 6.0) * decay,
            false => 1.0 - decay * decay,
        };
        let inverse_cosh = (1.0 + decay * decay).inv();
        let csch = 2.0 * decay * twice_sinh.inv();
        Self {
            x,
            tanh: twice_sinh * inverse_cosh,
            csch,
            tanh_growth: 2.0 * x * csch * decay * inverse_cosh,
        }
    }
}
