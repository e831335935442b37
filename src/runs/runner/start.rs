//! Starting a run or taking one up again.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use eyre::{Context, OptionExt, Result, bail};

use super::choices::Prepared;
use super::clock;
use super::outputs::{Custody, Means, Records, settle};
use super::process::{Connection, Process};
use super::run::Watcher;
use super::simulated::{Pace, SimulatedBench};
use super::wires::Wires;
use crate::config::{Config, NamedBench, Wiring};
use crate::events::{Event, EventKind, Header, Queued, Simulation};
use crate::link::{GREETING_TIME, Port};
use crate::runlog::{Log, LogError, Writer};
use crate::sequencer::{Options, Request, Sequencer};
use crate::setup::disk;
use crate::state::{RunState, Status};

/// Instruments are set up, and a meter makes its first scan, before a run has found its bench.
const SETTING_UP_S: f64 = 10.0;

pub struct Start {
    pub prepared: Prepared,
    pub battery_id: Option<String>,
    pub out: Option<PathBuf>,
    pub pace: Option<Pace>,
    pub seed: u64,
    /// The contents of the battery's state-of-charge calibration.
    pub soc_calibration: Option<serde_json::Value>,
    pub capacity_calibration: Option<crate::analysis::battery::prediction::Calibration>,
    /// Adds what the battery's earlier runs have shown.
    pub recall: fn(&mut Header, &Config),
    pub confirm_opening: bool,
}

#[derive(Default)]
pub struct Resumption {
    pub port: Option<PathBuf>,
    /// New addresses for its instruments.
    pub instruments: NamedBench,
    pub pace: Option<Pace>,
    pub confirm_opening: bool,
    pub clear_trip: bool,
    pub accept_changes: bool,
    /// Nobody asked for this just now: wait for the port, and leave a paused run paused.
    pub unattended: bool,
}

pub(super) fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

/// Runs until the procedure ends or the process must leave, and gives the log's path.
/// `watcher` is made once that path is known.
pub fn start<W: FnMut(&RunState, &[Event])>(
    start: Start,
    config: &Config,
    watcher: impl FnOnce(&Path) -> W,
) -> Result<PathBuf> {
    let header = header(&start, config);
    // The header has its own copy of the plan, which may be megabytes.
    let Start {
        prepared: Prepared { port, warnings, plan, .. }, out, pace, confirm_opening, ..
    } = start;
    drop(plan);
    begin(
        header,
        Opening { port, out, pace, confirm_opening, warnings, queue: Vec::new() },
        config,
        watcher,
    )
}

/// What a new run needs beside its header.
pub(super) struct Opening {
    pub port: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub pace: Option<Pace>,
    pub confirm_opening: bool,
    pub warnings: Vec<String>,
    pub queue: Vec<Arc<Queued>>,
}

pub(super) fn begin<W: FnMut(&RunState, &[Event])>(
    header: Header,
    start: Opening,
    config: &Config,
    watcher: impl FnOnce(&Path) -> W,
) -> Result<PathBuf> {
    let runtime = runtime()?;
    let _entered = runtime.enter();
    let header = Arc::new(header);
    if let Some(out) = start.out.as_ref().filter(|out| out.symlink_metadata().is_ok()) {
        return Err(LogError::Exists(out.clone()).into());
    }
    let bench = match (&header.simulation, &start.port) {
        (Some(simulation), _) => {
            Connection::Simulated(SimulatedBench::new(&header, simulation, None)?.into())
        }
        (None, port) => {
            wait_for_keepers(header.wiring.as_ref());
            let port = port.as_deref().map(Port::open).transpose()?;
            let names = port.iter().flat_map(Port::names).cloned().collect();
            Connection::Real(port, names, Wires::of(header.wiring.as_ref())?)
        }
    };
    let writer = match &start.out {
        Some(out) => Writer::create(out)?,
        None => create_in(&config.log_folder()?, &header)?,
    };
    let options = Options {
        confirm_opening: start.confirm_opening,
        // Nobody is there to say that the cause of a trip between two runs is put right.
        clear_trip: header.follows.is_none(),
        ..timeouts(config, &header)
    };
    let mut sequencer = Sequencer::new(RunState::new(header.clone()), options);
    sequencer.emit(EventKind::Started { header: header.clone() });
    for text in start.warnings.into_iter().chain(disk::warning(writer.path())) {
        sequencer.emit(EventKind::Warning { text });
    }
    start.queue.into_iter().for_each(|run| sequencer.emit(EventKind::Enqueued { run }));
    sequencer.start(0.0, false);
    let pace = start.pace.unwrap_or(Pace::pleasant(sequencer.state().remaining_s()));
    let custody =
        match Custody::take(sequencer.state(), header.wiring.as_ref(), writer.path(), config) {
            Ok(custody) => custody,
            Err(error) => return Err(error).inspect_err(|_| writer.discard()),
        };
    let mut watcher = watcher(writer.path());
    let process = Process { sequencer, writer, bench, custody, pace: Some(pace) };
    process.see_through(&runtime, config, &mut watcher)
}

