//! The full screen. It only reads a run's log, and sends orders to the run's own process.

mod canvas;
mod chart;
mod chrome;
mod console;
mod dialog;
mod digits;
mod dots;
mod field;
mod health;
mod help;
mod keys;
mod list;
mod look;
mod orders;
mod player;
mod scene;
pub mod start;
mod terminal;
mod views;

use std::time::{Duration, Instant};

pub use console::Console;
pub use look::Look;
pub use terminal::{Budget, Input, Painter, Signalled, Terminal};

/// How often a live log is read, and a replay is drawn.
const LIVE_TICK: Duration = Duration::from_millis(200);
const REPLAY_TICK: Duration = Duration::from_millis(50);

/// Shows `console` until the user leaves.
pub fn show(terminal: &mut Terminal, console: &mut Console) -> Result<(), Signalled> {
    let (mut last, mut budget) = (Instant::now(), Budget::new(Instant::now()));
    let mut change = Change::Urgent;
    while !console.is_closed() {
        let is_due = console.is_replay() || budget.allows(Instant::now());
        if change == Change::Urgent || (change == Change::Routine && is_due) {
            let bytes = terminal.draw(|canvas, area| console.draw(canvas, area))?;
            budget.spend(bytes, Instant::now());
            change = Change::None;
        }
        let mut patience = if console.is_replay() { REPLAY_TICK } else { LIVE_TICK };
        // All the keys that are waiting come before the next frame, so held keys never lag.
        while !console.is_closed()
            && let Some(input) = terminal.next(patience)?
        {
            console.input(input);
            (change, patience) = (Change::Urgent, Duration::ZERO);
        }
        let now = Instant::now();
        change = change.max(console.tick(now - std::mem::replace(&mut last, now)));
    }
    Ok(())
}

/// How soon the screen must be drawn again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    None,
    Routine,
    Urgent,
}
