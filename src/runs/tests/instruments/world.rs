//! The production sequencer and driver on a simulated rack, in virtual time, with a host that can die.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use plante_control::bench::instruments::book::InMemory;
use plante_control::sequencer::{Controller, Options, Sequencer};
use plante_equipment::simulator::instruments::Rack;
use plante_equipment::simulator::{Truth, parts};
use plante_records::config::Config;
use plante_records::events::{Event, EventKind, Header};
use plante_records::runlog::Record;
use plante_records::state::{RunState, Status};
use plante_runs::runner::choices::{BenchChoices, RunChoices};

#[derive(Clone, Copy, Debug)]
pub struct Instant {
    pub truth: Truth,
    pub lowest_cell_v: f64,
    pub is_host_alive: bool,
}

impl Instant {
    pub fn time_s(&self) -> f64 {
        self.truth.time.as_secs_f64()
    }

    pub fn flows(&self) -> bool {
        self.truth.current_a.abs() > 0.02
    }
}

pub struct World {
    pub rack: Rack,
    pub state: RunState,
    pub events: Vec<Event>,
    pub instants: Vec<Instant>,
    /// Changes the bytes that go to the instruments.
    pub tamper: fn(&mut Vec<u8>),
    host: Option<Controller>,
    book: Rc<InMemory>,
    sessions: u32,
}

impl World {
    /// `steps` is the inside of the procedure's list, and `rest` what follows that list.
    pub fn new(model: &str, steps: &str, rest: &str, seed: u64) -> Self {
        let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
        std::fs::write(&file, format!("steps = [{steps}]\n{rest}")).unwrap();
        let choices = RunChoices {
            procedure: file.path().display().to_string(),
            simulate: Some(Some(model.into())),
            bench: BenchChoices { accepts_overcharge: true, ..BenchChoices::default() },
            ..RunChoices::default()
        };
        let prepared =
            choices.prepare(&Config::default()).unwrap_or_else(|error| panic!("{model}: {error}"));
        let mut header = Header::new(prepared.plan, "", 0.0);
        (header.wiring, header.promise) = (prepared.wiring, prepared.promise);
        let model = parts::model(model).unwrap();
        let mut world = Self {
            rack: Rack::new(&model.rack.unwrap(), model.part, seed),
            state: RunState::new(Arc::new(header)),
            events: Vec::new(),
            instants: Vec::new(),
            tamper: |_| {},
            host: None,
            book: Rc::default(),
            sessions: 0,
        };
        world.start(true);
        world
    }

    pub fn now_s(&self) -> f64 {
        self.rack.time().as_secs_f64()
    }

    /// Starts a process, as `run` and `resume` do.
    pub fn start(&mut self, clear_trip: bool) {
        let options = Options {
            greeting_s: 120.0,
            reconnect_s: 120.0,
            confirm_opening: true,
            clear_trip,
            accept_changes: false,
        };
        let mut sequencer = Sequencer::new(self.state.clone(), options);
        sequencer.start(self.now_s(), self.sessions > 0);
        self.sessions += 1;
        let driver =
            plante_runs::runner::driver(&self.state, self.book.clone(), self.sessions).unwrap();
        self.host = Some(Controller::boxed(sequencer, driver));
        self.rack.guardian().into_iter().for_each(|guardian| guardian.reboot());
        self.store();
    }

    pub fn kill(&mut self) {
        if let Some(host) = self.host.take() {
            self.state = host.sequencer.state().clone();
        }
    }

    pub fn is_alive(&self) -> bool {
        self.host.is_some()
    }

    fn store(&mut self) {
        let Some(host) = &mut self.host else { return };
        self.events.extend(host.sequencer.records().drain(..).filter_map(|record| match record {
            Record::Event(event) => Some(event),
            _ => None,
        }));
        if host.sequencer.is_over() {
            self.kill();
        }
    }

    /// Lets time pass, with or without a host.
    pub fn pass(&mut self, seconds: f64) {
        self.pass_until(seconds, |_| false);
    }

    pub fn finish(&mut self) -> &mut Self {
        self.pass_until(self.state.plan().longest_s() + 600.0, |world| !world.is_alive());
        assert!(!self.is_alive(), "the run never ended:\n{}", self.story());
        self
    }

