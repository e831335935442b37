//! The guided calibration in virtual time, with an operator whose meter reads the truth.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use eyre::Result;
use plante_base::sweep::SweepRequest;
use plante_equipment::setup::calibrate::{Calibrator, Operator, Stage};
use plante_equipment::setup::{Line, Session};
use plante_equipment::simulator::circuit::Circuit;
use plante_equipment::simulator::parts::{Network, model};
use plante_equipment::simulator::{Bench, Rig, Tolerances};
use plante_protocol::*;

use crate::conformance::host::{Host, circuit};
use crate::conformance::sweeps::{request, sweep};

#[derive(Clone)]
struct Shared(Rc<RefCell<Bench>>);

impl Line for Shared {
    fn exchange(
        &mut self,
        outgoing: &[u8],
        until: Duration,
        incoming: &mut Vec<u8>,
    ) -> Result<Duration> {
        let mut bench = self.0.borrow_mut();
        bench.receive(outgoing);
        Ok(bench.advance(until, incoming))
    }
}

struct Technician {
    bench: Shared,
    /// What is connected for the first and the second voltage.
    models: [&'static str; 2],
    /// Multiplies what the meter reads.
    slip: f64,
    question: String,
    walked_away: bool,
    /// What the sense clips have between them on the short.
    short_ohm: f64,
}

impl Operator for Technician {
    fn tell(&mut self, text: &str) {
        let part = match text.split('.').next().unwrap() {
            "Voltage, first point" => model(self.models[0]).unwrap().part,
            "Voltage, second point" => model(self.models[1]).unwrap().part,
            "Current" => Box::new(Network::resistor(0.02)),
            "Short" => Box::new(Network::resistor(self.short_ohm).with_ladder(3)),
            "Impedance" => Box::new(Network::resistor(0.02)),
            _ => return,
        };
        *self.bench.0.borrow_mut().part_mut() = part;
    }

    fn ask(&mut self, question: &str) {
        self.question = question.into();
    }

