//! Acting on a run from another process.

use std::io::{ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use eyre::{Result, bail, eyre};

use super::control::{ControlMessage, Reply, by_short_name};
use super::outputs::{self, Means, Records};
use super::{queue, registry};
use crate::bench::OUTPUT_MAY_BE_ON;
use crate::runlog::{Lock, Log, LogError, Writer};
use crate::sequencer::{Options, Request, Sequencer};
use crate::state::Status;

const PATIENCE: Duration = Duration::from_secs(20);

/// Gives `order` to the process that runs `log`, and returns its answer once that is stored.
/// With no such process, a note, answer, skip or abort goes straight into the log.
pub fn send(log: &Path, order: ControlMessage) -> Result<String> {
    // A run that is just starting or ending, or whose log was just moved, holds it with no socket.
    let started = Instant::now();
    while started.elapsed() < Duration::from_secs(5) {
        let connect = |socket| by_short_name(socket, |name| UnixStream::connect(name));
        match Lock::holder(log).as_ref().map(|holder| (holder.process_id, connect(&holder.socket)))
        {
            Some((process_id, Ok(stream))) => return exchange(&stream, &order, process_id),
            Some((_, Err(error))) if error.kind() == ErrorKind::PermissionDenied => {
                bail!("this run belongs to another user; ask as that user")
            }
            _ if Lock::is_held(log) => std::thread::sleep(Duration::from_millis(50)),
            _ => match write_directly(log, order.clone()) {
                Err(error) if matches!(error.downcast_ref(), Some(LogError::InUse(_))) => {}
                done => return done,
            },
        }
    }
    let how = Lock::holder(log)
        .map_or("SIGTERM".into(), |holder| format!("`kill {}`", holder.process_id));
    bail!(
        "the run of {} has no control socket. Stop it with {how}, which turns the outputs off, then `plante resume` it",
        log.display()
    )
}

fn exchange(mut stream: &UnixStream, order: &ControlMessage, process_id: u32) -> Result<String> {
    let mut talk = || {
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        writeln!(stream, "{}", serde_json::to_string(order)?)?;
        Ok::<Reply, std::io::Error>(serde_json::from_reader(stream)?)
    };
    let reply = talk().map_err(|error| match error.kind() {
        ErrorKind::WouldBlock => NoAnswer(process_id).into(),
        _ => eyre!("the run did not answer ({error}). See `plante status`"),
    })?;
    reply.map_err(|why| eyre!(why))
}

#[derive(Debug, thiserror::Error)]
#[error("{OUTPUT_MAY_BE_ON}, because the run does not answer. {}", if_hung(*.0))]
pub struct NoAnswer(u32);

/// What to do about a run's process that has stopped working.
pub fn if_hung(process_id: u32) -> String {
    format!(
        "A Nano turns its outputs off after 3 s of silence, and bought instruments may not: `plante off` switches them off. If this lasts, `kill -9 {process_id}`, then `plante resume`"
    )
}

fn write_directly(path: &Path, order: ControlMessage) -> Result<String> {
    let request = match order {
        ControlMessage::Run(request)
            if !matches!(request, Request::Resume | Request::ResumeChanged) =>
        {
            request
        }
        _ => {
            let status = Log::open(path)?.status();
            bail!(
                "this run is {status}, and no process runs it. `plante resume` restarts an interrupted run"
            )
        }
    };
    let found = Log::open(path)?;
    if let Some(live) = registry::live_twin(&found).filter(|_| !Lock::is_held(path)) {
        bail!(
            "{} is only a copy; the run goes on in {}. Name that log",
            path.display(),
            live.path().display()
        );
    }
    let done = match request.stops_output() {
        true => outputs::settle(Some(&found), Means::Instruments(&[])).conclude()?,
        false => String::new(),
    };
    drop(found);
    Ok(format!("{done} {}", Records::of_user().order(path, request)?).trim().into())
}

impl Records {
    /// Writes a request into the log of a run that has no process. Its outputs must be settled.
    pub fn order(&self, path: &Path, request: Request) -> Result<String> {
        let lacks_journal = Log::open(path)?.lacks_journal();
        let (mut writer, log) = Writer::reopen(path)?;
        let mut state = log.state().clone();
        // Aborting is how a tripped run, or a queue that has stopped, is given up for good.
        if request == Request::Abort && (log.status() == Status::Tripped || queue::is_due(&log)) {
            registry::mark_done(path);
            writer.close()?;
            return Ok(format!(
                "The run stays recorded as {}, and is no longer listed.",
                log.status()
            ));
        }
        if matches!(request, Request::Skip { .. }) && log.status() == Status::Tripped {
            state.outcome = None;
        }
        // Whoever acts on a copy of a live log must not believe that its current has stopped.
        let caveat = match request {
            Request::Pause | Request::Abort => " No process was running this log.",
            _ => "",
        };
        let mut sequencer = Sequencer::new(state, Options::default());
        self.catch_up(&mut sequencer, lacks_journal);
        let reply = sequencer.request(request.clone()).map_err(|why| eyre!(why));
        // Closing a log hides that its journal was missing, so that is written whatever the reply.
        if reply.is_ok() || lacks_journal {
            sequencer.records().iter().try_for_each(|record| writer.append(record))?;
        }
        writer.close()?;
        if sequencer.is_over() {
            registry::mark_done(path);
        }
        let changes_fits = match &request {
            Request::Answer { spectra, .. } => !spectra.is_empty(),
            other => matches!(other, Request::Analyse { .. }),
        };
        if changes_fits && reply.is_ok() {
            super::analyst::fill_in(path)?;
        }
        let reply = match request.stops_output() {
            true => sequencer.outputs().reply(&request, reply?).map_err(|why| eyre!(why))?,
            false => reply?,
        };
        Ok(reply + caveat)
    }
}
