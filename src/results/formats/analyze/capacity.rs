//! A battery's capacity from records of its discharge.

use std::path::PathBuf;

use serde::Serialize;

use super::Refusal::{self, Unusable};
use super::{Cutoff, LoadOptions, Part, RecordError, story, with_record};
use crate::analysis::Direction;
use crate::analysis::battery::discharge::Discharge;
use crate::analysis::battery::emptying::Start;
use crate::analysis::battery::life::{Peukert, peukert};
use crate::analysis::battery::temperature::{Correction, REFERENCE_C, nominal_duration_s};
use crate::analysis::statistics::range;
use crate::formats::ReadOptions;
use crate::input::{Flaw, flaw};
use crate::text::si;

/// Hotter readings are more likely Fahrenheit, or a heat sink's.
const MAX_BATTERY_C: f64 = 60.0;
/// The row that names a discharge's rule may come this long before its current is clear.
const RULE_LEAD_S: f64 = 15.0;

#[derive(Clone, Debug)]
pub struct CapacityOptions {
    pub cutoff_v: Option<f64>,
    pub nominal_ah: Option<f64>,
    /// It replaces the record's own temperature.
    pub temperature_c: Option<f64>,
    /// These two replace the record's own rule.
    pub reference_c: Option<f64>,
    pub per_k: Option<f64>,
    pub load: LoadOptions,
}

#[derive(Debug, Serialize)]
pub struct Found {
    pub file: String,
    pub simulated: bool,
    #[serde(flatten)]
    pub discharge: Discharge,
    pub percent: Option<f64>,
    pub temperature_c: Option<f64>,
    pub corrected_ah: Option<f64>,
    pub capacity_per_k: Option<f64>,
    pub reference_c: f64,
    #[serde(skip)]
    pub correction: Option<Correction>,
    /// Whether it began with the battery partly empty, so that it is no capacity.
    pub emptying: bool,
    #[serde(rename = "assumptions")]
    pub warnings: Vec<String>,
    /// Whether it ran to the cutoff, or with none to its end.
    #[serde(rename = "complete")]
    pub is_whole: bool,
    #[serde(skip)]
    start: Option<Start>,
}

#[derive(Debug, Default)]
pub struct Capacities {
    /// For each file, its warnings or why it gave no discharge.
    pub files: Vec<Result<Vec<String>, RecordError>>,
    pub discharges: Vec<Found>,
    pub peukert: Option<Peukert>,
    /// About the files together.
    pub warnings: Vec<String>,
}

impl Capacities {
    /// The first discharge that ran to the cutoff, or else the first of all.
    pub fn first_whole(&self) -> Option<&Found> {
        self.discharges.iter().find(|found| found.is_whole).or(self.discharges.first())
    }

    /// The first discharge that measures the capacity: it is whole, and no emptying step.
    pub fn first_full(&self) -> Option<&Found> {
        self.discharges.iter().find(|found| found.is_whole && !found.emptying)
    }

    fn mark_emptying_steps(&mut self) {
        // The largest discharge of each file stands for the rest.
        let files = self.discharges.chunk_by(|a, b| a.file == b.file);
        let by_size = |a: &&Found, b: &&Found| a.discharge.ah.total_cmp(&b.discharge.ah);
        let largest = files.filter_map(|own| own.iter().max_by(by_size));
        let largest: Vec<_> =
            largest.map(|one| (one.file.clone(), one.simulated, one.start)).collect();
        for found in &mut self.discharges {
            found.emptying |= largest.iter().any(|(file, simulated, fuller)| {
                let is_beside =
                    |(own, fuller): (Start, Start)| own.is_emptying_beside(&fuller, false);
                *simulated == found.simulated
                    && *file != found.file
                    && found.start.zip(*fuller).is_some_and(is_beside)
            });
            if found.emptying {
                let warning = format!(
                    "a discharge of {} began with the battery partly empty, so it is not a capacity, and Peukert's exponent leaves it out",
                    si(found.discharge.ah, "Ah")
                );
                self.warnings.push(format!("{}: {warning}", found.file));
                found.warnings.push(warning);
            }
        }
    }
}

/// Every discharge in the files. A file that gives none does not stop the others.
pub fn measure(files: &[PathBuf], read: &ReadOptions, options: &CapacityOptions) -> Capacities {
    let mut all = Capacities::default();
    for path in files {
        let file = path.display().to_string();
        let outcome = with_record(path, read, |part| options.measure(&file, part, read));
        all.files.push(outcome.map(|(found, record)| {
            all.discharges.extend(found);
            record.warnings
        }));
    }
    all.mark_emptying_steps();
    let simulated = all.first_whole().is_some_and(|first| first.simulated);
    let comparable = all
        .discharges
        .iter()
        .filter(|one| one.is_whole && !one.emptying && one.simulated == simulated);
    let rates: Vec<_> =
        comparable.map(|one| (one.discharge.mean_current_a, one.discharge.ah)).collect();
    all.peukert = peukert(&rates);
    if all.peukert.is_some_and(|law| law.exponent < 0.999) {
        all.warnings.push(
            "Peukert's exponent is below 1, which rate alone never causes: the battery's charge, age or temperature differed between these discharges".into(),
        );
    }
    all
}

