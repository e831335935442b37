//! Cuts another instrument's record into the steps that a run of ours would have had.
//!
//! Current is negative in discharge, and changes in a straight line between two samples of one step.

mod grouping;
mod ways;

use std::ops::Range;

use super::cycles::Turns;
use super::discharge::{Discharge, coup_de_fouet, hole_s};
use crate::analysis::{Direction, Sample};
use ways::{LASTING_S, Levels, Run};

/// A step that moves less than this share of the largest one, and does not last, starts no cycle.
const BLIP_SHARE: f64 = 0.002;
/// A smaller share of the largest discharge is only a pulse.
const LEAST_SHARE: f64 = 0.01;
/// With more steps than this, each discharge becomes one step, whatever its load does.
const MOST_FINE_STEPS: usize = 10_000;

/// What a file calls one of its steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Rest,
    Charge,
    Discharge,
}

#[derive(Clone, Copy, Default)]
pub struct Rules<'a> {
    /// The sample at which each of the file's own steps begins, and its mode if that is given.
    pub marks: &'a [(usize, Option<Mode>)],
    /// A current of up to this size is a rest.
    pub idle_a: Option<f64>,
    pub cutoff_v: Option<f64>,
    /// What is held against the cutoff, in place of a sample's own voltage.
    pub level_v: Option<&'a dyn Fn(&Sample) -> f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// The next step follows.
    #[default]
    Plain,
    /// Its discharge has reached the cutoff, or with none its load has stopped for good.
    Empty,
    /// The record ends before the step does.
    Unfinished,
}

#[derive(Clone, Debug, Default)]
pub struct Step {
    pub rows: Range<usize>,
    pub direction: Option<Direction>,
    pub start_s: f64,
    pub end_s: f64,
    /// Its last sample, or the point between two at which it met the cutoff.
    pub last: Sample,
    /// Positive when charging, as is `wh`. A rest has none.
    pub ah: f64,
    pub wh: f64,
    pub powered_s: f64,
    /// The longest time under current without a sample.
    pub longest_gap_s: f64,
    pub ending: Ending,

    /// The battery was charged just before it, where the record has no rows.
    pub follows_unseen_charge: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Steps {
    pub all: Vec<Step>,
    /// The steps of each discharge, from its first load to its last, with the rests and pulses between.
    pub discharges: Vec<Range<usize>>,
    /// A longer time between two samples is a hole.
    pub hole_s: f64,
}

impl Step {
    fn new(samples: &[Sample], rows: Range<usize>, direction: Option<Direction>) -> Self {
        let (own, last) = (&samples[rows.clone()], samples[rows.end - 1]);
        let mut step = Self {
            rows,
            direction,
            start_s: own[0].time_s,
            end_s: last.time_s,
            last,
            ..Self::default()
        };
        own.windows(2)
            .filter(|_| direction.is_some())
            .for_each(|two| step.add(&two[0], &two[1], 1.0));
        step
    }

    /// Counts this `share` of the interval between two samples.
    #[inline]
    fn add(&mut self, from: &Sample, to: &Sample, share: f64) {
        let whole_s = to.time_s - from.time_s;
        let hours = share * whole_s / 7200.0;
        self.ah += hours * (from.current_a + to.current_a);
        self.wh += hours * (from.current_a * from.voltage_v + to.current_a * to.voltage_v);
        self.powered_s += share * whole_s;
        if whole_s > self.longest_gap_s {
            self.longest_gap_s = whole_s;
        }
    }

