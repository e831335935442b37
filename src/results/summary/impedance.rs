//! What the sweeps say: the run's circuit, each state's equivalents, and state of charge.

use std::sync::Arc;

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::{Section, Table, or_dash};
use crate::analysis::equivalents::Equivalents;
use crate::analysis::series::Treatment;
use crate::analysis::soc::{
    Calibration, CsLine, DEFAULT_FREQUENCY_HZ, Estimate, FULL_PERCENT, Input,
};
use crate::analysis::{Described, Fit, Parameter};
use crate::events::RunCircuit;
use crate::state::{RunState, SpectrumRecord, SweepRecord};
use crate::text::{duration, elapsed, si};

/// No rested cell stands above this.
const FLOAT_CELL_V: f64 = 2.2;
/// A battery's voltage is far from settled for this long after a current.
const MIN_REST_S: f64 = 1800.0;
const DRIFT_PERCENT: f64 = 1.0;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Impedance {
    /// The circuit of every `best` fit.
    pub circuit: Option<RunCircuit>,
    /// None for the automatic analysis.
    pub analysis: Option<Analysis>,
    /// The largest of any spectrum. None if no point was measured again.
    pub drift: Option<Drift>,
    /// Where the equivalents are taken.
    pub frequency_hz: f64,
    /// Whether the last state's equivalents are of the mean cell, rather than of the whole battery.
    pub per_cell: bool,
    pub states: Vec<SweptState>,
    /// Whether states of charge refer to the measured capacity, rather than the nominal one.
    pub soc_of_measured_capacity: bool,
    /// This run's own line of state of charge on Cs.
    pub soc_line: Option<CsLine>,
    /// The last sweep, read against the battery's saved calibration.
    pub soc_estimate: Option<Estimate>,
}

/// How far a point had moved when the bench measured it again, at the end of its spectrum.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Drift {
    pub percent: f64,
    pub frequency_hz: f64,
    pub spectrum: String,
    /// How many spectra moved by more than noise and rounding explain.
    pub drifting_spectra: usize,
}

/// What the fits, the equivalents and the Cs line rest on.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Analysis {
    pub by: String,
    pub points_left_out: usize,
    #[serde(flatten)]
    pub treatment: Arc<Treatment>,
    #[serde(skip)]
    lines: Vec<(&'static str, String)>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct SweptState {
    pub time_s: f64,
    pub soc_percent: Option<f64>,
    /// The same during the run and after it. It is negative once the battery has given more.
    pub soc_of_nominal_percent: Option<f64>,
    /// Since the last charge or discharge.
    pub rested_s: Option<f64>,
    /// Whether the leads' coupling was taken off. None for an analyser's sweep.
    pub leads_corrected: Option<bool>,
    pub open_circuit_v: Option<f64>,
    pub temperature_c: Option<f64>,
    /// Whether the values below are of the mean cell, rather than of the whole battery.
    pub per_cell: bool,
    pub rs_ohm: Option<f64>,
    pub cs_f: Option<f64>,
    pub rp_ohm: Option<f64>,
    pub cp_f: Option<f64>,
    pub fits: Vec<CellFit>,
}

/// A spectrum's fit to the porous Randles circuit, and its `best` fit.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CellFit {
    pub cell: Option<u8>,
    pub circuit: String,
    pub chi2: f64,
    pub parameters: Vec<Parameter>,
    pub kramers_kronig: Option<&'static str>,
    pub best: Option<BestFit>,
}

/// A spectrum's fit to the run's circuit. It is put in words only when it is shown.
#[derive(Clone, Debug, PartialEq)]
pub struct BestFit {
    fit: Arc<Fit>,
    /// Set if the circuit misses the data by much more than the noise.
    warning: Option<String>,
}

impl Serialize for BestFit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut keys = serializer.serialize_struct("BestFit", 4)?;
        keys.serialize_field("circuit", &self.fit.circuit)?;
        keys.serialize_field("parameters", &self.fit.described())?;
        keys.serialize_field("rms_error_percent", &self.fit.rms_error_percent)?;
        keys.serialize_field("warning", &self.warning)?;
        keys.end()
    }
}

pub fn impedance(state: &RunState) -> Option<Impedance> {
    let sweeps = || state.sweeps.iter().filter(|sweep| sweep.finished().next().is_some());
    // A sweep that replaces another is stored after later ones.
    let last = sweeps().max_by(|a, b| a.time_s.total_cmp(&b.time_s))?;
    let saved =
        state.header.soc_calibration.as_ref().and_then(|json| Calibration::from_json(json).ok());
    let mut states: Vec<SweptState> = sweeps().map(|sweep| swept_state(state, sweep)).collect();
    states.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    Some(Impedance {
        circuit: state.circuit.clone(),
        drift: drift(state),
        analysis: state.analysis.treatment.clone().map(|treatment| Analysis {
            by: state.analysis.by.clone(),
            points_left_out: state
                .complete_spectra()
                .map(|(_, record)| record.points.len() - record.treated().points.len())
                .sum(),
            treatment,
            lines: state.analysis_lines(),
        }),
        frequency_hz: DEFAULT_FREQUENCY_HZ,
        per_cell: states.last()?.per_cell,
        states,
        soc_of_measured_capacity: state.soc_basis_ah().is_some_and(|(_, measured)| measured),
        soc_line: CsLine::through(
            &state.treated_measurements(),
            DEFAULT_FREQUENCY_HZ,
            FULL_PERCENT,
        )
        .ok(),
        // A simulated battery's calibration says nothing of a real one.
        soc_estimate: saved
            .filter(|saved| state.simulated() || !saved.simulated())
            .map(|saved| estimate(&saved, state, last)),
    })
}

