//! One process's share of a run: listening, driving the bench, and closing the log.

use std::path::PathBuf;
use std::time::Duration;

use eyre::{Context, Result, bail, eyre};

use super::control::ControlSocket;
use super::run::{Inputs, Run, Watcher};
use super::simulated::{Pace, SimulatedBench};
use super::wires::Wires;
use super::{clock, real, registry};
use crate::bench::instruments::Instruments;
use crate::bench::instruments::layout::Layout;
use crate::bench::nano::Nano;
use crate::bench::{Driver, OUTPUT_MAY_BE_ON};
use crate::config::Config;
use crate::events::{Event, EventKind, Outcome, StopCause};
use crate::link::{Port, fresh_session};
use crate::runlog::{Log, LogError, Writer};
use crate::sequencer::{Controller, Sequencer};
use crate::state::RunState;

/// What a run's bytes go to.
#[expect(clippy::large_enum_variant, reason = "a process has one")]
pub enum Connection {
    /// The Nano's port and its names, which are none for instruments without a guardian.
    Real(Option<Port>, Vec<PathBuf>, Wires),
    Simulated(Box<SimulatedBench>),
}

/// The driver of the bench that the run is on.
pub fn driver(state: &RunState, session: u32) -> Result<Box<dyn Driver>> {
    let Some(wiring) = state.wiring() else { return Ok(Box::new(Nano::new(session))) };
    let layout = Layout::new(wiring, &state.plan().battery).map_err(|why| eyre!(why))?;
    Ok(Box::new(Instruments::new(layout, session)))
}

pub fn see_through(
    runtime: &tokio::runtime::Runtime,
    mut sequencer: Sequencer,
    mut writer: Writer,
    bench: Connection,
    pace: Option<Pace>,
    config: &Config,
    watcher: Watcher<'_>,
) -> Result<PathBuf> {
    let is_new = sequencer.state().steps.is_empty() && sequencer.state().clock.is_none();
    let discard = |writer: Writer| {
        registry::forget(writer.path());
        writer.discard();
    };
    let ready = driver(sequencer.state(), fresh_session())
        .and_then(|driver| Ok((driver, listen(&mut writer)?)));
    let (driver, mut inputs) = match ready {
        Ok(ready) => ready,
        Err(error) if is_new => return Err(error).inspect_err(|_| discard(writer)),
        Err(error) => return Err(error),
    };
    sequencer.emit(EventKind::Clock { clock: clock::wall_clock() });
    let start = Duration::from_secs_f64(sequencer.state().time_s);
    let mut run = Run::new(
        Controller::boxed(sequencer, driver),
        writer,
        config.notify.command.clone(),
        &mut *watcher,
    );
    run.socket = Some(inputs.socket_path().into());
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
    drop(inputs);

    let Run { controller, writer, failure, mut notifier, .. } = run;
    let state = controller.sequencer.state();
    let path = writer.path().to_owned();
    let is_lost = !path.exists() || matches!(failure, Some(LogError::Overwritten(_)));
    if let Some(failure) =
        failure.as_ref().filter(|_| is_new && !is_lost && Log::open(&path).is_err())
    {
        discard(writer);
        bail!("{failure}, then start the run again. Nothing was stored, and the outputs are off");
    }
    if is_new && state.bench.is_none() && state.outcome.is_none() {
        discard(writer);
        bail!("{}", state.why_stopped().unwrap_or_default());
    }
    let closed = match failure {
        None => writer.close().map_err(Into::into),
        Some(failure) => {
            let kind =
                EventKind::Stopped { cause: StopCause::Storage, detail: failure.to_string() };
            notifier.tell(&Event { time_s: state.time_s, kind: kind.clone() }, state, &path);
            writer.close_after_failure(kind);
            let name = path.display();
            let outputs = if state.output_may_be_on(false) {
                OUTPUT_MAY_BE_ON
            } else {
                "The outputs are off"
            };
            Err(match failure {
                LogError::Overwritten(_) => eyre!("{failure}. {outputs}"),
                _ if !is_lost => {
                    eyre!("{failure}, then `plante resume {name}`. {outputs}")
                }
                _ => eyre!(
                    "{name} is gone, and could not be put back. {outputs}. If it was moved to another disk, `plante resume` it there"
                ),
            })
        }
    };
    if closed.is_ok()
        && !state.output_may_be_on(false)
        && matches!(state.outcome, Some((Outcome::Completed | Outcome::Aborted, _)))
    {
        registry::mark_done(&path);
    }
    notifier.wait_briefly();
    // The log is closed, so these are only shown.
    let warning = |text| Event { time_s: state.time_s, kind: EventKind::Warning { text } };
    watcher(state, &notifier.failures().into_iter().map(warning).collect::<Vec<_>>());
    closed.map(|()| path)
}

fn listen(writer: &mut Writer) -> Result<Inputs> {
    let path = registry::socket_path(writer.path())?;
    let inputs = ControlSocket::listen(&path)
        .and_then(Inputs::new)
        .wrap_err_with(|| format!("cannot make the control socket {}", path.display()))?;
    registry::publish(writer, &path).map(|()| inputs)
}
