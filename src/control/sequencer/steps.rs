//! From one step to the next, and the steps that drive no current.

use super::recording::Recorder;
use super::stopping::Ending;
use super::{Phase, Sequencer, plausibility, reached};
use crate::bench::Command;
use crate::events::{Answer, Ask, EndReason, EventKind, Outcome, Sample, StopCause, Tally};
use crate::procedure::{Action, Watched};

/// The next step would spoil an open-circuit reading, so the operator gets this long to take it.
const CADMIUM_WAIT_S: f64 = 300.0;
/// A rest shorter than this asks for a reading just before its end, or it might get none.
const SHORT_REST_S: f64 = 10.0;
const READING_LEAD_S: f64 = 0.2;
/// A battery only approaches the temperature of its room, so this near counts as there.
const SETTLED_K: f64 = 0.5;

impl Sequencer {
    /// Goes through the plan until a step has to wait or drives current.
    pub(super) fn advance(&mut self) {
        self.move_setpoint();
        while matches!(self.phase, Phase::Idle) && !self.state.paused {
            let Some((record, _)) = self.state.current() else {
                if !self.renew_limits() {
                    self.begin_next();
                }
                continue;
            };
            let (index, powered_s, rested) = (record.index, record.powered_s, self.rest_is_over());
            if self.read_at_s.take_if(|read_at_s| reached(self.now_s, *read_at_s)).is_some() {
                self.commands.push_back(Command::Read);
            }
            if rested.is_none()
                && self.waiting_until_s().is_some_and(|until_s| !reached(self.now_s, until_s))
            {
                return;
            }
            let Some(action) = self.state.current().map(|(_, step)| step.action.clone()) else {
                return;
            };
            let ended = match &action {
                Action::Rest { .. } => rested.or(Some(EndReason::Time)),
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

    /// Why a rest that waits for a temperature or a voltage is over, if it is.
    fn rest_is_over(&self) -> Option<EndReason> {
        let (record, step) = self.state.current()?;
        let until = step.until?;
        let sample = self.fresh_sample().filter(|sample| sample.time_s > record.start_s)?;
        let (now, starts_below, slack, reason) = match until.watched {
            Watched::Temperature => {
                let starts_below = record.start_temperature_c.is_some_and(|c| c < until.value);
                (sample.temperature_c?, starts_below, SETTLED_K, EndReason::Temperature)
            }
            // A voltage rises after a discharge, and otherwise falls.
            Watched::Voltage => {
                let mut ways = self
                    .state
                    .steps
                    .iter()
                    .filter_map(|one| self.state.step(one).action.is_charge());
                (sample.voltage_v, ways.next_back() == Some(false), 0.0, EndReason::Voltage)
            }
            _ => return None,
        };
        let short = if until.is_rising.unwrap_or(starts_below) {
            until.value - now
        } else {
            now - until.value
        };
        (short <= until.is_rising.map_or(slack, |_| 0.0)).then_some(reason)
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
        let index = self.state.next_step;
        if self.state.end_of_life.is_none()
            && let Some(why) = self.state.worn_out()
        {
            self.emit(EventKind::LifeEnded { why });
        }
        let Some(step) = self.state.step_numbered(index).cloned() else {
            self.emit(EventKind::Finished { outcome: Outcome::Completed, detail: String::new() });
            self.phase = Phase::Over;
            return;
        };
        if let Some((to, why)) = self.state.way_out() {
            return self.emit(EventKind::StepsSkipped { to, why });
        }
        self.recorder = Recorder::at(self.charge_ah(), Tally::default());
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
                let noun = self.state.plan().battery.noun();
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
