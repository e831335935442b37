//! Runs the configured command when a run needs its operator, trips, loses its link or ends.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use eyre::{bail, eyre};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde_json::json;

use super::outputs::Owner;
use crate::events::{Event, EventKind, Outcome};
use crate::runlog::Log;
use crate::sequencer::Outputs;
use crate::state::RunState;

const TIME_LIMIT: Duration = Duration::from_secs(60);
/// A command still going when the run is over is left to itself after this.
const LAST_WAIT: Duration = Duration::from_secs(3);
const MAX_AT_ONCE: usize = 16;

pub struct Notifier {
    command: Vec<String>,
    running: Vec<JoinHandle<eyre::Result<()>>>,
}

impl Notifier {
    pub fn new(command: Vec<String>) -> Self {
        Self { command, running: Vec::new() }
    }

    pub fn tell(&mut self, event: &Event, state: &RunState, log: &Path, outputs: Outputs) {
        let name = match &event.kind {
            EventKind::Prompted { prompt }
                if state.prompt(prompt.id).is_some_and(|p| p.is_open()) =>
            {
                "operator"
            }
            EventKind::VisitDue { .. } => "operator_soon",
            EventKind::RestLengthened { .. } if state.is_left_empty() => "waiting_empty",
            EventKind::LinkLost { .. } => "link_lost",
            EventKind::CellWeak { .. } => "weak_cell",
            EventKind::OutputFound { .. } if outputs != Outputs::MayBeOn => "output_off",
            EventKind::Stopped { .. } if state.due_queue().is_some() => "queue_stopped",
            EventKind::Stopped { .. } => "interrupted",
            EventKind::Finished { outcome: Outcome::Completed, .. } => "completed",
            EventKind::Finished { outcome: Outcome::Aborted, .. } => "aborted",
            EventKind::Finished { outcome: Outcome::Tripped, .. } => "tripped",
            _ => return,
        };
        let is_last = matches!(event.kind, EventKind::Stopped { .. } | EventKind::Finished { .. });
        if self.command.is_empty() || (self.running.len() >= MAX_AT_ONCE && !is_last) {
            return;
        }
        let may_be_on = outputs == Outputs::MayBeOn;
        let warning = if may_be_on { outputs.sentence() + ". " } else { String::new() };
        let message = warning + &event.describe(state);
        self.send(
            &Owner::of(state, log, &[]),
            name,
            &message,
            event,
            (may_be_on, state.queue.len()),
        );
    }

    /// For what no event of the run's log says.
    pub fn tell_of(
        &mut self,
        run: &Owner,
        log: Option<&Log>,
        name: &str,
        text: &str,
        may_be_on: bool,
    ) {
        let (time_s, queued) =
            log.map_or((0.0, 0), |log| (log.state().time_s, log.state().queue.len()));
        let event = Event { time_s, kind: EventKind::Warning { text: text.into() } };
        let run = log.map_or(run.clone(), |log| Owner::of(log.state(), log.path(), &[]));
        if !self.command.is_empty() {
            self.send(&run, name, text, &event, (may_be_on, queued));
        }
    }

    fn send(
        &mut self,
        run: &Owner,
        name: &str,
        message: &str,
        event: &Event,
        (may_be_on, queued): (bool, usize),
    ) {
        let input = json!({
            "event": name,
            "message": message,
            "log": run.log,
            "procedure": run.procedure,
            "battery": run.battery,
            "simulated": run.simulated,
            "output_may_be_on": may_be_on,
            "queued": queued,
            "time_s": event.time_s,
            "detail": event,
        });
        let command = self.command.clone();
        let thread = std::thread::Builder::new().spawn(move || {
            self::run(&command, &input.to_string())
                .map_err(|why| eyre!("the notify command `{}` {why}", command[0]))
        });
        self.running.extend(thread.ok());
    }

    /// How the commands that have ended since the last call went wrong.
    pub fn failures(&mut self) -> Vec<String> {
        let ended = self.running.extract_if(.., |thread| thread.is_finished());
        ended.filter_map(|thread| thread.join().ok()?.err()).map(|why| why.to_string()).collect()
    }

    pub fn wait_briefly(&self) {
        let started = Instant::now();
        while started.elapsed() < LAST_WAIT && !self.running.iter().all(JoinHandle::is_finished) {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

fn run(command: &[String], input: &str) -> eyre::Result<()> {
    let mut child = Command::new(&command[0])
        .args(&command[1..])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn()
        .map_err(|error| eyre!("could not start: {error}"))?;
    // An event fits a pipe's buffer, so this cannot wait; and a command need not read it.
    let _ = child.stdin.take().map(|mut stdin| writeln!(stdin, "{input}"));
    let started = Instant::now();
    while started.elapsed() < TIME_LIMIT {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => bail!("failed with {status}"),
            None => std::thread::sleep(
                (started.elapsed() / 4).clamp(Duration::from_millis(5), Duration::from_secs(1)),
            ),
        }
    }
    let _ = killpg(Pid::from_raw(child.id() as i32), Signal::SIGKILL);
    let _ = child.wait();
    bail!("took over a minute, and was killed")
}
