//! The SQLite layout of a log, and how a sample fits its row.

use std::path::Path;

use rusqlite::{Connection, Row};

use super::LogError;
use crate::events::{FORMAT_1_CELLS, Output, Sample};

/// "PLNT"
const APPLICATION_ID: i32 = 0x504c_4e54;
/// Format 2 has the tables of format 1, and kinds of event that the first release does not know.
const FORMAT: i32 = 2;
/// An imported log is of format 3, since a release that knows only 2 would take it for a run of its own.
const IMPORTED_FORMAT: i32 = 3;

/// Whole numbers of small units take half the room of floats; a view gives the usual units.
const TABLES: &str = "
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE events (id INTEGER PRIMARY KEY, time_s REAL NOT NULL, kind TEXT NOT NULL, json TEXT NOT NULL);
CREATE TABLE readings (
    time_ms INTEGER PRIMARY KEY, output INTEGER NOT NULL, current_ua INTEGER NOT NULL,
    voltage_uv INTEGER NOT NULL, charge_uah INTEGER NOT NULL, temperature_cdeg INTEGER,
    cd_positive_uv INTEGER, cd_negative_uv INTEGER, cell1_uv INTEGER, cell2_uv INTEGER,
    cell3_uv INTEGER, cell4_uv INTEGER, cell5_uv INTEGER, cell6_uv INTEGER);
CREATE TABLE envelopes (key INTEGER PRIMARY KEY, extremes BLOB NOT NULL);
CREATE TABLE captures (id INTEGER PRIMARY KEY, time_s REAL NOT NULL, sweep INTEGER NOT NULL,
    cell INTEGER, json TEXT NOT NULL);
CREATE TABLE raw_samples (step INTEGER, stream_ms INTEGER, device_us INTEGER,
    voltage_uv INTEGER NOT NULL, current_ua INTEGER NOT NULL,
    PRIMARY KEY (step, stream_ms, device_us)) WITHOUT ROWID;
";
/// The columns of `readings` that come before the cells.
pub const FIXED_COLUMNS: usize = 8;

pub fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.pragma_update(None, "application_id", APPLICATION_ID)?;
    connection.execute_batch(TABLES)?;
    upgrade(connection)
}

/// Gives `readings` a column for each of `cells`, and makes the view of it.
pub fn add_cells(connection: &Connection, cells: usize) -> rusqlite::Result<()> {
    for cell in FORMAT_1_CELLS + 1..=cells {
        connection.execute_batch(&format!("ALTER TABLE readings ADD cell{cell}_uv INTEGER"))?;
    }
    let columns =
        (1..=cells.max(FORMAT_1_CELLS)).map(|n| format!(", cell{n}_uv / 1e6 AS cell{n}_v"));
    connection.execute_batch(&format!(
        "CREATE VIEW samples AS SELECT time_ms / 1e3 AS time_s, current_ua / 1e6 AS current_a,
        voltage_uv / 1e6 AS voltage_v, charge_uah / 1e6 AS charge_ah,
        temperature_cdeg / 1e2 AS temperature_c, cd_positive_uv / 1e6 AS cd_positive_v,
        cd_negative_uv / 1e6 AS cd_negative_v{} FROM readings",
        columns.collect::<String>()
    ))
}

/// Marks a log as being of this release's format, before this release adds to it.
pub fn upgrade(connection: &Connection) -> rusqlite::Result<()> {
    if connection.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0))? < FORMAT {
        let writer = concat!("plante ", env!("CARGO_PKG_VERSION"));
        connection.execute("INSERT OR REPLACE INTO about VALUES ('written_by', ?)", [writer])?;
        connection.pragma_update(None, "user_version", FORMAT)?;
    }
    Ok(())
}

pub fn mark_imported(connection: &Connection) -> rusqlite::Result<()> {
    connection.pragma_update(None, "user_version", IMPORTED_FORMAT)
}

pub fn check(connection: &Connection, path: &Path) -> Result<(), LogError> {
    let number = |pragma: &str| {
        let value = connection.pragma_query_value(None, pragma, |row| row.get::<_, i32>(0));
        value.map_err(|error| LogError::from_sqlite(path, error))
    };
    if number("application_id")? != APPLICATION_ID {
        return Err(LogError::NotALog(path.into()));
    }
    let format = number("user_version")?;
    if format > IMPORTED_FORMAT {
        let query = "SELECT value FROM about WHERE key = 'written_by'";
        let writer = connection.query_row(query, [], |row| row.get(0));
        let writer = writer.unwrap_or_else(|_| "a later release".into());
        return Err(LogError::Newer {
            path: path.into(),
            format,
            supported: IMPORTED_FORMAT,
            writer,
        });
    }
    Ok(())
}

pub fn to_ms(time_s: f64) -> i64 {
    (time_s * 1e3).round() as i64
}

/// Adds the values of a row with this many columns.
pub fn push_row(values: &mut Vec<Option<i64>>, sample: &Sample, columns: usize) {
    // The cast rounds like this much faster than `round` does.
    let micro = |value: f64| (value * 1e6 + 0.5_f64.copysign(value)) as i64;
    let fixed: [_; FIXED_COLUMNS] = [
        Some(to_ms(sample.time_s)),
        Some(sample.output as i64),
        Some(micro(sample.current_a)),
        Some(micro(sample.voltage_v)),
        Some(micro(sample.charge_ah)),
        sample.temperature_c.map(|celsius| (celsius * 1e2).round() as i64),
        sample.cadmium_v.map(|[positive_v, _]| micro(positive_v)),
        sample.cadmium_v.map(|[_, negative_v]| micro(negative_v)),
    ];
    let end = values.len() + columns;
    values.extend_from_slice(&fixed);
    for volts in sample.cell_v() {
        values.push((!volts.is_nan()).then(|| micro(*volts)));
    }
    values.resize(end, None);
}

pub fn read_sample(row: &Row<'_>) -> rusqlite::Result<Sample> {
    let scaled = |column: usize, per_unit: f64| {
        row.get::<_, Option<i64>>(column).map(|count| count.map(|count| count as f64 / per_unit))
    };
    let micro = |column: usize| row.get::<_, i64>(column).map(|count| count as f64 / 1e6);
    let outputs =
        [Output::Off, Output::Starting, Output::Current, Output::Voltage, Output::Exciting];
    let cells = FIXED_COLUMNS..row.as_ref().column_count();
    let mut failure = Ok(());
    let cell_v = |column| scaled(column, 1e6).map_err(|error| failure = Err(error)).ok();
    let mut sample = Sample::with_cells(cells.map_while(cell_v).map(|v| v.unwrap_or(f64::NAN)));
    sample.forget_cells(&[]);
    sample.time_s = row.get::<_, i64>(0)? as f64 / 1e3;
    sample.output = outputs.get(usize::from(row.get::<_, u8>(1)?)).copied().unwrap_or_default();
    (sample.current_a, sample.voltage_v, sample.charge_ah) = (micro(2)?, micro(3)?, micro(4)?);
    sample.temperature_c = scaled(5, 1e2)?;
    sample.cadmium_v = scaled(6, 1e6)?.zip(scaled(7, 1e6)?).map(Into::into);
    failure.map(|()| sample)
}
