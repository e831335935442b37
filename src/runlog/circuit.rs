//! The one circuit that all of a run's spectra are fitted to.

use serde::{Deserialize, Serialize};

use super::RunState;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunCircuit {
    pub circuit: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CircuitUpdate {
    /// Set when the choice changes.
    pub chosen: Option<RunCircuit>,
}

impl CircuitUpdate {
    pub(super) fn is_news(&self) -> bool {
        self.chosen.is_some()
    }

    pub(super) fn describe(&self) -> String {
        self.chosen.as_ref().map_or("Spectra fitted".into(), |c| format!("Circuit: {}", c.circuit))
    }
}

impl RunState {
    pub(super) fn apply_circuit(&mut self, update: &CircuitUpdate) {
        self.circuit = update.chosen.clone().or(self.circuit.take());
    }
}
