//! A table's cells, and their values in base units.

use super::layout::{Column, Layout};
use super::names::Quantity;
use super::number::{self, is_missing};
use super::rows::Row;
use super::shorten;
use super::unit::{Dimension, Spelling, Unit};
use crate::formats::{Decimal, ReadError, ReadOptions, Result, refuse};

/// The cells of the recognised columns. They stay text until a whole column shows its decimal mark.
pub struct Table {
    pub(super) layout: Layout,
    pub sheet: Option<String>,
    /// Each row's line in the file.
    pub lines: Vec<usize>,
    /// For each column, its cells, each ended by a line break.
    cells: Vec<String>,
}

impl Table {
    pub(super) fn new(layout: Layout) -> Self {
        Self {
            cells: vec![String::new(); layout.columns.len()],
            layout,
            sheet: None,
            lines: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, row: &Row) {
        self.lines.push(row.line);
        for (cells, column) in self.cells.iter_mut().zip(&self.layout.columns) {
            match row.cell(column.index) {
                cell if cell.contains('\n') => cells.push_str(&cell.replace('\n', " ")),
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

    /// The column's cells; none if there is no such column.
    pub fn texts(&self, quantity: Quantity) -> impl Iterator<Item = &str> + Clone {
        let place = self.layout.columns.iter().position(|column| column.quantity == quantity);
        place.map_or("", |place| &self.cells[place]).split_terminator('\n')
    }

    /// The unit that a flag or the heading gives, if either does.
    pub fn unit(&self, quantity: Quantity, options: &ReadOptions) -> Result<Option<Unit>> {
        let dimension = quantity.dimension();
        if let Some(&given) = options.units.iter().rfind(|unit| unit.dimension == dimension) {
            return Ok(Some(given));
        }
        let Some(Column { heading, unit, .. }) = self.layout.column(quantity) else {
            return Ok(None);
        };
        let fix = dimension.examples();
        match Spelling::of(unit) {
            _ if unit.is_empty() => Ok(None),
            // A heading in capitals has lost the difference between mΩ and MΩ.
            Spelling::Known(found)
                if found.dimension == dimension && !(found.scale == 1e6 && is_shouted(heading)) =>
            {
                Ok(Some(found))
            }
            Spelling::Unknown if dimension == Dimension::Share => Ok(None),
            known if known.dimension() == Some(dimension) => refuse(format!(
                "the unit of `{heading}` could be milli or mega; say which with {fix}"
            )),
            _ if dimension == Dimension::Impedance
                && (unit.starts_with("Y)") || unit.ends_with("-1")) =>
            {
                refuse(format!("`{heading}` is an admittance; export the impedance too"))
            }
            _ => refuse(format!(
                "`{}` in `{heading}` is not a known unit of {}; give one with {fix}",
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
        let Some(column) = self.settled_column(quantity, warnings)? else {
            return Ok(vec![None; self.lines.len()]);
        };
        let (scale, offset) =
            self.unit(quantity, options)?.map_or((unstated, 0.0), |unit| (unit.scale, unit.offset));
        let scale = if column.negated { -scale } else { scale };
        let own = marks(self.texts(quantity));
        let decimal = options.decimal.or(own.only()).or_else(|| {
            let others = self
                .layout
                .columns
                .iter()
                .filter(|other| other.quantity.dimension() != Dimension::Count);
            marks(others.flat_map(|other| self.texts(other.quantity))).only().filter(|_| !own.point)
        });
        let mut grouped = None;
        let mut value = |(cell, &line): (&str, &usize)| {
            if is_missing(cell) {
                return Ok(None);
            }
            let cell = without_unit(cell, quantity, scale);
            let read = |mark: Decimal| number::parse(cell, mark);
            let number = match (decimal, options.decimal) {
                (Some(mark), Some(_)) => read(mark),
                (Some(mark), None) => {
                    if own.only().is_none()
                        && cell.contains(if mark == Decimal::Comma { '.' } else { ',' })
                    {
                        grouped.get_or_insert((line, shorten(cell)));
                    }
                    read(mark)
                }
                (None, _) => match (read(Decimal::Point), read(Decimal::Comma)) {
                    (Some(point), Some(comma))
                        if point != comma && (cell.contains(',') || own.comma) =>
                    {
                        return Err(self.mistake(line, cell, column, "could have a decimal mark or a thousands mark; say which with --decimal comma or --decimal point"));
                    }
                    (point, comma) => point.or(comma),
                },
            };
            let number =
                number.map(|number| number * scale + offset).filter(|number| number.is_finite());
            number.map(Some).ok_or_else(|| {
                self.mistake(line, cell, column, "is not a number; correct it or empty the cell")
            })
        };
        let values = self.texts(quantity).zip(&self.lines).map(&mut value).collect();
        if let Some((line, cell)) = grouped {
            warnings.push(format!("line {line}: `{cell}` is read as having a thousands mark, since other columns use the other decimal mark"));
        }
        values
    }

    /// The voltage or temperature that each row of a spectrum was measured at. No spectrum needs
    /// them, so a column that is in doubt gives none, and no warning.
    #[allow(dead_code)]
    pub fn conditions(&self, quantity: Quantity, options: &ReadOptions) -> Vec<Option<f64>> {
        let is_sure = self.layout.column(quantity).is_some_and(|column| !column.guessed);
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
        let (heading, word, number) = (&column.heading, quantity.word(), column.index + 1);
        if let Some((index, other)) = &column.rival {
            return refuse(format!(
                "both `{heading}` and `{other}` could be the {word} column; choose with --columns {word}={number} or {word}={}",
                index + 1
            ));
        }
        let name =
            super::names::key(heading.trim_end_matches([')', ']']).trim_end_matches(&column.unit));
        let is_doubtful = match quantity.dimension() {
            Dimension::Time => false,
            Dimension::Temperature => (column.guessed && name != "t") || name.contains("ambient"),
            _ => column.guessed,
        };
        if is_doubtful {
            warnings.push(format!(
                "`{heading}` is taken as the {word} column; --columns {word}=NUMBER chooses another"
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
        ReadError(format!(
            "{sheet}line {line}: `{}` in `{}` {reason}",
            shorten(cell),
            column.heading
        ))
    }
}

fn is_shouted(heading: &str) -> bool {
    heading.chars().filter(char::is_ascii_uppercase).count() > 3
        && !heading.contains(char::is_lowercase)
}

/// `12.5 V` without its unit, if that is the column's own.
fn without_unit(cell: &str, quantity: Quantity, scale: f64) -> &str {
    let digits = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
    let is_own = |unit: Unit| unit.dimension == quantity.dimension() && unit.scale == scale.abs();
    match &cell[digits.len()..] {
        "" => cell,
        unit if matches!(Spelling::of(unit), Spelling::Known(unit) if is_own(unit)) => digits,
        _ => cell,
    }
}

/// Which decimal marks some cells prove.
#[derive(Clone, Copy, Default)]
struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    fn only(self) -> Option<Decimal> {
        (self.point != self.comma).then_some(if self.point {
            Decimal::Point
        } else {
            Decimal::Comma
        })
    }
}

fn marks<'a>(cells: impl Iterator<Item = &'a str>) -> Marks {
    let mut marks = Marks::default();
    for cell in cells {
        // Only a mark that is not yet proved is worth the parsing.
        if (!marks.point && cell.contains('.')) || cell.contains(',') && !marks.comma {
            let proved = number::evidence(cell);
            marks.point |= proved == Some(Decimal::Point);
            marks.comma |= proved == Some(Decimal::Comma);
        }
    }
    marks
}
