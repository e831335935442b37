//! Capacity and density at a reference temperature. The coefficients come from secondary sources,
//! so they are arguments.

pub const REFERENCE_C: f64 = 25.0;
/// In g/dm³ for each kelvin.
pub const DENSITY_PER_K: f64 = 0.7;

/// The usual share of capacity gained for each kelvin, which is larger in a discharge of 3 h or less.
pub fn capacity_per_k(duration_s: f64) -> f64 {
    if duration_s <= 3.0 * 3600.0 { 0.01 } else { 0.006 }
}

/// How long a battery with exactly its nominal capacity lasts. A coefficient follows from this, and
/// not from the time reached, or a worse battery would get another one. The 3 h rate is safely inside 3 h.
#[doc(hidden)]
pub fn nominal_duration_s(nominal_ah: f64, current_a: f64) -> f64 {
    0.98 * 3600.0 * nominal_ah / current_a
}

/// C/(1 + λ (T − Tref)). `None` so far from the reference that the line means nothing.
pub fn corrected_capacity(
    ah: f64,
    temperature_c: f64,
    reference_c: f64,
    per_k: f64,
) -> Option<f64> {
    let factor = 1.0 + per_k * (temperature_c - reference_c);
    (0.5..=1.5).contains(&factor).then(|| ah / factor)
}

/// A discharge's capacity at the reference temperature, with what it was worked out from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Correction {
    /// The mean of the temperatures at the start and at the end of the discharge.
    pub temperature_c: f64,
    pub reference_c: f64,
    pub per_k: f64,
}

impl Correction {
    /// Without a `stated_per_k`, the coefficient follows from the time under load.
    pub fn of(
        [start_c, end_c]: [f64; 2],
        loaded_s: f64,
        reference_c: f64,
        stated_per_k: Option<f64>,
    ) -> Self {
        let per_k = stated_per_k.unwrap_or(capacity_per_k(loaded_s));
        Self { temperature_c: (start_c + end_c) / 2.0, reference_c, per_k }
    }

    pub fn apply(&self, ah: f64) -> Option<f64> {
        corrected_capacity(ah, self.temperature_c, self.reference_c, self.per_k)
    }
}

/// How a test corrects its capacity. An export names it, so that its analysis gives the run's figure.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    pub per_k: f64,
    pub reference_c: f64,
    /// By the temperature at the start alone.
    pub from_start: bool,
}

impl Rule {
    pub fn parse(text: &str) -> Option<Self> {
        let (per_k, rest) = text.split_once(" per K to ")?;
        let (reference_c, from) = rest.split_once(" degC from the ")?;
        let per_k = per_k.parse().ok().filter(|per_k| (0.0..=0.1).contains(per_k))?;
        let reference_c = reference_c.parse().ok().filter(|celsius: &f64| celsius.abs() < 100.0)?;
        Some(Self { per_k, reference_c, from_start: from == "start" })
    }
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let from = if self.from_start { "start" } else { "mean" };
        write!(f, "{} per K to {} degC from the {from}", self.per_k, self.reference_c)
    }
}

impl std::fmt::Display for Correction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "corrected from {:.1} °C by {} per °C", self.temperature_c, self.per_k)
    }
}

/// In g/dm³. Warm acid reads light, so the correction adds.
pub fn corrected_density(g_per_dm3: f64, temperature_c: f64, reference_c: f64, per_k: f64) -> f64 {
    g_per_dm3 + per_k * (temperature_c - reference_c)
}
