//! A table's cells, and what their headings say of them.

use super::dialect::Logger;
use super::heading::Heading;
use super::layout::{Column, Layout};
use super::names::{Quantity, key};
use super::rows::Row;
use super::shorten;
use super::unit::{Dimension, Spelling, Unit};
use crate::{ReadError, ReadOptions, Result, refuse};

/// The cells of the recognised columns. They stay text until a whole column shows its decimal mark.
pub struct Table {
    pub(super) layout: Layout,
    pub logger: Logger,
    pub sheet: Option<String>,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// For each column, its cells, each ended by a line break.
    pub(super) cells: Vec<String>,
    /// For each column, its numbers in place of its cells, if the quick reader has read them.
    pub(super) parsed: Vec<Vec<f64>>,
}

impl Table {
    pub(super) fn new(layout: Layout, logger: Logger) -> Self {
        let cells = vec![String::new(); layout.columns.len()];
        let parsed = vec![Vec::new(); layout.columns.len()];
        Self { cells, parsed, layout, logger, sheet: None, lines: Vec::new() }
    }

    pub(super) fn push(&mut self, row: &Row) {
        self.lines.push(row.line);
        for (cells, column) in self.cells.iter_mut().zip(&self.layout.columns) {
            match row.cell(column.index) {
                cell if row.spans_lines => cells.push_str(&cell.replace('\n', " ")),
                cell => cells.push_str(cell),
            }
            cells.push('\n');
        }
    }

    pub fn on_sheet(self, name: &str) -> Self {
        Self { sheet: Some(name.to_owned()), ..self }
    }

    pub fn has(&self, quantity: Quantity) -> bool {
        self.layout.column(quantity).is_some()
    }

    /// Whether there is such a column, and all of its heading was understood.
    pub fn surely_has(&self, quantity: Quantity) -> bool {
        self.layout.column(quantity).is_some_and(|column| !column.is_guessed())
    }

    /// The column's heading, to quote in a message.
    pub fn title(&self, quantity: Quantity) -> &str {
        self.layout.column(quantity).map_or("", |column| &column.title)
    }

    /// The unit in the column's heading, as it is written there.
    pub fn written_unit(&self, quantity: Quantity) -> &str {
        self.layout.column(quantity).map_or("", |column| &column.heading.unit)
    }

    /// Whether the columns' order was taken on trust, for want of headings.
    pub fn is_assumed(&self) -> bool {
        self.layout.assumed
    }

    /// Whether a column marks the rows as simulated.
    pub fn is_simulated(&self) -> bool {
        let is_yes = |cell: &str| {
            ["1", "true", "yes", "sim"].iter().any(|yes| cell.eq_ignore_ascii_case(yes))
        };
        self.texts(Quantity::Simulated).any(is_yes)
    }

    pub(super) fn place(&self, quantity: Quantity) -> Option<usize> {
        self.layout.columns.iter().position(|column| column.quantity() == quantity)
    }

    pub(super) fn cells(&self, quantity: Quantity) -> &str {
        self.place(quantity).map_or("", |place| &self.cells[place])
    }

    /// The column's cells; none if there is no such column.
    pub fn texts(&self, quantity: Quantity) -> impl Iterator<Item = &str> + Clone {
        let mut rest = self.cells(quantity);
        // Cells are so short that a plain search beats that of `split`.
        std::iter::from_fn(move || {
            let (cell, after) = rest.split_at(rest.bytes().position(|byte| byte == b'\n')?);
            rest = &after[1..];
            Some(cell)
        })
    }

