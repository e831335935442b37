//! `plante off`, and the switching off that comes first in other commands.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use eyre::Result;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::benches::Instruments;
use super::output::{self, Exit};
use crate::runlog::{Lock, Log};
use crate::runner::outputs::{self, Means, Records, keeper};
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
    let live: Vec<PathBuf> =
        registry::open_logs().into_iter().filter(|log| Lock::is_held(log)).collect();
    let (mut settlement, paused) = std::thread::scope(|scope| {
        let pausing: Vec<_> = live.iter().map(|log| scope.spawn(|| pause(log))).collect();
        let settlement = outputs::settle(None, means);
        let paused = pausing.into_iter().filter_map(|thread| thread.join().ok().flatten());
        (settlement, paused.collect::<Vec<_>>())
    });
    let (mut done, mut failures) = (Vec::new(), Vec::new());
    for reply in paused {
        reply.map_or_else(|why| failures.push(why), |reply| done.push(reply));
    }
    let ended = end_hung_runs();
    if !ended.is_empty() {
        done.extend(
            ended.iter().map(|log| format!("{}: the run had hung, and was ended.", log.display())),
        );
        failures.retain(|why| !ended.iter().any(|log| why.contains(&*log.to_string_lossy())));
        done.append(&mut settlement.done);
        settlement = outputs::settle(None, means);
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
fn pause(log: &Path) -> Option<Result<String, String>> {
    let is_real =
        |log: Log| log.state().header.simulation.is_none() && log.state().outcome.is_none();
    Log::open(log).map_or(true, is_real).then_some(())?;
    match client::send(log, ControlMessage::Run(Request::Pause)) {
        Ok(reply) => Some(Ok(format!("{}: {reply}", log.display()))),
        Err(why) => Lock::is_held(log).then(|| Err(format!("{why} ({})", log.display()))),
    }
}

/// Kills each process that holds an output on and takes no order, since it holds the line too.
fn end_hung_runs() -> Vec<PathBuf> {
    let mut hung = Records::of_user().all();
    hung.retain(|record| {
        let is_silent = |log: Log| log.state().is_stuck_after(log.quiet_s()) && !log.state().paused;
        record.entry().is_on()
            && record.is_held_by_its_process()
            && record.owner.find_log().is_none_or(is_silent)
            && kill(Pid::from_raw(record.owner.process_id as i32), Signal::SIGKILL).is_ok()
    });
    for _ in (0..100).take_while(|_| hung.iter().any(outputs::Record::is_claimed)) {
        std::thread::sleep(Duration::from_millis(20));
    }
    hung.into_iter().map(|record| record.owner.log).collect()
}

/// Chooses the run that a command means, and switches off what it has left on. If that run cannot be
/// told, or its log cannot be read, this is done for every run. Gives the log, and what was done.
pub fn first(named: Option<&Path>, means: Means<'_>) -> (Result<Log>, Result<String>) {
    let log = registry::choose(named).and_then(|path| Ok(Log::open(&path)?));
    let settlement = match (&log, means) {
        // The operator's word is about one run.
        (Err(_), Means::OperatorsWord) => outputs::settle(None, Means::Instruments(&[])),
        _ => outputs::settle(log.as_ref().ok(), means),
    };
    let done = settlement.conclude();
    let log = log.and_then(|mut log| Ok(log.refresh().map(|_| log)?));
    (log, done)
}
