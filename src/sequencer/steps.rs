//! From one step to the next, and the steps that drive no current.

use std::sync::Arc;

use super::stopping::Ending;
use super::{Phase, Sequencer, plausibility, reached};
use crate::bench::Command;
use crate::procedure::{Action, Condition, Skip};
use crate::runlog::{Answer, Ask, EndReason, EventKind, Outcome, Sample, StopCause};

/// The next step would spoil an open-circuit reading, so the operator gets this long to take it.
const CADMIUM_WAIT_S: f64 = 300.0;
/// A rest shorter than this asks for a reading just before its end, or it might get none.
const SHORT_REST_S: f64 = 10.0;
const READING_LEAD_S: f64 = 0.2;

impl Sequencer {
    /// Goes through the plan until a step has to wait or drives current.
    pub(super) fn advance(&mut self) {
        while matches!(self.phase, Phase::Idle) && !self.state.paused {
            let Some((record, _)) = self.state.current() else {
                self.begin_next();
                continue;
            };
            let (index, powered_s) = (record.index, record.powered_s);
            if self.read_at_s.take_if(|read_at_s| reached(self.now_s, *read_at_s)).is_some() {
                self.commands.push_back(Command::Read);
            }
            if self.waiting_until_s().is_some_and(|until_s| !reached(self.now_s, until_s)) {
                return;
            }
            let header = Arc::clone(&self.state.header);
            let ended = match &header.plan.steps[index].action {
                Action::Rest { .. } => Some(EndReason::Time),
                Action::Power(power) => self.begin_power(power),
                Action::Sweep(plan) => self.begin_sweep(plan),
                Action::Confirm { .. } | Action::ImportSpectrum | Action::Recharge
                    if self.is_asking(index) =>
                {
                    None
                }
                _ => Some(EndReason::Done),
            };
            let Some(reason) = ended else { return };
            self.end_step(Ending { reason, cell: None }, powered_s, self.fresh_sample());
        }
    }

    /// When the current step's wait on the clock ends.
    pub(super) fn waiting_until_s(&self) -> Option<f64> {
        let (record, step) = self.state.current()?;
        match step.action {
            Action::Rest { duration_s } => Some(record.start_s + duration_s),
            Action::ReadCadmium if self.is_asking(record.index) => {
                Some(record.start_s + CADMIUM_WAIT_S)
            }
            _ => None,
        }
    }

    fn is_asking(&self, step: usize) -> bool {
        self.state.open_prompts().any(|open| open.prompt.step == step)
    }

    /// The latest sample, unless the bench has stopped sensing since.
    pub(super) fn fresh_sample(&self) -> Option<Sample> {
        self.state.sample.filter(|_| self.is_sensing)
    }

    /// Checks the battery's voltage before an output starts, and stops the run if it is wrong.
    pub(super) fn may_drive(&mut self) -> bool {
        let check = |sample| plausibility::before_output(&self.state, &sample).err();
        let Some(why) = self.fresh_sample().and_then(check) else { return true };
        self.leave(StopCause::Unexpected, why);
        false
    }

    fn begin_next(&mut self) {
        let (header, index) = (Arc::clone(&self.state.header), self.state.next_step);
        let Some(step) = header.plan.steps.get(index) else {
            self.emit(EventKind::Finished { outcome: Outcome::Completed, detail: String::new() });
            self.phase = Phase::Over;
            return;
        };
        if let Some((to, why)) = step.skips.iter().find_map(|skip| Some((skip.to, self.met(skip)?)))
        {
            return self.emit(EventKind::StepsSkipped { to, why });
        }
        let temperature_c = self.fresh_sample().and_then(|sample| sample.temperature_c);
        self.emit(EventKind::StepStarted {
            step: index,
            charge_ah: self.charge_ah(),
            temperature_c,
        });
        match (&step.action, self.fresh_sample()) {
            (Action::Rest { duration_s: duration_s @ ..SHORT_REST_S }, _) => {
                self.read_at_s = Some(self.now_s + duration_s - READING_LEAD_S);
            }
            (Action::ReadCadmium, Some(sample)) => self.read_cadmium(&sample, false),
            (Action::ReadDensity, Some(sample)) => self.ask_density(&sample),
            (Action::ReadCadmium | Action::ReadDensity, None) => {
                self.warn("this reading is left out, since the bench is not sensing");
            }
            (Action::ImportSpectrum, _) => {
                self.ask(Ask::SpectrumFile, &self.state.sample.unwrap_or_default())
            }
            (Action::Recharge, _) => {
                let noun = header.plan.battery.noun();
                let question =
                    format!("the {noun} is fully charged, and its charger is disconnected");
                self.ask(Ask::Confirm { question }, &self.state.sample.unwrap_or_default());
            }
            (Action::Confirm { question }, _) => {
                let ask = Ask::Confirm { question: question.clone() };
                self.ask(ask, &self.state.sample.unwrap_or_default());
            }
            _ => {}
        }
        self.confirm_opening();
    }

    /// Answers a confirmation that `--yes` covers.
    pub(super) fn confirm_opening(&mut self) {
        let Some((record, step)) = self.state.current().filter(|_| self.options.confirm_opening)
        else {
            return;
        };
        let opening = !self.state.plan().steps[..record.index]
            .iter()
            .any(|step| step.action.drives_current());
        let open = self.state.open_prompts().find(|open| open.prompt.step == record.index);
        if let Some(prompt) = open.map(|open| open.prompt.id)
            && opening
            && matches!(step.action, Action::Confirm { .. } | Action::Recharge)
        {
            self.emit(EventKind::Answered {
                prompt,
                answer: Answer::Confirmed,
                by: "--yes".into(),
            });
        }
    }

    /// Why a repeat is over, if it is.
    fn met(&self, skip: &Skip) -> Option<String> {
        match skip.when {
            Condition::Empty => self
                .state
                .was_emptied_for(skip)
                .then(|| "the battery has reached its end voltage".into()),
            Condition::ValidCycles(wanted) => {
                let valid = self.state.reserve_tries().iter().filter(|one| one.is_valid()).count();
                (valid >= wanted as usize).then(|| format!("{valid} of {wanted} cycles are valid"))
            }
        }
    }
}
