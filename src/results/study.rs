//! The spectra of one run, or of some files, with the analysis that they are shown under.

use std::sync::Arc;

use rayon::prelude::*;

use crate::analysis::equivalents::Equivalents;
use crate::analysis::kramers_kronig::Check;
use crate::analysis::series::{Place, Series, Treatment};
use crate::analysis::soc::SAME_STATE_PERCENT;
use crate::analysis::{Complex64, Error, Fit, Measurement, Point, Spectrum};
use crate::formats::spectra::batch::Batch;
use crate::state::RunState;

#[derive(Clone, Debug, Default)]
pub struct Study {
    pub name: String,
    /// The spectra of one sweep are neighbours.
    pub subjects: Vec<Subject>,
    pub treatment: Arc<Treatment>,
    /// Why the circuit is this one.
    pub reason: Option<String>,
    pub soc_unit: String,
    pub simulated: bool,
}

/// One spectrum.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub measured: Arc<Spectrum>,
    pub place: Place,
    /// Counted from 1, without the sweeps that were broken off.
    pub sweep: usize,
    /// What tells its sweep from the others, such as `62.5 %`.
    pub state: String,
    pub time_s: Option<f64>,
    pub is_complete: bool,
    pub treatment: Arc<Treatment>,
    /// These two are of the points that the treatment keeps.
    pub fit: Option<Arc<Fit>>,
    pub check: Option<Arc<Check>>,
}

/// A point with the leads taken off.
#[derive(Clone, Copy, Debug)]
pub struct Shown {
    pub point: Point,
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Used,
    LeftOut,
    /// The fit has left it out by itself.
    Outlier,
}

impl Subject {
    pub fn kept(&self) -> Spectrum {
        self.treatment.apply(self.place, (*self.measured).clone())
    }

    /// From the lowest frequency up.
    pub fn points(&self) -> Vec<Shown> {
        let robust = self.fit.as_ref().filter(|_| self.treatment.options().robust);
        let shown = |point: Point| {
            let fate = match robust.is_some_and(|fit| fit.outliers_hz.contains(&point.frequency_hz))
            {
                _ if !self.treatment.keeps(self.place, point.frequency_hz) => Fate::LeftOut,
                true => Fate::Outlier,
                false => Fate::Used,
            };
            Shown { point: self.treatment.without_leads(point), fate }
        };
        self.measured.ascending().into_iter().map(shown).collect()
    }

    /// Each point, and what it is above the fit, in percent of its |Z|.
    pub fn residuals(&self) -> Vec<(Shown, Complex64)> {
        let points = self.points();
        let frequencies_hz = Vec::from_iter(points.iter().map(|one| one.point.frequency_hz));
        let model = self.fit.as_ref().and_then(|fit| fit.impedance(&frequencies_hz).ok());
        let both = points.into_iter().zip(model.unwrap_or_default());
        both.map(|(one, z)| (one, 100.0 * (one.point.z_ohm - z) / one.point.z_ohm.norm())).collect()
    }
}

fn state_name(soc_percent: Option<f64>) -> Option<String> {
    soc_percent.map(|percent| format!("{percent:.1} %"))
}

impl Study {
    /// With the analysis and the fits that `state` holds.
    pub fn of_run(name: &str, state: &RunState) -> Self {
        let (treatment, mut subjects) = (state.treatment(), Vec::new());
        let is_imported = state.header.imported.is_some();
        let has_files = state.header.imported.iter().any(|from| from.files.len() > 1);
        let sweeps = state.sweeps.iter().enumerate().filter(|(_, sweep)| !sweep.abandoned);
        for (number, (i, sweep)) in (1..).zip(sweeps) {
            for (j, record) in sweep.spectra.iter().enumerate() {
                let measured = state.spectrum(sweep, record);
                let file = sweep.file.clone().filter(|_| has_files);
                let is_as_measured = state.analysis.treatment.is_none();
                subjects.push(Subject {
                    state: state_name(measured.soc_percent)
                        .or(file)
                        .unwrap_or(format!("sweep {number}")),
                    measured: measured.into(),
                    place: (i, j),
                    sweep: number,
                    time_s: Some(sweep.time_s).filter(|_| !is_imported),
                    is_complete: record.complete,
                    treatment: Arc::clone(&treatment),
                    fit: record.best.clone(),
                    check: record.check.clone().filter(|_| is_as_measured),
                });
            }
        }
        Self {
            name: name.into(),
            subjects,
            treatment,
            reason: state.circuit.as_ref().map(|chosen| chosen.reason.clone()),
            soc_unit: if state.soc_basis() == "stated" {
                "%".into()
            } else {
                format!("% of {}", state.soc_basis())
            },
            simulated: state.simulated(),
        }
    }

    /// Of the files at these places in `batch`, which are in order.
    pub fn of_files(name: &str, batch: &Batch, files: &[usize]) -> Self {
        let (is_one_file, mut first) = (files.len() == 1, 0);
        let is_wanted = |cells: &&[Measurement]| {
            first += cells.len();
            files.binary_search(&batch.origins[first - 1].file).is_ok()
        };
        let mut study = Self { name: name.into(), soc_unit: "%".into(), ..Self::default() };
        for (i, cells) in batch.batteries().into_iter().filter(is_wanted).enumerate() {
            let state = state_name(cells[0].spectrum.soc_percent).filter(|_| is_one_file);
            let state = state.unwrap_or_else(|| Measurement::common_label(cells));
            study.simulated |= cells.iter().any(|cell| cell.simulated);
            study.subjects.extend(cells.iter().enumerate().map(|(j, cell)| Subject {
                measured: cell.spectrum.clone().into(),
                place: (i, j),
                sweep: i + 1,
                state: state.clone(),
                is_complete: true,
                ..Subject::default()
            }));
        }
        study
    }

