//! One process's share of a run: listening, driving the bench, and closing the log.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use eyre::{Context, Result, bail, eyre};
use tokio::runtime::Runtime;

use super::control::ControlSocket;
use super::notify::Notifier;
use super::outputs::{self, Custody};
use super::run::{Inputs, Run, Watcher};
use super::signals::Signals;
use super::simulated::{Pace, SimulatedBench};
use super::wires::Wires;
use super::{clock, queue, real, registry};
use crate::bench::Driver;
use crate::bench::instruments::Instruments;
use crate::bench::instruments::book::Book;
use crate::bench::instruments::layout::Layout;
use crate::bench::nano::Nano;
use crate::config::Config;
use crate::events::{Event, EventKind, Outcome, StopCause};
use crate::link::{Port, fresh_session};
use crate::runlog::{Log, LogError, Writer};
use crate::sequencer::{Controller, Outputs, Sequencer};
use crate::state::RunState;

/// What a run's bytes go to.
#[expect(clippy::large_enum_variant, reason = "a process has one")]
pub enum Connection {
    /// The Nano's port and its names, which are none for instruments without a guardian.
    Real(Option<Port>, Vec<PathBuf>, Wires),
    Simulated(Box<SimulatedBench>),
}

/// A new run that stopped before it met its bench, and so has left no log.
#[derive(Debug, thiserror::Error)]
#[error("{1}")]
pub struct NotStarted(pub StopCause, pub String);

/// The driver of the bench that the run is on.
pub fn driver(state: &RunState, book: Rc<dyn Book>, session: u32) -> Result<Box<dyn Driver>> {
    let Some(wiring) = state.wiring() else { return Ok(Box::new(Nano::new(session))) };
    let layout = Layout::new(wiring, &state.plan().battery).map_err(|why| eyre!(why))?;
    Ok(Box::new(Instruments::new(layout, book, session)))
}

/// All that a process has made ready for a run.
pub(super) struct Process {
    pub sequencer: Sequencer,
    pub writer: Writer,
    pub bench: Connection,
    pub custody: Custody,
    pub pace: Option<Pace>,
}

impl Process {
    pub fn see_through(
        self,
        runtime: &Runtime,
        config: &Config,
        watcher: Watcher<'_>,
    ) -> Result<PathBuf> {
        let Self { mut sequencer, mut writer, bench, custody, pace } = self;
        let is_new = sequencer.state().steps.is_empty() && sequencer.state().clock.is_none();
        let ready = driver(sequencer.state(), custody.book(), fresh_session())
            .and_then(|driver| Ok((driver, listen(&mut writer)?)));
        let (driver, mut inputs) = match ready {
            Ok(ready) => ready,
            Err(error) if is_new => return Err(error).inspect_err(|_| discard(writer)),
            Err(error) => return Err(error),
        };
        sequencer.emit(EventKind::Clock { clock: clock::wall_clock() });
        let start = Duration::from_secs_f64(sequencer.state().time_s);
        let notify = config.notify.command.clone();
        let mut run = Run::new(Controller::boxed(sequencer, driver), writer, notify, &mut *watcher);
        run.socket = Some(inputs.socket.path.clone());
        match bench {
            Connection::Real(port, names, wires) => {
                runtime.block_on(real::drive(&mut run, &mut inputs, port, names, wires, start))
            }
            Connection::Simulated(mut bench) => {
                if let Some(pace) = pace {
                    run.emit(EventKind::Speed { factor: pace.factor() });
                }
                runtime.block_on(bench.drive(&mut run, &mut inputs, start));
            }
        }
        let end = Duration::from_secs_f64(run.state().time_s);
        run.store(end, true);
        run.publish(end);
        // Lets the last replies reach their clients.
        runtime.block_on(tokio::time::sleep(Duration::from_millis(20)));
        let Inputs { socket, mut signals } = inputs;
        drop(socket);

        let Run { controller, writer, failure, mut notifier, .. } = run;
        let (state, path) = (controller.sequencer.state(), writer.path().to_owned());
        let closed = close(writer, failure, is_new, &controller, &mut notifier);
        let is_settled = closed.is_ok() && controller.outputs() != Outputs::MayBeOn;
        if is_settled || closed.as_ref().is_err_and(|error| error.is::<NotStarted>()) {
            custody.close_book();
        }
        let is_over = matches!(state.outcome, Some((Outcome::Completed | Outcome::Aborted, _)));
        match state.due_queue() {
            Some(_) if is_settled => custody.outlast(),
            _ if is_settled && is_over => registry::mark_done(&path),
            _ => drop(custody),
        }
        let (state, outputs) = (state.clone(), controller.outputs());
        // The keeper waits for the records, which the driver holds.
        drop(controller);
        if is_new && state.bench.is_none() && state.has_real_instruments() {
            outputs::account_for_all();
        }
        notifier.wait_briefly();
        // The log is closed, so these are only shown.
        let warning = |text| Event { time_s: state.time_s, kind: EventKind::Warning { text } };
        watcher(&state, &notifier.failures().into_iter().map(warning).collect::<Vec<_>>());
        let late = runtime.block_on(tokio::time::timeout(Duration::from_millis(1), signals.next()));
        drop(signals);
        if let Some((cause, name)) = late.ok().filter(|_| state.due_queue().is_some()) {
            let why = format!("{name} received");
            queue::stop(&path, cause, &why, config);
            bail!("the queue has stopped: {why}. To go on: plante resume {}", path.display());
        }
        match closed {
            // The log does not know of an output that no step has started.
            Ok(()) if outputs == Outputs::MayBeOn && !state.has_lost_output(false) => {
                bail!("{}", outputs.sentence())
            }
            closed => closed.map(|()| path),
        }
    }
}

