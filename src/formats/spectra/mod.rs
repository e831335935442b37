//! Impedance spectra from any instrument's or spreadsheet's file.

mod doubts;
mod sweeps;

use std::collections::HashMap;
use std::f64::consts::PI;
use std::path::Path;

use super::table::names::Quantity::{self, *};
use super::table::{Purpose, Table, list_lines};
use super::{ReadOptions, Result, refuse, source, text};
use crate::analysis::{Complex64, Point, Spectrum};

const MAX_SPECTRA: usize = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Imported {
    /// Such as `Gamry`, or `table`.
    pub format: &'static str,
    /// At least one, in the order of the file. None is empty.
    pub spectra: Vec<Spectrum>,
    /// What was assumed, left out or looks wrong. Show these to the user.
    pub warnings: Vec<String>,
    pub simulated: bool,
}

/// Errors name the file; warnings do not.
pub fn read_spectra(path: &Path, options: &ReadOptions) -> Result<Imported> {
    let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy();
    let bytes = text::read_bytes(path, source::MAX_BYTES);
    bytes
        .and_then(|bytes| parse_spectra(&bytes, &name, options))
        .map_err(|error| error.in_file(path))
}

/// `name` begins each spectrum's label.
pub fn parse_spectra(bytes: &[u8], name: &str, options: &ReadOptions) -> Result<Imported> {
    let source::Source { format, tables, mut warnings } =
        source::read(bytes, Purpose::Spectra, options)?;
    let several_sheets = tables.iter().any(|table| table.sheet != tables[0].sheet);
    let mut spectra = Vec::new();
    for table in &tables {
        let name = match &table.sheet {
            Some(sheet) if several_sheets => format!("{name}, {sheet}"),
            _ => name.to_owned(),
        };
        let points = points(table, options, &mut warnings)?;
        let own = describe(table, &points, &name, options, &mut warnings)?;
        if table.is_assumed() {
            doubts::check_assumed_order(&own)?;
            warnings.push("the columns have no headings, and are taken as frequency, real and imaginary part; --columns and --unit say otherwise".to_owned());
        }
        spectra.extend(own);
        if spectra.len() > MAX_SPECTRA {
            return refuse(format!("more spectra than the limit of {MAX_SPECTRA}; split the file"));
        }
    }
    if spectra.is_empty() {
        return refuse("no row has both a frequency and an impedance");
    }
    number_namesakes(&mut spectra);
    warnings.extend(doubts::about_sign(&spectra, options.flip_sign));
    warnings.dedup();
    Ok(Imported { format, spectra, warnings, simulated: tables.iter().any(Table::is_simulated) })
}

/// Each row's point, if it has one.
fn points(
    table: &Table,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<Point>>> {
    let cartesian = table.has(Real) && table.has(Imaginary);
    let chosen_polar =
        options.columns.iter().any(|choice| matches!(choice.quantity, Some(Modulus | Phase)));
    let polar = !cartesian || (chosen_polar && table.has(Modulus) && table.has(Phase));
    let (first, second) = if polar { (Modulus, Phase) } else { (Real, Imaginary) };
    // A unit given for one part holds for the other.
    let stated =
        table.unit(first, options)?.or(table.unit(if polar { first } else { second }, options)?);
    let ohm = stated.map_or(1.0, |unit| unit.scale);
    let mut column =
        |quantity: Quantity, unstated: f64| table.numbers(quantity, unstated, options, warnings);
    let (frequencies, firsts) = (column(Frequency, 1.0)?, column(first, ohm)?);
    let seconds = column(second, if polar { PI / 180.0 } else { ohm })?;
    let uncertainties = column(Uncertainty, ohm)?;
    if polar
        && table.unit(Phase, options)?.is_none()
        && seconds.iter().flatten().all(|phase| phase.to_degrees().abs() <= 3.15)
    {
        return refuse(
            "the phase has no unit, and its values could be degrees or radians; say which with --unit deg or --unit rad",
        );
    }

    let mut incomplete = Vec::new();
    let mut points = Vec::with_capacity(table.lines.len());
    for (row, &line) in table.lines.iter().enumerate() {
        let point = match (frequencies[row], firsts[row], seconds[row]) {
            // Instruments log their direct-current steps in the same table.
            (Some(0.0), ..) => None,
            (Some(hz), ..) if hz < 0.0 => {
                return refuse(format!(
                    "line {line}: the frequency is negative; check the columns, or name them with --columns"
                ));
            }
            (_, Some(modulus), _) if polar && modulus < 0.0 => {
                return refuse(format!(
                    "line {line}: the modulus is negative; check the columns, or name them with --columns"
                ));
            }
            (Some(frequency_hz), Some(a), Some(b)) => {
                let z = if polar { Complex64::from_polar(a, b) } else { Complex64::new(a, b) };
                let z_ohm = if options.flip_sign { z.conj() } else { z };
                let point = Point {
                    frequency_hz,
                    z_ohm,
                    uncertainty_ohm: uncertainties[row].filter(|&ohm| ohm > 0.0),
                };
                incomplete.extend((!point.is_usable()).then_some(line));
                Some(point).filter(Point::is_usable)
            }
            _ => {
                incomplete.push(line);
                None
            }
        };
        points.push(point);
    }
    if !incomplete.is_empty() {
        warnings.push(format!(
            "left out {}: a value is missing, zero or impossibly large",
            list_lines(&incomplete)
        ));
    }
    Ok(points)
}

/// Sorts the points into spectra: by the columns that describe them, then by sweep.
fn describe(
    table: &Table,
    points: &[Option<Point>],
    name: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Spectrum>> {
    let mut socs = table.numbers(StateOfCharge, 1.0, options, warnings)?;
    if table.unit(StateOfCharge, options)?.is_none()
        && socs.iter().flatten().all(|&soc| soc <= 1.0)
        && socs.iter().flatten().any(|&soc| soc > 0.0)
    {
        warnings.push("no state of charge is above 1, so they are taken as fractions; --unit % says otherwise".to_owned());
        socs.iter_mut().flatten().for_each(|soc| *soc *= 100.0);
    }
    let volts = table.numbers(OpenCircuit, 1.0, options, warnings)?;
    let mut words = [Label, Cell, Sweep].map(|quantity| table.texts(quantity));

    let mut groups: Vec<(Key, Vec<usize>)> = Vec::new();
    let mut places: HashMap<Key, usize> = HashMap::new();
    let mut key = Key::default();
    for (row, point) in points.iter().enumerate() {
        // A spreadsheet gives a value once, and leaves the cells below it empty.
        for (word, column) in key.words.iter_mut().zip(&mut words) {
            *word = column.next().filter(|cell| !cell.is_empty()).unwrap_or(word);
        }
        key.soc_bits = socs[row].map(f64::to_bits).or(key.soc_bits);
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
            spectra.push(Spectrum {
                label: parts.into_iter().flatten().collect::<Vec<_>>().join(", "),
                cell: cell.parse().ok(),
                soc_percent,
                open_circuit_v: rows[sweep.clone()].iter().find_map(|&row| volts[row]),
                points: own[sweep].to_vec(),
            });
        }
    }
    Ok(spectra)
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

fn number_namesakes(spectra: &mut [Spectrum]) {
    let mut counts: HashMap<String, (usize, usize)> = HashMap::new();
    spectra.iter().for_each(|spectrum| counts.entry(spectrum.label.clone()).or_default().0 += 1);
    for spectrum in spectra {
        if let Some((2.., seen)) = counts.get_mut(&spectrum.label) {
            *seen += 1;
            spectrum.label = format!("{}, sweep {seen}", spectrum.label);
        }
    }
}
