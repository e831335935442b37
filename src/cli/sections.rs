//! Sections and tables as plain, aligned text.

use eyre::Result;
use unicode_width::UnicodeWidthStr;

use super::output;
use crate::summary::{Section, Table};
use crate::text::printable;

pub fn print(sections: &[Section]) -> Result<()> {
    output::print(&sections.iter().map(section).collect::<Vec<_>>().join("\n"))
}

fn section(section: &Section) -> String {
    let rows: Vec<Vec<String>> =
        section.rows.iter().map(|(label, value)| vec![label.clone(), value.clone()]).collect();
    let lines = aligned(&rows).into_iter().chain(section.table.iter().flat_map(table));
    lines.fold(format!("{}\n", section.title), |text, line| text + "  " + &line + "\n")
}

pub fn table(table: &Table) -> Vec<String> {
    aligned(&[std::slice::from_ref(&table.header), &table.rows].concat())
}

fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let rows: Vec<Vec<String>> =
        rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
        cells.collect::<String>().trim_end().to_string()
    };
    rows.iter().map(line).collect()
}
