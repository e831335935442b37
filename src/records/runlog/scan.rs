//! Reading a log's tables, from read-only media and around damaged pages.

use std::fmt::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, Row};
use tempfile::TempDir;

use super::journal;
use super::lock::beside;
use super::{LogError, salvage, schema};

/// The way into a log. Connections are brief, so that no reader holds the writer up.
pub struct Access {
    uri: String,
    path: PathBuf,
    _copy: Option<TempDir>,
}

impl Access {
    pub fn find(path: &Path) -> Result<Self, LogError> {
        if !path.exists() {
            return Err(LogError::Missing(path.into()));
        }
        if !path.is_file() {
            return Err(LogError::NotALog(path.into()));
        }
        let through = |file: &Path, options: &str, copy| {
            let access = Self { uri: uri(file, options), path: path.into(), _copy: copy };
            schema::check(&access.connect()?, path).map(|()| access)
        };
        let failure = match through(path, "mode=ro", None) {
            Err(failure @ LogError::Storage { .. }) => failure,
            other => return other,
        };
        // An unfinished log needs an index beside it, which read-only media cannot take.
        if !journal::has_content(path) {
            return through(path, "immutable=1", None).map_err(|_| failure);
        }
        let copy = || {
            let folder = TempDir::new()?;
            std::fs::copy(path, folder.path().join("log"))?;
            std::fs::copy(beside(path, "-wal"), folder.path().join("log-wal"))?;
            Ok::<_, std::io::Error>(folder)
        };
        let folder = copy().map_err(|error| LogError::storage(path, error))?;
        through(&folder.path().join("log"), "mode=ro", Some(folder))
    }

    /// Leads to a copy of the rows that are left in a damaged log. None if it has none.
    pub fn salvaged(path: &Path) -> Option<Self> {
        let folder = TempDir::new().ok()?;
        let copy = folder.path().join("log");
        let uri = uri(&copy, "immutable=1");
        salvage::copy(path, &copy).ok()?.then(|| Self {
            uri,
            path: path.into(),
            _copy: Some(folder),
        })
    }

    pub fn connect(&self) -> Result<Connection, LogError> {
        let connect = || {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
                | OpenFlags::SQLITE_OPEN_URI
                | OpenFlags::SQLITE_OPEN_NO_MUTEX;
            let connection = Connection::open_with_flags(&self.uri, flags)?;
            connection.busy_timeout(Duration::from_secs(5))?;
            // SQLite otherwise refuses all of a file that is shorter than its header says.
            connection.pragma_update(None, "writable_schema", "ON")?;
            // A reader passes each page once. If the file is damaged, the first query says so.
            let _ = connection.pragma_update(None, "cache_size", 64);
            Ok(connection)
        };
        connect().map_err(|error| self.explain(error))
    }

    pub fn explain(&self, error: rusqlite::Error) -> LogError {
        LogError::from_sqlite(&self.path, error)
    }
}

fn uri(path: &Path, options: &str) -> String {
    let mut uri = String::from("file:");
    for &byte in beside(path, "").as_os_str().as_bytes() {
        let _ = write!(uri, "%{byte:02X}");
    }
    uri + "?" + options
}

pub fn is_damage(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code().is_none_or(|code| code == ErrorCode::DatabaseCorrupt)
}

/// Visits the rows of `table` whose keys lie in `keys`, in order, leaping over what cannot be
/// read. Gives whether all could be.
pub fn scan(
    connection: &Connection,
    table: &'static str,
    keys: Range<i64>,
    visit: impl FnMut(i64, &Row<'_>) -> rusqlite::Result<()>,
) -> rusqlite::Result<bool> {
    scan_columns(connection, table, "*", keys, visit)
}

/// As [`scan`], for only some columns. The key must be the first.
pub fn scan_columns(
    connection: &Connection,
    table: &'static str,
    columns: &str,
    mut keys: Range<i64>,
    mut visit: impl FnMut(i64, &Row<'_>) -> rusqlite::Result<()>,
) -> rusqlite::Result<bool> {
    let sql =
        format!("SELECT {columns} FROM {table} WHERE rowid >= ? AND rowid < ? ORDER BY rowid");
    let mut statement = connection.prepare_cached(&sql)?;
    let (mut whole, mut leap) = (true, 1_i64);
    while !keys.is_empty() {
        let mut read = || {
            let mut rows = statement.query([keys.start, keys.end])?;
            while let Some(row) = rows.next()? {
                let key = row.get(0)?;
                if !keys.contains(&key) {
                    return Err(rusqlite::Error::InvalidQuery);
                }
                (keys.start, leap) = (key + 1, 1);
                whole &= visit(key, row).is_ok();
            }
            Ok(())
        };
        match read() {
            Ok(()) => break,
            Err(error) if is_damage(&error) => {
                whole = false;
                keys.start = keys.start.saturating_add(leap);
                leap = leap.saturating_add(leap / 8 + 1);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(whole)
}
