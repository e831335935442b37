//! A health check against the same battery's first one.

use serde::Serialize;

use super::{Check, Section, VerdictKind};
use crate::analysis::health::{COMPARISON_HZ, Change, Criteria, Finding, change, phase_minimum};
use crate::state::RunState;
use crate::text::{si, utc};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Health {
    /// None where the phase has no minimum in the band.
    pub f_min_hz: Option<f64>,
    /// None also where that minimum is not a double layer's.
    pub cdl_f: Option<f64>,
    pub frequency_hz: f64,
    pub impedance_ohm: Option<f64>,
    pub baseline_started: Option<String>,
    pub change: Option<Change>,
}

pub fn health(state: &RunState) -> Option<Health> {
    let now = state.first_whole_measurement()?;
    let baseline =
        state.header.baselines.iter().find(|baseline| baseline.simulated == now.simulated);
    let limit_percent = state.plan().criteria.max_impedance_rise_percent;
    let criteria = Criteria { limit_percent, ..Criteria::default() };
    let minimum = phase_minimum(&now.spectrum);
    Some(Health {
        f_min_hz: minimum.map(|minimum| minimum.f_min_hz),
        cdl_f: minimum.and_then(|minimum| minimum.cdl_f),
        frequency_hz: COMPARISON_HZ,
        impedance_ohm: now.spectrum.at(COMPARISON_HZ).map(|ohm| ohm.norm()),
        baseline_started: baseline.map(|baseline| utc(baseline.started_unix_s)),
        change: baseline.and_then(|baseline| change(&now, &baseline.measurement(), criteria)),
    })
}

pub fn check(health: Option<&Health>, state: &RunState) -> Check {
    let limit = state.plan().criteria.max_impedance_rise_percent;
    let criterion = format!("impedance less than {limit} % above the baseline");
    let found = match (health.map(|health| &health.change), &state.header.battery_id) {
        (None, _) => return Check::new(criterion, Err("no spectrum was measured".into())),
        (Some(Some(change)), _) => {
            let rise = format!("{:+.1} %", change.impedance_percent);
            let found = match change.finding {
                Finding::CheckContacts | Finding::OtherConditions
                    if change.impedance_percent >= limit =>
                {
                    Err(format!("{rise}; {}", change.advice(limit)))
                }
                Finding::CheckContacts => Ok((format!("{rise}; {}", change.advice(limit)), true)),
                _ => Ok((rise, !change.at_risk)),
            };
            return Check::new(criterion, found);
        }
        (_, Some(id)) => {
            format!(
                "this is the first check of {id} as this type of battery, and later ones are judged against it"
            )
        }
        (_, None) => {
            "name the battery with --battery, and later checks are judged against its first".into()
        }
    };
    Check { criterion, found, result: VerdictKind::NoBaseline }
}

pub fn section(health: &Health) -> Section {
    let mut section = Section::new("Health");
    let mut row =
        |label: &str, value: Option<f64>, unit: &str, percent: fn(&Change) -> Option<f64>| {
            let since =
                health.change.as_ref().and_then(percent).map_or(String::new(), |percent| {
                    format!(", {percent:+.1} % from the baseline")
                });
            section.row(
                label,
                value.map_or("not found in this band".into(), |value| si(value, unit) + &since),
            );
        };
    row("f_min", health.f_min_hz, "Hz", |change| change.f_min_percent);
    row("Cdl", health.cdl_f, "F", |change| change.cdl_percent);
    row(&format!("|Z| at {} Hz", health.frequency_hz), health.impedance_ohm, "Ω", |change| {
        Some(change.impedance_percent)
    });
    if let Some(started) = &health.baseline_started {
        section.row("Baseline", started);
    }
    health
        .change
        .iter()
        .flat_map(|change| &change.notes)
        .for_each(|note| section.row("Note", note));
    section
}
