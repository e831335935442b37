//! One run at a glance. `status`, the board, the MQTT messages and the metrics all come from this.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::config::data_folder;
use crate::events::{Channel, GlitchCount, Sample};
use crate::procedure::MAX_CELLS;
use crate::runlog::{Lock, Log};
use crate::runner::clock::unix_s;
use crate::runner::outputs::{Owner, Record, Records};
use crate::runner::queue;
use crate::runner::registry::lasting_hash;
use crate::state::{Readings, Status};
use crate::text::utc;

const LOW_DISK_BYTES: u64 = 500_000_000;
const TREND_POINTS: usize = 24;
/// The time between two points of the trend doubles as the run grows, from the one to the other.
const TREND_INTERVALS_S: (u64, u64) = (4, 4096);
pub const MAX_TEXT_BYTES: usize = 400;
const MAX_PROMPTS: usize = 4;

/// A key that is added later needs a serde default, since older PCs publish without it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunEntry {
    /// Set for a run that came from the broker.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub pc: Option<String>,
    #[serde(default)]
    pub run: String,
    pub log: String,
    pub procedure: String,
    pub battery: Option<String>,
    pub bench: Option<String>,
    pub status: State,
    /// What a silent run's PC said last.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub last_status: Option<State>,
    pub detail: Option<String>,
    pub simulated: bool,
    pub port: Option<String>,
    pub link_up: bool,
    /// None if the bench cannot count them.
    #[serde(default)]
    pub glitches: Option<GlitchCount>,
    /// An instrument may be driving current with nobody watching.
    #[serde(default)]
    pub output_may_be_on: bool,
    /// It would be, if its PC died now.
    #[serde(default)]
    pub output_outlives_pc: bool,
    /// Why the next run of its queue has not begun.
    #[serde(default)]
    pub queue_stopped: Option<String>,
    pub process_id: Option<u32>,
    /// How long a live run has stored nothing, or its PC has said nothing, if that is too long.
    pub silent_s: Option<f64>,
    /// From 1.
    pub step: usize,
    pub steps: usize,
    /// In a cycle test, the latest cycle and the most that there will be.
    pub cycle: Option<u32>,
    pub cycles: Option<u32>,
    pub step_text: Option<String>,
    pub progress_percent: f64,
    pub duration_s: f64,
    pub remaining_s: f64,
    pub ends: Option<String>,
    pub reading: Option<Reading>,
    /// The most urgent first.
    pub prompts: Vec<OpenPrompt>,
    #[serde(default)]
    pub next_visit: Option<NextVisit>,
    /// When a run that was told to start later will do so.
    #[serde(default)]
    pub starts: Option<String>,
    pub trend: Option<Trend>,
    pub disk_free_bytes: Option<u64>,
    /// When the log was read.
    pub as_of: Option<String>,
}

/// A run's [`Status`], or that its PC no longer tells it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Running,
    Paused,
    #[default]
    Interrupted,
    Completed,
    Aborted,
    Tripped,
    #[serde(skip_deserializing)]
    Silent,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub time_s: f64,
    pub voltage_v: f64,
    pub current_a: f64,
    pub charge_ah: f64,
    pub temperature_c: Option<f64>,
    /// None for a cell that has been bypassed.
    pub cell_v: Vec<Option<f64>>,
    /// The run has gone on without a newer one.
    #[serde(default)]
    pub stale: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OpenPrompt {
    pub id: u32,
    pub question: String,
    pub form: String,
    pub blocks: bool,
    /// About how long the state that it asks about will last.
    #[serde(default)]
    pub left_s: Option<f64>,
    /// That state is over, so an answer needs the time of its reading.
    #[serde(default)]
    pub late: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NextVisit {
    /// In UTC, by the run's own calendar.
    pub time: String,
    pub what: String,
}

/// The voltage up to the latest reading, oldest first. A point is none where nothing was measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trend {
    pub interval_s: f64,
    pub voltage_v: Vec<Option<f64>>,
}

