//! What the sweeps say: each state's equivalents, the Cs line, and state of charge.

use serde::Serialize;

use super::{Section, Table, or_dash};
use crate::analysis::equivalents::Equivalents;
use crate::analysis::soc::{self, Calibration, DEFAULT_FREQUENCY_HZ, Estimate, FULL_PERCENT};
use crate::analysis::{Parameter, Spectrum};
use crate::runlog::{RunState, SweepRecord};
use crate::text::{elapsed, si};

/// No rested cell stands above this.
const FLOAT_CELL_V: f64 = 2.2;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Impedance {
    /// Where the equivalents are taken.
    pub frequency_hz: f64,
    /// Whether the last state's equivalents are of the mean cell, rather than of the whole battery.
    pub per_cell: bool,
    pub states: Vec<SweptState>,
    /// Whether states of charge refer to the measured capacity, rather than the nominal one.
    pub soc_of_measured_capacity: bool,
    /// This run's own line of state of charge on Cs.
    pub soc_line: Option<Calibration>,
    /// The last sweep, read against the battery's saved line.
    pub soc_estimate: Option<Estimate>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct SweptState {
    pub time_s: f64,
    pub soc_percent: Option<f64>,
    pub open_circuit_v: f64,
    /// Whether the values below are of the mean cell, rather than of the whole battery.
    pub per_cell: bool,
    pub rs_ohm: Option<f64>,
    pub cs_f: Option<f64>,
    pub rp_ohm: Option<f64>,
    pub cp_f: Option<f64>,
    pub fits: Vec<CellFit>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CellFit {
    pub cell: Option<u8>,
    pub circuit: String,
    pub chi2: f64,
    pub parameters: Vec<Parameter>,
    pub kramers_kronig: Option<&'static str>,
}

pub fn impedance(state: &RunState) -> Option<Impedance> {
    let sweeps = || state.sweeps.iter().filter(|sweep| sweep.finished().next().is_some());
    let last = state.sweep_spectra(sweeps().next_back()?);
    let saved = state
        .header
        .soc_calibration
        .clone()
        .and_then(|line| serde_json::from_value::<Calibration>(line).ok());
    let states: Vec<SweptState> = sweeps().map(|sweep| swept_state(state, sweep)).collect();
    Some(Impedance {
        frequency_hz: DEFAULT_FREQUENCY_HZ,
        per_cell: states.last()?.per_cell,
        states,
        soc_of_measured_capacity: state.soc_basis_ah().is_some_and(|(_, measured)| measured),
        soc_line: soc::calibrate(&state.spectra(), DEFAULT_FREQUENCY_HZ, FULL_PERCENT)
            .ok()
            .map(|line| Calibration { simulated: state.simulated(), ..line }),
        // A simulated battery's line says nothing of a real one.
        soc_estimate: saved
            .filter(|line| state.simulated() || !line.simulated)
            .and_then(|line| estimate(&line, last, state.plan().battery.cells)),
    })
}

/// Puts the spectra on the line's own footing first: one cell, or the whole battery.
fn estimate(line: &Calibration, mut spectra: Vec<Spectrum>, cells: u8) -> Option<Estimate> {
    let floating = spectra
        .iter()
        .any(|spectrum| spectrum.open_circuit_v.is_some_and(|volts| volts > FLOAT_CELL_V));
    for spectrum in &mut spectra {
        let scale =
            f64::from(cells).powi(i32::from(spectrum.cell.is_some()) - i32::from(line.per_cell));
        spectrum.points.iter_mut().for_each(|point| point.z_ohm *= scale);
    }
    let mut estimate = line.estimate(&spectra).ok()?;
    if floating {
        (estimate.ambiguous, estimate.high_percent) = (true, 100.0);
        estimate.notes.insert(0, "the battery is on float or just off charge, where the line does not hold; it may well be full".into());
    }
    Some(estimate)
}

fn swept_state(state: &RunState, sweep: &SweepRecord) -> SweptState {
    let at = Equivalents::at(&state.sweep_spectra(sweep), DEFAULT_FREQUENCY_HZ);
    let fits = sweep.finished().filter_map(|record| {
        let fit = record.fit.as_ref()?;
        Some(CellFit {
            cell: record.cell,
            circuit: fit.circuit.clone(),
            chi2: fit.chi2,
            parameters: fit.parameters.clone(),
            kramers_kronig: record.check.as_ref().map(|check| check.verdict.word()),
        })
    });
    SweptState {
        time_s: sweep.time_s,
        soc_percent: state.soc_percent(sweep.drawn_ah),
        open_circuit_v: sweep.at_rest.voltage_v,
        per_cell: sweep.finished().all(|record| record.cell.is_some()),
        rs_ohm: at.map(|at| at.rs_ohm.value),
        cs_f: at.and_then(|at| at.cs_f).map(|cs| cs.value),
        rp_ohm: at.map(|at| at.rp_ohm.value),
        cp_f: at.and_then(|at| at.cp_f).map(|cp| cp.value),
        fits: fits.collect(),
    }
}

pub fn section(impedance: &Impedance) -> Section {
    let mut section = Section::new("Impedance");
    if let Some(line) = &impedance.soc_line {
        section.row(
            "Cs line",
            format!(
                "SoC = {:.4} %/F × Cs {:+.2} %, R² {:.3}, leave-one-out error {:.1} points",
                line.slope_percent_per_f, line.intercept_percent, line.r2, line.loo_rmse_percent
            ),
        );
    }
    if let Some(estimate) = &impedance.soc_estimate {
        section.row(
            "State of charge",
            format!(
                "{:.0} % ({:.0} to {:.0} %), by the saved line",
                estimate.soc_percent, estimate.low_percent, estimate.high_percent
            ),
        );
        estimate.notes.iter().for_each(|note| section.row("Note", note));
    }
    let basis = match (
        impedance.states.iter().any(|state| state.soc_percent.is_some()),
        impedance.soc_of_measured_capacity,
    ) {
        (false, _) => "",
        (true, true) => "; SoC of the measured capacity",
        (true, false) => "; SoC of the nominal capacity",
    };
    let subject = |per_cell| if per_cell { "the mean cell" } else { "the whole battery" };
    let frequency_hz = impedance.frequency_hz;
    section.row(
        "Equivalents",
        format!("of {} at {frequency_hz} Hz{basis}", subject(impedance.per_cell)),
    );
    let differs = |state: &SweptState| state.per_cell != impedance.per_cell;
    if impedance.states.iter().any(differs) {
        section.row("", format!("* of {}", subject(!impedance.per_cell)));
    }
    let rows = impedance.states.iter().map(|state| {
        vec![
            elapsed(state.time_s) + if differs(state) { "*" } else { "" },
            or_dash(state.soc_percent, |percent| format!("{percent:.1} %")),
            format!("{:.3} V", state.open_circuit_v),
            or_dash(state.rs_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cs_f, |farads| si(farads, "F")),
            or_dash(state.rp_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cp_f, |farads| si(farads, "F")),
        ]
    });
    section.table = Some(Table::new(&["Time", "SoC", "At rest", "Rs", "Cs", "Rp", "Cp"], rows));
    section
}
