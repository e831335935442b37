//! Where each discharge of a record begins and ends.

use super::{Ending, Rules, Step, Steps};
use crate::analysis::battery::discharge::ends_discharge;
use crate::analysis::{Direction, Sample};

/// A load that stops by itself does so a hair's breadth either side of its end voltage.
const NEAR_CUTOFF: f64 = 0.002;

struct Grouping<'a> {
    samples: &'a [Sample],
    rules: &'a Rules<'a>,
    steps: Steps,
    is_open: bool,
    /// The cutoff has been reached, with no charge since.
    is_spent: bool,
    /// The voltage that the battery rested at before the latest discharge.
    began_v: f64,
    /// The last sample under its load.
    loaded_row: usize,
    drawn_ah: f64,
    /// Since that sample.
    returned_ah: f64,
    charging_s: f64,
}

/// A discharge runs through rests and pulses of charge, to its cutoff or to a recharge.
pub fn group(
    samples: &[Sample],
    pieces: impl Iterator<Item = Step>,
    rules: &Rules<'_>,
    hole_s: f64,
) -> Steps {
    let mut grouping = Grouping {
        samples,
        rules,
        steps: Steps { hole_s, ..Steps::default() },
        is_open: false,
        is_spent: false,
        began_v: f64::MAX,
        loaded_row: 0,
        drawn_ah: 0.0,
        returned_ah: 0.0,
        charging_s: 0.0,
    };
    for step in pieces {
        match step.direction {
            Some(Direction::Discharge) => grouping.take_discharge(step),
            Some(Direction::Charge) => grouping.take_charge(step),
            None => grouping.steps.all.push(step),
        }
    }
    grouping.close();
    grouping.steps
}

impl Grouping<'_> {
    fn level_v(&self, sample: &Sample) -> f64 {
        self.rules.level_v.map_or(sample.voltage_v, |level_v| level_v(sample))
    }

    fn close(&mut self) {
        let Some(places) =
            self.steps.discharges.last().filter(|_| std::mem::take(&mut self.is_open))
        else {
            return;
        };
        let (place, is_spent) = (places.end - 1, self.is_spent);
        let level_v = self.level_v(&self.steps.all[place].last);
        if is_spent
            || self.rules.cutoff_v.is_none_or(|cutoff| level_v <= cutoff * (1.0 + NEAR_CUTOFF))
        {
            self.steps.all[place].ending = Ending::Empty;
        }
    }

    fn recharge(&mut self) {
        self.close();
        (self.drawn_ah, self.is_spent, self.began_v) = (0.0, false, f64::MAX);
    }

    fn take_charge(&mut self, step: Step) {
        (self.returned_ah, self.charging_s) =
            (self.returned_ah + step.ah, self.charging_s + step.powered_s);
        if ends_discharge(self.returned_ah, self.charging_s, self.drawn_ah) {
            self.recharge();
        }
        self.steps.all.push(step);
    }

    /// No rest brings a battery back to where it began.
    fn was_charged_before(&self, row: usize) -> bool {
        self.began_v < f64::MAX
            && self.samples[self.loaded_row..=row].windows(2).any(|two| {
                let (is_hole, volts) =
                    (two[1].time_s - two[0].time_s > self.steps.hole_s, two[1].voltage_v);
                match self.is_spent {
                    true => {
                        volts >= 0.98 * self.began_v && two[1].current_a >= two[0].current_a / 2.0
                            || is_hole
                                && self.rules.cutoff_v.is_some_and(|cutoff| volts > 1.17 * cutoff)
                    }
                    false => is_hole && volts >= 0.998 * self.began_v,
                }
            })
    }

    fn take_discharge(&mut self, mut step: Step) {
        let (samples, rows) = (self.samples, step.rows.clone());
        if self.was_charged_before(rows.start) {
            step.follows_unseen_charge = true;
            self.recharge();
        }
        (self.loaded_row, self.returned_ah, self.charging_s) = (rows.end - 1, 0.0, 0.0);
        self.drawn_ah -= step.ah;
        if self.is_spent {
            return self.steps.all.push(step);
        }
        let place = self.steps.all.len();
        if !std::mem::replace(&mut self.is_open, true) {
            let is_loaded = step.follows_unseen_charge && self.steps.all[place - 1].is_discharge()
                || rows.start == 0;
            self.began_v = if is_loaded {
                1.025 * samples[rows.start].voltage_v
            } else {
                samples[rows.start - 1].voltage_v
            };
            self.steps.discharges.push(place..place);
        }
        self.steps.discharges.last_mut().into_iter().for_each(|places| places.end = place + 1);
        let Some((cutoff_v, row)) = self.rules.cutoff_v.and_then(|cutoff_v| {
            // One low reading that the next, under a like load, is well above, is a glitch.
            let recovers = |row: usize| {
                samples.get(row + 1).is_some_and(|next| {
                    next.current_a < samples[row].current_a / 1.5
                        && self.level_v(next) > 1.02 * cutoff_v
                })
            };
            Some((
                cutoff_v,
                rows.clone()
                    .find(|row| self.level_v(&samples[*row]) <= cutoff_v && !recovers(*row))?,
            ))
        }) else {
            return self.steps.all.push(step);
        };
        let (before, after) = (samples[row.saturating_sub(1).max(rows.start)], samples[row]);
        let (above_v, below_v) =
            (self.level_v(&before) - cutoff_v, cutoff_v - self.level_v(&after));
        let is_between = above_v > 0.0 && below_v > 0.0;
        let split = row + usize::from(!is_between);
        let follows_unseen_charge = step.follows_unseen_charge;
        let mut first =
            Step { follows_unseen_charge, ..Step::new(samples, rows.start..split, step.direction) };
        if is_between {
            let between = |value: fn(&Sample) -> f64| {
                value(&before) + above_v / (above_v + below_v) * (value(&after) - value(&before))
            };
            let end = Sample {
                time_s: between(|sample| sample.time_s),
                voltage_v: if self.rules.level_v.is_some() {
                    between(|sample| sample.voltage_v)
                } else {
                    cutoff_v
                },
                current_a: between(|sample| sample.current_a),
            };
            first.add(&before, &end, 1.0);
            (first.end_s, first.last) = (end.time_s, end);
        }
        self.steps.all.push(first);
        self.steps.all.extend(
            (split < rows.end).then(|| Step::new(samples, split..rows.end, step.direction)),
        );
        self.is_spent = true;
        self.close();
    }
}
