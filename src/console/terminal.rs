//! The terminal itself: taken over, written to sparingly, and given back whatever happens.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, MouseButton, MouseEventKind};
use crossterm::style::Print;
use crossterm::{cursor, execute, terminal};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::canvas::{self, Canvas, Hotspot};
use super::keys::control;
use super::look::Look;

/// More than this is left blank, which bounds a frame's cost.
const MAX_SIZE: (u16, u16) = (500, 200);
const HANG_UP: i32 = Signal::SIGHUP as i32;
const SIGNALS: [Signal; 4] = [Signal::SIGHUP, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGTERM];
/// How long the drawing thread has to leave by itself; it may be stuck writing.
const GRACE: Duration = Duration::from_secs(2);

/// Only clicks and the wheel are reported. Reports of every move would load a slow link.
const MOUSE_ON: &str = "\x1b[?1000h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1006l\x1b[?1000l";

static CAUGHT: AtomicI32 = AtomicI32::new(0);
static TAKEN: AtomicBool = AtomicBool::new(false);

pub enum Input {
    Key(KeyEvent),
    Paste(String),
    Resized,
}

/// A signal, or the terminal's death, has ended the screen.
#[derive(Debug, thiserror::Error)]
#[error("the screen was closed by signal {0}")]
pub struct Signalled(pub i32);

/// The user's terminal, in raw mode and on its alternate screen.
///
/// After [`Self::open`], call [`Self::draw`] and [`Self::next`] in turn. When either one returns
/// [`Signalled`], drop the terminal and exit within two seconds, or the process is ended for you.
/// Dropping it restores the user's screen, and so does a panic.
pub struct Terminal {
    inputs: Receiver<Result<Event, Signalled>>,
    /// The keys that a click stands for, and where the last frame can be clicked.
    clicked: VecDeque<KeyCode>,
    hotspots: Vec<Hotspot>,
    painter: Painter,
    look: Look,
}

impl Terminal {
    /// Only one may be opened in a process, since its threads read the keyboard until the exit.
    pub fn open(look: Look) -> io::Result<Self> {
        let (sender, inputs) = mpsc::channel();
        catch_signals()?;
        let earlier_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            earlier_hook(panic);
        }));
        terminal::enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        let terminal = Self {
            inputs,
            clicked: VecDeque::new(),
            hotspots: Vec::new(),
            painter: Painter::default(),
            look,
        };
        // Pasted text must arrive as text: as keys it could abort a run.
        let paste = event::EnableBracketedPaste;
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            cursor::Hide,
            paste,
            Print(MOUSE_ON)
        )?;
        // Neither thread is ever joined: crossterm does not return once its terminal has died.
        let keys = sender.clone();
        std::thread::spawn(move || read_keys(&keys));
        std::thread::spawn(move || watch_for_signals(&sender));
        Ok(terminal)
    }

    /// The next input, if one comes within `timeout`.
    pub fn next(&mut self, timeout: Duration) -> Result<Option<Input>, Signalled> {
        if let Some(key) = self.clicked.pop_front() {
            return Ok(Some(Input::Key(key.into())));
        }
        let Some(event) = self.inputs.recv_timeout(timeout).ok().transpose()? else {
            return Ok(None);
        };
        if matches!(event, Event::Resize(..)) || event == Event::Key(control('l')) {
            self.painter = Painter::default();
        }
        let key = match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => Some(key),
            Event::Paste(text) => return Ok(Some(Input::Paste(text))),
            Event::Resize(..) => return Ok(Some(Input::Resized)),
            Event::Mouse(mouse) => match mouse.kind {
                MouseEventKind::ScrollUp => Some(KeyCode::Up.into()),
                MouseEventKind::ScrollDown => Some(KeyCode::Down.into()),
                MouseEventKind::Down(MouseButton::Left) => self.click(mouse.column, mouse.row),
                _ => None,
            },
            _ => None,
        };
        Ok(key.map(Input::Key))
    }

    /// The hotspots hold for one frame only, since they count from what it showed.
    fn click(&mut self, x: u16, y: u16) -> Option<KeyEvent> {
        let hit = *self
            .hotspots
            .iter()
            .rfind(|spot| spot.count > 0 && spot.area.contains((x, y).into()))?;
        self.hotspots.clear();
        self.clicked.extend(std::iter::repeat_n(hit.key, hit.count - 1));
        Some(hit.key.into())
    }

    /// Shows a frame, and gives the bytes that it took.
    pub fn draw(&mut self, draw: impl FnOnce(&mut Canvas<'_>, Rect)) -> Result<usize, Signalled> {
        // A serial console, or a bare pty, has no size.
        let size = terminal::window_size().ok().filter(|size| size.columns > 0 && size.rows > 0);
        let (width, height) = size.map_or((80, 24), |size| (size.columns, size.rows));
        let area = Rect::new(0, 0, width.min(MAX_SIZE.0), height.min(MAX_SIZE.1));
        let frame = canvas::frame(area, self.look, |canvas, area| {
            draw(canvas, area);
            self.hotspots = std::mem::take(&mut canvas.hotspots);
        });
        let bytes = self.painter.changes(frame);
        let mut stdout = io::stdout();
        stdout.write_all(&bytes).and_then(|()| stdout.flush()).map_err(|_| Signalled(HANG_UP))?;
        Ok(bytes.len())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = terminal::disable_raw_mode();
        let paste = event::DisableBracketedPaste;
        let _ = execute!(
            io::stdout(),
            Print(MOUSE_OFF),
            paste,
            terminal::LeaveAlternateScreen,
            cursor::Show
        );
    }
}