/// An instrument is not busy just because a keeper is switching it off.
pub(super) fn wait_for_keepers(wiring: Option<&Wiring>) {
    let models = wiring.iter().flat_map(|wiring| &wiring.instruments).map(|one| &one.model);
    for record in Records::of_user().all().iter().filter(|record| record.is_left_on()) {
        if models.clone().any(|model| *model == record.instrument.model) {
            drop(record.take_turn());
        }
    }
}

pub fn resume(
    path: &Path,
    how: &Resumption,
    config: &Config,
    watcher: Watcher<'_>,
) -> Result<PathBuf> {
    let found = Log::open(path)?;
    may_resume(&found, how)?;
    let (rewired, lacks_journal) =
        (rewire(found.state(), &how.instruments)?, found.lacks_journal());
    if lacks_journal && !how.accept_changes {
        bail!(
            "this run was cut off, and its last minutes are in a file that is not beside the log. If the log was moved or copied, \
             bring the file that ends in -wal too, as {}-wal. Otherwise resume with --accept-changes; those minutes may then be done twice",
            path.display()
        );
    }
    if lacks_journal {
        // What the lost minutes may have moved has a bound only once the output is off.
        settle(Some(&found), Means::Instruments(&[])).conclude()?;
    }
    let records = Records::of_user();
    records.unrecorded(&found);
    let custody =
        Custody::take(found.state(), rewired.as_ref().or(found.state().wiring()), path, config)?;
    drop(found);
    let runtime = runtime()?;
    let _entered = runtime.enter();
    let (writer, log) = Writer::reopen(path)?;
    let now_s = clock::run_time_s(log.state(), &clock::wall_clock());
    let wiring = rewired.as_ref().or(log.state().wiring());
    let bench =
        match may_resume(&log, how).and_then(|()| find_bench(&log, wiring, how, config, now_s)) {
            Ok(bench) => bench,
            Err(error) => return writer.close().map_err(Into::into).and(Err(error)),
        };
    let usual = timeouts(config, &log.state().header);
    let options = Options {
        greeting_s: if how.unattended {
            usual.reconnect_s.max(usual.greeting_s)
        } else {
            usual.greeting_s
        },
        confirm_opening: how.confirm_opening,
        clear_trip: how.clear_trip,
        accept_changes: how.accept_changes,
        ..usual
    };
    let mut sequencer = Sequencer::new(log.state().clone(), options);
    drop(log);
    records.catch_up(&mut sequencer, lacks_journal);
    sequencer.start(now_s, true);
    if let Some(wiring) = rewired {
        sequencer.emit(EventKind::Rewired { wiring });
    }
    if !how.unattended {
        let _ = sequencer.request(Request::Resume);
    }
    Process { sequencer, writer, bench, custody, pace: how.pace }
        .see_through(&runtime, config, watcher)
}

fn may_resume(log: &Log, how: &Resumption) -> Result<()> {
    match (log.status(), &log.state().outcome) {
        (Status::Tripped, Some((_, detail))) if !how.clear_trip => {
            bail!(
                "this run tripped: {detail}.\nOnce the cause is put right, resume it with --clear-trip"
            )
        }
        (status @ (Status::Completed | Status::Aborted), _) => {
            bail!(
                "this run is {status}, so there is nothing to resume. `plante summary` gives its results"
            )
        }
        _ => Ok(()),
    }
}

