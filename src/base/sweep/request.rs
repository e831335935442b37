//! What a sweep is asked to measure, and whether a bench can.

use plante_firmware::design::TICK_US;

use super::plan::{self, Layout};

const LOWEST_HZ: f64 = 1e-4;
const MAX_POINTS_PER_DECADE: u32 = 20;
/// Across the arcs, and clear of the mains.
const REPEATED_HZ: [f64; 3] = [30.0, 4.0, 0.4];
/// Switching, cancelling the direct voltage, and closing the relay.
const START_S: f64 = 0.45;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// One sine after another, from the highest frequency down.
    Stepped,
    /// Up to sixteen sines at once, spread over the band whatever the points a decade.
    SumOfSines,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SweepRequest {
    /// Cells from 1, or 0 for the whole part.
    pub channels: Vec<u8>,
    /// Cells in the whole part.
    pub cells: u8,
    pub highest_hz: f64,
    pub lowest_hz: f64,
    pub points_per_decade: u32,
    pub method: Method,
    /// Bounds the amplitude and the charge moved. Infinite for a part that has no capacity.
    pub capacity_ah: f64,
    /// The smaller of the charge and discharge limits.
    pub max_current_a: f64,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SweepError {
    #[error("this bench cannot measure impedance: that takes the battery bench with its amplifier")]
    NoFrontEnd,
    #[error("this bench has no tap for cell {0}")]
    NoTap(u8),
    #[error("this bench sweeps up to {0} Hz; lower the sweep's highest frequency")]
    TooHigh(u16),
    #[error("a sweep runs from a higher frequency to a lower one, of at least 0.1 mHz")]
    Band,
    #[error("a sweep takes from 1 to {MAX_POINTS_PER_DECADE} points a decade")]
    Density,
    #[error(
        "a sum of sines spans at most a factor of {}; narrow the band, or step through it",
        plan::WIDEST_SUM
    )]
    TooWide,
    #[error("a sweep needs a capacity, and charge and discharge limits, above zero")]
    NoCurrent,
}

impl SweepRequest {
    /// The mistakes that show without a bench.
    pub fn check(&self) -> Result<(), SweepError> {
        let in_order = self.lowest_hz <= self.highest_hz && self.highest_hz.is_finite();
        if !(in_order && self.lowest_hz >= LOWEST_HZ * 0.999) {
            Err(SweepError::Band)
        } else if !(1..=MAX_POINTS_PER_DECADE).contains(&self.points_per_decade) {
            Err(SweepError::Density)
        } else if self.method == Method::SumOfSines
            && self.highest_hz > self.lowest_hz * plan::WIDEST_SUM
        {
            Err(SweepError::TooWide)
        } else if self.capacity_ah > 0.0 && self.max_current_a > 0.0 {
            Ok(())
        } else {
            Err(SweepError::NoCurrent)
        }
    }

    /// Also the mistakes that depend on the bench. `max_hz` is 0 for one that cannot sweep.
    pub fn check_on(&self, max_hz: f64, taps: u8) -> Result<(), SweepError> {
        self.check()?;
        if max_hz == 0.0 {
            Err(SweepError::NoFrontEnd)
        } else if self.highest_hz > max_hz * 1.0001 {
            Err(SweepError::TooHigh(max_hz as u16))
        } else {
            let beyond = self.channels.iter().find(|&&channel| channel > taps);
            beyond.map_or(Ok(()), |&cell| Err(SweepError::NoTap(cell)))
        }
    }

    /// The frequencies that are measured again at the end, to show drift.
    pub(super) fn repeats_hz(&self) -> Vec<f64> {
        let early = || {
            plan::frequencies_hz(self)
                .filter(|hz| self.method == Method::Stepped && *hz >= 10.0 * self.lowest_hz)
        };
        let near =
            |wanted_hz: &f64| early().find(|hz| (wanted_hz / 2.0..wanted_hz * 1.1).contains(hz));
        REPEATED_HZ.iter().filter_map(near).collect()
    }

    /// The captures of one channel, with the repeats last.
    pub(super) fn layouts(&self, tick_s: f64) -> Vec<Layout> {
        match self.method {
            Method::Stepped => plan::frequencies_hz(self)
                .chain(self.repeats_hz())
                .map(|hz| plan::sine(hz, tick_s))
                .collect(),
            Method::SumOfSines => vec![plan::sum_of_sines(self, tick_s)],
        }
    }
}

/// How long a sweep takes with no retry; 0 for a request that fails its check.
pub fn estimated_duration_s(request: &SweepRequest) -> f64 {
    if request.check().is_err() {
        return 0.0;
    }
    let tick_s = f64::from(TICK_US) * 1e-6;
    let channel_s: f64 =
        request.layouts(tick_s).iter().map(|l| l.duration_s(tick_s) + START_S).sum();
    channel_s * request.channels.len() as f64
}
