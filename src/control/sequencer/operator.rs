//! What the operator asks of a run, and what the run asks of the operator.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::stopping::After;
use super::{Phase, Refusal, Sequencer};
use crate::analysis::series::Treatment;
use crate::events::{
    Answer, Ask, CadmiumReading, Change, EndReason, EventKind, MeasuredPoint, Prompt, PromptRecord,
    Queued, Sample, Taken, update,
};
use crate::input::{Flaw, flaw};
use crate::state::Visit;

const MAX_NOTE_CHARS: usize = 4000;
const MAX_QUEUED: usize = 20;
/// A visit is announced this long before it.
const NOTICE_S: f64 = 1800.0;
const LOOK_AHEAD_EVERY_S: f64 = 60.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Turns the outputs off at once, and holds the run.
    Pause,
    /// Ends a pause, if the battery is still the one that the run left.
    Resume,
    /// Ends a pause although the battery's voltage has changed.
    ResumeChanged,
    /// Ends `step`, which is named so that a late request cannot end the next one.
    Skip {
        step: usize,
    },
    Abort,
    Queue(Arc<Queued>),
    Unqueue {
        place: usize,
    },
    Change {
        change: Change,
        by: String,
    },
    Answer {
        prompt: u32,
        answer: Answer,
        by: String,
        spectra: Vec<ImportedSpectrum>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        taken: Option<Box<Taken>>,
    },
    Note {
        text: String,
    },
    /// None restores the automatic analysis.
    Analyse {
        treatment: Option<Arc<Treatment>>,
        by: String,
    },
}

