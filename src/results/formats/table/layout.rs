//! Which column of a table holds what.

use super::heading::{GUESSED, Heading, trailing_unit};
use super::names::{Quantity, key};
use super::rows::Row;
use super::{Request, shorten};
use crate::formats::ReadOptions;

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub index: usize,
    /// The heading as it is quoted in messages.
    pub title: String,
    pub heading: Heading,
    /// Another column with as good a claim.
    pub rival: Option<(usize, String)>,
}

impl Column {
    /// An empty `cell` leaves the column to be known by its number.
    pub fn new(index: usize, cell: &str, heading: Heading) -> Self {
        let title = if cell.is_empty() { format!("column {}", index + 1) } else { shorten(cell) };
        Self { index, title, heading, rival: None }
    }

    pub fn quantity(&self) -> Quantity {
        self.heading.quantity
    }

    /// Whether only part of the heading was understood.
    pub fn is_guessed(&self) -> bool {
        self.heading.rank >= GUESSED
    }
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
        self.columns.iter().find(|column| column.quantity() == quantity)
    }

    /// What `row` would mean as a row of headings.
    pub fn from_headings(row: &Row, request: Request) -> Self {
        let chosen: Vec<Column> = chosen_columns(row, request).collect();
        let mut found: Vec<_> = (row.cells.iter().enumerate())
            .filter(|(index, _)| !chosen.iter().any(|column| column.index == *index))
            .filter_map(|(index, cell)| Some((index, Heading::recognise(cell, request.dialect)?)))
            .filter(|(_, heading)| request.purpose.wants(heading.quantity))
            .filter(|(_, heading)| !request.options.chooses(heading.quantity))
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
                rival: rival.map(|(other, _)| (*other, shorten(row.cell(*other)))),
                ..Column::new(*index, row.cell(*index), heading.clone())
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

pub fn chosen_columns(row: &Row, request: Request) -> impl Iterator<Item = Column> {
    let Request { options, dialect, .. } = request;
    options.columns.iter().zip(places(options)).filter_map(|(choice, place)| {
        let named = |name: &String| {
            let without_unit = |cell: &str| {
                key(cell
                    .strip_suffix([')', ']'])
                    .unwrap_or(cell)
                    .trim_end_matches(trailing_unit(cell)))
            };
            let exact = row.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
            exact.or(row.cells.iter().position(|cell| without_unit(cell) == key(name)))
        };
        let index = place.or(choice.column.as_ref().and_then(named))?;
        let mut heading = Heading::chosen(row.cell(index), choice.quantity?, dialect);
        heading.negated |= choice.negated;
        Some(Column::new(index, row.cell(index), heading))
    })
}
