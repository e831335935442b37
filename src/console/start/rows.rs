//! What the board lists, and in which order.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::config::Config;
use crate::lab::{
    Concern, Followed, Laboratory, Listener, Pc, RunEntry, State, Unreadable, account_id,
    account_of,
};
use crate::runlog::Log;
use crate::runner::registry;
use crate::state::Status;
use crate::summary::{Summary, VerdictKind};

/// Older finished runs are left to `plante history`.
const MAX_FINISHED: usize = 30;
const READ_LOGS_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub enum Row {
    NewRun,
    Here(PathBuf, RunEntry),
    /// It has no log that could be opened, so no key can act on it.
    Elsewhere(RunEntry),
    Unreadable(Unreadable),
    /// One that had no run when it fell silent.
    SilentPc(Pc),
    FreeBench(String),
    Stored(Stored),
}

/// A finished run, or a log that somebody has put in the log folder.
#[derive(Clone)]
pub struct Stored {
    pub log: PathBuf,
    pub run: RunEntry,
    pub verdict: Option<VerdictKind>,
    pub started_unix_s: f64,
}

/// All that the board shows at one instant.
#[derive(Default)]
pub struct Listing {
    pub rows: Vec<Row>,
    pub pcs: Vec<Pc>,
    /// Why the other PCs' runs may be missing or out of date.
    pub trouble: Option<String>,
}

/// Reads this user's logs, and what the broker has said.
pub struct Sources<'a> {
    config: &'a Config,
    listener: Option<Listener>,
    followed: Followed,
    read: Option<Instant>,
    /// The logs that were open when `stored` was listed.
    open: Option<Vec<PathBuf>>,
    here: Vec<Row>,
    stored: Vec<Stored>,
}

impl Row {
    /// Stays the same while the row moves up and down. For a row with a log, it is that path.
    pub fn identity(&self) -> String {
        match self {
            Self::NewRun => String::new(),
            Self::Here(log, _) | Self::Stored(Stored { log, .. }) => log.to_string_lossy().into(),
            Self::Elsewhere(RunEntry { pc, run, .. })
            | Self::Unreadable(Unreadable { pc, run, .. }) => format!("run {pc:?} {run}"),
            Self::SilentPc(pc) => format!("pc {} {}", pc.name, pc.account),
            Self::FreeBench(name) => format!("bench {name}"),
        }
    }

    /// The run, if it is an unfinished one.
    pub fn run(&self) -> Option<&RunEntry> {
        match self {
            Self::Here(_, run) | Self::Elsewhere(run) => Some(run),
            _ => None,
        }
    }

    pub fn log(&self) -> Option<(&Path, State)> {
        match self {
            Self::Here(log, run) | Self::Stored(Stored { log, run, .. }) => Some((log, run.status)),
            _ => None,
        }
    }

    pub fn concern(&self) -> Option<Concern> {
        match self {
            Self::Unreadable(_) => Some(Concern::Silent),
            _ => self.run()?.concern(),
        }
    }

    /// The names that a search looks in.
    pub fn names(&self) -> String {
        match self {
            Self::NewRun => String::new(),
            Self::Here(_, run) | Self::Elsewhere(run) | Self::Stored(Stored { run, .. }) => {
                format!("{} {}", heading(run), run.status)
            }
            Self::Unreadable(Unreadable { pc, run, .. }) => {
                format!("{} {run}", pc.as_deref().unwrap_or_default())
            }
            Self::SilentPc(Pc { name, .. }) | Self::FreeBench(name) => name.clone(),
        }
    }
}

/// Where a run is, and what it is.
pub fn heading(run: &RunEntry) -> String {
    let port = run.port.as_deref().filter(|_| !run.simulated);
    let bench = run.bench.as_deref().or(port.and_then(|port| port.rsplit('/').next()));
    let places = run.pc.as_deref().into_iter().chain(bench);
    places.map(|place| format!("{place} · ")).collect::<String>() + &run.title()
}

