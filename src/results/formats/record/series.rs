//! What a record has beside its voltage and current: cells, densities and cadmium readings.

use super::sensors::drop_sentinels;
use crate::analysis::statistics::{mean, median};
use crate::formats::table::names::Quantity::{CadmiumNegative, CadmiumPositive, Density, Tap};
use crate::formats::table::{Table, list_lines};
use crate::formats::{ReadOptions, Result, refuse};
use crate::procedure::MAX_CELLS;

/// Rows of several values, in order of time. A value that is missing is NaN.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    pub times_s: Vec<f64>,
    pub columns: Vec<Vec<f64>>,
}

impl Series {
    /// Adds the rows that hold anything.
    pub(super) fn extend(&mut self, times_s: &[f64], columns: &[Vec<f64>]) {
        self.columns
            .resize(self.columns.len().max(columns.len()), vec![f64::NAN; self.times_s.len()]);
        let is_filled = |row: &usize| {
            !times_s[*row].is_nan() && columns.iter().any(|column| !column[*row].is_nan())
        };
        for row in (0..times_s.len()).filter(|_| !columns.is_empty()).filter(is_filled) {
            self.times_s.push(times_s[row]);
            for (place, own) in self.columns.iter_mut().enumerate() {
                own.push(columns.get(place).map_or(f64::NAN, |column| column[row]));
            }
        }
    }

    pub(super) fn sort(&mut self) {
        if !self.times_s.is_sorted() {
            let mut rows = Vec::from_iter(0..self.times_s.len());
            rows.sort_by(|a, b| self.times_s[*a].total_cmp(&self.times_s[*b]));
            for column in self.columns.iter_mut().chain([&mut self.times_s]) {
                *column = rows.iter().map(|row| column[*row]).collect();
            }
        }
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.columns.iter().map(move |column| column[row])
    }

    /// On the line between the rows on either side. Nothing before the first row or after the last.
    pub fn at(&self, time_s: f64) -> impl Iterator<Item = f64> {
        let after = self.times_s.partition_point(|own_s| *own_s < time_s);
        let is_exact = self.times_s.get(after) == Some(&time_s);
        let is_known = is_exact || (1..self.times_s.len()).contains(&after);
        self.columns.iter().filter(move |_| is_known).map(move |column| match is_exact {
            true => column[after],
            false => {
                let share = (time_s - self.times_s[after - 1])
                    / (self.times_s[after] - self.times_s[after - 1]);
                column[after - 1] + share * (column[after] - column[after - 1])
            }
        })
    }
}

