//! Several columns of one quantity: one for each cell, or one reading in two units.

use super::Table;
use super::names::Quantity::{self, *};
use super::unit::Dimension;
use crate::ReadOptions;

pub(super) const MAY_HAVE_TWINS: [Quantity; 10] =
    [Time, Timestamp, StepTime, Voltage, Current, Frequency, Real, Imaginary, Modulus, Phase];
/// Two columns of a record agree within this share of their largest value, and two of a spectrum
/// within this share of each value.
const RECORD_SHARE: f64 = 0.003;
const SPECTRUM_SHARE: f64 = 2e-4;

/// Fewer rows may agree by chance.
const MIN_ROWS: usize = 4;

impl Table {
    /// Calls `read` for each column of a quantity, with its cell's number, as if it were the only one.
    pub fn each_of<T>(
        &mut self,
        quantity: Quantity,
        mut read: impl FnMut(&mut Self, u8) -> T,
    ) -> Vec<T> {
        let places = self.places(quantity);
        let one = |&place: &usize| {
            self.swap(places[0], place);
            let number = self.layout.columns[places[0]].heading.number;
            let result = read(self, number);
            self.swap(places[0], place);
            result
        };
        places.iter().map(one).collect()
    }

    fn places(&self, quantity: Quantity) -> Vec<usize> {
        (0..self.cells.len())
            .filter(|place| self.layout.columns[*place].quantity() == quantity)
            .collect()
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.layout.columns.swap(a, b);
        self.cells.swap(a, b);
        self.parsed.swap(a, b);
    }

    /// Of rival columns that agree, takes the one with the finest steps.
    pub(super) fn settle_twins(&mut self, options: &ReadOptions) {
        for quantity in MAY_HAVE_TWINS {
            let places = self.places(quantity);
            if places.len() < 2 || self.lines.len() < MIN_ROWS {
                continue;
            }
            let rivals =
                Vec::from_iter(places.iter().map(|place| self.layout.columns[*place].rival.take()));
            let all = self.each_of(quantity, |table, _| match quantity.dimension() {
                Dimension::Time => {
                    let seconds = table.times(quantity, options, &mut Vec::new()).ok()?.seconds;
                    Some(seconds.iter().map(|time_s| time_s - seconds[0]).collect())
                }
                _ => table.values(quantity, 1.0, options, &mut Vec::new()).ok(),
            });
            let all: Option<Vec<Vec<f64>>> = all.into_iter().collect();
            match all.filter(|all| all.iter().all(|other| agree(quantity, &all[0], other))) {
                Some(all) => {
                    let changes =
                        |nth: &usize| all[*nth].windows(2).filter(|two| two[0] != two[1]).count();
                    self.swap(
                        places[0],
                        places[(0..all.len()).rev().max_by_key(changes).unwrap_or(0)],
                    );
                }
                None => self.layout.columns[places[0]].rival = rivals[0].clone(),
            }
        }
    }
}

fn agree(quantity: Quantity, first: &[f64], other: &[f64]) -> bool {
    let is_record =
        matches!(quantity.dimension(), Dimension::Time | Dimension::Voltage | Dimension::Current);
    let slack = RECORD_SHARE * first.iter().fold(0.0, |most, value| value.abs().max(most));
    first.iter().zip(other).all(|(a, b)| {
        (a - b).abs() <= if is_record { slack } else { SPECTRUM_SHARE * a.abs() }
            || a.is_nan() && b.is_nan()
    })
}
