//! The screen that `plante` alone opens: the runs there are, and a way to start one.

mod form;

use std::path::PathBuf;
use std::time::Duration;

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::canvas::{self, Canvas, Cut, Text, span};
use super::chrome::{hint, message, status_badge};
use super::keys::{bare, control, list_press};
use super::list::Scroll;
use super::look::{ACCENT, ALARM, BOLD, FAINT, Look, PLAIN, SIMULATED, badge};
use super::requests;
use super::terminal::{Input, Signalled, Terminal};
use crate::config::Config;
use crate::runlog::{Log, Status};
use crate::runner::{launch, registry};
use crate::summary::{Summary, VerdictKind};
use crate::text::local_time;
use form::{Form, Reaction};

/// Older finished runs are left to `plante history`.
const MAX_FINISHED: usize = 30;
const REFRESH: Duration = Duration::from_secs(2);

#[derive(Debug, PartialEq, Eq)]
pub enum Choice {
    Attach(PathBuf),
    Replay(PathBuf),
    Leave,
}

/// What a key asks for that takes time.
enum Task {
    Resume(PathBuf),
    Start(Vec<std::ffi::OsString>),
    Done(Choice),
}

/// The list of runs, or the form for a new one.
///
/// [`choose`] drives it: it draws, passes on each input, and refreshes the live runs every two
/// seconds. A key that starts or resumes a run only returns a task, which `choose` carries out.
pub struct Start<'a> {
    config: &'a Config,
    /// Each run, with its verdict if it has completed.
    runs: Vec<(Option<VerdictKind>, Log)>,
    scroll: Scroll,
    form: Option<Form<'a>>,
    error: Option<String>,
}

/// Shows the start screen until the user has chosen, and any run that they asked for has started.
pub fn choose(terminal: &mut Terminal, config: &Config) -> Result<Choice, Signalled> {
    let mut start = Start::new(config, known_runs(config));
    loop {
        terminal.draw(|canvas, area| start.draw(canvas, area))?;
        let Some(input) = terminal.next(REFRESH)? else {
            start.refresh();
            continue;
        };
        let Some(task) = start.input(input) else { continue };
        let mut show_progress = || {
            terminal.draw(|canvas, area| {
                start.draw(canvas, area);
                message(canvas, area, &Ok("Checking the bench and the battery…".into()));
            })
        };
        let started = match task {
            Task::Done(choice) => return Ok(choice),
            Task::Resume(log) => show_progress().map(|_| requests::restart(&log, None))?,
            Task::Start(arguments) => show_progress().map(|_| launch::detached(arguments))?,
        };
        match started {
            Ok(log) => return Ok(Choice::Attach(log)),
            Err(error) => start.error = Some(format!("{error:#}")),
        }
    }
}

/// Unfinished runs, then the latest finished ones.
fn known_runs(config: &Config) -> Vec<Log> {
    let mut runs = registry::unfinished();
    runs.sort_by_key(|log| !log.is_live());
    let mut paths = registry::all(config);
    paths.retain(|path| runs.iter().all(|log| log.path() != path));
    paths.sort_by_cached_key(|path| path.metadata().and_then(|file| file.modified()).ok());
    let finished = paths.iter().rev().filter_map(|path| Log::open(path).ok());
    runs.extend(finished.filter(|log| !is_given_up(log)).take(MAX_FINISHED));
    runs
}

/// `abort` leaves a tripped run recorded as tripped, and only takes it off the list of open runs.
fn is_given_up(log: &Log) -> bool {
    log.status() == Status::Aborted
        || log.status() == Status::Tripped && registry::is_done(log.path())
}

fn verdict(log: &Log) -> Option<VerdictKind> {
    Some((log.status() == Status::Completed).then(|| Summary::of(log))?.ok()?.verdict?.result)
}

impl<'a> Start<'a> {
    pub fn new(config: &'a Config, runs: Vec<Log>) -> Self {
        let runs = runs.into_iter().map(|log| (verdict(&log), log));
        Self { config, runs: runs.collect(), scroll: Scroll::default(), form: None, error: None }
    }

    fn refresh(&mut self) {
        for (result, log) in self.runs.iter_mut().filter(|(_, log)| log.is_live()) {
            let _ = log.refresh();
            *result = verdict(log);
        }
        self.runs.retain(|(_, log)| !is_given_up(log));
    }

    /// The first row starts a run. A run that is going on is the likelier choice.
    fn usual_row(&self) -> usize {
        usize::from(self.runs.first().is_some_and(|(_, log)| log.state().outcome.is_none()))
    }

    fn chosen(&mut self) -> Option<&Log> {
        let row = self.scroll.settle(self.usual_row(), self.runs.len(), 10);
        self.runs.get(row.checked_sub(1)?).map(|(_, log)| log)
    }

