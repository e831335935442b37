//! The instrument's own counts of charge and energy, as a check on its other columns.

use super::{Record, TIME_UNITS, is_near};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::Discharge;
use crate::formats::ReadOptions;
use crate::formats::table::unit::Dimension;

/// A column of Ah or Wh. It may count up or down, only in discharge, and from zero at any step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Counter {
    pub title: String,
    has_unit: bool,
    /// For each sample; NaN where there is none.
    pub(super) values: Vec<f64>,
    pub(super) resolution: f64,
    /// Whether it roughly matches the readings over the whole record.
    pub(super) agrees: bool,
}

/// A counter against the readings, over one discharge.
pub struct Comparison {
    /// The counter's amount divided by that of the readings.
    pub ratio: f64,
    /// The share by which rounding of the counter alone could move the ratio.
    pub rounding: f64,
}

/// Amperes for a count of charge, or watts for one of energy.
pub type Rate = fn(&Sample) -> f64;

impl Counter {
    pub const AMPERES: Rate = |sample| sample.current_a;
    pub const WATTS: Rate = |sample| sample.current_a * sample.voltage_v.abs();

    pub(super) fn new(title: &str, has_unit: bool) -> Self {
        Self { title: title.to_owned(), has_unit, ..Self::default() }
    }

    pub(super) fn holding(self, values: Vec<f64>) -> Self {
        Self { resolution: resolution(values.iter().copied()), values, ..self }
    }

    /// The counter's amount divided by that of the readings, wherever the current is steady.
    /// `None` if it hardly moves.
    fn overall_ratio(&self, samples: &[Sample], rate: Rate) -> Option<f64> {
        let mut sums = [(0.0, 0.0); 2];
        for (pair, counts) in samples.windows(2).zip(self.values.windows(2)) {
            let (a, b) = (pair[0].current_a, pair[1].current_a);
            let moved = (counts[1] - counts[0]).abs();
            if (a - b).abs() < 0.2 * a.abs() && moved <= counts[1].abs().max(0.5 * counts[0].abs())
            {
                let sum = &mut sums[usize::from(a > 0.0)];
                *sum = (sum.0 + moved, sum.1 + amount(pair, rate).abs());
            }
        }
        // It may count in one direction only.
        let (counted, read) = if sums[0].0 >= sums[1].0 { sums[0] } else { sums[1] };
        (counted >= 20.0 * self.resolution && counted > 0.0 && read > 0.0).then(|| counted / read)
    }

    /// Takes a counter without a unit as mAh or mWh if that fits, and returns its ratio.
    fn settle(&mut self, samples: &[Sample], rate: Rate) -> Option<f64> {
        let mut ratio = self.overall_ratio(samples, rate)?;
        if !self.has_unit && (500.0..2000.0).contains(&ratio) {
            self.values.iter_mut().for_each(|value| *value *= 1e-3);
            (ratio, self.resolution) = (ratio * 1e-3, self.resolution * 1e-3);
        }
        self.agrees = (0.5..2.0).contains(&ratio);
        Some(ratio)
    }

    /// `None` if the counter stands still in this discharge, or counts something else.
    pub fn compare(
        &self,
        samples: &[Sample],
        discharge: &Discharge,
        rate: Rate,
    ) -> Option<Comparison> {
        if !self.has_unit && !self.agrees {
            return None;
        }
        let first = samples.partition_point(|sample| sample.time_s < discharge.start_s);
        let last = samples.partition_point(|sample| sample.time_s < discharge.end_s);
        let is_loaded = |at: usize| samples[at].current_a < -0.02 * discharge.mean_current_a;
        let is_charging = |at: usize| samples[at].current_a > 0.02 * discharge.mean_current_a;
        let mut rows = (first..samples.len().min(last + 1)).filter(|&at| !self.values[at].is_nan());
        let (mut counted, mut read, mut roundings, mut has_moved) = (0.0, 0.0, 1.0, false);
        let mut from = rows.next()?;
        for to in rows {
            let ours = -samples[from..=to].windows(2).map(|pair| amount(pair, rate)).sum::<f64>();
            let (change, since_zero) =
                ((self.values[to] - self.values[from]).abs(), self.values[to].abs());
            let is_edge = is_loaded(from) != is_loaded(to);
            let may_restart = is_edge || since_zero < self.values[from].abs();
            if !is_charging(from) && !is_charging(to) {
                has_moved |= change > 0.0;
                counted += match may_restart && (since_zero - ours).abs() < (change - ours).abs() {
                    true if is_loaded(to) => since_zero,
                    // It started again with a rest, and has forgotten the end of the load.
                    true => ours,
                    false => change,
                };
                read += ours;
                roundings += f64::from(is_edge);
            }
            from = to;
        }
        (has_moved && counted > 0.0 && read > 0.0).then(|| Comparison {
            ratio: counted / read,
            rounding: roundings * self.resolution / counted,
        })
    }
}

