//! The signals that stop a run. They are caught only while one is going on.

use std::sync::Mutex;

use nix::sys::signal::{self as system, SaFlags, SigAction, SigHandler, SigSet};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::events::StopCause;

/// tokio installs its handlers once in a process, so they are kept here between two runs.
static PUT_ASIDE: Mutex<Vec<(system::Signal, SigAction)>> = Mutex::new(Vec::new());

/// After SIGTERM, a terminal or a pipe that takes no more must not keep the process alive.
const LAST_WORDS_TIME: std::time::Duration = std::time::Duration::from_secs(8);

pub struct Signals {
    interrupt: Signal,
    terminate: Signal,
    was_terminated: bool,
}

impl Signals {
    pub fn catch() -> std::io::Result<Self> {
        // Catching a signal ends its power to kill.
        for ignored in [SignalKind::hangup(), SignalKind::from_raw(nix::libc::SIGTSTP)] {
            drop(signal(ignored)?);
        }
        let (interrupt, terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        for (number, handler) in PUT_ASIDE.lock().iter_mut().flat_map(|all| all.drain(..)) {
            // SAFETY: it is the handler that tokio installed.
            unsafe { system::sigaction(number, &handler) }?;
        }
        Ok(Self { interrupt, terminate, was_terminated: false })
    }

    pub async fn next(&mut self) -> (StopCause, &'static str) {
        tokio::select! {
            _ = self.interrupt.recv() => (StopCause::Interrupt, "SIGINT"),
            _ = self.terminate.recv() => {
                self.was_terminated = true;
                (StopCause::Terminate, "SIGTERM")
            }
        }
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        if self.was_terminated {
            std::thread::spawn(|| {
                std::thread::sleep(LAST_WORDS_TIME);
                // SAFETY: the log is closed, and nothing else needs to be.
                unsafe { nix::libc::_exit(1) }
            });
        }
        let usual = SigAction::new(SigHandler::SigDfl, SaFlags::empty(), SigSet::empty());
        let Ok(mut put_aside) = PUT_ASIDE.lock() else { return };
        for number in [system::SIGINT, system::SIGTERM] {
            // SAFETY: no handler is installed.
            put_aside.extend(unsafe { system::sigaction(number, &usual) }.map(|old| (number, old)));
        }
    }
}
