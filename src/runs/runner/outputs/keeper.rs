//! The process that outlives a run's own, to switch its outputs off and to tell of its death.
//!
//! It is given the run on a pipe, and does nothing until that pipe closes. A second line says that
//! the run has ended in good order.

use std::io::{Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use eyre::{Context, Result};
use nix::sys::signal::{SigHandler, SigSet, Signal, signal};

use super::record::{Owner, Record, Records};
use super::settle::{Means, Settlement, settle_records};
use crate::runlog::{Lock, Log};
use crate::runner::notify::Notifier;
use crate::runner::{queue, registry};

/// The hidden flag of `plante off` that makes it a keeper.
const FLAG: &str = "--keeper";
const ENDINGS: [Signal; 3] = [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP];
/// A dying process closes its pipe a moment before it lets go of its locks.
const DYING_TIME: Duration = Duration::from_secs(2);
/// Other commands get their turn at the instrument in this time.
const PAUSE: Duration = Duration::from_secs(1);

/// A run that has stored nothing for this long, with an output on, is ended.
const HANGING_TIME: Duration = Duration::from_secs(60);

/// The pipe to it, and whether it is still wanted.
pub(super) struct Keeper(Arc<Mutex<(ChildStdin, bool)>>);

impl Keeper {
    /// One that is killed is replaced.
    pub fn start(owner: &Owner) -> std::io::Result<Self> {
        let (mut child, pipe) = Self::spawn(owner)?;
        let keeper = Self(Arc::new((pipe, true).into()));
        let (shared, owner) = (Arc::downgrade(&keeper.0), owner.clone());
        std::thread::spawn(move || -> Option<()> {
            loop {
                child.wait().ok()?.signal()?;
                std::thread::sleep(PAUSE);
                let shared = shared.upgrade()?;
                let mut held = shared.lock().ok().filter(|held| held.1)?;
                (child, held.0) = Self::spawn(&owner).ok()?;
            }
        });
        Ok(keeper)
    }

    fn spawn(owner: &Owner) -> std::io::Result<(Child, ChildStdin)> {
        // The program's own name may lead to a newer release by now.
        let mut command = Command::new("/proc/self/exe");
        command.arg0("plante").args(["off", FLAG]);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let detach = || {
            // A shutdown must not end it before its first try.
            // SAFETY: no handler is installed.
            ENDINGS
                .iter()
                .try_for_each(|one| unsafe { signal(*one, SigHandler::SigIgn) }.map(drop))?;
            nix::unistd::setsid().map(drop).map_err(Into::into)
        };
        // SAFETY: `signal` and `setsid` are safe to call between fork and exec.
        let mut child = unsafe { command.pre_exec(detach) }.spawn()?;
        let mut pipe = child.stdin.take().ok_or(std::io::ErrorKind::BrokenPipe)?;
        writeln!(pipe, "{}", serde_json::to_string(owner)?)?;
        Ok((child, pipe))
    }

    pub fn say_goodbye(&mut self) {
        if let Ok(mut held) = self.0.lock() {
            held.1 = false;
            let _ = writeln!(held.0, "goodbye");
        }
    }
}

/// Starts a keeper that goes on trying at once.
pub(super) fn leave_behind(owner: &Owner) {
    if let Ok(mut keeper) = Keeper::start(owner) {
        keeper.say_goodbye();
    }
}

/// The keeper's whole life.
pub fn keep() -> Result<()> {
    // The signals wait instead of being ignored, since the notify command would inherit that.
    let endings = SigSet::from_iter(ENDINGS);
    endings.thread_block()?;
    // SAFETY: no handler is installed.
    ENDINGS.iter().try_for_each(|one| unsafe { signal(*one, SigHandler::SigDfl) }.map(drop))?;
    let mut said = String::new();
    std::io::stdin().read_line(&mut said)?;
    let owner: Owner = serde_json::from_str(&said).wrap_err("only a run starts a keeper")?;
    let watched = owner.clone();
    std::thread::spawn(move || end_if_hung(&watched));
    let has_died = std::io::stdin().read_to_string(&mut said)? == 0;
    let records = || Records::of_user().of_run(&owner.run);
    let started = Instant::now();
    while started.elapsed() < DYING_TIME && is_dying(&owner, &records()) {
        std::thread::sleep(Duration::from_millis(10));
    }
    let try_once = || settle_records(records(), None, Means::Instruments(&[]));
    let (mut settlement, mut notifier) = (try_once(), Notifier::new(owner.notify.clone()));
    let log = owner.find_log();
    let mut tell = |name: &str, news: &str, settlement: &Settlement| {
        let (warning, done) = (settlement.warning(), settlement.done.join(" "));
        let text = format!("{}{news} {done}", warning.map_or(String::new(), |text| text + ". "));
        notifier.tell_of(&owner, log.as_ref(), name, text.trim(), !settlement.failed.is_empty());
    };
    match bad_news(log.as_ref(), has_died) {
        Some((name, news)) => tell(name, &news, &settlement),
        None if settlement.failed.is_empty() && !settlement.done.is_empty() => {
            tell("output_off", "", &settlement)
        }
        None => {}
    }
    let held: Vec<_> =
        settlement.failed.iter().filter_map(|(one, _)| one.become_keeper()).collect();
    if !held.is_empty() {
        tell("output_may_be_on", "", &settlement);
        // Whatever has asked it to end so far was meant for the run.
        // SAFETY: no handler is installed.
        for handler in [SigHandler::SigIgn, SigHandler::SigDfl] {
            ENDINGS.iter().try_for_each(|one| unsafe { signal(*one, handler) }.map(drop))?;
        }
        endings.thread_unblock()?;
        while !settlement.failed.is_empty() {
            std::thread::sleep(PAUSE);
            settlement = try_once();
        }
        if !settlement.done.is_empty() {
            tell("output_off", "", &settlement);
        }
    }
    notifier.wait_briefly();
    Ok(())
}

fn end_if_hung(owner: &Owner) {
    let mut was_quiet = false;
    loop {
        std::thread::sleep(HANGING_TIME / 2);
        // Twice in a row, since a PC that has slept also finds its log old.
        let is_quiet = Log::quiet_s_at(&owner.log) > HANGING_TIME.as_secs_f64() / 2.0;
        if std::mem::replace(&mut was_quiet, is_quiet) && is_quiet {
            let mut own = Records::of_user().of_run(&owner.run);
            own.retain(|one| one.owner.process_id == owner.process_id && one.has_hung(false));
            super::end_processes(own);
        }
    }
}

fn is_dying(owner: &Owner, records: &[Record]) -> bool {
    let is_own = |process_id| process_id == owner.process_id;
    records.iter().any(|one| is_own(one.owner.process_id) && one.is_claimed())
        || Lock::holder(&owner.log).is_some_and(|holder| is_own(holder.process_id))
}

/// What the run's process could not tell of itself.
fn bad_news(log: Option<&Log>, has_died: bool) -> Option<(&'static str, String)> {
    match log.filter(|log| log.state().outcome.is_some()) {
        Some(log) => {
            let is_told = log.state().stopped.is_some() || registry::is_done(log.path());
            let stopped = queue::why_stopped(log).filter(|_| !is_told)?;
            Some(("queue_stopped", stopped))
        }
        None => has_died.then(|| {
            ("interrupted", "The run's process has died, or had hung and was ended.".into())
        }),
    }
}
