//! Reading and checking a change to a run that is under way.

mod bypass;
mod revise;

use crate::events::{Change, Outcome, RevisedPlan, Revision};
use crate::input::{Flaw, flaw};
use crate::procedure::outline::What;
use crate::procedure::quantity::{Quantity, Unit};
use crate::procedure::{Plan, Step};
use crate::state::RunState;
use crate::text::duration;

/// A bench may already have been told to end a step that has less than this left.
const TOO_LATE_S: f64 = 10.0;

impl RunState {
    /// Reads a change as an operator types it.
    #[doc(hidden)]
    pub fn read_change(&self, text: &str) -> Result<Change, Flaw> {
        let (verb, rest) = text.trim().split_once(' ').unwrap_or((text, ""));
        let sign = match (verb.to_lowercase().as_str(), text.split_once('=')) {
            (_, Some((name, value))) => {
                let name = name.trim().trim_start_matches("set ").trim();
                return Ok(Change::Set(vec![(name.into(), value.trim().into())]));
            }
            ("jump", _) => return Ok(Change::Jump { to: self.read_step(rest)? }),
            ("bypass", _) => {
                let number =
                    rest.trim().trim_start_matches("cell").trim_start_matches("block").trim();
                return Ok(Change::Bypass {
                    cell: number.parse().map_err(|_| "write the number of a cell or block")?,
                });
            }
            ("extend", _) => 1.0,
            ("shorten", _) => -1.0,
            ("time", _) => 0.0,
            _ => {
                return Err(
                    "write `extend 2 h`, `shorten 30 min`, `time 8 h`, `jump 12`, `bypass 7` or NAME=VALUE"
                        .into(),
                );
            }
        };
        let (record, step) = self.current().ok_or("no step is under way")?;
        let seconds = match (Quantity::parse_in(rest, Unit::Seconds)?, step.time_s()) {
            (..=0.0, _) => return Err("write a time above zero".into()),
            (typed_s, _) if sign == 0.0 => typed_s,
            (typed_s, Some(time_s)) => (time_s + sign * typed_s).max(1.0),
            (_, None) => {
                return Err("this step has no time of its own. Give it one with `time`".into());
            }
        };
        Ok(Change::Duration { step: record.index, seconds })
    }

    /// The index of `12`, or of `line 9`: when that line next runs, or else when it last ran.
    fn read_step(&self, text: &str) -> Result<usize, Flaw> {
        let number = |text: &str| text.trim().parse().ok().filter(|number: &usize| *number > 0);
        let (text, form) =
            (text.trim().trim_start_matches("to "), "write a step's number, or `line 9`");
        let Some(line) = text.strip_prefix("line") else {
            return number(text.trim_start_matches("step"))
                .map(|number| number - 1)
                .ok_or(form.into());
        };
        let (line, plan) = (number(line).ok_or(form)?, self.plan());
        let is_there = |place: usize| plan.step_at(place).is_some_and(|step| step.line == line);
        let mut steps =
            plan.outline_lines().into_iter().filter(|one| matches!(one.what, What::Step));
        let first =
            steps.find(|one| is_there(one.place)).ok_or(flaw!("no step is on line {line}"))?;
        let to_come = plan.next_place_of(first.place, self.place_of(self.next_step));
        let ran = || {
            self.steps.iter().rfind(|record| {
                self.step(record).text == plan.step_at(first.place).map_or("", |step| &step.text)
                    && self.step(record).line == line
            })
        };
        Ok(to_come
            .map(|place| self.index_of(place))
            .or(ran().map(|record| record.index))
            .unwrap_or(self.index_of(first.place)))
    }

    /// Checks a change as a new procedure is checked, and changes nothing.
    #[doc(hidden)]
    pub fn revise(&self, change: &Change, by: &str) -> Result<Revision, Flaw> {
        if matches!(self.outcome, Some((Outcome::Completed | Outcome::Aborted, _))) {
            return Err("the run has ended".into());
        }
        let mut revision = Revision {
            what: String::new(),
            by: by.into(),
            warnings: Vec::new(),
            plan: None,
            step: None,
            next_step: self.next_step,
            next_place: self.place_of(self.next_step),
        };
        revision.what = match change {
            Change::Duration { step, seconds } => self.retime(*step, *seconds, &mut revision),
            Change::Set(values) => self.replan(values, &mut revision),
            Change::Jump { to } => self.jump(*to, &mut revision),
            Change::Bypass { cell } => self.bypass(*cell, &mut revision),
        }?;
        revision.plan().map_or(Ok(()), Plan::refuse_harm)?;
        Ok(revision)
    }

    fn retime(&self, index: usize, seconds: f64, revision: &mut Revision) -> Result<String, Flaw> {
        let current = self.current().filter(|(record, _)| record.index == index);
        let (record, step) = current.ok_or("that step is no longer running")?;
        let (changed, warnings) = self.plan().retimed(step, seconds)?;
        let done_s = self.step_elapsed_s(record);
        if seconds <= done_s {
            return Err(flaw!(
                "the step has run for {} already. To end it now, skip it",
                duration(done_s)
            ));
        }
        if record.powered_since_s.is_some()
            && step.time_s().is_some_and(|s| s - done_s < TOO_LATE_S)
        {
            return Err("the step is about to end, so it is too late to change it".into());
        }
        (revision.step, revision.warnings) = (Some(changed), warnings);
        let before = step.time_s().map_or("no time limit".into(), duration);
        Ok(format!(
            "step {} lasts {} in place of {before}: {}",
            index + 1,
            duration(seconds),
            step.text
        ))
    }

