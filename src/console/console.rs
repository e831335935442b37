//! The screen of one run, live or replayed: inputs and time in, frames out.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crossterm::event::KeyEvent;
use eyre::OptionExt;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::canvas::{self, Canvas, Cut};
use super::dialog::{Dialog, Outcome, Purpose};
use super::keys::{self, Action, Context, OFF_KEY, Press};
use super::look::Look;
use super::palette::Palette;
use super::player::{Player, next_speed};
use super::requests::{Reply, RequestSender, RunRequest};
use super::scene::Scene;
use super::terminal::Input;
use super::view::View;
use super::views::Views;
use super::{banner, chrome};
use crate::runlog::{Log, LogError};
use crate::runner::{ControlMessage, registry};
use crate::sequencer::Request;

const MESSAGE_TIME: Duration = Duration::from_secs(5);
/// Faster than this is as fast as possible.
const FASTEST: f64 = 50_000.0;

/// How soon the screen must be drawn again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    None,
    Routine,
    Urgent,
}

/// The screen of one run. It has no terminal and no clock, so tests can drive it directly.
///
/// Make one with [`Self::live`] or [`Self::replay`]. Then repeat three calls until
/// [`Self::is_closed`]: give each key to [`Self::input`], give the real time that has passed to
/// [`Self::tick`], and draw a frame if either one changed something. Call [`Self::finish`] last, or
/// a request that is still on its way to the run may be lost.
pub struct Console {
    scene: Scene,
    sender: RequestSender,
    /// None while the present is shown.
    player: Option<Player>,
    views: Views,
    dialog: Option<Dialog>,
    /// A reply, and how much longer to show it. A refusal stays until a key is pressed.
    message: Option<(Reply, Duration)>,
    /// Real time since the log last grew.
    quiet: Duration,
    /// The speed last asked for, while the log does not show it yet.
    asked_speed: Option<Option<f64>>,
    /// Leaving goes back to the board.
    has_board: bool,
    /// Logs that were made from other files just to be shown, and can store nothing.
    temporary: Vec<PathBuf>,
    /// Of the last frame.
    area: Rect,
    closed: bool,
}

impl Console {
    pub fn replay(log: Log) -> Result<Self, LogError> {
        let mut console = Self::live(log);
        console.player = Some(Player::new(&console.scene.log));
        console.scene.go_to(0.0)?;
        Ok(console)
    }

    pub fn live(log: Log) -> Self {
        let (views, quiet) = (Views::default(), Duration::ZERO);
        Self {
            scene: Scene::new(log),
            sender: RequestSender::new(),
            player: None,
            views,
            dialog: None,
            message: None,
            quiet,
            asked_speed: None,
            has_board: false,
            temporary: Vec::new(),
            area: Rect::new(0, 0, 80, 24),
            closed: false,
        }
    }

    /// Several runs with their names. The first is in front, in the view that suits it best.
    pub fn open((name, log): (String, Log), others: Vec<(String, Log)>) -> Self {
        let mut console = Self::live(log);
        let scene = |(nth, (name, log))| {
            let mut scene = Scene::new(log);
            (scene.name, scene.nth) = (name, nth);
            scene
        };
        (console.scene.name, console.scene.beside) = (name, (1..).zip(others).map(scene).collect());
        console.views.open_on(&console.scene);
        console
    }

    pub fn with_temporary(self, logs: Vec<PathBuf>) -> Self {
        Self { temporary: logs, ..self }
    }

    fn is_temporary(&self) -> bool {
        self.temporary.iter().any(|log| log == self.log_path())
    }

    /// Whether fits are being made for the screen.
    pub fn is_fitting(&self) -> bool {
        self.views.impedance.is_busy()
    }

