//! What several discharges say together: the effect of rate, and of age.

use serde::{Deserialize, Serialize};

use crate::analysis::statistics::{Line, range, student_t95};

/// A battery's life ends at this share of its nominal capacity.
pub const END_OF_LIFE_PERCENT: f64 = 80.0;
/// Currents closer than this ratio are one rate.
const DISTINCT_RATES: f64 = 1.2;
const MIN_TESTS: usize = 3;

/// Iᵏ·t is constant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peukert {
    pub exponent: f64,
    /// The standard error, given three discharges.
    pub stderr: Option<f64>,
    /// The capacity that the law gives at 1 A.
    pub ah_at_1_a: f64,
}

/// From each discharge's amperes and ampere-hours. `None` without two different rates.
pub fn peukert(discharges: &[(f64, f64)]) -> Option<Peukert> {
    let points: Vec<(f64, f64)> =
        discharges.iter().map(|(amperes, ah)| (amperes.abs().ln(), ah.ln())).collect();
    let (slowest, fastest) = range(points.iter().map(|point| point.0))?;
    let line = Line::through(&points).filter(|_| fastest - slowest >= DISTINCT_RATES.ln())?;
    Some(Peukert {
        exponent: 1.0 - line.slope,
        stderr: (line.count > 2).then(|| line.slope_error()),
        ah_at_1_a: line.intercept.exp(),
    })
}

/// Where the trend of capacity meets its limit. Days count as they did in the tests.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Projection {
    pub day: f64,
    /// The ends of the 95 % interval of the trend. Real decline often quickens, so trust the earlier.
    pub earliest_day: f64,
    pub latest_day: f64,
    /// Positive.
    pub loss_percent_per_year: f64,
}

/// From each test's day and percentage of nominal capacity. `None` until there are three tests,
/// and a decline that their scatter does not explain.
pub fn end_of_life(tests: &[(f64, f64)], limit_percent: f64) -> Option<Projection> {
    let mut tests = tests.to_vec();
    tests.sort_by(|a, b| a.0.total_cmp(&b.0));
    // A new battery gains capacity at first, and only what follows its peak is ageing.
    let peak = (0..tests.len()).rev().max_by(|&a, &b| tests[a].1.total_cmp(&tests[b].1))?;
    let line = Line::through(&tests[peak..]).filter(|line| line.count >= MIN_TESTS)?;
    let margin = student_t95(line.count - 2) * line.scatter;
    // Fieller's interval: the days on which the line's confidence band touches the limit.
    let sureness = line.slope.powi(2) - margin.powi(2) / line.spread_x;
    if line.slope >= 0.0 || sureness <= 0.0 {
        return None;
    }
    let gap = limit_percent - line.at(line.mean_x);
    let half_width = margin * (gap.powi(2) / line.spread_x + sureness / line.count as f64).sqrt();
    Some(Projection {
        day: line.mean_x + gap / line.slope,
        earliest_day: line.mean_x + (line.slope * gap - half_width) / sureness,
        latest_day: line.mean_x + (line.slope * gap + half_width) / sureness,
        loss_percent_per_year: -365.25 * line.slope,
    })
}