    fn replan(&self, values: &[(String, String)], revision: &mut Revision) -> Result<String, Flaw> {
        let old = self.plan();
        let new = old.with_values(&self.header.procedure_text, values)?;
        let value = |plan: &Plan, name: &str| {
            let found = plan.parameters.iter().find(|parameter| parameter.name == name);
            found.map_or(String::new(), |parameter| parameter.value.clone())
        };
        let each = values.iter().filter(|(name, _)| value(old, name) != value(&new, name));
        let each: Vec<String> = each
            .map(|(name, _)| {
                format!("`{name}` is {} in place of {}", value(&new, name), value(old, name))
            })
            .collect();
        if each.is_empty() {
            return Err("the run has these values already".into());
        }
        // What follows the latest step may change, as when a repeat in its last pass gets more.
        let follows = self.steps.last().is_some_and(|last| last.index + 1 == self.next_step);
        let from = revision.next_place.checked_sub(usize::from(follows));
        revision.next_place = match from {
            Some(from) if !old.outline.is_flat() => {
                let gone = "the run is already past the end that this would give its repeat. Give a larger count, or jump out of the repeat";
                old.outline.translate(from, &new.outline).ok_or(gone)? + usize::from(follows)
            }
            _ if old.step_count() == new.step_count() || self.steps.is_empty() => {
                revision.next_place
            }
            _ => {
                return Err(
                    "the run's log is from an older release, so its number of steps cannot change"
                        .into(),
                );
            }
        };
        let known = old.cautions_on(self.wiring());
        revision.warnings =
            new.cautions_on(self.wiring()).into_iter().filter(|one| !known.contains(one)).collect();
        let differ = |(a, b)| !new.discharge_alike(a, b);
        if self.last_capacity().is_some()
            && old.compared_measures().zip(new.compared_measures()).any(differ)
        {
            revision.warnings.push(
                "this changes the discharge that measures the capacity. The repeat will compare with the first discharge \
                 of the new kind, so what the battery has lost until now no longer counts".into(),
            );
        }
        revision.step = self.changed_step(&new, revision.next_place).filter(|_| follows);
        revision.plan = Some(RevisedPlan(new.into()));
        let when = match revision.step {
            Some(_) => "from now on".into(),
            None => format!("from step {} on", self.next_step + 1),
        };
        Ok(format!("{}, {when}", each.join(", and ")))
    }

    /// The step under way in the `new` plan, if a change is meant for it: its end voltage is
    /// another, or no later step would show the change.
    fn changed_step(&self, new: &Plan, next_place: usize) -> Option<Step> {
        let (old, (record, running)) = (self.plan(), self.current()?);
        let (before, mut step) = (
            old.step_at(self.place_of(record.index))?,
            new.step_at(next_place.checked_sub(1)?)?.clone(),
        );
        let can_change = running
            .action
            .power()
            .map_or(running.time_s().is_some(), |power| power.pulse.is_none());
        if !can_change
            || step.action == before.action
            || step.action.kind() != running.action.kind()
        {
            return None;
        }
        let end_v = |step: &Step| step.action.power()?.end_cell_v(&new.battery);
        let later = |plan: &Plan, place: usize| {
            Vec::from_iter(plan.steps_to_come(place).map(|step| step.text.clone()))
        };
        let shows_later = later(old, self.place_of(self.next_step)) != later(new, next_place);
        // A time that the operator gave this very step stays.
        if let Some(seconds) = running
            .time_s()
            .filter(|_| running.time_s() != before.time_s() && step.time_s() == before.time_s())
        {
            step = new.retimed(&step, seconds).ok()?.0;
        }
        (end_v(&step) != end_v(before) || !shows_later).then_some(step)
    }

    fn jump(&self, to: usize, revision: &mut Revision) -> Result<String, Flaw> {
        let count = self.step_count();
        let step = self.step_numbered(to).ok_or(flaw!("the run has steps 1 to {count}"))?;
        if to >= self.next_step {
            (revision.next_step, revision.next_place) = (to, self.place_of(to));
            return Ok(format!("on to step {}: {}", to + 1, step.text));
        }
        // An earlier change may have moved the step, so it is sought by its line.
        let plan = self.plan();
        let first_guess = self.record(to).map_or(self.place_of(to), |record| record.place);
        let found = [first_guess, self.place_of(to)].into_iter().find_map(|place| {
            Some((place, plan.step_at(place).filter(|now| now.line == step.line)?))
        });
        let (place, step) = found.ok_or("an earlier change has removed or moved that step")?;
        revision.next_place = place;
        Ok(format!(
            "back to step {}, which runs as step {}: {}",
            to + 1,
            self.next_step + 1,
            step.text
        ))
    }
}