    pub(super) fn over_the_board(self) -> Self {
        Self { has_board: true, ..self }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn log_path(&self) -> &Path {
        self.scene.log.path()
    }

    pub fn is_replay(&self) -> bool {
        self.player.is_some()
    }

    /// Waits for the requests that are still on their way, and gives their replies.
    pub fn finish(self) -> Vec<Reply> {
        self.sender.finish()
    }

    /// Moves a replay to run time `time_s`.
    pub fn seek(&mut self, time_s: f64) {
        if let Some(player) = &mut self.player {
            player.seek(time_s, &self.scene.log);
            if let Err(error) = self.scene.go_to(player.time_s) {
                player.playing = false;
                self.tell(Err(error.to_string()));
            }
        }
    }

    /// Lets `elapsed` of real time pass: reads what is new in a live log, or moves a replay on.
    pub fn tick(&mut self, elapsed: Duration) -> Change {
        let urgent_facts = |console: &Self| {
            let (scene, has_message) = (&console.scene, console.message.is_some());
            let asked = scene.state.open_prompts().last().map(|open| open.prompt.id);
            (scene.status(), scene.is_stale(), asked, has_message)
        };
        let before = urgent_facts(self);
        if let Some((Ok(_), left)) = &mut self.message {
            *left = left.saturating_sub(elapsed);
        }
        self.message.take_if(|(_, left)| left.is_zero());
        let reply = self.sender.reply();
        let has_reply = reply.is_some();
        if let Some(reply) = reply {
            self.asked_speed.take_if(|_| !self.sender.is_waiting());
            self.tell(reply);
        }
        let change = match &mut self.player {
            Some(player) if player.playing || has_reply => {
                if self.scene.log.is_live() || has_reply {
                    let _ = self.scene.log.refresh();
                }
                player.advance(elapsed.as_secs_f64(), &self.scene.log);
                let time_s = player.time_s;
                self.seek(time_s);
                Change::Routine
            }
            Some(_) => Change::None,
            None => self.follow(elapsed),
        };
        let has_news = self.views.impedance.poll() && self.views.shown == View::Impedance;
        let change = change.max(if self.is_fitting() { Change::Routine } else { Change::None });
        if urgent_facts(self) == before && !has_reply && !has_news {
            change
        } else {
            Change::Urgent
        }
    }

    fn follow(&mut self, elapsed: Duration) -> Change {
        match self.find_log().and_then(|()| Ok(self.scene.log.refresh()?)) {
            Ok(true) => {
                self.quiet = Duration::ZERO;
                self.scene.catch_up();
                return Change::Routine;
            }
            Ok(false) => {}
            Err(why) => self.tell(Err(why.to_string())),
        }
        self.quiet += elapsed;
        self.scene.is_overdue |= self.scene.state.is_stuck_after(self.quiet.as_secs_f64());
        Change::None
    }

    /// Follows a log that has been moved, so that no key reaches a run that has taken its name.
    fn find_log(&mut self) -> eyre::Result<()> {
        if !self.scene.log.is_in_place() {
            let log = registry::live_twin(&self.scene.log)
                .ok_or_eyre("The log has been moved or deleted. `plante status` lists the runs.")?;
            self.tell(Ok(format!("The log is now {}.", log.path().display())));
            let old = std::mem::replace(&mut self.scene, Scene::new(log));
            (self.scene.nth, self.scene.beside) = (old.nth, old.beside);
        }
        Ok(())
    }

    fn tell(&mut self, reply: Reply) {
        self.message = Some((reply, MESSAGE_TIME));
    }

    fn context(&self) -> Context {
        let is_paced = self.scene.state.header.simulation.is_some() && self.scene.is_active();
        let replay = self.is_replay();
        Context { view: self.views.shown, replay, paced: is_paced && !replay }
    }

    pub fn input(&mut self, input: Input) {
        match input {
            Input::Key(key) => self.key(key),
            Input::Paste(text) => self.dialog.iter_mut().for_each(|dialog| dialog.paste(&text)),
            Input::Resized => {}
        }
    }

    fn key(&mut self, key: KeyEvent) {
        self.message = None;
        let press = keys::bare(key).and_then(|code| self.context().press(code));
        let is_typing = self.dialog.as_ref().is_some_and(Dialog::takes_text);
        let is_off = press.is_some_and(|press| press.action == Action::OutputsOff) && !is_typing;
        if (key == OFF_KEY || is_off) && (!self.is_replay() || self.scene.log.is_live()) {
            self.dialog.take_if(|_| !is_typing);
            self.send(Request::Pause.into());
        } else if key == keys::control('c') {
            self.closed = true;
        } else if let Some(dialog) = &mut self.dialog {
            let outcome = dialog.key(key, &self.scene);
            self.conclude(outcome);
        } else if let Some(press) = press {
            self.press(press);
        }
    }

    fn conclude(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Stay => return,
            Outcome::Open(dialog) => return self.dialog = Some(dialog),
            Outcome::Close => {}
            Outcome::Refuse(why) => self.tell(Err(why)),
            Outcome::Tell(text) => self.tell(Ok(text)),
            Outcome::Treat(treatment) => self.views.impedance.treat(*treatment, &self.scene),
            Outcome::Leave => self.closed = true,
            Outcome::Send(request, warnings) => {
                self.send(request);
                let dialog = Dialog::text("Sent, with warnings", warnings.join(" "));
                return self.dialog = (!warnings.is_empty()).then_some(dialog);
            }
            Outcome::Search(text) => self.views.events.search(text),
            Outcome::Seek(time_s) => self.seek(time_s),
            Outcome::GoTo(time_s) => {
                self.player.get_or_insert_with(|| Player::new(&self.scene.log)).playing = false;
                self.seek(time_s);
            }
            Outcome::Press(view, press) => {
                (self.dialog, self.views.shown) = (None, view);
                return self.press(press);
            }
        }
        self.dialog = None;
    }

