//! The driver of a bench of bought instruments, with or without a Nano as their guardian.

pub mod book;
mod connect;
pub mod description;
mod guardian;
pub mod layout;
mod limits;
mod line;
mod meter;
mod output;
mod part;
mod riden;
mod scpi;
pub mod selftest;
mod session;
mod stage;
pub mod survey;
pub mod task;
pub mod transcript;
mod zketech;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::nano::Nano;
use super::{Command, Driver, Event, Wire};
use crate::link::LinkQuality;
use book::Book;
pub use connect::{is_simulated, switch_off};
use guardian::Guardian;
use layout::Layout;
pub use line::Failure;
use meter::Scan;
pub use stage::Measurement;
use task::Task;

/// What passes between the driver and its conversation with the instruments.
#[derive(Default)]
struct Mailbox {
    commands: VecDeque<Command>,
    events: VecDeque<Event>,
    why_silent: String,
    guardian: Guardian,
    /// The meter's latest scan, until a sample has taken it.
    scan: Option<Scan>,
    /// When an output was last switched. Readings from before that belong to another state.
    switched_at: Duration,
}

type Shared = Rc<RefCell<Mailbox>>;

/// The Nano's port is the driver's own stream of bytes, and each instrument has a [`Wire`].
pub struct Instruments {
    task: Task<()>,
    mailbox: Shared,
    book: Rc<dyn Book>,
    nano: Option<Nano>,
    unsent: Vec<u8>,
    now: Duration,
}

impl Instruments {
    /// `session` is the guardian's; see [`Nano::new`].
    pub fn new(layout: Layout, book: Rc<dyn Book>, session: u32) -> Self {
        let mailbox = Shared::default();
        mailbox.borrow_mut().why_silent = "the instruments have not answered yet".into();
        let nano = layout.wiring.guardian.then(|| Nano::new(session));
        let task = Task::new(layout.wiring.instruments.len(), |context| {
            connect::keep_connected(context, mailbox.clone(), layout, book.clone())
        });
        Self { task, mailbox, book, nano, unsent: Vec::new(), now: Duration::ZERO }
    }

    fn converse(&mut self) {
        if let Some(nano) = &mut self.nano {
            let mut mailbox = self.mailbox.borrow_mut();
            while let Some(event) = nano.next_event() {
                let passed_on = mailbox.guardian.take(event, self.now);
                mailbox.events.extend(passed_on);
            }
        }
        self.task.poll(self.now);
        if let Some(nano) = &mut self.nano {
            self.mailbox
                .borrow_mut()
                .guardian
                .commands
                .drain(..)
                .for_each(|command| nano.command(command));
        }
    }
}

impl Driver for Instruments {
    fn receive(&mut self, bytes: &[u8], now: Duration) {
        self.now = now;
        if let Some(nano) = &mut self.nano {
            nano.receive(bytes, now);
        }
        self.converse();
    }

    fn next_event(&mut self) -> Option<Event> {
        self.mailbox.borrow_mut().events.pop_front()
    }

    fn command(&mut self, command: Command) {
        self.mailbox.borrow_mut().commands.push_back(command);
    }

    fn tick(&mut self) {
        if !self.mailbox.borrow().commands.is_empty() {
            self.converse();
        }
        self.nano.iter_mut().for_each(Nano::tick);
    }

    fn outgoing(&mut self) -> &mut Vec<u8> {
        self.nano.as_mut().map_or(&mut self.unsent, Nano::outgoing)
    }

    fn deadline(&self) -> Duration {
        let own =
            if self.mailbox.borrow().events.is_empty() { self.task.deadline() } else { self.now };
        self.nano.as_ref().map_or(own, |nano| own.min(nano.deadline()))
    }

    fn unplugged(&mut self) {
        self.nano.iter_mut().for_each(Nano::unplugged);
    }

    fn why_silent(&self) -> String {
        let mailbox = self.mailbox.borrow();
        match self.nano.as_ref().filter(|_| mailbox.guardian.abilities.is_none()) {
            Some(nano) => format!("the guardian is missing: {}", nano.why_silent()),
            None => mailbox.why_silent.clone(),
        }
    }

    fn quality(&self) -> LinkQuality {
        let link = self.nano.as_ref().map(Nano::quality).unwrap_or_default();
        LinkQuality {
            retries: link.retries + self.task.context.with(|world| world.retries),
            ..link
        }
    }

    fn has_output_on(&self) -> bool {
        self.book.has_output_on()
    }

    fn wires(&mut self) -> &mut [Wire] {
        &mut self.task.wires
    }
}
