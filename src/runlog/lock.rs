//! `LOG.lock`, held by the one process that may write a log. It names that process's socket.
//!
//! The lock is a file of its own because closing any handle on the log would drop SQLite's locks.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::LogError;

pub struct Lock {
    file: File,
    path: PathBuf,
}

/// `log`'s real path with `suffix` added.
pub(super) fn beside(log: &Path, suffix: &str) -> PathBuf {
    let mut name = log.canonicalize().unwrap_or_else(|_| log.into()).into_os_string();
    name.push(suffix);
    name.into()
}

impl Lock {
    pub fn take(log: &Path) -> Result<Self, LogError> {
        let path = beside(log, ".lock");
        let storage = |error| LogError::storage(log, error);
        // Readers hold the lock for an instant, to see whether anyone else does.
        for _ in 0..25 {
            let file = File::options().create(true).append(true).open(&path).map_err(storage)?;
            let inode =
                |metadata: std::io::Result<std::fs::Metadata>| metadata.ok().map(|m| m.ino());
            match file.try_lock() {
                // The last holder may have removed this file since it was opened.
                Ok(()) if inode(file.metadata()) == inode(path.metadata()) => {
                    file.set_len(0).map_err(storage)?;
                    return Ok(Self { file, path });
                }
                Err(TryLockError::Error(error)) => return Err(storage(error)),
                _ => std::thread::sleep(Duration::from_millis(20)),
            }
        }
        Err(LogError::InUse(log.into()))
    }

    pub fn is_held(log: &Path) -> bool {
        let file = File::open(beside(log, ".lock"));
        file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn announce(&mut self, socket: &Path) -> std::io::Result<()> {
        self.file.write_all(socket.as_os_str().as_bytes())
    }

    /// The control socket of the process that holds `log`.
    pub fn socket(log: &Path) -> Option<PathBuf> {
        let name = std::fs::read(beside(log, ".lock")).ok()?;
        (!name.is_empty() && Self::is_held(log)).then(|| std::ffi::OsString::from_vec(name).into())
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