fn close(
    writer: Writer,
    failure: Option<LogError>,
    is_new: bool,
    controller: &Controller,
    notifier: &mut Notifier,
) -> Result<()> {
    let (state, outputs) = (controller.sequencer.state(), controller.outputs());
    let path = writer.path().to_owned();
    let is_lost = !path.exists() || matches!(failure, Some(LogError::Overwritten(_)));
    if let Some(failure) =
        failure.as_ref().filter(|_| is_new && !is_lost && Log::open(&path).is_err())
    {
        discard(writer);
        let why = format!("{failure}, then start the run again. Nothing was stored or switched on");
        bail!(NotStarted(StopCause::Storage, why));
    }
    if is_new && state.bench.is_none() && state.outcome.is_none() {
        discard(writer);
        let (cause, why) = state.stopped.clone().unwrap_or((StopCause::Unexpected, String::new()));
        bail!(NotStarted(cause, why));
    }
    let Some(failure) = failure else { return Ok(writer.close()?) };
    let kind = EventKind::Stopped { cause: StopCause::Storage, detail: failure.to_string() };
    notifier.tell(&Event { time_s: state.time_s, kind: kind.clone() }, state, &path, outputs);
    writer.close_after_failure(kind);
    let name = path.display();
    let why = match failure {
        LogError::Overwritten(_) => failure.to_string(),
        _ if !is_lost => format!("{failure}, then `plante resume {name}`"),
        _ => format!(
            "{name} is gone, and could not be put back. If it was moved to another disk, `plante resume` it there"
        ),
    };
    match outputs {
        Outputs::MayBeOn => bail!("{}. Also, {why}", outputs.sentence()),
        _ => bail!("{why}. {}", outputs.sentence()),
    }
}

fn discard(writer: Writer) {
    registry::forget(writer.path());
    writer.discard();
}

fn listen(writer: &mut Writer) -> Result<Inputs> {
    let path = registry::socket_path(writer.path())?;
    let socket = ControlSocket::listen(&path)
        .wrap_err_with(|| format!("cannot make the control socket {}", path.display()))?;
    let inputs = Inputs { socket, signals: Signals::catch()? };
    registry::publish(writer, &path).map(|()| inputs)
}
