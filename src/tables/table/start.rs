//! Finding where a table starts, and what separates its cells.

use super::heading::bare_unit;
use super::layout::{Layout, chosen_columns, places};
use super::number::{looks_numeric, parse};
use super::rows::{Row, Rows, SEPARATORS};
use super::unit::{Dimension, Spelling};
use super::{MAX_ROWS_OF_WORDS, Purpose, Request, shorten};
use crate::{Decimal, ReadError, ReadOptions, Result, refuse};

pub struct Start {
    pub separator: char,
    pub layout: Layout,
    /// The first line below the headings.
    pub line: usize,
}

/// Headings that name everything needed settle the separator too, if it splits the rows below.
fn by_headings(text: &str, request: Request) -> Option<Start> {
    let Request { purpose, options, dialect } = request;
    let named = options.columns.iter().filter(|choice| choice.quantity.is_some()).count();
    let mut unconfirmed = None;
    for separator in SEPARATORS {
        let rows = Rows::new(text, separator, dialect).take(MAX_ROWS_OF_WORDS).flatten();
        let headed = |row: Row| {
            let numbers = row.cells.iter().filter(|cell| looks_numeric(cell)).count();
            let layout =
                (3 * numbers <= row.width()).then(|| Layout::from_headings(&row, request))?;
            let complete = purpose.missing(&layout).is_none()
                && chosen_columns(&row, request).count() == named;
            complete.then_some(Start { separator, layout, line: row.line + 1 })
        };
        let mut start: Option<Start> = None;
        for row in rows {
            let columns = start.iter().flat_map(|start| &start.layout.columns);
            if columns.filter(|column| is_value(row.cell(column.index))).count() >= 2 {
                return start;
            }
            // Settings above a table can look like headings, but a row of units is never a better one.
            let knows = |start: &Start| {
                start.layout.columns.iter().filter(|column| !column.is_guessed()).count()
            };
            if (start.is_none() || !is_units(&row))
                && let Some(later) = headed(row)
                && start.as_ref().is_none_or(|start| knows(&later) > knows(start))
            {
                start = Some(later);
            }
        }
        unconfirmed = unconfirmed.or(start);
    }
    unconfirmed
}

/// Adds the right command to `error`, if the headings are those of the other kind of table.
pub fn with_other_purpose(error: ReadError, text: &str, request: Request) -> ReadError {
    let (other, commands) = match request.purpose {
        Purpose::Spectra => (Purpose::Record, "`plante analyze` and `plante eis extract` read"),
        Purpose::Record | Purpose::Run => (Purpose::Spectra, "`plante eis show` reads"),
        Purpose::Profile => {
            return ReadError("no row names one column of time and one of current or power, with their units; write a heading such as `time / s, current / A` or `time / min, power / W`, then one row a line".into());
        }
    };
    match by_headings(text, Request { purpose: other, options: &ReadOptions::default(), ..request })
    {
        Some(_) => {
            ReadError(format!("{error}. The table does have {}, which {commands}", other.needs()))
        }
        None => error,
    }
}

