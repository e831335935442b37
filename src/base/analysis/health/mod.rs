//! Signs of ageing: a spectrum against the same battery's first one.

mod minimum;

use serde::{Deserialize, Serialize};

use super::spectrum::interpolate;
use super::statistics::median;
use super::{Complex64, Measurement, Result, Spectrum, refuse};
use crate::text::si;
pub use minimum::{PhaseMinimum, phase_minimum};

/// A battery whose impedance has risen by this much is at risk of failure.
pub const RISK_PERCENT: f64 = 30.0;
/// Cdl has fallen, or f_min has risen, by this factor. The patent gives no figure, so it is our own.
const EARLY_FACTOR: f64 = 1.4;
/// Where impedances are compared, if both bands reach it.
pub const COMPARISON_HZ: f64 = 100.0;
/// A baseline further away than any of these shows more of the conditions than of age.
const OTHER_TEMPERATURE_K: f64 = 5.0;
const OTHER_STATE_PERCENT: f64 = 10.0;
const OTHER_STATE_V: f64 = 0.04;
/// Any rested cell above this is full, and the rest of its voltage is surface charge.
const FULL_CELL_V: f64 = 2.17;
/// The arc is compared in this band, clear of drift and of the leads' inductance.
const ARC_HZ: (f64, f64) = (0.5, 1000.0);
/// A flat rise is worth reporting from this share of |Z|.
const MIN_CONTACT_SHARE: f64 = 0.1;
/// The rest of the change must stay below these shares of the flat rise, and of the arc's size.
const MAX_BEND_SHARE: f64 = 0.2;
const MAX_ARC_CHANGE: f64 = 0.1;
/// No two measurements agree better than this share of |Z|.
const REPEATABILITY: f64 = 0.005;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    UnderLimit,
    /// Under the limit, but Cdl has fallen or f_min has risen, in the conditions of the baseline.
    EarlyWarning,
    AtRisk,
    /// The resistance rose alike at every frequency, and the arc did not change.
    CheckContacts,
    /// The limit is passed, but the battery is colder or emptier than its baseline was.
    OtherConditions,
}

/// A spectrum against its baseline. Each change is a percentage of the baseline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// Where |Z| was compared.
    pub frequency_hz: f64,
    pub impedance_percent: f64,
    pub f_min_percent: Option<f64>,
    pub cdl_percent: Option<f64>,
    /// Whether |Z| has risen to the limit, and nothing but the battery explains it.
    pub at_risk: bool,
    pub finding: Finding,
    /// The flat rise, where the finding is to check the contacts.
    pub contact_ohm: Option<f64>,
    /// How the baseline's conditions differ.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Criteria {
    /// |Z| is compared as near to this as both bands reach.
    pub frequency_hz: f64,
    pub limit_percent: f64,
}

impl Default for Criteria {
    fn default() -> Self {
        Self { frequency_hz: COMPARISON_HZ, limit_percent: RISK_PERCENT }
    }
}

impl Change {
    /// The finding in words.
    pub fn advice(&self, limit_percent: f64) -> String {
        match self.finding {
            Finding::UnderLimit => format!("under the {limit_percent} % limit"),
            Finding::EarlyWarning => {
                let changes = [("Cdl", self.cdl_percent), ("f_min", self.f_min_percent)];
                let told = changes
                    .iter()
                    .filter_map(|(name, percent)| Some(format!("{name} {:+.0} %", (*percent)?)));
                format!(
                    "under the {limit_percent} % limit, but an early warning: {}. Confirm it with a capacity test",
                    Vec::from_iter(told).join(", ")
                )
            }
            Finding::AtRisk => {
                format!("at risk of failure: {limit_percent} % or more above the baseline")
            }
            Finding::CheckContacts => format!(
                "check the contacts: the resistance is {} higher at every frequency, and the arc is unchanged",
                si(self.contact_ohm.unwrap_or_default(), "Ω")
            ),
            Finding::OtherConditions => {
                "not comparable: measure again in the conditions of the baseline".into()
            }
        }
    }
}

