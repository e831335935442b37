//! A stored run, finished or not.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension, Row};

use super::event_row::{parse, read_event};
use super::lock::{FileId, beside, file_id};
use super::scan::{Access, is_damage, scan, scan_columns};
use super::schema::{read_sample, to_ms};
use super::timeline::Timeline;
use super::{Lock, LogError, Record, Writer};
use super::{journal, pages};
use crate::analysis;
use crate::events::{Event, EventKind, Header, RawSample, Sample};
use crate::procedure::{MAX_CELLS, Settings, Source};
use crate::state::{RunState, Status};

/// A result, and the time that it holds for.
type Remembered = (f64, Box<dyn Any + Send>);

/// A run log, opened for reading. It keeps no file open, so it never slows a live run.
///
/// [`open`](Self::open) reads every event. Call [`refresh`](Self::refresh) to follow a live run.
/// Samples stay in the file until [`each_sample`](Self::each_sample) or [`curve`](Self::curve) asks.
pub struct Log {
    path: PathBuf,
    file: Option<FileId>,
    pub(super) access: Access,
    #[doc(hidden)]
    pub timeline: Timeline,
    /// The rows of readings for the runaway guard that the event at each place has made useless.
    passed_over: Vec<(usize, Range<i64>)>,
    next_id: i64,
    /// How many of the last events are not in the file.
    unstored: usize,
    state: RunState,
    live: bool,
    pub(super) damaged: Cell<bool>,
    remembered: RefCell<HashMap<&'static str, Remembered>>,
}

impl Log {
    pub fn open(path: &Path) -> Result<Self, LogError> {
        Self::or_salvaged(path, Self::open_as_it_is(path), false)
    }

    /// Reads every page first, so that it gives all that is left of a damaged log.
    #[doc(hidden)]
    pub fn open_whole(path: &Path) -> Result<Self, LogError> {
        Self::or_salvaged(path, Self::open_as_it_is(path).inspect(Self::check_pages), false)
    }

    /// As [`Self::open_whole`], even if the record of how the run began is lost. Its plan is then empty.
    #[doc(hidden)]
    pub fn open_remains(path: &Path) -> Result<Self, LogError> {
        Self::or_salvaged(path, Self::open_as_it_is(path).inspect(Self::check_pages), true)
    }

    fn open_as_it_is(path: &Path) -> Result<Self, LogError> {
        let access = Access::find(path)?;
        let first = first_event(&access)?.ok_or_else(|| LogError::Headless(path.into()))?;
        Self::read(path, access, first, false)
    }

    fn or_salvaged(
        path: &Path,
        opened: Result<Self, LogError>,
        may_be_headless: bool,
    ) -> Result<Self, LogError> {
        let is_sound = match &opened {
            Ok(log) => !log.is_damaged(),
            Err(error) => matches!(error, LogError::Missing(_) | LogError::Newer { .. }),
        };
        let is_worth_it = !is_sound && path.is_file() && !Lock::is_held(path);
        let Some(access) = is_worth_it.then(|| Access::salvaged(path)).flatten() else {
            return opened;
        };
        let first = first_event(&access)?.or_else(|| may_be_headless.then(lost_start).flatten());
        Self::read(path, access, first.ok_or_else(|| LogError::Headless(path.into()))?, true)
    }

    fn read(path: &Path, access: Access, first: Event, is_damaged: bool) -> Result<Self, LogError> {
        let EventKind::Started { header } = &first.kind else {
            return Err(LogError::Headless(path.into()));
        };
        let mut log = Self {
            path: path.into(),
            file: file_id(path.metadata()),
            access,
            state: RunState::new(header.clone()),
            timeline: Timeline::default(),
            passed_over: Vec::new(),
            next_id: 2,
            unstored: 0,
            live: false,
            damaged: Cell::new(is_damaged),
            remembered: RefCell::default(),
        };
        log.timeline.push(first);
        log.refresh()?;
        tracing::debug!(?path, events = log.timeline.len(), live = log.live, "opened the log");
        Ok(log)
    }

    /// With more `events`, which only [`Self::store`] puts in the file. Nobody else may write to it.
    #[doc(hidden)]
    pub fn with_unstored(mut self, events: Vec<Event>) -> Result<Self, LogError> {
        (self.unstored, self.next_id) = (events.len(), self.next_id + events.len() as i64);
        for event in events {
            self.state.apply(&event);
            self.timeline.push(event);
        }
        self.refresh().map(|_| self)
    }

