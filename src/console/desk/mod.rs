//! One run's spectra under the analysis that the user is trying. Nothing here waits for a fit.

mod work;
mod worker;

use std::collections::HashMap;
use std::sync::Arc;

pub use work::Wants;
use work::{Closer, Found};
use worker::Worker;

use super::scene::Scene;
use crate::analysis::drt::Distribution;
use crate::analysis::kramers_kronig::Check;
use crate::analysis::series::{Place, Series, Treatment};
use crate::analysis::{Error, Fit};
use crate::study::{Study, Subject};

type Analysed = (Result<Arc<Fit>, Error>, Arc<Check>);

/// Call [`Desk::follow`] before reading it, and [`Desk::poll`] on each tick.
pub struct Desk {
    pub study: Study,
    /// The count of events that `study` was made from.
    happened: Option<usize>,
    /// The log's own.
    kept: Arc<Treatment>,
    /// None to follow the log.
    draft: Option<Arc<Treatment>>,
    undone: Vec<Arc<Treatment>>,
    done: Vec<Arc<Treatment>>,
    /// What the threads have found under the present treatment.
    fits: HashMap<Place, Analysed>,
    circuit: Option<String>,
    reason: Option<String>,
    series: Worker<Vec<Subject>, Found>,
    /// How many spectra the series has fitted, and how many it was given.
    progress: (usize, usize),
    closer: Worker<Closer, Found>,
    looked_at: Option<(Place, Wants)>,
    pub relaxations: Option<Result<Distribution, Error>>,
    /// The best first.
    pub rivals: Vec<Arc<Fit>>,
}

impl Default for Desk {
    fn default() -> Self {
        let mut series = Series::default();
        Self {
            study: Study::default(),
            happened: None,
            kept: Arc::default(),
            draft: None,
            undone: Vec::new(),
            done: Vec::new(),
            fits: HashMap::new(),
            circuit: None,
            reason: None,
            series: Worker::new(move |subjects, report| {
                work::fit_all(&mut series, subjects, report)
            }),
            progress: (0, 0),
            closer: Worker::new(work::look_closer),
            looked_at: None,
            relaxations: None,
            rivals: Vec::new(),
        }
    }
}

impl Desk {
    /// Takes in what the scene has gained or lost.
    pub fn follow(&mut self, scene: &Scene) {
        let kept = scene.log.state().treatment();
        if self.happened.replace(scene.happened) == Some(scene.happened) && kept == self.kept {
            return;
        }
        self.draft.take_if(|draft| *draft == kept);
        let treatment = self.draft.clone().unwrap_or_else(|| Arc::clone(&kept));
        if treatment != self.study.treatment {
            self.forget();
        }
        let state = scene.fitted();
        (self.kept, self.study) = (kept, Study::of_run(&scene.name, &state));
        let is_the_runs = treatment == self.study.treatment
            && (scene.log.is_live()
                || state.circuit.is_some()
                || scene.log.state().circuit.is_some());
        self.study.treat(treatment);
        self.circuit =
            self.circuit.take().or(state.circuit.as_ref().map(|chosen| chosen.circuit.clone()));
        self.study.reason = self.study.reason.take().or(self.reason.clone());
        for subject in self.study.subjects.iter_mut().filter(|one| one.is_complete) {
            if let Some((fit, check)) = self.fits.get(&subject.place) {
                subject.check = Some(Arc::clone(check));
                subject.fit = subject.fit.take().filter(|_| is_the_runs).or(fit.clone().ok());
            }
        }
        if !is_the_runs && self.complete().count() > self.progress.1 {
            self.fit_all();
        }
    }

    fn complete(&self) -> impl Iterator<Item = &Subject> {
        self.study.subjects.iter().filter(|one| one.is_complete)
    }

    fn forget(&mut self) {
        self.fits.clear();
        (self.progress, self.looked_at, self.reason) = ((0, 0), None, None);
        self.series.cancel();
        self.closer.cancel();
    }