impl CapacityOptions {
    /// Adds each discharge's warnings to the record's.
    fn measure(
        &self,
        file: &str,
        part: &mut Part,
        read: &ReadOptions,
    ) -> Result<Vec<Found>, Refusal> {
        part.cutoff = self.cutoff_v.map(|volts| Cutoff { volts, on_each_tap: false });
        if part.cutoff.is_some() {
            part.record.drop_blind_samples();
        }
        self.load.settle(&mut part.record)?;
        part.cut(&self.load, read)?;
        part.check_unit_of_time()?;
        let Some((state, indices)) =
            story::account(part, None).filter(|_| !part.discharges.is_empty())
        else {
            return Err(no_discharge(part));
        };
        let (Part { record, steps, discharges, .. }, starts, emptying) =
            (part, state.starts(), state.emptying());
        let describe =
            |((cut, told), places): (&(Discharge, Vec<String>), &std::ops::Range<usize>)| {
                let first = indices[places.start];
                let number = state
                    .discharges
                    .partition_point(|one| one.steps.first().is_some_and(|own| *own <= first))
                    .checked_sub(1)?;
                let delivery = state.delivery(&state.discharges[number])?;
                let discharge = Discharge { ah: delivery.ah, loaded_s: delivery.loaded_s, ..*cut };
                let (ends_c, mut warnings) =
                    (self.temperature_c.map(|c| [c; 2]).or(delivery.temperatures_c), Vec::new());
                let own = record.rules.iter().find(|(time_s, _)| {
                    (discharge.start_s - RULE_LEAD_S..discharge.end_s).contains(time_s)
                });
                let own = own.map(|(_, rule)| *rule);
                let reference_c =
                    self.reference_c.or(own.map(|own| own.reference_c)).unwrap_or(REFERENCE_C);
                let correction = ends_c.map(|[start_c, end_c]| {
                    let end_c = if own.is_some_and(|own| own.from_start) { start_c } else { end_c };
                    let rated_s = self.nominal_ah.map_or(discharge.loaded_s, |ah| {
                        nominal_duration_s(ah, discharge.mean_current_a)
                    });
                    Correction::of(
                        [start_c, end_c],
                        rated_s,
                        reference_c,
                        self.per_k.or(own.map(|own| own.per_k)),
                    )
                });
                let corrected =
                    correction.map(|correction| self.corrected_ah(discharge.ah, correction));
                let corrected_ah =
                    corrected.and_then(|ah| ah.map_err(|why| warnings.push(why.to_string())).ok());
                record.warnings.extend_from_slice(&warnings);
                Some(Found {
                    file: file.to_owned(),
                    simulated: record.simulated,
                    percent: self.nominal_ah.map(|nominal| 100.0 * discharge.ah / nominal),
                    corrected_ah,
                    temperature_c: correction.map(|correction| correction.temperature_c),
                    capacity_per_k: correction.map(|correction| correction.per_k),
                    reference_c,
                    correction,
                    discharge,
                    warnings: [told.clone(), warnings].concat(),
                    emptying: emptying[number],
                    start: starts[number],
                    is_whole: !delivery.at_least,
                })
            };
        Ok(discharges.iter().zip(&steps.discharges).filter_map(describe).collect())
    }

    fn corrected_ah(&self, ah: f64, correction: Correction) -> Result<f64, Flaw> {
        let celsius = correction.temperature_c;
        if self.temperature_c.is_none() && celsius > MAX_BATTERY_C {
            return Err(flaw!(
                "{celsius:.0} °C is too hot for a battery, so the capacity is not corrected; give --unit degF, another column, or --temperature"
            ));
        }
        correction.apply(ah).ok_or_else(|| {
            flaw!(
                "{celsius:.0} °C is too far from {} °C to correct the capacity",
                correction.reference_c
            )
        })
    }
}

fn no_discharge(part: &Part) -> Refusal {
    let (low, high) =
        range(part.record.samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
    Unusable(
        match part.cutoff.is_some()
            && part.steps.all.iter().any(|step| step.direction == Some(Direction::Discharge))
        {
            true => format!(
                "there is no discharge above the cutoff; the voltage runs between {low:.3} and {high:.3} V. Check --cutoff, --unit and --discharge-sign"
            ),
            false => format!(
                "there is no discharge: the battery only rests or charges, between {low:.3} and {high:.3} V"
            ),
        },
    )
}
