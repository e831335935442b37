//! From one step to the next, and the steps that drive no current.

use super::recording::Recorder;
use super::stopping::Ending;
use super::{Phase, Sequencer, plausibility, reached};
use crate::bench::Command;
use crate::events::{Answer, Ask, EndReason, EventKind, Sample, StopCause, Tally};
use crate::procedure::{Action, Work};
use crate::state::CADMIUM_WAIT_S;
use crate::text::duration;

/// A rest shorter than this asks for a reading just before its end, or it might get none.
const SHORT_REST_S: f64 = 10.0;
const READING_LEAD_S: f64 = 0.2;

impl Sequencer {
    /// Goes through the plan until a step has to wait or drives current.
    pub(super) fn advance(&mut self) {
        self.move_setpoint();
        self.announce_visit();
        while matches!(self.phase, Phase::Idle) && !self.state.paused {
            let may_drive =
                self.state.current().is_none_or(|(_, step)| step.action.drives_current());
            if may_drive && self.renew_limits() {
                return;
            }
            let Some((record, _)) = self.state.current() else {
                if self.waiting_until_s().is_some() {
                    return;
                }
                self.begin_next();
                continue;
            };
            let (index, powered_s, rested) = (record.index, record.powered_s, self.rest_is_over());
            let is_lengthened = record.lengthened_to_s.is_some();
            if self.read_at_s.take_if(|read_at_s| reached(self.now_s, *read_at_s)).is_some() {
                self.commands.push_back(Command::Read);
            }
            if (rested.is_none() || is_lengthened)
                && self.waiting_until_s().is_some_and(|until_s| !reached(self.now_s, until_s))
            {
                return;
            }
            let Some(action) = self.state.current().map(|(_, step)| step.action.clone()) else {
                return;
            };
            let ended = match action.work(&self.state.plan().battery) {
                Work::Rest { .. } => {
                    (!self.lengthen_rest()).then_some(rested.unwrap_or(EndReason::Time))
                }
                Work::Power(power) => self.begin_power(power),
                Work::Sweep(plan) => self.begin_sweep(plan),
                Work::Confirm { .. } | Work::ImportSpectrum => {
                    (!self.is_asking(index)).then_some(EndReason::Done)
                }
                Work::ReadCadmium | Work::ReadDensity | Work::Nothing => {
                    (!self.state.open_prompts().any(|open| open.prompt.blocks()))
                        .then_some(EndReason::Done)
                }
            };
            let Some(reason) = ended else { return };
            self.end_step(Ending { reason, cell: None }, powered_s, self.fresh_sample());
        }
    }

    /// When the wait on the clock ends: of the current step, or for a later start.
    pub(super) fn waiting_until_s(&self) -> Option<f64> {
        let Some((record, step)) = self.state.current() else {
            let asks = self
                .state
                .step_numbered(self.state.next_step)
                .is_none_or(|next| self.state.is_confirmation(next));
            return self
                .state
                .start_gate_s()
                .filter(|start_s| !asks && !reached(self.now_s, *start_s));
        };
        match step.action {
            Action::ReadCadmium if !step.waits && self.is_asking(record.index) => {
                Some(record.start_s + CADMIUM_WAIT_S)
            }
            _ => self.state.rest_due_s(),
        }
    }

    /// Lets a rest that has had its time go on, if nobody would be there for what follows it.
    fn lengthen_rest(&mut self) -> bool {
        let until_s = self
            .state
            .rest_must_last_to_s(self.now_s)
            .filter(|until_s| !reached(self.now_s, *until_s));
        let Some(until_s) = until_s.map(|until_s| (until_s * 1e3).ceil() / 1e3) else {
            return false;
        };
        self.emit(EventKind::RestLengthened { until_s });
        if self.state.is_left_empty() {
            self.warn(format!("the battery is empty, and sulphates while it waits {} for its reading. To read it sooner, run `plante skip`", duration(until_s - self.now_s)));
        }
        true
    }

    /// Why a rest that waits for a temperature or a voltage is over, if it is.
    fn rest_is_over(&self) -> Option<EndReason> {
        let (record, _) = self.state.current().filter(|(_, step)| step.until.is_some())?;
        self.state.rest_end(&self.fresh_sample().filter(|sample| sample.time_s > record.start_s)?)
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
        if let Some(turn) = self.state.turn_ahead() {
            if matches!(turn, EventKind::Finished { .. }) {
                self.phase = Phase::Over;
            }
            return self.emit(turn);
        }
        let index = self.state.next_step;
        let Some(step) = self.state.step_numbered(index).cloned() else { return };
        self.recorder = Recorder::at(self.charge_ah(), Tally::default());
        let temperature_c = self.fresh_sample().and_then(|sample| sample.temperature_c);
        self.emit(EventKind::StepStarted {
            step: index,
            charge_ah: self.charge_ah(),
            temperature_c,
        });
        let last = self.state.sample.unwrap_or_default();
        match (step.action.work(&self.state.plan().battery), self.fresh_sample()) {
            (Work::Rest { duration_s: duration_s @ ..SHORT_REST_S }, _) => {
                self.read_at_s = Some(self.now_s + duration_s - READING_LEAD_S);
            }
            (Work::ReadCadmium, Some(sample)) => self.read_cadmium(&sample, false),
            (Work::ReadDensity, Some(sample)) => self.ask_density(&sample),
            (Work::ReadCadmium | Work::ReadDensity, None) => {
                self.warn("this reading is left out, since the bench is not sensing");
            }
            (Work::ImportSpectrum, _) => self.ask(Ask::SpectrumFile, &last),
            (Work::Confirm { question }, _) => {
                self.ask(Ask::Confirm { question: question.into() }, &last);
            }
            (Work::Rest { .. } | Work::Power(_) | Work::Sweep(_) | Work::Nothing, _) => {}
        }
        self.confirm_opening();
    }

    /// Answers a confirmation that `--yes` covers.
    pub(super) fn confirm_opening(&mut self) {
        let Some((record, step)) = self.state.current().filter(|_| self.options.confirm_opening)
        else {
            return;
        };
        let opening = !self
            .state
            .steps
            .iter()
            .any(|earlier| self.state.step(earlier).action.drives_current());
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
}
