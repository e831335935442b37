//! A serial port that one process holds, and can find again under another name.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use plante_protocol::BAUD;
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep_until, timeout_at};
use tokio_serial::{Parity, SerialPortBuilderExt, SerialStream};

/// Opening the port starts a Nano's bootloader. The old one can take a frame for a command, and
/// then waits for thousands of bytes, so nothing is sent until it has surely ended.
pub const QUIET: Duration = Duration::from_secs(2);
/// What arrives sooner may have been sent before the reset.
const STALE: Duration = Duration::from_millis(400);
/// A port that is silent for this long is opened again, which frees a held bootloader.
const SILENCE: Duration = Duration::from_secs(4);
const CLOSED: Duration = Duration::from_millis(100);
/// Parts of the `by-id` names that many adapters share: CH340s have no serial number, and most
/// CP2102s and copies of the FT232R have the same one.
const SHARED_IDS: [&str; 3] = ["usb-1a86_", "_0001-if", "_A50285BI-if"];

#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("there is no port {0}. Plug the bench in, and list the ports with `plante ports`")]
    Missing(PathBuf),
    #[error(
        "{0} is busy: another run or program holds it. See `plante status`, and close any serial \
         monitor"
    )]
    Busy(PathBuf),
    #[error(
        "no permission to open {0}. Join the port's group with `sudo usermod -aG dialout $USER` \
         (`uucp` on Arch), then log in again"
    )]
    Denied(PathBuf),
    #[error(
        "{0} leads to a terminal that somebody is using, not to a bench. If it is a simulator's \
         link, start `plante sim` again; otherwise list the ports with `plante ports`"
    )]
    Terminal(PathBuf),
    #[error("cannot use {0} as a serial port: {1}. List the ports with `plante ports`")]
    Unusable(PathBuf, String),
}

pub struct Port {
    /// None for a moment, while a silent port is closed.
    stream: Option<SerialStream>,
    names: Vec<PathBuf>,
    opened_at: Instant,
    heard_at: Instant,
}

impl Port {
    /// Opens `path` for this process alone. Call it inside a tokio runtime.
    pub fn open(path: &Path) -> Result<Self, PortError> {
        let (stream, device) = open_serial(path, BAUD, Parity::None)?;
        let mut names = stable_names(&device, Path::new("/dev/serial"));
        names.push(std::path::absolute(path).unwrap_or_else(|_| path.into()));
        let now = Instant::now();
        Ok(Self { stream: Some(stream), names, opened_at: now, heard_at: now })
    }

    /// Opens the first of `names` that is there.
    pub fn open_any(names: &[PathBuf]) -> Result<Self, PortError> {
        let mut failure = PortError::Missing(names.last().cloned().unwrap_or_default());
        // An older log may hold a shared name, which can lead to another bench.
        for name in names.iter().filter(|name| !is_shared(name) || Some(*name) == names.last()) {
            match Self::open(name) {
                Ok(port) => return Ok(port),
                Err(PortError::Missing(_)) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    /// Names under which this device may come back, the most lasting first.
    pub fn names(&self) -> &[PathBuf] {
        &self.names
    }

    /// Waits for bytes. An error means the port has gone: drop it, or it comes back renamed.
    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(stream) = &mut self.stream else {
                sleep_until(self.heard_at + CLOSED).await;
                *self = Self::open_any(&self.names).map_err(io::Error::other)?;
                continue;
            };
            let read = timeout_at(self.heard_at + SILENCE, stream.read(buffer)).await;
            // After a stall of this process, the timer can be seen before the bytes that waited.
            let is_on_time = self.heard_at.elapsed() < SILENCE + QUIET;
            self.heard_at = Instant::now();
            match read {
                Ok(Ok(0)) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(read) => return read,
                Err(_) if is_on_time => self.stream = None,
                Err(_) => {}
            }
        }
    }

    /// Never waits. What a jammed or starting port does not take is lost, and the link's retries cover that.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let has_booted = self.opened_at.elapsed() > QUIET || self.heard_at > self.opened_at + STALE;
        let Some(stream) = self.stream.as_mut().filter(|_| has_booted) else { return Ok(()) };
        match stream.try_write(bytes) {
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error),
            _ => Ok(()),
        }
    }
}

/// Opens any serial port for this process alone, and gives its real name too.
pub fn open_serial(
    path: &Path,
    baud: u32,
    parity: Parity,
) -> Result<(SerialStream, PathBuf), PortError> {
    tracing::debug!(?path, "opening the port");
    let device = path.canonicalize().map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => PortError::Denied(path.into()),
        _ => PortError::Missing(path.into()),
    })?;
    // A killed simulator's link leads to whatever takes its pty's number next, such as a login.
    if is_controlling_terminal(&device) {
        return Err(PortError::Terminal(path.into()));
    }
    // A pty has no parity, and its exclusive flag would outlive a killed process.
    let is_pty = device.starts_with("/dev/pts");
    let stream = tokio_serial::new(device.to_string_lossy(), baud)
        .exclusive(!is_pty)
        .parity(if is_pty { Parity::None } else { parity })
        .open_native_async()
        .map_err(|error| explain(path, &error))?;
    // SAFETY: `stream` owns the descriptor, and outlives this borrow.
    let descriptor = unsafe { BorrowedFd::borrow_raw(stream.as_raw_fd()) };
    // The lock belongs to the open port, so it lasts after this second handle closes.
    let handle = descriptor.try_clone_to_owned().map(std::fs::File::from);
    if !handle.is_ok_and(|file| file.try_lock().is_ok()) {
        return Err(PortError::Busy(path.into()));
    }
    Ok((stream, device))
}

/// Whether some process has `device` as its terminal, as far as `/proc` tells.
fn is_controlling_terminal(device: &Path) -> bool {
    let node = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.rdev()));
    let Some(own @ (_, number @ 1..)) = node(device) else { return false };
    let terminal_of = |process: &Path| {
        let stat = std::fs::read_to_string(process.join("stat")).ok()?;
        // It is the fifth field after the program's name, which may itself hold anything.
        stat.rsplit_once(')')?.1.split_whitespace().nth(4)?.parse::<u64>().ok()
    };
    let processes = Path::new("/proc").read_dir().into_iter().flatten().flatten();
    // A container numbers its own ptys, so the number alone proves nothing.
    processes.map(|entry| entry.path()).any(|process| {
        terminal_of(&process) == Some(number) && node(&process.join("fd/0")) == Some(own)
    })
}

fn explain(path: &Path, error: &tokio_serial::Error) -> PortError {
    match error.kind {
        tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => PortError::Denied(path.into()),
        tokio_serial::ErrorKind::Io(ErrorKind::NotFound) => PortError::Missing(path.into()),
        // The serial library gives this kind to a port that another process has locked.
        tokio_serial::ErrorKind::NoDevice => PortError::Busy(path.into()),
        _ => PortError::Unusable(path.into(), error.description.clone()),
    }
}

fn is_shared(name: &Path) -> bool {
    SHARED_IDS.iter().any(|id| name.to_string_lossy().contains(id))
}

/// udev's links to `device`, which follow it when `ttyUSB0` becomes `ttyUSB1`.
pub fn stable_names(device: &Path, root: &Path) -> Vec<PathBuf> {
    ["by-path", "by-id"]
        .iter()
        .filter_map(|folder| root.join(folder).read_dir().ok())
        .flatten()
        .filter_map(|entry| Some(entry.ok()?.path()))
        .filter(|link| !is_shared(link) && link.canonicalize().is_ok_and(|target| target == device))
        .collect()
}
