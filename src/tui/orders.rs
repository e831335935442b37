//! Orders to a run, sent from other threads so that a run that does not answer freezes nothing.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};

use crate::runner::{Order, client, launch};
use crate::sequencer::Request;

#[derive(Clone, Debug, PartialEq)]
pub enum Errand {
    Order(Order),
    /// Starts a process for a run that has none.
    Restart(Option<Waiver>),
}

/// A check that the user has chosen to let a restarted run past.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Waiver {
    Trip,
    Changes,
}

impl Waiver {
    fn flag(self) -> &'static str {
        match self {
            Self::Trip => "--clear-trip",
            Self::Changes => "--accept-changes",
        }
    }
}

impl From<Request> for Errand {
    fn from(request: Request) -> Self {
        Self::Order(Order::Run(request))
    }
}

/// What was done, or why it was not.
pub type Reply = Result<String, String>;

pub struct Orders {
    queue: Sender<(PathBuf, Errand)>,
    replier: Sender<Reply>,
    replies: Receiver<Reply>,
    awaited: usize,
}

impl Orders {
    pub fn new() -> Self {
        let ((queue, errands), (replier, replies)) = (mpsc::channel(), mpsc::channel());
        let sender = replier.clone();
        std::thread::spawn(move || {
            errands
                .iter()
                .try_for_each(|(log, errand): (PathBuf, _)| sender.send(carry_out(&log, errand)))
        });
        Self { queue, replier, replies, awaited: 0 }
    }

    /// Errands keep their order, except that turning the outputs off waits for none.
    pub fn send(&mut self, log: PathBuf, errand: Errand) {
        self.awaited += 1;
        if errand == Request::Pause.into() {
            let sender = self.replier.clone();
            std::thread::spawn(move || sender.send(carry_out(&log, errand)));
        } else {
            let _ = self.queue.send((log, errand));
        }
    }

    pub fn reply(&mut self) -> Option<Reply> {
        self.replies.try_recv().ok().inspect(|_| self.awaited -= 1)
    }

    pub fn is_waiting(&self) -> bool {
        self.awaited > 0
    }

    /// Waits for the errands under way, so that leaving at once after a key loses no order.
    pub fn finish(self) -> Vec<Reply> {
        self.replies.iter().take(self.awaited).collect()
    }
}

fn carry_out(log: &Path, errand: Errand) -> Reply {
    let done = match errand {
        Errand::Order(order) => client::send(log, order),
        Errand::Restart(waiver) => restart(log, waiver).map(|_| "Resumed.".into()),
    };
    done.map_err(|error| format!("{error:#}"))
}

pub fn restart(log: &Path, waiver: Option<Waiver>) -> color_eyre::Result<PathBuf> {
    let words = ["resume"].into_iter().chain(waiver.map(Waiver::flag)).chain(["--"]);
    launch::detached(words.map(OsString::from).chain([log.into()]))
}