    pub fn wait_for_current(&mut self) {
        self.pass_until(60.0, |world| world.instants.last().is_some_and(Instant::flows));
        assert!(self.instants.last().unwrap().flows(), "no current flows:\n{}", self.story());
    }

    fn pass_until(&mut self, seconds: f64, is_done: impl Fn(&Self) -> bool) {
        let end = self.rack.time() + Duration::from_secs_f64(seconds);
        while self.rack.time() < end && !is_done(self) {
            let until = end.min(self.rack.time() + Duration::from_millis(250));
            match &mut self.host {
                Some(host) => {
                    let mut bytes = std::mem::take(host.outgoing());
                    let until = until.min(host.deadline());
                    host.wires().iter_mut().for_each(|wire| (self.tamper)(&mut wire.outgoing));
                    let now = self.rack.turn(&mut bytes, host.wires(), until);
                    host.step(&bytes, now);
                }
                None => {
                    self.rack.advance(until, &mut Vec::new());
                    self.rack.slots.iter_mut().for_each(|slot| slot.outgoing.clear());
                }
            }
            self.store();
            self.note_truth();
        }
        if let Some(host) = &self.host {
            self.state = host.sequencer.state().clone();
        }
    }

    fn note_truth(&mut self) {
        if self.instants.last().is_some_and(|last| self.now_s() < last.time_s() + 0.05) {
            return;
        }
        let (truth, part) = (self.rack.truth(), self.rack.part());
        let lowest_cell_v =
            (0..part.cells()).map(|cell| part.cell_voltage_v(cell)).fold(f64::MAX, f64::min);
        self.instants.push(Instant { truth, lowest_cell_v, is_host_alive: self.is_alive() });
    }

    pub fn true_ah(&mut self) -> f64 {
        self.rack.truth().charge_as / 3600.0
    }

    /// The time for which `holds` was so.
    pub fn time_s(&self, holds: impl Fn(&Instant) -> bool) -> f64 {
        self.instants
            .windows(2)
            .filter(|pair| holds(&pair[0]))
            .map(|pair| pair[1].time_s() - pair[0].time_s())
            .sum()
    }

    /// Whether the count is within what the run claims: its instruments' accuracy and its logged bound.
    pub fn check_count(&mut self) -> Result<(), String> {
        let moved_ah: f64 = self
            .instants
            .windows(2)
            .map(|pair| (pair[1].truth.charge_as - pair[0].truth.charge_as).abs() / 3600.0)
            .sum();
        let top_a = self.instants.iter().map(|at| at.truth.current_a.abs()).fold(0.0, f64::max);
        let switches =
            self.events.iter().filter(|event| event.kind == EventKind::OutputStarted).count();
        // Each start and each stop is timed within a second.
        let edges_ah = switches as f64 * top_a / 3600.0;
        let allowed_ah = self.state.unobserved_bound_ah
            + 0.0015 * moved_ah
            + 0.02 * self.time_s(Instant::flows) / 3600.0
            + edges_ah;
        let error_ah = self.state.charge_ah - self.true_ah();
        match error_ah.abs() <= allowed_ah + 1e-5 {
            true => Ok(()),
            false => Err(format!(
                "the count is off by {error_ah:.5} Ah, and is bounded by {allowed_ah:.5}"
            )),
        }
    }

    pub fn story(&self) -> String {
        let lines = self
            .events
            .iter()
            .map(|event| format!("{:9.3} {}\n", event.time_s, event.describe(&self.state)));
        format!(
            "{:?}\n{}",
            self.rack.slots.iter().map(|slot| slot.make.name).collect::<Vec<_>>(),
            lines.collect::<String>()
        )
    }

    /// The run ended so, with nothing left on and its charge counted.
    #[track_caller]
    pub fn assert_ends(&mut self, status: Status, words: &str) {
        self.finish().pass(0.5);
        let story = self.story();
        assert_eq!(self.state.status(false), status, "{story}");
        assert!(story.contains(words), "no `{words}` in {story}");
        assert!(
            self.rack.slots.iter().all(|slot| !slot.is_on()) && !self.rack.truth().outputs_on,
            "{story}"
        );
        assert!(!self.state.output_may_be_on(false), "{story}");
        self.check_count().unwrap_or_else(|why| panic!("{why}\n{story}"));
    }
}
