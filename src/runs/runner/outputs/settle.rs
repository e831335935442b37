//! Switching off what a dead process has left on, and then telling its log.

use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use eyre::{Result, eyre};

use super::keeper;
use super::record::{Owner, Record, Records};
use crate::analysis::Direction;
use crate::bench::OUTPUT_MAY_BE_ON;
use crate::bench::instruments::book::{Book, Claim, Entry, Finding, has_serial_number};
use crate::bench::instruments::layout::{Layout, Part};
use crate::bench::instruments::task::Task;
use crate::bench::instruments::{self, Failure};
use crate::config::{Config, Instrument};
use crate::events::EventKind;
use crate::runlog::{Log, Record as LogRecord, Writer};
use crate::runner::{clock, registry, wires};
use crate::sequencer::{Options, Sequencer};
use crate::state::Status;
use crate::text::signed;

/// A new try starts until this has passed.
const PATIENCE: Duration = Duration::from_secs(4);

/// Runs a task on an instrument's line.
pub type Converse<'a> =
    &'a mut dyn FnMut(&Part, Task<Result<Finding, Failure>>) -> Result<Result<Finding, Failure>>;

/// How an output comes to be known as off.
#[derive(Clone, Copy)]
pub enum Means<'a> {
    /// By switching it off. The list has any new addresses.
    Instruments(&'a [Instrument]),
    /// The same, and by the operator's word where that fails.
    OperatorsWord,
}

#[derive(Default)]
pub struct Settlement {
    /// What was done, in sentences.
    pub done: Vec<String>,
    /// The outputs that were not seen off, and why.
    pub failed: Vec<(Record, String)>,
}

impl Settlement {
    /// The warning for the outputs that were not seen off.
    pub fn warning(&self) -> Option<String> {
        let each = self.failed.iter().map(|(record, why)| {
            format!(
                "{OUTPUT_MAY_BE_ON} in the run {}, because {why}.\n",
                record.owner.log.display()
            )
        });
        let advice = "plante keeps trying. Switch it off by hand now, and say so with `plante off --output-is-off`";
        (!self.failed.is_empty()).then(|| each.collect::<String>() + advice)
    }

    /// Leaves a keeper to go on with what has failed, and gives what was done.
    pub fn conclude(self) -> Result<String> {
        self.failed.iter().for_each(|(record, _)| keeper::leave_behind(&record.owner));
        let done = self.done.join(" ");
        match self.warning() {
            Some(warning) => Err(eyre!("{}", format!("{warning}\n{done}").trim_end())),
            None => Ok(done),
        }
    }
}

/// Switches off what the run of `log` has left on, or with no log, what any of this user's runs has.
pub fn settle(log: Option<&Log>, means: Means<'_>) -> Settlement {
    let records = Records::of_user();
    let Some(log) = log else {
        // The records come first, since they need no log to be read.
        let mut all = settle_records(records.all(), None, means);
        for log in registry::unfinished() {
            let unrecorded = records.unrecorded(&log).into_iter().collect();
            let Settlement { done, failed } = settle_records(unrecorded, Some(log.path()), means);
            all.done.extend(done);
            all.failed.extend(failed);
        }
        return all;
    };
    let own = records.of_run(&Owner::id(log.state()));
    let own = own.into_iter().chain(records.unrecorded(log)).collect();
    settle_records(own, Some(log.path()), means)
}

/// All at once, so that an instrument which does not answer holds up no other.
pub(in crate::runner) fn settle_records(
    all: Vec<Record>,
    log: Option<&Path>,
    means: Means<'_>,
) -> Settlement {
    let switch_off = |record| Records::of_user().switch_off(record, means, &mut wires::converse);
    let results: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = all.iter().map(|one| scope.spawn(move || switch_off(one))).collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        joined.map(|result| result.unwrap_or_else(|_| Err(eyre!("plante has failed")))).collect()
    });
    let mut settlement = Settlement::default();
    for (record, result) in all.iter().zip(results) {
        match result {
            Ok(done) => settlement.done.extend(done),
            Err(why) => settlement.failed.push((record.clone(), format!("{why:#}"))),
        }
    }
    let owners = all.chunk_by(|a, b| a.owner.run == b.owner.run).map(|run| &run[0]);
    let logs = owners.filter(|one| !one.is_claimed()).filter_map(|one| one.owner.find_log());
    for path in log.map(Path::to_owned).into_iter().chain(logs.map(|log| log.path().into())) {
        // The record keeps what was found, until a later command can write it.
        settlement.done.extend(Records::of_user().account(&path).ok().flatten());
    }
    settlement
}

