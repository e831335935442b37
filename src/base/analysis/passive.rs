//! Impedance from any record of voltage and current, with the load's own noise as the excitation.
//!
//! Z is the cross-spectrum of voltage and current over the power spectrum of current, averaged over
//! overlapping segments (Welch) and over narrow bands of frequency.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};

use super::statistics::{Line, median};
use super::{Point, Result, Sample, refuse};

const BANDS_PER_DECADE: f64 = 10.0;
const SHORTEST_SEGMENT: usize = 64;
/// Any two signals look coherent in a few segments.
const MIN_SEGMENTS: usize = 11;
/// A band is taken from segments in which it lies between this bin and twice it, or lower in the longest.
const USUAL_BIN: f64 = 12.0;
const LOWEST_BIN: f64 = 3.0;
/// As a share of the sampling rate.
const HIGHEST: f64 = 0.4;

#[derive(Clone, Debug, PartialEq)]
pub struct Extracted {
    /// Ascending, each with its uncertainty.
    pub points: Vec<Point>,
    /// For each point, the share of the voltage's power that the current explains.
    pub coherence: Vec<f64>,
    pub notes: Vec<String>,
}

pub fn impedance(samples: &[Sample], min_coherence: f64) -> Result<Extracted> {
    let mut notes = Vec::new();
    let (period_s, even) = evenly_spaced(samples, &mut notes)?;
    let longest = 1 << (2 * even.len() / (MIN_SEGMENTS + 1)).ilog2();
    let mut spectra: Option<Spectra> = None;
    let (mut points, mut coherence, mut bands, mut best) = (Vec::new(), Vec::new(), 0, 0.0f64);
    let ratio = 10f64.powf(1.0 / BANDS_PER_DECADE);
    // In cycles a sample, from the top down.
    let tops = std::iter::successors(Some(HIGHEST), |top| Some(top / ratio));
    for top in tops.take_while(|top| top / ratio * longest as f64 >= LOWEST_BIN) {
        let length = ((USUAL_BIN * ratio / top) as usize)
            .next_power_of_two()
            .clamp(SHORTEST_SEGMENT, longest);
        let current = spectra
            .take()
            .filter(|spectra| spectra.length == length)
            .unwrap_or_else(|| Spectra::of(&even, length));
        bands += 1;
        if let Some((point, share)) = current.band(top / ratio, top, period_s) {
            best = best.max(share);
            if share >= min_coherence && point.is_usable() {
                points.push(point);
                coherence.push(share);
            }
        }
        spectra = Some(current);
    }
    if points.is_empty() {
        return refuse(format!(
            "at no frequency does the voltage follow the current with a coherence of {min_coherence} (the best is {best:.2}); record a current that varies more, or for longer"
        ));
    }
    points.reverse();
    coherence.reverse();
    if median(points.iter().map(|point| point.z_ohm.re)).is_some_and(|ohm| ohm < 0.0) {
        points.iter_mut().for_each(|point| point.z_ohm = -point.z_ohm);
        notes.push(
            "the record counts discharge as positive, since otherwise the resistance is negative"
                .to_owned(),
        );
    }
    notes.push(format!(
        "{} of {bands} bands of frequency have a coherence of {min_coherence} or more",
        points.len()
    ));
    Ok(Extracted { points, coherence, notes })
}

/// The period, and volts and amperes at that period over the longest stretch without a gap.
fn evenly_spaced(samples: &[Sample], notes: &mut Vec<String>) -> Result<(f64, Vec<(f64, f64)>)> {
    let needed = SHORTEST_SEGMENT * (MIN_SEGMENTS + 1) / 2;
    let usual_s =
        median(samples.windows(2).map(|pair| pair[1].time_s - pair[0].time_s)).unwrap_or(0.0);
    let stretches = samples.chunk_by(|a, b| b.time_s - a.time_s <= 3.0 * usual_s);
    let Some(stretch) = stretches
        .max_by_key(|stretch| stretch.len())
        .filter(|stretch| stretch.len() >= needed && usual_s > 0.0)
    else {
        return refuse(format!(
            "impedance from a record needs {needed} samples in a row at a steady rate, each with a time of its own"
        ));
    };
    if stretch.len() < samples.len() {
        notes.push(format!(
            "only the longest stretch without a gap is used: {} of {} samples",
            stretch.len(),
            samples.len()
        ));
    }
    let start_s = stretch[0].time_s;
    let period_s = (stretch[stretch.len() - 1].time_s - start_s) / (stretch.len() - 1) as f64;
    let mut next = 1;
    let at = |tick: usize| {
        let time_s = start_s + tick as f64 * period_s;
        while next + 1 < stretch.len() && stretch[next].time_s < time_s {
            next += 1;
        }
        let (from, to) = (stretch[next - 1], stretch[next]);
        let share = ((time_s - from.time_s) / (to.time_s - from.time_s).max(1e-9 * period_s))
            .clamp(0.0, 1.0);
        (
            from.voltage_v + share * (to.voltage_v - from.voltage_v),
            from.current_a + share * (to.current_a - from.current_a),
        )
    };
    Ok((period_s, (0..stretch.len()).map(at).collect()))
}

