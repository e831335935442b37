//! Neware's exports: one table of records, or cycles, steps and records in three layers.

use super::Maker;
use super::cyclers::cycler;
use crate::table::dialect::Dialect;

/// A plain `Time` is each step's own.
pub const FLAT: Maker = cycler(
    "Neware",
    |opening| {
        opening.has_any(&["h:min:s.ms", "cumulative time", "dchg. cap"])
            || opening.has_all(&["datapoint", "step type"])
    },
    &[
        ("time", "steptime", ""),
        ("relativetime", "steptime", ""),
        ("statetime", "steptime", ""),
        ("t1", "temperature", ""),
    ],
);

/// A step's row is indented by one cell, and a record's by two.
pub const LAYERED: Maker = Maker {
    marked: |opening| {
        let is_records = |line: &str| {
            let mut cells = line.split([',', ';', '\t']).map(|cell| cell.trim_matches(['"', ' ']));
            cells.by_ref().take(2).all(str::is_empty)
                && cells.find(|cell| !cell.is_empty()).is_some_and(|first| {
                    first.starts_with("record") || first.starts_with("datapoint")
                })
        };
        opening.has("step") && opening.text.lines().take(20).any(is_records)
    },
    dialect: Dialect {
        skips: |row| !row.cell(0).is_empty() || !row.cell(1).is_empty(),
        ..FLAT.dialect
    },
    ..FLAT
};