/// Why a run needs somebody, most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    OutputMayBeOn,
    Tripped,
    /// Its PC has stopped publishing.
    Silent,
    NoReading,
    Interrupted,
    QueueStopped,
    NoLink,
    Waiting,
    LowDisk,
    Paused,
    /// A reading by hand that the run does not wait for.
    Prompt,
}

/// Tells this user's runs from those of other users, and of other PCs that have the same name.
pub fn account_id() -> &'static str {
    static ID: LazyLock<String> = LazyLock::new(|| {
        let mut bytes = std::fs::read("/etc/machine-id").unwrap_or_default();
        bytes.extend(data_folder().unwrap_or_default().as_os_str().as_bytes());
        short_hash(&bytes)
    });
    &ID
}

/// Stays the same when the run is resumed, or its log is renamed.
pub fn run_id(log: &Log) -> String {
    let inode = log.path().metadata().map_or(0, |file| file.ino());
    let bytes = [inode.to_le_bytes(), log.state().header.started_unix_s.to_le_bytes()];
    format!("{}-{}", account_id(), short_hash(bytes.as_flattened()))
}

fn short_hash(bytes: &[u8]) -> String {
    let hash = lasting_hash(bytes);
    format!("{:08x}", (hash ^ hash >> 32) as u32)
}

/// The bytes that this user may still write on the disk that holds `path`, and the disk's size.
#[allow(clippy::useless_conversion, reason = "these types are narrower on 32-bit systems")]
pub fn disk_bytes(path: &Path) -> Option<(u64, u64)> {
    let disk = nix::sys::statvfs::statvfs(path).ok()?;
    let bytes = |blocks| u64::from(blocks).saturating_mul(disk.fragment_size().into());
    Some((bytes(disk.blocks_available()), bytes(disk.blocks())))
}

impl RunEntry {
    pub fn of(log: &Log) -> Self {
        let state = log.state();
        let connected = log.is_live() && state.bench.is_some() && state.link_lost_s.is_none();
        let silent_s =
            Some(log.quiet_s()).filter(|quiet_s| connected && state.is_stuck_after(*quiet_s));
        let running = log.status() == Status::Running && silent_s.is_none();
        let (now_s, link_up) = (unix_s(), connected && silent_s.is_none());
        let records = match state.has_real_instruments() {
            true => Records::of_user().of_run(&Owner::id(state)),
            false => Vec::new(),
        };
        let ends_unix_s =
            state.speed.filter(|_| running).map(|speed| now_s + state.remaining_s() / speed);
        let reading = |sample: Sample| Reading {
            time_s: sample.time_s,
            voltage_v: sample.voltage_v,
            current_a: sample.current_a,
            charge_ah: sample.charge_ah,
            temperature_c: sample.temperature_c,
            cell_v: sample
                .cell_v()
                .iter()
                .map(|volts| Some(*volts).filter(|volts| !volts.is_nan()))
                .collect(),
            stale: state.is_stale_at(state.duration_s(), Readings::Latest),
        };
        let prompts = state.prompts_by_urgency().into_iter().map(|open| OpenPrompt {
            id: open.prompt.id,
            question: open.prompt.ask.question(),
            form: open.prompt.ask.form(),
            blocks: open.prompt.blocks(),
            left_s: state.time_left_s(open).map(f64::round),
            late: state.has_moved_on(open),
        });
        Self {
            pc: None,
            run: run_id(log),
            log: log.path().to_string_lossy().into(),
            procedure: state.plan().name.clone(),
            battery: state.header.battery_id.clone(),
            bench: state.header.bench_name.clone(),
            status: log.status().into(),
            last_status: None,
            detail: state.why_stopped().map(Into::into),
            simulated: state.simulated(),
            port: state.port_names.last().map(|name| name.to_string_lossy().into()),
            link_up,
            glitches: state.glitches,
            output_may_be_on: match records.is_empty() {
                true => state.output_may_be_on(log.is_live() && silent_s.is_none()),
                false => !link_up && records.iter().any(|record| record.entry().is_on()),
            },
            queue_stopped: queue::why_stopped(log),
            output_outlives_pc: state.output_may_be_on(false),
            process_id: Lock::holder(log.path()).map(|holder| holder.process_id),
            silent_s,
            step: state.steps.last().map_or(0, |record| record.index + 1),
            steps: state.step_count(),
            cycle: state.cycle().map(|(number, _)| number),
            cycles: state.cycle().map(|(_, count)| count),
            step_text: state.current().map(|(_, step)| step.text.clone()),
            progress_percent: 100.0 * state.progress(),
            duration_s: state.duration_s(),
            remaining_s: state.remaining_s(),
            ends: ends_unix_s.map(utc),
            reading: state.sample.map(reading),
            prompts: prompts.collect(),
            next_visit: state.next_visit().filter(|_| running).map(|visit| NextVisit {
                time: utc(state.unix_s(visit.time_s) + 0.5),
                what: visit.what,
            }),
            starts: state.start_gate_s().map(|start_s| utc(state.unix_s(start_s) + 0.5)),
            trend: trend(log),
            disk_free_bytes: disk_bytes(log.path()).map(|(free, _)| free),
            as_of: Some(utc(now_s)),
        }
    }

