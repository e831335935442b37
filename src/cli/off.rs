//! `plante off`, and the switching off that comes first in other commands.

use std::path::{Path, PathBuf};

use clap::Args;
use eyre::Result;

use super::benches::Instruments;
use super::output::{self, Exit};
use crate::runlog::{Lock, Log};
use crate::runner::outputs::{self, Means, Owner, Records, keeper};
use crate::runner::{ControlMessage, client, registry};
use crate::sequencer::Request;

/// Switch off every output that your runs may have left on, and pause those that are running
#[derive(Args)]
#[command(
    after_help = "It needs no log, and no free disk. It exits with 0 only if it has seen every output off.

Examples:
  plante off
  plante off --supply riden-rd60xx@/dev/ttyUSB1    if the instrument's address has changed"
)]
pub struct Off {
    #[command(flatten)]
    moved: Instruments,
    /// You have switched off by hand what plante cannot reach
    #[arg(long)]
    output_is_off: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[arg(long, hide = true)]
    keeper: bool,
}

pub fn off(arguments: &Off) -> Result<Exit> {
    if arguments.keeper {
        return keeper::keep().map(|()| Exit::Done);
    }
    let moved = arguments.moved.moved()?;
    let means =
        if arguments.output_is_off { Means::OperatorsWord } else { Means::Instruments(&moved) };
    let mut done = end_hung(None, false);
    let live: Vec<PathBuf> =
        registry::open_logs().into_iter().filter(|log| Lock::is_held(log)).collect();
    let (mut settlement, paused) = std::thread::scope(|scope| {
        let pausing: Vec<_> = live.iter().map(|log| scope.spawn(|| pause(log))).collect();
        let settlement = outputs::settle(None, means);
        let paused = pausing.into_iter().filter_map(|thread| thread.join().ok().flatten());
        (settlement, paused.collect::<Vec<_>>())
    });
    let mut failures = Vec::new();
    for (log, reply) in paused {
        match reply {
            Ok(reply) => done.push(format!("{}: {reply}", log.display())),
            Err(why)
                if why.is::<client::NoAnswer>()
                    && !end_hung(Log::open(log).ok().as_ref(), true).is_empty() =>
            {
                done.push(format!("{}: the run had hung, and was ended.", log.display()));
                done.append(&mut settlement.done);
                settlement = outputs::settle(None, means);
            }
            Err(why) => failures.push(format!("{why} ({})", log.display())),
        }
    }
    let is_on = |record: &outputs::Record| record.is_claimed() && record.entry().is_on();
    if failures.is_empty() && Records::of_user().all().iter().any(is_on) {
        failures.push(format!(
            "{}: a run has just switched it on. Repeat this command",
            crate::bench::OUTPUT_MAY_BE_ON
        ));
    }
    done.append(&mut settlement.done);
    failures.extend(settlement.conclude().err().map(|why| why.to_string()));
    if failures.is_empty() && done.is_empty() {
        done.push("No output is on record as on, so there was nothing to switch off.".into());
    }
    failures.iter().for_each(|why| output::tell(&format!("error: {why}")));
    match arguments.json {
        true => output::print_json(&serde_json::json!({
            "output_may_be_on": !failures.is_empty(), "done": done, "failed": failures,
        }))?,
        false => done.iter().try_for_each(|line| output::print(line))?,
    }
    Ok(if failures.is_empty() { Exit::Done } else { Exit::Error })
}

/// None for a run that has no real output, or that has just ended.
fn pause(log: &Path) -> Option<(&Path, Result<String>)> {
    let is_real =
        |log: Log| log.state().header.simulation.is_none() && log.state().outcome.is_none();
    Log::open(log).map_or(true, is_real).then_some(())?;
    let reply = client::send(log, ControlMessage::Run(Request::Pause));
    (reply.is_ok() || Lock::is_held(log)).then_some((log, reply))
}

/// Ends the run of `log`, or any run, if it has hung with an output on. Gives what was done.
pub fn end_hung(log: Option<&Log>, takes_no_order: bool) -> Vec<String> {
    let records = Records::of_user();
    let mut hung = log.map_or_else(|| records.all(), |log| records.of_run(&Owner::id(log.state())));
    hung.retain(|record| record.has_hung(takes_no_order));
    let tell = |log: PathBuf| format!("{}: the run had hung, and was ended.", log.display());
    outputs::end_processes(hung).into_iter().map(tell).collect()
}

/// Chooses the run that a command means, and switches off what it has left on. If that run cannot be
/// told, or its log cannot be read, this is done for every run. Gives the log, and what was done.
pub fn first(named: Option<&Path>, means: Means<'_>) -> (Result<Log>, Result<String>) {
    let log = registry::choose(named).and_then(|path| Ok(Log::open(&path)?));
    let ended = end_hung(log.as_ref().ok(), false);
    let mut settlement = match (&log, means) {
        // The operator's word is about one run.
        (Err(_), Means::OperatorsWord) => outputs::settle(None, Means::Instruments(&[])),
        _ => outputs::settle(log.as_ref().ok(), means),
    };
    settlement.done.splice(..0, ended);
    let done = settlement.conclude();
    let log = log.and_then(|mut log| Ok(log.refresh().map(|_| log)?));
    (log, done)
}
