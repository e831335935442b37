//! Sends this user's runs to a broker. It only reads their logs, so nothing here can touch a run.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use eyre::Result;
use serde::Serialize;
use serde_json::json;

use super::broker::{Broker, BrokerError};
use super::connection::{Connection, retry_delay};
use super::entry::{Concern, MAX_TEXT_BYTES, RunEntry, State, account_id, run_id, shortened};
use super::followed::Followed;
use super::ledger::Ledger;
use super::topic::{EVENTS, PUBLISHER, Presence, STATUS, Topic, account_of, topic};
use crate::events::Event;
use crate::runlog::Log;
use crate::runner::clock::unix_s;
use crate::runner::registry;
use crate::state::Severity;
use crate::text::utc;

/// The logs are read this often, and a change of state goes out at once.
const TICK: Duration = Duration::from_secs(1);
/// Everything else is repeated every so many ticks, which shows that this PC is alive.
const REPEAT_TICKS: u64 = 2;
/// A backlog is sent in pieces, so that it neither holds up the states nor fills the memory.
const MAX_EVENTS_AT_ONCE: usize = 64;
const MAX_FINISHED_AT_ONCE: usize = 8;
const MAX_EVENT_BYTES: usize = 8000;

/// What the broker retains of a run.
#[derive(Default)]
struct Retained {
    log: String,
    /// None for what an earlier connection left.
    state: Option<(State, Option<Concern>, usize)>,
}

struct Publisher<'a> {
    pc: &'a str,
    ledger: Ledger,
    followed: Followed,
    retained: BTreeMap<String, Retained>,
    tell: &'a mut dyn FnMut(&str),
    /// The troubles that last, so that each is told once.
    troubles: Vec<String>,
}

/// Publishes until the process ends, and `tell`s of each change in the connection. It gives up only
/// if it is refused before it has ever connected, which is most likely a mistake in its settings.
pub fn publish(broker: &Broker, pc: &str, tell: &mut dyn FnMut(&str)) -> Result<Infallible> {
    let ledger = Ledger::open(&broker.address, pc)?;
    let (followed, retained, troubles) = Default::default();
    let mut publisher = Publisher { pc, ledger, followed, retained, tell, troubles };
    // So that a run which ends before the broker is first reached is still owed after a restart.
    publisher.settle(&[]);
    let (mut has_connected, mut failures, mut last_failure) = (false, 0, String::new());
    loop {
        let will = (topic(pc, account_id(), PUBLISHER), message(&Presence::default()));
        let started = Instant::now();
        let Err(failure) =
            Connection::open(broker, &client_id(pc), Some(will)).and_then(|mut connection| {
                (has_connected, last_failure) = (true, String::new());
                let place = topic(pc, "RUN", STATUS);
                (publisher.tell)(&format!("Publishing to {}, at {place}", broker.address));
                publisher.serve(&mut connection)
            });
        if matches!(failure, BrokerError::Refused(_)) && !has_connected {
            return Err(failure.into());
        }
        if failure.to_string() != last_failure {
            last_failure = failure.to_string();
            (publisher.tell)(&format!("warning: {failure}. Trying again; the runs go on"));
        }
        failures = if started.elapsed() > 10 * TICK { 0 } else { failures + 1 };
        std::thread::sleep(retry_delay(failures));
    }
}

/// The same each time, so that the broker drops a dead connection before it takes the new one.
/// Every broker must accept 23 letters and digits.
fn client_id(pc: &str) -> String {
    format!("plante{}{:08x}", account_id(), registry::lasting_hash(pc.as_bytes()) as u32)
}

fn message(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("these have only text as keys")
}

