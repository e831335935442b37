//! Runs that follow one another on a bench.

use std::path::{Path, PathBuf};

use eyre::{Result, bail};

use super::choices::RunChoices;
use super::notify::Notifier;
use super::process::NotStarted;
use super::start::{Opening, begin, header};
use super::{Pace, Start, clock, registry};
use crate::config::Config;
use crate::events::{Event, EventKind, Header, Queued, StopCause};
use crate::runlog::{Lock, Log, Record, Writer};
use crate::sequencer::Outputs;
use crate::state::RunState;

#[derive(Clone)]
pub struct Addition {
    pub procedure: String,
    pub set: Vec<(String, String)>,
    pub out: Option<PathBuf>,
    pub confirm_opening: bool,
    pub recall: fn(&mut Header, &Config),
}

/// Checks a procedure for the bench and the battery of `log`.
pub fn prepare(log: &Log, addition: Addition, config: &Config) -> Result<Queued> {
    let (state, before) = (log.state(), &log.state().header);
    let choices =
        RunChoices { procedure: addition.procedure, set: addition.set, ..RunChoices::default() }
            .after(state)?;
    let start = Start {
        prepared: choices.prepare(config)?,
        battery_id: choices.battery,
        out: None,
        pace: None,
        seed: before.simulation.as_ref().map_or(1, |simulation| simulation.seed),
        soc_calibration: before.soc_calibration.clone(),
        capacity_calibration: before.capacity_calibration.clone(),
        recall: addition.recall,
        confirm_opening: addition.confirm_opening,
    };
    let is_free = |path: &PathBuf| {
        path.symlink_metadata().is_err() && state.queue.iter().all(|one| one.out != *path)
    };
    let whole = log.path().canonicalize()?;
    let stem = whole.file_stem().unwrap_or_default().to_string_lossy();
    let stem = stem.rsplit_once("-then-").map_or(&*stem, |(first, _)| first);
    let mut names =
        (2..).map(|number: u32| whole.with_file_name(format!("{stem}-then-{number}.plante")));
    let out = addition.out.map(std::path::absolute).transpose()?.or_else(|| names.find(is_free));
    let Some(out) = out.filter(|out| is_free(out) && out.parent().is_some_and(Path::is_dir)) else {
        bail!("that log exists already, or its folder does not. Give --out another path");
    };
    let header = header(&start, config);
    Ok(Queued::new(header, out, start.prepared.warnings, start.confirm_opening))
}

/// Whether the run of `log` has completed, and the next of its queue has not begun.
pub fn is_due(log: &Log) -> bool {
    let Some((next, _)) = log.state().due_queue() else { return false };
    // Only its own successor counts. Another file with that name keeps the queue from going on.
    let is_successor = |found: Log| {
        let header = &found.state().header;
        header.follows.is_some() && header.plan == next.header.plan
    };
    !registry::is_done(log.path())
        && !Lock::is_held(&next.out)
        && !Log::open(&next.out).is_ok_and(is_successor)
}

/// In words, if the queue is due and nothing is starting it.
pub fn why_stopped(log: &Log) -> Option<String> {
    let (next, _) = log.state().due_queue().filter(|_| !log.is_live() && is_due(log))?;
    let died =
        || format!("The queued {} did not start: its process has ended", next.header.plan.name);
    Some(log.state().stopped.as_ref().map_or_else(died, |(_, why)| why.clone()) + ".")
}

/// Records and tells that the queue after `path` does not go on. Nobody may be watching this process.
pub(super) fn stop(path: &Path, cause: StopCause, why: &str, config: &Config) {
    let Ok(log) = Log::open(path) else { return };
    let name = log.state().due_queue().map_or("run", |(next, _)| &next.header.plan.name);
    let detail = format!("The queued {name} did not start: {why}");
    let event = Event { time_s: log.state().time_s, kind: EventKind::Stopped { cause, detail } };
    let mut notifier = Notifier::new(config.notify.command.clone());
    notifier.tell(&event, log.state(), path, Outputs::SeenOff);
    if let Ok((mut writer, _)) = Writer::reopen(path) {
        let _ = writer.append(&Record::Event(event)).and_then(|()| writer.close());
    }
    notifier.wait_briefly();
}

/// Runs what is due after the run at `path`, if anything is, and gives its log.
pub fn run_next<W: FnMut(&RunState, &[Event])>(
    path: &Path,
    config: &Config,
    watcher: impl FnOnce(&Path) -> W,
) -> Result<Option<PathBuf>> {
    let log = Log::open(path)?;
    let state = log.state();
    let Some((next, rest)) = state.due_queue().filter(|_| is_due(&log)) else { return Ok(None) };
    let mut header = next.header.clone();
    (header.started_unix_s, header.follows) = (clock::unix_s(), Some(path.canonicalize()?));
    // The bench may have moved to another address since.
    header.wiring = state.wiring().cloned();
    header.removed_ah = header.plan.battery.capacity_ah.map(|_| state.owed_ah());
    if state.plan().battery.cells != header.plan.battery.cells
        && !state.plan().battery.bypassed.is_empty()
    {
        let why =
            "a cell or block was bypassed since it was queued. Start it with `plante run --after`";
        stop(path, StopCause::Unexpected, why, config);
        bail!("the queued {} did not start: {why}", header.plan.name);
    }
    let opening = Opening {
        port: state.port().cloned(),
        out: Some(next.out.clone()),
        pace: Some(state.speed.map_or(Pace::Max, Pace::Times)),
        confirm_opening: next.confirm_opening,
        warnings: next.warnings.clone(),
        queue: rest.into(),
    };
    Writer::remove_stub(&next.out);
    drop(log);
    begin(header, opening, config, watcher).map(Some).inspect_err(|error| {
        // A run that has begun tells of its own end.
        if Log::open(path).is_ok_and(|log| is_due(&log)) {
            let cause =
                error.downcast_ref().map_or(StopCause::Unexpected, |NotStarted(cause, _)| *cause);
            stop(path, cause, &format!("{error:#}"), config);
        }
    })
}
