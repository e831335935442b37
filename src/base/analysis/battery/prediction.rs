//! A battery's capacity from the start of a discharge, by what whole discharges of its type did.
//!
//! At the charge drawn so far, each known curve has a voltage and a slope. Each of the two gives a
//! straight line for the logarithm of the capacity, and the prediction is the mean of both lines.
//! With a handful of batteries, that is steadier than one plane through both.

use serde::{Deserialize, Serialize};

use crate::analysis::statistics::{Line, mean, median, range, student_t95};
use crate::analysis::{Result, refuse};
use crate::text::si;

const FORMAT: u32 = 1;
/// A known curve is kept as its mean voltage in each of so many equal parts.
const PARTS: usize = 200;
pub const MIN_CURVES: usize = 3;
pub const MAX_CURVES: usize = 200;
/// The voltage and slope are those of a line through the curve from this share of the charge on.
const WINDOW_FROM: f64 = 0.6;
/// As shares of the capacity: too early to tell, and a known curve's knee.
const MIN_DEPTH: f64 = 0.05;
const MAX_DEPTH: f64 = 0.9;
/// A curve counts if its current is within this factor, and its temperature within this many kelvins.
const SAME_CURRENT: f64 = 1.1;
const SAME_K: f64 = 5.0;
/// No two measurements agree better than this, in the logarithms of the voltage and the slope.
const NOISE: [f64; 2] = [1e-4, 0.01];
/// And no two capacities.
const LEAST_ERROR: f64 = 0.005;
/// Whole discharges end within this share of one voltage, and start within the second.
const SAME_V: (f64, f64) = (0.03, 0.04);

const UNLIKE: &str = ". It may be worn, not full, or of another type. A whole discharge will tell";

/// A discharge at a steady current from full, whole or not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// Discharges of one battery share this.
    pub battery: String,
    pub simulated: bool,
    /// Its size.
    pub current_a: f64,
    pub temperature_c: Option<f64>,
    pub ah: f64,
    pub end_v: f64,
    /// The charge drawn, and the voltage.
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    capacity_calibration_format: u32,
    pub cutoff_v: f64,
    pub curves: Vec<Curve>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Prediction {
    /// The charge that had been drawn when it was made.
    pub from_ah: f64,
    pub ah: f64,
    /// The 95 % interval.
    pub low_ah: f64,
    pub high_ah: f64,
    /// How many known discharges it rests on.
    pub discharges: usize,
}

/// A curve at one depth.
#[derive(Clone, Copy)]
struct Known<'a> {
    battery: &'a str,
    signs: [f64; 2],
    ln_ah: f64,
}

impl Curve {
    /// The logarithms of the voltage and of its fall for each Ah, once `ah` has been drawn.
    fn signs(&self, ah: f64) -> Option<[f64; 2]> {
        let window = self.points.iter().filter(|point| (WINDOW_FROM * ah..=ah).contains(&point.0));
        let line =
            Line::through(&Vec::from_iter(window.copied())).filter(|line| line.count >= 3)?;
        Some([line.at(ah).ln(), (-line.slope).ln()])
            .filter(|signs| signs.iter().all(|one| one.is_finite()))
    }

    fn thinned(self) -> Self {
        let part = |point: &(f64, f64)| (PARTS as f64 * point.0 / self.ah) as usize;
        let middle = |own: &[(f64, f64)]| {
            let mean = |read: fn(&(f64, f64)) -> f64| {
                (1e6 * own.iter().map(read).sum::<f64>() / own.len() as f64).round() / 1e6
            };
            (mean(|point| point.0), mean(|point| point.1))
        };
        Self {
            points: self.points.chunk_by(|a, b| part(a) == part(b)).map(middle).collect(),
            ..self
        }
    }
}

impl Prediction {
    pub fn text(&self) -> String {
        format!(
            "{} (95 % interval {} to {})",
            si(self.ah, "Ah"),
            si(self.low_ah, "Ah"),
            si(self.high_ah, "Ah")
        )
    }
}

