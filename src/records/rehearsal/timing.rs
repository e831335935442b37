//! The times of a rehearsal, as a plan keeps them.
//!
//! A plan that lists every pass gets each one's own time. A longer plan has each step once, so it
//! gets the mean time of each step and the mean number of passes of each repeat.

use std::collections::HashMap;

use crate::procedure::Plan;
use crate::procedure::outline::{Item, Outline, Repeat};

pub struct Timing {
    /// For each of the plan's `steps`, how often it was played and its mean time.
    steps: Vec<(f64, f64)>,
    /// By the repeat's address, so the plan's outline must stay where it is.
    repeats: HashMap<*const Repeat, Count>,
}

#[derive(Clone, Copy, Default)]
struct Count {
    passes: f64,
    checkups: f64,
    /// Further passes, which were not played one by one.
    assumed: f64,
}

impl Timing {
    pub fn new(plan: &Plan) -> Self {
        Self { steps: vec![(0.0, 0.0); plan.steps.len()], repeats: HashMap::new() }
    }

    pub fn add(&mut self, plan: &Plan, place: usize, seconds: f64) {
        if let Some((count, mean_s)) = plan.slot(place).and_then(|slot| self.steps.get_mut(slot)) {
            *count += 1.0;
            *mean_s += (seconds - *mean_s) / *count;
        }
        for pass in plan.passes_at(place).iter().filter(|pass| pass.places().start == place) {
            let count = self.repeats.entry(pass.repeat).or_default();
            *(if pass.is_checkup { &mut count.checkups } else { &mut count.passes }) += 1.0;
        }
    }

    pub fn assume(&mut self, repeat: &Repeat, passes: f64) {
        self.repeats.entry(repeat).or_default().assumed += passes;
    }

    pub fn fill_in(&self, plan: &mut Plan) {
        for (step, (_, mean_s)) in plan.steps.iter_mut().zip(&self.steps) {
            step.expected_s = *mean_s;
        }
        if !plan.is_written_out() {
            self.fill_in_passes(&mut plan.outline, 1.0);
        }
    }

    /// `list` was begun this many `times`.
    fn fill_in_passes(&self, list: &mut Outline, times: f64) {
        for item in &mut list.0 {
            let Item::Repeat(repeat) = item else { continue };
            let count = self.repeats.get(&(&raw const **repeat)).copied().unwrap_or_default();
            let likely = (count.passes + count.assumed) / times;
            repeat.likely_passes = Some(likely).filter(|likely| *likely < repeat.passes as f64);
            self.fill_in_passes(&mut repeat.body, count.passes);
            self.fill_in_passes(&mut repeat.checkup, count.checkups);
        }
    }
}