impl Request {
    /// Whether it ends, pauses or moves the run. [`Outputs::reply`](super::Outputs::reply) words its reply.
    pub fn stops_output(&self) -> bool {
        let is_jump = matches!(self, Self::Change { change: Change::Jump { .. }, .. });
        is_jump || matches!(self, Self::Pause | Self::Skip { .. } | Self::Abort)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImportedSpectrum {
    pub cell: Option<u8>,
    pub points: Vec<MeasuredPoint>,
}

impl Sequencer {
    /// Gives what was done, or why it was not.
    pub fn request(&mut self, request: Request) -> Result<String, Refusal> {
        match request {
            Request::Note { text } => self.note(text),
            Request::Analyse { treatment, by } => {
                if let Some(own) = &treatment {
                    let spectra = self
                        .state
                        .complete_spectra()
                        .map(|(place, one)| (place, one.to_spectrum()));
                    own.check().and_then(|_| own.check_on(spectra)).map_err(Flaw::new)?;
                }
                let treatment = treatment.filter(|own| **own != self.state.automatic_treatment());
                let reply = match treatment {
                    Some(_) => "The run keeps this analysis. Its measured points are unchanged.",
                    None => "The run has the automatic analysis.",
                };
                if treatment != self.state.analysis.treatment {
                    self.emit(EventKind::AnalysisKept { treatment, by });
                }
                Ok(reply.into())
            }
            Request::Answer { prompt, answer, by, spectra, taken } => {
                self.answer(prompt, answer, by, spectra, taken)
            }
            Request::Unqueue { place } => {
                let queued = self
                    .state
                    .queue
                    .get(place)
                    .ok_or(flaw!("the queue has no such number; see `plante queue list`"))?;
                let name = queued.header.plan.name.clone();
                let reply = format!("Took {name} out of the queue.");
                self.emit(EventKind::Dequeued { place, name });
                Ok(reply)
            }
            // A change may be what puts the cause of a trip right.
            Request::Change { change, by } if !self.is_over() => self.change(&change, &by),
            Request::Change { .. } => Err(Refusal::Ended),
            _ if self.state.outcome.is_some() || self.is_over() => Err(Refusal::Ended),
            Request::Pause if self.state.paused => Ok("The run is paused already.".into()),
            Request::Pause => {
                self.emit(EventKind::Paused);
                if self.state.left_at.is_none() {
                    self.emit(EventKind::BatteryLeft { sample: self.state.sample });
                }
                self.stop_output(After::Interrupt);
                Ok("Paused.".into())
            }
            Request::Resume | Request::ResumeChanged => {
                self.end_pause(request == Request::ResumeChanged)
            }
            Request::Skip { step } => {
                let current = self.state.current().filter(|(record, _)| record.index == step);
                let text = current.ok_or(flaw!("that step is no longer running"))?.1.text.clone();
                self.stop_output(EndReason::Skipped.into());
                Ok(format!("Skipped step {}: {text}", step + 1))
            }
            Request::Queue(_) if self.state.queue.len() >= MAX_QUEUED => {
                Err(flaw!("a queue holds {MAX_QUEUED} procedures; put some of them in one file")
                    .into())
            }
            Request::Queue(run) if self.state.queue.iter().any(|one| one.out == run.out) => {
                Err(Refusal::LogIsQueued)
            }
            Request::Queue(run) => {
                if let Some(abilities) = &self.abilities {
                    super::can_run(&run.header.plan, abilities)?;
                }
                let (name, number) = (&run.header.plan.name, self.state.queue.len() + 1);
                let reply = format!(
                    "Queued {name} as number {number}. Its log will be {}.",
                    run.out.display()
                );
                self.emit(EventKind::Enqueued { run });
                Ok(reply)
            }
            Request::Abort => {
                self.stop_output(After::Abort("by the operator".into()));
                Ok("Aborted.".into())
            }
        }
    }

    fn end_pause(&mut self, accepts_change: bool) -> Result<String, Refusal> {
        if !self.state.paused {
            return Ok("The run is not paused.".into());
        }
        // A Nano cannot read a string with a cell left out until it has been told of that.
        let is_unreadable = self.has_stale_limits() && self.fresh_sample().is_none();
        if matches!(self.phase, Phase::Idle) && !is_unreadable {
            let sample =
                self.fresh_sample().ok_or_else(|| Refusal::Blind(self.why_blind().into()))?;
            self.check_for_change(Ok(()), &sample, accepts_change)?;
        }
        if self.is_connected() && !is_unreadable {
            self.emit(EventKind::BatteryLeft { sample: None });
        } else {
            // The battery is checked when the bench is back.
            self.options.accept_changes |= accepts_change;
        }
        self.emit(EventKind::Unpaused);
        Ok("Resumed.".into())
    }

    fn note(&mut self, text: String) -> Result<String, Refusal> {
        if text.trim().is_empty() || text.chars().count() > MAX_NOTE_CHARS {
            return Err(flaw!("a note has 1 to {MAX_NOTE_CHARS} characters").into());
        }
        self.emit(EventKind::Note { text });
        Ok("Noted.".into())
    }

    fn answer(
        &mut self,
        id: u32,
        answer: Answer,
        by: String,
        spectra: Vec<ImportedSpectrum>,
        taken: Option<Box<Taken>>,
    ) -> Result<String, Refusal> {
        let asked = self.state.prompt(id).ok_or_else(|| flaw!("there is no prompt {id}"))?;
        let (corrects, open, at_rest) =
            (!asked.answers.is_empty(), asked.is_open(), asked.prompt.sample);
        let replaced = self
            .state
            .sweeps
            .iter()
            .rposition(|sweep| sweep.file.is_some() && sweep.step == asked.prompt.step);
        let cells = 1..=self.state.header.plan.battery.cells;
        if let Some(cell) =
            spectra.iter().filter_map(|one| one.cell).find(|cell| !cells.contains(cell))
        {
            return Err(flaw!("the battery has no cell {cell}").into());
        }
        if replaced.is_some() && matches!(self.phase, Phase::Sweeping) {
            return Err(flaw!("a sweep is under way. Replace the import once it is over").into());
        }
        // The battery has gone on resting while the run waited for this reading.
        let has_waited = asked.prompt.waits
            && open
            && self.now_s > asked.time_s + LOOK_AHEAD_EVERY_S
            && self.is_connected();
        let now = self.fresh_sample().filter(|_| has_waited).map(|sample| Taken {
            time_s: self.now_s,
            step: asked.prompt.step,
            sample,
        });
        let taken = taken.map(|taken| *taken).or(now);
        let is_late = !corrects && self.state.has_moved_on(asked);
        match (&asked.prompt.ask, &answer) {
            (ask, _) if ask.blocks() && taken.is_some() => {
                return Err(flaw!("only a reading has a time of its own").into());
            }
            (ask, _) if ask.blocks() && !open && replaced.is_none() => {
                return Err(flaw!("prompt {id} is over, and cannot be changed").into());
            }
            (Ask::Density { cells }, Answer::Density { g_per_l })
                if g_per_l.len() == usize::from(*cells) => {}
            (Ask::Confirm { .. }, Answer::Confirmed)
            | (Ask::Cadmium { .. }, Answer::Cadmium { .. }) => {}
            (Ask::SpectrumFile, Answer::File { name }) if !spectra.is_empty() => {
                self.emit(match replaced {
                    Some(sweep) => EventKind::SweepReplaced { sweep, file: name.clone() },
                    None => EventKind::SweepStarted { at_rest, file: Some(name.clone()) },
                });
                for ImportedSpectrum { cell, points } in spectra {
                    points
                        .into_iter()
                        .for_each(|point| self.emit(EventKind::PointMeasured { cell, point }));
                    self.emit(EventKind::SpectrumDone { cell });
                }
            }
            (ask, _) => return Err(flaw!("prompt {id} takes {}", ask.form()).into()),
        }
        let reply =
            format!("Prompt {id} {}: {answer}.", if corrects { "corrected" } else { "answered" });
        match taken {
Some(taken) => self.emit(EventKind::ReadingTimed { prompt: id, taken }),
None if is_late => self.warn(format!("prompt {id} was answered after the battery's state had moved on, and nobody said when the reading was taken. It is filed under the time of its prompt")),
None => {}
}
        self.emit(EventKind::Answered { prompt: id, answer, by });
        Ok(reply)
    }

    /// Asks, in place of any earlier prompt of the same kind that is still open.
    pub(super) fn ask(&mut self, ask: Ask, sample: &Sample) {
        let Some((step, waits)) =
            self.state.current().map(|(record, step)| (record.index, step.waits))
        else {
            return;
        };
        self.lapse(|open| std::mem::discriminant(&open.prompt.ask) == std::mem::discriminant(&ask));
        let id = self.state.prompts.last().map_or(1, |last| last.prompt.id + 1);
        self.emit(EventKind::Prompted {
            prompt: update!(Prompt { waits, ..Prompt::new(id, step, ask, *sample) }),
        });
    }

    /// Says once, and ahead of it, that the operator will be needed, unless they were just called.
    pub(super) fn announce_visit(&mut self) {
        if self.now_s < self.looked_ahead_s + LOOK_AHEAD_EVERY_S
            || self.state.paused
            || !self.is_connected()
        {
            return;
        }
        self.looked_ahead_s = self.now_s;
        let is_there =
            self.state.prompts.last().is_some_and(|last| self.now_s < last.time_s + 2.0 * NOTICE_S);
        let is_due = |visit: &Visit| {
            let is_new = self.state.announced.is_none_or(|step| step < visit.step);
            is_new && (LOOK_AHEAD_EVERY_S..=NOTICE_S).contains(&(visit.time_s - self.now_s))
        };
        if let Some(visit) = (!is_there).then(|| self.state.next_visit()).flatten().filter(is_due) {
            self.emit(EventKind::VisitDue {
                step: visit.step,
                at_s: visit.time_s.round(),
                what: visit.what,
            });
        }
    }

    pub(super) fn lapse(&mut self, is_past: impl Fn(&PromptRecord) -> bool) {
        let past: Vec<u32> = self
            .state
            .open_prompts()
            .filter(|open| is_past(open))
            .map(|open| open.prompt.id)
            .collect();
        past.into_iter().for_each(|prompt| self.emit(EventKind::PromptLapsed { prompt }));
    }

    pub(super) fn ask_density(&mut self, sample: &Sample) {
        self.ask(Ask::Density { cells: self.state.header.plan.battery.cells }, sample);
    }

    /// From the bench's channels, or else from the operator.
    pub(super) fn read_cadmium(&mut self, sample: &Sample, under_load: bool) {
        let cell = self.state.plan().battery.cadmium_cell;
        match sample.cadmium_v.zip(self.state.current()) {
            Some((plates_v, (record, _))) => {
                let reading = CadmiumReading::at(sample, record.index, cell, plates_v, under_load);
                let is_news = self.state.cadmium.last().is_none_or(CadmiumReading::adds_up);
                self.emit(EventKind::CadmiumRead { reading });
                if let Some(cell_v) = reading.cell_v.filter(|_| is_news && !reading.adds_up()) {
                    self.warn(format!(
                        "Cd(+) − Cd(−) is {:.3} V, but cell {cell} has {cell_v:.3} V. Put the cadmium rod and its two clips on cell {cell}, which `cadmium_cell` names",
                        reading.positive_v - reading.negative_v
                    ));
                }
            }
            None => self.ask(Ask::Cadmium { cell, under_load }, sample),
        }
    }
}
