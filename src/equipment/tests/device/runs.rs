//! What a run records of its bench's glitches and leads.

use std::sync::Arc;
use std::time::Duration;

use plante_control::bench::nano::Nano;
use plante_control::sequencer::{Controller, Options, Sequencer};
use plante_equipment::simulator::circuit::Circuit;
use plante_equipment::simulator::{Bench, Fault, Rig};
use plante_records::events::{EventKind, Header};
use plante_records::procedure::{Settings, Source};
use plante_records::runlog::Record;
use plante_records::state::RunState;

use crate::conformance::host::circuit;

struct Run {
    controller: Controller,
    bench: Bench,
    now: Duration,
}

impl Run {
    fn new(steps: &str, circuit: Circuit) -> Self {
        let text =
            format!("steps = [{steps}]\n[battery]\ncells = 3\ntaps = true\ncapacity = '75 Ah'");
        let plan = Source::new("test", &text).plan(&Settings::default()).unwrap();
        let state = RunState::new(Arc::new(Header::new(plan, &text, 0.0)));
        let mut sequencer = Sequencer::new(
            state,
            Options { greeting_s: 10.0, reconnect_s: 60.0, ..Options::default() },
        );
        sequencer.start(0.0, false);
        Self {
            controller: Controller::new(sequencer, Nano::new(5)),
            bench: Bench::on(circuit, 1),
            now: Duration::ZERO,
        }
    }

    fn go_on(&mut self, seconds: f64) {
        let until = self.now + Duration::from_secs_f64(seconds);
        while self.now < until && !self.controller.sequencer.is_over() {
            self.bench.receive(&std::mem::take(self.controller.outgoing()));
            let mut bytes = Vec::new();
            self.now = self.bench.advance(until.min(self.controller.deadline()), &mut bytes);
            self.controller.step(&bytes, self.now);
        }
    }

    fn blip(&mut self) {
        self.bench.inject(Fault::EmergencyStop);
        self.go_on(0.0015);
        self.bench.circuit().undo(Fault::EmergencyStop);
        self.go_on(2.0);
    }

    fn events(&mut self, is_wanted: impl Fn(&EventKind) -> bool) -> usize {
        let records = self.controller.sequencer.records().iter();
        records
            .filter(|record| matches!(record, Record::Event(event) if is_wanted(&event.kind)))
            .count()
    }
}

#[test]
fn glitches_add_up_over_a_reboot_and_a_lost_link_and_the_last_are_stored_at_the_end() {
    let mut run = Run::new("'Rest for 50 s'", circuit("lorica", 1));
    run.go_on(3.0);
    assert_eq!(run.controller.sequencer.state().glitches.unwrap().to_string(), "none");
    (0..2).for_each(|_| run.blip());
    run.bench.reboot();
    run.go_on(6.0);
    (0..3).for_each(|_| run.blip());
    run.controller.set_port_trouble(Some("unplugged".into()));
    run.go_on(6.0);
    (0..4).for_each(|_| run.blip());
    run.go_on(60.0);
    let state = run.controller.sequencer.state();
    assert_eq!((state.link_losses, state.status(false).to_string()), (2, "completed".into()));
    assert_eq!(state.glitches.unwrap().to_string(), "9 in the emergency stop's loop");
    assert_eq!(run.events(|kind| matches!(kind, EventKind::Glitched { .. })), 2);
}

#[test]
fn a_sweep_says_whether_its_leads_were_corrected() {
    for is_calibrated in [true, false] {
        let mut circuit = circuit("lorica", 1);
        circuit.tolerances.calibration.take_if(|_| !is_calibrated);
        let mut run = Run::new("'Sweep from 700 Hz to 100 Hz'", circuit);
        run.go_on(120.0);
        assert_eq!(run.controller.sequencer.state().sweeps[0].leads_corrected, Some(is_calibrated));
        let warnings = run.events(
            |kind| matches!(kind, EventKind::Warning { text } if text.contains("calibrate short")),
        );
        assert_eq!(warnings, usize::from(!is_calibrated));
    }
}
