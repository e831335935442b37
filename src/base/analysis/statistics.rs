//! Means, spreads and straight lines.

use serde::{Deserialize, Serialize};

/// The least and the greatest value.
pub fn range(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

/// The sample standard deviation.
pub fn deviation(values: &[f64]) -> Option<f64> {
    let centre = mean(values).filter(|_| values.len() > 1)?;
    let squares: f64 = values.iter().map(|v| (v - centre).powi(2)).sum();
    Some((squares / (values.len() - 1) as f64).sqrt())
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let count = values.len();
    if count == 0 {
        return None;
    }
    let (below, &mut upper, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    let lower = if count % 2 == 1 { upper } else { range(below.iter().copied())?.1 };
    Some((lower + upper) / 2.0)
}

/// The standard deviation of errors about zero, unmoved by a few wild ones.
pub fn robust_deviation(errors: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * median(errors.into_iter().map(f64::abs)).unwrap_or(0.0)
}

/// The standard deviation of the noise on a smooth series, from its fourth differences.
pub fn roughness(values: &[f64]) -> f64 {
    let fourth = |v: &[f64]| v[0] - 4.0 * v[1] + 6.0 * v[2] - 4.0 * v[3] + v[4];
    robust_deviation(values.windows(5).map(fourth)) / 70f64.sqrt()
}

/// The correlation of each error with the same part of the next, where real and imaginary parts alternate.
pub fn neighbour_correlation(errors: &[f64]) -> f64 {
    let products: f64 = errors.windows(3).map(|three| three[0] * three[2]).sum();
    products / errors.iter().map(|error| error * error).sum::<f64>().max(f64::MIN_POSITIVE)
}

/// The converter's step: the least difference between two readings. Zero if they are all the same.
pub fn step_of(readings: impl Iterator<Item = f64>) -> f64 {
    let mut readings: Vec<f64> = readings.collect();
    readings.sort_by(f64::total_cmp);
    let gaps = || readings.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 1e-12);
    let least = gaps().reduce(f64::min).unwrap_or(0.0);
    // Two levels far apart, such as on and off, show nothing of the steps between them.
    let span = readings.last().zip(readings.first()).map_or(0.0, |(high, low)| high - low);
    if least > 0.25 * span { 0.0 } else { least }
}

/// Student's t for a two-sided 95 % interval.
pub fn student_t95(degrees_of_freedom: usize) -> f64 {
    match degrees_of_freedom {
        0 | 1 => 12.706,
        2 => 4.303,
        3 => 3.182,
        4 => 2.776,
        // The Cornish-Fisher series, within 0.1 % from here on.
        more => {
            let inverse = 1.0 / more as f64;
            1.959_964 + inverse * (2.372_27 + inverse * (2.822_50 + inverse * 2.555_85))
        }
    }
}

/// The slope of the least-squares line of y on x that passes through zero.
pub fn slope_through_zero(points: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let (xy, xx) = points.into_iter().fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
    xy / xx
}

/// A least-squares line of y on x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub slope: f64,
    pub intercept: f64,
    pub r2: f64,
    pub count: usize,
    pub mean_x: f64,
    /// Σ (x − mean)².
    pub spread_x: f64,
    /// The standard deviation of y about the line; zero for two points.
    pub scatter: f64,
}

impl Line {
    /// `None` without two different values of x.
    pub fn through(points: &[(f64, f64)]) -> Option<Self> {
        let count = points.len();
        let sum =
            |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y)| term(x, y)).sum::<f64>();
        let (mean_x, mean_y) = (sum(&|x, _| x) / count as f64, sum(&|_, y| y) / count as f64);
        let spread_x = sum(&|x, _| (x - mean_x).powi(2));
        let spread_y = sum(&|_, y| (y - mean_y).powi(2));
        let slope = sum(&|x, y| (x - mean_x) * (y - mean_y)) / spread_x;
        let unexplained = sum(&|x, y| (y - mean_y - slope * (x - mean_x)).powi(2));
        let varies = points.iter().any(|point| point.0 != points[0].0);
        (varies && slope.is_finite() && unexplained.is_finite()).then(|| Self {
            slope,
            intercept: mean_y - slope * mean_x,
            r2: if spread_y > 0.0 { 1.0 - unexplained / spread_y } else { 0.0 },
            count,
            mean_x,
            spread_x,
            scatter: if count > 2 { (unexplained / (count - 2) as f64).sqrt() } else { 0.0 },
        })
    }

    pub fn at(&self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }

    /// The variance of the line at `x`, as a share of the variance of one point.
    pub fn leverage(&self, x: f64) -> f64 {
        1.0 / self.count as f64 + (x - self.mean_x).powi(2) / self.spread_x
    }

    pub fn slope_error(&self) -> f64 {
        self.scatter / self.spread_x.sqrt()
    }

    /// Half the width of the interval that holds a new point at `x` 95 times in 100.
    pub fn prediction_margin(&self, x: f64) -> f64 {
        student_t95(self.count.saturating_sub(2)) * self.scatter * (1.0 + self.leverage(x)).sqrt()
    }

    /// The RMS error in predicting each of the line's own `points` from the others.
    pub fn leave_one_out_error(&self, points: &[(f64, f64)]) -> Option<f64> {
        let miss = |&(x, y): &(f64, f64)| ((y - self.at(x)) / (1.0 - self.leverage(x))).powi(2);
        let error = (points.iter().map(miss).sum::<f64>() / points.len() as f64).sqrt();
        (points.len() > 2 && error.is_finite()).then_some(error)
    }
}
