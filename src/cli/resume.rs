//! `plante resume`

use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use eyre::Result;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::signal::unix::{SignalKind, signal};

use super::output::{self, Exit};
use super::run::Manner;
use super::{act, off, queue};
use crate::config::Config;
use crate::events::StopCause;
use crate::runlog::{Lock, Log};
use crate::runner::outputs::{self, Means, Record, Records};
use crate::runner::{self, ControlMessage, Pace, Resumption, client, registry};
use crate::sequencer::Request;
use crate::state::Status;

/// End a pause, or restart a run whose process has died
#[derive(Args)]
#[command(after_help = "Examples:
  plante resume
  plante resume nife.plante --headless --port /dev/ttyUSB1")]
pub struct Resume {
    /// The run's log, battery or bench [default: the only unfinished run]
    log: Option<PathBuf>,
    /// The bench's serial port, if its name has changed
    #[arg(long, value_name = "PATH")]
    port: Option<PathBuf>,
    /// The instruments, if their addresses have changed
    #[command(flatten)]
    instruments: super::benches::Instruments,
    /// A new speed for a simulated run
    #[arg(long, value_name = "N|max")]
    speed: Option<Pace>,
    /// Go on after a tripped limit, whose cause you have put right
    #[arg(long)]
    clear_trip: bool,
    /// Go on although the bench or the battery's voltage is not the one expected, or the log's journal is lost
    #[arg(long)]
    accept_changes: bool,
    /// Restart every run that a crash or shutdown cut off, and wait for them; for the systemd unit
    #[arg(long, conflicts_with_all = ["log", "port", "load", "supply", "meter", "clear_trip", "accept_changes", "detach"])]
    all: bool,
    #[arg(long, hide = true, conflicts_with_all = ["clear_trip", "accept_changes"])]
    unattended: bool,
    #[command(flatten)]
    manner: Manner,
}

pub fn resume(arguments: Resume, config: impl FnOnce() -> Result<Config>) -> Result<Exit> {
    if arguments.all {
        return resume_all();
    }
    let (named, manner) = (arguments.log.as_deref(), &arguments.manner);
    let moved = arguments.instruments.moved()?;
    let log = match manner.background_child || arguments.unattended {
        // Whoever started this process has switched off already.
        true => Log::open(&registry::choose(named)?)?,
        false => {
            let (log, done) = off::first(named, Means::Instruments(&moved));
            tell(done);
            log?
        }
    };
    let (path, config) = (log.path().to_owned(), &config()?);
    if log.is_live() && !manner.is_here() || log.status() == Status::Paused {
        if let Some(port) = &arguments.port {
            client::send(&path, ControlMessage::Port(std::path::absolute(port)?))?;
        }
        if let Some(pace) = arguments.speed {
            client::send(&path, ControlMessage::Speed(pace.factor()))?;
        }
        let request =
            if arguments.accept_changes { Request::ResumeChanged } else { Request::Resume };
        return act::order(&path, request, "", manner.json);
    }
    if !manner.is_here() {
        return manner.hand_over(config);
    }
    // A run keeps the config that it started with, unless another is named.
    let stored = Config::parse(&log.state().header.config_text).ok();
    let stored = stored.filter(|stored| !config.chosen && !stored.text.is_empty());
    drop(log);
    if let Some(exit) = queue::go_on(&path, stored.as_ref().unwrap_or(config), manner)? {
        return Ok(exit);
    }
    let how = Resumption {
        port: arguments.port,
        instruments: arguments.instruments.given(),
        pace: arguments.speed,
        confirm_opening: manner.yes,
        clear_trip: arguments.clear_trip,
        accept_changes: arguments.accept_changes,
        unattended: arguments.unattended,
    };
    let mut narrator = manner.narrator(&path);
    let path =
        runner::resume(&path, &how, stored.as_ref().unwrap_or(config), &mut |state, events| {
            narrator.tell(state, events)
        })?;
    drop(narrator);
    queue::conclude(&path, stored.as_ref().unwrap_or(config), manner)
}

/// A run that goes on keeps trying by itself, so an output that may be on is only a warning here.
fn tell(done: Result<String>) {
    match done {
        Ok(done) if done.is_empty() => {}
        Ok(done) => output::tell(&done),
        Err(warning) => output::warn(&warning.to_string()),
    }
}

fn resume_all() -> Result<Exit> {
    tell(outputs::settle(None, act::BY_WIRE).conclude());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut children = Vec::new();
        for log in registry::unfinished() {
            // A run that a person, a limit or a fault stopped waits for a person.
            let cut_off = log
                .state()
                .stopped
                .as_ref()
                .is_none_or(|(cause, _)| *cause == StopCause::Terminate);
            let can_go_on = log.status() == Status::Interrupted || runner::queue::is_due(&log);
            if can_go_on && cut_off && !log.is_live() {
                let mut command = Command::new(std::env::current_exe()?);
                command.args(["resume", "--headless", "--unattended"]).arg(log.path());
                children.push(tokio::process::Command::from(command).spawn()?);
            }
        }
        output::tell(&format!("Runs to resume: {}", children.len()));
        let ids: Vec<_> = children.iter().map(|child| child.id()).collect();
        let unreadable =
            registry::open_logs().into_iter().filter(|log| log.exists() && !Lock::is_held(log));
        let errors: Vec<_> = unreadable.filter_map(|log| Log::open(&log).err()).collect();
        errors.iter().for_each(|error| output::tell(&format!("error: {error}")));
        let (mut has_failed, mut is_ending) = (!errors.is_empty(), false);
        for (place, child) in children.iter_mut().enumerate() {
            let status = loop {
                tokio::select! {
                    status = child.wait() => break status?,
                    _ = terminate.recv() => is_ending = true,
                }
                for id in ids[place..].iter().flatten() {
                    let _ = kill(Pid::from_raw(*id as i32), Signal::SIGTERM);
                }
            };
            has_failed |= !is_ending && status.code().is_none_or(|code| code == Exit::Error as i32);
        }
        has_failed |= Records::of_user().all().iter().any(Record::is_left_on);
        Ok(if has_failed { Exit::Error } else { Exit::Done })
    })
}
