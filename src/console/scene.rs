//! What the views draw: a run at one instant. Live and replay differ only in which instant.

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use crate::events::EventKind;
use crate::runlog::{Envelope, Log, LogError};
use crate::state::{Readings, RunState, Status};
use crate::summary::{Section, Summary};
use crate::text::local_time;

/// A run's log, and the run's state at the instant that is shown.
///
/// For a live run, refresh `log` and then call [`Self::catch_up`]. For a replay, call
/// [`Self::go_to`]. The views only read a scene; it computes results and curves when they first
/// ask, and keeps them until the instant changes.
pub struct Scene {
    pub log: Log,
    /// What to call it among other runs, and its place among those.
    pub name: String,
    pub nth: usize,
    /// The runs that were opened with it.
    pub beside: Vec<Scene>,
    pub state: RunState,
    /// Whether a process was running the procedure.
    pub running: bool,
    /// A newer reading should have come by now.
    pub is_overdue: bool,
    /// How many of the log's events have happened.
    pub happened: usize,
    results: OnceCell<Option<(Summary, Vec<Section>)>>,
    curve: RefCell<Option<Curve>>,
}

/// The last curve that was asked for. While only time passes, only its tail is read again.
struct Curve {
    span_s: Range<f64>,
    until_s: f64,
    buckets: Rc<Vec<Envelope>>,
}

impl Scene {
    /// At the end of what `log` holds.
    pub fn new(log: Log) -> Self {
        Self {
            name: log.path().file_stem().unwrap_or_default().to_string_lossy().into(),
            nth: 0,
            beside: Vec::new(),
            state: log.state().clone(),
            running: log.is_live(),
            is_overdue: log.state().is_stale_at(log.state().time_s, Readings::Latest),
            happened: log.timeline.len(),
            results: OnceCell::new(),
            curve: RefCell::new(None),
            log,
        }
    }

    /// Moves to the end of what the log held when it was last read.
    pub fn catch_up(&mut self) {
        let state = self.log.state();
        (self.running, self.is_overdue) =
            (self.log.is_live(), state.is_stale_at(state.time_s, Readings::Latest));
        self.enter(state.clone(), self.log.timeline.len());
    }

    pub fn go_to(&mut self, time_s: f64) -> Result<(), LogError> {
        let timeline = &self.log.timeline;
        let (state, happened) = (self.log.state_at(time_s)?, timeline.len_at(time_s));
        // A process that was killed left no event, but the one that followed says when it died.
        let restart = timeline.notable(happened..).find_map(|event| match event.kind {
            EventKind::Restarted { outage_s } => Some(event.time_s - outage_s),
            _ => None,
        });
        let died_s = restart.or((!self.log.is_live()).then_some(self.log.state().time_s));
        self.running = died_s.is_none_or(|died_s| time_s < died_s);
        self.is_overdue = state.is_stale_at(time_s, Readings::Kept);
        self.enter(state, happened);
        Ok(())
    }

    fn enter(&mut self, state: RunState, happened: usize) {
        // Results follow from events, except for a few that the log works out anew by the minute.
        let is_later = (state.time_s / 60.0).floor() != (self.state.time_s / 60.0).floor();
        let status = self.summary_if_known().map(|summary| summary.status);
        if happened != self.happened || is_later || status != Some(state.status(self.running)) {
            self.results.take();
        }
        (self.state, self.happened) = (state, happened);
    }

    fn summary_if_known(&self) -> Option<&Summary> {
        self.results.get()?.as_ref().map(|(summary, _)| summary)
    }

    /// This run and those beside it, in the order that they were opened in.
    pub fn all(&self) -> Vec<&Self> {
        let mut all = Vec::from_iter([self].into_iter().chain(&self.beside));
        all.sort_by_key(|scene| scene.nth);
        all
    }

    /// Puts the next of the runs beside it in front.
    pub fn turn(&mut self) {
        if !self.beside.is_empty() {
            let mut rest = std::mem::take(&mut self.beside);
            std::mem::swap(self, &mut rest[0]);
            rest.rotate_left(1);
            self.beside = rest;
        }
    }

    /// The state with the run's circuit. The fits of an analysis that was just kept are not waited for.
    pub fn fitted(&self) -> Cow<'_, RunState> {
        match self.state.analysis.count {
            0 => self.log.with_circuit(&self.state),
            _ => Cow::Borrowed(&self.state),
        }
    }

    pub fn status(&self) -> Status {
        self.state.status(self.running)
    }

    pub fn is_active(&self) -> bool {
        matches!(self.status(), Status::Running | Status::Paused)
    }

    /// Whether the latest reading no longer tells what the battery is doing.
    pub fn is_stale(&self) -> bool {
        !self.is_active() || self.is_overdue || self.state.link_lost_s.is_some()
    }

    /// Run time `time_s` on the user's calendar.
    pub fn calendar(&self, time_s: f64, format: &str) -> String {
        local_time(self.state.unix_s(time_s), format)
    }

    fn results(&self) -> Option<&(Summary, Vec<Section>)> {
        let work_out = || {
            let summary = Summary::at(&self.log, &self.state, self.running).ok()?;
            let sections = summary.sections();
            Some((summary, sections))
        };
        self.results.get_or_init(work_out).as_ref()
    }

    pub fn summary(&self) -> Option<&Summary> {
        self.results().map(|(summary, _)| summary)
    }

    pub fn sections(&self) -> &[Section] {
        self.results().map_or(&[], |(_, sections)| sections)
    }

    /// The extremes in each of `count` equal parts of `span_s`. What cannot be read is left empty.
    pub fn curve(&self, span_s: &Range<f64>, count: usize) -> Rc<Vec<Envelope>> {
        let until_s = self.state.sample.map_or(0.0, |sample| sample.time_s);
        let mut slot = self.curve.borrow_mut();
        slot.take_if(|c| c.span_s != *span_s || c.buckets.len() != count || c.until_s > until_s);
        let curve = slot.get_or_insert_with(|| Curve {
            span_s: span_s.clone(),
            until_s: f64::MIN,
            buckets: Rc::new(vec![Envelope::default(); count]),
        });
        let bucket_s = (span_s.end - span_s.start) / count as f64;
        let known = (((curve.until_s - span_s.start) / bucket_s) as usize).min(count);
        let tail_s = span_s.start + known as f64 * bucket_s..span_s.end;
        if curve.until_s < until_s
            && let Ok(tail) = self.log.curve(tail_s, count - known, until_s)
        {
            let buckets = Rc::make_mut(&mut curve.buckets)[known..].iter_mut();
            buckets.zip(&tail).for_each(|(bucket, more)| bucket.merge(more));
            curve.until_s = until_s;
        }
        Rc::clone(&curve.buckets)
    }
}