fn estimate(calibration: &Calibration, state: &RunState, sweep: &SweepRecord) -> Estimate {
    let mut cells = state.sweep_measurements(sweep);
    // The spectra go on the calibration's own footing first: one cell, or the whole battery.
    for spectrum in cells.iter_mut().map(|cell| &mut cell.spectrum) {
        let power = i32::from(spectrum.cell.is_some()) - i32::from(calibration.per_cell());
        let scale = f64::from(state.plan().battery.cells).powi(power);
        spectrum.points.iter_mut().for_each(|point| point.z_ohm *= scale);
    }
    let withheld = |why: crate::analysis::Error| Estimate {
        notes: vec![why.to_string()],
        ..Estimate::default()
    };
    let mut estimate = calibration.estimate(&cells).unwrap_or_else(withheld);
    let is_floating =
        cells.iter().any(|cell| cell.spectrum.open_circuit_v.is_some_and(|v| v > FLOAT_CELL_V));
    // A calibration that uses the voltage knows its range, and has warned if need be.
    if is_floating && matches!(calibration, Calibration::Line(_)) {
        (estimate.ambiguous, estimate.high_percent) =
            (true, estimate.high_percent.and(Some(100.0)));
        estimate.notes.insert(0, "the battery is on float or just off charge, where the line does not hold; it may well be full".into());
    }
    if let Some(rest_s) = state.rested_s(sweep.time_s).filter(|rest_s| *rest_s < MIN_REST_S)
        && estimate.inputs.contains(&Input::Voltage)
    {
        estimate.notes.push(format!(
            "the battery had rested for only {}, so its voltage may not have settled",
            duration(rest_s)
        ));
    }
    estimate
}

fn drift(state: &RunState) -> Option<Drift> {
    let each = Vec::from_iter(
        state.complete_spectra().filter_map(|(place, one)| Some((one.drift()?, place))),
    );
    let ((percent, frequency_hz), place) = *each.iter().max_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
    let drifting_spectra = each.iter().filter(|one| one.0.0 > DRIFT_PERCENT).count();
    Some(Drift { percent, frequency_hz, spectrum: state.spectrum_name(place), drifting_spectra })
}

fn swept_state(state: &RunState, sweep: &SweepRecord) -> SweptState {
    let spectra: Vec<_> = sweep.finished().map(SpectrumRecord::treated).collect();
    let at = Equivalents::at(&spectra, DEFAULT_FREQUENCY_HZ);
    let fits = sweep.finished().filter_map(|record| {
        let fit = record.fit.as_ref()?;
        Some(CellFit {
            cell: record.cell,
            circuit: fit.circuit.clone(),
            chi2: fit.chi2,
            parameters: fit.parameters.clone(),
            kramers_kronig: record.check.as_ref().map(|check| check.verdict.word()),
            best: record.best.clone().map(|fit| BestFit { fit, warning: record.misfit_warning() }),
        })
    });
    SweptState {
        time_s: sweep.time_s,
        soc_percent: state.sweep_soc_percent(sweep),
        soc_of_nominal_percent: (sweep.drawn_ah.zip(state.plan().battery.nominal_ah()))
            .map(|(drawn_ah, nominal_ah)| (100.0 * (1.0 - drawn_ah / nominal_ah)).min(100.0)),
        rested_s: state.rested_s(sweep.time_s),
        leads_corrected: sweep.leads_corrected,
        open_circuit_v: Some(sweep.at_rest.voltage_v).filter(|volts| *volts != 0.0),
        temperature_c: sweep.at_rest.temperature_c,
        per_cell: sweep.finished().all(|record| record.cell.is_some()),
        rs_ohm: at.map(|at| at.rs_ohm.value),
        cs_f: at.and_then(|at| at.cs_f).map(|cs| cs.value),
        rp_ohm: at.map(|at| at.rp_ohm.value),
        cp_f: at.and_then(|at| at.cp_f).map(|cp| cp.value),
        fits: fits.collect(),
    }
}

