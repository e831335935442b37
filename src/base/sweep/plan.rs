//! Fits frequencies to records that hold a whole number of cycles, so that no window is needed.

use plante_protocol::{BLOCK_SAMPLES, MAX_DECIMATION, MAX_TONES};

use super::SweepRequest;

/// The widest band of a sum of sines, as a ratio.
pub const WIDEST_SUM: f64 = 1400.0;
/// A sum is recorded this many times over, which leaves bins between the tones to show the noise.
pub const SUM_PERIODS: usize = 4;
/// The exciter's filter needs this many samples a cycle to remove the waveform's steps.
const FEWEST_SAMPLES_A_CYCLE: f64 = 5.5;
pub const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// A tone keeps this far from the mains, and one that comes within [`NEAR_MAINS_HZ`] gets a
/// record long enough to tell the two apart.
const MAINS_GAP_HZ: f64 = 0.3;
const NEAR_MAINS_HZ: f64 = 2.8;
const LONGEST_RECORD: usize = 32_768;

/// The shape of one capture.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    /// Each tone's cycles in the record, from the highest down.
    pub cycles: Vec<usize>,
    pub decimation: u32,
    /// Samples discarded while the part's response settles.
    pub lead_in: usize,
    /// Samples analysed: a power of two.
    pub record: usize,
}

impl Layout {
    pub fn sample_s(&self, tick_s: f64) -> f64 {
        2.0 * tick_s * f64::from(self.decimation)
    }

    pub fn frequency_hz(&self, cycles: usize, tick_s: f64) -> f64 {
        cycles as f64 / (self.record as f64 * self.sample_s(tick_s))
    }

    pub fn duration_s(&self, tick_s: f64) -> f64 {
        (self.lead_in + self.record) as f64 * self.sample_s(tick_s)
    }

    pub fn blocks(&self) -> usize {
        (self.lead_in + self.record) / BLOCK_SAMPLES
    }

    /// A tone's `Tone::step`.
    pub fn step(&self, cycles: usize) -> u16 {
        (cycles * (LONGEST_RECORD / self.record)) as u16
    }
}

/// Both ends of the band, and between them a grid that includes every power of ten.
pub fn frequencies_hz(request: &SweepRequest) -> impl Iterator<Item = f64> {
    let per_decade = f64::from(request.points_per_decade);
    let (highest_hz, lowest_hz) = (request.highest_hz, request.lowest_hz);
    let place = |hz: f64| (hz.log10() * per_decade).round() as i32;
    let grid = (place(lowest_hz)..=place(highest_hz))
        .rev()
        .map(move |n| 10f64.powf(f64::from(n) / per_decade));
    let between = grid.filter(move |&hz| hz < highest_hz / 1.03 && hz > lowest_hz * 1.03);
    std::iter::once(highest_hz)
        .chain(between)
        .chain((lowest_hz < highest_hz / 1.03).then_some(lowest_hz))
}

fn is_near_mains(hz: f64, gap_hz: f64) -> bool {
    MAINS_HZ.iter().any(|mains_hz| (hz - mains_hz).abs() < gap_hz)
}

/// The shortest capture that comes close to `frequency_hz`.
pub fn sine(frequency_hz: f64, tick_s: f64) -> Layout {
    // Slow tones cost hours, and get the two cycles that tell a tone from a drift.
    let (record, fewest_cycles, tolerance): (usize, f64, f64) = match frequency_hz {
        hz if is_near_mains(hz, NEAR_MAINS_HZ) => (8192, 8.0, 0.01),
        30.0.. => (1024, 8.0, 0.01),
        8.0.. => (1024, 4.0, 0.005),
        2.0.. => (512, 4.0, 0.003),
        _ => (256, 2.0, 0.003),
    };
    let cycles_per_decimation = frequency_hz * record as f64 * 2.0 * tick_s;
    let candidate = |cycles: f64| {
        let decimation = (cycles / cycles_per_decimation).round().clamp(1.0, MAX_DECIMATION.into());
        (cycles, decimation, (cycles / (decimation * cycles_per_decimation) - 1.0).abs())
    };
    let first = cycles_per_decimation.round().max(fewest_cycles);
    let is_clear = |&(cycles, decimation, _): &(f64, f64, f64)| {
        !is_near_mains(frequency_hz * cycles / (decimation * cycles_per_decimation), MAINS_GAP_HZ)
    };
    let nearby = || (0..=record / 12).map(|more| first + more as f64).chain([first - 1.0]);
    let candidates =
        || nearby().filter(|&cycles| cycles >= fewest_cycles).map(candidate).filter(is_clear);
    let (cycles, decimation, _) = candidates()
        .find(|(_, _, error)| *error <= tolerance)
        .or_else(|| candidates().min_by(|a, b| a.2.total_cmp(&b.2)))
        .unwrap_or(candidate(first));
    let cycles = cycles as usize;
    // Half a cycle at least. A cosine has moved no net charge at any half cycle.
    let lead_in = record.div_ceil(2 * cycles).max(record / 16).next_multiple_of(BLOCK_SAMPLES);
    Layout { cycles: vec![cycles], decimation: decimation as u32, lead_in, record }
}

/// Harmonics of about the lowest frequency, as evenly spread on a log scale as whole numbers allow.
pub fn sum_of_sines(request: &SweepRequest, tick_s: f64) -> Layout {
    let fastest_hz = 1.0 / (2.0 * tick_s);
    let span = request.highest_hz / request.lowest_hz;
    let period = ((span * FEWEST_SAMPLES_A_CYCLE) as usize)
        .next_power_of_two()
        .clamp(256, LONGEST_RECORD / SUM_PERIODS);
    let decimation = (fastest_hz / (period as f64 * request.lowest_hz)).round().max(1.0);
    let base_hz = fastest_hz / (period as f64 * decimation);
    let last = (request.highest_hz / base_hz).round().max(1.0);
    let mut harmonics = vec![(request.lowest_hz / base_hz).round().clamp(1.0, last)];
    for left in (1..MAX_TONES).rev() {
        let below = harmonics[harmonics.len() - 1];
        if below < last {
            let mut next =
                (below * (last / below).powf(1.0 / left as f64)).round().max(below + 1.0);
            while next < last && is_near_mains(next * base_hz, MAINS_GAP_HZ.max(base_hz / 8.0)) {
                next += 1.0;
            }
            harmonics.push(next);
        }
    }
    Layout {
        cycles: harmonics.iter().rev().map(|&harmonic| harmonic as usize * SUM_PERIODS).collect(),
        decimation: decimation as u32,
        lead_in: period,
        record: period * SUM_PERIODS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_frequency_gets_a_close_and_short_capture() {
        for tick_s in [124.4e-6, 125e-6, 125.6e-6] {
            for n in 0..=680 {
                let wanted_hz = 700.0 / 10f64.powf(f64::from(n) / 100.0);
                let layout = sine(wanted_hz, tick_s);
                let got_hz = layout.frequency_hz(layout.cycles[0], tick_s);
                assert!((got_hz / wanted_hz - 1.0).abs() < 0.0101, "{got_hz} for {wanted_hz}");
                assert!(
                    layout.duration_s(tick_s) < (2.6 / wanted_hz).max(25.0),
                    "{layout:?} for {wanted_hz}"
                );
                assert!(MAINS_HZ.iter().all(|hz| (got_hz - hz).abs() >= MAINS_GAP_HZ));
                assert!(layout.record as f64 / layout.cycles[0] as f64 > FEWEST_SAMPLES_A_CYCLE);
            }
        }
    }
}