impl Calibration {
    /// From whole discharges. Adds a warning for each one that is not like the rest.
    pub fn learn(
        mut curves: Vec<Curve>,
        cutoff_v: Option<f64>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let start_v =
            |curve: &Curve| curve.signs(0.1 * curve.ah).map_or(0.0, |signs| signs[0].exp());
        let cutoff_v = cutoff_v.or(median(curves.iter().map(|curve| curve.end_v))).unwrap_or(0.0);
        let (usual_v, simulated) = (
            median(curves.iter().map(start_v)).unwrap_or(0.0),
            curves.iter().all(|curve| curve.simulated),
        );
        let mut seen = std::collections::HashSet::new();
        curves.retain(|curve| {
            let why = match () {
                _ if !seen.insert([curve.ah, start_v(curve)].map(f64::to_bits)) => {
                    "is given twice".into()
                }
                _ if curve.simulated != simulated => "is simulated".into(),
                _ if (curve.end_v / cutoff_v - 1.0).abs() > SAME_V.0 => {
                    format!("ends at {:.2} V, and not at {cutoff_v:.2} V", curve.end_v)
                }
                _ if start_v(curve) == 0.0 => "has too few readings near its start".into(),
                _ if start_v(curve) < (1.0 - SAME_V.1) * usual_v => "does not start full".into(),
                _ => return true,
            };
            warnings.push(format!(
                "{}: a discharge of {} {why}, so it is left out",
                curve.battery,
                si(curve.ah, "Ah")
            ));
            false
        });
        if !(MIN_CURVES..=MAX_CURVES).contains(&curves.len()) {
            return refuse(format!(
                "a calibration takes from {MIN_CURVES} to {MAX_CURVES} whole discharges from full, at a steady current, and there are {}",
                curves.len()
            ));
        }
        Ok(Self {
            capacity_calibration_format: FORMAT,
            cutoff_v,
            curves: curves.into_iter().map(Curve::thinned).collect(),
        })
    }

    /// Refuses a saved one that this release cannot trust.
    pub fn validated(self) -> Result<Self> {
        let is_sound = |curve: &Curve| {
            curve.ah > 0.0 && curve.current_a > 0.0 && curve.points.len() <= 2 * PARTS
        };
        match self.capacity_calibration_format {
            FORMAT
                if (MIN_CURVES..=MAX_CURVES).contains(&self.curves.len())
                    && self.curves.iter().all(is_sound) =>
            {
                Ok(self)
            }
            FORMAT => refuse("its discharges are incomplete"),
            other => {
                refuse(format!("it has format {other}, and this release reads format {FORMAT}"))
            }
        }
    }

    pub fn usual_ah(&self) -> f64 {
        median(self.curves.iter().map(|curve| curve.ah)).unwrap_or(0.0)
    }

