//! A run's events as timestamped lines, over a progress bar where there is a terminal.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use indicatif::{ProgressBar, ProgressStyle};

use super::output;
use crate::events::{Event, EventKind};
use crate::runner::launch;
use crate::state::{RunState, Severity};
use crate::text::{duration, elapsed, local_time, printable, signed};

/// A reader that has stalled for this many lines misses the next ones; the log has them all.
const MAX_WAITING: usize = 4096;
const BAR_STEPS: f64 = 1000.0;

enum Update {
    Line(String),
    Progress(f64, String),
}

/// Prints on a thread of its own, so that a blocked terminal or pipe cannot hold the run up.
pub struct Narrator {
    log: PathBuf,
    printer: Option<(SyncSender<Update>, JoinHandle<()>)>,
    /// Whether the log's path has been told, to the user or to the process that started this one.
    introduced: bool,
    shows_bar: bool,
}

impl Narrator {
    pub fn new(log: &Path, in_background: bool) -> Self {
        let bar = ProgressBar::new(BAR_STEPS as u64);
        let shows_bar = !bar.is_hidden();
        let printer = (!in_background).then(|| {
            let (updates, received) = mpsc::sync_channel(MAX_WAITING);
            (updates, std::thread::spawn(move || print(&received, &bar)))
        });
        Self { log: log.into(), printer, introduced: false, shows_bar }
    }

    pub fn tell(&mut self, state: &RunState, events: &[Event]) {
        let Some((updates, _)) = &self.printer else {
            let has_begun = |event: &Event| matches!(event.kind, EventKind::Connected { .. });
            if !self.introduced && events.iter().any(has_begun) {
                self.introduced = true;
                launch::report_ready(&self.log);
            }
            return;
        };
        let line = |time_s: f64, text: &str| {
            let (clock, elapsed) = (local_time(state.unix_s(time_s), "%F %T"), elapsed(time_s));
            let _ = updates
                .try_send(Update::Line(format!("{clock} {elapsed:>9}  {}", printable(text))));
        };
        if let Some(first) =
            events.first().filter(|_| !std::mem::replace(&mut self.introduced, true))
        {
            line(first.time_s, &format!("Logging to {}", self.log.display()));
        }
        for event in events.iter().filter(|event| event.severity() > Severity::Detail) {
            line(event.time_s, &event.describe(state));
            if let EventKind::Prompted { prompt } = &event.kind
                && state.prompt(prompt.id).is_some_and(|record| record.is_open())
            {
                line(
                    event.time_s,
                    &format!(
                        "To answer: plante answer {} {}",
                        self.log.display(),
                        prompt.ask.form()
                    ),
                );
            }
        }
        if self.shows_bar {
            let readings = state.sample.map_or(String::new(), |s| {
                format!("{:.3} V {} A", s.voltage_v, signed(s.current_a, 2))
            });
            let (step, left) = (
                match state.cycle() {
                    Some((number, count)) => format!("cycle {number}/{count}"),
                    None => format!("step {}/{}", state.next_step, state.step_count()),
                },
                duration(state.remaining_s()),
            );
            let _ = updates.try_send(Update::Progress(
                state.progress(),
                format!("{step}  {readings}  {left} left"),
            ));
        }
    }
}

impl Drop for Narrator {
    fn drop(&mut self) {
        if let Some((updates, thread)) = self.printer.take() {
            drop(updates);
            output::wait_briefly(thread);
        }
    }
}

fn print(updates: &Receiver<Update>, bar: &ProgressBar) {
    if let Ok(style) = ProgressStyle::with_template("[{wide_bar}] {percent:>3}%  {msg}") {
        bar.set_style(style.progress_chars("=> "));
    }
    for update in updates {
        match update {
            Update::Line(line) => bar.suspend(|| output::tell(&line)),
            Update::Progress(share, message) => {
                bar.set_position((share * BAR_STEPS) as u64);
                bar.set_message(message);
            }
        }
    }
    bar.finish_and_clear();
}
