//! Typing at a console in this process, and reading its frames.

use std::path::Path;
use std::time::Duration;

use crossterm::event::KeyCode;
use plante_console::{Console, Input, Look};
use plante_records::runlog::Log;
use ratatui::buffer::Buffer;

pub const SMALL: (u16, u16) = (80, 24);
pub const PLAIN: Look = Look { ascii: false, no_color: false };
pub const ASCII: Look = Look { ascii: true, no_color: true };

/// A line break stands for Enter, and `\x1b` for Esc.
pub fn keys(text: &str) -> Vec<Input> {
    let code = |c| match c {
        '\n' => KeyCode::Enter,
        '\x1b' => KeyCode::Esc,
        '\t' => KeyCode::Tab,
        '→' => KeyCode::Right,
        c => KeyCode::Char(c),
    };
    text.chars().map(|c| Input::Key(code(c).into())).collect()
}

pub fn text(frame: &Buffer) -> String {
    let rows = frame.content.chunks(usize::from(frame.area.width).max(1));
    let rows = rows.map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>());
    rows.map(|row| row.trim_end().to_string() + "\n").collect()
}

/// The screen at 80×24 after `typed`.
pub fn after(console: &mut Console, typed: &str) -> String {
    for key in keys(typed) {
        console.frame(SMALL, PLAIN);
        console.input(key);
    }
    settled(console, SMALL, PLAIN)
}

/// The screen once the fits that it asks for are made.
pub fn settled(console: &mut Console, size: (u16, u16), look: Look) -> String {
    loop {
        let screen = text(&console.frame(size, look));
        if !console.is_fitting() {
            return screen;
        }
        std::thread::sleep(Duration::from_millis(5));
        console.tick(Duration::ZERO);
    }
}

pub fn live(log: &Path) -> Console {
    Console::live(Log::open(log).unwrap())
}

pub fn replay(log: &Path) -> Console {
    Console::replay(Log::open(log).unwrap()).unwrap()
}

#[track_caller]
pub fn holds(screen: &str, wanted: &str) {
    assert!(screen.contains(wanted), "no `{wanted}` in\n{screen}");
}
