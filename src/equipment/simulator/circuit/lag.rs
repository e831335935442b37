//! A bought supply or load follows its programming input late, and overshoots.

/// Smaller steps are taken at once, which keeps days of trimming quick to simulate.
const NEGLIGIBLE_A: f64 = 0.02;

/// A second-order response.
#[derive(Clone, Copy, Debug)]
pub struct Lag {
    decay_per_s: f64,
    ringing_rad_per_s: f64,
}

impl Lag {
    /// From the time to go from 10 to 90 % of a step, and the overshoot as a share of it.
    pub fn new(rise_s: f64, overshoot: f64) -> Self {
        let decrement = -overshoot.ln();
        let damping = decrement / decrement.hypot(std::f64::consts::PI);
        let natural_rad_per_s = (1.0 - 0.4167 * damping + 2.917 * damping * damping) / rise_s;
        Self {
            decay_per_s: damping * natural_rad_per_s,
            ringing_rad_per_s: natural_rad_per_s * (1.0 - damping * damping).sqrt(),
        }
    }
}

#[derive(Default)]
pub struct Follower {
    target_a: f64,
    error_a: f64,
    slope_a_per_s: f64,
}

impl Follower {
    pub fn at(target_a: f64) -> Self {
        Self { target_a, ..Self::default() }
    }

    pub fn aim(&mut self, target_a: f64) {
        self.error_a += self.target_a - target_a;
        self.target_a = target_a;
        if self.slope_a_per_s == 0.0 && self.error_a.abs() < NEGLIGIBLE_A {
            self.error_a = 0.0;
        }
    }

    pub fn is_moving(&self) -> bool {
        self.error_a != 0.0
    }

    pub fn advance(&mut self, lag: Lag, dt_s: f64) {
        let Lag { decay_per_s: decay, ringing_rad_per_s: ringing } = lag;
        let (cosine_a, sine_a) =
            (self.error_a, (self.slope_a_per_s + decay * self.error_a) / ringing);
        let left = (-decay * dt_s).exp();
        let (sin, cos) = (ringing * dt_s).sin_cos();
        self.error_a = left * (cosine_a * cos + sine_a * sin);
        self.slope_a_per_s =
            left * ringing * (sine_a * cos - cosine_a * sin) - decay * self.error_a;
        if left * cosine_a.hypot(sine_a) < NEGLIGIBLE_A / 20.0 {
            (self.error_a, self.slope_a_per_s) = (0.0, 0.0);
        }
    }

    pub fn current_a(&self) -> f64 {
        (self.target_a + self.error_a).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_has_the_stated_rise_and_overshoot() {
        let mut follower = Follower::default();
        follower.aim(10.0);
        let step = |_| {
            follower.advance(Lag::new(0.08, 0.05), 0.001);
            follower.current_a()
        };
        let currents_a: Vec<f64> = (0..600).map(step).collect();
        let rising_ms = currents_a.iter().filter(|a| (1.0..9.0).contains(*a)).count();
        assert!((76..=84).contains(&rising_ms), "{rising_ms}");
        assert!((currents_a.iter().fold(0.0, |a, b| b.max(a)) - 10.5).abs() < 0.01);
        assert!(!follower.is_moving());
    }
}
