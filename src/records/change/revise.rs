//! A plan, or one of its steps, with other values.

use crate::input::{Flaw, flaw};
use crate::procedure::quantity::{Quantity, Unit};
use crate::procedure::{Action, Battery, Plan, Settings, Source, Step, Watched, guard_s, seconds};

const CHANGED_TO: &str = " (changed to ";

impl Step {
    /// The time that its sentence states.
    pub(crate) fn time_s(&self) -> Option<f64> {
        match &self.action {
            Action::Rest { duration_s } => Some(*duration_s),
            action => action.power()?.ends.duration_s,
        }
    }
}

impl Plan {
    /// A plan of this one step, under the same limits.
    #[doc(hidden)]
    pub fn of_step(&self, step: &Step) -> Self {
        Self { steps: vec![step.clone()], outline: Default::default(), ..self.clone() }
    }

    /// `step` with another time, and the warnings that this brings.
    pub(crate) fn retimed(&self, step: &Step, time_s: f64) -> Result<(Step, Vec<String>), Flaw> {
        let (mut changed, time_s) =
            (step.clone(), seconds(Quantity { value: time_s, unit: Unit::Seconds })?);
        match &mut changed.action {
            Action::Rest { .. }
                if step.until.is_some_and(|until| until.watched == Watched::Clock) =>
            {
                return Err("this rest ends at a time of day. To end it sooner, skip it. To make it longer, pause the run".into());
            }
            Action::Rest { duration_s } => *duration_s = time_s,
            Action::Power(power) if power.pulse.is_none() && !power.is_profile() => {
                power.ends.duration_s = Some(time_s);
                power.guard_s = guard_s(power, &self.battery);
            }
            _ => {
                return Err(
                    "only a rest, a charge, a discharge or a hold has a time to change".into()
                );
            }
        }
        let written = step.text.split(CHANGED_TO).next().unwrap_or_default();
        changed.text = format!("{written}{CHANGED_TO}{})", crate::text::duration(time_s));
        let ends_on_time = step.time_s() == Some(step.expected_s);
        changed.expected_s = if ends_on_time { time_s } else { time_s.min(step.expected_s) };
        let known = self.of_step(step).cautions();
        let warnings =
            self.of_step(&changed).cautions().into_iter().filter(|one| !known.contains(one));
        let warnings = warnings.collect();
        Ok((changed, warnings))
    }

    /// The plan of `text`, which this one came from, with `values` for some of its parameters.
    pub(crate) fn with_values(
        &self,
        text: &str,
        values: &[(String, String)],
    ) -> Result<Self, Flaw> {
        let present = self.parameters.iter().map(|one| (one.name.clone(), one.value.clone()));
        let plan_with = |values: &[(String, String)]| {
            let set = present.clone().chain(values.iter().cloned()).collect();
            let settings = Settings { usual_battery: Vec::new(), part: Vec::new(), set };
            Source::of(self, text).plan(&settings).map_err(Flaw::new)
        };
        let (mut unchanged, mut new) = (plan_with(&[])?, plan_with(values)?);
        // A thermometer is read when the test is about to start.
        let thermometer_c =
            std::mem::replace(&mut new.battery.thermometer_c, unchanged.battery.thermometer_c);
        if new.battery != unchanged.battery {
            return Err(flaw!(
                "the {} cannot change during a run. Abort it, and start another",
                self.battery.noun()
            ));
        }
        for plan in [&mut new, &mut unchanged] {
            plan.fit_to(Battery { thermometer_c, ..self.battery.clone() });
        }
        new.name.clone_from(&self.name);
        new.keep_fitting_of(self, &unchanged)?;
        Ok(new)
    }

    /// Keeps what the start of the run did to `old`, which was `as_written` before: its forecast, and
    /// what the bench lacks.
    fn keep_fitting_of(&mut self, old: &Self, as_written: &Self) -> Result<(), Flaw> {
        let (fitted, written) = (old.written_steps(), as_written.written_steps());
        let by_line = |step: &Step| {
            let first = written.partition_point(|earlier| earlier.line < step.line);
            written
                .iter()
                .zip(&fitted)
                .skip(first)
                .take_while(move |(same, _)| same.line == step.line)
                .collect::<Vec<_>>()
        };
        for step in self.steps.iter_mut().filter(|_| fitted.len() == written.len()) {
            let kind = step.action.kind();
            for (_, fitted) in
                by_line(step).into_iter().filter(|(same, _)| same.action.kind() == kind)
            {
                if fitted.action.kind() != kind {
                    (step.action, step.text) = (fitted.action.clone(), fitted.text.clone());
                }
                // A step with no time is one that this plan is expected to pass over.
                if fitted.action == step.action
                    && (step.expected_s > 0.0 || kind != step.action.kind())
                {
                    step.expected_s = fitted.expected_s;
                }
            }
        }
        let (limits, before) = (&mut self.limits, &old.limits);
        let most_a = before.bench_max_a.unwrap_or(f64::MAX);
        let is_over =
            |step: &&Step| step.action.power().is_some_and(|power| power.current_a.abs() > most_a);
        if let Some(step) = self.steps.iter().find(is_over) {
            return Err(flaw!(
                "`{}` needs more than the {most_a} A that the config allows this bench",
                step.text
            ));
        }
        // The step under way keeps its current, so the limits on current only rise.
        limits.max_charge_a = limits.max_charge_a.min(most_a).max(before.max_charge_a);
        limits.max_discharge_a = limits.max_discharge_a.min(most_a).max(before.max_discharge_a);
        limits.bench_max_a = before.bench_max_a;
        if before.max_temperature_c != as_written.limits.max_temperature_c {
            limits.max_temperature_c = before.max_temperature_c;
        }
        Ok(())
    }
}
