//! Telling a capacity from a step that only empties a battery, as many test programmes begin with.

/// Peukert's exponent less one, for a battery that suffers more from its rate than most.
const RATE_EFFECT: f64 = 0.3;

/// A discharge, and what its record shows of the battery just before it.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub ah: f64,
    /// A size.
    pub mean_current_a: f64,
    pub end_v: f64,
    /// The last voltage before the load came on.
    pub before_v: Option<f64>,
    /// The highest voltage under charge since the last discharge.
    pub charged_to_v: Option<f64>,
}

impl Start {
    /// Whether `fuller` shows that this discharge began partly empty: this one had no such charge
    /// before it, began at a lower voltage, and gave less than its rate explains. Two records need
    /// more evidence than one, since they may be of different ages.
    pub fn is_emptying_beside(&self, fuller: &Self, same_record: bool) -> bool {
        let (own, other) = (self, fuller);
        let (min_gain, max_height) = if same_record { (1.1, 0.9) } else { (1.25, 0.8) };
        let by_rate = (own.mean_current_a / other.mean_current_a).max(1.0).powf(RATE_EFFECT);
        let began_lower = match self.before_v.zip(fuller.before_v) {
            Some((own_v, other_v)) => own_v - own.end_v < max_height * (other_v - own.end_v),
            None => same_record && fuller.charged_to_v.is_some(),
        };
        let was_charged = self
            .charged_to_v
            .is_some_and(|own_v| fuller.charged_to_v.is_none_or(|other_v| own_v >= 0.98 * other_v));
        began_lower
            && !was_charged
            && other.ah > min_gain * by_rate * own.ah
            && (0.85..1.03).contains(&(own.end_v / other.end_v))
    }
}
