//! The screen that `plante` alone opens: a board of the runs there are, and a way to start one.

mod board;
mod card;
mod form;
mod rows;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::canvas::{self, Canvas, Cut, span};
use super::chrome::{hint, message};
use super::console::Console;
use super::keys::{Action, Command, OFF_KEY, Press, bare, control, list_press};
use super::list;
use super::look::{ACCENT, FAINT, Look, PLAIN, badge};
use super::palette::{Choice, Palette};
use super::requests::Reply;
use super::terminal::{Budget, Input, Signalled, Terminal};
use crate::config::Config;
use crate::lab::{Listener, State};
use crate::runlog::Log;
use crate::runner::launch;
use board::Board;
use form::{Form, Reaction};
use rows::Sources;
pub use rows::{Listing, Row};

const TICK: Duration = Duration::from_millis(250);
/// News of the laboratory is drawn at once, for up to this much of the coming time's bytes.
const CREDIT: Duration = Duration::from_secs(10);

/// These open the chosen run, and mean there what they always do.
const RUN_KEYS: [(char, Action, &str); 7] = [
    ('a', Action::Answer, "answer its prompt"),
    ('p', Action::Pause, "pause it, or continue"),
    ('r', Action::Resume, "resume it"),
    ('!', Action::OutputsOff, "its outputs off at once"),
    ('e', Action::Correct, "enter or correct a reading"),
    ('C', Action::Change, "change it"),
    ('w', Action::Write, "write its report or an export"),
];

type Keys = Vec<(&'static str, &'static str)>;

/// What a key asks for that takes time.
enum Task {
    /// With the action that the run's own screen then takes, or asks about.
    Attach(PathBuf, Option<Action>),
    Replay(PathBuf),
    Start(Vec<std::ffi::OsString>),
    Leave,
}

/// The board, or the form for a new run.
///
/// [`show`] drives it: it gives it each new listing, draws, and passes on each input. A key that
/// starts, resumes or opens a run only returns a task, which `show` carries out.
pub struct Start {
    config: Config,
    board: Board,
    form: Option<Form>,
    palette: Option<Palette<KeyCode>>,
    /// The chosen row is shown in full, since it has no console.
    shows_details: bool,
    message: Option<Reply>,
}

/// Shows the board, and the runs that are opened from it, until the user leaves.
pub fn show(
    terminal: &mut Terminal,
    config: &Config,
    listener: Option<Listener>,
) -> Result<(), Signalled> {
    let (mut start, mut sources) = (Start::new(config), Sources::new(config, listener));
    let mut budget = Budget::new(Instant::now());
    let (mut is_asked, mut shown_news) = (true, None);
    loop {
        let listing = sources.listing();
        let news = Some((board::summary(&listing), listing.trouble.clone()));
        let now = Instant::now();
        if is_asked || budget.allows(if news == shown_news { now } else { now + CREDIT }) {
            // Only now, so that a key acts on the row that the user sees.
            start.set(listing);
            let bytes = terminal.draw(|canvas, area| start.draw(canvas, area))?;
            if is_asked {
                budget.spend(bytes, now)
            } else {
                budget.borrow(bytes, now)
            }
            shown_news = news;
        }
        is_asked = false;
        while let Some(input) = terminal.next(if is_asked { Duration::ZERO } else { TICK })? {
            is_asked = true;
            match start.input(input) {
                None => {}
                Some(Task::Leave) => return Ok(()),
                Some(task) => {
                    start.carry_out(task, terminal)?;
                    sources.expire();
                    break;
                }
            }
        }
    }
}

impl Start {
    pub fn new(config: &Config) -> Self {
        Self {
            config: config.clone(),
            board: Board::default(),
            form: None,
            palette: None,
            shows_details: false,
            message: None,
        }
    }

    pub fn set(&mut self, listing: Listing) {
        self.board.listing = listing;
        self.shows_details &= !self.board.has_lost_hold();
    }