    /// From the first `ah` of `curve`. The error says why the figure is withheld.
    pub fn predict(&self, curve: &Curve, ah: f64) -> Result<Prediction> {
        let alike = self.alike(curve)?;
        if ah < MIN_DEPTH * self.usual_ah() {
            return refuse(format!(
                "it is too early: a prediction needs the first {}",
                si(MIN_DEPTH * self.usual_ah(), "Ah")
            ));
        }
        let known = |other: &&'_ Curve| {
            Some((other.signs(ah).filter(|_| ah < MAX_DEPTH * other.ah)?, other.ah.ln()))
        };
        let known = alike.iter().filter_map(|other| {
            known(other).map(|(signs, ln_ah)| Known { battery: &other.battery, signs, ln_ah })
        });
        let known = Vec::from_iter(known);
        if known.len() < MIN_CURVES {
            return refuse("the known discharges were near their end by now, so finish this one");
        }
        let Some(signs) = curve.signs(ah) else {
            return refuse("the voltage is not falling steadily, or has too few readings");
        };
        // The errors are those of batteries that were left out, or with few of them, of discharges.
        let mut batteries = Vec::from_iter(known.iter().map(|one| one.battery));
        batteries.sort_unstable();
        batteries.dedup();
        let by_battery = batteries.len() > MIN_CURVES;
        let left_out = |(place, one): (usize, &Known<'_>)| {
            let is_other = |(at, other): &(usize, &Known<'_>)| {
                if by_battery { other.battery != one.battery } else { *at != place }
            };
            let [by_voltage, by_slope] = lines(
                &Vec::from_iter(known.iter().enumerate().filter(is_other).map(|both| *both.1)),
                one.signs,
            );
            [(by_voltage.0 + by_slope.0) / 2.0 - one.ln_ah, by_voltage.0 - by_slope.0]
        };
        let misses = Vec::from_iter(known.iter().enumerate().map(left_out));
        let [error, quarrel] = [0, 1].map(|nth| {
            let squares = Vec::from_iter(misses.iter().map(|miss| miss[nth] * miss[nth]));
            mean(&squares).unwrap_or(0.0).sqrt().hypot(LEAST_ERROR)
        });
        let t = student_t95(if by_battery { batteries.len() } else { known.len() } - 1);
        for (nth, what) in ["voltage", "slope"].into_iter().enumerate() {
            let (low, high) = range(known.iter().map(|one| one.signs[nth])).unwrap_or_default();
            let reach = (high - low).max(5.0 * NOISE[nth]);
            if !(low - reach..=high + reach).contains(&signs[nth]) {
                let side = [["lower", "higher"], ["flatter", "steeper"]][nth]
                    [usize::from(signs[nth] > high)];
                return refuse(format!(
                    "its {what} after {} is {side} than in any known discharge{UNLIKE}",
                    si(ah, "Ah")
                ));
            }
        }
        let [by_voltage, by_slope] = lines(&known, signs);
        if (by_voltage.0 - by_slope.0).abs() > 1.5 * t.min(3.0) * quarrel {
            return refuse(format!(
                "its voltage and its slope disagree more than in any known discharge{UNLIKE}"
            ));
        }
        let (centre, margin) = (
            (by_voltage.0 + by_slope.0) / 2.0,
            t * error * (1.0 + (by_voltage.1 + by_slope.1) / 4.0).sqrt(),
        );
        let [low_ah, likely_ah, high_ah] =
            [-margin, 0.0, margin].map(|shift| (centre + shift).exp().max(ah));
        Ok(Prediction { from_ah: ah, ah: likely_ah, low_ah, high_ah, discharges: known.len() })
    }

    /// The known curves at the current and the temperature of `curve`.
    fn alike(&self, curve: &Curve) -> Result<Vec<&Curve>> {
        if self.curves[0].simulated && !curve.simulated {
            return refuse("the calibration is of simulated batteries, and this one is real");
        }
        let span = |read: &dyn Fn(&Curve) -> Option<f64>, unit: &str| {
            let (low, high) = range(self.curves.iter().filter_map(read)).unwrap_or_default();
            let [low, high] = [low, high].map(|end| {
                format!("{:.3}", end).trim_end_matches('0').trim_end_matches('.').to_owned()
            });
            if low == high { format!("{low} {unit}") } else { format!("{low} to {high} {unit}") }
        };
        let mut alike = Vec::from_iter(&self.curves);
        alike.retain(|other| (other.current_a / curve.current_a).ln().abs() <= SAME_CURRENT.ln());
        if alike.len() < MIN_CURVES {
            return refuse(format!(
                "fewer than {MIN_CURVES} known discharges are near its current of {}; they are at {}",
                si(curve.current_a, "A"),
                span(&|other| Some(other.current_a), "A")
            ));
        }
        alike.retain(|other| {
            other
                .temperature_c
                .zip(curve.temperature_c)
                .is_none_or(|(a, b)| (a - b).abs() <= SAME_K)
        });
        if alike.len() < MIN_CURVES {
            return refuse(format!(
                "fewer than {MIN_CURVES} known discharges are near its temperature of {:.0} °C; they are at {}",
                curve.temperature_c.unwrap_or_default(),
                span(&|other| other.temperature_c.map(f64::round), "°C")
            ));
        }
        Ok(alike)
    }

    /// The RMS error at this share of each capacity, with each battery left out, and how many were withheld.
    pub fn left_out_error(&self, depth: f64) -> (Option<f64>, usize) {
        let is_one_battery = |a: &Curve, b: &Curve| a.battery == b.battery;
        let miss = |curve: &Curve| {
            let without = |is_out: &dyn Fn(&Curve) -> bool| {
                Vec::from_iter(self.curves.iter().filter(|other| !is_out(other)).cloned())
            };
            let others = Some(without(&|other| is_one_battery(other, curve)))
                .filter(|others| others.len() >= MIN_CURVES);
            let curves = others.unwrap_or_else(|| without(&|other| std::ptr::eq(other, curve)));
            let found =
                Self { curves, cutoff_v: self.cutoff_v, capacity_calibration_format: FORMAT }
                    .predict(curve, depth * curve.ah);
            Some((100.0 * (found.ok()?.ah / curve.ah - 1.0)).powi(2))
        };
        let squares = Vec::from_iter(self.curves.iter().filter_map(miss));
        (mean(&squares).map(f64::sqrt), self.curves.len() - squares.len())
    }
}

/// By each of `signs`: the logarithm of the capacity, and how far that line is stretched to give it.
fn lines(known: &[Known<'_>], signs: [f64; 2]) -> [(f64, f64); 2] {
    let count = known.len() as f64;
    let sum = |term: &dyn Fn(&Known<'_>) -> f64| known.iter().map(term).sum::<f64>();
    [0, 1].map(|nth| {
        let (sign, ln_ah) = (sum(&|one| one.signs[nth]) / count, sum(&|one| one.ln_ah) / count);
        let spread = sum(&|one| (one.signs[nth] - sign).powi(2) + NOISE[nth].powi(2));
        let slope = sum(&|one| (one.signs[nth] - sign) * (one.ln_ah - ln_ah)) / spread;
        (ln_ah + slope * (signs[nth] - sign), (signs[nth] - sign).powi(2) / spread)
    })
}
