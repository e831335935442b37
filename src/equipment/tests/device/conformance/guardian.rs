use plante_equipment::simulator::circuit::Circuit;
use plante_equipment::simulator::parts::{Network, model};
use plante_equipment::simulator::{Fault, Rig};
use plante_firmware::Output;
use plante_firmware::design::LIMIT_DELAY_MS;
use plante_protocol::*;

use super::host::*;
use super::limits::assert_trips;
use super::sweeps::{request, sweep};

fn guarding(spec: &str) -> Circuit {
    wired(BenchKind::Guardian, model(spec).unwrap().part, 1)
}

/// The instrument is on from the start, so only the relay decides what flows.
fn with_instrument(spec: &str, amperes: f64) -> Host {
    let mut host = Host::ready(guarding(spec));
    host.rig.circuit().set_instrument_current(amperes);
    host
}

fn await_holding(host: &mut Host) -> Reading {
    host.wait(1.5, "the relay", |host| {
        host.readings().find(|reading| reading.activity == Activity::HoldingCurrent).copied()
    })
}

#[test]
fn a_guardian_closes_the_relay_for_the_direction_and_says_so_once_it_has_made() {
    let mut host = Host::ready(guarding("starter"));
    let identity = host.identity.unwrap();
    assert_eq!((identity.kind, identity.abilities.taps), (BenchKind::Guardian, 6));
    let limits = Limits { max_discharge_ua: micro(200.0), ..host.usual_limits() };
    host.set_limits(limits);
    for (drive, output, amperes) in [
        (current(-120.0), Output::Sink, -120.0),
        (voltage(14.4, 10.0), Output::Source, 4.0),
        (current(-1.0), Output::Sink, -1.0),
    ] {
        host.start(drive);
        await_holding(&mut host);
        assert!(host.rig.circuit().is_closed(output));
        host.rig.circuit().set_instrument_current(-amperes);
        assert_eq!(host.truth().current_a, 0.0);
        host.rig.circuit().set_instrument_current(amperes);
        host.run(if output == Output::Source { 6.0 } else { 1.0 });
        let reading = host.next_reading();
        assert_eq!(reading.activity, Activity::HoldingCurrent);
        assert_eq!((reading.current_ua, reading.charge_mas, reading.taps), (0, 0, 6));
        let truth = host.truth();
        assert!((f64::from(reading.voltage_uv) / 1e6 - truth.voltage_v).abs() < 0.02);
        assert_eq!((truth.current_a, truth.clashes), (amperes, 0));
    }
}

#[test]
fn a_battery_bench_whose_dacs_have_failed_is_no_guardian() {
    for (mut circuit, missing) in
        [(circuit("lorica", 1), &[0x62, 0x63][..]), (guarding("lorica"), &[0x49])]
    {
        missing.iter().for_each(|address| circuit.inject(Fault::MissingChip(*address)));
        let mut host = Host::greeted(circuit);
        assert_eq!(host.identity.unwrap().kind, BenchKind::Incomplete);
        let trip = Trip::ChipMissing { address: missing[0] };
        assert_eq!(host.outcome(2.0).activity, Activity::Tripped(trip));
    }
}

#[test]
fn a_guardian_opens_on_a_fault() {
    for (fault, trip) in [
        (Fault::Heat { kelvin: 26.0 }, Trip::OverTemperature),
        (Fault::EmergencyStop, Trip::EmergencyStop),
        (Fault::OpenSenseLead(2), Trip::OpenSenseLead { cell: 2 }),
    ] {
        let mut host = with_instrument("lorica", -15.0);
        assert_trips(&mut host, -15.0, |host| host.inject(fault), trip);
        host.run(0.06);
        assert_eq!(host.truth().current_a, 0.0);
    }
}

#[test]
fn a_guardian_opens_at_an_end_voltage_and_after_a_duration() {
    let mut host = with_instrument("lorica:soc=20", -15.0);
    let program = host.program(current(-15.0));
    host.ask(Command::SetDuration { program: program.id, duration_ms: 1000 });
    host.start_program(program);
    assert_eq!(host.outcome(3.0).activity, Activity::Ended(EndCause::TimeUp));
    host.run(0.1);
    assert!((host.truth().charge_as + 15.0).abs() < 15.0 * 0.1);

    let end = EndVoltages { any_cell_below_uv: Some(1_750_000), ..Default::default() };
    let program = Program { end, ..host.program(current(-15.0)) };
    host.start_program(program);
    await_holding(&mut host);
    while host.rig.circuit().part.cell_voltage_v(1) > 1.748 {
        host.rig.circuit().part.advance(-15.0, 1.0);
    }
    assert!(host.time_to_off() * 1e3 <= f64::from(LIMIT_DELAY_MS));
    assert_eq!(host.outcome(0.1).activity, Activity::Ended(EndCause::CellVoltage { cell: 2 }));
}

#[test]
fn a_string_beyond_the_guardians_range_keeps_the_watchdog_and_the_temperature() {
    let string = Box::new(Network::cell_like().behind(126.0));
    let mut circuit = wired(BenchKind::Guardian, string, 1);
    circuit.tolerances.clock_rate = 0.995;
    circuit.set_instrument_current(5.0);
    let mut host = Host::greeted(circuit);
    let limits = Limits { cells: 0, ..host.usual_limits() };
    host.set_limits(limits);
    let end = EndVoltages { total_above_uv: Some(micro(14.0)), ..Default::default() };
    let program = Program { end, ..host.program(voltage(144.0, 5.0)) };
    host.start_program(program);
    let reading = await_holding(&mut host);
    assert!(reading.measured && reading.voltage_uv == 0 && reading.taps == 0);
    assert!(reading.temperature_cdeg.unwrap().abs_diff(2500) < 20);
    host.run(1.0);
    host.speaks = false;
    host.wait(4.0, "no current", |host| (host.truth().current_a == 0.0).then_some(()));
    assert!((2.8..=3.0).contains(&(host.now - host.last_spoke_at).as_secs_f64()));

    let refusal = Host::greeted(super::host::circuit("lorica", 1)).ask(Command::SetLimits(limits));
    assert_eq!(refusal, Reply::Refused(Refusal::BeyondAbilities));
}

#[test]
fn a_guardian_with_the_front_end_sweeps() {
    let mut host = Host::ready(wired(BenchKind::Guardian, Box::new(Network::cell_like()), 7));
    host.run(5.0);
    sweep(&mut host, request(0, 500.0, 50.0)).assert_accurate("the guardian's sweep", 7);
}
