//! What a run does with its records, on any bench: store them, and only then show them.

use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::oneshot;

use super::analyst::Analyst;
use super::control::{ControlMessage, ControlSocket, Reply};
use super::notify::Notifier;
use super::registry;
use super::signals::Signals;
use crate::events::{Event, EventKind, StopCause};
use crate::runlog::{LogError, Record, Writer};
use crate::sequencer::{Controller, Outputs, Request};
use crate::state::RunState;

/// Sees each batch of events once it is stored. It must not block.
pub type Watcher<'a> = &'a mut dyn FnMut(&RunState, &[Event]);

pub struct Run<'a> {
    pub controller: Controller,
    pub writer: Writer,
    /// The first failure to store. Nothing is shown or stored after it.
    pub failure: Option<LogError>,
    pub notifier: Notifier,
    /// Where the run takes orders, if it does.
    pub socket: Option<PathBuf>,
    analyst: Analyst,
    has_shown: bool,
    watcher: Watcher<'a>,
    uncommitted: Vec<Event>,
    /// With the request behind each, if it stops the output.
    replies: Vec<(oneshot::Sender<Reply>, Reply, Option<Request>)>,
}

impl<'a> Run<'a> {
    pub fn new(
        controller: Controller,
        writer: Writer,
        notify: Vec<String>,
        watcher: Watcher<'a>,
    ) -> Self {
        let analyst = Analyst::new(controller.sequencer.state());
        let notifier = Notifier::new(notify);
        Self {
            controller,
            writer,
            failure: None,
            notifier,
            socket: None,
            analyst,
            has_shown: false,
            watcher,
            uncommitted: Vec::new(),
            replies: Vec::new(),
        }
    }

    pub fn state(&self) -> &RunState {
        self.controller.sequencer.state()
    }

    pub fn emit(&mut self, kind: EventKind) {
        self.controller.sequencer.emit(kind);
    }

    /// Appends the new records, and any fits. Waiting for those makes a simulation repeatable.
    pub fn store(&mut self, now: Duration, wait_for_fits: bool) {
        let is_done = |record: &Record| {
            matches!(
                record,
                Record::Event(Event {
                    kind: EventKind::SpectrumDone { .. } | EventKind::AnalysisKept { .. },
                    ..
                })
            )
        };
        if self.controller.sequencer.records().iter().any(is_done) {
            self.analyst.look_over(self.controller.sequencer.state());
        }
        for fitted in self.analyst.results(wait_for_fits) {
            self.emit(fitted);
        }
        let mut stored = Ok(());
        let records = self.controller.sequencer.records();
        for record in records.iter().filter(|_| self.failure.is_none()) {
            stored = stored.and_then(|()| self.writer.append(record));
            if let Record::Event(event) = record {
                self.uncommitted.push(event.clone());
            }
        }
        records.clear();
        self.survive(stored, now);
    }

    /// Makes what is appended durable, then shows it and answers the orders behind it.
    pub fn publish(&mut self, now: Duration) {
        for text in self.notifier.failures() {
            self.emit(EventKind::Warning { text });
        }
        if self.failure.is_none() && !self.writer.is_in_place() {
            self.follow_log(now);
        }
        self.store(now, false);
        let committed = if self.failure.is_none() { self.writer.commit() } else { Ok(()) };
        self.survive(committed, now);
        let (state, outputs) = (self.controller.sequencer.state(), self.controller.outputs());
        // A run that is refused before it meets a bench leaves no log, and so shows nothing.
        if self.failure.is_none() && (state.bench.is_some() || state.outcome.is_some()) {
            if let Some(before) = state.header.follows.as_ref().filter(|_| !self.has_shown) {
                registry::mark_done(before);
            }
            self.has_shown = true;
            (self.watcher)(state, &self.uncommitted);
            for event in self.uncommitted.drain(..) {
                self.notifier.tell(&event, state, self.writer.path(), outputs);
            }
        }
        // A simulation may be far slower than its client's patience.
        let outputs = if state.header.simulation.is_some() { Outputs::SeenOff } else { outputs };
        let is_known = |(_, reply, request): &mut (_, Reply, Option<Request>)| {
            outputs != Outputs::GoingOff || reply.is_err() || request.is_none()
        };
        for (client, reply, request) in self.replies.extract_if(.., is_known) {
            let reply = self.failure.as_ref().map_or(reply, |failure| Err(failure.to_string()));
            let _ = client.send(match (reply, request) {
                (Ok(done), Some(request)) => outputs.reply(&request, done),
                (Err(why), Some(_)) if outputs == Outputs::MayBeOn => {
                    Err(format!("{}. Also, {why}", outputs.sentence()))
                }
                (reply, _) => reply,
            });
        }
    }

    /// A run must stay within reach of `pause` and `abort`, whatever is done to its log.
    fn follow_log(&mut self, now: Duration) {
        let followed = self.writer.recover_place().and_then(|happened| {
            let Some(text) = happened else { return Ok(()) };
            self.emit(EventKind::Warning { text });
            let Some(socket) = &self.socket else { return Ok(()) };
            registry::publish(&mut self.writer, socket).map_err(|error| LogError::Storage {
                path: self.writer.path().into(),
                cause: format!("{error:#}"),
            })
        });
        self.survive(followed, now);
    }

    /// A run that cannot be recorded must not go on.
    fn survive(&mut self, stored: Result<(), LogError>, now: Duration) {
        if let Err(failure) = stored {
            self.writer.abandon();
            self.uncommitted.clear();
            // What is waiting to go out may start an output whose record is lost.
            self.controller.outgoing().clear();
            self.controller.leave(StopCause::Storage, &failure.to_string(), now);
            self.failure = Some(failure);
        }
    }

    /// Acts on an input; `other` takes the orders that depend on the kind of bench.
    pub fn handle(
        &mut self,
        input: Input,
        now: Duration,
        other: impl FnOnce(&mut Self, ControlMessage) -> Reply,
    ) {
        match input {
            Input::Signal(cause, name) => {
                self.controller.leave(cause, &format!("{name} received"), now)
            }
            Input::ControlMessage(ControlMessage::Run(request), client) => {
                self.request(request, client, now)
            }
            Input::ControlMessage(order, client) => {
                let reply = other(self, order);
                self.replies.push((client, reply, None));
            }
        }
    }

    /// `client` gets its reply once that is stored, and once it is known what the output has done.
    pub fn request(&mut self, request: Request, client: oneshot::Sender<Reply>, now: Duration) {
        let stopping = request.stops_output().then(|| request.clone());
        self.replies.push((client, self.controller.request(request, now), stopping));
    }
}

pub enum Input {
    ControlMessage(ControlMessage, oneshot::Sender<Reply>),
    Signal(StopCause, &'static str),
}

/// What reaches a run from outside.
pub struct Inputs {
    pub socket: ControlSocket,
    pub signals: Signals,
}

impl Inputs {
    pub async fn next(&mut self) -> Input {
        tokio::select! {
            Some((order, client)) = self.socket.orders.recv() => Input::ControlMessage(order, client),
            (cause, name) = self.signals.next() => Input::Signal(cause, name),
        }
    }
}
