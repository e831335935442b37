//! This user's logs, kept open and read as they grow.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::runlog::{Lock, Log, LogError};

/// Opening a long log takes time, and a damaged one stays damaged.
const RETRY: Duration = Duration::from_secs(5);

/// A run of which nothing can be said. It is shown, since it may be in any state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Unreadable {
    /// None for a log of this user.
    pub pc: Option<String>,
    /// The run's ID, or else its log.
    pub run: String,
    pub why: String,
}

#[derive(Default)]
pub struct Followed(BTreeMap<PathBuf, Result<Log, (Instant, String)>>);

impl Followed {
    /// Reads what is new in the logs at `paths`, and lets go of all others.
    pub fn update(&mut self, paths: impl IntoIterator<Item = PathBuf>) {
        let mut known = std::mem::take(&mut self.0);
        for path in paths {
            let log = match known.remove(&path) {
                Some(Ok(mut log)) => log.refresh().map(|_| log).or_else(|_| Log::open(&path)),
                Some(Err(failure)) if failure.0.elapsed() < RETRY => {
                    self.0.insert(path, Err(failure));
                    continue;
                }
                _ => Log::open(&path),
            };
            // A new run lists its log a moment before it stores the first event.
            let is_empty = matches!(log, Err(LogError::Headless(_) | LogError::NotALog(_)));
            if !(is_empty && Lock::is_held(&path)) {
                self.0.insert(path, log.map_err(|error| (Instant::now(), error.to_string())));
            }
        }
    }

    pub fn get(&self, path: &Path) -> Option<&Log> {
        self.0.get(path)?.as_ref().ok()
    }

    pub fn logs(&self) -> impl Iterator<Item = &Log> {
        self.0.values().flatten()
    }

    pub fn unreadable(&self) -> impl Iterator<Item = Unreadable> {
        self.0.iter().filter_map(|(path, log)| {
            let (_, why) = log.as_ref().err()?;
            Some(Unreadable { pc: None, run: path.to_string_lossy().into(), why: why.clone() })
        })
    }
}