fn catch_signals() -> io::Result<()> {
    extern "C" fn note(signal: i32) {
        CAUGHT.store(signal, Ordering::SeqCst);
    }
    let action = SigAction::new(SigHandler::Handler(note), SaFlags::SA_RESTART, SigSet::empty());
    for signal in SIGNALS {
        // SAFETY: the handler only stores to an atomic.
        unsafe { sigaction(signal, &action) }?;
    }
    Ok(())
}

fn read_keys(inputs: &Sender<Result<Event, Signalled>>) {
    while let Ok(event) = event::read() {
        if inputs.send(Ok(event)).is_err() {
            return;
        }
    }
    CAUGHT.store(HANG_UP, Ordering::SeqCst);
}

/// Ends the screen on a signal, or when the terminal dies without sending one.
fn watch_for_signals(inputs: &Sender<Result<Event, Signalled>>) {
    let stdin = io::stdin();
    while CAUGHT.load(Ordering::SeqCst) == 0 {
        // Asking for no event leaves only hang-ups and errors.
        if poll(&mut [PollFd::new(stdin.as_fd(), PollFlags::empty())], 100_u8).is_ok_and(|n| n > 0)
        {
            CAUGHT.store(HANG_UP, Ordering::SeqCst);
        }
    }
    let signal = CAUGHT.load(Ordering::SeqCst);
    let _ = inputs.send(Err(Signalled(signal)));
    std::thread::sleep(GRACE);
    let _ = terminal::disable_raw_mode();
    // SAFETY: `_exit` runs no handlers, so it cannot wait for the stuck thread's locks.
    unsafe { nix::libc::_exit(128 + signal) }
}

/// Turns frames into the bytes that change one into the next.
#[derive(Default)]
pub struct Painter {
    shown: Buffer,
}

impl Painter {
    /// Nothing at all for a frame like the last.
    pub fn changes(&mut self, frame: Buffer) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut backend = CrosstermBackend::new(&mut bytes);
        if self.shown.area != frame.area {
            self.shown = Buffer::empty(frame.area);
            let _ = backend.clear();
        }
        let changes = self.shown.diff(&frame);
        if !changes.is_empty() {
            let _ = backend.draw(changes.into_iter());
        }
        self.shown = frame;
        bytes
    }
}

/// Spaces out the frames that nobody asked for, so that a slow link is never flooded.
///
/// Ask [`Self::allows`] before such a frame, and call [`Self::spend`] after every frame.
pub struct Budget {
    paid_until: Instant,
}

impl Budget {
    const BYTES_PER_S: f64 = 1750.0;

    pub fn new(now: Instant) -> Self {
        Self { paid_until: now }
    }

    pub fn allows(&self, now: Instant) -> bool {
        now >= self.paid_until
    }

    pub fn spend(&mut self, bytes: usize, now: Instant) {
        self.paid_until = now + Duration::from_secs_f64(bytes as f64 / Self::BYTES_PER_S);
    }

    /// As [`Self::spend`], for a frame that may come before the last one is paid for.
    pub fn borrow(&mut self, bytes: usize, now: Instant) {
        self.spend(bytes, self.paid_until.max(now));
    }
}
