//! Spectra that impedance.py and pyimpspec both load, and their fits.

use std::io;

use super::sheet::{Cell, Sheet, rounded};
use crate::analysis::soc::DEFAULT_FREQUENCY_HZ;
use crate::state::{RunState, SpectrumRecord, SweepRecord};

const WHERE: [&str; 4] = ["Sweep", "Cell", "State of charge / %", "Open circuit voltage / V"];

/// The capacity that the state of charge is a share of. It comes last, where it moves no other column.
const BASIS: &str = "Capacity basis";

fn basis(state: &RunState, sweep: &SweepRecord) -> Cell {
    state.sweep_soc_percent(sweep).map(|_| state.soc_basis()).into()
}

/// Each complete spectrum, with its sweep and that sweep's number.
fn complete(state: &RunState) -> impl Iterator<Item = (usize, &SweepRecord, &SpectrumRecord)> {
    let sweeps = (1..).zip(state.sweeps.iter().filter(|sweep| !sweep.abandoned));
    sweeps.flat_map(|(number, sweep)| sweep.finished().map(move |record| (number, sweep, record)))
}

fn place(
    state: &RunState,
    (number, sweep, record): (usize, &SweepRecord, &SpectrumRecord),
) -> [Cell; 4] {
    let spectrum = state.spectrum(sweep, record);
    let [soc, volts] =
        [spectrum.soc_percent, spectrum.open_circuit_v].map(|v| v.map_or(Cell::Empty, rounded));
    [number.into(), spectrum.cell.into(), soc, volts]
}

/// A name for each complete spectrum's own file.
pub fn file_names(state: &RunState) -> Vec<String> {
    let names = complete(state).map(|(number, _, record)| match record.cell {
        Some(cell) => format!("sweep-{number:02}-cell-{cell}.csv"),
        None => format!("sweep-{number:02}.csv"),
    });
    names.collect()
}

/// impedance.py takes the first three columns, and skips a header only if it starts with `#`.
/// pyimpspec finds columns by how their names start. So the frequency is written twice.
pub fn spectra(state: &RunState, only: Option<usize>, sheet: &mut Sheet<'_>) -> io::Result<()> {
    let names = ["#", "Real / ohm", "Imaginary / ohm", "Frequency / Hz", "Uncertainty / ohm"];
    let is_kept = state.analysis.treatment.is_some();
    let last = ["Temperature / degC", BASIS].into_iter().chain(is_kept.then_some("Left out"));
    sheet.header(names.into_iter().chain(WHERE).chain(last))?;
    for spectrum in complete(state).skip(only.unwrap_or(0)).take(only.map_or(usize::MAX, |_| 1)) {
        let (place, mut points) = (place(state, spectrum), spectrum.2.points.clone());
        // pyimpspec starts a new spectrum wherever the frequency turns back.
        points.sort_by(|a, b| b.frequency_hz.total_cmp(&a.frequency_hz));
        for point in points {
            let cells = [point.frequency_hz, point.real_ohm, point.imag_ohm, point.frequency_hz];
            let cells = cells.map(Cell::from).into_iter().chain([point.uncertainty_ohm.into()]);
            sheet.row(
                cells
                    .chain(place.clone())
                    .chain([spectrum.1.at_rest.temperature_c.into(), basis(state, spectrum.1)])
                    .chain(
                        is_kept.then(|| usize::from(!spectrum.2.keeps(point.frequency_hz)).into()),
                    ),
            )?;
        }
    }
    Ok(())
}

pub fn fits(state: &RunState, sheet: &mut Sheet<'_>) -> io::Result<()> {
    let names = ["Model", "Parameter", "Value", "Standard error", "Unit", "Chi2", "Kramers-Kronig"];
    let kept = state.analysis.treatment.as_ref();
    sheet.header(WHERE.into_iter().chain(names).chain([BASIS]).chain(kept.map(|_| "Analysis")))?;
    for (spectrum, (own, _)) in complete(state).zip(state.complete_spectra()) {
        let (place, record) = (place(state, spectrum), spectrum.2);
        let analysis = kept.map(|kept| {
            let mut kept = (**kept).clone();
            kept.left_out.retain(|omission| omission.spectrum.is_none_or(|place| place == own));
            let lines = kept.lines(|_| "this spectrum".into());
            lines
                .iter()
                .fold("Kept".to_owned(), |all, (label, text)| format!("{all}. {label}: {text}"))
        });
        let verdict = record.check.as_ref().map(|check| check.verdict.word());
        let mut row =
            |model: &str, name: &str, values: [Option<f64>; 3], unit: &str, is_treated: bool| {
                let [value, stderr, chi2] = values.map(Cell::from);
                let cells =
                    [model.into(), name.into(), value, stderr, plain(unit), chi2, verdict.into()];
                let analysis = analysis
                    .as_deref()
                    .map(|text| plain(if is_treated { text } else { "As measured" }));
                sheet.row(
                    place
                        .clone()
                        .into_iter()
                        .chain(cells)
                        .chain([basis(state, spectrum.1)])
                        .chain(analysis),
                )
            };
        let usual = record
            .fit
            .iter()
            .filter(|fit| record.best.iter().all(|best| best.circuit != fit.circuit));
        for (fit, is_best) in
            usual.map(|fit| (fit, false)).chain(record.best.iter().map(|fit| (fit, true)))
        {
            for p in &fit.parameters {
                let [value, stderr] =
                    [Some(p.value), p.stderr].map(|v| v.filter(|_| p.is_determined() || p.fixed));
                row(&fit.circuit, &p.name, [value, stderr, Some(fit.chi2)], &p.unit, is_best)?;
            }
        }
        let model = format!("equivalents at {DEFAULT_FREQUENCY_HZ} Hz");
        for (name, unit, value) in record.equivalents() {
            row(&model, name, [value, None, None], unit, true)?;
        }
    }
    Ok(())
}

/// Spreadsheets open CSV in the local code page, which has no Greek.
fn plain(text: &str) -> Cell {
    let spelled =
        [('Ω', "ohm"), ('·', " "), ('α', "alpha"), ('β', "beta"), ('≤', "<="), ('µ', "u")];
    Cell::Text(spelled.iter().fold(text.into(), |text, (sign, word)| text.replace(*sign, word)))
}