#[derive(Clone, Copy, Default)]
struct Bin {
    cross: Complex64,
    voltage: f64,
    current: f64,
    /// `current` times the bin number at which that power really lies. A strong tone leaks into
    /// its neighbours, and this traces it back.
    moment: f64,
}

/// Sums over all segments of one length.
struct Spectra {
    length: usize,
    segments: usize,
    bins: Vec<Bin>,
}

impl Spectra {
    fn of(samples: &[(f64, f64)], length: usize) -> Self {
        let fft = Radix4::new(length, FftDirection::Forward);
        let angles = || (0..length).map(|i| TAU * i as f64 / length as f64);
        let hann: Vec<f64> = angles().map(|angle| (1.0 - angle.cos()) / 2.0).collect();
        let hann_slope: Vec<f64> = angles().map(|angle| PI * angle.sin()).collect();
        let transform = |levels: &[f64], window: &[f64]| {
            let mut bins: Vec<Complex64> =
                levels.iter().zip(window).map(|(level, weight)| (level * weight).into()).collect();
            fft.process(&mut bins);
            bins
        };
        let mut spectra = Self { length, segments: 0, bins: vec![Bin::default(); length / 2] };
        for segment in samples.windows(length).step_by(length / 2) {
            let (volts, amperes) =
                (detrended(segment, |pair| pair.0), detrended(segment, |pair| pair.1));
            let (v, i, drift) = (
                transform(&volts, &hann),
                transform(&amperes, &hann),
                transform(&amperes, &hann_slope),
            );
            for (k, bin) in spectra.bins.iter_mut().enumerate() {
                bin.cross += v[k] * i[k].conj();
                bin.voltage += v[k].norm_sqr();
                bin.current += i[k].norm_sqr();
                bin.moment += k as f64 * i[k].norm_sqr() - (drift[k] * i[k].conj()).im / TAU;
            }
            spectra.segments += 1;
        }
        spectra
    }

    /// The point and its coherence, from the power that lies between two frequencies in cycles a sample.
    fn band(&self, low: f64, high: f64, period_s: f64) -> Option<(Point, f64)> {
        let (low, high) = (low * self.length as f64, high * self.length as f64);
        let near =
            &self.bins[(low as usize).saturating_sub(1)..(high as usize + 3).min(self.bins.len())];
        let own: Vec<&Bin> =
            near.iter().filter(|bin| (low..high).contains(&(bin.moment / bin.current))).collect();
        let sum = |term: fn(&Bin) -> f64| own.iter().map(|bin| term(bin)).sum::<f64>();
        let (cross, current) =
            (own.iter().map(|bin| bin.cross).sum::<Complex64>(), sum(|bin| bin.current));
        let coherence = cross.norm_sqr() / (current * sum(|bin| bin.voltage));
        // Neighbouring bins share a window, so only every other one is independent.
        let averages = self.segments as f64
            * (current.powi(2) / sum(|bin| bin.current.powi(2)) / 2.0).max(1.0);
        let z_ohm = cross / current;
        let unexplained = (1.0 - coherence).max(1e-12) / coherence;
        // Noise on the current lowers |Z| by up to this share, and no averaging removes that.
        let bias = unexplained / 3f64.sqrt();
        let uncertainty_ohm =
            Some(z_ohm.norm() * (unexplained / (2.0 * averages)).sqrt().hypot(bias));
        let frequency_hz = sum(|bin| bin.moment) / current / (self.length as f64 * period_s);
        coherence
            .is_finite()
            .then_some((Point { frequency_hz, z_ohm, uncertainty_ohm }, coherence.min(1.0)))
    }
}

fn detrended(segment: &[(f64, f64)], read: fn(&(f64, f64)) -> f64) -> Vec<f64> {
    // From the first value, so that a steady signal leaves exact zeros and not rounding error.
    let points: Vec<(f64, f64)> = segment
        .iter()
        .enumerate()
        .map(|(i, pair)| (i as f64, read(pair) - read(&segment[0])))
        .collect();
    let line = Line::through(&points);
    points.iter().map(|&(x, y)| y - line.map_or(0.0, |line| line.at(x))).collect()
}
