//! Fits each finished spectrum on a thread of its own, off the control path.

use std::sync::{Arc, mpsc};

use crate::analysis::{Circuit, FitOptions, Spectrum, fit, kramers_kronig};
use crate::runlog::{EventKind, RunState};

pub struct Analyst {
    jobs: mpsc::Sender<(usize, usize, Spectrum)>,
    results: mpsc::Receiver<EventKind>,
    /// The places of the spectra handed over and not yet returned.
    waiting: Vec<(usize, usize)>,
}

impl Analyst {
    pub fn new() -> Self {
        let ((jobs, to_do), (done, results)) =
            (mpsc::channel::<(usize, usize, Spectrum)>(), mpsc::channel());
        std::thread::spawn(move || {
            for (sweep, spectrum, points) in to_do {
                let fit = fit(&points, &Circuit::porous_randles(), &FitOptions::default())
                    .ok()
                    .map(Arc::new);
                let check = Some(Arc::new(kramers_kronig::check(&points)));
                if done.send(EventKind::Fitted { sweep, spectrum, fit, check }).is_err() {
                    return;
                }
            }
        });
        Self { jobs, results, waiting: Vec::new() }
    }

    /// Hands over every spectrum that still lacks its fit, also those of an earlier process.
    pub fn look_over(&mut self, state: &RunState) {
        for (sweep, record) in state.sweeps.iter().enumerate().filter(|(_, sweep)| !sweep.abandoned)
        {
            for (place, spectrum) in record.spectra.iter().enumerate() {
                let due = spectrum.complete
                    && !spectrum.analysed
                    && !self.waiting.contains(&(sweep, place));
                if due && self.jobs.send((sweep, place, spectrum.to_spectrum())).is_ok() {
                    self.waiting.push((sweep, place));
                }
            }
        }
    }

    /// The next result, if there is one; with `wait`, if there will be one.
    pub fn result(&mut self, wait: bool) -> Option<EventKind> {
        if self.waiting.is_empty() {
            return None;
        }
        let result = if wait { self.results.recv().ok() } else { self.results.try_recv().ok() }?;
        self.waiting.remove(0);
        Some(result)
    }
}