/// Brings into their logs what a new run has found of dead runs' outputs.
pub(in crate::runner) fn account_for_all() {
    let mut found = Records::of_user().all();
    found.retain(|record| !record.entry().is_on() && !record.is_claimed());
    settle_records(found, None, Means::Instruments(&[]));
}

/// Grants only the instrument of one record.
struct Errand {
    records: Records,
    record: Record,
}

impl Book for Errand {
    fn claim(&self, part: &Part, identity: &str, now_s: f64) -> Result<Claim, Failure> {
        if self.record.is_other_than(identity) {
            return Err(Failure::Refused(self.record.mismatch(part, identity)));
        }
        let has_it = |other: &Record| {
            other.identity.as_deref() == Some(identity)
                && has_serial_number(identity)
                && other.is_claimed()
                && other.entry().is_on()
        };
        match self.records.all().into_iter().find(has_it) {
            Some(live) => Err(Failure::Refused(format!(
                "the run {} now uses {}",
                live.owner.log.display(),
                part.name()
            ))),
            None => Ok(self.records.claim_left_on(&self.record, now_s, None)),
        }
    }

    fn has_output_on(&self) -> bool {
        self.record.entry().is_on()
    }
}

impl Records {
    /// Makes the record of an output that only its log tells of, as in a run of an earlier release.
    pub fn unrecorded(&self, log: &Log) -> Option<Record> {
        let state = Some(log.state()).filter(|state| state.output_may_be_on(false))?;
        if log.is_live() || !self.of_run(&Owner::id(state)).is_empty() {
            return None;
        }
        let config = Config::parse(&state.header.config_text).unwrap_or_default();
        let owner = Owner::of(state, log.path(), &config.notify.command);
        let layout = Layout::new(state.wiring()?, &state.plan().battery).ok()?;
        let direction = match state.instruments.left_on {
            Some(left) => Direction::of(left.current_a),
            None => state.current()?.1.action.direction()?,
        };
        let role = layout.stages[layout.stage(direction)?].role;
        let instrument = layout.wiring.instruments.iter().find(|one| one.role == role)?;
        let mut known = state.bench.iter().flat_map(|bench| &bench.instruments);
        let identity = known.find(|one| one.role == role.to_string());
        let record = self.draft(&owner, instrument, identity.map(|one| one.identity.clone()));
        let now = (self.clock)();
        // A record that cannot be written still counts as on, and is switched off all the same.
        let _ = record
            .save()
            .and_then(|()| record.write(Entry::On(None), (clock::run_time_s(state, &now), now)));
        Some(record)
    }

    /// Does nothing unless the output is left on. Gives what was done.
    pub fn switch_off(
        &self,
        record: &Record,
        means: Means<'_>,
        converse: Converse<'_>,
    ) -> Result<Option<String>> {
        let existed = record.exists();
        let turn = record.is_left_on().then(|| record.take_turn());
        if turn.is_none() || !record.is_left_on() || existed != record.exists() {
            return Ok(None);
        }
        let mut part = Part::new(0, &record.instrument).map_err(|why| eyre!(why))?;
        let moved = if let Means::Instruments(moved) = means { moved } else { &[] };
        if let Some(moved) = moved.iter().find(|moved| moved.model == part.model) {
            part.address.clone_from(&moved.address);
        }
        let errand = Rc::new(Errand { records: self.clone(), record: record.clone() });
        let task = instruments::switch_off(part.clone(), errand, PATIENCE);
        let found = converse(&part, task).and_then(|found| found.map_err(|why| eyre!(why)));
        let finding = match (found, record.entry(), means) {
            // It may fail at its counter, after off has been read back.
            (Ok(finding), ..) | (_, Entry::Off(finding), _) => finding,
            (Err(why), _, Means::Instruments(_)) => return Err(why),
            (Err(_), _, Means::OperatorsWord) => {
                let now = (self.clock)();
                let off_s = record.run_time_s(&now).unwrap_or(0.0);
                record.write(Entry::Off(Finding { off_s, ..Finding::default() }), (off_s, now))?;
                return Ok(Some(format!("Noted your word that {} is off.", part.name())));
            }
        };
        Ok(Some(match finding.last.filter(|(_, last)| last.is_on) {
            Some((_, last)) => format!(
                "The output was still on, at {} A, and {} is now off.",
                signed(last.current_a, 2),
                part.name()
            ),
            None => format!("The output of {} was found off.", part.name()),
        }))
    }

