//! The full-screen interface. It only reads a run's log, and sends requests to the run's own process.
//!
//! The files form no import cycle. From the bottom up, they are:
//!
//! 1. `look`, `canvas`, `dots`, `digits` and `chart`, which draw;
//! 2. `view`, `keys`, `field`, `list`, `sheet` and `terminal`, which take input;
//! 3. `scene`, `desk`, `player` and `requests`, which read the run and act on it;
//! 4. `chrome`, `banner`, `help`, `palette`, `dialog` and `views`, the pieces of a screen;
//! 5. `console`, the screen of one run, and `start`, the board that opens it.

mod banner;
mod canvas;
mod chart;
mod chrome;
mod console;
mod desk;
mod dialog;
mod digits;
mod dots;
mod field;
mod help;
mod keys;
mod list;
mod look;
mod palette;
mod player;
mod requests;
mod scene;
mod sheet;
pub mod start;
mod terminal;
mod view;
mod views;

use std::time::{Duration, Instant};

use plante_base::{analysis, calendar, input, text};
use plante_control::{bench, sequencer};
use plante_equipment::{setup, simulator};
use plante_records::{config, events, procedure, runlog, state};
use plante_results::{figure, plot, study, summary};
use plante_runs::{lab, runner};

pub use console::{Change, Console};
pub use look::Look;
pub use terminal::{Budget, Input, Painter, Signalled, Terminal};

/// How often a live log is read, and a replay is drawn.
const LIVE_TICK: Duration = Duration::from_millis(200);
const REPLAY_TICK: Duration = Duration::from_millis(50);
/// While a fit is awaited.
const FITTING_TICK: Duration = Duration::from_millis(15);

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
        let mut timeout = match console.is_replay() {
            _ if console.is_fitting() => FITTING_TICK,
            true => REPLAY_TICK,
            false => LIVE_TICK,
        };
        // All the keys that are waiting come before the next frame, so held keys never lag.
        while !console.is_closed()
            && let Some(input) = terminal.next(timeout)?
        {
            console.input(input);
            (change, timeout) = (Change::Urgent, Duration::ZERO);
        }
        let now = Instant::now();
        change = change.max(console.tick(now - std::mem::replace(&mut last, now)));
    }
    Ok(())
}
