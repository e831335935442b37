//! The self-test of a bought instrument: running it, its transcript, and what `check` remembers of it.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use eyre::{Context, Result, bail, eyre};
use serde::{Deserialize, Serialize};

use super::outputs::{self, Custody, Means, Owner, Record, Records};
use super::registry::lasting_hash;
use super::signals::Signals;
use super::{clock, start, wires};
use crate::bench::instruments::book::InMemory;
use crate::bench::instruments::is_simulated;
use crate::bench::instruments::layout::Part;
use crate::bench::instruments::selftest::{Check, Outcome, Setup, selftest};
use crate::bench::instruments::transcript::{self, Turn};
use crate::config::{Config, Instrument, Wiring, data_folder};
use crate::text::utc;

const FORMAT: u32 = 1;
const MAX_TRANSCRIPT_BYTES: u64 = 8 << 20;

/// The first line of a transcript. Each later line is a turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub format: u32,
    pub date: String,
    pub instrument: Instrument,
    pub setup: Setup,
    pub checks: Vec<Check>,
}

impl Report {
    pub fn failed(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| check.result == Outcome::Failed)
    }

    pub fn is_simulated(&self) -> bool {
        self.checks.iter().any(|check| is_simulated(&check.detail))
    }

    /// What became of it, to follow the instrument's name.
    pub fn verdict(&self) -> String {
        let (day, mark) = (
            self.date.get(..10).unwrap_or_default(),
            if self.is_simulated() { " (SIMULATED)" } else { "" },
        );
        match self.failed().next() {
            Some(Check { name, detail, .. }) => {
                format!("FAILED the self-test's check `{name}` on {day}{mark}: {detail}")
            }
            None => format!("passed the self-test on {day}{mark}"),
        }
    }
}

/// Another address, or a changed description, needs a test of its own.
fn key(Instrument { model, address, description, .. }: &Instrument) -> String {
    let facts = format!("{} {address}", description.as_ref().unwrap_or(model));
    format!("{:016x}", lasting_hash(facts.as_bytes()))
}

pub fn transcript_path(instrument: &Instrument) -> Result<PathBuf> {
    Ok(data_folder()?.join("selftests").join(key(instrument) + ".jsonl"))
}

/// Its latest self-test, if it has had one.
pub fn remembered(instrument: &Instrument) -> Option<Report> {
    read(&transcript_path(instrument).ok()?).ok().map(|(report, _)| report)
}

/// Tests it, and saves the transcript. As in a run, a keeper switches it off if this process ends.
pub fn run(
    instrument: &Instrument,
    setup: Setup,
    config: &Config,
    show: fn(&Check),
) -> Result<Report> {
    let (part, path) =
        (Part::new(0, instrument).map_err(|why| eyre!(why))?, transcript_path(instrument)?);
    let owner = Owner {
        run: format!("selftest-{}", key(instrument)),
        log: path.clone(),
        procedure: "selftest".into(),
        notify: config.notify.command.clone(),
        process_id: std::process::id(),
        ..Owner::default()
    };
    let wiring = Wiring { instruments: vec![instrument.clone()], ..Wiring::default() };
    start::wait_for_keepers(Some(&wiring));
    // An earlier self-test that was cut off has no log to tell of what its record holds.
    let run = owner.run.clone();
    let settle = || {
        let own = || Records::of_user().of_run(&run);
        let done = outputs::settle_records(own(), None, Means::Instruments(&[])).conclude()?;
        own().iter().filter(|record| !record.is_claimed()).for_each(Record::remove);
        Ok::<_, eyre::Report>(done)
    };
    settle()?;
    let custody = Custody::of(owner, Some(&wiring))?;
    let task = transcript::record(selftest(part.clone(), setup.clone(), custody.book(), show));
    let signalled = async { bail!("{} received", Signals::catch()?.next().await.1) };
    let tested = wires::converse_until(&part, task, signalled);
    drop(custody);
    let done = settle()?;
    outputs::account_for_all();
    let (checks, turns) =
        tested.map_err(|why| eyre!("the self-test has stopped: {why}. {done}"))?;
    let report = Report {
        format: FORMAT,
        date: utc(clock::unix_s()),
        instrument: instrument.clone(),
        setup,
        checks,
    };
    let lines = std::iter::once(serde_json::to_string(&report))
        .chain(turns.iter().map(serde_json::to_string));
    let text = lines.map(|line| Ok(line? + "\n")).collect::<Result<String>>()?;
    // What keeps the test from starting says nothing of the instrument's stops.
    let refusal = report.failed().find(|check| check.name == "connection");
    let path = if refusal.is_some() { path.with_extension("refused.jsonl") } else { path };
    let saved = path
        .parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| std::fs::write(&path, text));
    saved.wrap_err_with(|| format!("cannot save the transcript {}", path.display()))?;
    match refusal {
        Some(check) => {
            bail!("{}. Nothing was tested. The transcript is {}", check.detail, path.display())
        }
        None => Ok(report),
    }
}

/// Runs the self-test against a transcript's answers, with no instrument.
pub fn replay(path: &Path, show: fn(&Check)) -> Result<Report> {
    let (report, turns) = read(path)?;
    let explain =
        |why| eyre!("{} cannot be replayed: {why}. It may be of another release", path.display());
    let part = Part::new(0, &report.instrument).map_err(explain)?;
    let task = selftest(part, report.setup.clone(), Rc::new(InMemory::default()), show);
    Ok(Report { checks: transcript::replay(task, &turns).map_err(explain)?, ..report })
}

fn read(path: &Path) -> Result<(Report, Vec<Turn>)> {
    let text = crate::input::text::read(path, MAX_TRANSCRIPT_BYTES)?;
    let explain = |number: usize, error: serde_json::Error| {
        eyre!(
            "{}, line {number}: {error}. Give a transcript that `plante selftest` has saved",
            path.display()
        )
    };
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let (number, first) = lines.next().unwrap_or((1, ""));
    let report: Report = serde_json::from_str(first).map_err(|error| explain(number, error))?;
    if report.format > FORMAT || !CURRENTS_A.contains(&report.setup.current_a) {
        bail!(
            "{} is of a later release, or has been changed. Install a newer plante",
            path.display()
        );
    }
    let turns = lines
        .map(|(number, line)| serde_json::from_str(line).map_err(|error| explain(number, error)));
    Ok((report, turns.collect::<Result<_>>()?))
}

pub const CURRENTS_A: std::ops::RangeInclusive<f64> = 0.2..=5.0;
