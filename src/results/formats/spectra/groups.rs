//! Which rows of a table make up which spectrum, and what to call it.

use std::collections::HashMap;

use super::sweeps;
use crate::analysis::statistics::median;
use crate::analysis::{Point, Spectrum};
use crate::formats::table::Table;
use crate::formats::table::names::Quantity::{
    Cell, Label, OpenCircuit, StateOfCharge, Sweep, Temperature, Voltage,
};
use crate::formats::{ReadOptions, Result};

/// A lead-acid cell at rest or on float stands in this range, and usually at the last voltage.
const CELL_V: (f64, f64, f64) = (1.7, 2.45, 2.1);
/// The cells of the usual batteries, from 2 to 48 V.
const USUAL_CELLS: [f64; 7] = [1.0, 3.0, 4.0, 6.0, 12.0, 18.0, 24.0];
/// A probe that reads outside this is missing or broken.
const PLAUSIBLE_C: std::ops::RangeInclusive<f64> = -80.0..=120.0;

/// Sorts the points into spectra: by the columns that describe them, then by sweep. Each comes
/// with its temperature.
pub fn describe(
    table: &Table,
    points: &[Option<Point>],
    name: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Spectrum, Option<f64>)>> {
    let mut socs = table.numbers(StateOfCharge, 1.0, options, warnings)?;
    let is_stated = match table.sheet {
        // A workbook keeps a cell that shows 80 % as 0.8, whatever its heading says.
        Some(_) => options.units.iter().any(|unit| unit.dimension == StateOfCharge.dimension()),
        None => table.unit(StateOfCharge, options)?.is_some(),
    };
    if !is_stated
        && socs.iter().flatten().all(|&soc| soc <= 1.0)
        && socs.iter().flatten().any(|&soc| soc > 0.0)
    {
        warnings.push("no state of charge is above 1, so they are taken as fractions; --unit % says otherwise".to_owned());
        socs.iter_mut().flatten().for_each(|soc| *soc *= 100.0);
    }
    let volts = table.numbers(OpenCircuit, 1.0, options, warnings)?;
    let [terminal_v, celsius] = [Voltage, Temperature].map(|what| table.conditions(what, options));
    let socs = filled(socs);
    let words = [Label, Cell, Sweep].map(|quantity| {
        filled(
            table.texts(quantity).map(|cell| Some(cell).filter(|cell| !cell.is_empty())).collect(),
        )
    });

    let mut groups: Vec<(Key, Vec<usize>)> = Vec::new();
    let mut places: HashMap<Key, usize> = HashMap::new();
    for (row, point) in points.iter().enumerate() {
        let words = words.each_ref().map(|column| column.get(row).copied().flatten().unwrap_or(""));
        let key = Key { words, soc_bits: socs[row].map(f64::to_bits) };
        if point.is_some() {
            let place = *places.entry(key).or_insert(groups.len());
            if place == groups.len() {
                groups.push((key, Vec::new()));
            }
            groups[place].1.push(row);
        }
    }
    let rows = groups.iter().map(|group| group.1.len()).sum::<usize>();
    // A column that changes with every row counts points, or follows the charge within a sweep.
    if groups.len() > 2 && 2 * groups.len() > rows && has_many_frequencies(points) {
        groups = vec![(
            Key::default(),
            (0..points.len()).filter(|&row| points[row].is_some()).collect(),
        )];
    }

    let sweep_varies = groups.iter().any(|group| group.0.words[2] != groups[0].0.words[2]);
    let mut spectra = Vec::new();
    for (key, rows) in &groups {
        let own: Vec<Point> = rows.iter().filter_map(|&row| points[row]).collect();
        for sweep in sweeps::split(&own, warnings) {
            let soc_percent = key.soc_bits.map(f64::from_bits).or(socs[rows[sweep.start]]);
            let (label, cell, number) =
                (key.words[0], counter(key.words[1]), counter(key.words[2]));
            let parts = [
                Some(if label.is_empty() { name } else { label }.to_owned()),
                soc_percent
                    .filter(|_| !label.contains('%'))
                    .map(|soc| format!("{} %", (soc * 100.0).round() / 100.0)),
                (!cell.is_empty() && !label.contains("cell")).then(|| format!("cell {cell}")),
                sweep_varies.then(|| format!("cycle {number}")),
            ];
            let of_sweep = |column: &[Option<f64>]| {
                median(rows[sweep.clone()].iter().filter_map(|&row| column[row]))
            };
            let stated_v = rows[sweep.clone()].iter().find_map(|&row| volts[row]);
            let open_circuit_v =
                stated_v.or(of_sweep(&terminal_v)).and_then(per_cell_v).or(stated_v);
            let temperature_c = of_sweep(&celsius).filter(|celsius| PLAUSIBLE_C.contains(celsius));
            let spectrum = Spectrum {
                label: parts.into_iter().flatten().collect::<Vec<_>>().join(", "),
                cell: cell.parse().ok(),
                soc_percent,
                open_circuit_v,
                points: own[sweep].to_vec(),
            };
            spectra.push((spectrum, temperature_c));
        }
    }
    Ok(spectra)
}

/// One cell's share of `volts`, if that is the voltage of a usual lead-acid battery.
fn per_cell_v(volts: f64) -> Option<f64> {
    let shares = USUAL_CELLS.into_iter().map(|cells| volts / cells);
    let plausible = shares.filter(|share| (CELL_V.0..=CELL_V.1).contains(share));
    plausible.min_by(|a, b| (a - CELL_V.2).abs().total_cmp(&(b - CELL_V.2).abs()))
}

/// A describing column with its gaps closed. A spreadsheet may give each value once, above empty
/// cells. Where values are repeated instead, a run of empty cells is a spectrum that has none.
fn filled<T: Copy>(mut column: Vec<Option<T>>) -> Vec<Option<T>> {
    let given_once = !column.windows(2).any(|pair| pair[0].is_some() && pair[1].is_some());
    let mut above = None;
    for row in 0..column.len() {
        let below = column.get(row + 1).copied();
        let lone = (row == 0 || above.is_some()) && below.is_none_or(|cell| cell.is_some());
        if given_once || lone {
            column[row] = column[row].or(above).or(below.flatten().filter(|_| !given_once));
        }
        above = column[row];
    }
    column
}

/// What the rows of one spectrum share.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Key<'a> {
    /// Label, cell and sweep.
    words: [&'a str; 3],
    soc_bits: Option<u64>,
}

fn has_many_frequencies(points: &[Option<Point>]) -> bool {
    let distinct: std::collections::HashSet<u64> =
        points.iter().flatten().map(|point| point.frequency_hz.to_bits()).collect();
    distinct.len() > 2
}

/// `12` for `1.200E+001`, as instruments write their counters. Other words stay as they are.
fn counter(cell: &str) -> String {
    cell.replace(',', ".").parse::<f64>().map_or(cell.to_owned(), |number| number.to_string())
}

pub fn number_namesakes(spectra: &mut [Spectrum]) {
    let mut counts: HashMap<String, (usize, usize)> = HashMap::new();
    spectra.iter().for_each(|spectrum| counts.entry(spectrum.label.clone()).or_default().0 += 1);
    for spectrum in spectra {
        if let Some((2.., seen)) = counts.get_mut(&spectrum.label) {
            *seen += 1;
            spectrum.label = format!("{}, sweep {seen}", spectrum.label);
        }
    }
}
