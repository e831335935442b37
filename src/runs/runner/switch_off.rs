//! Switching off an output that a dead process has left on, without going on with the run.

use std::path::Path;
use std::time::Duration;

use eyre::{Result, eyre};

use super::clock::{self, RunClock};
use super::wires::Wires;
use crate::bench::{Aftermath, Event};
use crate::events::EventKind;
use crate::runlog::{Log, Writer};
use crate::sequencer::{Options, Sequencer};

const PATIENCE: Duration = Duration::from_secs(12);

/// Does nothing unless the run's output may be on. Otherwise it records what that output did, and
/// gives that in words.
pub fn switch_off(path: &Path) -> Result<Option<String>> {
    let found = Log::open(path)?;
    if found.is_live() || !found.state().output_may_be_on(false) {
        return Ok(None);
    }
    drop(found);
    let (mut writer, log) = Writer::reopen(path)?;
    let now = Duration::from_secs_f64(clock::run_time_s(log.state(), &clock::wall_clock()));
    let mut sequencer = Sequencer::new(log.state().clone(), Options::default());
    let runtime = super::start::runtime()?;
    let reached = runtime.block_on(reach(&mut sequencer, now));
    runtime.shutdown_background();
    let (records, state) = (std::mem::take(sequencer.records()), sequencer.state());
    records.iter().try_for_each(|record| writer.append(record))?;
    writer.close()?;
    reached?;
    let told = records.iter().filter_map(|record| match record {
        crate::runlog::Record::Event(event) if event.time_s >= now.as_secs_f64() - 1e-3 => {
            Some(event.describe(state) + ".")
        }
        _ => None,
    });
    Ok(Some(told.collect::<Vec<_>>().join(" ")))
}

/// Records the operator's word that the output is off, where its instrument cannot be reached.
pub fn declare_off(path: &Path) -> Result<()> {
    let found = Log::open(path)?;
    if found.is_live() || !found.state().output_may_be_on(false) {
        return Ok(());
    }
    drop(found);
    let (mut writer, log) = Writer::reopen(path)?;
    let mut sequencer = Sequencer::new(log.state().clone(), Options::default());
    sequencer.emit(EventKind::Warning { text: "the operator declared the output off".into() });
    let unknown = Aftermath { charges: true, discharges: true, ..Aftermath::default() };
    sequencer.on_switched_off(&unknown, clock::run_time_s(log.state(), &clock::wall_clock()));
    sequencer.records().iter().try_for_each(|record| writer.append(record))?;
    Ok(writer.close()?)
}

async fn reach(sequencer: &mut Sequencer, start: Duration) -> Result<()> {
    let mut driver = super::driver(sequencer.state(), 1)?;
    let (mut wires, clock) = (Wires::of(sequencer.state().wiring())?, RunClock::from(start));
    Wires::adopt(driver.wires());
    while clock.now() < start + PATIENCE {
        driver.receive(&[], clock.now());
        while let Some(event) = driver.next_event() {
            if let Event::SwitchedOff(found) = event {
                sequencer.on_switched_off(&found, clock.now().as_secs_f64());
            }
        }
        if !sequencer.state().output_may_be_on(false) {
            return Ok(());
        }
        let wait = driver.deadline().saturating_sub(clock.now());
        wires.turn(driver.wires(), wait).await;
    }
    Err(eyre!(
        "THE OUTPUT MAY STILL BE ON, because {}. Switch it off by hand now",
        driver.why_silent()
    ))
}