impl Publisher<'_> {
    fn serve(&mut self, connection: &mut Connection) -> Result<Infallible, BrokerError> {
        self.find_retained(connection)?;
        let mut tick = 0_u64;
        loop {
            let until = Instant::now() + TICK;
            // In this order, a run that ends just now is in one list or in both.
            let mut open = registry::open_logs();
            let finished: Vec<PathBuf> = self.ledger.owed().take(MAX_FINISHED_AT_ONCE).collect();
            open.retain(|path| !finished.contains(path));
            self.followed.update(open.iter().chain(&finished).cloned());
            self.send_states(connection, &open, tick.is_multiple_of(REPEAT_TICKS))?;
            while self.send_events(connection)? && Instant::now() < until {}
            self.settle(&finished);
            while connection.receive(until)?.is_some() {}
            tick += 1;
        }
    }

    /// Learns which of this account's runs the broker still holds, since they may have ended.
    fn find_retained(&mut self, connection: &mut Connection) -> Result<(), BrokerError> {
        for run in self.ledger.runs() {
            self.retained.entry(run.clone()).or_default();
        }
        self.retained.values_mut().for_each(|retained| retained.state = None);
        let filter = topic(self.pc, "+", STATUS);
        let subscribed = connection.subscribe(std::slice::from_ref(&filter), |found| {
            let run = Topic::parse(&found.topic).map(|topic| topic.id);
            if let Some(run) = run.filter(|run| found.retain && account_of(run) == account_id()) {
                let entry = serde_json::from_slice::<RunEntry>(&found.payload);
                let log = entry.map(|entry| entry.log).unwrap_or_default();
                self.retained.insert(run.into(), Retained { log, state: None });
            }
        });
        match subscribed {
            // A user who may only write has the ledger to go by.
            Err(BrokerError::Refused(_)) => Ok(()),
            other => other.and_then(|()| connection.unsubscribe(&filter)),
        }
    }

    fn send_states(
        &mut self,
        connection: &mut Connection,
        open: &[PathBuf],
        repeat: bool,
    ) -> Result<(), BrokerError> {
        let (mut entries, mut going_on) = (Vec::new(), Vec::new());
        for log in self.followed.logs() {
            let entry = RunEntry::of(log).bounded();
            let is_open = !entry.is_over() && open.iter().any(|path| path == log.path());
            // An ended run keeps its last state until its last event has been sent.
            let is_behind = unsent(log, self.ledger.events_sent(&entry.run)).next().is_some();
            if is_open || is_behind && self.retained.contains_key(&entry.run) {
                going_on.push(entry.run.clone());
                entries.push(entry);
            }
        }
        for entry in RunEntry::without_logs(self.followed.logs()) {
            going_on.push(entry.run.clone());
            entries.push(entry.bounded());
        }
        // A run whose log cannot be read may still be going on. It is left to fall silent.
        for unreadable in self.followed.unreadable() {
            let same = self.retained.iter().filter(|(_, retained)| retained.log == unreadable.run);
            let is_open = open.iter().any(|path| path.to_string_lossy() == unreadable.run);
            going_on.extend(same.filter(|_| is_open).map(|(run, _)| run.clone()));
        }
        if repeat {
            let presence =
                Presence { online: true, as_of: Some(utc(unix_s())), runs: Some(going_on.clone()) };
            connection.publish(
                topic(self.pc, account_id(), PUBLISHER),
                message(&presence),
                true,
            )?;
        }
        for entry in entries {
            let state = Some((entry.status, entry.concern(), entry.step));
            let now = Retained { log: entry.log.clone(), state };
            let before = self.retained.insert(entry.run.clone(), now);
            if repeat || before.is_none_or(|before| before.state != state) {
                connection.publish(topic(self.pc, &entry.run, STATUS), message(&entry), true)?;
            }
        }
        for run in self.retained.keys().filter(|run| !going_on.contains(run)) {
            connection.publish(topic(self.pc, run, STATUS), Vec::new(), true)?;
        }
        connection.flush()?;
        self.retained.retain(|run, _| going_on.contains(run));
        Ok(())
    }

    /// Gives whether more are waiting.
    fn send_events(&mut self, connection: &mut Connection) -> Result<bool, BrokerError> {
        let mut is_behind = false;
        for log in self.followed.logs() {
            let run = run_id(log);
            let mut unsent = unsent(log, self.ledger.events_sent(&run));
            let mut last = None;
            for (number, event) in unsent.by_ref().take(MAX_EVENTS_AT_ONCE) {
                let message = event_message(log, number, &event);
                connection.publish(topic(self.pc, &run, EVENTS), message, false)?;
                last = Some(number);
            }
            if let Some(number) = last {
                connection.flush()?;
                self.ledger.note_events_sent(&run, number);
            }
            is_behind |= unsent.next().is_some();
        }
        Ok(is_behind)
    }

    fn settle(&mut self, finished: &[PathBuf]) {
        let mut troubles: Vec<String> = self.followed.unreadable().map(|log| log.why).collect();
        for path in finished {
            match self.followed.get(path).map(|log| (log, run_id(log))) {
                Some((log, run)) if unsent(log, self.ledger.events_sent(&run)).next().is_none() => {
                    self.ledger.settle(path, Some(&run))
                }
                Some(_) => {}
                None => self.ledger.settle(path, None),
            }
        }
        // A full disk is just when the laboratory must still hear from this PC.
        let unsaved = self.ledger.save().err();
        troubles
            .extend(unsaved.map(|error| format!("{error:#}. A restart will repeat some events")));
        for trouble in troubles.iter().filter(|trouble| !self.troubles.contains(trouble)) {
            (self.tell)(&format!("warning: {trouble}"));
        }
        self.troubles = troubles;
    }
}

/// The events worth telling after the first `sent`, with their numbers in the log.
fn unsent(log: &Log, sent: usize) -> impl Iterator<Item = (usize, Cow<'_, Event>)> {
    let numbered = (sent..log.timeline.len()).map(|place| (place + 1, log.timeline.get(place)));
    numbered.filter(|(_, event)| event.severity() > Severity::Detail)
}

/// In words only: the stored event may hold the config, with whatever secrets its commands have.
fn event_message(log: &Log, number: usize, event: &Event) -> Vec<u8> {
    let state = log.state();
    let short = |text: &String| shortened(text, MAX_TEXT_BYTES);
    message(&json!({
        "number": number,
        "kind": json!(event)["kind"],
        "severity": format!("{:?}", event.severity()).to_lowercase(),
        "message": shortened(&event.describe(state), MAX_EVENT_BYTES),
        "time_s": event.time_s,
        "time": (!state.simulated()).then(|| utc(state.unix_s(event.time_s))),
        "procedure": short(&state.plan().name),
        "battery": state.header.battery_id.as_ref().map(short),
        "bench": state.header.bench_name.as_ref().map(short),
        "simulated": state.simulated(),
    }))
}
