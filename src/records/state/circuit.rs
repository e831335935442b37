//! The one circuit that all of a run's spectra are fitted to.

use std::sync::Arc;

use rayon::prelude::*;

use super::RunState;
use crate::analysis::Spectrum;
use crate::analysis::series::{Place, Series, Treatment};
use crate::events::{CircuitUpdate, PlacedFit, RunCircuit};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeptAnalysis {
    /// None for the automatic analysis.
    pub treatment: Option<Arc<Treatment>>,
    pub by: String,
    /// How often one has been kept or restored.
    pub count: usize,
}

/// Keeps a run's spectra fitted to one circuit.
///
/// Make it from the run's state, [`CircuitTracker::add`] each complete spectrum, and log every
/// [`CircuitTracker::update`]. An update takes up to a second, so it has no place on the control path.
pub struct CircuitTracker {
    treatment: Arc<Treatment>,
    /// The reason for a circuit that is not chosen here.
    why_named: &'static str,
    logged: Option<String>,
    series: Series,
    /// Each spectrum's places in the state, and whether the log has its fit to `logged`.
    spectra: Vec<((usize, usize), bool)>,
}

impl CircuitTracker {
    pub fn new(state: &RunState) -> Self {
        let treatment = state.treatment();
        Self {
            series: Series::treated(&treatment).unwrap_or_default(),
            why_named: match treatment.circuit == state.plan().circuit {
                true => "The procedure names this circuit.",
                false => "The kept analysis names this circuit.",
            },
            treatment,
            logged: state.circuit.as_ref().map(|chosen| chosen.circuit.clone()),

            spectra: Vec::new(),
        }
    }

    pub fn add(&mut self, place: (usize, usize), spectrum: Spectrum, is_logged: bool) {
        self.series.push(self.treatment.apply(place, spectrum));
        self.spectra.push((place, is_logged));
    }

    /// Forgets the spectra of a sweep that was broken off.
    pub fn remove_sweep(&mut self, sweep: usize) {
        while let Some(found) = self.spectra.iter().position(|(place, _)| place.0 == sweep) {
            self.spectra.remove(found);
            self.series.remove(found);
        }
    }

    /// `None` if the log lacks nothing, or no circuit can be fitted.
    pub fn update(&mut self) -> Option<CircuitUpdate> {
        let (circuit, reason) = self.series.circuit().ok()?;
        let reason = reason.unwrap_or_else(|| self.why_named.into());
        let changed = self.logged.replace(circuit.to_string()) != self.logged;
        let due =
            self.spectra.par_iter_mut().enumerate().filter_map(|(member, (place, is_logged))| {
                let is_due = !std::mem::replace(is_logged, true) || changed;
                let fit = is_due.then(|| self.series.fit(member, &circuit))?.ok()?;
                Some(PlacedFit { sweep: place.0, spectrum: place.1, fit })
            });
        let fits: Vec<PlacedFit> = due.collect();
        let circuit = RunCircuit { circuit: circuit.to_string(), reason };
        (changed || !fits.is_empty()).then_some(CircuitUpdate { circuit, changed, fits })
    }
}

impl RunState {
    /// What the run does with its spectra unless somebody has kept another analysis.
    #[doc(hidden)]
    pub fn automatic_treatment(&self) -> Treatment {
        Treatment { circuit: self.plan().circuit.clone(), ..Treatment::default() }
    }

    #[doc(hidden)]
    pub fn treatment(&self) -> Arc<Treatment> {
        self.analysis.treatment.clone().unwrap_or_else(|| self.automatic_treatment().into())
    }

    /// What the kept analysis does, as labelled lines.
    #[doc(hidden)]
    pub fn analysis_lines(&self) -> Vec<(&'static str, String)> {
        let kept = self.analysis.treatment.iter();
        kept.flat_map(|treatment| treatment.lines(|place| self.spectrum_name(place))).collect()
    }

    #[doc(hidden)]
    pub fn spectrum_name(&self, (sweep, spectrum): Place) -> String {
        let number = self.sweeps.iter().take(sweep).filter(|one| !one.abandoned).count() + 1;
        let sweep = self.sweeps.get(sweep).filter(|sweep| !sweep.abandoned);
        match sweep.and_then(|sweep| sweep.spectra.get(spectrum)).map(|record| record.cell) {
            Some(Some(cell)) => format!("sweep {number}, cell {cell}"),
            Some(None) => format!("sweep {number}"),
            None => "a sweep that no longer counts".into(),
        }
    }

    pub(super) fn keep_analysis(&mut self, treatment: &Option<Arc<Treatment>>, by: &str) {
        let count = self.analysis.count + 1;
        self.analysis = KeptAnalysis { treatment: treatment.clone(), by: by.into(), count };
        self.circuit = None;
        for (i, sweep) in self.sweeps.iter_mut().enumerate() {
            for (j, record) in sweep.spectra.iter_mut().enumerate() {
                (record.best, record.treatment) =
                    (None, treatment.clone().map(|own| (own, (i, j))));
            }
        }
    }
    pub(crate) fn apply_circuit(&mut self, update: &CircuitUpdate) {
        // A damaged log may lack the event that changed the circuit.
        if self.circuit.as_ref().is_some_and(|old| old.circuit != update.circuit.circuit) {
            self.sweeps
                .iter_mut()
                .flat_map(|sweep| &mut sweep.spectra)
                .for_each(|record| record.best = None);
        }
        self.circuit = Some(update.circuit.clone());
        for PlacedFit { sweep, spectrum, fit } in &update.fits {
            let record =
                self.sweeps.get_mut(*sweep).and_then(|sweep| sweep.spectra.get_mut(*spectrum));
            if let Some(record) = record.filter(|record| record.complete) {
                record.best = Some(Arc::clone(fit));
            }
        }
    }
}
