//! Which column of a table holds what.

use super::heading::{GUESSED, Heading, trailing_unit};
use super::names::Quantity::{self, *};
use super::names::key;
use super::rows::Row;
use super::twins::MAY_HAVE_TWINS;
use super::{Purpose, Request, shorten};
use crate::ReadOptions;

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
        let mut found = headings(row, request);
        found.retain(|(index, heading)| {
            let is_chosen = chosen.iter().any(|column| column.index == *index);
            !is_chosen
                && request.purpose.wants(heading.quantity)
                && !request.options.chooses(heading.quantity)
        });
        found.sort_by_key(|(_, heading)| (heading.rank, heading.number));
        let mut layout = Self { columns: chosen, width: row.cells.len(), assumed: false };
        for (place, (index, heading)) in found.iter().enumerate() {
            let is_rival = |other: &Heading| {
                (other.quantity, other.rank, other.negated, other.number)
                    == (heading.quantity, heading.rank, heading.negated, heading.number)
            };
            // A rival is read too, since two columns that agree are no ambiguity.
            let is_needed = |first: &Column| {
                heading.number > 0
                    || is_rival(&first.heading) && MAY_HAVE_TWINS.contains(&heading.quantity)
            };
            if !layout.column(heading.quantity).is_none_or(is_needed) {
                continue;
            }
            let rival = found[place + 1..].iter().find(|(_, other)| is_rival(other));
            layout.columns.push(Column {
                rival: rival.map(|(other, _)| (*other, shorten(row.cell(*other)))),
                ..Column::new(*index, row.cell(*index), heading.clone())
            });
        }
        layout
    }
}

/// What each cell of a row would mean.
fn headings(row: &Row, request: Request) -> Vec<(usize, Heading)> {
    let each = |read: &dyn Fn(&str) -> Option<Heading>| {
        Vec::from_iter(
            row.cells.iter().enumerate().filter_map(|(index, cell)| Some((index, read(cell)?))),
        )
    };
    let mut found = match request.purpose {
        Purpose::Profile => return each(&Heading::of_profile),
        _ => each(&|cell| Heading::recognise(cell, request.dialect)),
    };
    if request.purpose == Purpose::Spectra {
        return found;
    }
    let mut of_cells = each(&Heading::of_cell);
    let has_total = request.options.chooses(Voltage)
        || found.iter().any(|(_, one)| one.quantity == Voltage && one.rank < GUESSED);
    let taps =
        Vec::from_iter(of_cells.iter().map(|(_, one)| one).filter(|one| one.quantity == Tap));
    // Two columns alone may be of two batteries, or any two channels.
    let are_cells = taps.len()
        >= if has_total || request.purpose == Purpose::Run && taps.iter().all(|one| one.rank == 0) {
            2
        } else {
            3
        };
    of_cells.retain(|(_, one)| are_cells || one.quantity != Tap);
    found
        .retain(|(index, one)| one.quantity != Tap && of_cells.iter().all(|(own, _)| own != index));
    of_cells
        .retain(|(_, one)| one.quantity != Tap || !has_total || request.purpose == Purpose::Run);
    // Beside another clock, `T` is the temperature.
    let clocks = found.iter().filter(|(_, one)| matches!(one.quantity, Time | Timestamp)).count();
    for (_, one) in found.iter_mut().filter(|(index, _)| clocks > 1 && row.cell(*index) == "T") {
        *one = Heading { rank: GUESSED, ..Heading::bare(Temperature) };
    }
    [found, of_cells].concat()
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
