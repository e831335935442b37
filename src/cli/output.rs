//! What every command shares: results, warnings and exit codes.

use std::io::{ErrorKind, Write};
use std::sync::Mutex;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use eyre::Result;
use serde::Serialize;

use crate::text::printable_lines;

/// The exit codes that scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Error = 1,
    Usage = 2,
    Tripped = 3,
    Aborted = 4,
    Failed = 5,
}

/// An error in how a command was called, which exits with [`Exit::Usage`].
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

impl From<crate::input::Flaw> for UsageError {
    fn from(flaw: crate::input::Flaw) -> Self {
        Self(flaw.to_string())
    }
}

/// Prints a result and a line break, with control characters made harmless.
pub fn print(text: &str) -> Result<()> {
    write_line(&printable_lines(text.trim_end_matches('\n')))
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    // JSON leaves DEL and the C1 controls bare, and terminals obey them.
    let mut escaped = String::new();
    for c in serde_json::to_string_pretty(value)?.chars() {
        match c {
            '\u{7f}'..='\u{9f}' => escaped.push_str(&format!("\\u{:04x}", u32::from(c))),
            c => escaped.push(c),
        }
    }
    write_line(&escaped)
}

pub fn warn(text: &str) {
    tell(&format!("warning: {text}"));
}

/// Prints progress or advice on standard error, which may have closed.
pub fn tell(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable_lines(text));
}

/// The threads that were still printing when their work had to go on.
static PRINTING: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// Waits a moment for a thread that prints. A blocked terminal or pipe must not hold up a queue.
pub fn wait_briefly(thread: JoinHandle<()>) {
    let started = Instant::now();
    while !thread.is_finished() && started.elapsed() < Duration::from_secs(2) {
        std::thread::sleep(Duration::from_millis(2));
    }
    if let Ok(mut threads) = PRINTING.lock() {
        threads.push(thread);
    }
}

/// Waits until all is printed, or a signal ends the process.
pub fn finish() {
    let threads = PRINTING.lock().map(|mut threads| std::mem::take(&mut *threads));
    threads.into_iter().flatten().for_each(|thread| drop(thread.join()));
}

/// Prints text of our own as it is.
pub fn write_line(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        // `plante … | head` is no error.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

/// Warns if the name promises a format that the file does not have.
pub fn warn_of_wrong_extension(path: Option<&std::path::Path>, endings: &[&str], format: &str) {
    let ending =
        path.and_then(std::path::Path::extension).map(|ending| ending.to_ascii_lowercase());
    if let Some(ending) = endings.iter().find(|&&known| ending.as_deref() == Some(known.as_ref())) {
        warn(&format!("although its name ends in .{ending}, the file is {format}"));
    }
}
