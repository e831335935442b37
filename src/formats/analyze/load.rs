//! When a record's load was on, and which way its current counts.

use super::Refusal::{self, NeedsFlag};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::{
    Discharge, discharge_is_positive, discharges, discharges_above, hole_s, rises_under_load,
};
use crate::formats::Record;
use crate::procedure::quantity::{Quantity, Unit};
use crate::text::{duration, elapsed};

#[derive(Clone, Debug, Default, clap::Args)]
pub struct LoadOptions {
    /// The steady current of a record that has none, and that starts with the load on
    #[arg(long, value_name = "AMPERES", value_parser = amperes, allow_hyphen_values = true)]
    pub current: Option<f64>,
    /// The sign of the file's current during discharge [default: judged from the voltage]
    #[arg(long, value_name = "SIGN")]
    pub discharge_sign: Option<Sign>,
    /// What the battery did in long stretches without a row [default: the load stayed on]
    #[arg(long, value_name = "STATE")]
    pub gaps: Option<Gaps>,
    /// The largest current that is only the sensor's offset in a rest [default: 2 % of the load]
    #[arg(long, value_name = "AMPERES", value_parser = amperes)]
    pub idle: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sign {
    Positive,
    Negative,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Gaps {
    Load,
    Rest,
}

impl LoadOptions {
    /// Gives every sample a current that is negative in discharge, and says what that assumed.
    pub(super) fn settle(&self, record: &mut Record) -> Result<(), Refusal> {
        let assumed = self.settle_current(record).map_err(|reason| NeedsFlag(reason.into()))?;
        record.warnings.extend(assumed.map(str::to_owned));
        if let Some(sample) = rises_under_load(&record.samples) {
            let fix = match record.has_current {
                true => {
                    "Check --discharge-sign; if the current has no sign, name the column that tells charge from discharge with --columns mode=HEADING"
                }
                false => "With --current, the file must hold the discharge alone",
            };
            return Err(NeedsFlag(format!(
                "at {} the voltage has risen to {:.3} V under what is taken for a discharge. {fix}",
                elapsed(sample.time_s),
                sample.voltage_v
            )));
        }
        if self.gaps == Some(Gaps::Rest) {
            record.samples = resting_in_holes(&record.samples);
        }
        Ok(())
    }

    fn settle_current(&self, record: &mut Record) -> Result<Option<&'static str>, &'static str> {
        match (record.has_current, self.current) {
            (true, Some(_)) => return Err("the record has its own current; leave --current out"),
            (false, None) => {
                return Err(
                    "there is no current column; name it with --columns current=HEADING, or give the load with --current",
                );
            }
            (false, Some(amperes)) => {
                record.samples.iter_mut().for_each(|sample| sample.current_a = -amperes);
                return Ok(Some("the load is taken to be on from the first row"));
            }
            (true, None) => {}
        }
        let stated = self.discharge_sign.map(|sign| sign == Sign::Positive);
        let positive = stated.or(discharge_is_positive(&record.samples));
        if positive.ok_or("the voltage does not show which sign of current is discharge; say with --discharge-sign positive or negative")? {
            record.samples.iter_mut().for_each(|sample| sample.current_a = -sample.current_a);
            return Ok(stated.is_none().then_some("discharge is taken as positive, since the voltage falls under that current"));
        }
        Ok(None)
    }

    pub fn discharges(&self, samples: &[Sample], cutoff_v: Option<f64>) -> Vec<Discharge> {
        match self.idle {
            Some(idle_a) => discharges_above(samples, cutoff_v, idle_a),
            None => discharges(samples, cutoff_v),
        }
    }

    /// What to warn of in `discharge`, where the load is in doubt. Fails if a hole decides the result.
    pub fn warnings(
        &self,
        discharge: &Discharge,
        samples: &[Sample],
        hole_s: f64,
    ) -> Result<Vec<String>, String> {
        let (gap_s, mut warnings) = (discharge.longest_gap_s, Vec::new());
        if self.gaps.is_none() && gap_s > hole_s.max(discharge.loaded_s / 3.0) {
            return Err(format!(
                "{} of a discharge of {} has no row. Check the times; if they are right, say what the battery did with --gaps load or --gaps rest",
                duration(gap_s),
                duration(discharge.loaded_s)
            ));
        }
        if gap_s > (0.1 * discharge.loaded_s).max(600.0) {
            let clock = if gap_s > hole_s && (3600.0..3900.0).contains(&gap_s) {
                "; if the clock went forward there, add --gaps rest"
            } else {
                ""
            };
            warnings.push(format!(
                "the current is interpolated across {} without a sample{clock}",
                duration(gap_s)
            ));
        }
        let [first, last] = [discharge.start_s, discharge.end_s]
            .map(|time_s| samples.partition_point(|sample| sample.time_s < time_s));
        let steps_s = samples[first..last].windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
        let longest_s = steps_s.fold(0.0, f64::max);
        if self.gaps.is_none() && longest_s > hole_s.max(gap_s).max(3600.0) {
            warnings.push(format!("{} without a row is taken as a rest within one discharge; if the battery was charged then, split the file there", duration(longest_s)));
        }
        let lead_s = discharge.start_s - samples[first.saturating_sub(1)].time_s;
        if lead_s > 0.02 * discharge.loaded_s && lead_s < hole_s {
            warnings.push(format!(
                "the load came on up to {} before its first row, and that is not counted",
                duration(lead_s)
            ));
        }
        if self.idle.is_none() && discharge.idle_ah > 0.005 * discharge.ah {
            warnings.push(format!("{:.2} Ah at under 2 % of the load is left out, as the sensor's offset in rests; if it is a real load, give a smaller --idle, such as 10mA", discharge.idle_ah));
        }
        Ok(warnings)
    }
}

/// With the current cut at the start of each hole, and back at its end.
fn resting_in_holes(samples: &[Sample]) -> Vec<Sample> {
    let hole_s = hole_s(samples);
    let mut all = Vec::from(&samples[..1]);
    for pair in samples.windows(2) {
        if pair[1].time_s - pair[0].time_s > hole_s {
            all.extend(pair.iter().map(|sample| Sample { current_a: 0.0, ..*sample }));
        }
        all.push(pair[1]);
    }
    all
}

/// The size of a current, whichever sign it is given.
pub fn amperes(text: &str) -> Result<f64, String> {
    let size = text.trim().trim_start_matches('-');
    let amperes = size.parse().or_else(|_| Quantity::parse_in(size, Unit::Amps))?;
    match amperes > 0.0 && f64::is_finite(amperes) {
        true => Ok(amperes),
        false => Err(format!("it must be above zero, such as {}", Unit::Amps.example())),
    }
}