    fn fit_all(&mut self) {
        let subjects = Vec::from_iter(self.complete().cloned());
        self.progress = (0, subjects.len());
        self.series.start(subjects);
    }

    /// Has the spectrum at `place` fitted ahead of the others, and finds what else is wanted of it.
    pub fn look_at(&mut self, place: usize, wants: Wants) {
        let subject = &self.study.subjects[place];
        if self.looked_at.replace((subject.place, wants)) == Some((subject.place, wants))
            && subject.is_complete
        {
            return;
        }
        (self.relaxations, self.rivals) = (None, Vec::new());
        let lacks_fit = subject.fit.is_none() && self.series.is_busy();
        let lacks_check = subject.check.is_none() && (wants.check || subject.fit.is_some());
        if !subject.is_complete {
            self.looked_at = None;
            self.closer.cancel();
        } else if lacks_fit || lacks_check || wants.relaxations || wants.rivals {
            self.closer.start(Closer {
                subject: subject.clone(),
                circuit: self.circuit.clone(),
                wants,
            });
        } else {
            self.closer.cancel();
        }
    }

    /// Takes in what the threads have found. Gives whether the spectrum on the screen has news.
    pub fn poll(&mut self) -> bool {
        let was_busy = self.is_busy();
        let (of_series, closer) = (self.series.take(), self.closer.take());
        let has_fit = closer.iter().any(|found| !matches!(found, Found::Rival(_)));
        let each = closer
            .into_iter()
            .map(|found| (found, false))
            .chain(of_series.into_iter().map(|found| (found, true)));
        for (found, is_of_series) in each {
            match found {
                Found::Circuit(circuit, reason) => {
                    (self.circuit, self.reason, self.study.reason) =
                        (Some(circuit), reason.clone(), reason);
                }
                Found::Fit(place, fit, check) => {
                    self.progress.0 += usize::from(is_of_series);
                    let subject = self
                        .study
                        .subjects
                        .iter_mut()
                        .find(|one| one.place == place && one.is_complete);
                    if let Some(subject) = subject {
                        subject.check = Some(Arc::clone(&check));
                        subject.fit =
                            subject.fit.take().filter(|_| !is_of_series).or(fit.clone().ok());
                    }
                    if is_of_series || !self.fits.contains_key(&place) {
                        self.fits.insert(place, (fit, check));
                    }
                }
                Found::Relaxations(found) => self.relaxations = Some(found),
                Found::Rival(fit) => {
                    let place = self.rivals.partition_point(|other| other.aicc <= fit.aicc);
                    self.rivals.insert(place, fit);
                }
            }
        }
        has_fit || was_busy && !self.is_busy()
    }

    pub fn is_busy(&self) -> bool {
        self.series.is_busy() || self.closer.is_busy()
    }

    /// How many of the series are fitted, and of how many, while that goes on.
    pub fn progress(&self) -> Option<(usize, usize)> {
        self.series.is_busy().then_some(self.progress)
    }

    pub fn why_unfitted(&self, subject: &Subject) -> Option<&Error> {
        self.fits.get(&subject.place)?.0.as_ref().err()
    }

    pub fn is_kept(&self) -> bool {
        self.study.treatment == self.kept
    }

    pub fn treat(&mut self, treatment: Treatment) {
        if treatment != *self.study.treatment {
            self.undone.clear();
            self.done.push(Arc::clone(&self.study.treatment));
            self.take(treatment.into());
        }
    }

    /// One step back, or forward again. Gives whether there was one.
    pub fn undo(&mut self, goes_back: bool) -> bool {
        let (from, to) = if goes_back {
            (&mut self.done, &mut self.undone)
        } else {
            (&mut self.undone, &mut self.done)
        };
        let treatment = from.pop().inspect(|_| to.push(Arc::clone(&self.study.treatment)));
        treatment.map(|treatment| self.take(treatment)).is_some()
    }

    fn take(&mut self, treatment: Arc<Treatment>) {
        self.draft = Some(Arc::clone(&treatment));
        self.study.treat(treatment);
        self.forget();
        self.fit_all();
    }
}