    fn answer(&mut self) -> Result<Option<String>> {
        let mut bench = self.bench.0.borrow_mut();
        let (truth, asks) = (bench.truth(), |words| self.question.contains(words));
        let value = match () {
            _ if asks("ammeter") && self.walked_away => return Ok(None),
            _ if asks("ammeter") => truth.current_a,
            _ if asks("total voltage") => truth.voltage_v,
            _ if asks("thermometer") => bench.part().temperature_c(),
            _ if asks("resistance") => return Ok(Some("20 mΩ".into())),
            _ => return Ok(Some(String::new())),
        };
        Ok(Some(format!("{:.5}", value * self.slip).replace('.', ",")))
    }
}

fn new_bench(models: [&'static str; 2]) -> (Session<Shared>, Technician, Calibration) {
    new_bench_on(circuit(models[0], 11), models)
}

fn new_bench_on(
    mut circuit: Circuit,
    models: [&'static str; 2],
) -> (Session<Shared>, Technician, Calibration) {
    let ideal = circuit.tolerances.calibration.take().unwrap();
    let bench = Shared(Rc::new(RefCell::new(Bench::on(circuit, 11))));
    let technician = Technician {
        bench: bench.clone(),
        models,
        slip: 1.0,
        question: String::new(),
        walked_away: false,
        short_ohm: 0.0,
    };
    (Session::open(bench).unwrap(), technician, ideal)
}

fn calibrate(
    session: &mut Session<Shared>,
    technician: &mut Technician,
    stages: &[Stage],
) -> Result<()> {
    let mut calibrator = Calibrator::new(session, technician)?;
    calibrator.choose(stages)?.into_iter().try_for_each(|stage| calibrator.run(stage).map(drop))
}

fn assert_gain(got: i16, ideal: i16, within: f64) {
    let error = f64::from(got - ideal) / f64::from(Trim::GAIN_UNIT);
    assert!(error.abs() < within && f64::from(ideal).abs() > 0.0, "{got} for {ideal}");
}

const BATTERY_BENCH: [&str; 2] = ["lorica:cells=1", "starter"];

#[test]
fn a_new_battery_bench_is_calibrated_and_a_second_time_changes_little() {
    let (mut session, mut technician, ideal) = new_bench(BATTERY_BENCH);
    for _ in 0..2 {
        calibrate(&mut session, &mut technician, &[]).unwrap();
        let stored = session.calibration().unwrap();
        assert_ne!(stored.serial, 0);
        assert_gain(stored.trims[channel::TOTAL].gain, ideal.trims[channel::TOTAL].gain, 0.0004);
        assert_gain(stored.trims[channel::CURRENT].gain, ideal.trims[channel::CURRENT].gain, 0.002);
        let (front_end, ideal) = (stored.front_end.unwrap(), ideal.front_end.unwrap());
        assert_gain(front_end.gain, ideal.gain, 0.001);
        assert!((front_end.delay_ns - ideal.delay_ns).abs() < 200, "{front_end:?} for {ideal:?}");
        assert_eq!(
            session.next_reading().unwrap().temperature_cdeg.map(|cdeg| (cdeg + 5) / 10),
            Some(250)
        );
        session = Session::open(technician.bench.clone()).unwrap();
    }
}

#[test]
fn a_new_basic_bench_is_calibrated() {
    let (mut session, mut technician, ideal) =
        new_bench(["supercap-400f:volts=0.4", "supercap-400f:volts=2.7"]);
    assert!(calibrate(&mut session, &mut technician, &[Stage::Impedance]).is_err());
    calibrate(&mut session, &mut technician, &[]).unwrap();
    let stored = session.calibration().unwrap();
    assert_gain(stored.trims[channel::TOTAL].gain, ideal.trims[channel::TOTAL].gain, 0.001);
    assert_gain(stored.trims[channel::CURRENT].gain, ideal.trims[channel::CURRENT].gain, 0.012);
}

#[test]
fn a_misread_meter_stores_nothing() {
    for stage in [Stage::Voltage, Stage::Current, Stage::Temperature] {
        let (mut session, mut technician, _) = new_bench(BATTERY_BENCH);
        technician.slip = 10.0;
        let error = calibrate(&mut session, &mut technician, &[stage]).unwrap_err();
        assert!(error.to_string().contains("nothing was stored"), "{error}");
        assert_eq!(session.calibration().unwrap(), Calibration::default());
        assert!(!technician.bench.0.borrow_mut().truth().outputs_on);
    }
}

#[test]
fn the_current_stops_when_the_operator_walks_away() {
    let (mut session, mut technician, _) = new_bench(BATTERY_BENCH);
    technician.walked_away = true;
    let error = calibrate(&mut session, &mut technician, &[Stage::Current]).unwrap_err();
    assert!(error.to_string().contains("no answer came"), "{error}");
    assert!(!technician.bench.0.borrow_mut().circuit().truth().outputs_on);
}

/// The worst errors on three cells of 3 mΩ from 10 mHz to 700 Hz, after these stages on a new guardian.
fn errors_after(stages: &[Stage], tolerances: Tolerances) -> (f64, f64) {
    let cells = || Box::new(Network::resistor(0.009).behind(6.3).with_ladder(3));
    let (mut session, mut technician, _) =
        new_bench_on(Circuit::new(BenchKind::Guardian, cells(), tolerances), BATTERY_BENCH);
    calibrate(&mut session, &mut technician, stages).unwrap();
    drop(session);
    let mut bench = Rc::into_inner(technician.bench.0).unwrap().into_inner();
    *bench.part_mut() = cells();
    bench.reboot();
    let now = bench.truth().time;
    let mut host = Host::silent(bench);
    (host.now, host.speaks) = (now, true);
    host.await_greeting();
    let limits = host.usual_limits();
    host.set_limits(limits);
    host.run(10.0);
    let swept = sweep(
        &mut host,
        SweepRequest { channels: vec![1, 2, 3], cells: 3, ..request(1, 700.0, 0.01) },
    );
    assert_eq!(swept.points.len(), 3 * 26);
    swept.errors()
}

#[test]
fn three_milliohms_are_right_with_the_short_and_wrong_without() {
    let drawn = (0..8).map(|seed| Tolerances::draw(BenchKind::Guardian, seed));
    for tolerances in
        drawn.chain([true, false].map(|top| Tolerances::corner(BenchKind::Guardian, top)))
    {
        let (size, degrees) = errors_after(&[Stage::Short, Stage::Impedance], tolerances.clone());
        let (_, without) = errors_after(&[Stage::Impedance], tolerances);
        println!(
            "within {:.2} % and {degrees:.2}°, and {without:.2}° without the short",
            size * 100.0
        );
        assert!(size < 0.01 && degrees < 0.5 && without > 0.5);
    }
}

#[test]
fn the_short_measures_each_connected_channel_and_refuses_a_resistor() {
    let (mut session, mut technician, _) = new_bench(BATTERY_BENCH);
    technician.short_ohm = 0.001;
    let error = calibrate(&mut session, &mut technician, &[Stage::Short]).unwrap_err();
    assert!(error.to_string().contains("no short, so nothing was stored"), "{error}");
    assert_eq!(session.leads().unwrap(), Some(Leads::default()));

    technician.short_ohm = 0.0;
    calibrate(&mut session, &mut technician, &[Stage::Short, Stage::Impedance]).unwrap();
    let mut session = Session::open(technician.bench.clone()).unwrap();
    let leads = session.leads().unwrap().unwrap();
    let found = plante_control::bench::nano::couplings(&session.identity, &leads);
    let truths = technician.bench.0.borrow_mut().circuit().tolerances.leads;
    assert_eq!(Vec::from_iter(found.iter().map(|one| one.cell)), [None, Some(1), Some(2), Some(3)]);
    for (found, truth) in found.iter().zip(truths) {
        assert!(
            (found.inductance_h - truth.shorted.inductance_h).abs() < 0.8e-9,
            "{found:?} for {truth:?}"
        );
        assert!(
            (found.resistance_ohm - truth.shorted.resistance_ohm).abs() < 1.5e-6,
            "{found:?} for {truth:?}"
        );
    }
}
