//! Text to rows of cells.
//!
//! The `csv` crate cannot split on runs of spaces, and lets one stray quote in a title swallow the
//! rest of a file. Here a quote counts only if it is closed nearby, at the end of a cell.

use std::borrow::Cow;

use super::dialect::Dialect;
use crate::{Result, refuse};

pub const MAX_COLUMNS: usize = 2048;
const MAX_LINE_BYTES: usize = 1 << 16;
const MAX_QUOTED_BYTES: usize = 2048;

/// In the order tried. A space stands for any run of blanks. The bar comes last, since `|Z|` has two.
pub const SEPARATORS: [char; 5] = ['\t', ';', ',', ' ', '|'];

#[derive(Default)]
pub struct Row<'a> {
    /// From 1.
    pub line: usize,
    /// Trimmed, and without their quotes.
    pub cells: Vec<Cow<'a, str>>,
    /// Whether the file ends here with no line break, as one that was cut short does.
    pub unfinished: bool,
    /// Whether a quoted cell holds a line break.
    pub spans_lines: bool,
}

impl Row<'_> {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", |cell| cell)
    }

    /// The number of cells, up to the last that holds anything.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// The rows that hold anything, and that the dialect does not skip.
pub struct Rows<'a> {
    rest: &'a str,
    separator: char,
    line: usize,
    skips: fn(&Row) -> bool,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, separator: char, dialect: &Dialect) -> Self {
        Self { rest: text, separator, line: 1, skips: dialect.skips }
    }

    /// As `next`, but it uses the memory of `row` again. Returns whether there was a row.
    pub fn read_into(&mut self, row: &mut Row<'a>) -> Result<bool> {
        while !self.rest.is_empty() {
            self.split_line(row).inspect_err(|_| self.rest = "")?;
            if row.width() > 0 && !(self.skips)(row) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn split_line(&mut self, row: &mut Row<'a>) -> Result<()> {
        let line = self.line;
        let length = memchr::memchr(b'\n', self.rest.as_bytes()).unwrap_or(self.rest.len());
        if length > MAX_LINE_BYTES {
            return refuse(format!(
                "line {line} is longer than the limit of {} KiB",
                MAX_LINE_BYTES >> 10
            ));
        }
        row.cells.clear();
        if self.separator == ' ' {
            row.cells = words(&self.rest[..length]);
            self.rest = &self.rest[length..];
        } else if self.split_unquoted(length, &mut row.cells) {
            self.rest = &self.rest[length..];
        } else {
            row.cells.clear();
            self.split_quoted(&mut row.cells);
            // A spreadsheet that did not know the separator puts the whole row in quotes.
            if row.width() == 1 && row.cells[0].contains(self.separator) && self.line == line {
                let whole = std::mem::take(&mut row.cells[0]);
                let mut cells = Vec::new();
                Rows { rest: &whole, ..*self }.split_quoted(&mut cells);
                row.cells = cells.into_iter().map(|cell| cell.into_owned().into()).collect();
            }
        }
        if row.cells.len() > MAX_COLUMNS {
            return refuse(format!("line {line} has more columns than the limit of {MAX_COLUMNS}"));
        }
        (row.line, row.unfinished, row.spans_lines) =
            (line, self.rest.is_empty(), self.line > line);
        self.rest = self.rest.get(1..).unwrap_or("");
        self.line += 1;
        Ok(())
    }

    /// The quick way, which gives up at a quote.
    fn split_unquoted(&self, length: usize, cells: &mut Vec<Cow<'a, str>>) -> bool {
        let (line, mut start) = (&self.rest[..length], 0);
        for (at, byte) in line.bytes().enumerate() {
            if byte == self.separator as u8 {
                cells.push(trim(&line[start..at]).into());
                start = at + 1;
            } else if byte == b'"' {
                return false;
            }
        }
        cells.push(trim(&line[start..]).into());
        true
    }

    fn split_quoted(&mut self, cells: &mut Vec<Cow<'a, str>>) {
        cells.push(self.cell());
        while let Some(rest) =
            self.rest.strip_prefix(self.separator).filter(|_| cells.len() <= MAX_COLUMNS)
        {
            self.rest = rest;
            cells.push(self.cell());
        }
    }

    /// Takes one cell, and leaves `rest` at the separator or line break after it.
    fn cell(&mut self) -> Cow<'a, str> {
        let separator = self.separator as u8;
        let ends = |byte: u8| byte == separator || byte == b'\n';
        if let Some(quoted) = self.rest.trim_start_matches(' ').strip_prefix('"')
            && let Some(close) = closing_quote(quoted)
            && let after = quoted[close + 1..].trim_start_matches([' ', '\r'])
            && after.bytes().next().is_none_or(ends)
        {
            let inside = &quoted[..close];
            self.line += inside.matches('\n').count();
            self.rest = after;
            return if inside.contains("\"\"") {
                trim(inside).replace("\"\"", "\"").into()
            } else {
                trim(inside).into()
            };
        }
        let (cell, rest) =
            self.rest.split_at(self.rest.bytes().position(ends).unwrap_or(self.rest.len()));
        self.rest = rest;
        trim(cell).into()
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut row = Row::default();
        self.read_into(&mut row).map(|found| found.then_some(row)).transpose()
    }
}

