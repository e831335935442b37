//! A supercapacitor's capacitance and ESR from a record of a constant current.

use std::path::Path;

use serde::Serialize;

use super::Refusal::{self, NeedsFlag, Unusable};
use super::{RecordError, with_record};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::working_current_a;
use crate::analysis::statistics::range;
use crate::analysis::supercap::{self, Band, Measured, energy_j, peak_power_w};
use crate::formats::{ReadOptions, Record};
use crate::summary::CapacitorCycle;
use crate::text::si;

#[derive(Clone, Copy, Debug, Default)]
pub struct SupercapOptions {
    /// It replaces the record's own current.
    pub current_a: Option<f64>,
    pub rated_v: Option<f64>,
    /// From the start of a discharge.
    pub esr_window_s: Option<(f64, f64)>,
}

#[derive(Debug, Serialize)]
pub struct SupercapResult {
    pub supercap: Capacitance,
    pub simulated: bool,
    #[serde(rename = "assumptions")]
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Capacitance {
    pub method: &'static str,
    pub capacitance_f: f64,
    /// Half the 95 % interval, as is `esr_margin_ohm`.
    pub capacitance_margin_f: f64,
    pub esr_ohm: Option<f64>,
    pub esr_margin_ohm: Option<f64>,
    pub esr_window_s: Option<(f64, f64)>,
    pub current_a: f64,
    /// The voltage that energy and power are given at.
    pub voltage_v: f64,
    pub energy_j: f64,
    pub peak_power_w: Option<f64>,
    /// Of that same discharge.
    pub by_voltage: Vec<Band>,
    /// Every discharge of the record.
    pub cycles: Vec<CapacitorCycle>,
}

impl Capacitance {
    fn new(
        method: &'static str,
        farads: Measured,
        ohms: Option<Measured>,
        current_a: f64,
        voltage_v: f64,
    ) -> Self {
        Self {
            method,
            capacitance_f: farads.value,
            capacitance_margin_f: farads.margin(),
            esr_ohm: ohms.map(|esr| esr.value),
            esr_margin_ohm: ohms.map(Measured::margin),
            esr_window_s: None,
            current_a,
            voltage_v,
            energy_j: energy_j(farads.value, voltage_v),
            peak_power_w: ohms.and_then(|esr| peak_power_w(voltage_v, esr.value)),
            by_voltage: Vec::new(),
            cycles: Vec::new(),
        }
    }
}

pub fn measure(
    path: &Path,
    read: &ReadOptions,
    options: &SupercapOptions,
) -> Result<SupercapResult, RecordError> {
    let (supercap, record) = with_record(path, read, |part| options.measure(&mut part.record))?;
    Ok(SupercapResult { supercap, simulated: record.simulated, warnings: record.warnings })
}

impl SupercapOptions {
    fn measure(&self, record: &mut Record) -> Result<Capacitance, Refusal> {
        if !record.has_current && self.current_a.is_none() {
            return Err(NeedsFlag(
                "there is no current column; give the current with --current".into(),
            ));
        }
        let samples = &record.samples;
        let top = (0..samples.len())
            .max_by(|&a, &b| samples[a].voltage_v.total_cmp(&samples[b].voltage_v))
            .unwrap_or(0);
        let span_v = |part: &[Sample]| {
            range(part.iter().map(|sample| sample.voltage_v)).map_or(0.0, |(low, high)| high - low)
        };
        let (rise_v, fall_v) = (span_v(&samples[..=top]), span_v(&samples[top..]));
        let falls_far =
            self.rated_v.and_then(|rated_v| supercap::reaches_forty(samples, rated_v)).is_some();
        let logged_a = working_current_a(samples, |_| true);
        if let Some(given_a) = self.current_a
            && logged_a > 0.0
            && (logged_a / given_a - 1.0).abs() > 0.02
        {
            record.warnings.push(format!(
                "the record's own current is {}, and --current {} is used instead",
                si(logged_a, "A"),
                si(given_a, "A")
            ));
        }
        let found = match self.rated_v {
            _ if fall_v < 0.5 * rise_v && !falls_far => self.charge(record, top),
            Some(rated_v) => self.discharges(record, rated_v),
            None => {
                return Err(NeedsFlag(
                    "a discharge is measured from 80 to 40 % of the rated voltage; give it with --rated-voltage".into(),
                ));
            }
        };
        let found = found.map_err(|error| Unusable(error.to_string()))?;
        if found.esr_ohm.is_none() {
            record.warnings.push(
                "there is no ESR, since the record does not show the step in voltage between a rest and the steady current".into(),
            );
        }
        Ok(found)
    }

