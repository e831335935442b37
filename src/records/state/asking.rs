//! Which prompt is the most urgent, and whether a reading still belongs to the moment of its prompt.

use super::RunState;
use super::agenda::CADMIUM_WAIT_S;
use crate::events::{Ask, PromptRecord};
use crate::procedure::Action;

/// A density does not show this share of the capacity: in a later step, and in the step that asked.
const SAME_STATE_SHARE: (f64, f64) = (0.005, 0.03);
/// So many steps ahead are searched for the next current.
const MOST_STEPS_AHEAD: usize = 50;

impl RunState {
    /// First what holds the run up, and then by the time that is left. What is late already comes last.
    #[doc(hidden)]
    pub fn prompts_by_urgency(&self) -> Vec<&PromptRecord> {
        let mut open: Vec<&PromptRecord> = self.open_prompts().collect();
        let left_s = |one: &PromptRecord| {
            if one.prompt.blocks() { -1.0 } else { self.time_left_s(one).unwrap_or(f64::MAX) }
        };
        open.sort_by(|a, b| left_s(a).total_cmp(&left_s(b)));
        open
    }

    /// The readings that nobody entered while there was time, the latest first.
    #[doc(hidden)]
    pub fn missed_prompts(&self) -> impl Iterator<Item = &PromptRecord> {
        self.prompts
            .iter()
            .rev()
            .filter(|one| one.lapsed && one.answers.is_empty() && !one.prompt.ask.blocks())
    }

    /// About how long the state that it asks about will last. None if it is over, or nothing will end it.
    #[doc(hidden)]
    pub fn time_left_s(&self, asked: &PromptRecord) -> Option<f64> {
        let (record, step) =
            self.current().filter(|_| !asked.prompt.blocks() && !self.has_moved_on(asked))?;
        let is_own = record.index == asked.prompt.step;
        let cadmium_s = (step.action == Action::ReadCadmium)
            .then(|| (record.start_s + CADMIUM_WAIT_S - self.time_s).max(0.0));
        match asked.prompt.ask {
            Ask::Cadmium { under_load: false, .. } if is_own => cadmium_s,
            _ if step.action.power().is_some() => is_own.then(|| self.step_remaining_s()),
            _ => {
                // The relays take a moment too, so this never comes before the step under way.
                let mut left_s = cadmium_s.unwrap_or_else(|| self.step_remaining_s()) + 0.3;
                for index in self.next_step..self.next_step + MOST_STEPS_AHEAD {
                    let step = self.step_numbered(index)?;
                    if step.action.power().is_some() {
                        return Some(left_s);
                    }
                    left_s += step.expected_s;
                }
                None
            }
        }
    }

    /// How long the battery had been without a charge or a discharge at `time_s`. None before the first.
    #[doc(hidden)]
    pub fn rested_s(&self, time_s: f64) -> Option<f64> {
        let begun = &self.steps[..self.steps.partition_point(|record| record.start_s < time_s)];
        let driven = begun.iter().rfind(|record| self.step(record).action.direction().is_some())?;
        Some(driven.end.as_ref().map_or(0.0, |(end_s, _)| (time_s - end_s).max(0.0)))
    }

    /// Whether a reading that is taken now would be of another state than its prompt's.
    #[doc(hidden)]
    pub fn has_moved_on(&self, asked: &PromptRecord) -> bool {
        let prompt = &asked.prompt;
        let later = self.steps.iter().rev().take_while(|record| record.index > prompt.step);
        let has_flowed = later.clone().any(|record| self.step(record).action.power().is_some());
        // A charge may have put back what a discharge took.
        let later_ah: f64 = later.map(|record| self.step_charge_ah(record).abs()).sum();
        let moved_ah = later_ah.max((self.charge_ah - prompt.sample.charge_ah).abs());
        let share = moved_ah / self.plan().battery.capacity_ah.unwrap_or(f64::MAX);
        let is_over = self.current().is_none_or(|(record, _)| record.index != prompt.step);
        match prompt.ask {
            Ask::Confirm { .. } | Ask::SpectrumFile => false,
            Ask::Cadmium { under_load: true, .. } => is_over || share > SAME_STATE_SHARE.1,
            Ask::Cadmium { .. } => has_flowed,
            Ask::Density { .. } => {
                share > if has_flowed { SAME_STATE_SHARE.0 } else { SAME_STATE_SHARE.1 }
            }
        }
    }
}