/// The run's circuit, and its values in the last spectrum.
fn circuit_rows(impedance: &Impedance, section: &mut Section) {
    let all = impedance.states.iter().flat_map(|state| &state.fits);
    let fits: Vec<_> = all.filter_map(|fit| Some((fit.cell, fit.best.as_ref()?))).collect();
    let Some((chosen, (cell, last))) = impedance.circuit.as_ref().zip(fits.last()) else { return };
    let poor = fits.iter().filter(|(_, fit)| fit.warning.is_some()).count();
    if poor > 0 {
        let count = fits.len();
        section.row(
            "Poor fit",
            format!("the circuit misses {poor} of {count} spectra by much more than their noise"),
        );
    }
    section.row("Circuit", &chosen.circuit);
    chosen.reason.split_inclusive(". ").for_each(|sentence| section.row("", sentence.trim_end()));
    let outliers = impedance.states.iter().flat_map(|state| {
        state.fits.iter().filter_map(move |one| {
            let frequencies = one.best.as_ref()?.fit.outliers_hz.iter().map(|hz| si(*hz, "Hz"));
            let cell = one.cell.map_or(String::new(), |cell| format!(" of cell {cell}"));
            Some(format!(
                "{}{cell} at {}",
                frequencies.reduce(|all, one| format!("{all}, {one}"))?,
                elapsed(state.time_s)
            ))
        })
    });
    let is_robust = impedance.analysis.iter().all(|kept| kept.treatment.options().robust);
    if let Some(all) = outliers.reduce(|all, one| format!("{all}; {one}")).filter(|_| is_robust) {
        section.row("Left out", format!("as outliers of the fits: {all}"));
    }
    let subject = cell.map_or("the whole battery".into(), |cell| format!("cell {cell}"));
    let quality =
        last.warning.clone().unwrap_or(format!("RMS error {:.2} %", last.fit.rms_error_percent));
    section.row("Last fit", format!("{subject}, {quality}"));
    for Described { parameter, description, .. } in last.fit.described() {
        let value = format!("{description}: {} {}", parameter.value_text(), parameter.error_text());
        section.row(&parameter.name, value.trim_end());
    }
}

pub fn rest_text(rested_s: f64) -> String {
    duration(if rested_s > 600.0 { (rested_s / 60.0).round() * 60.0 } else { rested_s.round() })
}

pub fn section(impedance: &Impedance) -> Section {
    let mut section = Section::new("Impedance");
    if let Some(Analysis { by, points_left_out, lines, .. }) = &impedance.analysis {
        section.row(
            "Analysis",
            format!("kept by {by}; it leaves out {points_left_out} of the measured points"),
        );
        lines.iter().for_each(|(label, text)| section.row(label, text));
    }
    circuit_rows(impedance, &mut section);
    if let Some(Drift { percent, frequency_hz, spectrum, drifting_spectra }) = &impedance.drift {
        let text = match drifting_spectra {
            0 => format!("at most {percent:.1} % in the points that were measured again"),
            count => format!(
                "above {DRIFT_PERCENT} % in {count} of the spectra, and {percent:.1} % at {} of {spectrum}. Rest longer before a sweep",
                si(*frequency_hz, "Hz")
            ),
        };
        section.row("Drift", text);
    }
    let with =
        |is| impedance.states.iter().filter(|state| state.leads_corrected == Some(is)).count();
    match (with(true), with(false)) {
        (0, 0) => {}
        (_, 0) => section.row("Leads", "their coupling was measured on a short, and is taken off"),
        (corrected, not) => section.row(
            "Leads",
            format!(
                "NOT corrected for their coupling in {not} of {} sweeps, so the highest frequencies are in doubt. See `plante calibrate short`",
                corrected + not
            ),
        ),
    }
    if let Some(line) = &impedance.soc_line {
        section.row(
            "Cs line",
            format!(
                "SoC = {:.4} %/F × Cs {:+.2} %, R² {:.3}, leave-one-out error {:.1} points",
                line.slope_percent_per_f, line.intercept_percent, line.r2, line.loo_rmse_percent
            ),
        );
        line.left_out().into_iter().for_each(|text| section.row("Left out", text));
    }
    if let Some(estimate) = &impedance.soc_estimate {
        let counted = impedance.states.last().and_then(|state| state.soc_percent);
        let counted = counted.map(|percent| {
            format!(
                "; {percent:.1} % of {} by counted charge",
                if impedance.soc_of_measured_capacity { "measured" } else { "nominal" }
            )
        });
        let text =
            format!("{} by the saved calibration{}", estimate.text(), counted.unwrap_or_default());
        section.row("State of charge", text);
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
            or_dash(state.rested_s, rest_text),
            super::or_dash(state.open_circuit_v, |volts| format!("{volts:.3} V")),
            or_dash(state.rs_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cs_f, |farads| si(farads, "F")),
            or_dash(state.rp_ohm, |ohm| si(ohm, "Ω")),
            or_dash(state.cp_f, |farads| si(farads, "F")),
        ]
    });
    section.table =
        Some(Table::new(&["Time", "SoC", "Rested", "At rest", "Rs", "Cs", "Rp", "Cp"], rows));
    section
}