/// The run's instruments, if `given` has new addresses for any of them.
fn rewire(state: &RunState, given: &NamedBench) -> Result<Option<Wiring>> {
    let mut rewired = None;
    for (role, what) in given.instruments() {
        let new = super::choices::instrument(role, what)?;
        let wiring = rewired.get_or_insert_with(|| state.wiring().cloned().unwrap_or_default());
        let old =
            wiring.instruments.iter_mut().find(|old| (old.role, &old.model) == (role, &new.model));
        let why = "a run stays on the models that it began with. Only their addresses can change";
        old.filter(|_| state.header.simulation.is_none()).ok_or_eyre(why)?.address = new.address;
    }
    Ok(rewired)
}

fn find_bench(
    log: &Log,
    wiring: Option<&Wiring>,
    how: &Resumption,
    config: &Config,
    now_s: f64,
) -> Result<Connection> {
    let state = log.state();
    if let Some(simulation) = &state.header.simulation {
        if how.port.is_some() {
            bail!("this run is simulated, and cannot go on with a real bench. Leave out --port");
        }
        return Ok(Connection::Simulated(
            SimulatedBench::new(&state.header, simulation, Some((log, now_s)))?.into(),
        ));
    }
    let wires = Wires::of(wiring)?;
    if wiring.is_some_and(|wiring| !wiring.guardian) {
        return Ok(Connection::Real(None, Vec::new(), wires));
    }
    let names = match (&how.port, &config.bench.port) {
        (Some(port), _) => vec![port.clone()],
        (None, _) if !state.port_names.is_empty() => state.port_names.clone(),
        (None, Some(port)) => vec![config.resolve(port)],
        (None, None) => bail!("this run never reached its bench. Name the port with --port"),
    };
    match Port::open_any(&names) {
        Ok(port) => Ok(Connection::Real(Some(port), names, wires)),
        Err(_) if how.unattended => Ok(Connection::Real(None, names, wires)),
        Err(error) => bail!("{error}. If the bench has a new name, give it with --port"),
    }
}

fn timeouts(config: &Config, header: &Header) -> Options {
    Options {
        greeting_s: GREETING_TIME.as_secs_f64()
            + header.wiring.as_ref().map_or(0.0, |_| SETTING_UP_S),
        reconnect_s: config.bench.reconnect_for.0,
        ..Options::default()
    }
}

pub(super) fn header(start: &Start, config: &Config) -> Header {
    let prepared = &start.prepared;
    let mut header = Header::new(prepared.plan.clone(), prepared.source.text(), clock::unix_s());
    header.config_text = config.text.clone();
    header.battery_id = start.battery_id.clone();
    header.simulation = prepared.model.clone().map(|model| Simulation { model, seed: start.seed });
    header.bench_name = prepared.bench_name.clone();
    (header.wiring, header.promise) = (prepared.wiring.clone(), prepared.promise.clone());
    header.model_text = prepared.model_text.clone();
    header.forecast = prepared.forecast.clone();
    header.attendance = prepared.attendance.clone();
    header.soc_calibration = start.soc_calibration.clone();
    header.capacity_calibration = start.capacity_calibration.clone();
    (start.recall)(&mut header, config);
    header
}

/// A new log in `folder`, named by its procedure and the time.
fn create_in(folder: &Path, header: &Header) -> Result<Writer> {
    std::fs::create_dir_all(folder)
        .wrap_err_with(|| format!("cannot make {}; name a log with --out", folder.display()))?;
    let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '-' };
    let name: String = header.plan.name.chars().take(40).map(plain).collect();
    let kind = if header.simulation.is_some() { "-simulated" } else { "" };
    let stem =
        format!("{}-{name}{kind}", crate::text::local_time(header.started_unix_s, "%Y%m%d-%H%M%S"));
    let mut path = folder.join(format!("{stem}.plante"));
    for copy in 2.. {
        match Writer::create(&path) {
            Err(LogError::Exists(_)) => path = folder.join(format!("{stem}-{copy}.plante")),
            created => return Ok(created?),
        }
    }
    Err(LogError::Exists(path).into())
}