/// In Ah or Wh, between two samples.
fn amount(pair: &[Sample], rate: Rate) -> f64 {
    (rate(&pair[0]) + rate(&pair[1])) * (pair[1].time_s - pair[0].time_s) / 7200.0
}

/// The last decimal place that the values use, up to units.
fn resolution(values: impl Iterator<Item = f64>) -> f64 {
    let mut per_unit = 1.0;
    for value in values {
        let is_off =
            |scaled: f64| (scaled - (scaled + 0.5f64.copysign(scaled)) as i64 as f64).abs() > 1e-4;
        while is_off(value * per_unit) {
            per_unit *= 10.0;
            if per_unit > 1e9 {
                return 0.0;
            }
        }
    }
    1.0 / per_unit
}

impl Record {
    /// The step in which the file writes its current.
    pub fn current_resolution_a(&self) -> f64 {
        resolution(self.samples.iter().map(|sample| sample.current_a))
    }

    /// Lets the counters settle a unit that the file leaves out, or that no battery could have.
    pub(super) fn check_units_against_counters(&mut self, options: &ReadOptions) {
        let mut time_factor = 1.0;
        self.check_units(options, &mut time_factor);
        if time_factor != 1.0 {
            self.other_times_s().for_each(|time_s| *time_s *= time_factor);
        }
        if let Some(energy) = &mut self.watt_hours {
            energy.settle(&self.samples, Counter::WATTS);
        }
    }

    fn check_units(&mut self, options: &ReadOptions, time_factor: &mut f64) {
        let Self { samples, warnings, amp_hours: Some(charge), .. } = self else { return };
        let ratio = charge.overall_ratio(samples, Counter::AMPERES).filter(|_| charge.has_unit);
        if let Some(ratio) = ratio {
            let title = &charge.title;
            let time_unit = TIME_UNITS.into_iter().find(|unit| is_near(ratio, unit.0));
            match (self.seconds_assumed, self.amperes_assumed, time_unit) {
                (_, _, Some((1.0, _))) => {
                    (self.seconds_assumed, self.amperes_assumed) = (false, false)
                }
                (false, true, Some((1e-3, _))) => {
                    samples.iter_mut().for_each(|sample| sample.current_a *= 1e-3);
                    warnings.push(format!("the current has no unit, and `{title}` shows that it is in mA; that is used"));
                    self.amperes_assumed = false;
                }
                (true, false, Some((factor, name))) => {
                    samples.iter_mut().for_each(|sample| sample.time_s *= factor);
                    self.step_times_s.iter_mut().for_each(|time| *time *= factor);
                    *time_factor = factor;
                    warnings.push(format!("the time has no unit, and `{title}` shows that it counts {name}; that is used"));
                    self.seconds_assumed = false;
                }
                _ => {}
            }
        }
        let charge_ratio = charge.settle(samples, Counter::AMPERES);
        if let Some(energy) = self.watt_hours.as_ref().filter(|energy| energy.has_unit)
            && let Some(ratio) = energy.overall_ratio(samples, Counter::WATTS).zip(charge_ratio)
            && is_near(ratio.0 / ratio.1, 1e-3)
            && samples.iter().any(|sample| sample.voltage_v > 500.0)
            && options.unit_of(Dimension::Voltage).is_none()
        {
            samples.iter_mut().for_each(|sample| sample.voltage_v *= 1e-3);
            warnings.push(format!(
                "`{}` and `{}` show that the voltage is in mV, and not in V; mV is used",
                energy.title, charge.title
            ));
            self.volts_assumed = false;
        }
    }
}
