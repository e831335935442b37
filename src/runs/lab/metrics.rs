//! This user's runs in Prometheus's text format.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::entry::{RunEntry, State, disk_bytes, shortened};
use super::followed::Followed;
use crate::runner::registry;
use crate::text::printable;

/// These bound the number of series, and their size. The most urgent runs are kept.
const MAX_RUNS: usize = 200;
const MAX_LABEL_BYTES: usize = 64;
const STATES: [State; 4] = [State::Running, State::Paused, State::Interrupted, State::Tripped];

/// A name, what it means, and its value for a run. What is not known has no series.
type Gauge = (&'static str, &'static str, fn(&RunEntry) -> Option<f64>);

#[rustfmt::skip]
const GAUGES: &[Gauge] = &[
    ("voltage_volts", "The battery's voltage.", |run| Some(run.present_reading()?.voltage_v)),
    ("current_amperes", "The current, positive when charging.", |run| Some(run.present_reading()?.current_a)),
    ("temperature_celsius", "The battery's temperature.", |run| run.present_reading()?.temperature_c),
    ("charge_coulombs", "The net charge since the run began. 3600 C is 1 Ah.", |run| Some(3600.0 * run.present_reading()?.charge_ah)),
    ("run_output_may_be_on", "1 if an instrument may drive current with nobody watching.", |run| flag(run.output_may_be_on)),
    ("run_queue_stopped", "1 if the run has completed, and the next of its queue has not begun.", |run| flag(run.queue_stopped.is_some())),
    ("run_silent", "1 if a run that is running or paused has no reading.", |run| flag(matches!(run.status, State::Running | State::Paused) && run.present_reading().is_none())),
    ("run_waiting", "1 if the run waits for the operator's answer.", |run| flag(run.prompts.iter().any(|prompt| prompt.blocks))),
    ("run_open_prompts", "The questions that have no answer yet.", |run| Some(run.prompts.len() as f64)),
    ("run_step", "The number of the latest step, from 1.", |run| Some(run.step as f64)),
    ("run_steps", "The steps in the plan.", |run| Some(run.steps as f64)),
    ("run_cycle", "The number of the latest cycle, in a run that repeats cycles.", |run| run.cycle.map(f64::from)),
    ("run_progress_ratio", "The estimated share of the run that is done.", |run| Some(run.progress_percent / 100.0)),
    ("run_duration_seconds", "The run time so far.", |run| Some(run.duration_s)),
    ("run_remaining_seconds", "The estimated run time that is left.", |run| Some(run.remaining_s)),
    ("run_end_timestamp_seconds", "When the run is expected to end.", RunEntry::ends_unix_s),
];

fn flag(holds: bool) -> Option<f64> {
    Some(f64::from(u8::from(holds)))
}

pub struct Metrics {
    followed: Followed,
    log_folder: PathBuf,
}

impl Metrics {
    /// The disk of `log_folder` is watched also while no run uses it.
    pub fn new(log_folder: PathBuf) -> Self {
        Self { followed: Followed::default(), log_folder }
    }

    /// Reads the logs, and gives the whole page.
    pub fn page(&mut self) -> String {
        self.followed.update(registry::open_logs());
        let mut runs: Vec<RunEntry> = self.followed.logs().map(RunEntry::of).collect();
        runs.extend(RunEntry::without_logs(self.followed.logs()));
        runs.retain(|run| !run.is_over());
        runs.sort_by_cached_key(RunEntry::urgency);
        let mut page = Page::default();
        let version = label("version", env!("CARGO_PKG_VERSION"));
        page.gauge("build_info", "Always 1. Its label is the release.", [(version, 1.0)]);
        let count = |count: usize| [(String::new(), count as f64)];
        page.gauge("runs", "The runs that are going on or can be resumed.", count(runs.len()));
        let unreadable = count(self.followed.unreadable().count());
        page.gauge("unreadable_logs", "The unfinished runs whose logs cannot be read.", unreadable);
        runs.truncate(MAX_RUNS);
        page.runs(&runs);
        let folders = runs.iter().filter_map(|run| Path::new(&run.log).parent());
        let log_folder = self.log_folder.canonicalize().unwrap_or(self.log_folder.clone());
        page.disks(folders.chain([log_folder.as_path()]));
        page.0
    }
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn runs(&mut self, runs: &[RunEntry]) {
        let runs: Vec<(String, &RunEntry)> = runs.iter().map(|run| (labels(run), run)).collect();
        let states = runs.iter().flat_map(|(labels, run)| {
            STATES.map(|state| {
                let labels = format!("{labels},{}", label("status", &state.to_string()));
                (labels, f64::from(u8::from(run.status == state)))
            })
        });
        self.gauge("run_status", "1 for the run's status, and 0 for the others.", states);
        for (name, help, value) in GAUGES {
            let series =
                runs.iter().filter_map(|(labels, run)| Some((labels.clone(), value(run)?)));
            self.gauge(name, help, series);
        }
        let cells = runs.iter().flat_map(|(labels, run)| {
            let cell_v = run.present_reading().into_iter().flat_map(|reading| &reading.cell_v);
            cell_v.zip(1..).filter_map(move |(volts, cell)| {
                Some((format!("{labels},cell=\"{cell}\""), (*volts)?))
            })
        });
        self.gauge("cell_voltage_volts", "The voltage of each cell that has a tap.", cells);
    }

    fn disks<'a>(&mut self, folders: impl Iterator<Item = &'a Path>) {
        let mut seen = BTreeSet::new();
        let disks = folders.filter_map(|folder| {
            // The log folder is made by the first run.
            let bytes = folder.ancestors().find_map(disk_bytes)?;
            let labels = label("folder", &folder.to_string_lossy());
            seen.insert(labels.clone()).then_some((labels, bytes))
        });
        let disks: Vec<_> = disks.collect();
        let free = disks.iter().map(|(labels, (free, _))| (labels.clone(), *free as f64));
        self.gauge("disk_free_bytes", "The space left for the logs in a folder.", free);
        let size = disks.iter().map(|(labels, (_, size))| (labels.clone(), *size as f64));
        self.gauge("disk_size_bytes", "The size of that folder's disk.", size);
    }

    fn gauge(&mut self, name: &str, help: &str, series: impl IntoIterator<Item = (String, f64)>) {
        let _ = writeln!(self.0, "# HELP plante_{name} {help}\n# TYPE plante_{name} gauge");
        for (labels, value) in series.into_iter().filter(|(_, value)| value.is_finite()) {
            let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
            let _ = writeln!(self.0, "plante_{name}{labels} {value}");
        }
    }
}

/// None of these changes during a run, so a run keeps its series from start to end.
fn labels(run: &RunEntry) -> String {
    let values = [
        ("run", run.run.as_str()),
        ("procedure", &run.procedure),
        ("battery", run.battery.as_deref().unwrap_or_default()),
        ("bench", run.bench.as_deref().unwrap_or_default()),
        ("simulated", if run.simulated { "true" } else { "false" }),
    ];
    values.map(|(name, value)| label(name, &shortened(value, MAX_LABEL_BYTES))).join(",")
}

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", printable(value).replace('\\', "\\\\").replace('"', "\\\""))
}
