//! A battery's capacity from records of its discharge.

use std::path::PathBuf;

use serde::Serialize;

use super::Refusal::{self, NeedsFlag, Unusable};
use super::{LoadOptions, RecordError, checks, with_record};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::{Discharge, hole_s};
use crate::analysis::battery::emptying::Start;
use crate::analysis::battery::life::{Peukert, peukert};
use crate::analysis::battery::temperature::{Correction, REFERENCE_C, nominal_duration_s};
use crate::analysis::statistics::range;
use crate::formats::{ReadOptions, Record};
use crate::input::{Flaw, flaw};
use crate::text::si;

/// A shorter discharge in unnamed units of time is more likely in minutes or hours.
const MIN_PLAIN_S: f64 = 1000.0;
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
    /// Whether it ran to the cutoff, if there is one.
    #[serde(skip)]
    is_whole: bool,
    #[serde(skip)]
    start: Start,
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
            found.emptying = largest.iter().any(|(file, simulated, fuller)| {
                *simulated == found.simulated
                    && found.start.is_emptying_beside(fuller, *file == found.file)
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
        let outcome = with_record(path, read, |record| options.measure(&file, record, read));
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
        record: &mut Record,
        read: &ReadOptions,
    ) -> Result<Vec<Found>, Refusal> {
        self.load.settle(record)?;
        let mut all = self.load.discharges(&record.samples, self.cutoff_v);
        let (low, high) =
            range(record.samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
        if self.cutoff_v.is_some_and(|cutoff| low > 500.0 * cutoff) {
            return Err(NeedsFlag(format!(
                "the voltage runs between {low:.0} and {high:.0}, which looks like millivolts; give --unit mV, or --unit mV,mA"
            )));
        }
        if all.is_empty() && self.load.discharges(&record.samples, None).is_empty() {
            return Err(Unusable(format!(
                "there is no discharge: the battery only rests or charges, between {low:.3} and {high:.3} V"
            )));
        }
        if all.is_empty() {
            return Err(Unusable(format!(
                "there is no discharge above the cutoff; the voltage runs between {low:.3} and {high:.3} V. Check --cutoff, --unit and --discharge-sign"
            )));
        }
        if record.seconds_assumed && all.iter().all(|discharge| discharge.loaded_s < MIN_PLAIN_S) {
            let length = all[0].loaded_s;
            return Err(NeedsFlag(format!(
                "the discharge lasts {length:.1} units of time, which is short for seconds; say which with --unit s, min or h"
            )));
        }
        record.warnings.extend(checks::against_counters(&mut all, record));
        let starts = Start::of_each(&record.samples, &all);
        let (hole_s, shared) = (hole_s(&record.samples), record.warnings.clone());
        let describe = |(discharge, start): (Discharge, Start)| {
            let odd = checks::charge_scale(&discharge, record, read)?;
            let mut warnings = self.load.warnings(&discharge, &record.samples, hole_s)?;
            warnings.extend(odd);
            if let Some(cutoff) = self.cutoff_v.filter(|_| !discharge.reached_cutoff) {
                warnings.push(format!(
                    "a discharge stops at {:.3} V, above the cutoff of {cutoff} V, so the capacity is more than its {:.2} Ah",
                    discharge.end_v, discharge.ah
                ));
            }
            if self.cutoff_v.is_none() {
                warnings.extend(unsure_end(&discharge, &record.samples));
            }
            let ends_c =
                self.temperature_c.map(|c| [c; 2]).or(end_temperatures_c(record, &discharge));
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
            Ok(Found {
                file: file.to_owned(),
                simulated: record.simulated,
                percent: self.nominal_ah.map(|nominal| 100.0 * discharge.ah / nominal),
                corrected_ah,
                temperature_c: correction.map(|correction| correction.temperature_c),
                capacity_per_k: correction.map(|correction| correction.per_k),
                reference_c,
                correction,
                discharge,
                warnings: [shared.clone(), warnings].concat(),
                emptying: false,
                start,
                is_whole: discharge.reached_cutoff || self.cutoff_v.is_none(),
            })
        };
        all.into_iter().zip(starts).map(describe).collect()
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

/// The first and the last reading during the discharge.
fn end_temperatures_c(record: &Record, discharge: &Discharge) -> Option<[f64; 2]> {
    let place =
        |is_before: &dyn Fn(f64) -> bool| record.temperatures.partition_point(|r| is_before(r.0));
    let during =
        place(&|time_s| time_s < discharge.start_s)..place(&|time_s| time_s <= discharge.end_s);
    let readings = &record.temperatures[during];
    Some([readings.first()?.1, readings.last()?.1])
}

/// A warning, if a discharge without a cutoff may have gone past its end, or stopped before it.
fn unsure_end(discharge: &Discharge, samples: &[Sample]) -> Option<String> {
    let [first, last] = [discharge.start_s, discharge.end_s]
        .map(|time_s| samples.partition_point(|sample| sample.time_s < time_s));
    let (own, end_v) = (&samples[first..last], discharge.end_v);
    let (low_v, _) = range(own.iter().map(|sample| sample.voltage_v))?;
    let after_end = &own
        [own.iter().position(|sample| sample.voltage_v <= 1.002 * end_v).unwrap_or(own.len())..];
    let rests = after_end.iter().any(|sample| sample.current_a > -0.1 * discharge.mean_current_a);
    let later_as: f64 = after_end
        .windows(2)
        .map(|pair| pair[1].current_a * (pair[0].time_s - pair[1].time_s))
        .sum();
    if low_v < 0.95 * end_v || rests && later_as / 3600.0 > 0.02 * discharge.ah {
        return Some(format!(
            "a discharge falls to {low_v:.3} V, and then goes on at a higher voltage; to end it there, give --cutoff"
        ));
    }
    // A battery's voltage falls by a tenth or more on its way to empty.
    (last + 1 >= samples.len() && end_v > 0.95 * own[own.len() / 10].voltage_v).then(|| {
        format!("the record ends at {end_v:.3} V with the load still on, so the capacity may be more than its {:.2} Ah", discharge.ah)
    })
}
