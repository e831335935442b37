//! One record, checked and cut into steps. Every command that reads a record starts from this.

use super::Refusal::{self, NeedsFlag};
use super::{LoadOptions, checks};
use crate::analysis::battery::discharge::Discharge;
use crate::analysis::battery::steps::{self, Ending, Rules, Steps};
use crate::analysis::statistics::range;
use crate::analysis::{Direction, Sample};
use crate::formats::{ReadOptions, Record};

/// A shorter discharge in unnamed units of time is more likely in minutes or hours.
const MIN_PLAIN_S: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub struct Cutoff {
    /// Of the whole battery.
    pub volts: f64,
    /// Any one cell or block that falls to its share of that ends a discharge.
    pub on_each_tap: bool,
}

#[derive(Default)]
pub struct Part {
    pub record: Record,
    pub steps: Steps,
    /// For each of the steps' discharges: its figures, and the warnings that are about it.
    pub discharges: Vec<(Discharge, Vec<String>)>,
    pub cutoff: Option<Cutoff>,
}

impl Part {
    /// Cuts its record, whose current has been settled.
    pub(in crate::formats) fn cut(
        &mut self,
        load: &LoadOptions,
        read: &ReadOptions,
    ) -> Result<(), Refusal> {
        let Self { record, cutoff, .. } = self;
        let volts =
            || range(record.samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
        if let Some((low, high)) = cutoff
            .map(|_| volts())
            .filter(|(low, _)| cutoff.is_some_and(|cutoff| *low > 500.0 * cutoff.volts))
        {
            return Err(NeedsFlag(format!(
                "the voltage runs between {low:.0} and {high:.0}, which looks like millivolts; give --unit mV, or --unit mV,mA"
            )));
        }
        let by_taps = |sample: &Sample| {
            let lowest_v = record.taps.at(sample.time_s).fold(f64::NAN, f64::min);
            sample.voltage_v.min(lowest_v * record.taps.columns.len() as f64)
        };
        let rules = Rules {
            marks: &record.marked_samples(),
            idle_a: load.idle,
            cutoff_v: cutoff.map(|cutoff| cutoff.volts),
            level_v: cutoff.filter(|cutoff| cutoff.on_each_tap).map(|_| &by_taps as _),
        };
        let mut steps = steps::cut(&record.samples, &rules);
        let is_blind = |from_s: f64, to_s: f64| {
            record.blind_s.iter().any(|blind| blind.0 <= to_s && from_s <= blind.1)
        };
        for step in steps
            .all
            .iter_mut()
            .filter(|step| step.direction.is_some() && is_blind(step.start_s, step.end_s))
        {
            step.wh = f64::NAN;
            if is_blind(step.last.time_s, step.last.time_s) {
                step.last.voltage_v = f64::NAN;
            }
        }
        let read_out = Vec::from_iter(
            steps
                .discharges
                .iter()
                .map(|places| steps.discharge(places, &record.samples, cutoff.is_some())),
        );
        let mut counted = read_out.clone();
        record.warnings.extend(checks::against_counters(&mut counted, record));
        for ((places, read), counted) in steps.discharges.iter().zip(&read_out).zip(&counted) {
            for step in &mut steps.all[places.clone()] {
                step.ah *= counted.ah / read.ah;
                step.wh *=
                    Some(counted.wh / read.wh).filter(|ratio| ratio.is_finite()).unwrap_or(1.0);
            }
        }
        let shared = record.warnings.clone();
        for (discharge, places) in counted.into_iter().zip(&steps.discharges) {
            let odd = checks::charge_scale(&discharge, record, read)?;
            let mut own = load.warnings(&discharge, &record.samples, steps.hole_s)?;
            let is_unfinished = steps.all[places.end - 1].ending == Ending::Unfinished;
            own.extend(odd.into_iter().chain(doubt_of_end(
                &discharge,
                &record.samples,
                *cutoff,
                is_unfinished,
            )));
            record.warnings.extend_from_slice(&own);
            self.discharges.push((discharge, [shared.clone(), own].concat()));
        }
        for charge in steps.all.iter().filter(|step| step.direction == Some(Direction::Charge)) {
            record.warnings.extend(load.doubt_of_charge(charge, steps.hole_s));
        }
        self.steps = steps;
        Ok(())
    }

    pub(in crate::formats) fn check_unit_of_time(&self) -> Result<(), Refusal> {
        match self.discharges.iter().map(|(discharge, _)| discharge.loaded_s).reduce(f64::max) {
            Some(length) if self.record.seconds_assumed && length < MIN_PLAIN_S => {
                Err(NeedsFlag(format!(
                    "the discharge lasts {length:.1} units of time, which is short for seconds; say which with --unit s, min or h. \
                 `{}` is taken as the time, and --columns time=HEADING chooses another",
                    self.record.time_title
                )))
            }
            _ => Ok(()),
        }
    }
}

/// A warning, if a discharge stopped before its end, or may have gone past it.
fn doubt_of_end(
    discharge: &Discharge,
    samples: &[Sample],
    cutoff: Option<Cutoff>,
    is_unfinished: bool,
) -> Option<String> {
    let Discharge { ah, end_v, .. } = *discharge;
    if let Some(Cutoff { volts, .. }) = cutoff {
        return (!discharge.reached_cutoff).then(|| {
            format!("a discharge stops at {end_v:.3} V, above the cutoff of {volts} V, so the capacity is more than its {ah:.2} Ah")
        });
    }
    let [first, last] = [discharge.start_s, discharge.end_s]
        .map(|time_s| samples.partition_point(|sample| sample.time_s < time_s));
    let own = &samples[first..last];
    let (low_v, _) =
        range(own.iter().map(|sample| sample.voltage_v)).filter(|_| !end_v.is_nan())?;
    let after_end = &own
        [own.iter().position(|sample| sample.voltage_v <= 1.002 * end_v).unwrap_or(own.len())..];
    let rests = after_end.iter().any(|sample| sample.current_a > -0.1 * discharge.mean_current_a);
    let later_as: f64 = after_end
        .windows(2)
        .map(|pair| pair[1].current_a * (pair[0].time_s - pair[1].time_s))
        .sum();
    if low_v < 0.95 * end_v || rests && later_as / 3600.0 > 0.02 * ah {
        return Some(format!(
            "a discharge falls to {low_v:.3} V, and then goes on at a higher voltage; to end it there, give --cutoff"
        ));
    }
    is_unfinished.then(|| format!("the record ends at {end_v:.3} V with the load still on, so the capacity may be more than its {ah:.2} Ah"))
}
