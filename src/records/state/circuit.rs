//! The one circuit that all of a run's spectra are fitted to.

use std::sync::Arc;

use rayon::prelude::*;

use super::RunState;
use crate::analysis::series::Series;
use crate::analysis::{Circuit, Spectrum};
use crate::events::{CircuitUpdate, PlacedFit, RunCircuit};

/// Keeps a run's spectra fitted to one circuit.
///
/// Make it from the run's state, [`CircuitTracker::add`] each complete spectrum, and log every
/// [`CircuitTracker::update`]. An update takes up to a second, so it has no place on the control path.
pub struct CircuitTracker {
    /// The procedure's own circuit.
    named: Option<Circuit>,
    logged: Option<String>,
    series: Series,
    /// Each spectrum's places in the state, and whether the log has its fit to `logged`.
    spectra: Vec<((usize, usize), bool)>,
}

impl CircuitTracker {
    pub fn new(state: &RunState) -> Self {
        Self {
            named: state.plan().circuit.as_ref().and_then(|text| text.parse().ok()),
            logged: state.circuit.as_ref().map(|chosen| chosen.circuit.clone()),
            series: Series::default(),
            spectra: Vec::new(),
        }
    }

    pub fn add(&mut self, place: (usize, usize), spectrum: Spectrum, is_logged: bool) {
        self.series.push(spectrum);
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
        let (circuit, reason) = match &self.named {
            Some(named) => (named.clone(), "The procedure names this circuit.".into()),
            None => self.series.choose().ok().map(|choice| (choice.circuit, choice.reason))?,
        };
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
