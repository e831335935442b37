//! Sorting a table's rows into readings, headings, units and notes.

use super::heading::{bare_unit, stated_unit};
use super::layout::{Column, Layout};
use super::names::Quantity::Label;
use super::number::{is_missing, looks_numeric};
use super::rows::{Row, Rows};
use super::start::Start;
use super::unit::Spelling;
use super::{MAX_ROWS, MAX_ROWS_OF_WORDS, Request, Table};
use crate::{Result, refuse};

const MAX_TABLES: usize = 10_000;

/// The tables that hold rows, and the lines that were left out of them.
pub fn read(text: &str, start: &Start, request: Request) -> Result<(Vec<Table>, Vec<usize>)> {
    let mut reader = Reader {
        request,
        separator: start.separator,
        finished: Vec::new(),
        headed: start.layout.clone(),
        table: Table::new(start.layout.clone(), request.dialect.logger),
        measured: measured(&start.layout, request),
        foreign: false,
        passed_over: Vec::new(),
        last_cells: 0,
        opens_with_number: false,
        rows_of_words: 0,
    };
    let (mut rows, mut row) = (Rows::new(text, start.separator, request.dialect), Row::default());
    let mut count = 0;
    while rows.read_into(&mut row)? {
        if count > MAX_ROWS || reader.finished.len() > MAX_TABLES {
            return refuse(format!(
                "the file has more than the limit of {MAX_ROWS} rows or {MAX_TABLES} tables; split it"
            ));
        }
        count += 1;
        if row.line >= start.line {
            reader.take(&row)?;
        }
    }
    let Reader { mut finished, table, passed_over, .. } = reader;
    finished.push(table);
    finished.retain(|table| !table.lines.is_empty());
    Ok((finished, passed_over))
}

/// The places of the columns whose cells make a row a reading.
fn measured(layout: &Layout, request: Request) -> Vec<usize> {
    let is_measured = |column: &&Column| request.purpose.measured().contains(&column.quantity());
    layout.columns.iter().filter(is_measured).map(|column| column.index).collect()
}

fn is_prose(cell: &str) -> bool {
    cell.matches(char::is_alphabetic).count() > 3
}

struct Reader<'a> {
    request: Request<'a>,
    separator: char,
    finished: Vec<Table>,
    table: Table,
    measured: Vec<usize>,
    /// The table's layout as its headings gave it, before any row of units.
    headed: Layout,
    /// Whether the rows now passing belong to a table of something else.
    foreign: bool,
    passed_over: Vec<usize>,
    /// Of the last reading, as is `opens_with_number`.
    last_cells: usize,
    opens_with_number: bool,
    /// Since the last row that held a number.
    rows_of_words: usize,
}

impl Reader<'_> {
    fn take(&mut self, row: &Row) -> Result<()> {
        let numbers = self.measured.iter().filter(|&&index| looks_numeric(row.cell(index))).count();
        if numbers > 0 || row.cells.iter().any(|cell| looks_numeric(cell)) {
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
        let first = row.cell(0);
        let opens_with_words = !looks_numeric(first) && !is_missing(first);
        let is_note = opens_with_words && self.is_note(first);
        // A footer's text may open with a number too.
        let is_footer = || {
            self.measured
                .iter()
                .map(|&index| row.cell(index))
                .any(|cell| looks_numeric(cell) && cell.contains(' ') && is_prose(cell))
        };
        let is_note = is_note || numbers == 1 && is_footer();
        if is_note || numbers == 0 {
            let all_words = self.measured.iter().all(|&index| !is_missing(row.cell(index)));
            self.take_words(row, all_words && !is_note);
            return Ok(());
        }
        let is_summary = opens_with_words && (numbers == 1 || self.is_summary(first));
        let width = self.table.layout.width;
        // Between spaces, nothing shows which cell is the missing one.
        let is_short = row.cells.len() < self.last_cells.min(width)
            && (row.unfinished || self.separator == ' ');
        if self.foreign || is_summary || is_short {
            self.passed_over.push(row.line);
            return Ok(());
        }
        if row.cells.iter().skip(width).any(|cell| looks_numeric(cell)) {
            let fix = match self.separator {
                ',' => "with decimal commas, separate the columns by semicolons",
                _ => "give each column a heading, or name them by number with --columns",
            };
            let (line, cells) = (row.line, row.width());
            return refuse(format!(
                "line {line}: {cells} cells in a table of {width} columns; {fix}"
            ));
        }
        (self.last_cells, self.opens_with_number) = (row.cells.len(), looks_numeric(first));
        self.table.push(row);
        Ok(())
    }

    /// Whether a row that opens with these words is a comment, or a footer such as `Notes:`.
    fn is_note(&self, first: &str) -> bool {
        let is_label = self.table.layout.column(Label).is_some_and(|column| column.index == 0);
        first.starts_with("//") || !is_label && (first.starts_with('#') || first.ends_with(':'))
    }

    /// Whether these words stand where readings have a number, as in a last row of means.
    fn is_summary(&self, first: &str) -> bool {
        let has_digits = first.contains(|c: char| c.is_ascii_digit());
        let is_described = self.table.layout.columns.iter().any(|column| column.index == 0);
        // A date may open with its month, and a mistyped number is an error and no summary.
        let is_title = is_prose(first) && !first.contains(':');
        match self.measured.contains(&0) {
            true => !has_digits || is_title && self.opens_with_number,
            false => !is_described && self.opens_with_number,
        }
    }

    /// A row of headings, a row of units or a comment.
    fn take_words(&mut self, row: &Row, fills_columns: bool) {
        if row.width() < 2 {
            return;
        }
        let Request { purpose, options, .. } = self.request;
        let gives_unit = |column: &Column| {
            let unit = Spelling::of(bare_unit(row.cell(column.index)));
            unit.dimension() == Some(column.quantity().dimension())
        };
        // Headings such as `Seconds,Volts` may be repeated, and spell units too.
        let is_repeated = |column: &Column| column.title == row.cell(column.index);
        if self.headed.columns.iter().filter(|column| gives_unit(column)).count() >= 2
            && !self.headed.columns.iter().all(is_repeated)
        {
            let mut layout = self.headed.clone();
            for column in &mut layout.columns {
                let heading = &column.heading;
                if heading.unit.is_empty()
                    && (heading.implied_unit.is_empty() || gives_unit(column))
                {
                    column.heading.unit =
                        stated_unit(row.cell(column.index), column.quantity()).into();
                }
            }
            return self.begin(layout);
        }
        let headed = Layout::from_headings(row, self.request);
        if purpose.missing(&headed).is_none() && (fills_columns || options.columns.is_empty()) {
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
            self.measured = measured(&layout, self.request);
            let table = Table::new(layout, self.request.dialect.logger);
            let earlier = std::mem::replace(&mut self.table, table);
            self.finished.extend(Some(earlier).filter(|table| !table.lines.is_empty()));
            self.last_cells = 0;
        }
    }
}
