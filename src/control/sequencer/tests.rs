//! The sequencer on a bench that is no Nano, and has more cells than one.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::{Controller, Options, Sequencer};
use crate::bench::{Abilities, Command, Driver, End, Event, Program, Reading, Status};
use crate::events::update;
use crate::events::{BenchInfo, Channel, EventKind, Header, Output, Sample};
use crate::link::LinkQuality;
use crate::procedure::{Settings, Source};
use crate::runlog::{Log, Writer};
use crate::state::RunState;

const CELLS: u8 = 24;

/// A load that reads once a second. Each cell falls by 10 mV an Ah, and the last one is the lowest.
#[derive(Default)]
struct IdealLoad {
    now: Duration,
    read_at: Duration,
    program: Option<Program>,
    drawn_ah: f64,
    events: VecDeque<Event>,
    outgoing: Vec<u8>,
}

impl Driver for IdealLoad {
    fn receive(&mut self, _: &[u8], now: Duration) {
        self.now = now;
        if now < self.read_at {
            return;
        }
        self.read_at = now + Duration::from_secs(1);
        if now.is_zero() {
            self.events.push_back(Event::Found(Abilities {
                max_charge_a: 0.0,
                max_discharge_a: 100.0,
                max_voltage_v: 150.0,
                taps: CELLS,
                temperature: false,
                max_frequency_hz: 0.0,
                stray_current_a: 0.1,
                ..Abilities::default()
            }));
        }
        let current_a = self.program.map_or(0.0, |program| program.current_a);
        self.drawn_ah -= current_a / 3600.0;
        let cells_v =
            (1..=CELLS).map(|cell| 2.124 - 0.001 * f64::from(cell) - 0.01 * self.drawn_ah);
        let output = if self.program.is_some() { Output::Current } else { Output::Off };
        let sample = update!(Sample {
            output,
            current_a,
            voltage_v: cells_v.clone().sum(),
            ..Sample::with_cells(cells_v)
        });
        let status = match self.program {
            None => Status::Idle,
            Some(program) if sample.cell(CELLS) <= program.end_cell_v => {
                Status::Ended(End::Voltage { cell: Some(CELLS) })
            }
            Some(_) => Status::Driving,
        };
        let reading = Reading {
            sample: Some(sample),
            moved_ah: current_a / 3600.0,
            clock_ratio: 1.0,
            status,
        };
        self.events.push_back(Event::Reading(reading.into()));
    }

    fn command(&mut self, command: Command) {
        match command {
            Command::Prepare { .. } => self
                .events
                .push_back(Event::Ready { info: BenchInfo::default(), times_steps: true }),
            Command::Start(program) => self.program = Some(program),
            Command::Stop => {
                self.program = None;
                self.events.push_back(Event::Stopped { powered_s: None });
            }
            Command::Adjust { .. } | Command::Retime { .. } | Command::Sweep(_) | Command::Read => {
            }
        }
    }

    fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn tick(&mut self) {}

    fn outgoing(&mut self) -> &mut Vec<u8> {
        &mut self.outgoing
    }

    fn deadline(&self) -> Duration {
        self.read_at
    }

    fn unplugged(&mut self) {}

    fn why_silent(&self) -> String {
        String::new()
    }

    fn quality(&self) -> LinkQuality {
        LinkQuality::default()
    }
}

fn controller(step: &str) -> Controller {
    let text = format!(
        "steps = ['{step}']\nbattery = {{ capacity = '100 Ah', cells = {CELLS} }}\nlimits.max_temperature = 'none'"
    );
    let header = Arc::new(Header::new(
        Source::new("long", &text).plan(&Settings::default()).unwrap(),
        &text,
        0.0,
    ));
    let mut sequencer = Sequencer::new(
        RunState::new(header.clone()),
        Options { greeting_s: 9.0, ..Options::default() },
    );
    sequencer.emit(EventKind::Started { header });
    sequencer.start(0.0, false);
    Controller::new(sequencer, IdealLoad::default())
}

fn run(step: &str, log: &std::path::Path) -> Log {
    let (mut controller, mut writer) = (controller(step), Writer::create(log).unwrap());
    while !controller.sequencer.is_over() {
        controller.step(&[], controller.deadline());
        controller.sequencer.records().drain(..).for_each(|record| writer.append(&record).unwrap());
    }
    writer.close().unwrap();
    Log::open(log).unwrap()
}

#[test]
fn a_long_string_runs_on_another_bench_and_is_stored_whole() {
    let folder = tempfile::tempdir().unwrap();
    let log = run("Discharge at 90 A until 1.8 V/cell", &folder.path().join("log"));
    let discharge = log.state().last_capacity().unwrap();
    assert!((discharge.capacity_ah().unwrap() - 30.0).abs() < 0.03);
    let last = discharge.cutoff.as_ref().unwrap().last.unwrap();
    assert_eq!((last.cell_v().len(), last.lowest_cell().unwrap().0), (24, 24));
    assert_eq!(log.state().sample.unwrap().cell_v().len(), 24);
    let (low_v, high_v) =
        log.curve(0.0..2000.0, 1, 2000.0).unwrap()[0].range(Channel::Cell(24)).unwrap();
    assert!((low_v - 1.8).abs() < 1e-3 && (high_v - 2.1).abs() < 1e-3, "{low_v} to {high_v}");
}

#[test]
fn a_step_beyond_the_declared_abilities_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let log = run("Charge at 5 A for 1 h", &folder.path().join("log"));
    assert!(log.state().why_stopped().unwrap().contains("cannot charge"));
    assert!(log.state().steps.is_empty());
}

#[test]
fn the_cause_of_a_blind_reading_is_forgotten_once_the_bench_reads_again() {
    let mut controller = controller("Rest for 1 h");
    controller.sequencer.on_event(Event::Blind("channel 3 is open".into()));
    assert_eq!(controller.sequencer.why_blind(), "channel 3 is open");
    controller.step(&[], controller.deadline());
    assert!(controller.sequencer.why_blind().starts_with("a sense lead is open"));
}
