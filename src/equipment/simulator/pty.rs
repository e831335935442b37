//! Serves a rig in real time on a pseudo-terminal, to one host after another.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use eyre::{Result, WrapErr, bail};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use super::{Rig, TimedFault, Truth};

pub const TRACE_PERIOD: Duration = Duration::from_millis(100);
/// How late a byte may reach the host, about as a USB adapter has it.
const SLICE_MS: u8 = 4;

static STOPPING: AtomicBool = AtomicBool::new(false);

extern "C" fn stop(_signal: i32) {
    STOPPING.store(true, Ordering::Relaxed);
}

pub fn catch_signals() -> Result<()> {
    for ending in [Signal::SIGINT, Signal::SIGTERM] {
        // SAFETY: the handler only stores to an atomic.
        unsafe { signal(ending, SigHandler::Handler(stop)) }?;
    }
    Ok(())
}

pub fn is_stopping() -> bool {
    STOPPING.load(Ordering::Relaxed)
}

/// The device's end of a pty, and a link to the host's end that lasts as long as this does.
pub struct Pty {
    master: File,
    link: PathBuf,
    target: PathBuf,
    has_host: bool,
}

impl Pty {
    pub fn create(link: &Path) -> Result<Self> {
        let pair = nix::pty::openpty(None, None).wrap_err("cannot open a pseudo-terminal")?;
        let mut modes = tcgetattr(&pair.slave)?;
        cfmakeraw(&mut modes);
        tcsetattr(&pair.slave, SetArg::TCSANOW, &modes)?;
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let target = nix::unistd::ttyname(&pair.slave)?;
        catch_signals()?;
        // A simulator that was killed leaves its link behind.
        if link.read_link().is_ok_and(|old| old.parent() == target.parent()) {
            std::fs::remove_file(link)?;
        } else if link.symlink_metadata().is_ok() {
            bail!(
                "{} exists and is not a simulator's link; give --link another path",
                link.display()
            );
        }
        std::os::unix::fs::symlink(&target, link)
            .wrap_err_with(|| format!("cannot create the link {}", link.display()))?;
        Ok(Self { master: pair.master.into(), link: link.into(), target, has_host: false })
    }

    /// Runs until SIGINT or SIGTERM.
    pub fn serve(
        &mut self,
        rig: &mut dyn Rig,
        mut trace: Option<Trace>,
        faults: &[TimedFault],
    ) -> Result<()> {
        let started = Instant::now();
        let mut faults = faults.to_vec();
        let (mut time, mut row_at) = (Duration::ZERO, Duration::ZERO);
        let mut outgoing = Vec::new();
        while !is_stopping() {
            // A rig that has fallen behind catches up in pieces, and still hears its host.
            let until = started.elapsed().min(row_at);
            while time < until {
                time = rig.advance(until, &mut outgoing);
            }
            if time >= row_at {
                for due in faults.extract_if(.., |fault| fault.at <= time) {
                    rig.circuit().inject(due.fault);
                }
                if let Some(trace) = &mut trace {
                    trace.add_row(row_at, rig.circuit().truth())?;
                }
                row_at += TRACE_PERIOD;
            }
            let wait_ms = if started.elapsed() < row_at { SLICE_MS } else { 0 };
            let (arrived, was_opened) = self.exchange(&std::mem::take(&mut outgoing), wait_ms);
            // Opening the port resets a Nano. Closing it does not.
            if was_opened {
                rig.reboot();
            }
            if !arrived.is_empty() {
                rig.set_host_baud(self.host_baud());
                rig.receive(&arrived);
            }
        }
        Ok(())
    }

    /// A host speaks at one of the two bootloaders' rates, or at the protocol's.
    pub(super) fn host_baud(&self) -> u32 {
        // SAFETY: `termios2` holds only integers, and the request fills it in.
        let modes = unsafe {
            let mut modes: nix::libc::termios2 = std::mem::zeroed();
            nix::libc::ioctl(self.master.as_raw_fd(), nix::libc::TCGETS2, &raw mut modes);
            modes
        };
        match modes.c_ospeed {
            baud @ (57_600 | 115_200) => baud,
            _ => plante_protocol::BAUD,
        }
    }

    /// Writes, waits a little, and gives what has arrived and whether a host has just opened the port.
    pub fn exchange(&mut self, outgoing: &[u8], wait_ms: u8) -> (Vec<u8>, bool) {
        if self.has_host {
            // As on a real line, what nobody reads is lost.
            let _ = self.master.write(outgoing);
        }
        let (is_open, mut incoming) = (self.await_host(wait_ms), [0; 512]);
        let was_opened = !std::mem::replace(&mut self.has_host, is_open) && is_open;
        let count = self.master.read(&mut incoming).unwrap_or(0);
        (incoming[..count].into(), was_opened)
    }

    /// Waits for bytes, and says whether any process has the port open.
    fn await_host(&self, milliseconds: u8) -> bool {
        let mut descriptors = [PollFd::new(self.master.as_fd(), PollFlags::POLLIN)];
        let hung_up = loop {
            if poll(&mut descriptors, milliseconds) != Err(nix::Error::EINTR) {
                break descriptors[0]
                    .revents()
                    .is_some_and(|events| events.contains(PollFlags::POLLHUP));
            }
        };
        if hung_up {
            std::thread::sleep(Duration::from_millis(milliseconds.into()));
        }
        !hung_up
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if self.link.read_link().is_ok_and(|target| target == self.target) {
            let _ = std::fs::remove_file(&self.link);
        }
    }
}

/// The true current and voltage as CSV, written a row at a time.
pub struct Trace(File);

impl Trace {
    pub fn create(path: &Path) -> Result<Self> {
        let mut file = File::create(path)
            .wrap_err_with(|| format!("cannot write the trace {}", path.display()))?;
        file.write_all(b"Test Time / s,Current / A,Voltage / V\n")?;
        Ok(Self(file))
    }

    pub fn add_row(&mut self, time: Duration, truth: Truth) -> Result<()> {
        // Adding zero turns a negative zero into a plain one.
        let row = format!(
            "{:.1},{:.5},{:.5}\n",
            time.as_secs_f64(),
            truth.current_a + 0.0,
            truth.voltage_v
        );
        self.0.write_all(row.as_bytes()).wrap_err("cannot write the trace")
    }
}
