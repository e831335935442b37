//! `LOG.lock`, held by the one process that may write a log. It names that process and its socket.
//!
//! The lock is a file of its own because closing any handle on the log would drop SQLite's locks.

use std::ffi::OsStr;
use std::fs::{File, Metadata, TryLockError};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::LogError;

pub struct Lock {
    file: File,
    path: PathBuf,
}

/// The process that runs a log.
pub struct Holder {
    pub process_id: u32,
    pub socket: PathBuf,
}

/// The device and inode.
pub(super) type FileId = (u64, u64);

pub(super) fn file_id(metadata: io::Result<Metadata>) -> Option<FileId> {
    metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()))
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
            match file.try_lock() {
                // The last holder may have removed this file since it was opened.
                Ok(()) if file_id(file.metadata()) == file_id(path.metadata()) => {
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

    pub fn announce(&mut self, socket: &Path) -> io::Result<()> {
        let process = format!("{}\n", std::process::id());
        self.file.write_all(&[process.as_bytes(), socket.as_os_str().as_bytes()].concat())
    }

    pub fn holder(log: &Path) -> Option<Holder> {
        let text = std::fs::read(beside(log, ".lock")).ok().filter(|_| Self::is_held(log))?;
        let mut lines = text.splitn(2, |byte| *byte == b'\n');
        let process_id = str::from_utf8(lines.next()?).ok()?.parse().ok()?;
        Some(Holder { process_id, socket: OsStr::from_bytes(lines.next()?).into() })
    }

    pub(super) fn is_in_place(&self) -> bool {
        file_id(self.file.metadata()) == file_id(self.path.metadata())
    }

    /// Gives way to a lock beside `log`, which may be this very file under a new name.
    pub(super) fn move_beside(&mut self, log: &Path) -> Result<(), LogError> {
        if self.is_in_place() {
            let _ = std::fs::remove_file(&self.path);
        }
        let _ = self.file.unlock();
        *self = Self::take(log)?;
        Ok(())
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // As after any crash, the file stays to mark where the log was written.
        if self.is_in_place() && !std::thread::panicking() {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}
