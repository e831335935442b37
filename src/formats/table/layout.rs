//! Which column of a table holds what.

use super::names::{self, GUESSED, Quantity};
use super::rows::Row;
use super::{Purpose, shorten};
use crate::formats::ReadOptions;

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub quantity: Quantity,
    pub index: usize,
    pub heading: String,
    pub unit: String,
    pub negated: bool,
    /// Whether only part of the heading was understood.
    pub guessed: bool,
    /// Another column with as good a claim.
    pub rival: Option<(usize, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub columns: Vec<Column>,
    /// How many cells a row may have.
    pub width: usize,
    /// Whether the columns' order was taken on trust, for want of headings.
    pub assumed: bool,
}

impl Layout {
    pub fn column(&self, quantity: Quantity) -> Option<&Column> {
        self.columns.iter().find(|column| column.quantity == quantity)
    }

    /// What `row` would mean as a row of headings.
    pub fn from_headings(row: &Row, purpose: Purpose, options: &ReadOptions) -> Self {
        let chosen: Vec<Column> = chosen_columns(row, options).collect();
        let mut found: Vec<_> = (row.cells.iter().enumerate())
            .filter(|(index, _)| !chosen.iter().any(|column| column.index == *index))
            .filter_map(|(index, cell)| Some((index, names::recognise(cell)?)))
            .filter(|(_, heading)| purpose.wants(heading.quantity))
            .filter(|(_, heading)| {
                !options.columns.iter().any(|choice| choice.quantity == Some(heading.quantity))
            })
            .collect();
        found.sort_by_key(|(_, heading)| heading.rank);
        let mut layout = Self { columns: chosen, width: row.cells.len(), assumed: false };
        for (place, (index, heading)) in found.iter().enumerate() {
            if layout.column(heading.quantity).is_some() {
                continue;
            }
            let rival = found[place + 1..].iter().find(|(_, other)| {
                (other.quantity, other.rank, other.negated)
                    == (heading.quantity, heading.rank, heading.negated)
            });
            layout.columns.push(Column {
                quantity: heading.quantity,
                index: *index,
                heading: shorten(row.cell(*index)),
                unit: heading.unit.clone(),
                negated: heading.negated,
                guessed: heading.rank >= GUESSED,
                rival: rival.map(|(other, _)| (*other, shorten(row.cell(*other)))),
            });
        }
        layout
    }
}

/// The place, from 0, of each column that `--columns` gives by number or by order.
pub fn places(options: &ReadOptions) -> impl Iterator<Item = Option<usize>> {
    options.columns.iter().enumerate().map(|(order, choice)| match &choice.column {
        None => Some(order),
        Some(column) => column.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
    })
}

pub fn chosen_columns(row: &Row, options: &ReadOptions) -> impl Iterator<Item = Column> {
    options.columns.iter().zip(places(options)).filter_map(|(choice, place)| {
        let named = |name: &String| {
            let without_unit = |cell: &str| {
                names::key(
                    cell.strip_suffix([')', ']'])
                        .unwrap_or(cell)
                        .trim_end_matches(names::trailing_unit(cell)),
                )
            };
            let exact = row.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
            exact.or(row.cells.iter().position(|cell| without_unit(cell) == names::key(name)))
        };
        let (quantity, index) =
            (choice.quantity?, place.or(choice.column.as_ref().and_then(named))?);
        let cell = row.cell(index);
        let known = names::recognise(cell).filter(|heading| heading.quantity == quantity);
        let stated = Some(names::trailing_unit(cell)).filter(|unit| {
            super::unit::Spelling::of(unit).dimension() == Some(quantity.dimension())
        });
        Some(Column {
            quantity,
            index,
            heading: if cell.is_empty() { format!("column {}", index + 1) } else { shorten(cell) },
            unit: stated
                .or(known.as_ref().map(|heading| heading.unit.as_str()))
                .unwrap_or("")
                .to_owned(),
            negated: choice.negated || known.is_some_and(|heading| heading.negated),
            guessed: false,
            rival: None,
        })
    })
}
