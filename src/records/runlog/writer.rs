//! Appends to a log. What [`Writer::commit`] has returned from survives a power cut.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, params};

use super::envelope::{OpenSpans, WIDTHS_MS};
use super::held_file::HeldFile;
use super::journal::{self, Journal};
use super::lock::{beside, file_id};
use super::sample_rows::SampleRows;
use super::schema::{self, read_sample, to_ms};
use super::{Lock, Log, LogError};
use crate::events::{Event, EventKind, RawSample, Sample};

/// The control loop must not wait long on somebody's `sqlite3`.
const PATIENCE: Duration = Duration::from_millis(1500);

/// Anything that a run stores.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    Event(Event),
    Sample(Sample),
    /// A sample that is stored only while it is the latest, or if an event follows it.
    Passing(Sample),
    /// The raw voltage and current behind a sweep's points, as JSON.
    Capture {
        time_s: f64,
        sweep: usize,
        cell: Option<u8>,
        json: String,
    },
    /// `stream_s` is when the output started, which tells a repeated try from the first.
    Raw {
        step: usize,
        stream_s: f64,
        sample: RawSample,
    },
}

/// The one process's hold on a log that it may add to.
///
/// [`create`](Self::create) or [`reopen`](Self::reopen) it, [`append`](Self::append) records,
/// [`commit`](Self::commit) before anything is shown or sent, and [`close`](Self::close) it at the end.
pub struct Writer {
    connection: Connection,
    path: PathBuf,
    spans: OpenSpans,
    lock: Lock,
    /// After `connection`, so that it is closed later.
    file: HeldFile,
    journal: Journal,
    is_new: bool,
    samples: SampleRows,
}

