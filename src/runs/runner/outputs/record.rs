//! One folder for each instrument of each run, which is all that switching off needs.
//!
//! `facts.json` names the instrument and the run. `state` has a fixed size and is written in place,
//! so it needs no free space. The run's process holds a lock on `state`, and whoever switches the
//! output off in its place holds one on the folder.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::bench::instruments::book::{Entry, Page};
use crate::config::{Instrument, data_folder};
use crate::events::WallClock;
use crate::runlog::Log;
use crate::runner::{clock, registry};
use crate::state::RunState;

/// One sector, which a power cut cannot tear.
const STATE_BYTES: usize = 512;
/// Longer than one try at switching off.
const TURN_TIME: Duration = Duration::from_secs(20);
/// Others hold the claim for an instant, to see whether anybody does.
const CLAIM_TIME: Duration = Duration::from_millis(500);

/// A run, as far as it must be known without its log.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    pub run: String,
    pub log: PathBuf,
    pub procedure: String,
    pub battery: Option<String>,
    pub bench: Option<String>,
    pub simulated: bool,
    pub notify: Vec<String>,
    pub process_id: u32,
}

impl Owner {
    pub fn of(state: &RunState, log: &Path, notify: &[String]) -> Self {
        let whole = log.canonicalize().unwrap_or(log.into());
        Self {
            run: Self::id(state),
            // JSON takes only text. The registry finds a log with another kind of name.
            log: whole.to_string_lossy().into_owned().into(),
            procedure: state.plan().name.clone(),
            battery: state.header.battery_id.clone(),
            bench: state.header.bench_name.clone(),
            simulated: state.simulated(),
            notify: notify.into(),
            process_id: std::process::id(),
        }
    }

    /// Stays the same when the log is moved or copied.
    pub fn id(state: &RunState) -> String {
        let header = &state.header;
        let instruments = header.wiring.iter().flat_map(|wiring| &wiring.instruments);
        let addresses: String = instruments.map(|one| one.address.as_str()).collect();
        let facts = format!("{} {addresses}", header.started_unix_s);
        format!("{:016x}", registry::lasting_hash(facts.as_bytes()))
    }

    /// Its log may have been moved while it ran.
    pub fn find_log(&self) -> Option<Log> {
        let own =
            |path: &Path| Log::open(path).ok().filter(|log| Self::id(log.state()) == self.run);
        own(&self.log).or_else(|| registry::open_logs().iter().find_map(|path| own(path)))
    }
}

/// Where the records are kept, and the clock that dates them.
#[derive(Clone)]
pub struct Records {
    folder: PathBuf,
    pub(super) clock: Rc<dyn Fn() -> WallClock>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    #[serde(skip)]
    folder: PathBuf,
    pub owner: Owner,
    pub instrument: Instrument,
    /// None if only a log tells of the output, and it does not name the instrument.
    pub identity: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct State {
    entry: Entry,
    /// The run time of the entry, and the clock at that time.
    clock: (f64, WallClock),
}

impl Records {
    pub fn new(folder: PathBuf, clock: impl Fn() -> WallClock + 'static) -> Self {
        Self { folder, clock: Rc::new(clock) }
    }

    pub fn of_user() -> Self {
        Self::new(data_folder().unwrap_or("/dev/null".into()).join("outputs"), clock::wall_clock)
    }

    pub fn all(&self) -> Vec<Record> {
        let read = |entry: io::Result<std::fs::DirEntry>| {
            let folder = entry.ok()?.path();
            let facts = std::fs::read(folder.join("facts.json")).ok()?;
            Some(Record { folder, ..serde_json::from_slice(&facts).ok()? })
        };
        let mut all: Vec<Record> =
            self.folder.read_dir().into_iter().flatten().filter_map(read).collect();
        all.sort_by(|a, b| a.folder.cmp(&b.folder));
        all
    }

    pub fn of_run(&self, run: &str) -> Vec<Record> {
        self.all().into_iter().filter(|record| record.owner.run == run).collect()
    }

    /// The record, which is not on disk until it is saved.
    pub(super) fn draft(
        &self,
        owner: &Owner,
        instrument: &Instrument,
        identity: Option<String>,
    ) -> Record {
        let folder = self.folder.join(format!("{}-{}", owner.run, instrument.role));
        Record { folder, owner: owner.clone(), instrument: instrument.clone(), identity }
    }

    pub(super) fn page(&self, record: &Record) -> Rc<RecordPage> {
        let (record, clock) = (record.clone(), self.clock.clone());
        Rc::new(RecordPage { entry: record.entry().into(), record, clock })
    }
}

impl Record {
    fn state_path(&self) -> PathBuf {
        self.folder.join("state")
    }

