//! Fits each finished spectrum on a thread of its own, off the control path.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};

use crate::analysis::{Circuit, FitOptions, Spectrum, fit, kramers_kronig};
use crate::events::EventKind;
use crate::state::{CircuitTracker, RunState};

/// Call [`Analyst::look_over`] whenever a spectrum is complete, and log all [`Analyst::results`].
pub struct Analyst {
    batches: mpsc::Sender<Batch>,
    /// The events of each batch.
    results: mpsc::Receiver<Vec<EventKind>>,
    handed_over: HashSet<(usize, usize)>,
    unanswered_batches: usize,
}

struct Batch {
    jobs: Vec<Job>,
    abandoned_sweeps: Vec<usize>,
}

struct Job {
    /// Of the sweep, and of the spectrum in it.
    place: (usize, usize),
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
        let mut analyst =
            Self { batches, results, handed_over: HashSet::new(), unanswered_batches: 0 };
        analyst.look_over(state);
        analyst
    }

    pub fn look_over(&mut self, state: &RunState) {
        let new = state.complete_spectra().filter(|(place, _)| self.handed_over.insert(*place));
        let jobs: Vec<Job> = new
            .map(|(place, record)| Job {
                place,
                spectrum: record.to_spectrum(),
                is_analysed: record.analysed,
                has_best: record.best.is_some(),
            })
            .collect();
        let abandoned_sweeps =
            (0..state.sweeps.len()).filter(|&i| state.sweeps[i].abandoned).collect();
        if !jobs.is_empty() && self.batches.send(Batch { jobs, abandoned_sweeps }).is_ok() {
            self.unanswered_batches += 1;
        }
    }

    /// The events that are ready; with `wait`, all that there will be.
    pub fn results(&mut self, wait: bool) -> Vec<EventKind> {
        let mut events = Vec::new();
        while self.unanswered_batches > 0 {
            let next = if wait { self.results.recv().ok() } else { self.results.try_recv().ok() };
            let Some(next) = next else { break };
            events.extend(next);
            self.unanswered_batches -= 1;
        }
        events
    }
}

fn analyse(batch: Batch, tracker: &mut CircuitTracker) -> Vec<EventKind> {
    let mut events = Vec::new();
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