    /// Writes into a dead run's log what its records have found, and gives the charge in words.
    pub fn account(&self, path: &Path) -> Result<Option<String>> {
        let mut log = Log::open(path)?;
        let records = self.of_run(&Owner::id(log.state()));
        let _turns: Vec<_> = records.iter().map(Record::take_turn).collect();
        log.refresh()?;
        let is_open = |record: &Record| record.entry().is_on() || record.is_claimed();
        // Writing would hide that a journal is missing, which may yet be brought.
        if records.is_empty() || log.is_live() || log.lacks_journal() || records.iter().any(is_open)
        {
            return Ok(None);
        }
        let mut told = None;
        if log.state().has_lost_output(false) {
            let (mut writer, log) = Writer::reopen(path)?;
            let mut sequencer = Sequencer::new(log.state().clone(), Options::default());
            self.catch_up(&mut sequencer, false);
            for record in std::mem::take(sequencer.records()) {
                writer.append(&record)?;
                if let LogRecord::Event(event) = record
                    && matches!(event.kind, EventKind::Unobserved { .. })
                {
                    told = Some(event.describe(sequencer.state()) + ".");
                }
            }
            writer.close()?;
            if log.status() == Status::Aborted {
                registry::mark_done(path);
            }
        }
        // A copy of the log must leave the findings for the run's own.
        let is_own = |record: &&Record| {
            !record.owner.log.exists() || path.canonicalize().is_ok_and(|at| at == record.owner.log)
        };
        records.iter().filter(is_own).for_each(Record::remove);
        Ok(told)
    }

    /// Tells a sequencer, which has just taken up a dead run, what has happened since its log ended.
    pub fn catch_up(&self, sequencer: &mut Sequencer, lacks_journal: bool) {
        let state = sequencer.state();
        let (records, now_s) =
            (self.of_run(&Owner::id(state)), clock::run_time_s(state, &(self.clock)()));
        let layout =
            state.wiring().and_then(|wiring| Layout::new(wiring, &state.plan().battery).ok());
        let is_promised_off = records.is_empty() && !state.output_may_be_on(false);
        let finding = |record: &Record| match record.entry() {
            // A record that could not be dated is no older than now.
            Entry::Off(finding) if finding.on_s.is_some() || finding.off_s >= state.time_s => {
                Some(finding)
            }
            Entry::On(_) => None,
            _ => Some(Finding { off_s: now_s, ..Finding::default() }),
        };
        let findings: Vec<_> =
            records.iter().map(|one| (one.instrument.role, finding(one))).collect();
        if lacks_journal {
            let times_s = findings.iter().map(|(_, found)| found.map_or(now_s, |one| one.off_s));
            sequencer.doubt_lost_minutes(times_s.reduce(f64::max).unwrap_or(now_s));
        }
        let Some(layout) = layout else { return };
        for (place, part) in layout.stages.iter().enumerate() {
            let found = findings.iter().find(|(role, _)| *role == part.role);
            let promised = is_promised_off.then(|| Finding { off_s: now_s, ..Finding::default() });
            if let Some(finding) = found.map_or(promised, |(_, finding)| *finding) {
                sequencer.on_switched_off(&layout.aftermath(place, finding));
            }
        }
    }
}
