//! The one table reader, for spectra and for records alike.

mod layout;
pub mod names;
mod number;
pub mod rows;
mod stamp;
mod start;
mod time;
pub mod unit;
mod values;

use super::{ReadOptions, Result, refuse};
use layout::{Column, Layout};
use names::Quantity::{self, *};
use number::{is_missing, looks_numeric};
use rows::{Row, Rows};
use unit::Spelling;
pub use values::Table;

const MAX_ROWS: usize = 5_000_000;
const MAX_TABLES: usize = 10_000;
/// Above a table or within it. Each of these rows is tried as headings, which is slow.
const MAX_ROWS_OF_WORDS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Spectra,
    /// Voltage and current over time.
    Record,
}

impl Purpose {
    /// The quantities whose cells make a row a row of data.
    fn measured(self) -> &'static [Quantity] {
        match self {
            Self::Spectra => &[Frequency, Real, Imaginary, Modulus, Phase],
            Self::Record => &[Time, Date, Voltage, Current, Temperature],
        }
    }

    fn wants(self, quantity: Quantity) -> bool {
        let describing =
            [Uncertainty, StateOfCharge, OpenCircuit, Cell, Sweep, Label, Voltage, Temperature];
        self.measured().contains(&quantity)
            || quantity == Simulated
            || (self == Self::Record && quantity == Mode)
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
            Self::Record if has(Date) => &[Voltage],
            Self::Record => &[Time, Voltage],
        };
        needed.iter().copied().find(|&quantity| !has(quantity))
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
            (Self::Record, 2) => &[Time, Voltage],
            (Self::Record, 3) => &[Time, Voltage, Current],
            _ => return None,
        };
        let column = |(index, &quantity): (usize, &Quantity)| Column {
            quantity,
            index,
            heading: format!("column {}", index + 1),
            unit: String::new(),
            negated: false,
            guessed: false,
            rival: None,
        };
        Some(Layout {
            columns: order.iter().enumerate().map(column).collect(),
            width,
            assumed: true,
        })
    }
}

/// The tables in `text`: one for each row of headings that differs from the last.
pub fn read(
    text: &str,
    purpose: Purpose,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Table>> {
    let start = start::find_start(text, purpose, options)
        .map_err(|error| start::with_other_purpose(error, text, purpose))?;
    let mut reader = Reader {
        purpose,
        options,
        separator: start.separator,
        finished: Vec::new(),
        headed: start.layout.clone(),
        table: Table::new(start.layout),
        foreign: false,
        passed_over: Vec::new(),
        last_cells: 0,
        rows_of_words: 0,
    };
    for (count, row) in Rows::new(text, start.separator).enumerate() {
        let row = row?;
        if count > MAX_ROWS || reader.finished.len() > MAX_TABLES {
            return refuse(format!(
                "more than the limit of {MAX_ROWS} rows or {MAX_TABLES} tables; split the file"
            ));
        }
        if row.line >= start.line {
            reader.take(&row)?;
        }
    }
    let Reader { mut finished, table, passed_over, .. } = reader;
    finished.push(table);
    finished.retain(|table| !table.lines.is_empty());
    if finished.is_empty() {
        return refuse(format!(
            "there are no rows of numbers below the headings on line {}",
            start.line - 1
        ));
    }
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

struct Reader<'a> {
    purpose: Purpose,
    options: &'a ReadOptions,
    separator: char,
    finished: Vec<Table>,
    table: Table,
    /// The table's layout as its headings gave it, before any row of units.
    headed: Layout,
    /// Whether the rows now passing belong to a table of something else.
    foreign: bool,
    passed_over: Vec<usize>,
    last_cells: usize,
    /// Since the last row that held a number.
    rows_of_words: usize,
}

impl Reader<'_> {
    fn take(&mut self, row: &Row) -> Result<()> {
        if row.cells.iter().any(|cell| looks_numeric(cell)) {
            self.rows_of_words = 0;
        } else if !row.cells.iter().all(|cell| is_missing(cell)) {
            self.rows_of_words += 1;
        }
        if self.rows_of_words > MAX_ROWS_OF_WORDS {
            return refuse(format!(
                "line {}: more than the limit of {MAX_ROWS_OF_WORDS} rows without a number; remove the text from the table",
                row.line
            ));
        }
        let layout = &self.table.layout;
        let measured = || {
            layout
                .columns
                .iter()
                .filter(|column| self.purpose.measured().contains(&column.quantity))
        };
        let first = row.cell(0);
        let is_comment = (first.starts_with('#')
            && !is_missing(first)
            && !layout.columns.iter().any(|c| c.quantity == Label && c.index == 0))
            || first.starts_with("//");
        if is_comment || !measured().any(|column| looks_numeric(row.cell(column.index))) {
            let all_words =
                !is_comment && measured().all(|column| !is_missing(row.cell(column.index)));
            self.take_words(row, all_words);
            return Ok(());
        }
        // Such as a last row of means. A date that opens with its month has digits too.
        let is_summary = measured().any(|column| column.index == 0)
            && !is_missing(first)
            && !first.contains(|c: char| c.is_ascii_digit());
        let is_short =
            row.cells.len() < self.last_cells && (row.unfinished || self.separator == ' ');
        if self.foreign || is_summary || is_short {
            self.passed_over.push(row.line);
            return Ok(());
        }
        if row.cells.iter().skip(layout.width).any(|cell| looks_numeric(cell)) {
            let fix = match self.separator {
                ',' => "with decimal commas, separate the columns by semicolons",
                _ => "give each column a heading, or name them by number with --columns",
            };
            return refuse(format!(
                "line {}: {} cells in a table of {} columns; {fix}",
                row.line,
                row.width(),
                layout.width
            ));
        }
        self.last_cells = row.cells.len();
        self.table.push(row);
        Ok(())
    }

    /// A row of headings, a row of units or a comment.
    fn take_words(&mut self, row: &Row, fills_columns: bool) {
        if row.width() < 2 {
            return;
        }
        let unit_of = |column: &Column| names::bare_unit(row.cell(column.index));
        let gives_unit = |column: &&Column| {
            Spelling::of(unit_of(column)).dimension() == Some(column.quantity.dimension())
        };
        if self.headed.columns.iter().filter(gives_unit).count() >= 2 {
            let mut layout = self.headed.clone();
            for column in layout.columns.iter_mut().filter(|column| column.unit.is_empty()) {
                column.unit = unit_of(column).to_owned();
            }
            return self.begin(layout);
        }
        let headed = Layout::from_headings(row, self.purpose, self.options);
        if self.purpose.missing(&headed).is_none()
            && (fills_columns || self.options.columns.is_empty())
        {
            if headed.columns != self.headed.columns {
                self.headed = headed.clone();
                self.begin(headed);
            }
            self.foreign = false;
        } else if fills_columns && !self.table.lines.is_empty() && self.separator != ' ' {
            self.foreign = true;
        }
    }

    fn begin(&mut self, layout: Layout) {
        if layout != self.table.layout {
            let earlier = std::mem::replace(&mut self.table, Table::new(layout));
            self.finished.extend(Some(earlier).filter(|table| !table.lines.is_empty()));
            self.last_cells = 0;
        }
    }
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
