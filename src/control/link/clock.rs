//! The rate of the device's clock against the host's.

use std::time::Duration;

/// Holds the first estimates near 1, until the data outweighs a few milliseconds of jitter.
const PRIOR_S2: f64 = 1.0;
/// A resonator drifts with temperature, so old readings fade over about an hour.
const FADE: f64 = 1.0 - 1.0 / 3600.0;
const MAX_ERROR: f64 = 0.02;
const MAX_JITTER_S: f64 = 0.04;

/// A least-squares slope, pooled over stretches in which readings arrived on time.
#[derive(Clone, Debug, Default)]
pub struct ClockEstimate {
    last: Option<(u32, Duration)>,
    weight: f64,
    /// How far the latest reading lies past the stretch's mean, on the device and on the host.
    past_mean_s: (f64, f64),
    device_squares: f64,
    products: f64,
}

impl ClockEstimate {
    /// Takes a reading's own time, and the host's when it arrived.
    pub fn observe(&mut self, device_ms: u32, host: Duration) {
        let Some((last_ms, last_host)) = self.last.replace((device_ms, host)) else {
            self.weight = 1.0;
            return;
        };
        let device_s = f64::from(device_ms.wrapping_sub(last_ms)) / 1e3;
        let host_s = host.saturating_sub(last_host).as_secs_f64();
        if (device_s - host_s).abs() > MAX_JITTER_S + MAX_ERROR * host_s {
            // A reset or a late delivery: keep the slope so far, and start a new stretch.
            (self.weight, self.past_mean_s) = (1.0, (0.0, 0.0));
            return;
        }
        let (device, host) = (self.past_mean_s.0 + device_s, self.past_mean_s.1 + host_s);
        self.weight = self.weight * FADE + 1.0;
        let kept = 1.0 - 1.0 / self.weight;
        self.device_squares = self.device_squares * FADE + device * device * kept;
        self.products = self.products * FADE + device * host * kept;
        self.past_mean_s = (device * kept, host * kept);
    }

    /// True seconds in one of the device's.
    pub fn ratio(&self) -> f64 {
        let slope = (self.products + PRIOR_S2) / (self.device_squares + PRIOR_S2);
        slope.clamp(1.0 - MAX_ERROR, 1.0 + MAX_ERROR)
    }
}
