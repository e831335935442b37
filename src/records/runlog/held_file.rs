//! A writer's hold on the log's own file, which lasts when somebody moves or deletes its name.

use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use super::LogError;
use super::lock::{FileId, file_id};

/// Beyond the bytes that SQLite locks, which end 512 past 1 GiB.
const LOCKED_BYTE: libc::off_t = (1 << 30) + 4096;

/// Closing this drops SQLite's locks on the file, so it must outlive the connection.
pub struct HeldFile(File);

impl HeldFile {
    /// Fails if another writer has the file, under whatever name.
    pub fn hold(log: &Path) -> Result<Self, LogError> {
        let file = File::options().read(true).write(true).open(log);
        let file = file.map_err(|error| LogError::storage(log, error))?;
        // SAFETY: `flock` holds only integers.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        (lock.l_type, lock.l_start, lock.l_len) = (libc::F_WRLCK as _, LOCKED_BYTE, 1);
        for _ in 0..25 {
            match fcntl(&file, FcntlArg::F_OFD_SETLK(&lock)) {
                Err(Errno::EAGAIN | Errno::EACCES) => std::thread::sleep(Duration::from_millis(20)),
                // Where there are no such locks, the lock beside the log is the only guard.
                _ => return Ok(Self(file)),
            }
        }
        Err(LogError::InUse(log.into()))
    }

    pub fn id(&self) -> Option<FileId> {
        file_id(self.0.metadata())
    }

    /// False once the file has been emptied, or anything but another open log written over it.
    pub fn holds_open_log(&self) -> bool {
        // SQLite's header has a 2 in these bytes while it keeps a journal.
        let mut versions = [0; 2];
        self.0.read_exact_at(&mut versions, 18).is_ok() && versions == [2, 2]
    }

    /// The file's present name; none if it has been deleted.
    pub fn whereabouts(&self) -> Option<PathBuf> {
        let path = std::fs::read_link(format!("/proc/self/fd/{}", self.0.as_raw_fd())).ok()?;
        // NFS keeps a deleted file under such a name until it is closed.
        let is_doomed = path.file_name()?.as_bytes().starts_with(b".nfs");
        (!is_doomed && file_id(path.metadata()) == self.id()).then_some(path)
    }

    /// Copies a deleted file back to `path`, or beside it if that name has been taken.
    pub fn restore(&mut self, path: &Path) -> io::Result<PathBuf> {
        let is_taken = path.symlink_metadata().is_ok();
        let path = if is_taken { path.with_extension("restored.plante") } else { path.into() };
        let mut copy = File::create_new(&path)?;
        self.0.rewind()?;
        io::copy(&mut self.0, &mut copy)?;
        copy.sync_all().map(|()| path)
    }
}
