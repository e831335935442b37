//! Keeps the PC from suspending while it drives a real bench.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// The inhibitor lasts as long as a pipe from this process, so it cannot be left behind.
pub struct Awake(Option<std::io::Result<Child>>);

impl Awake {
    pub fn keep() -> Self {
        let mut command = Command::new("systemd-inhibit");
        command.args(["--what=sleep:idle", "--mode=block", "--who=plante"]);
        command.args(["--why=A battery test is running", "cat"]).process_group(0);
        Self(Some(
            command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn(),
        ))
    }

    /// Gives a warning, once, if there is no inhibitor and this PC is able to suspend.
    pub fn warning(&mut self) -> Option<String> {
        self.0
            .take_if(|child| {
                !child.as_mut().is_ok_and(|child| matches!(child.try_wait(), Ok(None)))
            })?
            .ok();
        let ways = std::fs::read_to_string("/sys/power/state").unwrap_or_default();
        (!ways.trim().is_empty()).then(|| {
            "`systemd-inhibit` did not keep this PC from suspending. Turn automatic suspend off in its power settings".into()
        })
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        if let Some(Ok(mut child)) = self.0.take() {
            // Waiting closes the pipe.
            std::thread::spawn(move || child.wait());
        }
    }
}
