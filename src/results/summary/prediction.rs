//! The capacity that the start of a discharge predicts. It is never judged.

use serde::Serialize;

use super::{Section, Table};
use crate::analysis::battery::prediction::{Calibration, Curve, Prediction};
use crate::events::Channel;
use crate::procedure::Test;
use crate::runlog::{Log, LogError};
use crate::state::{Discharge, RunState};
use crate::text::si;

const BUCKETS: usize = 1000;
/// A steady current stays within this share of its mean, and flows for all but this share of the time.
const STEADY: (f64, f64) = (0.1, 0.02);
/// The earlier predictions are made at each such share of the usual capacity.
const DEPTH_STEP: f64 = 0.05;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Predicted {
    /// The latest. None while it is withheld.
    #[serde(flatten)]
    pub latest: Option<Prediction>,
    pub withheld: Option<String>,
    pub cutoff_v: Option<f64>,
    /// As the discharge went on.
    pub earlier: Vec<Prediction>,
}

/// The voltage of a discharge against its charge. None unless its current was steady.
pub fn curve(
    log: &Log,
    state: &RunState,
    discharge: &Discharge,
    battery: &str,
) -> Result<Option<Curve>, LogError> {
    let Some(delivery) = state.delivery(discharge) else { return Ok(None) };
    let end_s = delivery.last.map_or(state.time_s, |last| last.time_s);
    let loaded_s: f64 =
        discharge.steps.iter().map(|place| state.step_elapsed_s(&state.steps[*place])).sum();
    let current_a = 3600.0 * delivery.ah / loaded_s;
    let buckets = log.curve(discharge.start_s..end_s, BUCKETS, end_s)?;
    let (mut points, mut unsteady) = (Vec::new(), 0);
    for bucket in &buckets {
        let middle = |channel| bucket.range(channel).map(|(low, high)| (low + high) / 2.0);
        let [Some(ah), Some(volts), Some(amperes)] =
            [Channel::Charge, Channel::Voltage, Channel::Current].map(middle)
        else {
            continue;
        };
        match (-amperes / current_a - 1.0).abs() <= STEADY.0 {
            true => points.push((discharge.start_charge_ah - ah, volts)),
            false => unsteady += 1,
        }
    }
    let is_steady = f64::from(unsteady) <= 2.0 + STEADY.1 * points.len() as f64
        && (end_s - discharge.start_s) * (1.0 - STEADY.1) <= loaded_s + 60.0;
    Ok(delivery.last.filter(|_| is_steady && !points.is_empty()).map(|last| Curve {
        battery: battery.into(),
        simulated: state.simulated(),
        current_a,
        temperature_c: delivery.temperatures_c.map(|[start_c, _]| start_c),
        ah: delivery.ah,
        end_v: last.voltage_v,
        points,
    }))
}

/// The discharges that a calibration can learn from.
pub fn whole_curves(log: &Log, battery: &str) -> Result<Vec<Curve>, LogError> {
    let state = log.state();
    // Another instrument's file often begins after its charge.
    let began_full = |one: &Discharge| one.from_full || state.header.imported.is_some();
    let each = state.discharges.iter().zip(state.emptying());
    let whole = each.filter(|(one, is_emptying)| {
        one.cutoff.is_some() && !one.partial && began_full(one) && !is_emptying
    });
    whole.filter_map(|(one, _)| curve(log, state, one, battery).transpose()).collect()
}

impl Predicted {
    /// From `curve`, up to `ah`.
    pub fn of(calibration: &Calibration, curve: Option<&Curve>, ah: f64) -> Self {
        let Some(curve) = curve else {
            return Self { withheld: Some("the current is not steady".into()), ..Self::default() };
        };
        let depths_ah = (1..20).map(|nth| f64::from(nth) * DEPTH_STEP * calibration.usual_ah());
        let latest = calibration.predict(curve, ah);
        Self {
            earlier: depths_ah
                .filter(|own| *own < 0.98 * ah)
                .filter_map(|own| calibration.predict(curve, own).ok())
                .collect(),
            withheld: latest.as_ref().err().map(ToString::to_string),
            latest: latest.ok(),
            cutoff_v: Some(calibration.cutoff_v),
        }
    }

    pub fn section(&self) -> Section {
        let mut section = Section::new("Prediction");
        self.withheld.iter().for_each(|why| section.row("Predicted", format!("withheld: {why}")));
        if let Some((latest, cutoff_v)) = self.latest.zip(self.cutoff_v) {
            section.row("Predicted", format!("{}, to {cutoff_v:.2} V", latest.text()));
            let (from, count) = (si(latest.from_ah, "Ah"), latest.discharges);
            section.row(
                "From",
                format!(
                    "the first {from}, and {count} whole discharges. This is no measured capacity"
                ),
            );
        }
        let row = |one: &Prediction| {
            [one.from_ah, one.ah, one.low_ah, one.high_ah].map(|ah| si(ah, "Ah")).into()
        };
        let rows = self.earlier.iter().chain(&self.latest).map(row);
        section.table = (!self.earlier.is_empty())
            .then(|| Table::new(&["After", "Predicted", "At least", "At most"], rows));
        section
    }
}

/// Of the latest discharge, until that has measured the capacity.
pub fn predicted(log: &Log, state: &RunState) -> Result<Option<Predicted>, LogError> {
    let withheld =
        |why: &str| Ok(Some(Predicted { withheld: Some(why.into()), ..Predicted::default() }));
    let discharge = state.discharges.last().filter(|last| last.cutoff.is_none());
    match (&state.header.capacity_calibration, discharge) {
        (None, _) if state.plan().test == Some(Test::Prediction) => withheld(
            "there is nothing to predict from. Give --capacity-calibration FILE, or name a battery that has three whole discharges in its history",
        ),
        (None, _) | (_, None) => Ok(None),
        (_, Some(discharge)) if !discharge.from_full => {
            withheld("the battery is not known to have been full")
        }
        (Some(calibration), Some(discharge)) => {
            let curve = curve(log, state, discharge, "")?;
            let ah = curve.as_ref().map_or(0.0, |curve| curve.ah);
            Ok(Some(Predicted::of(calibration, curve.as_ref(), ah)))
        }
    }
}