    #[doc(hidden)]
    pub fn store(&mut self) -> Result<(), LogError> {
        let count = std::mem::take(&mut self.unstored);
        if count == 0 {
            return Ok(());
        }
        let (mut writer, _) = Writer::reopen(&self.path)?;
        let events = &self.events()[self.timeline.len() - count..];
        events.iter().try_for_each(|event| writer.append(&Record::Event(event.clone())))?;
        writer.close()
    }

    /// Whether the record of how its run began is lost.
    #[doc(hidden)]
    pub fn is_headless(&self) -> bool {
        self.state.header.started_unix_s.is_nan()
    }

    /// Whether `path` starts as a run log does. Only a plain file is read, so a pipe keeps its bytes.
    pub fn recognises(path: &Path) -> bool {
        !matches!(Access::find(path), Err(LogError::Missing(_) | LogError::NotALog(_)))
    }

    /// Reads what a live run has added, and gives whether anything changed.
    pub fn refresh(&mut self) -> Result<bool, LogError> {
        if !self.is_in_place() {
            return Err(LogError::Missing(self.path.clone()));
        }
        let before = (self.next_id, self.state.sample, self.live);
        // Asked first: a run that ends after this has written its end by the time it is read.
        self.live = Lock::is_held(&self.path);
        let connection = self.access.connect()?;
        let explain = |error| self.access.explain(error);
        connection.execute_batch("BEGIN").map_err(explain)?;
        // A charge notes its state a hundred times, and only the last note of a row has any effect.
        const NOTE: &str = "charge_watched";
        let (mut notes, mut last_note) = (0..0, (0.0, String::new()));
        let (events, passed_over, state) =
            (&mut self.timeline, &mut self.passed_over, &mut self.state);
        let mut take = |event: Event, passed: Range<i64>| {
            passed_over.extend((!passed.is_empty()).then_some((events.len(), passed)));
            state.apply(&event);
            events.push(event);
        };
        let read_note = |(time_s, json): &(f64, String)| parse(*time_s, NOTE, json);
        let whole = scan(&connection, "events", self.next_id..i64::MAX, |id, row| {
            if std::mem::replace(&mut self.next_id, id + 1) != id {
                self.damaged.set(true);
            }
            if row.get_ref(2)?.as_bytes()? == NOTE.as_bytes() {
                last_note = (row.get(1)?, row.get(3)?);
                notes = if notes.is_empty() { id } else { notes.start }..id + 1;
                return Ok(());
            }
            let Range { start, end } = std::mem::take(&mut notes);
            let noted = match start < end {
                true => read_note(&last_note).map(|note| take(note, start..end - 1)),
                false => Ok(()),
            };
            read_event(row).map(|event| take(event, 0..0)).and(noted)
        });
        let is_noted = notes.is_empty()
            || read_note(&last_note).map(|note| take(note, notes.start..notes.end - 1)).is_ok();
        self.damaged.set(!whole.map_err(explain)? || !is_noted || self.damaged.get());
        if let Some(sample) = self.sample_before(&connection, 1 << 50)? {
            self.state.observe(sample);
        }
        Ok(before != (self.next_id, self.state.sample, self.live))
    }