    /// Writes the facts, and keeps any state.
    pub(super) fn save(&self) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let mut state = File::options().create(true).append(true).open(self.state_path())?;
        if state.metadata()?.len() == 0 {
            state.write_all(&[b' '; STATE_BYTES]).and_then(|()| state.sync_all())?;
        }
        let draft = self.folder.join("facts.new");
        let mut facts = File::create(&draft)?;
        facts.write_all(&serde_json::to_vec(self)?).and_then(|()| facts.sync_all())?;
        std::fs::rename(draft, self.folder.join("facts.json"))?;
        self.folder.ancestors().take(3).try_for_each(|folder| File::open(folder)?.sync_all())
    }

    fn state(&self) -> Result<State, Entry> {
        match std::fs::read(self.state_path()) {
            Ok(bytes) if bytes.trim_ascii().is_empty() => Err(Entry::Blank),
            // What cannot be read may have said anything.
            read => read
                .ok()
                .and_then(|bytes| serde_json::from_slice(&bytes).ok())
                .ok_or(Entry::On(None)),
        }
    }

    pub fn entry(&self) -> Entry {
        self.state().map_or_else(|entry| entry, |state| state.entry)
    }

    /// The time of its run at `now`.
    pub(super) fn run_time_s(&self, now: &WallClock) -> Option<f64> {
        self.state().ok().map(|state| clock::carried_on_s(&state.clock, now))
    }

    pub(super) fn write(&self, entry: Entry, clock: (f64, WallClock)) -> io::Result<()> {
        let text = format!("{:STATE_BYTES$}", serde_json::to_string(&State { entry, clock })?);
        let file = File::options().write(true).open(self.state_path())?;
        match file.write_all_at(text.as_bytes(), 0) {
            Ok(()) if entry.is_on() => file.sync_data(),
            // Some file systems need space even for this. A blank record is at least not on.
            Err(_) if !entry.is_on() => file.set_len(0),
            written => written,
        }
    }

    /// Whether a live process answers for the output.
    pub fn is_claimed(&self) -> bool {
        let file = File::open(self.state_path());
        file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn is_left_on(&self) -> bool {
        self.entry().is_on() && !self.is_claimed()
    }

    /// Whether that process is the one which the record names. The number may be another machine's.
    pub fn is_held_by_its_process(&self) -> bool {
        let files = Path::new(&format!("/proc/{}/fd", self.owner.process_id)).read_dir();
        let own = self.state_path().canonicalize().ok();
        let is_own = |file: std::fs::DirEntry| own.is_some() && file.path().read_link().ok() == own;
        files.into_iter().flatten().flatten().any(is_own)
    }

    pub(super) fn claim(&self) -> Option<File> {
        lock(&self.state_path(), CLAIM_TIME)
    }

    /// Waits for whoever is switching it off. One that has hung does not stand in the way for good.
    pub(in crate::runner) fn take_turn(&self) -> Option<File> {
        lock(&self.folder, TURN_TIME)
    }

    /// None if another keeper is trying already.
    pub(super) fn become_keeper(&self) -> Option<File> {
        lock(&self.folder.join("facts.json"), Duration::ZERO)
    }

    pub(super) fn exists(&self) -> bool {
        self.folder.join("facts.json").exists()
    }

    pub(in crate::runner) fn remove(&self) {
        // The facts go first, since a record without its state counts as on.
        let _ = std::fs::remove_file(self.folder.join("facts.json"));
        let _ = std::fs::remove_dir_all(&self.folder);
    }
}

fn lock(path: &Path, patience: Duration) -> Option<File> {
    let (file, started) = (File::open(path).ok()?, Instant::now());
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if started.elapsed() >= patience {
            return None;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Some(file)
}

/// Remembers its entry, since the driver asks at every reading.
pub(super) struct RecordPage {
    pub record: Record,
    entry: std::cell::Cell<Entry>,
    clock: Rc<dyn Fn() -> WallClock>,
}

impl Page for RecordPage {
    fn read(&self) -> Entry {
        self.entry.get()
    }

    fn write(&self, entry: Entry, now_s: f64) -> io::Result<()> {
        let written = self.record.write(entry, (now_s, (self.clock)()));
        // An output whose start cannot be recorded is not started.
        if written.is_ok() || !matches!(entry, Entry::On(Some(_))) {
            self.entry.set(entry);
        }
        written
    }
}
