//! A plan's steps in the order in which they run, whether or not its repeats are written out.

use super::outline::{Exit, Line, Pass, Passes, Repeat, What};
use super::plan::{Action, Condition, Ends, Plan, Power, Skip, Step};

/// `Plan::steps` lists every pass of a procedure up to this long, as programs have come to expect.
pub const MAX_WRITTEN_OUT: usize = 10_000;

impl Plan {
    /// The discharge that a repeat's end on capacity goes by.
    pub(crate) fn measure_of(&self, repeat: &Repeat) -> Option<&Power> {
        let text = repeat.measure.as_ref()?;
        self.steps.iter().find(|step| step.text == *text)?.action.power()
    }

    /// Those of the repeats that compare a capacity with the first one.
    pub(crate) fn compared_measures(&self) -> impl Iterator<Item = &Power> {
        let compares = |when: &Condition| matches!(when, Condition::CapacityShare(_));
        self.outline_lines().into_iter().filter_map(move |line| match line.what {
            What::Repeat(repeat) if repeat.until.iter().any(compares) => self.measure_of(repeat),
            _ => None,
        })
    }

    /// Whether two steps discharge alike, in whatever units they are written.
    pub(crate) fn discharge_alike(&self, a: &Power, b: &Power) -> bool {
        let figures =
            |power: &Power| [power.current_a, power.end_cell_v(&self.battery).unwrap_or(0.0)];
        let other_ends = |power: &Power| Ends { cell_v: None, total_v: None, ..power.ends.clone() };
        figures(a).iter().zip(figures(b)).all(|(a, b)| (a - b).abs() <= 1e-4 * a.abs())
            && a.load.is_some() == b.load.is_some()
            && other_ends(a) == other_ends(b)
    }

    /// How many steps run if no repeat ends early.
    pub fn step_count(&self) -> usize {
        if self.outline.is_flat() { self.steps.len() } else { self.outline.length() }
    }

    /// The step at this place in the order of running, from 0.
    pub fn step_at(&self, place: usize) -> Option<&Step> {
        self.steps.get(self.slot(place)?)
    }

    /// The likely duration, without time spent waiting for the operator.
    pub fn expected_s(&self) -> f64 {
        self.likely_sum_from(0, |step| step.expected_s)
    }

    /// The duration if every step runs to its time limit.
    pub fn longest_s(&self) -> f64 {
        self.sum_from(0, Passes::All, |step| match &step.action {
            Action::Power(power) => power.ends.duration_s.unwrap_or(power.guard_s),
            Action::Rest { duration_s } => *duration_s,
            _ => step.expected_s,
        })
    }

    pub(crate) fn is_written_out(&self) -> bool {
        self.steps.len() == self.step_count()
    }

    /// Where in `steps` the step at `place` is.
    pub(crate) fn slot(&self, place: usize) -> Option<usize> {
        match self.is_written_out() {
            true => (place < self.steps.len()).then_some(place),
            false => Some(self.outline.locate(place)?.0),
        }
    }

    /// The sum of `value` over the step at `place` and all that are expected to run after it.
    #[doc(hidden)]
    pub fn likely_sum_from(&self, place: usize, value: impl Fn(&Step) -> f64) -> f64 {
        self.sum_from(place, Passes::Likely, value)
    }

    fn sum_from(&self, place: usize, passes: Passes, value: impl Fn(&Step) -> f64) -> f64 {
        if self.is_written_out() {
            return self.steps.iter().skip(place).map(value).fold(0.0, |sum, one| sum + one);
        }
        let value = |written: usize| self.steps.get(written).map_or(0.0, &value);
        let before = |place| self.outline.sum_before(place, passes, &value);
        before(usize::MAX) - before(place)
    }

    /// The first place, from `from` on, at which the step that is at `place` runs.
    pub(crate) fn next_place_of(&self, place: usize, from: usize) -> Option<usize> {
        let Some((written, _)) = self.outline.locate(place) else {
            return (place >= from).then_some(place);
        };
        let runs_before = |place| {
            self.outline.sum_before(place, Passes::All, &|other| f64::from(other == written))
        };
        let (done, mut places) = (runs_before(from), from..self.step_count());
        while !places.is_empty() {
            let middle = places.start.midpoint(places.end);
            places = if runs_before(middle + 1) > done {
                places.start..middle
            } else {
                middle + 1..places.end
            };
        }
        (places.start < self.step_count()).then_some(places.start)
    }

