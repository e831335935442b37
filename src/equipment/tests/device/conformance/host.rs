//! The production link joined to a rig, in virtual time.

use std::time::Duration;

use plante_control::link::{ClockEstimate, Link, LinkEvent};
use plante_equipment::simulator::circuit::Circuit;
use plante_equipment::simulator::parts::{Part, model};
use plante_equipment::simulator::{Fault, Rig, Tolerances, Truth};
use plante_protocol::*;

pub fn circuit(spec: &str, seed: u64) -> Circuit {
    let model = model(spec).unwrap();
    let (kind, is_chosen) = (model.bench, model.dac_offset_v.is_some());
    let circuit = model.wire(seed);
    if is_chosen { circuit } else { wired(kind, circuit.part, seed) }
}

/// With `PLANTE_CORNER` set to `top` or `bottom`, every tolerance is at that end of its range, and
/// the I²C bus is noisy.
pub fn wired(kind: BenchKind, part: Box<dyn Part>, seed: u64) -> Circuit {
    let Ok(corner) = std::env::var("PLANTE_CORNER") else {
        return Circuit::new(kind, part, Tolerances::draw(kind, seed));
    };
    let mut circuit = Circuit::new(kind, part, Tolerances::corner(kind, corner == "top"));
    circuit.inject(Fault::NoisyBus);
    circuit
}

pub fn micro(value: f64) -> i32 {
    (value * 1e6).round() as i32
}

pub fn current(amperes: f64) -> Drive {
    Drive::Current { current_ua: micro(amperes) }
}

pub fn voltage(volts: f64, limit_a: f64) -> Drive {
    Drive::Voltage { voltage_uv: micro(volts), limit_ua: micro(limit_a) }
}

type Line = Box<dyn FnMut(&mut Vec<u8>)>;

pub struct Host {
    pub rig: crate::TestRig,
    pub link: Link,
    pub now: Duration,
    pub clock: ClockEstimate,
    pub identity: Option<Identity>,
    pub reports: Vec<Report>,
    /// While false, nothing reaches the device. Its reports are still gathered.
    pub speaks: bool,
    pub last_spoke_at: Duration,
    /// Sees, and may damage, every stretch of bytes in either direction.
    pub line: Line,
    pub losses: u32,
    decoder: Decoder,
    answer: Option<Reply>,
    last_id: u16,
}

impl Host {
    /// Connected, with limits that suit the model.
    pub fn on(spec: &str) -> Self {
        Self::ready(circuit(spec, 1))
    }

    pub fn ready(circuit: Circuit) -> Self {
        let mut host = Self::greeted(circuit);
        let limits = host.usual_limits();
        host.set_limits(limits);
        host
    }

    pub fn greeted(circuit: Circuit) -> Self {
        Self::greeting(crate::rig(circuit, 1))
    }

    pub fn greeting(rig: crate::TestRig) -> Self {
        let mut host = Self::silent(rig);
        host.speaks = true;
        host.await_greeting();
        host
    }

    pub fn silent(rig: crate::TestRig) -> Self {
        Self {
            rig,
            link: Link::new(77),
            now: Duration::ZERO,
            clock: ClockEstimate::default(),
            identity: None,
            reports: Vec::new(),
            speaks: false,
            last_spoke_at: Duration::ZERO,
            line: Box::new(|_| {}),
            losses: 0,
            decoder: Decoder::new(),
            answer: None,
            last_id: 0,
        }
    }

    pub fn await_greeting(&mut self) -> Identity {
        self.identity = None;
        self.wait(8.0, "a handshake", |host| host.identity)
    }

    pub fn usual_limits(&mut self) -> Limits {
        let circuit = self.rig.circuit();
        let cells = circuit.part.cells() as u8;
        Limits {
            cells,
            tapped: circuit.part.has_taps(),
            min_cell_uv: if cells == 1 { -100_000 } else { 1_600_000 },
            max_cell_uv: 2_850_000,
            max_charge_ua: 15_000_000,
            max_discharge_ua: 25_000_000,
            max_temperature_cdeg: (circuit.kind != BenchKind::Basic).then_some(5000),
        }
    }

    pub fn set_limits(&mut self, limits: Limits) {
        assert_eq!(self.ask(Command::SetLimits(limits)), Reply::Done);
    }

    pub fn ask(&mut self, command: Command) -> Reply {
        self.answer = None;
        self.link.send(command);
        self.wait(3.0, "an answer", |host| host.answer)
    }

    pub fn diagnose(&mut self) -> Diagnostics {
        match self.ask(Command::Diagnose) {
            Reply::Diagnostics(diagnostics) => diagnostics,
            other => panic!("{other:?}"),
        }
    }

    pub fn glitches(&mut self) -> Glitches {
        match self.ask(Command::ReadGlitches) {
            Reply::Glitches(glitches) => glitches,
            other => panic!("{other:?}"),
        }
    }

