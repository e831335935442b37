//! The real binary in a pseudo-terminal, and the screen that a terminal would show of it.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, poll};
use nix::pty::{PtyMaster, Winsize, grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::termios::{LocalFlags, tcgetattr};

const PATIENCE: Duration = Duration::from_secs(60);

/// `plante`, with its config and data in `home`.
pub fn plante(home: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_plante"));
    command.args(arguments).current_dir(home).env_remove("NO_COLOR").env("TERM", "xterm-256color");
    command.env("XDG_DATA_HOME", home).env("XDG_CONFIG_HOME", home);
    command
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "never: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Pty {
    pub child: Child,
    pub parser: vt100::Parser,
    /// Everything that the program has sent.
    pub sent: Vec<u8>,
    pub name: String,
    master: Option<PtyMaster>,
    slave: File,
}

impl Pty {
    /// A terminal that is not the `controlling` one dies without sending SIGHUP.
    pub fn spawn(mut command: Command, (columns, rows): (u16, u16), controlling: bool) -> Self {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC;
        let name = ptsname_r(&master).unwrap();
        let slave = File::from(
            nix::fcntl::open(name.as_str(), flags, nix::sys::stat::Mode::empty()).unwrap(),
        );
        let end = || slave.try_clone().unwrap();
        command.stdin(end()).stdout(end()).stderr(end());
        let size = Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: these calls are safe between fork and exec.
        unsafe {
            command.pre_exec(move || {
                nix::unistd::setsid()?;
                nix::libc::ioctl(0, nix::libc::TIOCSWINSZ, &size);
                if controlling {
                    nix::libc::ioctl(0, nix::libc::TIOCSCTTY, 0);
                }
                Ok(())
            })
        };
        let (child, parser) = (command.spawn().unwrap(), vt100::Parser::new(rows, columns, 0));
        Self { child, parser, sent: Vec::new(), name, master: Some(master), slave }
    }

    /// Takes in what has been sent, waiting up to `patience_ms` for the first of it.
    pub fn read(&mut self, mut patience_ms: u16) {
        let Some(master) = &mut self.master else { return };
        let mut bytes = [0; 1 << 14];
        while poll(&mut [PollFd::new(master.as_fd(), PollFlags::POLLIN)], patience_ms) == Ok(1) {
            let count = master.read(&mut bytes).unwrap();
            self.parser.process(&bytes[..count]);
            self.sent.extend(&bytes[..count]);
            patience_ms = 0;
        }
    }

    #[track_caller]
    pub fn expect(&mut self, wanted: &str) -> &mut Self {
        let deadline = Instant::now() + PATIENCE;
        while !self.parser.screen().contents().contains(wanted) {
            assert!(
                Instant::now() < deadline,
                "no `{wanted}` in\n{}",
                self.parser.screen().contents()
            );
            self.read(20);
        }
        self
    }

    pub fn send(&mut self, keys: &str) -> &mut Self {
        self.master.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn hang_up(&mut self) {
        self.master = None;
    }

    /// Holds the program's output, as Ctrl-S or a dead network would.
    pub fn stall(&self) {
        nix::sys::termios::tcflow(&self.slave, nix::sys::termios::FlowArg::TCOOFF).unwrap();
    }

    #[track_caller]
    pub fn exit(&mut self) -> ExitStatus {
        eventually("the program exits", || {
            self.read(0);
            self.child.try_wait().unwrap().is_some()
        });
        self.read(50);
        self.child.wait().unwrap()
    }

    pub fn is_restored(&self) -> bool {
        let is_cooked = tcgetattr(&self.slave)
            .unwrap()
            .local_flags
            .contains(LocalFlags::ICANON | LocalFlags::ECHO);
        let screen = self.parser.screen();
        is_cooked
            && !screen.alternate_screen()
            && !screen.hide_cursor()
            && !screen.bracketed_paste()
            && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