impl Listing {
    /// `here` has this user's unfinished runs.
    pub fn new(config: &Config, here: &[Row], laboratory: Laboratory, stored: &[Stored]) -> Self {
        let Laboratory { runs, pcs, unreadable, .. } = laboratory;
        let has_runs = |pc: &Pc| runs.iter().any(|run| pc.has(run));
        let silent: Vec<Pc> =
            pcs.iter().filter(|pc| !pc.online && !has_runs(pc)).cloned().collect();
        // Our own runs come back from the broker too, and their logs say more.
        let elsewhere = runs.into_iter().filter(|run| account_of(&run.run) != account_id());
        let mut rows = here.to_vec();
        rows.extend(
            elsewhere.map(Row::Elsewhere).chain(unreadable.into_iter().map(Row::Unreadable)),
        );
        rows.sort_by_cached_key(|row| {
            let (concern, run) = (row.concern(), row.run());
            (concern.is_none(), concern, run.map(|run| (run.pc.is_some(), heading(run))))
        });
        rows.insert(0, Row::NewRun);
        let in_use: Vec<_> = here.iter().filter_map(|row| row.run()?.bench.as_ref()).collect();
        let free = config.benches.keys().filter(|name| !in_use.contains(name));
        rows.extend(silent.into_iter().map(Row::SilentPc));
        rows.extend(free.cloned().map(Row::FreeBench));
        rows.extend(stored.iter().cloned().map(Row::Stored));
        Self { rows, pcs, trouble: None }
    }
}

impl<'a> Sources<'a> {
    pub fn new(config: &'a Config, listener: Option<Listener>) -> Self {
        let (followed, read, open, here, stored) = Default::default();
        Self { config, listener, followed, read, open, here, stored }
    }

    /// Makes the next listing read the logs, however short a time ago they were read.
    pub fn expire(&mut self) {
        (self.read, self.open) = (None, None);
    }

    pub fn listing(&mut self) -> Listing {
        if self.read.is_none_or(|read| read.elapsed() >= READ_LOGS_EVERY) {
            self.read_logs();
        }
        let (laboratory, trouble) =
            self.listener.as_ref().map(Listener::laboratory).unwrap_or_default();
        let trouble = trouble.or(laboratory.warning());
        Listing { trouble, ..Listing::new(self.config, &self.here, laboratory, &self.stored) }
    }

    fn read_logs(&mut self) {
        self.read = Some(Instant::now());
        self.followed.update(registry::open_logs());
        let runs = self.followed.logs().map(|log| (log.path().to_owned(), RunEntry::of(log)));
        let runs: BTreeMap<PathBuf, RunEntry> = runs.filter(|(_, run)| !run.is_over()).collect();
        let open: Vec<PathBuf> = runs.keys().cloned().collect();
        if self.open.as_ref() != Some(&open) {
            self.stored = self.list_stored(&open);
            self.open = Some(open);
        }
        self.here = runs.into_iter().map(|(log, run)| Row::Here(log, run)).collect();
        let lost = RunEntry::without_logs(self.followed.logs());
        self.here.extend(lost.into_iter().map(|run| Row::Here(run.log.clone().into(), run)));
        self.here.extend(self.followed.unreadable().map(Row::Unreadable));
    }

    /// The latest first.
    fn list_stored(&self, open: &[PathBuf]) -> Vec<Stored> {
        let mut paths = registry::all(self.config);
        paths.retain(|path| !open.contains(path));
        paths.sort_by_cached_key(|path| path.metadata().and_then(|file| file.modified()).ok());
        let known = |path: &PathBuf| {
            let same = self.stored.iter().find(|known| known.log == *path);
            same.filter(|known| known.run.status == State::Completed).cloned()
        };
        let stored =
            paths.iter().rev().filter_map(|path| known(path).or_else(|| Stored::read(path)));
        stored.take(MAX_FINISHED).collect()
    }
}

impl Stored {
    /// None for a run that was given up. `abort` leaves a tripped run recorded as tripped, and only
    /// takes it off the list of open runs.
    fn read(path: &Path) -> Option<Self> {
        let log = Log::open(path).ok()?;
        let verdict = match log.status() {
            Status::Aborted => return None,
            Status::Tripped if registry::is_done(path) => return None,
            Status::Completed => Summary::of(&log).ok().and_then(|summary| summary.verdict),
            _ => None,
        };
        Some(Self {
            log: path.into(),
            run: RunEntry::of(&log),
            verdict: verdict.map(|verdict| verdict.result),
            started_unix_s: log.state().header.started_unix_s,
        })
    }
}
