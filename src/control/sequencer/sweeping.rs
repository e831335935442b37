//! A sweep step: the sweep engine's commands out, and its points into the log.

use super::stopping::After;
use super::{Phase, Sequencer};
use crate::analysis::Point;
use crate::bench::{Alarm, Command};
use crate::events::update;
use crate::events::{EndReason, EventKind, MeasuredPoint, TripCause};
use crate::procedure::{Plan, SweepPlan};
use crate::runlog::Record;
use crate::sweep::{Output, SweepPoint, SweepRequest};

/// A sweep that a bad link keeps breaking must not hold the run up for ever.
const MAX_TRIES: usize = 8;
/// A sweep that got no point at all from some cell is repeated, then kept as it is.
const TRIES_FOR_ALL_CELLS: usize = 3;

pub fn max_current_a(plan: &Plan) -> f64 {
    plan.limits.max_charge_a.min(plan.limits.max_discharge_a)
}

pub fn request(sweep: &SweepPlan, plan: &Plan) -> SweepRequest {
    SweepRequest { max_current_a: max_current_a(plan), ..sweep.request(&plan.battery) }
}

fn measured(found: SweepPoint) -> MeasuredPoint {
    update!(MeasuredPoint {
        uncertainty_ohm: Some(found.uncertainty_ohm),
        amplitude_a: Some(found.amplitude_a),
        ..Point::new(found.frequency_hz, found.z_ohm).into()
    })
}

impl Sequencer {
    /// Starts the sweep from its beginning, unless the step needs no more.
    pub(super) fn begin_sweep(&mut self, plan: &SweepPlan) -> Option<EndReason> {
        if self.sweep_is_whole() {
            return Some(EndReason::Done);
        }
        let Some(at_rest) = self.fresh_sample() else {
            self.trip(Alarm::new(
                TripCause::BenchFault,
                format!("the sweep cannot start: {}", self.why_blind()),
            ));
            return None;
        };
        if self.sweep_tries() >= MAX_TRIES {
            self.warn(format!("this sweep was broken off {MAX_TRIES} times, and is left out"));
            return Some(EndReason::Skipped);
        }
        if self.may_drive() {
            self.warn_of_leads();
            self.emit(EventKind::SweepStarted { at_rest, file: None });
            self.emit(EventKind::OutputStarted);
            self.commands.push_back(Command::Sweep(request(plan, self.state.plan())));
            self.phase = Phase::Sweeping;
        }
        None
    }

    pub(super) fn warn_of_leads(&mut self) {
        if self.state.corrects_leads() == Some(false)
            && !std::mem::replace(&mut self.has_warned_of_leads, true)
        {
            self.warn("the sweeps are not corrected for the coupling between the leads, which can turn a cell's phase by degrees at 700 Hz. Run `plante calibrate short`, with every tap that this battery uses");
        }
    }

    fn sweep_tries(&self) -> usize {
        let step = self.state.current().map(|(record, _)| record.index);
        self.state.sweeps.iter().filter(|sweep| Some(sweep.step) == step).count()
    }

    /// Whether the current step's sweep has every channel, though the step has not ended.
    pub(super) fn sweep_is_whole(&self) -> bool {
        let battery = &self.state.plan().battery;
        let channels = if battery.has_cell_taps() { battery.cells.into() } else { 1 };
        let step = self.state.current().map(|(record, _)| record.index);
        self.state
            .sweeps
            .last()
            .is_some_and(|sweep| Some(sweep.step) == step && sweep.finished().count() == channels)
    }

    pub(super) fn on_sweep(&mut self, output: Output) {
        let cell = |channel: u8| (channel > 0).then_some(channel);
        match output {
            _ if !matches!(self.phase, Phase::Sweeping) => {}
            Output::Capture(capture) => self.records.push(Record::Capture {
                time_s: self.now_s,
                sweep: self.state.sweeps.len() - 1,
                cell: cell(capture.channel),
                json: serde_json::to_string(&capture).unwrap_or_default(),
            }),
            Output::Point(found) => self.emit(EventKind::PointMeasured {
                cell: cell(found.channel),
                point: measured(found),
            }),
            Output::Repeated(found) => self.emit(EventKind::PointRepeated {
                cell: cell(found.channel),
                point: measured(found),
            }),
            Output::Skipped { channel, frequency_hz, reason } => {
                self.emit(EventKind::PointSkipped {
                    cell: cell(channel),
                    frequency_hz,
                    why: reason.to_string(),
                });
            }
            Output::ChannelFinished { channel } => {
                self.emit(EventKind::SpectrumDone { cell: cell(channel) })
            }
            Output::Finished
                if self.sweep_is_whole() || self.sweep_tries() >= TRIES_FOR_ALL_CELLS =>
            {
                self.stop_output(EndReason::Done.into());
            }
            Output::Finished => self.stop_output(After::Interrupt),
        }
    }
}
