//! The `-wal` and `-shm` files, which SQLite finds by the log's name.

use std::io;
use std::path::{Path, PathBuf};

use super::lock::{FileId, beside, file_id};

const SUFFIXES: [&str; 2] = ["-wal", "-shm"];

/// The journal that one connection writes to.
pub struct Journal {
    log: PathBuf,
    path: PathBuf,
    id: Option<FileId>,
}

impl Journal {
    pub fn of(log: &Path) -> Self {
        let path = beside(log, SUFFIXES[0]);
        Self { log: log.into(), id: file_id(path.metadata()), path }
    }

    pub fn is_in_place(&self) -> bool {
        file_id(self.path.metadata()) == self.id
    }

    /// Whether it is where it was, or has been moved along with its log to `log`.
    pub fn survives(&self, log: &Path) -> bool {
        self.is_in_place() || Self::of(log).id == self.id
    }

    /// Takes it to the log's new name. One that has not survived must have been emptied.
    pub fn move_beside(&self, log: &Path) -> io::Result<()> {
        if !self.survives(log) {
            remove(log);
        } else if self.is_in_place() {
            let [journal, _index] = SUFFIXES
                .map(|suffix| std::fs::rename(beside(&self.log, suffix), beside(log, suffix)));
            journal?;
        }
        Ok(())
    }
}

/// Whether `log` has a journal with anything in it.
pub fn has_content(log: &Path) -> bool {
    beside(log, SUFFIXES[0]).metadata().is_ok_and(|journal| journal.len() > 0)
}

pub fn remove(log: &Path) {
    for suffix in SUFFIXES {
        let _ = std::fs::remove_file(beside(log, suffix));
    }
}
