//! Making a sound log of the rows that a damaged one still has.

use std::path::Path;

use rusqlite::types::Value::{self, Blob, Integer, Null, Real, Text};
use rusqlite::{Connection, params_from_iter};

use super::envelope::OpenSpans;
use super::pages::Pages;
use super::schema::{self, FIXED_COLUMNS, read_sample, to_ms};
use crate::events::FORMAT_1_CELLS;
use crate::procedure::MAX_CELLS;

/// Writes the rows of `damaged` into a new file. Gives whether any was an event or a reading.
pub fn copy(damaged: &Path, new: &Path) -> eyre::Result<bool> {
    let connection = Connection::open(new)?;
    connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")?;
    schema::create(&connection)?;
    let (mut columns, mut is_log) = (None, false);
    for row in Pages::open(damaged)?.rows() {
        let Some(table) = table_of(&row) else { continue };
        if table == "readings" && columns.replace(row.len()).is_none() {
            schema::add_cells(&connection, row.len() - FIXED_COLUMNS)?;
        }
        let sql = format!("INSERT OR IGNORE INTO {table} VALUES (?{})", ",?".repeat(row.len() - 1));
        // A row with other columns than the rest is damaged.
        if let Ok(mut insertion) = connection.prepare_cached(&sql) {
            insertion.execute(params_from_iter(&row))?;
            is_log |= matches!(table, "events" | "readings");
        }
    }
    let mut spans = OpenSpans::default();
    for sample in
        connection.prepare("SELECT * FROM readings")?.query_map([], read_sample)?.flatten()
    {
        for span in spans.add(to_ms(sample.time_s), &sample, true) {
            connection
                .prepare_cached("INSERT OR IGNORE INTO envelopes VALUES (?, ?)")?
                .execute(span)?;
        }
    }
    connection.execute_batch("COMMIT")?;
    Ok(is_log)
}

/// A page does not name its table, but no two tables have rows of the same shape.
fn table_of(row: &[Value]) -> Option<&'static str> {
    let cells = FIXED_COLUMNS + FORMAT_1_CELLS..=FIXED_COLUMNS + usize::from(MAX_CELLS);
    Some(match row {
        [Integer(1..), Integer(_) | Real(_), Text(_), Text(json)] if json.starts_with('{') => {
            "events"
        }
        [Integer(_), Blob(_)] => "envelopes",
        [Integer(_), Integer(_) | Real(_), Integer(_), Integer(_) | Null, Text(_)] => "captures",
        [Integer(_), Integer(_), Integer(_), Integer(_), Integer(_)] => "raw_samples",
        [Integer(0..), Integer(0..5), Integer(_), Integer(_), Integer(_), rest @ ..]
            if cells.contains(&row.len())
                && rest.iter().all(|one| matches!(one, Integer(_) | Null)) =>
        {
            "readings"
        }
        _ => return None,
    })
}
