//! Why a run log could not be read or written.

use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LogError {
    #[error("there is no run log {0}. `plante status` and `plante history` list the known runs")]
    Missing(PathBuf),
    #[error("{0} is not a plante run log, or its first page is destroyed. Check the name")]
    NotALog(PathBuf),
    #[error(
        "{path} has log format {format}, written by {writer}; this release reads up to format \
         {supported}. Install a newer plante"
    )]
    Newer { path: PathBuf, format: i32, supported: i32, writer: String },
    #[error(
        "{0} is damaged, and the record of how its run began is lost. Restore a copy. `plante export` gives the readings that are left"
    )]
    Headless(PathBuf),
    #[error(
        "{0} is damaged, so nothing more may be written to it. `summary` and `export` read what is left"
    )]
    Damaged(PathBuf),
    #[error("{0} already exists, and a run log is never overwritten. Choose another name")]
    Exists(PathBuf),
    #[error("{0} belongs to a run that is going on. See `plante status`")]
    InUse(PathBuf),
    #[error("another program has written over {0}, and the run's record is lost. Start it again")]
    Overwritten(PathBuf),
    #[error("the disk that holds {0} is full. Free some space")]
    Full(PathBuf),
    #[error("cannot use {path}: {cause}. Check its folder, its permissions and the free space")]
    Storage { path: PathBuf, cause: String },
}

impl LogError {
    pub(super) fn storage(path: &Path, cause: impl ToString) -> Self {
        Self::Storage { path: path.into(), cause: cause.to_string() }
    }

    pub(super) fn from_sqlite(path: &Path, error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Full(path.into()),
            Some(ErrorCode::CannotOpen) if !path.exists() => Self::Missing(path.into()),
            Some(ErrorCode::NotADatabase) => Self::NotALog(path.into()),
            Some(ErrorCode::DatabaseCorrupt) => Self::Damaged(path.into()),
            _ => Self::storage(path, error),
        }
    }
}