/// `None` if the two bands do not overlap.
pub fn change(now: &Measurement, baseline: &Measurement, criteria: Criteria) -> Option<Change> {
    let [sound, first] = [now, baseline].map(|m| Spectrum::new("", m.spectrum.without_outliers()));
    let (band, first_band) = (sound.band_hz()?, first.band_hz()?);
    let frequency_hz =
        criteria.frequency_hz.max(band.0).max(first_band.0).min(band.1).min(first_band.1);
    let rise = |now: f64, first: f64| 100.0 * (now / first - 1.0);
    let first_ohm = first.at(frequency_hz)?.norm();
    let impedance_percent = rise(sound.at(frequency_hz)?.norm(), first_ohm);
    let contact_ohm = flat_rise(&sound, &first).filter(|ohm| *ohm >= MIN_CONTACT_SHARE * first_ohm);
    let (notes, conditions_raise_it) = other_conditions(now, baseline);
    // A double layer's minimum cannot be compared with one of another kind.
    let minima = (phase_minimum(&now.spectrum).zip(phase_minimum(&baseline.spectrum)))
        .filter(|(now, first)| now.cdl_f.is_some() == first.cdl_f.is_some());
    let has_shrunk = minima.is_some_and(|(now, first)| {
        let by_layer = first.cdl_f.zip(now.cdl_f).map_or(0.0, |(then_f, now_f)| then_f / now_f);
        now.cdl_f.is_some() && by_layer.max(now.f_min_hz / first.f_min_hz) >= EARLY_FACTOR
    });
    let finding = match impedance_percent >= criteria.limit_percent - 1e-9 {
        _ if contact_ohm.is_some() => Finding::CheckContacts,
        false if has_shrunk && notes.is_empty() => Finding::EarlyWarning,
        false => Finding::UnderLimit,
        true if conditions_raise_it => Finding::OtherConditions,
        true => Finding::AtRisk,
    };
    Some(Change {
        frequency_hz,
        impedance_percent,
        f_min_percent: minima.map(|(now, first)| rise(now.f_min_hz, first.f_min_hz)),
        cdl_percent: minima.and_then(|(now, first)| Some(rise(now.cdl_f?, first.cdl_f?))),
        at_risk: finding == Finding::AtRisk,
        finding,
        contact_ohm,
        notes,
    })
}

/// The resistance that was added in series, if that is all that changed.
fn flat_rise(now: &Spectrum, baseline: &Spectrum) -> Option<f64> {
    let in_band =
        now.points.iter().filter(|point| (ARC_HZ.0..=ARC_HZ.1).contains(&point.frequency_hz));
    let pairs: Vec<(f64, Complex64, Complex64)> = in_band
        .filter_map(|p| {
            Some((p.frequency_hz, p.z_ohm, interpolate(&baseline.points, p.frequency_hz)?))
        })
        .collect();
    let (&(low_hz, ..), &(high_hz, _, top_ohm)) = (pairs.first()?, pairs.last()?);
    // Less than a decade shows no arc.
    if high_hz < 10.0 * low_hz {
        return None;
    }
    let rise_ohm = median(pairs.iter().map(|(_, now, first)| now.re - first.re))?;
    // Leads that were connected again also lie differently, which changes their inductance.
    let sum = |term: &dyn Fn(f64, Complex64, Complex64) -> f64| {
        pairs.iter().map(|&(hz, now, first)| term(hz, now, first)).sum::<f64>()
    };
    let ohm_per_hz = sum(&|hz, now, first| hz * (now.im - first.im)) / sum(&|hz, _, _| hz * hz);
    let rms = |squares: f64| (squares / pairs.len() as f64).sqrt();
    let rest_ohm = rms(sum(&|hz, now, first| {
        (now - first - Complex64::new(rise_ohm, ohm_per_hz * hz)).norm_sqr()
    }));
    let arc_ohm = rms(sum(&|_, _, first| (first - top_ohm.re).norm_sqr()));
    let unchanged_ohm = MAX_ARC_CHANGE * arc_ohm + REPEATABILITY * (top_ohm.norm() + rise_ohm);
    (rest_ohm <= unchanged_ohm.min(MAX_BEND_SHARE * rise_ohm)).then_some(rise_ohm)
}

