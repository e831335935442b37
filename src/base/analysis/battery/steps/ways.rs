//! Which way the current flows at each sample of a record, where a sensor's offset is no current.

use std::ops::Range;

use super::{Mode, Rules};
use crate::analysis::Direction::{self, Charge, Discharge};
use crate::analysis::Sample;
use crate::analysis::battery::discharge::{survey_stride, working_current_a};

/// A current below this share of the working one may be a sensor's offset.
const IDLE_SHARE: f64 = 0.02;
/// Below this share of the charging current, it always is.
const OFFSET_SHARE: f64 = 0.002;
/// Above this share, a current is real even where the file calls its step a rest.
const REAL_SHARE: f64 = 0.2;
/// A weak current that lasts no longer is noise.
pub const LASTING_S: f64 = 60.0;
/// A float charge holds a battery above this share of its highest voltage, and a rest does not.
const FLOAT_SHARE: f64 = 0.93;
/// A charger holds the voltage this close to its top, and a rest soon lets it fall further.
const HELD_SHARE: f64 = 0.999;

/// Samples that follow each other with the current one way. None is a rest.
#[derive(Clone, Debug)]
pub struct Run {
    pub rows: Range<usize>,
    pub direction: Option<Direction>,
    /// A step of the file's own begins here.
    pub is_marked: bool,
}

pub struct Levels {
    /// The usual size of a charging and of a discharging current.
    working_a: (f64, f64),
    /// The same for what is surely more than an offset.
    pub idle_a: (f64, f64),
}

impl Levels {
    pub fn of(samples: &[Sample], idle_a: Option<f64>) -> Self {
        let charge_a = working_current_a(samples, |amperes| amperes > 0.0);
        let discharge_a = working_current_a(samples, |amperes| amperes < 0.0);
        // In a record of one direction, the only current of the other sign is the offset.
        let moved_as = |sign: f64| {
            samples
                .windows(2)
                .map(|two| (sign * two[0].current_a).max(0.0) * (two[1].time_s - two[0].time_s))
                .sum::<f64>()
        };
        let idle = |sign: f64, own_a: f64, other_a: f64| {
            let is_offset = own_a == 0.0
                || own_a < IDLE_SHARE * other_a && moved_as(sign) < 0.2 * moved_as(-sign);
            idle_a.unwrap_or(IDLE_SHARE * if is_offset { other_a } else { own_a })
        };
        let idle_a = (idle(1.0, charge_a, discharge_a), idle(-1.0, discharge_a, charge_a));
        Self { working_a: (charge_a, discharge_a), idle_a }
    }

    /// The currents between which a sample is at rest, in a step of this mode.
    fn rest_a(&self, mode: Option<Mode>) -> (f64, f64) {
        let real_a = REAL_SHARE * self.working_a.0.max(self.working_a.1);
        match mode {
            None => (-self.idle_a.1, self.idle_a.0),
            Some(Mode::Rest) => (-real_a, real_a),
            Some(Mode::Charge) => (-self.idle_a.1, 0.0),
            Some(Mode::Discharge) => (0.0, self.idle_a.0),
        }
    }
}

pub fn runs(samples: &[Sample], rules: &Rules<'_>, levels: &Levels) -> Vec<Run> {
    let opening =
        [(0, None)].into_iter().filter(|_| rules.marks.first().is_none_or(|first| first.0 > 0));
    let marks = Vec::from_iter(opening.chain(rules.marks.iter().copied()));
    let ends = marks.iter().skip(1).map(|next| next.0).chain([samples.len()]);
    // With each run, whether the file has said what it is.
    let mut all: Vec<(Run, bool)> = Vec::new();
    for (&(first, mode), end) in marks.iter().zip(ends) {
        let ((low_a, high_a), mut at) = (levels.rest_a(mode), first);
        let way = |sample: &Sample| (sample.current_a > high_a, sample.current_a < low_a);
        for own in samples[first..end].chunk_by(|a, b| way(a) == way(b)) {
            let direction =
                (way(&own[0]) != (false, false)).then(|| Direction::of(own[0].current_a));
            all.push((
                Run { rows: at..at + own.len(), direction, is_marked: at == first },
                mode.is_some(),
            ));
            at += own.len();
        }
    }
    let weak = Weak::new(samples, &all, levels);
    let mut runs: Vec<Run> = Vec::with_capacity(all.len());
    let mut push = |run: Run| match runs.last_mut() {
        _ if run.rows.is_empty() => {}
        Some(last) if last.direction == run.direction && !run.is_marked => {
            last.rows.end = run.rows.end
        }
        _ => runs.push(run),
    };
    let mut last_way = None;
    for (place, (run, is_declared)) in all.iter().enumerate() {
        last_way = run.direction.or(last_way);
        let beside = |place: Option<usize>| place.and_then(|place| all.get(place)?.0.direction);
        match run.direction {
            _ if *is_declared || rules.idle_a.is_some() => push(run.clone()),
            Some(way)
                if is_noise(
                    &samples[run.rows.clone()],
                    way.pick(levels.working_a.0, levels.working_a.1),
                ) && beside(place.checked_sub(1)).is_none()
                    && beside(Some(place + 1)).is_none() =>
            {
                push(Run { direction: None, ..run.clone() })
            }
            Some(_) => push(run.clone()),
            None => weak
                .split(run, beside(place.checked_sub(1)) == Some(Charge), last_way == Some(Charge))
                .into_iter()
                .for_each(&mut push),
        }
    }
    runs
}