    fn carry_out(&mut self, task: Task, terminal: &mut Terminal) -> Result<(), Signalled> {
        let mut show_progress = || {
            terminal.draw(|canvas, area| {
                self.draw(canvas, area);
                message(canvas, area, &Ok("Checking the bench and the battery…".into()));
            })
        };
        let is_replay = matches!(task, Task::Replay(_));
        let action = if let Task::Attach(_, action) = task { action } else { None };
        let log = match task {
            Task::Leave => return Ok(()),
            Task::Attach(log, _) | Task::Replay(log) => Ok(log),
            Task::Start(arguments) => show_progress().map(|_| launch::detached(arguments))?,
        };
        let console = log.and_then(|log| {
            let log = Log::open(&log)?;
            Ok(if is_replay { Console::replay(log)? } else { Console::live(log) })
        });
        let mut console = match console {
            Ok(console) => console.over_the_board(),
            Err(error) => {
                self.message = Some(Err(format!("{error:#}")));
                return Ok(());
            }
        };
        action.into_iter().for_each(|action| console.press(Press { action, choice: 0 }));
        self.form = None;
        self.board.choose(console.log_path().to_string_lossy().into());
        let shown = super::show(terminal, &mut console);
        self.message = console.finish().pop();
        shown
    }

    fn input(&mut self, input: Input) -> Option<Task> {
        self.message.take_if(|_| matches!(input, Input::Key(_)));
        if let (Input::Key(key), Some(palette)) = (&input, &mut self.palette)
            && *key != control('c')
        {
            let choice = palette.key(*key);
            self.palette.take_if(|_| !matches!(choice, Choice::Open));
            return if let Choice::Made(key) = choice { self.key(key.into()) } else { None };
        }
        match (input, &mut self.form) {
            (Input::Key(key), _) if key == control('c') => return Some(Task::Leave),
            (Input::Key(key), Some(form)) => match form.key(key) {
                Reaction::Stay => {}
                Reaction::Back => self.form = None,
                Reaction::Start(arguments) => {
                    self.config = form.config.clone();
                    return Some(Task::Start(arguments));
                }
            },
            (Input::Key(_), None) if self.shows_details => self.shows_details = false,
            (Input::Key(key), None) if self.board.is_typing => self.board.type_key(key),
            (Input::Key(key), None) => return self.key(key),
            (Input::Paste(text), Some(form)) => form.paste(&text),
            (Input::Paste(text), None) => self.board.paste(&text),
            (Input::Resized, _) => {}
        }
        None
    }

    fn key(&mut self, key: KeyEvent) -> Option<Task> {
        let row = self.board.chosen().cloned();
        let code = if key == OFF_KEY { KeyCode::Char('!') } else { bare(key)? };
        let on_run = RUN_KEYS
            .iter()
            .find(|(own, ..)| KeyCode::Char(*own) == code)
            .map(|(_, action, _)| *action);
        match (code, &row, row.as_ref().and_then(Row::log)) {
            (KeyCode::Esc, ..) => self.board.clear_search(),
            (KeyCode::Char('?' | ':') | KeyCode::F(1), ..) => self.palette = Some(commands()),
            (KeyCode::Char('q'), ..) => return Some(Task::Leave),
            (KeyCode::Char('/'), ..) => self.board.is_typing = true,
            (KeyCode::Enter | KeyCode::Char('n'), Some(Row::FreeBench(name)), _) => {
                self.form = Some(Form::new(&self.config, Some(name)))
            }
            (KeyCode::Char('n'), ..) | (KeyCode::Enter, Some(Row::NewRun), _) => {
                self.form = Some(Form::new(&self.config, None))
            }
            (_, _, Some((log, _))) if on_run.is_some() => {
                return Some(Task::Attach(log.into(), on_run));
            }
            _ if on_run.is_some() => {
                self.message = Some(Err("Choose a run of this PC first.".into()))
            }
            (KeyCode::Char('R'), _, Some((log, _)))
            | (KeyCode::Enter, Some(Row::Stored(_)), Some((log, State::Completed))) => {
                return Some(Task::Replay(log.into()));
            }
            (KeyCode::Enter, _, Some((log, _))) => {
                return Some(Task::Attach(log.into(), None));
            }
            (KeyCode::Enter, Some(row @ (Row::Elsewhere(_) | Row::Unreadable(_))), _) => {
                self.board.choose(row.identity());
                self.shows_details = true;
            }
            (code, ..) => self.board.step(list_press(code)?),
        }
        None
    }

