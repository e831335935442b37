//! Impedance spectra from any instrument's or spreadsheet's file.

pub mod batch;
mod checks;
mod groups;
mod sweeps;

pub use checks::looks_flipped;

use std::f64::consts::PI;
use std::path::Path;

use super::table::names::Quantity::{self, *};
use super::table::{Purpose, Table, list_lines};
use super::{ReadOptions, Result, refuse, source, text};
use crate::analysis::{Complex64, Measurement, Point, Spectrum};

const MAX_SPECTRA: usize = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Imported {
    /// Such as `Gamry`, or `table`.
    pub format: &'static str,
    /// At least one, in the order of the file. None is empty.
    pub spectra: Vec<Spectrum>,
    /// One for each spectrum.
    pub temperatures_c: Vec<Option<f64>>,
    /// What was assumed, left out or looks wrong. Show these to the user.
    pub warnings: Vec<String>,
    pub simulated: bool,
}

impl Imported {
    pub fn into_measurements(self) -> Vec<Measurement> {
        let simulated = self.simulated;
        let both = self.spectra.into_iter().zip(self.temperatures_c);
        both.map(|(spectrum, temperature_c)| Measurement { spectrum, temperature_c, simulated })
            .collect()
    }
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
    let source::Source { format, tables, mut warnings, .. } =
        source::read(bytes, Purpose::Spectra, options)?;
    let several_sheets = tables.iter().any(|table| table.sheet != tables[0].sheet);
    let (mut spectra, mut temperatures_c) = (Vec::new(), Vec::new());
    for table in &tables {
        let name = match &table.sheet {
            Some(sheet) if several_sheets => format!("{name}, {sheet}"),
            _ => name.to_owned(),
        };
        let points = points(table, options, &mut warnings)?;
        let (own, own_c): (Vec<_>, Vec<_>) =
            groups::describe(table, &points, &name, options, &mut warnings)?.into_iter().unzip();
        temperatures_c.extend(own_c);
        if table.is_assumed() {
            checks::check_assumed_order(&own)?;
            warnings.push(format!("the columns from line {} on have no headings, and are taken as frequency, real and imaginary part; --columns and --unit say otherwise", table.lines[0]));
        }
        spectra.extend(own);
        if spectra.len() > MAX_SPECTRA {
            return refuse(format!("more spectra than the limit of {MAX_SPECTRA}; split the file"));
        }
    }
    if spectra.is_empty() {
        return refuse(format!(
            "no row from line {} on has both a frequency and an impedance under their headings; name the columns in order, as in --columns frequency,real,imag --unit mOhm",
            tables[0].lines[0]
        ));
    }
    groups::number_namesakes(&mut spectra);
    warnings.extend(checks::about_sign(&spectra, options.flip_sign));
    warnings.dedup();
    Ok(Imported {
        format,
        spectra,
        temperatures_c,
        warnings,
        simulated: tables.iter().any(Table::is_simulated),
    })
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
