//! Arithmetic on four frequencies at once, in a form that compiles to vector instructions.
//!
//! Nothing here fuses a multiplication with an addition, so every instruction set gives the same bits.

use std::ops::{Add, Mul, Neg, Sub};

use num_complex::Complex64;

pub const WIDTH: usize = 4;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Reals(pub [f64; WIDTH]);

#[derive(Clone, Copy, Default)]
pub struct Complexes {
    pub re: Reals,
    pub im: Reals,
}

impl Reals {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    /// Groups of four, the last one filled up with `padding`.
    pub fn pack(values: impl IntoIterator<Item = f64>, padding: f64) -> Vec<Self> {
        let values: Vec<f64> = values.into_iter().collect();
        let group =
            |chunk: &[f64]| Self(std::array::from_fn(|i| *chunk.get(i).unwrap_or(&padding)));
        values.chunks(WIDTH).map(group).collect()
    }

    #[inline(always)]
    fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let [a, b, c, d] = self.0;
        Self([f(a), f(b), f(c), f(d)])
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d] = self.0;
        (a + c) + (b + d)
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.map(|x| 1.0 / x)
    }

    /// eˣ to about 1e-15, for |x| < 700.
    #[inline(always)]
    pub fn exp(self) -> Self {
        // Adding 1.5·2⁵² rounds to an integer and leaves it in the lowest bits.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
        const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
        let shifted = self * std::f64::consts::LOG2_E + ROUNDER;
        let twos = shifted + -ROUNDER;
        let r = self - twos * LN_2_HIGH - twos * LN_2_LOW;
        let r2 = r * r;
        let r4 = r2 * r2;
        let low = (r + 1.0) + r2 * (r * (1.0 / 6.0) + 0.5);
        let middle = (r * (1.0 / 120.0) + 1.0 / 24.0) + r2 * (r * (1.0 / 5040.0) + 1.0 / 720.0);
        let high = (r * (1.0 / 362_880.0) + 1.0 / 40_320.0)
            + r2 * (r * (1.0 / 39_916_800.0) + 1.0 / 3_628_800.0);
        let series = low + r4 * (middle + r4 * (high + r4 * (1.0 / 479_001_600.0)));
        series * shifted.map(|x| f64::from_bits(x.to_bits().wrapping_add(1023) << 52))
    }

    /// Each value times one complex number.
    #[inline(always)]
    pub fn turned(self, by: Complex64) -> Complexes {
        Complexes { re: self * by.re, im: self * by.im }
    }
}

impl Complexes {
    #[inline(always)]
    pub fn splat(re: f64, im: f64) -> Self {
        Self { re: Reals::splat(re), im: Reals::splat(im) }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex64) {
        (self.re.0[lane], self.im.0[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Reals {
        self.re * other.re + self.im * other.im
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        let scale = self.dot(self).recip();
        Self { re: self.re * scale, im: -self.im * scale }
    }

    /// The real parts multiplied together, and the imaginary parts likewise.
    #[inline(always)]
    pub fn weighted(self, weights: Self) -> Self {
        Self { re: self.re * weights.re, im: self.im * weights.im }
    }
}

macro_rules! operator {
    ($name:ident $method:ident for $left:ty, $right:ty: |$a:ident, $b:ident| $body:expr) => {
        impl $name<$right> for $left {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

macro_rules! each_lane {
    ($a:ident $sign:tt $b:ident) => {
        Reals([$a.0[0] $sign $b.0[0], $a.0[1] $sign $b.0[1], $a.0[2] $sign $b.0[2], $a.0[3] $sign $b.0[3]])
    };
}

operator!(Add add for Reals, Reals: |a, b| each_lane!(a + b));
operator!(Sub sub for Reals, Reals: |a, b| each_lane!(a - b));
operator!(Mul mul for Reals, Reals: |a, b| each_lane!(a * b));
operator!(Add add for Reals, f64: |a, b| a + Reals::splat(b));
operator!(Mul mul for Reals, f64: |a, b| a * Reals::splat(b));
operator!(Add add for Complexes, Complexes: |a, b| Self { re: a.re + b.re, im: a.im + b.im });
operator!(Sub sub for Complexes, Complexes: |a, b| Self { re: a.re - b.re, im: a.im - b.im });
operator!(Mul mul for Complexes, f64: |a, b| Self { re: a.re * b, im: a.im * b });
operator!(Mul mul for Complexes, Complexes: |a, b| Self {
    re: a.re * b.re - a.im * b.im,
    im: a.re * b.im + a.im * b.re,
});

impl Neg for Reals {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}

impl Neg for Complexes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        for step in -5000..5000 {
            let x = f64::from(step) * 0.137;
            assert!((Reals::splat(x).exp().0[2] / x.exp() - 1.0).abs() < 2e-15, "{x}");
        }
    }
}
