//! What a broker has been sent, kept on disk, so that a publisher goes on where the last one stopped.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{DirBuilder, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use eyre::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::broker::Address;
use crate::config::data_folder;
use crate::runner::registry::{self, DoneLink, lasting_hash};

/// A folder may change twice within the step of its file system's clock.
const TIME_STEP: Duration = Duration::from_secs(2);

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Contents {
    /// For each run, how many of its log's events have been dealt with.
    events: BTreeMap<String, usize>,
    /// The finished runs that need nothing more.
    settled: BTreeSet<u64>,
}

pub struct Ledger {
    path: PathBuf,
    contents: Contents,
    saved: Option<Contents>,
    /// The finished runs that are not settled, and the state of their folder when they were listed.
    owed: Vec<DoneLink>,
    listed: Option<SystemTime>,
    _lock: File,
}

fn key(link: &DoneLink) -> u64 {
    let made = link.made.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    lasting_hash(link.log.as_os_str().as_encoded_bytes()) ^ made.as_nanos() as u64
}

impl Ledger {
    /// A broker's first ledger, or one that was lost, leaves out the runs that have already ended.
    pub fn open(broker: &Address, pc: &str) -> Result<Self> {
        let folder = data_folder()?.join("published");
        let name = format!("{:016x}", lasting_hash(format!("{broker}/{pc}").as_bytes()));
        let path = folder.join(name).with_extension("json");
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&folder);
        let lock = made.and_then(|()| File::create(path.with_extension("lock")));
        let lock = lock.wrap_err_with(|| {
            format!("cannot write in {}; set XDG_DATA_HOME to a folder of yours", folder.display())
        })?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            bail!("another `plante publish` already sends your runs to {broker}. One is enough");
        }
        let saved: Option<Contents> =
            std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let contents = saved.clone().unwrap_or_else(|| Contents {
            events: BTreeMap::new(),
            settled: registry::done_links().iter().map(key).collect(),
        });
        Ok(Self { path, contents, saved, owed: Vec::new(), listed: None, _lock: lock })
    }

    /// The runs that were published, and whose end was not.
    pub fn runs(&self) -> impl Iterator<Item = &String> {
        self.contents.events.keys()
    }

    pub fn events_sent(&self, run: &str) -> usize {
        self.contents.events.get(run).copied().unwrap_or(0)
    }

    pub fn note_events_sent(&mut self, run: &str, count: usize) {
        self.contents.events.insert(run.into(), count);
    }

    /// The logs of the finished runs whose end the broker has not had, oldest first.
    pub fn owed(&mut self) -> impl Iterator<Item = PathBuf> {
        let changed = registry::done_changed();
        if changed != self.listed {
            self.owed = registry::done_links();
            self.owed.retain(|link| !self.contents.settled.contains(&key(link)));
            self.owed.sort_by_key(|link| link.made);
            self.listed = changed.filter(|time| !time.elapsed().is_ok_and(|age| age < TIME_STEP));
        }
        self.owed.iter().map(|link| link.log.clone())
    }

    /// `run` is none for a log that can no longer be read.
    pub fn settle(&mut self, log: &Path, run: Option<&str>) {
        let settled = self.owed.extract_if(.., |link| link.log == log);
        self.contents.settled.extend(settled.map(|link| key(&link)));
        self.contents.events.retain(|known, _| Some(known.as_str()) != run);
    }

    pub fn save(&mut self) -> Result<()> {
        if self.saved.as_ref() == Some(&self.contents) {
            return Ok(());
        }
        let write = || {
            let draft = self.path.with_extension("new");
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec(&self.contents)?)?;
            file.sync_data()?;
            std::fs::rename(draft, &self.path)
        };
        write().wrap_err_with(|| format!("cannot write {}", self.path.display()))?;
        self.saved = Some(self.contents.clone());
        Ok(())
    }
}
