//! Where this user's runs are: a link to each log, in `open` until its run is over, then in `done`.

use std::fs::DirBuilder;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use eyre::{Context, Result, bail};

use crate::config::{Config, data_folder};
use crate::runlog::{Lock, Log, Writer};
use crate::state::Status;
use crate::text::closest;

/// `log`'s place in one of the registry's folders.
fn entry(folder: &str, log: &Path) -> Result<PathBuf> {
    let folder = data_folder()?.join(folder);
    let made = DirBuilder::new().recursive(true).mode(0o700).create(&folder);
    made.wrap_err_with(|| {
        format!("cannot make {}; set XDG_DATA_HOME to a folder of yours", folder.display())
    })?;
    let hash = lasting_hash(log.canonicalize()?.as_os_str().as_bytes());
    Ok(folder.join(format!("{hash:016x}")))
}

/// FNV-1a, since the standard hasher may change between releases.
pub fn lasting_hash(bytes: &[u8]) -> u64 {
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, mix)
}

pub(super) fn socket_path(log: &Path) -> Result<PathBuf> {
    // A run keeps its socket when its log is moved, and another log may then take the name.
    Ok(entry("sockets", log)?.with_extension(log.metadata()?.ino().to_string()))
}

/// Lets other processes find the run that `writer` holds, and give it orders at `socket`.
pub(super) fn publish(writer: &mut Writer, socket: &Path) -> Result<()> {
    mark_open(writer.path())?;
    writer.lock().announce(socket).wrap_err("cannot write the log's lock")
}

fn mark_open(log: &Path) -> Result<()> {
    forget(log);
    let link = entry("open", log)?;
    symlink(log.canonicalize()?, &link)
        .wrap_err_with(|| format!("cannot write {}", link.display()))?;
    // The unit that resumes after a power cut finds the run by this link.
    let _ = link
        .parent()
        .map(|folder| std::fs::File::open(folder).and_then(|folder| folder.sync_all()));
    Ok(())
}

/// Lists a log that no run has written.
pub fn add_finished(log: &Path) -> Result<()> {
    mark_open(log).map(|()| mark_done(log))
}

pub fn mark_done(log: &Path) {
    if let (Ok(open), Ok(done)) = (entry("open", log), entry("done", log)) {
        let _ = std::fs::rename(open, done);
    }
}

pub fn is_done(log: &Path) -> bool {
    entry("done", log).is_ok_and(|link| link.is_symlink())
}

pub(super) fn forget(log: &Path) {
    for link in ["open", "done"].into_iter().filter_map(|folder| entry(folder, log).ok()) {
        let _ = std::fs::remove_file(link);
    }
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten();
    entries.filter_map(|entry| entry.ok()?.path().canonicalize().ok()).collect()
}

fn linked(folder: &str) -> Vec<PathBuf> {
    let mut logs = data_folder().map(|data| files_in(&data.join(folder))).unwrap_or_default();
    // A log that was moved and left a link in its place is listed under both names.
    logs.sort();
    logs.dedup();
    logs
}

/// The logs of the runs that are not known to be over, without reading them.
pub fn open_logs() -> Vec<PathBuf> {
    linked("open")
}

/// A finished run's entry.
pub struct DoneLink {
    pub log: PathBuf,
    /// When the run last started or resumed. It tells apart two runs whose logs had one name.
    pub made: SystemTime,
}

pub fn done_links() -> Vec<DoneLink> {
    let entries = data_folder().ok().and_then(|data| data.join("done").read_dir().ok());
    let link = |entry: std::fs::DirEntry| {
        let made = entry.metadata().ok()?.modified().ok()?;
        Some(DoneLink { log: entry.path().read_link().ok()?, made })
    };
    entries.into_iter().flatten().filter_map(|entry| link(entry.ok()?)).collect()
}

/// When a run last joined or left the finished ones.
pub fn done_changed() -> Option<SystemTime> {
    data_folder().ok()?.join("done").metadata().ok()?.modified().ok()
}