    fn is_discharge(&self) -> bool {
        self.direction == Some(Direction::Discharge)
    }
}

/// `samples` has two or more.
pub fn cut(samples: &[Sample], rules: &Rules<'_>) -> Steps {
    let (levels, hole_s) = (Levels::of(samples, rules.idle_a), hole_s(samples));
    let runs = ways::runs(samples, rules, &levels);
    let pieces = runs.iter().flat_map(|run| stages(samples, run, hole_s, rules.marks.is_empty()));
    let mut steps = grouping::group(samples, pieces, rules, hole_s);
    steps.join_edges(samples);
    if steps.all.len() > MOST_FINE_STEPS {
        steps.coarsen();
    }
    let most_ah = steps.discharges.iter().map(|places| steps.drawn_ah(places)).fold(0.0, f64::max);
    for places in std::mem::take(&mut steps.discharges) {
        match steps.drawn_ah(&places) > LEAST_SHARE * most_ah {
            true => steps.discharges.push(places),
            false => steps.all[places.end - 1].ending = Ending::Plain,
        }
    }
    steps.mark_unfinished(samples, rules.cutoff_v.is_some());

    steps
}

/// A run, cut at each hole, and where its current or a charger's voltage goes to another level.
fn stages(samples: &[Sample], run: &Run, hole_s: f64, seeks_levels: bool) -> Vec<Step> {
    let (Range { start, end }, mut all) = (run.rows.clone(), Vec::new());
    let differ = |a: usize, b: usize, share: f64| {
        let (a, b) = (samples[a].current_a.abs(), samples[b].current_a.abs());
        (a - b).abs() > share * a.max(b)
    };
    let mut from = start;
    for at in (start + 1..end).filter(|_| run.direction.is_some()) {
        let (before, now) = (&samples[at - 1], &samples[at]);
        let is_new_level = seeks_levels
            && match run.direction {
                Some(Direction::Charge) => {
                    now.voltage_v < 0.985 * before.voltage_v && now.current_a < before.current_a
                }
                _ => false,
            }
            || seeks_levels
                && differ(at - 1, at, 0.15)
                && at >= from + 3
                && at + 3 <= end
                && !differ(at - 3, at - 1, 0.03)
                && !differ(at, at + 2, 0.03);
        if is_new_level || now.time_s - before.time_s > hole_s {
            all.push(Step::new(samples, std::mem::replace(&mut from, at)..at, run.direction));
        }
    }
    all.push(Step::new(samples, from..end, run.direction));
    all
}

impl Steps {
    fn drawn_ah(&self, places: &Range<usize>) -> f64 {
        -self.all[places.clone()].iter().map(|step| step.ah).sum::<f64>()
    }

    /// Shares out the time between two steps. Where the current turns at a time that the record does
    /// not show, a break within a discharge or a charge gets half of it, and their ends get none.
    fn join_edges(&mut self, samples: &[Sample]) {
        let mut discharges = self.discharges.iter().peekable();
        for place in 1..self.all.len() {
            while discharges.next_if(|places| places.end <= place).is_some() {}
            let charges = |place: Option<usize>| {
                place.and_then(|place| self.all.get(place)?.direction) == Some(Direction::Charge)
            };
            let is_break = match (self.all[place - 1].direction, self.all[place].direction) {
                _ if discharges.peek().is_some_and(|places| places.start < place) => true,
                (Some(Direction::Charge), None) => charges(Some(place + 1)),
                (None, Some(Direction::Charge)) => charges(place.checked_sub(2)),
                _ => false,
            };
            let [before, after] = &mut self.all[place - 1..=place] else { continue };
            let (from, to) = (before.last, samples[after.rows.start]);
            if before.direction.is_some()
                && before.direction == after.direction
                && !after.follows_unseen_charge
            {
                after.add(&from, &to, 1.0);
                after.start_s = from.time_s;
                continue;
            }
            if is_break {
                let middle_s = from.time_s.midpoint(to.time_s);
                if before.direction.is_some() {
                    before.add(&from, &Sample { time_s: to.time_s, ..from }, 0.5);
                    before.end_s = middle_s;
                }
                if after.direction.is_some() {
                    after.add(&Sample { time_s: from.time_s, ..to }, &to, 0.5);
                    after.start_s = middle_s;
                }
            }
            match (before.direction, after.direction) {
                (_, None) => after.start_s = before.end_s,
                (None, _) => before.end_s = after.start_s,
                _ => {}
            }
        }
    }

