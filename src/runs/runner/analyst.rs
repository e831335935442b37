//! Fits each finished spectrum on a thread of its own, off the control path.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, mpsc};

use crate::analysis::series::Place;
use crate::analysis::{Circuit, FitOptions, Spectrum, fit, kramers_kronig};
use crate::events::{Event, EventKind};
use crate::runlog::{Log, LogError, Record, Writer};
use crate::state::{CircuitTracker, RunState, SpectrumRecord};

/// Call [`Analyst::look_over`] whenever a spectrum is complete or an analysis is kept,
/// and log all [`Analyst::results`].
pub struct Analyst {
    batches: mpsc::Sender<Batch>,
    /// The events of each batch.
    results: mpsc::Receiver<Vec<EventKind>>,
    handed_over: HashSet<Place>,
    unanswered_batches: usize,
    /// The count of the run's kept analyses, and how many unanswered batches are of an earlier one.
    analysis: usize,
    outdated_batches: usize,
}

struct Batch {
    /// For a new analysis. The jobs are then all the spectra.
    tracker: Option<CircuitTracker>,
    jobs: Vec<Job>,
    abandoned_sweeps: Vec<usize>,
}

struct Job {
    place: Place,
    spectrum: Spectrum,
    /// What an earlier process has logged already.
    is_analysed: bool,
    has_best: bool,
}

impl Analyst {
    /// Starts on the spectra that an earlier process left in `state`.
    pub fn new(state: &RunState) -> Self {
        let ((batches, to_do), (done, results)) = (mpsc::channel(), mpsc::channel());
        let mut tracker = CircuitTracker::new(state);
        std::thread::spawn(move || {
            // A pool of one leaves the other cores to the control path, and never waits for a
            // shared pool whose threads may themselves be waiting for this run.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            to_do.into_iter().try_for_each(|batch| {
                done.send(match &pool {
                    Ok(pool) => pool.install(|| analyse(batch, &mut tracker)),
                    Err(_) => analyse(batch, &mut tracker),
                })
            })
        });
        let mut analyst = Self {
            batches,
            results,
            handed_over: HashSet::new(),
            unanswered_batches: 0,
            analysis: state.analysis.count,
            outdated_batches: 0,
        };
        analyst.look_over(state);
        analyst
    }

    pub fn look_over(&mut self, state: &RunState) {
        let is_new_analysis =
            std::mem::replace(&mut self.analysis, state.analysis.count) != self.analysis;
        if is_new_analysis {
            self.outdated_batches = self.unanswered_batches;
        }
        let job = |(place, record): (Place, &SpectrumRecord)| {
            let is_new = self.handed_over.insert(place);
            (is_new || is_new_analysis).then(|| Job {
                place,
                spectrum: record.to_spectrum(),
                is_analysed: record.analysed || !is_new,
                has_best: record.best.is_some(),
            })
        };
        let jobs: Vec<Job> = state.complete_spectra().filter_map(job).collect();
        let tracker = is_new_analysis.then(|| CircuitTracker::new(state));
        let abandoned_sweeps =
            (0..state.sweeps.len()).filter(|&i| state.sweeps[i].abandoned).collect();
        if (is_new_analysis || !jobs.is_empty())
            && self.batches.send(Batch { tracker, jobs, abandoned_sweeps }).is_ok()
        {
            self.unanswered_batches += 1;
        }
    }

    /// The events that are ready; with `wait`, all that there will be.
    pub fn results(&mut self, wait: bool) -> Vec<EventKind> {
        let mut events = Vec::new();
        while self.unanswered_batches > 0 {
            let next = if wait { self.results.recv().ok() } else { self.results.try_recv().ok() };
            let Some(next) = next else { break };
            let is_outdated = self.outdated_batches > 0;
            let holds = |kind: &EventKind| {
                !(is_outdated && matches!(kind, EventKind::CircuitFitted { .. }))
            };
            events.extend(next.into_iter().filter(holds));
            self.outdated_batches -= usize::from(is_outdated);
            self.unanswered_batches -= 1;
        }
        events
    }
}

/// Stores the fits that a log with no process lacks. The log is free while they are made.
pub fn fill_in(path: &Path) -> Result<(), LogError> {
    let log = Log::open(path)?;
    let (state, count) = (log.state(), log.timeline.len());
    let lacks = |(_, record): (_, &SpectrumRecord)| !record.analysed || state.circuit.is_none();
    if log.is_live() || !state.complete_spectra().any(lacks) {
        return Ok(());
    }
    let fits = Analyst::new(state).results(true);
    let (mut writer, log) = Writer::reopen(path)?;
    // Whoever has written in the meantime has seen to the fits.
    for kind in fits.into_iter().filter(|_| log.timeline.len() == count) {
        writer.append(&Record::Event(Event { time_s: state.time_s, kind }))?;
    }
    writer.close()
}

fn analyse(batch: Batch, tracker: &mut CircuitTracker) -> Vec<EventKind> {
    let mut events = Vec::new();
    if let Some(new) = batch.tracker {
        *tracker = new;
    }
    batch.abandoned_sweeps.into_iter().for_each(|sweep| tracker.remove_sweep(sweep));
    for Job { place, spectrum, is_analysed, has_best } in batch.jobs {
        if !is_analysed {
            // Scripts rely on this circuit's values, so it is fitted beside the chosen one.
            let fit = fit(&spectrum, &Circuit::porous_randles(), &FitOptions::default())
                .ok()
                .map(Arc::new);
            let check = Some(Arc::new(kramers_kronig::check(&spectrum)));
            events.push(EventKind::Fitted { sweep: place.0, spectrum: place.1, fit, check });
        }
        tracker.add(place, spectrum, has_best);
    }
    // First, so that the log's line about each spectrum can tell of its fit to the run's circuit.
    events.splice(
        ..0,
        tracker.update().map(|update| EventKind::CircuitFitted { update: Arc::new(update) }),
    );
    events
}