impl Writer {
    pub fn create(path: &Path) -> Result<Self, LogError> {
        // The lock comes first, so that an empty log with no lock is never a live run's.
        let lock = match path.symlink_metadata() {
            Ok(_) => Err(LogError::Exists(path.into())),
            Err(_) => Lock::take(path),
        };
        let lock = lock.map_err(|error| match error {
            LogError::InUse(path) => LogError::Exists(path),
            error => error,
        })?;
        std::fs::File::create_new(path).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => LogError::Exists(path.into()),
            _ => LogError::storage(path, error),
        })?;
        let created = HeldFile::hold(path).and_then(|file| {
            let writer = Self::connect(path, (file, lock))?;
            writer
                .begin()
                .and_then(|()| schema::create(&writer.connection))
                .map_err(|e| writer.explain(e))?;
            Ok(writer)
        });
        if created.is_err() {
            remove(path);
        }
        created
    }

    /// Removes what a process left of a log if it died before its first record.
    pub fn remove_stub(path: &Path) {
        const FIRST_PAGE_BYTES: u64 = 4096;
        let is_stub = || {
            path.metadata().is_ok_and(|file| file.len() <= FIRST_PAGE_BYTES)
                && Log::open(path).is_err()
        };
        if beside(path, ".lock").exists()
            && is_stub()
            && let Ok(_lock) = Lock::take(path)
            && is_stub()
        {
            remove(path);
        }
    }

    /// Takes over a log that no process holds, and reads it.
    pub fn reopen(path: &Path) -> Result<(Self, Log), LogError> {
        // A file that is no log must not gain a lock, or be changed.
        let mut log = Log::open(path)?;
        let claimed = claim(path)?;
        log.refresh()?;
        log.check_pages();
        if log.is_damaged() {
            return Err(LogError::Damaged(path.into()));
        }
        log.recover_tally()?;
        let mut writer = Self::connect(path, claimed)?;
        let last_ms = log.state().sample.map_or(0, |sample| to_ms(sample.time_s));
        let ready = writer.refill_spans(last_ms).and_then(|()| schema::upgrade(&writer.connection));
        ready.map_err(|error| writer.explain(error))?;
        Ok((writer, log))
    }

    fn connect(path: &Path, (file, lock): (HeldFile, Lock)) -> Result<Self, LogError> {
        let path = path.canonicalize().map_err(|error| LogError::storage(path, error))?;
        let (connection, journal) = connect(&path)?;
        let spans = OpenSpans::default();
        Ok(Self {
            connection,
            path,
            spans,
            lock,
            file,
            journal,
            is_new: true,
            samples: SampleRows::default(),
        })
    }

    /// Whether the log, its journal and its lock are still where other processes look for them.
    pub fn is_in_place(&self) -> bool {
        file_id(self.path.metadata()) == self.file.id()
            && self.file.holds_open_log()
            && self.journal.is_in_place()
            && self.lock.is_in_place()
    }

    /// Goes on in a log that somebody has moved, or puts back one that was deleted. Gives what
    /// happened, or none if it must wait for a reader. The lock is then new, with no socket announced.
    pub fn recover_place(&mut self) -> Result<Option<String>, LogError> {
        let (old, found) = (self.path.clone(), self.file.whereabouts());
        if !self.file.holds_open_log() {
            return Err(LogError::Overwritten(old));
        }
        self.commit()?;
        let explain = |error| LogError::from_sqlite(&old, error);
        if !self.journal.survives(found.as_ref().unwrap_or(&old))
            && !self.empty_journal().map_err(explain)?
        {
            return Ok(None);
        }
        self.connection = Connection::open_in_memory().map_err(explain)?;
        let storage = |error| LogError::storage(&old, error);
        let happened = match found {
            Some(path) if path == old => "a file beside the log was removed, and is back".into(),
            Some(path) => {
                self.path = path;
                format!("the log was moved, and the run goes on in {}", self.path.display())
            }
            None => {
                self.path = self.file.restore(&old).map_err(storage)?;
                self.file = HeldFile::hold(&self.path)?;
                let path = self.path.display();
                format!("the log was deleted, and is back as {path}. `plante abort` ends a run")
            }
        };
        self.journal.move_beside(&self.path).map_err(storage)?;
        self.lock.move_beside(&self.path)?;
        (self.connection, self.journal) = connect(&self.path)?;
        Ok(Some(happened))
    }

    /// Moves all of the journal into the log, unless a reader is in the way. It does not wait.
    fn empty_journal(&self) -> rusqlite::Result<bool> {
        self.connection.busy_timeout(Duration::ZERO)?;
        let is_busy = self
            .connection
            .query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
        self.connection.busy_timeout(PATIENCE)?;
        Ok(!is_busy?)
    }

    fn refill_spans(&mut self, last_ms: i64) -> rusqlite::Result<()> {
        let widest_ms = WIDTHS_MS[WIDTHS_MS.len() - 1];
        let mut query = self.connection.prepare("SELECT * FROM readings WHERE time_ms >= ?")?;
        for sample in query.query_map([last_ms - last_ms % widest_ms], read_sample)? {
            let sample = sample?;
            self.spans.add(to_ms(sample.time_s), &sample, true);
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn lock(&mut self) -> &mut Lock {
        &mut self.lock
    }

    pub fn append(&mut self, record: &Record) -> Result<(), LogError> {
        self.begin().and_then(|()| self.insert(record)).map_err(|error| self.explain(error))
    }

    pub fn commit(&mut self) -> Result<(), LogError> {
        if self.connection.is_autocommit() {
            return Ok(());
        }
        let flushed = self.samples.flush(&self.connection);
        let committed = flushed.and_then(|()| self.connection.execute_batch("COMMIT"));
        committed.map_err(|error| self.explain(error))?;
        if std::mem::take(&mut self.is_new) {
            // Until this, the main file alone is not a log at all.
            let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        }
        Ok(())
    }

    /// Drops what is not committed, after a failure, so that a last word may still fit.
    pub fn abandon(&mut self) {
        self.samples = SampleRows::default();
        let _ = self.connection.execute_batch("ROLLBACK");
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(RESTART)");
    }

    /// Leaves the log as one file, which opens from read-only media.
    pub fn close(mut self) -> Result<(), LogError> {
        self.commit()?;
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        // This needs the file alone for an instant. If a reader stays, the log is whole anyway.
        for _ in 0..100 {
            if self.connection.pragma_update(None, "journal_mode", "DELETE").is_ok() {
                break;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    /// Removes a log whose run never began.
    pub fn discard(self) {
        drop(self.connection);
        remove(&self.path);
    }

    /// Makes the log fail as on a full disk, `pages` pages from now.
    pub fn limit_growth(&self, pages: u32) -> rusqlite::Result<()> {
        let now: u32 = self.connection.pragma_query_value(None, "page_count", |row| row.get(0))?;
        self.connection.pragma_update(None, "max_page_count", now + pages)
    }

    /// Closes a log that could not be written, with `why` as its last event if that still fits.
    pub fn close_after_failure(mut self, why: EventKind) {
        let query = "SELECT max(ifnull((SELECT max(time_ms) FROM readings) / 1e3, 0), max(time_s)) FROM events";
        if let Ok(time_s) = self.connection.query_row(query, [], |row| row.get(0)) {
            let last = Record::Event(Event { time_s, kind: why });
            let _ = self.append(&last).and_then(|()| self.commit());
        }
    }

    fn begin(&self) -> rusqlite::Result<()> {
        if self.connection.is_autocommit() {
            self.connection.execute_batch("BEGIN IMMEDIATE")?;
        }
        Ok(())
    }

    fn insert(&mut self, record: &Record) -> rusqlite::Result<()> {
        match record {
            Record::Sample(sample) => self.samples.keep(&self.connection, sample)?,
            Record::Passing(sample) => self.samples.pass(sample),
            Record::Event(event)
                if !matches!(
                    event.kind,
                    EventKind::ChargeWatched { .. } | EventKind::CounterRead { .. }
                ) =>
            {
                self.samples.keep_passing(&self.connection)?
            }
            _ => {}
        }
        let statement = |sql| self.connection.prepare_cached(sql);
        match record {
            Record::Event(event) => {
                if let EventKind::Started { header } = &event.kind {
                    header
                        .imported
                        .iter()
                        .try_for_each(|_| schema::mark_imported(&self.connection))?;
                    let battery = &header.plan.battery;
                    schema::add_cells(
                        &self.connection,
                        if battery.taps { battery.tap_count().into() } else { 0 },
                    )?;
                }
                let json = serde_json::to_value(event)
                    .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))?;
                statement("INSERT INTO events VALUES (NULL, ?, ?, ?)")?.execute(params![
                    event.time_s,
                    json["kind"].as_str(),
                    json.to_string()
                ])?;
            }
            Record::Sample(sample) | Record::Passing(sample) => {
                let is_kept = matches!(record, Record::Sample(_));
                for (key, closed) in self.spans.add(to_ms(sample.time_s), sample, is_kept) {
                    statement("INSERT OR REPLACE INTO envelopes VALUES (?, ?)")?
                        .execute(params![key, closed])?;
                }
            }
            Record::Capture { time_s, sweep, cell, json } => {
                statement("INSERT INTO captures VALUES (NULL, ?, ?, ?, ?)")?.execute(params![
                    time_s,
                    *sweep as i64,
                    cell,
                    json
                ])?;
            }
            Record::Raw { step, stream_s, sample } => {
                let [device_us, voltage_uv, current_ua] =
                    [sample.time_s, sample.voltage_v, sample.current_a]
                        .map(|value| (value * 1e6).round() as i64);
                statement("INSERT OR IGNORE INTO raw_samples VALUES (?, ?, ?, ?, ?)")?.execute(
                    params![*step as i64, to_ms(*stream_s), device_us, voltage_uv, current_ua],
                )?;
            }
        }
        Ok(())
    }

    fn explain(&self, error: rusqlite::Error) -> LogError {
        LogError::from_sqlite(&self.path, error)
    }
}

fn claim(log: &Path) -> Result<(HeldFile, Lock), LogError> {
    Ok((HeldFile::hold(log)?, Lock::take(log)?))
}

fn connect(log: &Path) -> Result<(Connection, Journal), LogError> {
    let connect = || {
        let connection = Connection::open(log)?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.pragma_update(None, "synchronous", "FULL")?;
        // Keeps the main file within a minute or two of the run, for whoever copies it alone.
        connection.pragma_update(None, "wal_autocheckpoint", 100)?;
        connection.busy_timeout(PATIENCE)?;
        // The first read opens the journal.
        connection.execute_batch("SELECT count(*) FROM sqlite_schema")?;
        Ok(connection)
    };
    let connection = connect().map_err(|error| LogError::from_sqlite(log, error))?;
    Ok((connection, Journal::of(log)))
}

fn remove(log: &Path) {
    journal::remove(log);
    let _ = std::fs::remove_file(log);
}
