//! A table's cells, and their values in base units.

use super::dialect::Logger;
use super::heading::Heading;
use super::layout::{Column, Layout};
use super::names::{Quantity, key};
use super::number::{self, Marks, is_missing};
use super::rows::Row;
use super::shorten;
use super::unit::{Dimension, Spelling, Unit};
use crate::formats::{Decimal, ReadError, ReadOptions, Result, refuse};

/// The cells of the recognised columns. They stay text until a whole column shows its decimal mark.
pub struct Table {
    pub(super) layout: Layout,
    pub logger: Logger,
    pub sheet: Option<String>,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// For each column, its cells, each ended by a line break.
    cells: Vec<String>,
}

impl Table {
    pub(super) fn new(layout: Layout, logger: Logger) -> Self {
        let cells = vec![String::new(); layout.columns.len()];
        Self { cells, layout, logger, sheet: None, lines: Vec::new() }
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

    fn cells(&self, quantity: Quantity) -> &str {
        let place = self.layout.columns.iter().position(|column| column.quantity() == quantity);
        place.map_or("", |place| &self.cells[place])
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

    /// One value for each row, in the base unit; `None` where it is missing. `unstated` is the
    /// scale to use if nothing gives a unit.
    pub fn numbers(
        &self,
        quantity: Quantity,
        unstated: f64,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<f64>>> {
        let values = self.values(quantity, unstated, options, warnings)?;
        let number = |row| values.get(row).copied().filter(|value: &f64| !value.is_nan());
        Ok((0..self.lines.len()).map(number).collect())
    }

    /// As [`Self::numbers`] in half the memory: a missing value is NaN, and a missing column is empty.
    pub fn values(
        &self,
        quantity: Quantity,
        unstated: f64,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let Some(column) = self.settled_column(quantity, warnings)? else { return Ok(Vec::new()) };
        let (scale, offset) =
            self.unit(quantity, options)?.map_or((unstated, 0.0), |unit| (unit.scale, unit.offset));
        let scale = if column.heading.negated { -scale } else { scale };
        let is_own =
            |unit: Unit| unit.dimension == quantity.dimension() && unit.scale == scale.abs();
        let (decimal, may_group) = self.decimal_mark(quantity, options);
        let mut grouped = None;
        let mut slowly = |cell: &str, line: usize| {
            if is_missing(cell) {
                return Ok(f64::NAN);
            }
            let cell = without_unit(cell, is_own);
            let read = |mark: Decimal| number::parse(cell, mark);
            let number = match decimal {
                Some(mark) => {
                    if may_group && cell.contains(if mark == Decimal::Comma { '.' } else { ',' }) {
                        grouped.get_or_insert((line, shorten(cell)));
                    }
                    read(mark)
                }
                None => match (read(Decimal::Point), read(Decimal::Comma)) {
                    (Some(point), Some(comma)) if point != comma => {
                        return Err(self.mistake(line, cell, column, "could have a decimal mark or a thousands mark; say which with --decimal comma or --decimal point"));
                    }
                    (point, comma) => point.or(comma),
                },
            };
            let number = number.filter(|number| (number * scale).is_finite());
            number.ok_or_else(|| {
                self.mistake(line, cell, column, "is not a number; correct it or empty the cell")
            })
        };
        let (mut values, mut rest) = (Vec::with_capacity(self.lines.len()), self.cells(quantity));
        for &line in &self.lines {
            let quick = decimal.and_then(|mark| number::plain_line(rest.as_bytes(), mark));
            let (number, length) = match quick {
                Some(found) => found,
                None => {
                    let cell = rest.split_once('\n').unwrap_or_default().0;
                    (slowly(cell, line)?, cell.len())
                }
            };
            values.push(number * scale + offset);
            rest = &rest[length + 1..];
        }
        if let Some((line, cell)) = grouped {
            warnings.push(format!("line {line}: `{cell}` is read as having a thousands mark, since other columns use the other decimal mark"));
        }
        Ok(values)
    }

    fn marks(&self, quantity: Quantity) -> Marks {
        Marks::proved_by(self.cells(quantity))
    }

    /// The column's decimal mark if anything shows it, and whether only other columns do.
    fn decimal_mark(&self, quantity: Quantity, options: &ReadOptions) -> (Option<Decimal>, bool) {
        // With no comma anywhere, a point can only be a decimal point.
        let has_comma = || self.cells.iter().any(|cells| cells.contains(','));
        if let Some(mark) = options.decimal.or((!has_comma()).then_some(Decimal::Point)) {
            return (Some(mark), false);
        }
        let own = self.marks(quantity);
        if let Some(mark) = own.only() {
            return (Some(mark), false);
        }
        let others = self.layout.columns.iter().map(Column::quantity);
        let others = others.filter(|other| other.dimension() != Dimension::Count);
        let all = others.map(|other| self.marks(other)).fold(Marks::default(), Marks::or);
        let unopposed = (!self.cells(quantity).contains(',')).then_some(Decimal::Point);
        (all.only().filter(|_| !own.point).or(unopposed), true)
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

/// `12.5 V` without its unit, if that is the column's own.
fn without_unit(cell: &str, is_own: impl Fn(Unit) -> bool) -> &str {
    let digits = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
    match &cell[digits.len()..] {
        "" => cell,
        unit if matches!(Spelling::of(unit), Spelling::Known(unit) if is_own(unit)) => digits,
        _ => cell,
    }
}
