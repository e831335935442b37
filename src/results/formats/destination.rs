//! Where exports, reports and figures are written.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use eyre::{Result, bail, eyre};

use crate::runlog::Log;

/// Writes to standard output for no `path` or `-`. A file appears whole, or not at all.
pub fn write<T: Default>(
    path: Option<&Path>,
    fill: impl FnOnce(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else {
        let is_closed = |error: &io::Error| error.kind() == ErrorKind::BrokenPipe;
        return match fill(&mut io::stdout().lock()) {
            Err(error) if error.downcast_ref().is_some_and(is_closed) => Ok(T::default()),
            written => written,
        };
    };
    let name = path.to_string_lossy();
    let beside_log =
        ["-wal", "-shm", ".lock"].iter().filter_map(|ending| name.strip_suffix(ending));
    if beside_log.map(Path::new).chain([path]).any(Log::recognises) {
        bail!("{name} belongs to a run log, which is never overwritten. Choose another name");
    }
    write_file(path, fill).map_err(|error| match error.downcast_ref::<io::Error>() {
        Some(cause) if cause.kind() == ErrorKind::NotFound => {
            eyre!("cannot write {name}: its folder does not exist. Create the folder, or choose another one")
        }
        Some(cause) => {
            eyre!("cannot write {name}: {}. Check its folder and the free space", cause.kind())
        }
        None => error,
    })
}

/// Whether writing `path` would replace one of `inputs`, under whatever name.
pub fn is_among<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> bool {
    let Ok(real) = path.canonicalize() else { return false };
    inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == real))
}

fn write_file<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    // A device, a pipe or a link must stay what it is.
    if path.symlink_metadata().is_ok_and(|file| !file.is_file()) {
        return fill(&mut File::create(path)?);
    }
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut draft =
        tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    let result = fill(&mut draft)?;
    draft.persist(path).map_err(|failure| failure.error)?;
    Ok(result)
}