    pub fn sweeps(&self) -> impl Iterator<Item = &[Subject]> {
        self.subjects.chunk_by(|a, b| a.sweep == b.sweep)
    }

    /// Forgets the fits and checks that no longer hold.
    pub fn treat(&mut self, treatment: Arc<Treatment>) {
        let old = std::mem::replace(&mut self.treatment, Arc::clone(&treatment));
        let fits_alike = old.circuit == treatment.circuit && old.options() == treatment.options();
        for subject in self.subjects.iter_mut().filter(|_| old != treatment) {
            let before = subject.kept();
            subject.treatment = Arc::clone(&treatment);
            let is_same = subject.kept().points == before.points;
            subject.check.take_if(|_| !is_same);
            subject.fit.take_if(|_| !(is_same && fits_alike));
        }
        self.reason.take_if(|_| old != treatment);
    }

    /// Fits every spectrum. Gives why each one that has no fit has none.
    pub fn fit(&mut self) -> Result<Vec<String>, Error> {
        let mut series = Series::treated(&self.treatment)?;
        self.subjects.iter().for_each(|subject| series.push(subject.kept()));
        let (circuit, reason) = series.circuit()?;
        self.reason = reason;
        let fit = |(place, subject): (usize, &mut Subject)| {
            let found = series.fit(place, &circuit);
            (subject.fit, subject.check) = (found.clone().ok(), Some(series.check(place).clone()));
            found.err().map(|why| format!("{}: {why}", subject.measured.label))
        };
        Ok(self.subjects.par_iter_mut().enumerate().filter_map(fit).collect())
    }

    /// Keeps the complete spectra of `cell`, at the state of charge nearest to each of `states_percent`.
    pub fn narrow(
        &mut self,
        cell: Option<usize>,
        states_percent: &[f64],
    ) -> Result<(), &'static str> {
        self.subjects
            .retain(|one| one.is_complete && cell.is_none_or(|_| one.measured.cell == cell));
        if self.subjects.is_empty() {
            return Err(cell.map_or(
                "this run has no finished sweep",
                |_| "no spectrum is of the cell given by --cell",
            ));
        }
        if !states_percent.iter().all(|percent| (-50.0..=100.0).contains(percent)) {
            return Err("--state takes a state of charge in percent, of at most 100");
        }
        let nearest = |wanted: &f64| {
            let known = self.subjects.iter().filter_map(|one| one.measured.soc_percent);
            known.min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
        };
        let states = (states_percent.iter().map(nearest).collect::<Option<Vec<f64>>>())
            .ok_or("--state needs spectra with a state of charge, and these have none")?;
        let is_wanted =
            |own: f64| states.iter().any(|state| (state - own).abs() < SAME_STATE_PERCENT);
        self.subjects
            .retain(|one| states.is_empty() || one.measured.soc_percent.is_some_and(is_wanted));
        Ok(())
    }

    /// Each sweep as one spectrum, of its cells' mean |Z| and mean phase.
    pub fn means(&self) -> Self {
        let mean = |cells: &[Subject]| {
            let kept = Vec::from_iter(cells.iter().map(|cell| Measurement::from(cell.kept())));
            let band =
                Equivalents::across_band(&Vec::from_iter(kept.iter().map(|one| &one.spectrum)));
            let point = |at: &Equivalents| {
                let z_ohm =
                    Complex64::from_polar(at.modulus_ohm.value, at.phase_deg.value.to_radians());
                Point::new(at.frequency_hz, z_ohm)
            };
            let measured = Spectrum {
                soc_percent: kept[0].spectrum.soc_percent,
                ..Spectrum::new(Measurement::common_label(&kept), band.iter().map(point).collect())
            };
            let treatment = Arc::default();
            Subject {
                measured: measured.into(),
                treatment,
                fit: None,
                check: None,
                ..cells[0].clone()
            }
        };
        Self { subjects: self.sweeps().map(mean).collect(), ..self.clone() }
    }

    /// The cell and the state, where all its spectra share them, and so no legend names them.
    pub fn subject_note(&self) -> Option<String> {
        let (first, all) = (self.subjects.first()?, || self.subjects.iter());
        let cell =
            first.measured.cell.filter(|cell| all().all(|one| one.measured.cell == Some(*cell)));
        let state = state_name(first.measured.soc_percent).filter(|_| self.sweeps().count() == 1);
        let parts =
            [cell.map(|cell| format!("cell {cell}")), state.map(|state| format!("{state} charge"))];
        parts
            .into_iter()
            .flatten()
            .reduce(|cell, state| format!("{cell} at {state}"))
            .map(|both| format!("Of {both}"))
    }

    pub fn misfit_note(&self) -> Option<String> {
        let is_poor = |one: &&Subject| {
            one.fit.as_ref().and_then(|fit| fit.misfit_warning(one.check.as_deref())).is_some()
        };
        let (poor, all) = (self.subjects.iter().filter(is_poor).count(), self.subjects.len());
        (poor > 0)
            .then(|| format!("POOR FIT on {poor} of {all} spectra: do not trust their values"))
    }

    /// What a figure must say of how its points were treated.
    pub fn notes(&self) -> Vec<String> {
        let name = |place: Place| {
            let subject = self.subjects.iter().find(|one| one.place == place);
            subject.map_or("another spectrum".into(), |one| one.measured.label.clone())
        };
        let lines = self.treatment.lines(name).into_iter();
        lines.map(|(label, text)| format!("{label}: {text}")).collect()
    }
}