    pub fn leads(&mut self) -> Leads {
        std::array::from_fn(|channel| {
            match self.ask(Command::ReadLeads { channel: channel as u8 }) {
                Reply::Leads(trim) => trim,
                other => panic!("{other:?}"),
            }
        })
    }

    /// Lets a fault last for so many seconds.
    pub fn blip(&mut self, fault: Fault, seconds: f64) {
        self.inject(fault);
        self.run(seconds);
        self.rig.circuit().undo(fault);
    }

    pub fn program(&mut self, drive: Drive) -> Program {
        self.last_id += 1;
        Program {
            id: self.last_id,
            drive,
            end: EndVoltages::default(),
            reading_period_ms: 1000,
            raw: false,
        }
    }

    pub fn start(&mut self, drive: Drive) {
        let program = self.program(drive);
        self.start_program(program);
    }

    pub fn start_program(&mut self, program: Program) {
        assert_eq!(self.ask(Command::Start(program)), Reply::Done);
        self.reports.clear();
    }

    /// Starts, and waits until the current really flows.
    pub fn drive(&mut self, amperes: f64) {
        self.start(current(amperes));
        self.wait(3.0, "the current", |host| {
            ((host.truth().current_a / amperes - 1.0).abs() < 0.02).then_some(())
        });
    }

    pub fn truth(&mut self) -> Truth {
        self.rig.circuit().truth()
    }

    pub fn inject(&mut self, fault: Fault) {
        self.rig.circuit().inject(fault);
    }

    pub fn readings(&self) -> impl DoubleEndedIterator<Item = &Reading> {
        self.reports.iter().filter_map(|report| match report {
            Report::Reading(reading) => Some(reading),
            _ => None,
        })
    }

    pub fn next_reading(&mut self) -> Reading {
        self.reports.clear();
        self.wait(3.0, "a reading", |host| host.readings().next().copied())
    }

    /// The first reading that shows an end or a trip.
    pub fn outcome(&mut self, within_s: f64) -> Reading {
        self.wait(within_s, "an end or a trip", |host| {
            let stopped =
                |r: &&Reading| matches!(r.activity, Activity::Ended(_) | Activity::Tripped(_));
            host.readings().find(stopped).copied()
        })
    }

    /// Seconds until the outputs are off.
    pub fn time_to_off(&mut self) -> f64 {
        let from = self.now;
        self.wait(10.0, "the outputs to go off", |host| (!host.truth().outputs_on).then_some(()));
        (self.now - from).as_secs_f64()
    }

    /// Looks every 2 ms.
    pub fn wait<T>(
        &mut self,
        within_s: f64,
        what: &str,
        mut found: impl FnMut(&mut Self) -> Option<T>,
    ) -> T {
        let deadline = self.now + Duration::from_secs_f64(within_s);
        loop {
            if let Some(value) = found(self) {
                return value;
            }
            assert!(
                self.now < deadline,
                "waited {within_s} s for {what}; last {:?}",
                self.readings().next_back()
            );
            self.run(0.002);
        }
    }

    /// The truth every 10 ms.
    pub fn watch(&mut self, seconds: f64) -> Vec<Truth> {
        let look = |_| {
            self.run(0.01);
            self.truth()
        };
        (0..(seconds * 100.0) as usize).map(look).collect()
    }

    pub fn run(&mut self, seconds: f64) {
        let until = self.now + Duration::from_secs_f64(seconds);
        while self.now < until {
            self.step(until);
        }
    }

    /// Runs until the device says something, or at most until `until`.
    pub fn step(&mut self, mut until: Duration) {
        if self.speaks {
            self.link.tick(self.now);
            let mut bytes = std::mem::take(self.link.outgoing());
            if !bytes.is_empty() {
                (self.line)(&mut bytes);
                self.rig.receive(&bytes);
                self.last_spoke_at = self.now;
            }
            until = until.min(self.link.deadline());
        }
        let mut bytes = Vec::new();
        self.now = self.rig.advance(until, &mut bytes);
        (self.line)(&mut bytes);
        for report in bytes.iter().filter_map(|&byte| self.decoder.push(byte)?.ok()) {
            if let Report::Reading(reading) = &report {
                self.clock.observe(reading.time_ms, self.now);
            }
            self.reports.push(report);
        }
        self.link.receive(&bytes, self.now);
        while let Some(event) = self.link.next_event() {
            match event {
                LinkEvent::Up(identity) => self.identity = Some(identity),
                LinkEvent::Down(_) => self.losses += 1,
                LinkEvent::Answered { reply, .. } => self.answer = Some(reply),
                LinkEvent::Report(_) => {}
            }
        }
    }
}

/// The largest distance of any value from `target`.
pub fn worst(values: impl IntoIterator<Item = f64>, target: f64) -> f64 {
    values.into_iter().map(|value| (value - target).abs()).reduce(f64::max).unwrap()
}