/// How much colder and emptier `now` is than `baseline`, each as a multiple of what is tolerated.
fn differences(now: &Measurement, baseline: &Measurement) -> [f64; 2] {
    let less = |read: fn(&Measurement) -> Option<f64>| Some(read(baseline)? - read(now)?);
    let by_count = less(|m| m.spectrum.soc_percent).map(|points| points / OTHER_STATE_PERCENT);
    let by_voltage =
        less(|m| Some(m.spectrum.open_circuit_v?.min(FULL_CELL_V))).map(|v| v / OTHER_STATE_V);
    let colder = less(|m| m.temperature_c).map(|kelvins| kelvins / OTHER_TEMPERATURE_K);
    [colder, by_count.or(by_voltage)].map(Option::unwrap_or_default)
}

/// A note on each condition that differs, and whether one differs in the way that raises |Z|.
fn other_conditions(now: &Measurement, baseline: &Measurement) -> (Vec<String>, bool) {
    let [colder, emptier] = differences(now, baseline);
    let both = |read: fn(&Measurement) -> Option<f64>, decimals: usize, unit: &str| {
        Some(format!(
            "{:.decimals$} {unit} then, and {:.decimals$} {unit} now",
            read(baseline)?,
            read(now)?
        ))
    };
    let state = both(|m| m.spectrum.soc_percent, 0, "%")
        .or_else(|| both(|m| m.spectrum.open_circuit_v, 3, "V a cell"));
    let notes = [
        (colder, "temperature", both(|m| m.temperature_c, 0, "°C")),
        (emptier, "state of charge", state),
    ]
    .into_iter()
    .filter(|(difference, ..)| difference.abs() > 1.0)
    .filter_map(|(_, what, values)| {
        Some(format!("the baseline is at another {what}: {}", values?))
    });
    (notes.collect(), colder.max(emptier) > 1.0)
}

/// Compares `now` with the baseline of the same cell whose conditions are nearest to its own.
pub fn compare<'a>(
    now: &Measurement,
    baselines: &'a [Measurement],
    criteria: Criteria,
) -> Result<(&'a Measurement, Change)> {
    let distance = |first: &Measurement| differences(now, first).map(f64::abs).iter().sum::<f64>();
    let same_cell = |first: &&Measurement| {
        first.spectrum.cell.zip(now.spectrum.cell).is_none_or(|(a, b)| a == b)
    };
    let nearest =
        baselines.iter().filter(same_cell).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    match nearest.map(|first| (first, change(now, first, criteria))) {
        None => refuse("the baseline has no spectrum of this cell"),
        Some((first, _)) if first.simulated != now.simulated => {
            refuse("of this spectrum and the baseline, one is simulated and the other measured")
        }
        Some((_, None)) => refuse("the baseline shares no frequency with it"),
        Some((first, Some(change))) => Ok((first, change)),
    }
}

/// What `eis health` finds for one spectrum.
pub struct Examination<'a> {
    pub measurement: &'a Measurement,
    pub phase_minimum: Option<PhaseMinimum>,
    /// `None` if no baselines were given.
    pub comparison: Option<Result<(&'a Measurement, Change)>>,
}

impl<'a> Examination<'a> {
    pub fn of(
        measurement: &'a Measurement,
        baselines: &'a [Measurement],
        criteria: Criteria,
    ) -> Self {
        let comparison = (!baselines.is_empty()).then(|| compare(measurement, baselines, criteria));
        Self { measurement, phase_minimum: phase_minimum(&measurement.spectrum), comparison }
    }

    pub fn baseline(&self) -> Option<&Measurement> {
        Some(self.comparison.as_ref()?.as_ref().ok()?.0)
    }

    pub fn change(&self) -> Option<&Change> {
        Some(&self.comparison.as_ref()?.as_ref().ok()?.1)
    }
}