    fn send(&mut self, request: RunRequest) {
        if self.is_temporary() && matches!(request, RunRequest::Control(_)) {
            let why = "This is another instrument's file, and plante never changes it. \
                `plante import` makes a run of it, which can keep this.";
            return self.tell(Err(why.into()));
        }
        let reads_file = matches!(request, RunRequest::Write(_));
        match self
            .find_log()
            .and_then(|()| Ok(if reads_file { self.scene.log.store() } else { Ok(()) }?))
        {
            Err(why) => self.tell(Err(why.to_string())),
            Ok(()) => self.sender.send(self.scene.log.path().into(), request),
        }
    }

    pub(super) fn press(&mut self, press: Press) {
        use Action::*;
        let (scene, context, is_temporary) = (&self.scene, self.context(), self.is_temporary());
        let outcome = match (press.action, &mut self.player) {
            (Quit, _) if self.views.impedance.has_unkept() && !is_temporary => {
                Outcome::Open(Dialog::Leave)
            }
            (Quit, _) => Outcome::Leave,
            (NextRun, _) if scene.beside.is_empty() => {
                Outcome::Refuse("Only one run is open. `plante open` takes several files.".into())
            }
            (NextRun, _) => {
                self.player = None;
                self.scene.catch_up();
                return self.scene.turn();
            }
            (Save, _) => {
                let mut charts = None;
                canvas::frame(self.area, Look::default(), |canvas, area| {
                    canvas.charts = Some(Vec::new());
                    self.draw(canvas, area);
                    charts = canvas.charts.take();
                });
                Dialog::save(charts.unwrap_or_default(), &self.scene)
            }
            (Help, _) => Outcome::Open(Dialog::help(context)),
            (Commands, _) => Outcome::Open(Dialog::Commands(Palette::new(context.commands()))),
            (Play | Speed | Seek | Ends | JumpStep | JumpSweep | JumpAlarm, Some(player)) => {
                match player.act(press, &scene.log) {
                    Ok(()) => Outcome::Seek(player.time_s),
                    Err(why) => Outcome::Refuse(why),
                }
            }
            (Replay, Some(_)) => {
                self.player = None;
                return self.scene.catch_up();
            }
            (Replay, None) => {
                self.player = Some(Player::new(&scene.log));
                Outcome::Seek(0.0)
            }
            (GoTo, _) => match (context.view == View::Events)
                .then(|| self.views.events.chosen_s(scene))
                .flatten()
            {
                Some(time_s) => Outcome::GoTo(time_s),
                None => Outcome::Open(Dialog::form(Purpose::GoTo, "")),
            },
            (Speed, _) => {
                let speed = self.asked_speed.unwrap_or(scene.state.speed).unwrap_or(2.0 * FASTEST);
                let next = next_speed(speed, press.direction()).max(1.0);
                let next = (next <= FASTEST).then_some(next);
                self.asked_speed = Some(next);
                Outcome::Send(RunRequest::Control(ControlMessage::Speed(next)), Vec::new())
            }
            (OutputsOff, _) => Outcome::Send(Request::Pause.into(), Vec::new()),
            (Pause | Resume | Skip | Abort, _) => Dialog::confirm(press.action, scene),
            (Answer, _) => Dialog::answer(scene),
            (Correct, _) => Dialog::choose_entry(scene),
            (Action::Change, _) => Outcome::Open(Dialog::change(scene)),
            (Write, _) => Outcome::Open(Dialog::write(scene)),
            (Note, _) => Outcome::Open(Dialog::form(Purpose::Note, "")),
            _ => self.views.act(press, scene),
        };
        self.conclude(outcome);
    }

    /// One frame, for tests and benchmarks.
    pub fn frame(&mut self, (width, height): (u16, u16), look: Look) -> Buffer {
        canvas::frame(Rect::new(0, 0, width, height), look, |canvas, area| self.draw(canvas, area))
    }

    pub(super) fn draw(&mut self, canvas: &mut Canvas<'_>, mut area: Rect) {
        self.area = area;
        let (scene, context) = (&self.scene, self.context());
        chrome::header(canvas, area.cut_top(1), scene);
        let footer = area.cut_bottom(1);
        let has_dialog = self.dialog.is_some();
        chrome::footer(canvas, footer, context, scene.status(), has_dialog, self.has_board);
        if let Some(player) = &self.player {
            chrome::timeline(canvas, area.cut_bottom(1), player, &scene.log);
        }
        banner::draw(canvas, &mut area, scene, context);
        chrome::tabs(canvas, area.cut_top(1), context.view);
        self.views.draw(canvas, area, scene);
        let waiting = self.sender.is_waiting().then(|| Ok("Waiting for the answer…".into()));
        if let Some(reply) = self.message.as_ref().map(|(reply, _)| reply).or(waiting.as_ref()) {
            chrome::message(canvas, area, reply);
        }
        if let Some(dialog) = &mut self.dialog {
            dialog.draw(canvas, area, scene);
        }
    }
}