    /// The runs that have left an output on, and whose logs are not among `logs`.
    pub fn without_logs<'a>(logs: impl Iterator<Item = &'a Log>) -> Vec<Self> {
        let listed: Vec<String> = logs.map(|log| Owner::id(log.state())).collect();
        let mut left = Records::of_user().all();
        left.retain(|record| !listed.contains(&record.owner.run) && record.is_left_on());
        left.dedup_by(|a, b| a.owner.run == b.owner.run);
        let entry = |Record { owner, .. }| Self {
            run: format!("{}-{}", account_id(), short_hash(owner.run.as_bytes())),
            log: owner.log.to_string_lossy().into(),
            procedure: owner.procedure,
            battery: owner.battery,
            bench: owner.bench,
            status: State::Interrupted,
            detail: Some("its process has died, and its log is missing or cannot be read".into()),
            simulated: owner.simulated,
            output_may_be_on: true,
            as_of: Some(utc(unix_s())),
            ..Self::default()
        };
        left.into_iter().map(entry).collect()
    }

    /// The reading, unless it is only the last one that is known.
    pub fn present_reading(&self) -> Option<&Reading> {
        self.reading.as_ref().filter(|reading| self.link_up && !reading.stale)
    }

    pub fn ends_unix_s(&self) -> Option<f64> {
        self.ends.as_deref().and_then(parse_utc)
    }

    /// A run that has ended is not over while it may have left an output on, or its queue has stopped.
    pub fn is_over(&self) -> bool {
        matches!(self.status, State::Completed | State::Aborted)
            && !self.output_may_be_on
            && self.queue_stopped.is_none()
    }

    /// The most urgent one. A run that tripped before its PC fell silent has still tripped.
    pub fn concern(&self) -> Option<Concern> {
        let is_low = self.disk_free_bytes.is_some_and(|free| free < LOW_DISK_BYTES);
        let is_stale = self.link_up && self.reading.as_ref().is_some_and(|reading| reading.stale);
        let concerns = [
            (self.output_may_be_on, Concern::OutputMayBeOn),
            (self.last_status.unwrap_or(self.status) == State::Tripped, Concern::Tripped),
            (self.status == State::Silent, Concern::Silent),
            (self.silent_s.is_some() || is_stale, Concern::NoReading),
            (self.status == State::Interrupted, Concern::Interrupted),
            (self.queue_stopped.is_some(), Concern::QueueStopped),
            (!self.link_up, Concern::NoLink),
            (self.prompts.iter().any(|prompt| prompt.blocks), Concern::Waiting),
            (is_low, Concern::LowDisk),
            (self.status == State::Paused, Concern::Paused),
            (!self.prompts.is_empty(), Concern::Prompt),
        ];
        concerns.into_iter().find(|(holds, _)| *holds && !self.is_over()).map(|found| found.1)
    }

    /// Sorts the most urgent run first.
    pub fn urgency(&self) -> impl Ord + use<> {
        (self.concern().is_none(), self.concern())
    }

    /// As it stands once its PC has said nothing for `silent_s`, if that is known.
    pub fn silenced(self, silent_s: Option<f64>) -> Self {
        Self {
            status: State::Silent,
            last_status: Some(self.status),
            link_up: false,
            output_may_be_on: self.output_may_be_on || self.output_outlives_pc,
            ends: None,
            silent_s,
            ..self
        }
    }

    /// Cut to a size that one message carries, and that thousands of runs may take in memory.
    pub fn bounded(mut self) -> Self {
        shorten_list(&mut self.prompts, MAX_PROMPTS);
        self.reading.iter_mut().for_each(|now| shorten_list(&mut now.cell_v, MAX_CELLS.into()));
        self.trend.iter_mut().for_each(|trend| shorten_list(&mut trend.voltage_v, TREND_POINTS));
        let Self {
            run,
            log,
            procedure,
            battery,
            bench,
            detail,
            port,
            step_text,
            queue_stopped,
            ..
        } = &mut self;
        let optional =
            [battery, bench, detail, port, step_text, queue_stopped].into_iter().flatten();
        let cut = |text: &mut String| *text = shortened(text, MAX_TEXT_BYTES);
        optional.chain([run, log, procedure]).for_each(cut);
        self.ends.iter_mut().chain(&mut self.as_of).chain(&mut self.starts).for_each(cut);
        self.next_visit
            .iter_mut()
            .flat_map(|visit| [&mut visit.time, &mut visit.what])
            .for_each(cut);
        self.prompts.iter_mut().flat_map(|open| [&mut open.question, &mut open.form]).for_each(cut);
        self
    }
}