    fn input(&mut self, input: Input) -> Option<Task> {
        match (input, &mut self.form) {
            (Input::Key(key), _) if key == control('c') => Some(Task::Done(Choice::Leave)),
            (Input::Key(key), Some(form)) => {
                self.error = None;
                match form.key(key) {
                    Reaction::Stay => {}
                    Reaction::Back => self.form = None,
                    Reaction::Start(arguments) => return Some(Task::Start(arguments)),
                }
                None
            }
            (Input::Key(key), None) => self.key(key),
            (Input::Paste(text), Some(form)) => {
                form.paste(&text);
                None
            }
            _ => None,
        }
    }

    fn key(&mut self, key: KeyEvent) -> Option<Task> {
        self.error = None;
        let chosen = self.chosen().map(|log| (log.path().to_owned(), log.status()));
        let choice = match (bare(key)?, chosen) {
            (KeyCode::Char('q') | KeyCode::Esc, _) => Choice::Leave,
            (KeyCode::Char('n'), _) | (KeyCode::Enter, None) => {
                self.form = Some(Form::new(self.config));
                return None;
            }
            (KeyCode::Char('r'), Some((log, Status::Interrupted))) => {
                return Some(Task::Resume(log));
            }
            (KeyCode::Char('p'), Some((log, _)))
            | (KeyCode::Enter, Some((log, Status::Completed | Status::Aborted))) => {
                Choice::Replay(log)
            }
            (KeyCode::Enter | KeyCode::Char('a'), Some((log, _))) => Choice::Attach(log),
            (code, _) => {
                self.scroll.act(list_press(code)?);
                return None;
            }
        };
        Some(Task::Done(choice))
    }

    /// The frame after `keys`, for tests.
    pub fn frame(&mut self, keys: Vec<Input>, (width, height): (u16, u16), look: Look) -> Buffer {
        keys.into_iter().for_each(|input| drop(self.input(input)));
        canvas::frame(Rect::new(0, 0, width, height), look, |canvas, area| self.draw(canvas, area))
    }

    fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect) {
        let about = " bench controller for lead-acid batteries and supercapacitors";
        canvas.line(area.cut_top(2), vec![span(" plante ", badge(ACCENT)), span(about, FAINT)]);
        let footer = area.cut_bottom(1);
        let keys = match &mut self.form {
            Some(form) => form.draw(canvas, area),
            None => self.draw_runs(canvas, area),
        };
        canvas
            .line(footer, keys.iter().flat_map(|(key, does)| hint(key, does)).collect::<Vec<_>>());
        if let Some(error) = &self.error {
            message(canvas, area, &Err(error.clone()));
        }
    }

    /// Gives the keys in force.
    fn draw_runs(
        &mut self,
        canvas: &mut Canvas<'_>,
        mut area: Rect,
    ) -> Vec<(&'static str, &'static str)> {
        let chosen = self.chosen().map(|log| (log.path().display().to_string(), log.status()));
        area.cut_left(1);
        let place = chosen
            .as_ref()
            .map_or("No bench? The simulator runs every procedure.", |chosen| &chosen.0);
        canvas.line(area.cut_bottom(1), span(place, FAINT));
        let (runs, usual) = (&self.runs, self.usual_row());
        self.scroll.draw_choice(canvas, area, runs.len() + 1, usual, |row| {
            match row.checked_sub(1) {
                Some(place) => run_line(&runs[place]),
                None => span("Start a new run…", PLAIN).into(),
            }
        });
        let keys: &[_] = match chosen.map(|chosen| chosen.1) {
            None => &[("Enter", "set it up")],
            Some(Status::Completed | Status::Aborted) => &[("Enter", "replay"), ("a", "open")],
            Some(Status::Interrupted) => {
                &[("r", "resume"), ("Enter", "look first"), ("p", "replay")]
            }
            Some(_) => &[("Enter", "attach"), ("p", "replay")],
        };
        [&[("↑/↓", "choose")], keys, &[("n", "new run"), ("q", "leave")]].concat()
    }
}

fn run_line((verdict, log): &(Option<VerdictKind>, Log)) -> Text {
    let state = log.state();
    let badge = match verdict {
        Some(failed @ VerdictKind::Fail) => span(format!(" {} ", failed.word()), badge(ALARM)),
        Some(other) => span(format!(" {} ", other.word()), FAINT),
        None if log.status() == Status::Completed => status_badge(log.status()).style(FAINT),
        None => status_badge(log.status()),
    };
    let gap = " ".repeat(14 - badge.content.len());
    let id = state.header.battery_id.as_ref().map_or(String::new(), |id| format!(" on {id}"));
    let progress = match state.outcome {
        None if state.open_prompts().next().is_some() => "needs you".into(),
        None => format!("{:.0} %", (100.0 * state.progress()).floor()),
        Some(_) => String::new(),
    };
    let spans = vec![
        badge,
        span(format!("{gap}{}  ", local_time(state.header.started_unix_s, "%F %R")), FAINT),
        span(if state.simulated() { "SIMULATED " } else { "" }, SIMULATED),
        span(format!("{}{id}  ", state.plan().name), PLAIN),
        span(progress, BOLD),
    ];
    spans.into()
}
