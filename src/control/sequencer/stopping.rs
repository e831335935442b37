//! Turning the output off, seeing that it is off, and only then going on.

use super::{Phase, Request, Sequencer};
use crate::analysis::Direction::Discharge;
use crate::bench::{Command, OUTPUT_MAY_BE_ON};
use crate::events::update;
use crate::events::{Ask, EndReason, EventKind, Outcome, Sample, StepEnd, StopCause};
use crate::procedure::Action;

/// What may be said of a run's outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outputs {
    /// One is on, and the run is reading it.
    Watched,
    /// The bench has been told to switch off, and has not answered yet.
    GoingOff,
    SeenOff,
    /// A Nano is out of reach, so its own watchdog has to do it.
    LeftToNano,
    MayBeOn,
}

impl Outputs {
    /// Words the reply to a request that stops the output. `done` tells what became of the run.
    pub fn reply(self, request: &Request, done: String) -> Result<String, String> {
        match self {
            Self::SeenOff if *request == Request::Pause => {
                Ok(done.replace("Paused.", "Paused, with the outputs off."))
            }
            Self::SeenOff | Self::Watched | Self::GoingOff => Ok(done),
            Self::LeftToNano | Self::MayBeOn => {
                let reply = format!("{}. {done}", self.sentence());
                if self == Self::MayBeOn { Err(reply) } else { Ok(reply) }
            }
        }
    }

    pub fn sentence(self) -> String {
        match self {
            Self::SeenOff => "The outputs are off".into(),
            Self::LeftToNano => {
                "The Nano is out of reach, and turns its outputs off by itself within 3 s".into()
            }
            Self::Watched | Self::GoingOff | Self::MayBeOn => format!(
                "{OUTPUT_MAY_BE_ON}, because its instrument does not answer. plante keeps trying. Switch it off by hand now"
            ),
        }
    }
}

/// What follows once the output is off.
#[derive(Clone, Debug)]
pub enum After {
    /// The step goes on when it can.
    Interrupt,
    End(Ending),
    Leave(StopCause, String),
    Abort(String),
    /// The run's end is recorded already.
    Exit,
}

#[derive(Clone, Copy, Debug)]
pub struct Ending {
    pub reason: EndReason,
    /// The cell that the device named.
    pub cell: Option<u8>,
}

impl From<EndReason> for After {
    fn from(reason: EndReason) -> Self {
        Self::End(Ending { reason, cell: None })
    }
}

pub struct Stopping {
    /// In order of asking: a step can end, and the process be told to leave, in one instant.
    after: Vec<After>,
    /// The step's time under current before this output, and with it by the host's clock.
    earlier_s: f64,
    powered_s: f64,
    last_driven: Option<Sample>,
}

impl Sequencer {
    pub fn outputs(&self) -> Outputs {
        match self.phase {
            Phase::Powering(_) | Phase::Sweeping => Outputs::Watched,
            Phase::Stopping(_) => Outputs::GoingOff,
            _ if self.state.has_lost_output(true) => Outputs::MayBeOn,
            _ if self.has_seen_off || self.state.wiring().is_some() => Outputs::SeenOff,
            _ => Outputs::LeftToNano,
        }
    }

    /// Turns the outputs off, and leaves the run resumable.
    pub(super) fn leave(&mut self, cause: StopCause, detail: impl ToString) {
        self.stop_output(After::Leave(cause, detail.to_string()));
    }

    pub(super) fn stop_output(&mut self, after: After) {
        let open = self.state.current().map(|(record, _)| record);
        let on_s = open
            .and_then(|record| record.powered_since_s)
            .map_or(0.0, |since_s| self.now_s - since_s);
        let earlier_s = open.map_or(0.0, |record| record.powered_s);
        let mut stopping = Stopping {
            earlier_s,
            powered_s: earlier_s + on_s,
            after: vec![after],
            last_driven: self.state.sample,
        };
        match &mut self.phase {
            Phase::Over => return,
            Phase::Stopping(earlier) => return earlier.after.append(&mut stopping.after),
            Phase::Offline | Phase::Preparing(_) | Phase::Idle => {
                return self.conclude(stopping);
            }
            Phase::Powering(powering) => {
                stopping.last_driven = powering.last_driven.or(stopping.last_driven);
            }
            Phase::Sweeping => {}
        }
        self.commands.clear();
        self.commands.push_back(Command::Stop);
        self.phase = Phase::Stopping(stopping.into());
    }