pub fn parse_utc(text: &str) -> Option<f64> {
    text.parse::<jiff::Timestamp>().ok().map(|time| time.as_millisecond() as f64 / 1e3)
}

/// `text`, or as much of it as fits in `max_bytes` with an ellipsis.
pub fn shortened(text: &str, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        return text.into();
    }
    let end = (0..=max_bytes - '…'.len_utf8()).rfind(|end| text.is_char_boundary(*end));
    format!("{}…", &text[..end.unwrap_or(0)])
}

fn shorten_list<T>(list: &mut Vec<T>, most: usize) {
    list.truncate(most);
    list.shrink_to_fit();
}

fn trend(log: &Log) -> Option<Trend> {
    let latest = log.state().sample?;
    let needed_s =
        (latest.time_s / TREND_POINTS as f64).max(log.state().recording_gap_s()).ceil() as u64;
    let (shortest_s, longest_s) = TREND_INTERVALS_S;
    let interval_s = needed_s.clamp(shortest_s, longest_s).next_power_of_two() as f64;
    // Whole intervals never change, so the log is read once for each new one.
    let whole = (latest.time_s / interval_s).floor();
    let (end_s, count) = (whole * interval_s, (whole as usize).min(TREND_POINTS - 1));
    let earlier = log.remember("trend", end_s + interval_s / 2.0, || {
        let buckets = log.curve(end_s - count as f64 * interval_s..end_s, count, end_s - 1e-3)?;
        let mut last_v = None;
        // The extreme that is further from the point before, so that a dip shows.
        let mut point = |(low, high): (f64, f64)| {
            let is_falling = last_v.is_some_and(|last_v| last_v - low > high - last_v);
            *last_v.insert(if is_falling { low } else { high })
        };
        let points = buckets.iter().map(|bucket| bucket.range(Channel::Voltage).map(&mut point));
        Ok(points.collect::<Vec<_>>())
    });
    let points = earlier.ok()?.into_iter().chain([Some(latest.voltage_v)]);
    let voltage_v = points.map(|volts| volts.map(|volts| (volts * 1e3).round() / 1e3)).collect();
    Some(Trend { interval_s, voltage_v })
}

impl From<Status> for State {
    fn from(status: Status) -> Self {
        #[deny(clippy::wildcard_enum_match_arm)]
        match status {
            Status::Running => Self::Running,
            Status::Paused => Self::Paused,
            Status::Interrupted => Self::Interrupted,
            Status::Completed => Self::Completed,
            Status::Aborted => Self::Aborted,
            Status::Tripped => Self::Tripped,
            _ => Self::Interrupted,
        }
    }
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