    /// The frame after `keys`, for tests.
    pub fn frame(&mut self, keys: Vec<Input>, (width, height): (u16, u16), look: Look) -> Buffer {
        keys.into_iter().for_each(|input| drop(self.input(input)));
        canvas::frame(Rect::new(0, 0, width, height), look, |canvas, area| self.draw(canvas, area))
    }

    fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect) {
        let name = vec![span(" plante ", badge(ACCENT)), span(" ", PLAIN)];
        let rest = canvas.line(area.cut_top(2), name);
        let about = span("bench controller for lead-acid batteries and supercapacitors", FAINT);
        let summary = Some(board::summary(&self.board.listing)).filter(|line| line.width() > 0);
        canvas.line(rest, summary.unwrap_or(about.into()));
        let footer = area.cut_bottom(1);
        let keys = match &mut self.form {
            Some(form) => form.draw(canvas, area),
            None => self.draw_board(canvas, area),
        };
        canvas
            .line(footer, keys.iter().flat_map(|(key, does)| hint(key, does)).collect::<Vec<_>>());
        self.palette.iter_mut().for_each(|palette| palette.draw(canvas, area));
        if let Some(reply) = &self.message {
            message(canvas, area, reply);
        }
    }

    /// Gives the keys in force.
    fn draw_board(&mut self, canvas: &mut Canvas<'_>, area: Rect) -> Keys {
        self.board.draw(canvas, area);
        let row = self.board.chosen();
        if let Some(row) = row.filter(|_| self.shows_details) {
            draw_details(canvas, area, row);
            return vec![("Esc", "back")];
        }
        let keys: &[_] = match (row, row.and_then(Row::log)) {
            _ if self.board.is_typing => return vec![("Enter", "keep"), ("Esc", "clear")],
            (Some(Row::Stored(_)), Some((_, State::Completed))) => {
                &[("Enter", "replay"), ("w", "write")]
            }
            (_, Some((_, State::Interrupted))) => &[("r", "resume"), ("Enter", "open")],
            (_, Some(_)) => &[("Enter", "open"), ("R", "replay")],
            (Some(Row::NewRun | Row::FreeBench(_)), _) => &[("Enter", "set up a run")],
            (Some(Row::Elsewhere(_) | Row::Unreadable(_)), _) => &[("Enter", "details")],
            _ => &[],
        };
        [
            &[("↑/↓", "choose")],
            keys,
            &[("/", "find"), ("n", "new run"), ("?", "help"), ("q", "leave")],
        ]
        .concat()
    }
}

fn commands() -> Palette<KeyCode> {
    let own = [
        (KeyCode::Char('n'), "set up a new run"),
        (KeyCode::Enter, "open the chosen run"),
        (KeyCode::Char('R'), "replay it"),
    ];
    let last =
        [(KeyCode::Char('/'), "find a run"), (KeyCode::Char('q'), "leave; the runs continue")];
    let all = own
        .into_iter()
        .chain(RUN_KEYS.map(|(key, _, does)| (KeyCode::Char(key), does)))
        .chain(last);
    Palette::new(
        all.map(|(key, does)| Command { keys: key.to_string(), does: does.into(), target: key })
            .collect(),
    )
}

fn draw_details(canvas: &mut Canvas<'_>, area: Rect, row: &Row) {
    let width = area.width.saturating_sub(4).min(100);
    let lines = match row {
        Row::Elsewhere(run) => list::rows(canvas, &run.section().rows, width),
        Row::Unreadable(unreadable) => list::rows(canvas, &unreadable.section().rows, width),
        _ => return,
    };
    let height = lines.len().try_into().unwrap_or(u16::MAX);
    let mut inside = canvas.dialog(area, "Run", (width, height));
    canvas.lines(&mut inside, lines);
}