fn is_noise(run: &[Sample], working_a: f64) -> bool {
    let is_brief = run.len() <= 2 || run[run.len() - 1].time_s - run[0].time_s < LASTING_S;
    is_brief && run.iter().all(|sample| sample.current_a.abs() < 0.1 * working_a)
}

/// Tells the end of a taper, a float and a top-up from a rest with an offset.
struct Weak<'a> {
    samples: &'a [Sample],
    least_a: f64,
    float_v: f64,
    /// Only a rest just after a charge is above this, so any other current there is a charge.
    sure_v: f64,
}

impl<'a> Weak<'a> {
    fn new(samples: &'a [Sample], runs: &[(Run, bool)], levels: &Levels) -> Self {
        // Nothing charges a battery weakly right after a discharge, so that shows the offset.
        let rests = runs
            .windows(2)
            .filter(|two| (two[0].0.direction, two[1].0.direction) == (Some(Discharge), None));
        let offsets = rests.flat_map(|two| &samples[two[1].0.rows.clone()]).take(10_000);
        let mut offsets_a = Vec::from_iter(offsets.map(|sample| sample.current_a.abs()));
        offsets_a.sort_by(f64::total_cmp);
        let among =
            |percent: usize| offsets_a.get(offsets_a.len() * percent / 100).copied().unwrap_or(0.0);
        // Where the noise is larger than the offset, its peaks set the level.
        let offset_a = (1.5 * among(50)).max(1.3 * among(95));
        let survey = samples.iter().step_by(survey_stride(samples.len()));
        let charges = runs.iter().any(|(run, _)| run.direction == Some(Charge));
        let loaded = survey.clone().filter(|sample| sample.current_a < -levels.idle_a.1);
        let mut loaded_v = Vec::from_iter(loaded.map(|sample| sample.voltage_v));
        loaded_v.sort_by(f64::total_cmp);
        Self {
            samples,
            sure_v: loaded_v
                .get(loaded_v.len() * 9 / 10)
                .map_or(f64::INFINITY, |volts| 1.1 * volts),
            least_a: if charges {
                (OFFSET_SHARE * levels.working_a.0).max(offset_a)
            } else {
                f64::MAX
            },
            float_v: FLOAT_SHARE * survey.map(|sample| sample.voltage_v).fold(0.0, f64::max),
        }
    }

    fn split(&self, rest: &Run, follows_charge: bool, was_charged: bool) -> Vec<Run> {
        let (samples, Range { start, end }) = (self.samples, rest.rows.clone());
        let top_v = |from: usize| {
            samples[from..end].iter().map(|sample| sample.voltage_v).fold(0.0, f64::max)
        };
        let held_v = if follows_charge { HELD_SHARE * top_v(start - 1) } else { f64::MAX };
        let tapers = |at: &usize| {
            let now = samples[*at];
            now.current_a > self.least_a.max(0.5 * samples[at - 1].current_a)
                && now.voltage_v >= 0.995 * samples[start - 1].voltage_v
                || now.voltage_v >= held_v
                    && (now.current_a > 0.0 || held_v > samples[start - 1].voltage_v)
        };
        let mut at = start + (start..end).take_while(|at| follows_charge && tapers(at)).count();
        let mut parts = vec![(start..at, true)];

        let sure_v = if was_charged { f64::MAX } else { self.sure_v.max(HELD_SHARE * top_v(at)) };
        let flows = |sample: &Sample| {
            sample.current_a > if sample.voltage_v > sure_v { 0.0 } else { self.least_a }
        };
        for own in samples[at..end].chunk_by(|a, b| flows(a) == flows(b)) {
            let (first, last) = (own[0], own[own.len() - 1]);
            let is_held = last.voltage_v >= self.float_v.max(0.997 * first.voltage_v);
            parts.push((
                at..at + own.len(),
                flows(&first) && is_held && last.time_s - first.time_s >= LASTING_S,
            ));
            at += own.len();
        }
        let run = |(rows, is_charge): (Range<usize>, bool)| Run {
            is_marked: rest.is_marked && rows.start == start,
            direction: is_charge.then_some(Charge),
            rows,
        };
        parts.into_iter().map(run).collect()
    }
}
