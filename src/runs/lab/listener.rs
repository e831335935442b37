//! Reads the laboratory from the broker. It publishes nothing.

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rumqttc::Publish;

use super::broker::{Broker, BrokerError};
use super::connection::{Connection, retry_delay};
use super::heard::{Heard, Laboratory};
use super::topic::{PUBLISHER, STATUS, on_every_pc};
use crate::runner::clock::{RunClock, unix_s};

/// Longer than a publisher takes to repeat itself.
const BENEFIT_OF_DOUBT: Duration = Duration::from_secs(3);

/// Follows the broker in a thread of its own, until the process ends.
#[derive(Clone)]
pub struct Listener(Arc<Mutex<Shared>>);

struct Shared {
    heard: Heard,
    /// The calendar's time at the start, counted on by a clock that nobody can set.
    clock: RunClock,
    /// None until the first try to connect has ended.
    connection: Option<Result<(), String>>,
}

impl Listener {
    fn new() -> Self {
        let clock = RunClock::from(Duration::from_secs_f64(unix_s().max(0.0)));
        Self(Arc::new(Mutex::new(Shared { heard: Heard::default(), clock, connection: None })))
    }

    /// Asks the broker once.
    pub fn ask(broker: &Broker) -> Result<Laboratory, BrokerError> {
        let listener = Self::new();
        let mut connection = listener.connect(broker)?;
        let until = Instant::now() + BENEFIT_OF_DOUBT;
        let has_doubts = || {
            let shared = listener.shared();
            shared.heard.has_doubts(shared.now_s())
        };
        if has_doubts() {
            while let Some(message) = connection.receive(until)? {
                listener.take(message);
            }
        }
        connection.close();
        Ok(listener.laboratory().0)
    }

    pub fn start(broker: Broker) -> Self {
        let listener = Self::new();
        let in_thread = listener.clone();
        std::thread::spawn(move || {
            let mut failures = 0;
            loop {
                let Err(failure) = in_thread.listen(&broker);
                let before = in_thread.shared().connection.replace(Err(failure.to_string()));
                failures = if before == Some(Ok(())) { 1 } else { failures + 1 };
                std::thread::sleep(retry_delay(failures));
            }
        });
        listener
    }

    /// The laboratory now, and what keeps it from being known, if anything does.
    pub fn laboratory(&self) -> (Laboratory, Option<String>) {
        let shared = self.shared();
        let Some(connection) = &shared.connection else {
            return (Laboratory::default(), Some("connecting to the broker".into()));
        };
        (shared.heard.laboratory(connection.is_ok(), shared.now_s()), connection.clone().err())
    }

    fn connect(&self, broker: &Broker) -> Result<Connection, BrokerError> {
        let client = format!("plante{:016x}", RandomState::new().hash_one(std::process::id()));
        let mut connection = Connection::open(broker, &client, None)?;
        let filters = [PUBLISHER, STATUS].map(on_every_pc);
        connection.subscribe(&filters, |message| self.take(message))?;
        self.shared().connection = Some(Ok(()));
        Ok(connection)
    }

    fn listen(&self, broker: &Broker) -> Result<Infallible, BrokerError> {
        let mut connection = self.connect(broker)?;
        loop {
            if let Some(message) = connection.receive(Instant::now() + Duration::from_secs(60))? {
                self.take(message);
            }
        }
    }

    fn take(&self, message: Publish) {
        let mut shared = self.shared();
        let now_s = shared.now_s();
        shared.heard.take(&message.topic, &message.payload, message.retain, now_s);
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Shared {
    fn now_s(&self) -> f64 {
        self.clock.now().as_secs_f64()
    }
}