    fn coarsen(&mut self) {
        let mut fine = std::mem::take(&mut self.all).into_iter();
        let mut taken = 0;
        for places in &mut self.discharges {
            self.all.extend(fine.by_ref().take(places.start - taken));
            let whole = fine.by_ref().take(places.len()).reduce(|sum, next| Step {
                rows: sum.rows.start..next.rows.end,
                start_s: sum.start_s,
                ah: sum.ah + next.ah,
                wh: sum.wh + next.wh,
                powered_s: sum.powered_s + if next.is_discharge() { next.powered_s } else { 0.0 },
                longest_gap_s: sum.longest_gap_s.max(next.longest_gap_s),
                follows_unseen_charge: sum.follows_unseen_charge,
                ..next
            });
            taken = places.end;
            *places = self.all.len()..self.all.len() + 1;
            self.all.extend(whole);
        }
        self.all.extend(fine);
    }

    /// A record that ends under current has finished its last step only if that got as far as is usual.
    fn mark_unfinished(&mut self, samples: &[Sample], has_cutoff: bool) {
        let Some((last, earlier)) = self.all.split_last() else { return };
        let own = self.discharges.last().filter(|places| places.end == self.all.len());
        let is_finished = match (last.direction, own) {
            (Some(Direction::Charge), _) => {
                let since = self.discharges.last().map_or(0, |places| places.end);
                let returned_ah: f64 = self.all[since..].iter().map(|step| step.ah.max(0.0)).sum();
                self.discharges
                    .last()
                    .is_some_and(|places| returned_ah >= 0.98 * self.drawn_ah(places))
            }
            (_, Some(_)) if has_cutoff => last.ending == Ending::Empty,
            (_, Some(places)) => {
                let rows = self.all[places.start].rows.start..last.rows.end;
                let ends_v = earlier
                    .iter()
                    .filter(|step| step.ending == Ending::Empty)
                    .map(|step| step.last.voltage_v);
                // A battery's voltage falls by a tenth or more on its way to empty.
                let usual_v = 0.95 * samples[rows.start + rows.len() / 10].voltage_v;
                let start_v = samples[rows.start].voltage_v;
                last.last.voltage_v
                    <= ends_v
                        .reduce(f64::min)
                        .map_or(usual_v, |end_v| end_v + 0.1 * (start_v - end_v).max(0.0))
            }
            _ => true,
        };
        if let Some(last) = self.all.last_mut().filter(|_| !is_finished) {
            last.ending = Ending::Unfinished;
        }
    }

    /// Each step's cycle. A pulse starts none.
    pub fn cycles(&self, turns: &mut Turns) -> Vec<Option<u32>> {
        let largest_ah = self.all.iter().map(|step| step.ah.abs()).fold(0.0, f64::max);
        let mut discharges = self.discharges.iter().peekable();
        let cycle = |(place, step): (usize, &Step)| {
            while discharges.next_if(|places| places.end <= place).is_some() {}
            let is_blip = step.ah.abs() < BLIP_SHARE * largest_ah && step.powered_s < LASTING_S;
            turns.next(match discharges.peek() {
                Some(places) if places.contains(&place) => Some(Direction::Discharge),
                _ => step.direction.filter(|_| !is_blip),
            })
        };
        self.all.iter().enumerate().map(cycle).collect()
    }

    /// The figures of the discharge with these steps.
    pub fn discharge(
        &self,
        places: &Range<usize>,
        samples: &[Sample],
        has_cutoff: bool,
    ) -> Discharge {
        let own = &self.all[places.clone()];
        let (first, last, ah) = (&own[0], &own[own.len() - 1], self.drawn_ah(places));
        let loaded_s: f64 =
            own.iter().filter(|step| step.is_discharge()).map(|step| step.powered_s).sum();
        let rests = own.iter().filter(|step| step.direction.is_none());
        let idle =
            rests.map(|rest| Step::new(samples, rest.rows.clone(), Some(Direction::Discharge)));
        Discharge {
            ah,
            wh: -own.iter().map(|step| step.wh).sum::<f64>(),
            mean_current_a: 3600.0 * ah / loaded_s,
            start_s: first.start_s,
            end_s: last.end_s,
            loaded_s,
            end_v: last.last.voltage_v,
            reached_cutoff: has_cutoff && last.ending == Ending::Empty,
            longest_gap_s: own.iter().map(|step| step.longest_gap_s).fold(0.0, f64::max),
            idle_ah: 0.0 - idle.map(|rest| rest.ah).sum::<f64>(),
            coup_de_fouet: coup_de_fouet(&samples[first.rows.start..last.rows.end]),
        }
    }
}