    /// The unit that a flag or the heading gives, if either does.
    pub fn unit(&self, quantity: Quantity, options: &ReadOptions) -> Result<Option<Unit>> {
        let dimension = quantity.dimension();
        if quantity == Quantity::Load {
            return Ok(None);
        }
        if let Some(given) = options.unit_of(dimension) {
            return Ok(Some(given));
        }
        let Some(Column { title, heading, .. }) = self.layout.column(quantity) else {
            return Ok(None);
        };
        let (unit, fix) = (heading.unit_or_implied(), dimension.examples());
        if let Some(other) = &heading.other_unit {
            return refuse(format!(
                "the unit of `{title}` could be {unit} or {other}; say which with {fix}"
            ));
        }
        match Spelling::of(unit) {
            _ if unit.is_empty() => Ok(None),
            // A heading in capitals has lost the difference between mΩ and MΩ.
            Spelling::Known(found)
                if found.dimension == dimension && !(found.scale == 1e6 && is_shouted(title)) =>
            {
                Ok(Some(found))
            }
            Spelling::Unknown if dimension == Dimension::Share => Ok(None),
            known if known.dimension() == Some(dimension) => refuse(format!(
                "the unit of `{title}` could be milli or mega; say which with {fix}"
            )),
            _ if dimension == Dimension::Impedance
                && (unit.starts_with("Y)") || unit.ends_with("-1")) =>
            {
                refuse(format!("`{title}` is an admittance; export the impedance too"))
            }
            _ => refuse(format!(
                "`{}` in `{title}` is not a known unit of {}; give one with {fix}",
                shorten(unit),
                quantity.word()
            )),
        }
    }

    /// The voltage or temperature that each row of a spectrum was measured at. No spectrum needs
    /// them, so a column that is in doubt gives none, and no warning.
    pub fn conditions(&self, quantity: Quantity, options: &ReadOptions) -> Vec<Option<f64>> {
        let is_sure = self.layout.column(quantity).is_some_and(|column| {
            let is_vague = column.heading.unit.is_empty()
                && ["value", "valor", "e", "u"].contains(&key(&column.title).as_str());
            !column.is_guessed() && column.rival.is_none() && !is_vague
        });
        let read = is_sure.then(|| self.numbers(quantity, 1.0, options, &mut Vec::new()).ok());
        read.flatten().unwrap_or_else(|| vec![None; self.lines.len()])
    }

    /// The column, unless another could as well be the one meant.
    pub(super) fn settled_column(
        &self,
        quantity: Quantity,
        warnings: &mut Vec<String>,
    ) -> Result<Option<&Column>> {
        let Some(column) = self.layout.column(quantity) else { return Ok(None) };
        let Column { title, heading: Heading { unit, .. }, rival, .. } = column;
        let (word, number) = (quantity.word(), column.index + 1);
        let name = key(title.trim_end_matches([')', ']']).trim_end_matches(unit.as_str()));
        let is_doubtful = match (quantity.dimension(), rival) {
            // Cyclers have several probes and counters. The first serves, and is named.
            (Dimension::Charge | Dimension::Energy, _) => false,
            (Dimension::Temperature, Some(_)) if !column.is_guessed() => true,
            (_, Some((_, other))) if self.has(Quantity::Load) => {
                return refuse(format!("both `{title}` and `{other}` could be meant; remove one"));
            }
            (_, Some((index, other))) => {
                return refuse(format!(
                    "both `{title}` and `{other}` could be the {word} column; choose with --columns {word}={number} or {word}={}",
                    index + 1
                ));
            }
            (Dimension::Time, None) => false,
            (Dimension::Temperature, None) => {
                (column.is_guessed() && name != "t") || name.contains("ambient")
            }
            _ => column.is_guessed(),
        };
        if is_doubtful {
            warnings.push(format!(
                "`{title}` is taken as the {word} column; --columns {word}=NUMBER chooses another"
            ));
        }
        Ok(Some(column))
    }

    pub(super) fn mistake(
        &self,
        line: usize,
        cell: &str,
        column: &Column,
        reason: &str,
    ) -> ReadError {
        let sheet = self.sheet.as_ref().map(|name| format!("sheet {name}, ")).unwrap_or_default();
        ReadError(format!("{sheet}line {line}: `{}` in `{}` {reason}", shorten(cell), column.title))
    }
}

fn is_shouted(heading: &str) -> bool {
    heading.chars().filter(char::is_ascii_uppercase).count() > 3
        && !heading.contains(char::is_lowercase)
}