    /// `measured_s` is how long the output was on, if the bench has said.
    pub(super) fn output_is_off(&mut self, measured_s: Option<f64>) {
        match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::Stopping(mut stopping) => {
                self.has_seen_off = true;
                // With a sensor at fault, no sample has carried the last of the count.
                let (charge_ah, estimate_ah) =
                    (self.charge_ah(), self.charge_ah() - self.state.charge_ah);
                if !self.is_sensing && estimate_ah.abs() > 1e-5 {
                    self.emit(EventKind::Unobserved { estimate_ah, bound_ah: 0.0, charge_ah });
                }
                if let Some(measured_s) = measured_s {
                    stopping.powered_s = stopping.earlier_s + (measured_s * 1e3).round() / 1e3;
                }
                self.conclude(*stopping);
            }
            other => self.phase = other,
        }
    }

    pub(super) fn conclude(&mut self, stopping: Stopping) {
        let Stopping { after, powered_s, last_driven, .. } = stopping;
        let aborted = after.iter().any(|after| matches!(after, After::Abort(_)));
        let ending = after.iter().find_map(|after| match after {
            After::End(ending) => Some(*ending),
            _ => None,
        });
        match ending.or(aborted.then_some(Ending { reason: EndReason::Aborted, cell: None })) {
            Some(ending) => self.end_step(ending, powered_s, last_driven),
            None => self.interrupt_output(powered_s),
        }
        for after in after {
            let ended = self.state.outcome.is_some();
            match after {
                After::Interrupt | After::End(_) => continue,
                After::Abort(detail) if !ended => {
                    self.emit(EventKind::Finished { outcome: Outcome::Aborted, detail })
                }
                After::Leave(cause, detail) if !(ended || aborted || self.is_over()) => {
                    self.emit(EventKind::Stopped { cause, detail });
                }
                _ => {}
            }
            self.phase = Phase::Over;
        }
    }

    pub(super) fn interrupt_output(&mut self, powered_s: f64) {
        let Some((record, step)) = self.state.current() else { return };
        let sweeping = matches!(step.action, Action::Sweep(_));
        if record.powered_since_s.is_some() {
            self.emit(EventKind::OutputInterrupted { powered_s });
            if sweeping && !self.sweep_is_whole() {
                self.emit(EventKind::SweepAbandoned);
            }
        }
    }

    pub(super) fn end_step(&mut self, ending: Ending, powered_s: f64, last: Option<Sample>) {
        let Some((record, step)) = self.state.current() else { return };
        let (index, start_s, was_on) =
            (record.index, record.start_s, record.powered_since_s.is_some());
        let power = step.action.power().cloned();
        if matches!(step.action, Action::Sweep(_))
            && was_on
            && ending.reason != EndReason::Done
            && !self.sweep_is_whole()
        {
            self.emit(EventKind::SweepAbandoned);
        }
        let discharged = power.as_ref().is_some_and(|power| power.direction() == Discharge);
        let lowest = last.and_then(|last| last.lowest_cell()).filter(|_| discharged);
        if let Some(power) = &power {
            self.last_readings(power, ending.reason, last);
        }
        let end = update!(StepEnd {
            charge_ah: self.charge_ah(),
            powered_s,
            cell: ending.cell.or(lowest.map(|(cell, _)| cell)),
            last,
            clock_ratio: self.clock_ratio,
            tally: Some(self.tally()),
            ..StepEnd::new(index, ending.reason)
        });
        self.read_at_s = None;
        self.emit(EventKind::StepEnded { end });
        // A reading from before a powered step can no longer be taken after it.
        self.lapse(|open| {
            let is_under_load = matches!(open.prompt.ask, Ask::Cadmium { under_load: true, .. });
            ((open.prompt.blocks() || is_under_load) && open.prompt.step == index)
                || (power.is_some() && open.prompt.step < index && open.time_s <= start_s)
        });
    }
}