/// The runs that are going on or can be resumed, oldest first.
pub fn unfinished() -> Vec<Log> {
    let logs = linked("open").into_iter().filter_map(|path| Log::open(&path).ok());
    let mut logs: Vec<Log> = logs
        .filter(|log| {
            !matches!(log.status(), Status::Completed | Status::Aborted)
                || log.state().has_lost_output(false)
                || super::queue::is_due(log)
        })
        .collect();
    logs.sort_by(|a, b| {
        a.state().header.started_unix_s.total_cmp(&b.state().header.started_unix_s)
    });
    logs
}

/// The live log of the run that `log` is, or was, a record of.
pub fn live_twin(log: &Log) -> Option<Log> {
    let is_twin = |other: &Log| other.is_live() && other.state().header == log.state().header;
    unfinished().into_iter().find(is_twin)
}

/// Every log that is known, or that somebody has put in the log folder.
pub fn all(config: &Config) -> Vec<PathBuf> {
    let mut paths = config.log_folder().map(|folder| files_in(&folder)).unwrap_or_default();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "plante"));
    paths.extend(linked("open").into_iter().chain(linked("done")));
    paths.sort();
    paths.dedup();
    paths
}

/// The log that a command means: the one named, or else the only active run.
pub fn choose(named: Option<&Path>) -> Result<PathBuf> {
    if let Some(name) = named {
        return find(name);
    }
    let mut candidates = linked("open");
    candidates.retain(|path| Lock::is_held(path));
    if candidates.is_empty() {
        candidates = unfinished().iter().map(|log| log.path().into()).collect();
    }
    match candidates.as_slice() {
        [] => bail!("no run is active. Name a log, or start one with `plante run`"),
        [only] => Ok(only.clone()),
        several => bail!(
            "there are {} runs; name one by its log, its battery or its bench:\n{}",
            several.len(),
            listing(several)
        ),
    }
}

/// The log that `name` stands for: that file, or else the unfinished run of that battery or bench,
/// or else its latest finished run.
pub fn find(name: &Path) -> Result<PathBuf> {
    let Some(word) = name.to_str().filter(|_| !Log::recognises(name)) else {
        return Ok(name.into());
    };
    if let Some(log) = unfinished_called(word)? {
        return Ok(log);
    }
    let (just_open, mut links) = (linked("open"), done_links());
    links.sort_by_key(|link| std::cmp::Reverse(link.made));
    let mut known: Vec<String> = unfinished().iter().flat_map(names).collect();
    // A run that has just finished is still linked as open.
    let paths = just_open.into_iter().chain(links.into_iter().map(|link| link.log));
    for log in paths.filter_map(|path| Log::open(&path).ok()) {
        if names(&log).any(|name| name == word) {
            return Ok(log.path().into());
        }
        known.extend(names(&log));
    }
    if name.exists() || word.contains('/') || word.ends_with(".plante") {
        // Opening it says what is wrong with it.
        return Ok(name.into());
    }
    let tip = closest(word, known.iter().map(String::as_str))
        .map_or("`plante status` and `plante history` list the known runs".into(), |name| {
            format!("Did you mean `{name}`?")
        });
    bail!("there is no run log {word}, and no run of a battery or bench with that name. {tip}")
}

/// The log of the unfinished run whose battery or bench is `name`. A live run comes first.
pub fn unfinished_called(name: &str) -> Result<Option<PathBuf>> {
    let mut logs = unfinished();
    logs.retain(|log| names(log).any(|known| known == name));
    if logs.iter().any(Log::is_live) {
        logs.retain(Log::is_live);
    }
    let mut paths: Vec<PathBuf> = logs.iter().map(|log| log.path().into()).collect();
    if paths.len() > 1 {
        bail!("`{name}` has {} runs; name one by its log:\n{}", paths.len(), listing(&paths));
    }
    Ok(paths.pop())
}

fn names(log: &Log) -> impl Iterator<Item = String> + use<> {
    let header = &log.state().header;
    [header.battery_id.clone(), header.bench_name.clone()].into_iter().flatten()
}

fn listing(logs: &[PathBuf]) -> String {
    let line = |path: &PathBuf| {
        let names: Vec<String> = Log::open(path).iter().flat_map(names).collect();
        format!("  {}  {}", path.display(), names.join(", ")).trim_end().to_string()
    };
    logs.iter().map(line).collect::<Vec<_>>().join("\n")
}
