//! The one table reader, for spectra and for records alike.

mod convert;
mod dates;
pub mod dialect;
mod heading;
mod layout;
pub mod names;
mod quick;
mod reader;
pub mod rows;
mod stamp;
mod start;
pub mod time;
mod twins;
pub mod unit;
mod values;

use super::{ReadOptions, Result, refuse};
use crate::input::number;
pub use dates::{civil, stated_start};
use dialect::Dialect;
use heading::Heading;
use layout::{Column, Layout};
use names::Quantity::{self, *};
pub use values::Table;

const MAX_ROWS: usize = 5_000_000;
/// Above a table or within it. Each of these rows is tried as headings, which is slow.
const MAX_ROWS_OF_WORDS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Spectra,
    /// Voltage and current over time.
    Record,
    /// The same, with all that a run log can hold beside them.
    Run,
    /// What a step is to draw, over time.
    Profile,
}

impl Purpose {
    /// The quantities whose cells make a row a row of data.
    fn measured(self) -> &'static [Quantity] {
        match self {
            Self::Spectra => &[Frequency, Real, Imaginary, Modulus, Phase],
            Self::Record => &[Time, Timestamp, Date, StepTime, Voltage, Current, Temperature, Tap],
            Self::Run => &[
                Time,
                Timestamp,
                Date,
                StepTime,
                Voltage,
                Current,
                Temperature,
                Tap,
                Density,
                CadmiumPositive,
                CadmiumNegative,
            ],
            Self::Profile => &[Time, Load],
        }
    }

    fn is_record(self) -> bool {
        matches!(self, Self::Record | Self::Run)
    }

    fn wants(self, quantity: Quantity) -> bool {
        let describing =
            [Uncertainty, StateOfCharge, OpenCircuit, Cell, Sweep, Label, Voltage, Temperature];
        self.measured().contains(&quantity)
            || quantity == Simulated
            || (self.is_record()
                && [Mode, Step, AmpHours, WattHours, CorrectionRule].contains(&quantity))
            || (self == Self::Spectra && describing.contains(&quantity))
    }

    fn missing(self, layout: &Layout) -> Option<Quantity> {
        let has = |quantity| layout.column(quantity).is_some();
        let needed: &[Quantity] = match self {
            Self::Spectra if has(Real) && has(Imaginary) => &[Frequency],
            Self::Spectra if has(Phase) || (has(Modulus) && !has(Real)) => {
                &[Frequency, Modulus, Phase]
            }
            Self::Spectra => &[Frequency, Real, Imaginary],
            Self::Profile => &[Time, Load],
            _ if has(Timestamp) || has(Date) || has(StepTime) => &[Voltage],
            _ => &[Time, Voltage],
        };
        needed.iter().copied().find(|&quantity| !(has(quantity) || quantity == Voltage && has(Tap)))
    }

    fn needs(self) -> &'static str {
        if self == Self::Spectra { "frequency and impedance" } else { "time and voltage" }
    }

    fn example(self) -> &'static str {
        if self == Self::Spectra { "frequency,real,imag" } else { "time,voltage,current" }
    }

    /// The usual order for this many columns without headings. The readers check that it fits.
    fn assumed_layout(self, width: usize) -> Option<Layout> {
        let order: &[Quantity] = match (self, width) {
            (Self::Spectra, 3) => &[Frequency, Real, Imaginary],
            (Self::Record | Self::Run, 2) => &[Time, Voltage],
            (Self::Record | Self::Run, 3) => &[Time, Voltage, Current],
            _ => return None,
        };
        let column = |(index, &quantity)| Column::new(index, "", Heading::bare(quantity));
        Some(Layout {
            columns: order.iter().enumerate().map(column).collect(),
            width,
            assumed: true,
        })
    }
}

/// What is asked of a text, and what is known of its maker.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub purpose: Purpose,
    pub options: &'a ReadOptions,
    pub dialect: &'a Dialect,
}

/// The tables in `text`: one for each row of headings that differs from the last.
pub fn read(text: &str, request: Request, warnings: &mut Vec<String>) -> Result<Vec<Table>> {
    let Request { purpose, options, .. } = request;
    let start = start::find_start(text, request)
        .map_err(|error| start::with_other_purpose(error, text, request))?;
    let (mut finished, passed_over) = match quick::read(text, &start, request) {
        Some(table) => (vec![table], Vec::new()),
        None => reader::read(text, &start, request)?,
    };
    if finished.is_empty() {
        return refuse(format!(
            "there are no rows of numbers below the headings on line {}",
            start.line - 1
        ));
    }
    finished.iter_mut().for_each(|table| table.settle_twins(options));
    let lacks_unit = |part| matches!(finished[0].unit(part, options), Ok(None));
    if purpose == Purpose::Spectra && lacks_unit(Real) && lacks_unit(Modulus) {
        warnings.extend(start::unit_in_title(text, start.line));
    }
    if !passed_over.is_empty() {
        warnings.push(format!(
            "left out {}: incomplete, or not part of the table",
            list_lines(&passed_over)
        ));
    }
    Ok(finished)
}

/// Such as `line 4` or `lines 4, 9, 11 and 20 more`.
pub fn list_lines(lines: &[usize]) -> String {
    let shown: Vec<String> = lines.iter().take(5).map(usize::to_string).collect();
    match lines.len() {
        1 => format!("line {}", lines[0]),
        count if count == shown.len() => format!("lines {}", shown.join(", ")),
        count => format!("lines {} and {} more", shown.join(", "), count - shown.len()),
    }
}

/// A cell, short enough to quote in a message.
fn shorten(cell: &str) -> String {
    let short: String = cell.chars().take(40).collect();
    crate::text::printable(&short) + if short.len() < cell.len() { "…" } else { "" }
}
