//! What the broker has said of every PC's runs. It is given the messages and the time.

use std::collections::BTreeMap;

use serde::Serialize;

use super::connection::MAX_MESSAGE_BYTES;
use super::entry::{RunEntry, parse_utc, shortened};
use super::followed::Unreadable;
use super::topic::{MAX_PC_BYTES, PUBLISHER, Presence, STATUS, Topic, account_of};
use crate::input::{Flaw, flaw};

/// A publisher repeats itself five times in this time.
const SILENT_AFTER_S: f64 = 10.0;
/// How far a PC's clock may be ahead before the date on its retained message proves nothing.
const CLOCK_AHEAD_S: f64 = 2.0;
const MAX_RUNS: usize = 5000;
const MAX_PUBLISHERS: usize = 1000;

/// A PC's name, and the ID of a run or of an account.
type Key = (String, String);

/// A topic's latest content, and when it was last known to be true, by our own clock.
struct Dated<T>(T, Option<f64>);

#[derive(Default)]
pub struct Heard {
    runs: BTreeMap<Key, Dated<Result<RunEntry, Flaw>>>,
    /// Whether each is online.
    publishers: BTreeMap<Key, Dated<bool>>,
    has_overflowed: bool,
}

/// The laboratory at one instant. It is also what `status --mqtt --json` prints.
#[derive(Debug, Default, Serialize)]
pub struct Laboratory {
    /// Most urgent first.
    pub runs: Vec<RunEntry>,
    pub pcs: Vec<Pc>,
    pub unreadable: Vec<Unreadable>,
    /// The broker has more runs or PCs than are kept.
    pub incomplete: bool,
}

/// One publisher. Two users of one PC give two.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Pc {
    pub name: String,
    pub account: String,
    pub online: bool,
}

impl Heard {
    /// A `retained` message was sent at some time before we subscribed.
    pub fn take(&mut self, topic: &str, message: &[u8], retained: bool, now_s: f64) {
        let Some(Topic { pc, id, kind }) = Topic::parse(topic) else { return };
        let key = (shortened(&pc, MAX_PC_BYTES), shortened(id, MAX_PC_BYTES));
        let date = |as_of: &Option<String>| match retained {
            true => parse_utc(as_of.as_ref()?).filter(|then_s| *then_s <= now_s + CLOCK_AHEAD_S),
            false => Some(now_s),
        };
        match kind {
            STATUS if message.is_empty() => drop(self.runs.remove(&key)),
            STATUS => {
                let entry = parse::<RunEntry>(message).map(RunEntry::bounded);
                let date = entry.as_ref().ok().and_then(|entry| date(&entry.as_of));
                self.has_overflowed |= !keep(&mut self.runs, MAX_RUNS, key, Dated(entry, date));
            }
            PUBLISHER if message.is_empty() => drop(self.publishers.remove(&key)),
            PUBLISHER => {
                let Presence { online, as_of, runs } = parse(message).unwrap_or_default();
                if let Some(runs) = runs.filter(|_| online && !retained) {
                    self.drop_ended(&key, &runs);
                }
                let presence = Dated(online, date(&as_of));
                self.has_overflowed |= !keep(&mut self.publishers, MAX_PUBLISHERS, key, presence);
            }
            _ => {}
        }
    }

    fn drop_ended(&mut self, publisher: &Key, going_on: &[String]) {
        let keys = self.runs.range(publisher..).map(|(key, _)| key);
        let own = keys.take_while(|(pc, run)| *pc == publisher.0 && account_of(run) == publisher.1);
        let ended: Vec<Key> = own.filter(|(_, run)| !going_on.contains(run)).cloned().collect();
        ended.iter().for_each(|key| drop(self.runs.remove(key)));
    }

    /// Whether a PC claims to be online with a date that does not show it. Its clock may be wrong,
    /// and then its next message will settle that.
    pub fn has_doubts(&self, now_s: f64) -> bool {
        self.publishers.values().any(|presence| presence.0 && !presence.is_fresh(now_s))
    }

    /// Without a connection nothing is known, so everything is silent.
    pub fn laboratory(&self, is_connected: bool, now_s: f64) -> Laboratory {
        let mut laboratory = Laboratory { incomplete: self.has_overflowed, ..Default::default() };
        for ((name, account), presence) in &self.publishers {
            let online = is_connected && presence.0 && presence.is_fresh(now_s);
            laboratory.pcs.push(Pc { name: name.clone(), account: account.clone(), online });
        }
        for ((pc, run), dated) in &self.runs {
            let publisher = self.publishers.get(&(pc.clone(), account_of(run).into()));
            let has_left = publisher.is_some_and(|presence| !presence.0);
            let (pc, run) = (Some(pc.clone()), run.clone());
            match dated.0.clone() {
                Ok(entry) if entry.is_over() => {}
                Ok(entry) if is_connected && !has_left && dated.is_fresh(now_s) => {
                    laboratory.runs.push(RunEntry { pc, run, ..entry })
                }
                Ok(entry) => {
                    laboratory.runs.push(RunEntry { pc, run, ..entry }.silenced(dated.age_s(now_s)))
                }
                Err(why) => {
                    laboratory.unreadable.push(Unreadable { pc, run, why: why.to_string() })
                }
            }
        }
        laboratory.runs.sort_by_cached_key(RunEntry::urgency);
        laboratory
    }
}

impl Pc {
    pub fn has(&self, run: &RunEntry) -> bool {
        run.pc.as_ref() == Some(&self.name) && account_of(&run.run) == self.account
    }
}

impl Laboratory {
    pub fn warning(&self) -> Option<String> {
        let limits = format!("{MAX_RUNS} runs or {MAX_PUBLISHERS} PCs");
        self.incomplete.then(|| format!("the broker has more than {limits}, and some are left out"))
    }
}

impl<T> Dated<T> {
    fn age_s(&self, now_s: f64) -> Option<f64> {
        self.1.map(|then_s| (now_s - then_s).max(0.0).floor())
    }

    fn is_fresh(&self, now_s: f64) -> bool {
        self.age_s(now_s).is_some_and(|age_s| age_s < SILENT_AFTER_S)
    }
}

/// Gives whether there was room.
fn keep<T>(known: &mut BTreeMap<Key, T>, most: usize, key: Key, value: T) -> bool {
    let has_room = known.len() < most || known.contains_key(&key);
    has_room.then(|| known.insert(key, value)).is_some()
}

fn parse<T: serde::de::DeserializeOwned>(message: &[u8]) -> Result<T, Flaw> {
    if message.len() > MAX_MESSAGE_BYTES {
        return Err(flaw!("its message is larger than {} KiB", MAX_MESSAGE_BYTES >> 10));
    }
    serde_json::from_slice(message).map_err(|error| {
        flaw!("its message is no run's status: {}", shortened(&error.to_string(), 200))
    })
}
