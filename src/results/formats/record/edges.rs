//! Where the current steps between two rows. A line from one row to the next would ramp the load
//! across the whole interval, and cyclers log their rests sparsely.

use super::Record;
use crate::analysis::Sample;
use crate::analysis::battery::discharge::hole_s;
use crate::analysis::battery::steps::Mode;
use crate::text::duration;

/// A current below this share of its neighbour's is a rest.
const REST_SHARE: f64 = 0.05;
/// An interval this many times longer or shorter than the load's pace belongs to another pace.
const OTHER_PACE: f64 = 3.0;

impl Record {
    /// Adds samples at each step whose time the record shows, holding the readings on either side.
    pub(in crate::formats) fn square_edges(&mut self) {
        let (samples, hole_s) = (&self.samples, hole_s(&self.samples));
        let mut added: Vec<(usize, Sample)> = Vec::new();
        // Whether the load that is now on had a row written the moment it came on.
        let (mut is_prompt, mut doubts) = (false, Vec::new());
        for after in 1..samples.len() {
            let (a, b) = (samples[after - 1], samples[after]);
            let larger_a = a.current_a.abs().max(b.current_a.abs());
            if (a.current_a - b.current_a).abs() <= 0.1 * larger_a {
                continue;
            }
            let comes_on = a.current_a.abs() < REST_SHARE * larger_a;
            let goes_off = b.current_a.abs() < REST_SHARE * larger_a;
            let length_s = b.time_s - a.time_s;
            let mut is_counted = false;
            let by_load = || {
                let pace_s = self.pace_s(after, comes_on);
                if comes_on {
                    is_prompt = OTHER_PACE * OTHER_PACE * length_s < pace_s;
                }
                // A logger that keeps the load's pace would have written another row under load.
                let is_sparse = pace_s > 0.0 && length_s > OTHER_PACE * pace_s;
                let unloaded = (is_sparse || goes_off && is_prompt).then_some(0.0);
                let counted_s = self.loaded_by_counter_s(after, larger_a);
                is_counted = counted_s.is_some();
                let loaded_s = counted_s.or(unloaded)?;
                Some(if comes_on { b.time_s - loaded_s } else { a.time_s + loaded_s })
            };
            let by_load = (comes_on || goes_off).then(by_load).flatten();
            let by_clock =
                self.step_start_s(after).filter(|at_s| comes_on || at_s - a.time_s < hole_s);
            // A cycler logs its rests sparsely, but then all through them.
            let rest_pace_s = || self.pace_s(after, goes_off);
            if length_s > hole_s
                && by_clock.is_none()
                && !is_counted
                && (comes_on || goes_off)
                && OTHER_PACE * rest_pace_s() < length_s
                && self.rests_at(if goes_off { after + 3 } else { after.wrapping_sub(4) }, larger_a)
            {
                doubts.push(format!("line {}: the current turns in a gap of {} without a row, and is taken as off for all of it", self.lines[after], duration(length_s)));
            }
            if let Some(time_s) = by_clock.or(by_load) {
                let time_s = time_s.clamp(a.time_s, b.time_s);
                let sides = [a, b].into_iter().filter(|side| side.time_s != time_s);
                added.extend(sides.map(|side| (after, Sample { time_s, ..side })));
            }
        }
        self.add_samples(&added);
        self.warnings.extend(doubts.into_iter().take(5));
    }

    fn rests_at(&self, place: usize, load_a: f64) -> bool {
        self.samples.get(place).is_some_and(|sample| sample.current_a.abs() < REST_SHARE * load_a)
    }

    /// Cuts the current at the start of each hole in the record, and brings it back at the end.
    pub(in crate::formats) fn rest_in_holes(&mut self) {
        let hole_s = hole_s(&self.samples);
        let mut added = Vec::new();
        for (pair, after) in self.samples.windows(2).zip(1..) {
            if pair[1].time_s - pair[0].time_s > hole_s {
                added.extend(pair.iter().map(|side| (after, Sample { current_a: 0.0, ..*side })));
            }
        }
        self.add_samples(&added);
    }

