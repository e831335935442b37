//! A column's cells as numbers in base units.

use super::layout::Column;
use super::names::Quantity;
use super::number::{self, Marks, is_missing};
use super::unit::{Dimension, Spelling, Unit};
use super::{Table, shorten};
use crate::{Decimal, ReadOptions, Result};

impl Table {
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
        let parsed = self.place(quantity).map_or(Vec::new(), |place| self.parsed[place].clone());
        self.convert(quantity, parsed, unstated, options, warnings)
    }

    /// As [`Self::values`], without a copy. The column cannot be read again.
    pub fn take_values(
        &mut self,
        quantity: Quantity,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let parsed = self.place(quantity).map(|place| std::mem::take(&mut self.parsed[place]));
        self.convert(quantity, parsed.unwrap_or_default(), 1.0, options, warnings)
    }

    fn convert(
        &self,
        quantity: Quantity,
        mut parsed: Vec<f64>,
        unstated: f64,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let Some(column) = self.settled_column(quantity, warnings)? else { return Ok(Vec::new()) };
        let (scale, offset) =
            self.unit(quantity, options)?.map_or((unstated, 0.0), |unit| (unit.scale, unit.offset));
        let scale = if column.heading.negated { -scale } else { scale };
        if !parsed.is_empty() {
            parsed.iter_mut().for_each(|number| *number = *number * scale + offset);
            return Ok(parsed);
        }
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
            let quick = decimal.and_then(|mark| number::plain_prefix(rest.as_bytes(), mark));
            let (number, length) = match quick.filter(|found| rest.as_bytes()[found.1] == b'\n') {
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
