//! Carrying out a change to the run.

use super::stopping::After;
use super::{Phase, Refusal, Sequencer, admission};
use crate::bench::Command;
use crate::events::{Change, EndReason, EventKind};

impl Sequencer {
    pub(super) fn change(&mut self, change: &Change, by: &str) -> Result<String, Refusal> {
        if matches!(self.phase, Phase::Stopping(_)) {
            return Err(Refusal::StepIsEnding);
        }
        let revision = self.state.revise(change, by)?;
        // With no bench here, this is checked when the run is resumed.
        if let Some(abilities) = &self.abilities {
            let of_step = revision.step.as_ref().map(|step| self.state.plan().of_step(step));
            let mut plans = of_step.iter().chain(revision.plan());
            plans.try_for_each(|plan| admission::can_run(plan, abilities))?;
        }
        let reply = format!("Changed: {}.", revision.what);
        let moves_output = revision.step.as_ref().is_some_and(|step| step.action.power().is_some());
        if let Change::Bypass { cell } = change {
            self.emit(EventKind::BatteryLeft { sample: self.state.reading_without(*cell) });
        }
        self.emit(EventKind::Changed { revision: revision.into() });
        match change {
            Change::Jump { .. } => self.stop_output(EndReason::Skipped.into()),
            Change::Duration { seconds, .. } => self.retime(*seconds),
            // The output starts again with its new ends.
            Change::Set(_) if moves_output && matches!(self.phase, Phase::Powering(_)) => {
                self.stop_output(After::Interrupt)
            }
            Change::Set(_) | Change::Bypass { .. } => {}
        }
        Ok(reply)
    }

    fn retime(&mut self, seconds: f64) {
        self.read_at_s = None;
        let (Phase::Powering(powering), Some((record, step))) =
            (&mut self.phase, self.state.current())
        else {
            return;
        };
        if !self.abilities.is_some_and(|abilities| abilities.retimes) {
            return self.stop_output(After::Interrupt);
        }
        let charge_ah = powering.power.ends.charge_ah;
        step.action.power().into_iter().for_each(|power| powering.power.clone_from(power));
        powering.power.ends.charge_ah = charge_ah;
        self.commands.push_back(Command::Retime { duration_s: seconds - record.powered_s });
    }

    pub(super) fn has_stale_limits(&self) -> bool {
        let plan = self.state.plan();
        self.given_limits != plan.limits || self.given_cells != plan.battery.cells
    }

    /// Gives the bench the limits that a change has brought, and says whether there were any.
    pub(super) fn renew_limits(&mut self) -> bool {
        let abilities = self.abilities.filter(|_| self.has_stale_limits());
        let Some(abilities) = abilities else { return false };
        self.give_up_s = Some(self.now_s + self.options.greeting_s.max(self.options.reconnect_s));
        self.greet(abilities);
        true
    }
}