    /// The first that can be measured leads.
    fn discharges(
        &self,
        record: &mut Record,
        rated_v: f64,
    ) -> Result<Capacitance, crate::analysis::Error> {
        let (samples, legs) = (&record.samples, supercap::legs(&record.samples));
        // Each with the charge before it, for the step between the two.
        let falls = (0..legs.len()).filter(|place| legs[*place].1.sign() < 0.0);
        let windows = falls
            .map(|place| &samples[*legs[place.saturating_sub(1)].0.start()..=*legs[place].0.end()]);
        let windows = Vec::from_iter(
            windows.filter(|window| supercap::reaches_forty(window, rated_v).is_some()),
        );
        let measure = |window: &[Sample]| {
            supercap::eighty_forty(window, rated_v, self.current_a, self.esr_window_s)
        };
        let all = Vec::from_iter(windows.iter().map(|window| measure(window)));
        let (window, found) = match all
            .iter()
            .zip(&windows)
            .find_map(|(found, window)| Some((*window, *found.as_ref().ok()?)))
        {
            Some(first) => first,
            None => (&samples[..], measure(samples)?),
        };
        let mut failed = (1..)
            .zip(&all)
            .filter_map(|(number, found): (usize, _)| Some((number, found.as_ref().err()?)));
        if let Some((number, why)) = failed.next() {
            record.warnings.push(format!(
                "discharge {number} and {} more are left out: {why}",
                failed.count()
            ));
        }
        Ok(Capacitance {
            esr_window_s: Some(found.esr_window_s),
            by_voltage: supercap::by_voltage(window, rated_v, &found),
            cycles: (1..)
                .zip(&all)
                .filter_map(|(number, found)| {
                    Some(CapacitorCycle::of(number, found.as_ref().ok()?))
                })
                .collect(),
            ..Capacitance::new(
                "80-40 % discharge",
                found.capacitance_f,
                found.esr_ohm,
                found.current_a,
                rated_v,
            )
        })
    }

    /// `top` is the sample with the highest voltage.
    fn charge(
        &self,
        record: &mut Record,
        top: usize,
    ) -> Result<Capacitance, crate::analysis::Error> {
        let Record { samples, warnings, .. } = record;
        if self.esr_window_s.is_some() {
            warnings.push("--esr-window is for a discharge, and this is a charge".into());
        }
        let mut is_cut = true;
        if let Some(amperes) = self.current_a {
            let stretch;
            (stretch, is_cut) = supercap::charging_stretch(samples).unwrap_or((0..=top, false));
            for (index, sample) in samples.iter_mut().enumerate() {
                sample.current_a = if stretch.contains(&index) { amperes } else { 0.0 };
            }
        } else if samples[..top].iter().map(|sample| sample.current_a).sum::<f64>() < 0.0 {
            warnings.push(
                "charge is taken as negative, since the voltage rises under that current".into(),
            );
            samples.iter_mut().for_each(|sample| sample.current_a = -sample.current_a);
        }
        let ramp = supercap::ramp_of(samples, self.current_a.is_none())?;
        let esr = supercap::cut(samples)
            .ok()
            .map(|cut| cut.esr_ohm)
            .filter(|esr| is_cut && esr.value > esr.margin());
        let voltage_v = self.rated_v.unwrap_or(ramp.end_v);
        Ok(Capacitance::new(
            "ramp and cut",
            ramp.capacitance_f,
            esr,
            ramp.current_a.value,
            voltage_v,
        ))
    }
}