fn trim(cell: &str) -> &str {
    let cell = cell.trim_ascii();
    let is_bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

fn closing_quote(quoted: &str) -> Option<usize> {
    let bytes = &quoted.as_bytes()[..quoted.len().min(MAX_QUOTED_BYTES)];
    let mut at = 0;
    loop {
        at += bytes.get(at..)?.iter().position(|&byte| byte == b'"')?;
        if quoted.as_bytes().get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// Splits on blanks, keeping a heading with its unit and a date with its time.
fn words(line: &str) -> Vec<Cow<'_, str>> {
    let line = line.trim().trim_start_matches(['#', '%', '~']).trim_start();
    let numeric =
        line.split_whitespace().any(|word| word.len() > 1 && super::number::looks_numeric(word));
    // Headings with spaces of their own are quoted, or stand further apart.
    if line.starts_with('"') && line.matches('"').count() > 2 && !numeric {
        return line.split('"').skip(1).step_by(2).map(|cell| trim(cell).into()).collect();
    }
    if !numeric && line.split("  ").filter(|cell| !cell.trim().is_empty()).count() > 2 {
        return line.split("  ").map(trim).filter(|cell| !cell.is_empty()).map(Cow::from).collect();
    }
    let is_date = |cell: &str| {
        cell.len() >= 8
            && ['-', '/', '.'].iter().any(|&mark| cell.matches(mark).count() == 2)
            && !cell.contains([':', 'e', 'E'])
    };
    let is_days =
        |cell: &str| cell.strip_suffix('d').is_some_and(|days| days.parse::<u16>().is_ok());
    let is_part = |word: &str| {
        ["real", "imag", "re", "im"].iter().any(|part| word.eq_ignore_ascii_case(part))
    };
    let mut cells: Vec<Cow<str>> = Vec::new();
    for word in line.split_whitespace() {
        let word = word.strip_prefix('"').map_or(word, |quoted| quoted.trim_end_matches('"'));
        let continues = |last: &&mut Cow<str>| {
            word.starts_with(['(', '[', '/'])
                || last.ends_with('/')
                || (matches!(last.as_ref(), "Z" | "-Z") && is_part(word))
                || (word.contains(':') && (is_date(last) || is_days(last)))
                || (matches!(word, "AM" | "PM") && last.contains(':'))
        };
        match cells.last_mut().filter(continues) {
            Some(last) => last.to_mut().extend([" ", word]),
            None => cells.push(word.into()),
        }
    }
    cells
}