    /// Works out what the open step has counted, for the process that takes it up.
    pub(super) fn recover_tally(&mut self) -> Result<(), LogError> {
        let open = self.state.current().map(|(record, _)| self.tally(&self.state, record));
        self.state.open_tally = open.transpose()?;
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether its path still leads to the file that was opened, and not to another run's.
    #[doc(hidden)]
    pub fn is_in_place(&self) -> bool {
        file_id(self.path.metadata()) == self.file
    }

    /// Whether a run was cut off, and the journal that holds its last minutes is not beside its log.
    #[doc(hidden)]
    pub fn lacks_journal(&self) -> bool {
        let mode = |connection: Connection| {
            connection.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0)).ok()
        };
        let was_cut_off =
            !self.live && self.state.stopped.is_none() && self.state.outcome.is_none();
        // `sqlite3` merges a journal and removes it. The lock then shows that the log has not moved.
        was_cut_off
            && !beside(&self.path, ".lock").exists()
            && !journal::has_content(&self.path)
            && self.access.connect().ok().and_then(mode).is_some_and(|mode| mode == "wal")
    }

    /// The state at the end of what is stored.
    pub fn state(&self) -> &RunState {
        &self.state
    }

    /// Of several `ChargeWatched` in a row, only the last may be here.
    pub fn events(&self) -> &[Event] {
        self.timeline.as_slice()
    }

    /// Whether a process held the log when it was last read.
    pub fn is_live(&self) -> bool {
        self.live
    }

    pub fn status(&self) -> Status {
        self.state.status(self.live)
    }

    /// Real time since anything was stored, as far as the files' dates tell.
    #[doc(hidden)]
    pub fn quiet_s(&self) -> f64 {
        Self::quiet_s_at(&self.path)
    }

    #[doc(hidden)]
    pub fn quiet_s_at(path: &Path) -> f64 {
        let age = |suffix| beside(path, suffix).metadata().and_then(|file| file.modified()).ok();
        let written = ["", "-wal"].into_iter().filter_map(age).max();
        written.and_then(|time| time.elapsed().ok()).map_or(0.0, |quiet| quiet.as_secs_f64())
    }

    /// Whether anything read so far was damaged, and left out.
    pub fn is_damaged(&self) -> bool {
        self.damaged.get()
    }

    /// Reads every page, so that [`Self::is_damaged`] speaks for the whole file.
    pub fn check_pages(&self) {
        let check = |connection: Connection| {
            connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0)).ok()
        };
        if self.access.connect().ok().and_then(check).is_none_or(|verdict| verdict != "ok")
            || !self.live && pages::has_broken_journal(&self.path)
        {
            self.damaged.set(true);
        }
    }

    /// The events up to and including `time_s`.
    pub fn events_until(&self, time_s: f64) -> &[Event] {
        &self.events()[..self.timeline.len_at(time_s)]
    }

    /// The state as it stood at `time_s`.
    pub fn state_at(&self, time_s: f64) -> Result<RunState, LogError> {
        let mut state = RunState::new(self.state.header.clone());
        let (happened, connection) = (self.timeline.len_at(time_s), self.access.connect()?);
        self.timeline.replay(happened, &mut state);
        if let Ok(found) = self.passed_over.binary_search_by_key(&happened, |(place, _)| *place) {
            self.note_damage(scan(
                &connection,
                "events",
                self.passed_over[found].1.clone(),
                |_, row| {
                    Some(read_event(row)?)
                        .filter(|note| note.time_s <= time_s)
                        .inspect(|note| state.apply(note));
                    Ok(())
                },
            ))?;
        }
        if let Some(sample) = self.sample_before(&connection, last_ms(time_s))? {
            state.observe(sample);
        }
        Ok(state)
    }

    /// The last sample at or before `time_s`.
    #[doc(hidden)]
    pub fn sample_at(&self, time_s: f64) -> Result<Option<Sample>, LogError> {
        self.sample_before(&self.access.connect()?, last_ms(time_s))
    }

    /// Visits the samples from `from_s` to `to_s` in order, without holding them in memory.
    pub fn each_sample(
        &self,
        from_s: f64,
        to_s: f64,
        mut visit: impl FnMut(Sample),
    ) -> Result<(), LogError> {
        self.each_reading("*", from_s, to_s, &mut |row| read_sample(row).map(&mut visit))
    }

    /// The voltage and current from `from_s` to `to_s`, as the analysis takes them.
    #[doc(hidden)]
    pub fn series(&self, from_s: f64, to_s: f64) -> Result<Vec<analysis::Sample>, LogError> {
        let mut samples = Vec::new();
        self.each_reading("time_ms, voltage_uv, current_ua", from_s, to_s, &mut |row| {
            let count = |column| row.get::<_, i64>(column).map(|count| count as f64);
            let (time_s, voltage_v, current_a) =
                (count(0)? / 1e3, count(1)? / 1e6, count(2)? / 1e6);
            samples.push(analysis::Sample { time_s, voltage_v, current_a });
            Ok(())
        })?;
        Ok(samples)
    }

    fn each_reading(
        &self,
        columns: &str,
        from_s: f64,
        to_s: f64,
        visit: &mut dyn FnMut(&Row<'_>) -> rusqlite::Result<()>,
    ) -> Result<(), LogError> {
        // In pieces, so that a slow visitor does not keep a live run's journal from being reused.
        const PIECE_MS: i64 = 1 << 25;
        let end_ms = to_ms(to_s.min(self.state.time_s)).saturating_add(1);
        let mut start_ms = to_ms(from_s.max(0.0));
        while start_ms < end_ms {
            let connection = self.access.connect()?;
            let keys = start_ms..end_ms.min(start_ms.saturating_add(PIECE_MS));
            start_ms = keys.end;
            let whole = scan_columns(&connection, "readings", columns, keys, |_, row| visit(row));
            self.note_damage(whole)?;
            let query = "SELECT min(time_ms) FROM readings WHERE time_ms >= ?";
            if let Ok(next_ms) =
                connection.query_row(query, [start_ms], |row| row.get::<_, Option<i64>>(0))
            {
                start_ms = next_ms.unwrap_or(end_ms).max(start_ms);
            }
        }
        Ok(())
    }

    /// The unfiltered samples of the last try at the plan's step `step`, on the host's clock.
    pub fn raw_samples(&self, step: usize) -> Result<Vec<RawSample>, LogError> {
        let record = self.state.record(step);
        let ratio = record.and_then(|r| r.end.as_ref()).map_or(1.0, |(_, end)| end.clock_ratio);
        let mut samples = Vec::new();
        let connection = self.access.connect()?;
        let mut read = || {
            let mut query = connection.prepare(
                "SELECT device_us, voltage_uv, current_ua FROM raw_samples WHERE step = ?1 AND \
                 stream_ms = (SELECT max(stream_ms) FROM raw_samples WHERE step = ?1) ORDER BY 1",
            )?;
            let mut rows = query.query([step as i64])?;
            while let Some(row) = rows.next()? {
                let micro = |column| row.get::<_, i64>(column).map(|count| count as f64 / 1e6);
                samples.push(RawSample {
                    time_s: micro(0)? * ratio,
                    voltage_v: micro(1)?,
                    current_a: micro(2)?,
                });
            }
            Ok(true)
        };
        self.note_damage(read())?;
        Ok(samples)
    }

    /// Keeps the last result under `name`, so that a screen does not work it out for every frame.
    #[doc(hidden)]
    pub fn remember<T: Clone + Send + 'static>(
        &self,
        name: &'static str,
        time_s: f64,
        work_out: impl FnOnce() -> Result<T, LogError>,
    ) -> Result<T, LogError> {
        if let Some((_, known)) =
            self.remembered.borrow().get(name).filter(|(at_s, _)| *at_s == time_s)
            && let Some(result) = known.downcast_ref::<T>()
        {
            return Ok(result.clone());
        }
        let result = work_out()?;
        self.remembered.borrow_mut().insert(name, (time_s, Box::new(result.clone())));
        Ok(result)
    }

    pub(super) fn note_damage(&self, whole: rusqlite::Result<bool>) -> Result<(), LogError> {
        match whole {
            Ok(true) => {}
            Err(error) if !is_damage(&error) => return Err(self.access.explain(error)),
            _ => self.damaged.set(true),
        }
        Ok(())
    }

    /// The last readable sample at or before `until_ms`.
    fn sample_before(
        &self,
        connection: &Connection,
        mut until_ms: i64,
    ) -> Result<Option<Sample>, LogError> {
        let query = "SELECT * FROM readings WHERE time_ms <= ? ORDER BY time_ms DESC LIMIT 1";
        let mut leap_ms = 1000;
        while until_ms >= 0 {
            match connection.query_row(query, [until_ms], read_sample).optional() {
                Ok(sample) => return Ok(sample),
                Err(error) => self.note_damage(Err(error))?,
            }
            until_ms = (until_ms - leap_ms).min(to_ms(self.state.time_s));
            leap_ms += leap_ms / 4;
        }
        Ok(None)
    }
}

fn first_event(access: &Access) -> Result<Option<Event>, LogError> {
    let connection = access.connect()?;
    let first = connection.query_row("SELECT json FROM events WHERE id = 1", [], |row| {
        Ok(serde_json::from_str::<Event>(row.get_ref(0)?.as_str()?).ok())
    });
    match first {
        // A log that was cut short may have lost the table itself.
        Err(error)
            if !is_damage(&error) && connection.table_exists(None, "events") != Ok(false) =>
        {
            Err(access.explain(error))
        }
        other => Ok(other.ok().flatten()),
    }
}

fn last_ms(time_s: f64) -> i64 {
    (time_s * 1e3 + 1e-4).floor() as i64
}

/// Stands in for the first event, with no step, no date, and room for every cell.
fn lost_start() -> Option<Event> {
    let source = Source::new("an unknown procedure", "steps = ['Rest for 1 s']");
    let mut plan = source.plan(&Settings::default()).ok()?;
    (plan.steps, plan.battery.cells) = (Vec::new(), MAX_CELLS);
    let header = Header::new(plan, "", f64::NAN).into();
    Some(Event { time_s: 0.0, kind: EventKind::Started { header } })
}