pub fn find_start(text: &str, request: Request) -> Result<Start> {
    let Request { purpose, options, dialect } = request;
    if places(options).all(|place| place.is_none())
        && let Some(start) = by_headings(text, request)
    {
        return Ok(start);
    }
    let opening = |separator: char| Rows::new(text, separator, dialect).take(MAX_ROWS_OF_WORDS);
    // Otherwise the longest run of numbers does.
    let runs = SEPARATORS
        .into_iter()
        .rev()
        .filter_map(|separator| Some((separator, longest_run(opening(separator).flatten())?)));
    let Some((separator, Run { above, first, .. })) = runs.max_by_key(|(_, run)| run.length) else {
        opening(',').try_for_each(|row| row.map(drop))?;
        return refuse(format!(
            "found no table of {} in the first {MAX_ROWS_OF_WORDS} rows; {}",
            purpose.needs(),
            "a table has a column for each, separated by tabs, semicolons, commas or spaces"
        ));
    };
    let is_headings = |row: &&Row| {
        row.width() + 1 >= first.width()
            && row.width() > 1
            && !row.cells.iter().any(|cell| looks_numeric(cell))
    };
    let headings = above
        .iter()
        .rev()
        .filter(is_headings)
        .find(|row| !is_units(row))
        .or(above.last().filter(is_headings));
    let blank = Row::default();
    let mut layout = Layout::from_headings(headings.unwrap_or(&blank), request);
    // A title of three words is no row of headings.
    let headings =
        headings.filter(|row| row.width() >= first.width() || !layout.columns.is_empty());
    let headings = headings.filter(|row| {
        separator != ' ' || row.width() == first.width() || !layout.columns.is_empty()
    });
    if headings.is_none() && options.columns.is_empty() {
        layout = purpose.assumed_layout(first.width()).unwrap_or(layout);
    }
    layout.width = first.cells.len().max(layout.width);
    let lacking = options
        .columns
        .iter()
        .filter_map(|choice| choice.quantity)
        .find(|&q| layout.column(q).is_none_or(|column| column.index >= layout.width));
    let Some(missing) = lacking.or(purpose.missing(&layout)) else {
        return Ok(Start {
            separator,
            layout,
            line: headings.map_or(first.line, |row| row.line + 1),
        });
    };
    let (word, example) = (missing.word(), purpose.example());
    refuse(match headings {
        Some(row) => {
            let listed: Vec<String> =
                row.cells[..row.width().min(20)].iter().map(|cell| shorten(cell)).collect();
            format!(
                "line {}: no {word} column among {}; say which it is with --columns {word}=HEADING or {word}=NUMBER",
                row.line,
                listed.join(", ")
            )
        }
        None => format!(
            "line {}: {} columns of numbers have no headings to tell which is {word}; name them in order, as in --columns {example}",
            first.line,
            first.width()
        ),
    })
}

/// A warning, if the lines above a table with no unit of impedance speak of another than ohms.
pub fn unit_in_title(text: &str, table_line: usize) -> Option<String> {
    let is_prefixed = |word: &&str| match Spelling::of(word) {
        Spelling::Known(unit) => unit.dimension == Dimension::Impedance && unit.scale != 1.0,
        other => other.dimension() == Some(Dimension::Impedance),
    };
    (1..table_line).zip(text.lines()).find_map(|(number, line)| {
        let unit = line.split(|c: char| !c.is_alphabetic()).find(is_prefixed)?;
        Some(format!(
            "the headings give no unit, so ohms are assumed, although line {number} speaks of {unit}; {} settles it",
            Dimension::Impedance.examples()
        ))
    })
}

fn is_units(row: &Row) -> bool {
    let is_unit = |cell: &str| cell.len() < 2 || Spelling::of(cell).dimension().is_some();
    row.cells.iter().all(|cell| is_unit(bare_unit(cell)))
}

/// Whether the cell is one number or one time, and not several that were left unsplit.
fn is_value(cell: &str) -> bool {
    let is_time = cell.contains(':')
        && cell.len() < 36
        && !cell.contains([';', '\t', '|'])
        && cell.matches([',', ' ']).count() < 3;
    looks_numeric(cell)
        && (is_time
            || [Decimal::Point, Decimal::Comma].into_iter().any(|mark| parse(cell, mark).is_some()))
}

/// Whether the row is mostly numbers, and has two or more.
fn is_numbers(row: &Row) -> bool {
    let numbers = row.cells.iter().filter(|cell| is_value(cell)).count();
    numbers >= 2 && 2 * numbers >= row.cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// Rows of numbers that follow each other.
struct Run<'a> {
    /// Up to two rows before it.
    above: Vec<Row<'a>>,
    first: Row<'a>,
    /// How many of its rows have a value in every cell.
    length: usize,
}

fn longest_run<'a>(rows: impl Iterator<Item = Row<'a>>) -> Option<Run<'a>> {
    let (mut runs, mut above): (Vec<Run>, Vec<Row>) = (Vec::new(), Vec::new());
    for row in rows {
        let numbers = is_numbers(&row);
        let clean = usize::from(
            row.cells
                .iter()
                .all(|cell| !cell.contains([';', '\t', '|']) && cell.matches(' ').count() < 2),
        );
        // Once a table is under way, a comment or a faulty row does not end it.
        match runs
            .last_mut()
            .filter(|run| run.length >= 3 || (above.is_empty() && run.first.width() == row.width()))
        {
            Some(run) if numbers && (above.is_empty() || run.first.width() == row.width()) => {
                run.length += clean;
                above.clear();
            }
            _ if numbers => {
                runs.push(Run { above: std::mem::take(&mut above), first: row, length: clean })
            }
            _ => {
                above.push(row);
                above.drain(..above.len().saturating_sub(2));
            }
        }
    }
    runs.into_iter().rev().max_by_key(|run| run.length)
}
