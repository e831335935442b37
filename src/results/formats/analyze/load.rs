//! When a record's load was on, and which way its current counts.

use super::Refusal::{self, NeedsFlag, Unusable};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::{Discharge, discharge_is_positive, rises_under_load};
use crate::analysis::battery::steps::Step;
use crate::analysis::statistics::range;
use crate::analysis::supercap::legs;
use crate::formats::Record;
use crate::formats::record::Direction;
use crate::formats::table::dialect::Logger;
use crate::input::{Flaw, flaw};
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
    /// Gives every sample a current that is negative in discharge, and squares the steps in it.
    pub(in crate::formats) fn settle(&self, record: &mut Record) -> Result<(), Refusal> {
        self.settle_current(record)?;
        let charged = || if record.has_current { None } else { top_of_a_charge(&record.samples) };
        if let Some(sample) = rises_under_load(&record.samples).or_else(charged) {
            let fix = match record.has_current {
                true => {
                    "Check --discharge-sign; if the current has no sign, name the column that tells charge from discharge with --columns mode=HEADING"
                }
                false => {
                    "It rises as in a charge. With --current, the file must hold the discharge alone"
                }
            };
            return Err(NeedsFlag(format!(
                "at {} the voltage has risen to {:.3} V under what is taken for a discharge. {fix}",
                elapsed(sample.time_s),
                sample.voltage_v
            )));
        }
        record.square_edges();
        if self.gaps == Some(Gaps::Rest) {
            record.rest_in_holes();
        }
        Ok(())
    }

    pub(in crate::formats) fn settle_current(&self, record: &mut Record) -> Result<(), Refusal> {
        let ask = |reason: &str| Err(NeedsFlag(reason.into()));
        match (record.has_current, self.current) {
            (true, Some(_)) => return ask("the record has its own current; leave --current out"),
            (false, None) => {
                return ask(
                    "there is no current column; name it with --columns current=HEADING, or give the load with --current",
                );
            }
            (false, Some(amperes)) => {
                record.samples.iter_mut().for_each(|sample| sample.current_a = -amperes);
                record.warnings.push("the load is taken to be on from the first row".into());
                return Ok(());
            }
            (true, None) => {}
        }
        if record.samples.iter().all(|sample| sample.current_a == 0.0) {
            return Err(Unusable("there is no discharge: no current flows in this record".into()));
        }
        let is_positive = match (record.direction, self.discharge_sign) {
            (Some(Direction::Restored), _) => false,
            (_, Some(sign)) => sign == Sign::Positive,
            (Some(direction), None) => direction == Direction::Positive,
            (None, None) => match discharge_is_positive(&record.samples) {
                Some(true) => {
                    record.warnings.push(
                        "discharge is taken as positive, since the voltage falls under that current".into(),
                    );
                    true
                }
                Some(false) => false,
                None if is_at_rest(&record.samples) => {
                    return Err(Unusable(
                        "there is no discharge: the voltage stands still, and the current is only noise around zero".into(),
                    ));
                }
                None if record.logger != Logger::Unknown => false,
                None => {
                    return ask(
                        "the voltage does not show which sign of current is discharge; say with --discharge-sign positive or negative",
                    );
                }
            },
        };
        if is_positive {
            record.samples.iter_mut().for_each(|sample| sample.current_a = -sample.current_a);
        }
        Ok(())
    }

    /// The same for a step of a charge.
    pub(super) fn doubt_of_charge(&self, step: &Step, hole_s: f64) -> Option<String> {
        (self.gaps.is_none() && step.longest_gap_s > hole_s).then(|| {
format!("the current of a charge is interpolated across a gap of {} without a sample; if it had stopped, add --gaps rest", duration(step.longest_gap_s))
})
    }

    /// What to warn of in `discharge`, where the load is in doubt. Fails if a hole decides the result.
    pub(super) fn warnings(
        &self,
        discharge: &Discharge,
        samples: &[Sample],
        hole_s: f64,
    ) -> Result<Vec<String>, Refusal> {
        let (gap_s, mut warnings) = (discharge.longest_gap_s, Vec::new());
        if self.gaps.is_none() && gap_s > hole_s.max(discharge.loaded_s / 3.0) {
            return Err(Refusal::NeedsFlag(format!(
                "{} of a discharge of {} has no row. Check the times; if they are right, say what the battery did with --gaps load or --gaps rest",
                duration(gap_s),
                duration(discharge.loaded_s)
            )));
        }
        if gap_s > (0.1 * discharge.loaded_s).max(600.0)
            || self.gaps.is_none() && gap_s > hole_s.max(0.005 * discharge.loaded_s)
        {
            let clock = match gap_s - hole_s / 20.0 {
                _ if self.gaps.is_some() => "",
                3000.0..3900.0 => "; if the clock went forward an hour there, add --gaps rest",
                _ if gap_s > hole_s => "; if the load was off in that gap, add --gaps rest",
                _ => "",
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
        // The last row of the rest may have the same time as the first under load.
        let opening =
            samples[first.saturating_sub(1)..].iter().take_while(|s| s.time_s <= discharge.start_s);
        let rest =
            opening.filter(|sample| sample.current_a > -0.1 * discharge.mean_current_a).last();
        let lead_s = rest.map_or(0.0, |rest| discharge.start_s - rest.time_s);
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

/// Where the voltage has climbed, sample by sample, to near its highest.
fn top_of_a_charge(samples: &[Sample]) -> Option<&Sample> {
    let (low_v, high_v) = range(samples.iter().map(|sample| sample.voltage_v))
        .filter(|(low_v, high_v)| *low_v < 0.95 * high_v)?;
    let share = |sample: &Sample| (sample.voltage_v - low_v) / (high_v - low_v);
    let rising = legs(samples)
        .into_iter()
        .filter(|(_, way)| way.sign() > 0.0)
        .map(|(rows, _)| &samples[rows]);
    let mut gradual = rising
        .filter(|leg| leg.iter().filter(|sample| (0.3..0.8).contains(&share(sample))).count() > 4);
    gradual.find_map(|leg| leg.iter().find(|sample| share(sample) > 0.9))
}

/// Whether the voltage stays within 0.5 %, under a current that keeps changing its sign.
fn is_at_rest(samples: &[Sample]) -> bool {
    let (low_v, high_v) = range(samples.iter().map(|sample| sample.voltage_v)).unwrap_or_default();
    let turns = samples.windows(2).filter(|pair| pair[0].current_a * pair[1].current_a <= 0.0);
    high_v - low_v < 0.005 * high_v.abs() && 5 * turns.count() > samples.len()
}

/// The size of a current, whichever sign it is given.
pub fn amperes(text: &str) -> Result<f64, Flaw> {
    let size = text.trim().trim_start_matches('-');
    let amperes = size.parse().or_else(|_| Quantity::parse_in(size, Unit::Amps))?;
    match amperes > 0.0 && f64::is_finite(amperes) {
        true => Ok(amperes),
        false => Err(flaw!("it must be above zero, such as {}", Unit::Amps.example())),
    }
}
