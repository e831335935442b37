//! Requests to a run. Other threads send them, so a run that does not answer cannot freeze the screen.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};

use plante_results::formats::destination;

use crate::figure::{Figure, Format, Size};
use crate::runlog::Log;
use crate::runner::{ControlMessage, analyst, client, launch};
use crate::sequencer::Request;

/// What the user asks of a run.
#[derive(Clone, Debug)]
pub enum RunRequest {
    /// A message to the run's live process.
    Control(ControlMessage),
    /// Starts a process for a run that has none.
    Restart(Option<ResumeFlag>),
    /// The words of a `plante report` or `plante export`, without the log.
    Write(Vec<String>),
    /// A figure, and the files that it goes to.
    Draw(Box<Figure>, Size, Vec<(PathBuf, Format)>),
}

/// A flag of `plante resume` that lets a run pass one of its checks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResumeFlag {
    ClearTrip,
    AcceptChanges,
}

impl ResumeFlag {
    fn word(self) -> &'static str {
        match self {
            Self::ClearTrip => "--clear-trip",
            Self::AcceptChanges => "--accept-changes",
        }
    }
}

impl From<Request> for RunRequest {
    fn from(request: Request) -> Self {
        Self::Control(ControlMessage::Run(request))
    }
}

/// What was done, or why it was not.
pub type Reply = Result<String, String>;

/// Sends requests in the background.
///
/// [`Self::send`] returns at once. Poll [`Self::reply`] on each tick: every request gets exactly
/// one reply. [`Self::finish`] waits for the replies that have not come yet.
pub struct RequestSender {
    queue: Sender<(PathBuf, RunRequest)>,
    replier: Sender<Reply>,
    replies: Receiver<Reply>,
    awaited: usize,
}

impl RequestSender {
    pub fn new() -> Self {
        let ((queue, requests), (replier, replies)) = (mpsc::channel(), mpsc::channel());
        let sender = replier.clone();
        std::thread::spawn(move || {
            requests
                .iter()
                .try_for_each(|(log, request): (PathBuf, _)| sender.send(carry_out(&log, request)))
        });
        Self { queue, replier, replies, awaited: 0 }
    }

    /// Requests keep their order, except that turning the outputs off never waits, and nor does writing a file.
    pub fn send(&mut self, log: PathBuf, request: RunRequest) {
        self.awaited += 1;

        let is_slow = matches!(request, RunRequest::Write(_) | RunRequest::Draw(..));
        if is_slow || matches!(request, RunRequest::Control(ControlMessage::Run(Request::Pause))) {
            let sender = self.replier.clone();
            std::thread::spawn(move || sender.send(carry_out(&log, request)));
        } else {
            let _ = self.queue.send((log, request));
        }
    }

    pub fn reply(&mut self) -> Option<Reply> {
        self.replies.try_recv().ok().inspect(|_| self.awaited -= 1)
    }

    pub fn is_waiting(&self) -> bool {
        self.awaited > 0
    }

    /// Waits for every reply, so that no request is lost when the user leaves just after a key.
    pub fn finish(self) -> Vec<Reply> {
        self.replies.iter().take(self.awaited).collect()
    }
}

fn carry_out(log: &Path, request: RunRequest) -> Reply {
    let done = match request {
        RunRequest::Control(order) => client::send(log, order),
        RunRequest::Restart(flag) => restart(log, flag).map(|_| "Resumed.".into()),
        RunRequest::Write(words) => write(log, &words),
        RunRequest::Draw(figure, size, files) => draw(&figure, size, &files),
    };
    done.map_err(|error| format!("{error:#}"))
}

fn draw(figure: &Figure, size: Size, files: &[(PathBuf, Format)]) -> eyre::Result<String> {
    for (path, format) in files {
        destination::write(Some(path), |out| Ok(figure.write(*format, size, out)?))?;
    }
    Ok(format!(
        "Wrote {}",
        Vec::from_iter(files.iter().map(|(path, _)| path.to_string_lossy())).join(" and ")
    ))
}

fn write(log: &Path, words: &[String]) -> eyre::Result<String> {
    // The spectra of a file that was only opened have no stored fits yet.
    if Log::open(log)?.state().header.imported.is_some() {
        analyst::fill_in(log)?;
    }
    let done = std::process::Command::new(std::env::current_exe()?)
        .args(words)
        .arg("--")
        .arg(log)
        .output()?;
    let told = String::from_utf8_lossy(&done.stderr).trim().replace('\n', ". ");
    eyre::ensure!(done.status.success(), "{}", told.trim_start_matches("error: "));
    Ok(told)
}

fn restart(log: &Path, flag: Option<ResumeFlag>) -> eyre::Result<PathBuf> {
    let words = ["resume"].into_iter().chain(flag.map(ResumeFlag::word)).chain(["--"]);
    launch::detached(words.map(OsString::from).chain([log.into()]))
}
