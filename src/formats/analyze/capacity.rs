//! A battery's capacity from records of its discharge.

use std::path::PathBuf;

use serde::Serialize;

use super::Refusal::{self, NeedsFlag, Unusable};
use super::{LoadOptions, RecordError, with_record};
use crate::analysis::battery::discharge::{Discharge, hole_s};
use crate::analysis::battery::life::{Peukert, peukert};
use crate::analysis::battery::temperature::{capacity_per_k, corrected_capacity};
use crate::analysis::statistics::{mean, range};
use crate::formats::{ReadOptions, Record};

/// A shorter discharge in unnamed units of time is more likely in minutes or hours.
const MIN_PLAIN_S: f64 = 1000.0;
/// Hotter readings are more likely Fahrenheit, or a heat sink's.
const MAX_BATTERY_C: f64 = 60.0;

#[derive(Clone, Debug)]
pub struct CapacityOptions {
    pub cutoff_v: Option<f64>,
    pub nominal_ah: Option<f64>,
    /// It replaces the record's own temperature.
    pub temperature_c: Option<f64>,
    pub reference_c: f64,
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
    #[serde(rename = "assumptions")]
    pub warnings: Vec<String>,
    /// Whether it ran to the cutoff, if there is one.
    #[serde(skip)]
    is_whole: bool,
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
}

/// Every discharge in the files. A file that gives none does not stop the others.
pub fn measure(files: &[PathBuf], read: &ReadOptions, options: &CapacityOptions) -> Capacities {
    let mut all = Capacities::default();
    for path in files {
        let file = path.display().to_string();
        let outcome = with_record(path, read, |record| options.measure(&file, record));
        all.files.push(outcome.map(|(found, record)| {
            all.discharges.extend(found);
            record.warnings
        }));
    }
    let simulated = all.first_whole().is_some_and(|first| first.simulated);
    let comparable = all.discharges.iter().filter(|one| one.is_whole && one.simulated == simulated);
    let rates: Vec<_> =
        comparable.map(|one| (one.discharge.mean_current_a, one.discharge.ah)).collect();
    all.peukert = peukert(&rates);
    if all.peukert.is_some_and(|law| law.exponent < 1.0) {
        all.warnings.push(
            "Peukert's exponent is below 1, which rate alone never causes: the battery's charge, age or temperature differed between these discharges".into(),
        );
    }
    all
}

impl CapacityOptions {
    /// Adds each discharge's warnings to the record's.
    fn measure(&self, file: &str, record: &mut Record) -> Result<Vec<Found>, Refusal> {
        self.load.settle(record)?;
        let all = self.load.discharges(&record.samples, self.cutoff_v);
        let (low, high) =
            range(record.samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
        if self.cutoff_v.is_some_and(|cutoff| low > 500.0 * cutoff) {
            return Err(NeedsFlag(format!(
                "the voltage runs between {low:.0} and {high:.0}, which looks like millivolts; give --unit mV, or --unit mV,mA"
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
        let (hole_s, shared) = (hole_s(&record.samples), record.warnings.clone());
        let describe = |discharge: Discharge| {
            let mut warnings =
                self.load.warnings(&discharge, &record.samples, hole_s).map_err(NeedsFlag)?;
            if let Some(cutoff) = self.cutoff_v.filter(|_| !discharge.reached_cutoff) {
                warnings.push(format!(
                    "a discharge stops at {:.3} V, above the cutoff of {cutoff} V, so the capacity is more than its {:.2} Ah",
                    discharge.end_v, discharge.ah
                ));
            }
            let temperature_c =
                self.temperature_c.or_else(|| mean_temperature_c(record, &discharge));
            let corrected = temperature_c.map(|celsius| self.corrected_ah(&discharge, celsius));
            let corrected_ah = corrected.and_then(|ah| ah.map_err(|why| warnings.push(why)).ok());
            record.warnings.extend_from_slice(&warnings);
            Ok(Found {
                file: file.to_owned(),
                simulated: record.simulated,
                percent: self.nominal_ah.map(|nominal| 100.0 * discharge.ah / nominal),
                corrected_ah,
                temperature_c,
                discharge,
                warnings: [shared.clone(), warnings].concat(),
                is_whole: discharge.reached_cutoff || self.cutoff_v.is_none(),
            })
        };
        all.into_iter().map(describe).collect()
    }

    fn corrected_ah(&self, discharge: &Discharge, celsius: f64) -> Result<f64, String> {
        if self.temperature_c.is_none() && celsius > MAX_BATTERY_C {
            return Err(format!(
                "{celsius:.0} °C is too hot for a battery, so the capacity is not corrected; give --unit degF, another column, or --temperature"
            ));
        }
        let per_k = self.per_k.unwrap_or(capacity_per_k(discharge.loaded_s));
        corrected_capacity(discharge.ah, celsius, self.reference_c, per_k).ok_or_else(|| {
            format!(
                "{celsius:.0} °C is too far from {} °C to correct the capacity",
                self.reference_c
            )
        })
    }
}

fn mean_temperature_c(record: &Record, discharge: &Discharge) -> Option<f64> {
    let is_during =
        |(time_s, _): &&(f64, f64)| (discharge.start_s..=discharge.end_s).contains(time_s);
    mean(&record.temperatures.iter().filter(is_during).map(|reading| reading.1).collect::<Vec<_>>())
}