    /// The repeats around `place`, the outermost first.
    #[doc(hidden)]
    pub fn passes_at(&self, place: usize) -> Vec<Pass<'_>> {
        self.outline.locate(place).map(|(_, passes)| passes).unwrap_or_default()
    }

    /// What may end a repeat before the step at `place`. The first that holds is taken.
    pub(crate) fn exits_at(&self, place: usize) -> Vec<Exit<'_>> {
        // The first release stored its repeats written out, with no outline.
        let skips = self.steps.get(place).filter(|_| self.outline.is_flat());
        let stored = skips.into_iter().flat_map(|step| &step.skips).map(|skip| {
            let places = skip.to.saturating_sub(skip.length)..skip.to;
            Exit { when: skip.when, since: places.start, places, repeat: None }
        });
        stored.chain(self.outline.exits(place)).collect()
    }

    /// The steps from `from` on, without the passes that are only more of the same.
    pub(crate) fn steps_to_come(&self, from: usize) -> impl Iterator<Item = &Step> {
        let next = move |place: &usize| {
            let mut next = place + 1;
            while let Some((_, (_, after))) = self.repetition_at(next, from) {
                next = after;
            }
            Some(next)
        };
        std::iter::successors(Some(from), next).map_while(|place| self.step_at(place))
    }

    /// The outermost pass that opens at `place` and has [more of the same](Pass::more_of_the_same).
    pub(crate) fn repetition_at(
        &self,
        place: usize,
        seen: usize,
    ) -> Option<(Pass<'_>, (usize, usize))> {
        let mut opening = self.passes_at(place).into_iter().filter(|pass| pass.opens_at(place));
        opening.find_map(|pass| Some((pass, pass.more_of_the_same(seen)?)))
    }

    /// Each charge, discharge and hold, in the order of the file, and at least once.
    #[doc(hidden)]
    pub fn powers(&self) -> impl Iterator<Item = &Power> {
        self.steps.iter().filter_map(|step| step.action.power())
    }

    /// For each of `steps`, whether the step before it depends on the pass. A log stores a step once,
    /// so whoever edits `steps` must treat all of its passes alike.
    #[doc(hidden)]
    pub fn list_openers(&self) -> Vec<bool> {
        let list = |place| self.passes_at(place).last().map(Pass::places);
        let opens = |place: usize| place == 0 || list(place) != list(place - 1);
        if self.is_written_out() {
            return (0..self.steps.len()).map(opens).collect();
        }
        let lines = self.outline.lines().into_iter().filter(|line| matches!(line.what, What::Step));
        lines.map(|line| opens(line.place)).collect()
    }

    /// Each step and each heading of a repeat, in the order of the file.
    #[doc(hidden)]
    pub fn outline_lines(&self) -> Vec<Line<'_>> {
        match self.outline.is_flat() {
            true => (0..self.steps.len())
                .map(|place| Line { place, depth: 0, what: What::Step })
                .collect(),
            false => self.outline.lines(),
        }
    }

    /// Each step once, in the order of the file.
    pub(crate) fn written_steps(&self) -> Vec<Step> {
        if self.outline.is_flat() || !self.is_written_out() {
            return self.steps.clone();
        }
        let lines = self.outline.lines().into_iter().filter(|line| matches!(line.what, What::Step));
        lines.map(|line| Step { skips: Vec::new(), ..self.steps[line.place].clone() }).collect()
    }

    /// Lists every pass in `steps`, which must have each step once, unless they are too many.
    pub(crate) fn write_out(&mut self) {
        if self.outline.is_flat() || self.step_count() > MAX_WRITTEN_OUT {
            return;
        }
        let skip = |exit: Exit<'_>| Skip {
            when: exit.when,
            to: exit.places.end,
            length: exit.places.len(),
        };
        let steps = (0..self.step_count()).filter_map(|place| {
            let skips = self.outline.exits(place).into_iter().map(skip).collect();
            Some(Step { skips, ..self.step_at(place)?.clone() })
        });
        let mut listed = Vec::with_capacity(self.step_count());
        listed.extend(steps);
        self.steps = listed;
    }
}
