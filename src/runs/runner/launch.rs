//! Starts a run in a process of its own, which outlives this one and its terminal.

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use eyre::{Context, Result, bail};

/// The hidden flag that tells `run` or `resume` that [`detached`] has started it.
pub const CHILD_FLAG: &str = "--background-child";

/// Runs `plante ARGUMENTS…`, which begin a `run` or a `resume`, in a new session. Gives the run's
/// log once the bench and the battery have passed their checks, or else the reason.
pub fn detached(arguments: impl IntoIterator<Item = OsString>) -> Result<PathBuf> {
    let mut arguments: Vec<OsString> = arguments.into_iter().collect();
    let options_end =
        arguments.iter().position(|argument| argument == "--").unwrap_or(arguments.len());
    arguments.insert(options_end, CHILD_FLAG.into());
    let mut command = Command::new(std::env::current_exe()?);
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    // SAFETY: `setsid` is safe to call between fork and exec.
    unsafe { command.pre_exec(|| nix::unistd::setsid().map(drop).map_err(Into::into)) };
    let mut child = command.spawn().wrap_err("cannot start the run's process")?;
    let mut path = Vec::new();
    child.stdout.take().map(|mut stdout| stdout.read_to_end(&mut path)).transpose()?;
    if path.is_empty() {
        let complaint = String::from_utf8_lossy(&child.wait_with_output()?.stderr).into_owned();
        bail!("{}", complaint.trim().trim_start_matches("error: "));
    }
    std::thread::spawn(move || child.wait());
    Ok(OsString::from_vec(path).into())
}

/// In the child: tells [`detached`] the log's path, and lets go of its pipes.
pub fn report_ready(log: &Path) {
    let mut stdout = std::io::stdout();
    if stdout.write_all(log.as_os_str().as_bytes()).and_then(|()| stdout.flush()).is_err() {
        // Whoever asked for the run has given up waiting, and does not know that it would go on.
        let _ = nix::sys::signal::raise(nix::sys::signal::SIGINT);
    }
    if let Ok(nowhere) = File::options().write(true).open("/dev/null") {
        let _ =
            nix::unistd::dup2_stderr(&nowhere).and_then(|()| nix::unistd::dup2_stdout(&nowhere));
    }
}