/// The voltage of each cell or block. An empty `total_v` becomes their sum.
pub(super) fn taps(
    table: &mut Table,
    total_v: &mut Vec<f64>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>> {
    let each = table
        .each_of(Tap, |table, number| Ok((number, table.take_values(Tap, options, warnings)?)));
    let mut each = each.into_iter().collect::<Result<Vec<_>>>()?;
    each.sort_by_key(|(number, _)| *number);
    let is_whole = (1..).zip(&each).all(|(place, (number, _))| place == usize::from(*number));
    let (mut taps, rows) =
        (Vec::from_iter(each.into_iter().map(|(_, volts)| volts)), 0..table.lines.len());
    if taps.is_empty() {
        return Ok(taps);
    }
    for (number, volts) in (1..).zip(&mut taps) {
        warnings.extend(drop_sentinels(
            volts,
            &table.lines,
            (&format!("voltage of cell {number}"), 1.25, 3.0),
        ));
        let dead = Vec::from_iter(rows.clone().filter(|row| volts[*row] == 0.0));
        dead.iter().for_each(|row| volts[*row] = f64::NAN);
        let lines = Vec::from_iter(dead.iter().map(|row| table.lines[*row]));
        warnings.extend((!dead.is_empty()).then(|| {
            format!(
                "{}: cell {number} reads exactly zero, as from a loose lead, and is left out",
                list_lines(&lines)
            )
        }));
    }
    let usual = |value: &dyn Fn(usize) -> f64| {
        median(
            rows.clone()
                .step_by(rows.len() / 1000 + 1)
                .map(value)
                .filter(|value| value.is_finite()),
        )
    };
    let count = taps.len();
    if usual(&|row| taps[count - 1][row] / taps[0][row] / count as f64)
        .is_some_and(|share| (0.85..1.15).contains(&share))
    {
        warnings.push("the cells' voltages are measured from one end of the string, so their differences are used".into());
        for (cell, row) in
            (1..count).rev().flat_map(|cell| rows.clone().map(move |row| (cell, row)))
        {
            taps[cell][row] -= taps[cell - 1][row];
        }
    }
    if total_v.is_empty() {
        *total_v = rows.clone().map(|row| taps.iter().map(|volts| volts[row]).sum()).collect();
        if !is_whole || total_v.iter().all(|volts| volts.is_nan()) {
            return refuse(
                "there is no column for the whole battery, and some of its cells have no readings; add those, or name the column to use with --columns voltage=HEADING",
            );
        }
        warnings.push(format!("there is no column for the whole battery, so its voltage is the sum of its {count} cells or blocks"));
        let is_partly_read =
            |row: &usize| total_v[*row].is_nan() && taps.iter().any(|volts| !volts[*row].is_nan());
        let lines = Vec::from_iter(rows.clone().filter(is_partly_read).map(|row| table.lines[row]));
        warnings.extend(
            (!lines.is_empty())
                .then(|| format!("left out {}: a cell's voltage is missing", list_lines(&lines))),
        );
    }
    let sum_v = |row: usize| {
        mean(&Vec::from_iter(taps.iter().map(|volts| volts[row]).filter(|volts| !volts.is_nan())))
            .unwrap_or(f64::NAN)
            * count as f64
    };
    let adds_up =
        usual(&|row| sum_v(row) / total_v[row]).is_none_or(|share| (0.95..1.05).contains(&share));
    if !is_whole || !adds_up || count > MAX_CELLS.into() {
        warnings.push(format!("the single cells are left out: they must add up to the battery's voltage, and be numbered from 1 to at most {MAX_CELLS}"));
        taps.clear();
    }
    Ok(taps)
}

/// In g/L. `1,210` is the same density with either mark.
pub(super) fn densities(table: &mut Table, warnings: &mut Vec<String>) -> Vec<Vec<f64>> {
    let mut odd = Vec::new();
    let mut each = table.each_of(Density, |table, number| {
        let read = |(cell, line): (&str, &usize)| {
            let number: f64 = cell.replace(',', ".").parse().unwrap_or(f64::NAN);
            let g_per_l = Some(if number < 3.0 { (1e6 * number).round() / 1e3 } else { number })
                .filter(|g_per_l| (1000.0..=1400.0).contains(g_per_l));
            odd.extend((g_per_l.is_none() && cell.contains(char::is_numeric)).then_some(*line));
            g_per_l.unwrap_or(f64::NAN)
        };
        (number, Vec::from_iter(table.texts(Density).zip(&table.lines).map(read)))
    });
    warnings.extend((!odd.is_empty()).then(|| {
        format!("{}: a density is not from 1000 to 1400 g/L, and is left out", list_lines(&odd))
    }));
    each.sort_by_key(|(number, _)| *number);
    if each.len() > 1 && !(1..).zip(&each).all(|(place, (number, _))| place == usize::from(*number))
        || each.first().is_some_and(|first| first.0 > 1)
    {
        let numbers = Vec::from_iter(each.iter().map(|(number, _)| number.to_string()));
        warnings.push(format!(
            "the densities are of cells {}, and are listed in that order",
            numbers.join(", ")
        ));
    }
    each.into_iter().map(|(_, g_per_l)| g_per_l).collect()
}

/// The positive plate and the negative, if the table has both.
pub(super) fn cadmium(
    table: &mut Table,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>> {
    let plates = [CadmiumPositive, CadmiumNegative];
    let counts = plates.map(|plate| table.each_of(plate, |_, _| ()).len());
    if counts != [0, 0] && counts != [1, 1] {
        warnings.push("plante takes the cadmium readings of one cell, and needs both plates: the first such pair is used, if there is one".into());
    }
    plates
        .into_iter()
        .filter(|_| !counts.contains(&0))
        .map(|plate| table.take_values(plate, options, warnings))
        .collect()
}
