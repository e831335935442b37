//! CSV in which numbers are numbers, text stays text, and every row says whether it is simulated.

use std::fmt::Write as _;
use std::io::{self, Write};

use crate::text::printable;

#[derive(Clone, Debug)]
pub enum Cell {
    Empty,
    Number(f64),
    Text(String),
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        if value.is_finite() { Self::Number(value + 0.0) } else { Self::Empty }
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::Number(count as f64)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

/// A sum or product of readings, without the digits that arithmetic left beyond theirs.
pub fn rounded(value: f64) -> Cell {
    ((value * 1e6).round() / 1e6).into()
}

pub struct Sheet<'a> {
    writer: csv::Writer<&'a mut dyn Write>,
    decimal_comma: bool,
    /// None if the log has lost the records that would tell.
    simulated: Option<bool>,
    number: String,
    rows: usize,
}

impl<'a> Sheet<'a> {
    pub fn new(out: &'a mut dyn Write, decimal_comma: bool, simulated: Option<bool>) -> Self {
        let mut builder = csv::WriterBuilder::new();
        builder.delimiter(if decimal_comma { b';' } else { b',' }).buffer_capacity(1 << 16);
        let writer = builder.from_writer(out);
        Self { writer, decimal_comma, simulated, number: String::new(), rows: 0 }
    }

    /// For a sheet whose rows are of several runs.
    pub fn mark_simulated(&mut self, simulated: bool) {
        self.simulated = Some(simulated);
    }

    pub fn header<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) -> io::Result<()> {
        self.writer.write_record(names.into_iter().chain(["Simulated"])).map_err(cause)
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = Cell>) -> io::Result<()> {
        for cell in cells {
            let written = match cell {
                Cell::Empty => self.writer.write_field(""),
                Cell::Text(text) => self.writer.write_field(inert(&text)),
                Cell::Number(value) => {
                    self.number.clear();
                    let _ = write!(self.number, "{value}");
                    if let Some(point) = self.number.find('.').filter(|_| self.decimal_comma) {
                        self.number.replace_range(point..=point, ",");
                    }
                    self.writer.write_field(&self.number)
                }
            };
            written.map_err(cause)?;
        }
        self.rows += 1;
        self.writer
            .write_record([self.simulated.map_or("", |is| if is { "1" } else { "0" })])
            .map_err(cause)
    }

    pub fn finish(mut self) -> io::Result<usize> {
        self.writer.flush().map(|()| self.rows)
    }
}

/// Keeps the kind of an I/O error, by which a closed pipe is told from a full disk.
fn cause(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// Puts an apostrophe before whatever could start a formula: at the start, and after either
/// separator, since a spreadsheet in another language splits at the other one.
fn inert(text: &str) -> String {
    let (mut inert, mut previous) = (String::new(), ',');
    let mut is_opening = true;
    for c in printable(text).chars() {
        let may_start_cell = is_opening || matches!(previous, ',' | ';');
        if may_start_cell && "=+-@＝＋－＠".contains(c) {
            inert.push('\'');
        }
        inert.push(c);
        is_opening &= c.is_whitespace() || c == '"';
        previous = if c == '"' { previous } else { c };
    }
    inert
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_starts_a_formula() {
        for (text, stored) in [
            ("=1+1", "'=1+1"),
            ("\t@SUM(A1)", " '@SUM(A1)"),
            ("ok;\"=cmd", "ok;\"'=cmd"),
            ("ended, -5 Ah, a=b", "ended, -5 Ah, a=b"),
        ] {
            assert_eq!(inert(text), stored);
        }
    }
}