    /// The sample at which each of the file's own steps begins, and its mode.
    pub(in crate::formats) fn marked_samples(&self) -> Vec<(usize, Option<Mode>)> {
        let (mut marked, mut own) = (Vec::new(), 0..0);
        for (place, line) in
            self.lines.iter().enumerate().filter(|(_, line)| **line > 0 && !self.marks.is_empty())
        {
            if !own.contains(line) {
                let next = self.marks.partition_point(|(first, _)| first <= line);
                let (first, mode) = next.checked_sub(1).map_or((0, None), |mark| self.marks[mark]);
                own = first..self.marks.get(next).map_or(usize::MAX, |(first, _)| *first);
                let is_its_edge = |at: &usize| {
                    self.lines[*at] == 0
                        && self.samples[*at].current_a == self.samples[place].current_a
                };
                marked
                    .push(((0..place).rev().take_while(is_its_edge).last().unwrap_or(place), mode));
            }
        }
        marked
    }

    /// Leaves out the samples whose voltage was not read.
    pub(in crate::formats) fn drop_blind_samples(&mut self) {
        let blind_s = std::mem::take(&mut self.blind_s);
        if blind_s.is_empty() {
            return;
        }
        let is_seen = |sample: &Sample| {
            !blind_s.iter().any(|(from_s, to_s)| (*from_s..=*to_s).contains(&sample.time_s))
        };
        let kept = Vec::from_iter(self.samples.iter().map(is_seen));
        keep(&mut self.samples, &kept);
        keep(&mut self.lines, &kept);
        keep(&mut self.step_times_s, &kept);
        self.amp_hours
            .iter_mut()
            .chain(&mut self.watt_hours)
            .for_each(|counter| keep(&mut counter.values, &kept));
    }

    /// Each goes before the sample whose place it gives.
    fn add_samples(&mut self, added: &[(usize, Sample)]) {
        self.step_times_s = Vec::new();

        insert(&mut self.samples, added, |nth| added[nth].1);
        insert(&mut self.lines, added, |_| 0);
        for counter in self.amp_hours.iter_mut().chain(&mut self.watt_hours) {
            insert(&mut counter.values, added, |_| f64::NAN);
        }
    }

    /// When the step began, if sample `after` is its first.
    fn step_start_s(&self, after: usize) -> Option<f64> {
        let (own_s, earlier_s) = (*self.step_times_s.get(after)?, self.step_times_s[after - 1]);
        let length_s = self.samples[after].time_s - self.samples[after - 1].time_s;
        // Had the step gone on, its clock would show the sum. Both clocks may be rounded.
        let is_new = earlier_s + length_s - own_s > 0.5 * earlier_s.max(0.02) + 0.01 * length_s;
        (is_new && own_s <= 1.05 * length_s + 1.0).then(|| self.samples[after].time_s - own_s)
    }

    /// The longest of the three intervals next to an edge, on the side of the load.
    fn pace_s(&self, after: usize, comes_on: bool) -> f64 {
        let near = match comes_on {
            true => &self.samples[after..self.samples.len().min(after + 4)],
            false => &self.samples[after.saturating_sub(4)..after],
        };
        near.windows(2).map(|pair| pair[1].time_s - pair[0].time_s).fold(0.0, f64::max)
    }

    /// How long the load was on in the interval before sample `after`, by the file's count of charge.
    fn loaded_by_counter_s(&self, after: usize, load_a: f64) -> Option<f64> {
        let counter = self.amp_hours.as_ref().filter(|counter| counter.agrees)?;
        let most_ah =
            load_a * (self.samples[after].time_s - self.samples[after - 1].time_s) / 3600.0;
        let (from, to) = (counter.values[after - 1], counter.values[after]);
        if most_ah < 5.0 * counter.resolution {
            return None;
        }
        // It may start again with each step. Its last count under load is then the step's whole.
        let moved_ah = (to - from).abs().min(to.abs());
        (moved_ah <= 1.1 * most_ah).then_some(3600.0 * moved_ah / load_a)
    }
}

fn keep<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}

/// Puts a new item before each of `places`, which are in order, without a copy of the whole.
fn insert<T: Copy + Default>(
    items: &mut Vec<T>,
    places: &[(usize, Sample)],
    new: impl Fn(usize) -> T,
) {
    let mut end = items.len();
    items.reserve_exact(places.len());
    items.resize(end + places.len(), T::default());
    for (nth, &(place, _)) in places.iter().enumerate().rev() {
        items.copy_within(place..end, place + nth + 1);
        items[place + nth] = new(nth);
        end = place;
    }
}
