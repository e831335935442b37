use plante_equipment::simulator::{Fault, Rig};
use plante_firmware::design::{EMERGENCY_STOP_DELAY_MS, FAST_LIMIT_DELAY_MS, LIMIT_DELAY_MS};
use plante_protocol::*;

use super::host::*;

/// Lets the bench settle into slow scans, makes `change`, and falls silent.
pub fn trip_after(host: &mut Host, amperes: f64, change: impl FnOnce(&mut Host)) -> (Trip, f64) {
    host.drive(amperes);
    host.run(1.6);
    host.ask(Command::Diagnose);
    change(host);
    host.speaks = false;
    let delay_s = host.time_to_off();
    let Activity::Tripped(trip) = host.outcome(0.1).activity else {
        panic!("it ended without a trip")
    };
    println!("{trip:?} after {delay_s:.3} s");
    (trip, delay_s)
}

pub fn assert_trips(host: &mut Host, amperes: f64, change: impl FnOnce(&mut Host), expected: Trip) {
    let (trip, delay_s) = trip_after(host, amperes, change);
    assert_eq!(trip, expected);
    assert!(delay_s * 1e3 <= f64::from(LIMIT_DELAY_MS));
}

fn extreme_cell(host: &mut Host, sign: f64) -> (u8, f64) {
    let part = &host.rig.circuit().part;
    let cells = (0..part.cells()).map(|cell| (cell as u8 + 1, part.cell_voltage_v(cell)));
    cells.max_by(|a, b| (a.1 * sign).total_cmp(&(b.1 * sign))).unwrap()
}

#[test]
fn a_cell_above_its_limit_trips() {
    let mut host = Host::on("lorica:soc=100");
    let limits = Limits { max_cell_uv: 2_300_000, ..host.usual_limits() };
    host.set_limits(limits);
    let overcharge = |host: &mut Host| host.rig.circuit().part.advance(7.5, 600.0);
    let (trip, delay_s) = trip_after(&mut host, 7.5, overcharge);
    assert_eq!(trip, Trip::OverVoltage { cell: extreme_cell(&mut host, 1.0).0 });
    assert!(delay_s * 1e3 <= f64::from(LIMIT_DELAY_MS));
}

#[test]
fn a_cell_below_its_limit_trips() {
    let mut host = Host::on("lorica:soc=20");
    let drain = |host: &mut Host| {
        while extreme_cell(host, -1.0).1 > 1.59 {
            host.rig.circuit().part.advance(-15.0, 1.0);
        }
    };
    assert_trips(&mut host, -15.0, drain, Trip::UnderVoltage { cell: 2 });
}

#[test]
fn a_limit_trips_sooner_while_the_voltage_moves_fast() {
    for spec in ["supercap-25f:volts=1", "supercap-25f:volts=1,bench=battery"] {
        // Four instants spread over the longer of the two benches' scans.
        for lead_s in [1.0, 1.005, 1.01, 1.015] {
            let mut host = Host::on(spec);
            host.drive(2.0);
            host.run(lead_s);
            host.rig.circuit().part.advance(45.0, 1.0);
            let delay_s = host.time_to_off();
            println!("{spec}: off after {delay_s:.3} s");
            assert!(delay_s * 1e3 <= f64::from(FAST_LIMIT_DELAY_MS));
            let tripped = host.outcome(0.1).activity;
            assert!(matches!(tripped, Activity::Tripped(Trip::OverVoltage { .. })), "{tripped:?}");
        }
    }
}

#[test]
fn too_much_current_trips() {
    let short = |host: &mut Host| host.inject(Fault::ShortedStage { amperes: 28.0 });
    assert_trips(&mut Host::on("lorica"), -15.0, short, Trip::OverCurrent);
}

#[test]
fn heat_trips_and_the_trip_outlasts_a_new_session() {
    let mut host = Host::on("lorica");
    assert_trips(
        &mut host,
        7.5,
        |host| host.inject(Fault::Heat { kelvin: 26.0 }),
        Trip::OverTemperature,
    );
    host.rig.circuit().repair();
    host.run(1.0);
    host.link = plante_control::link::Link::new(78);
    host.speaks = true;
    host.await_greeting();
    let limits = host.usual_limits();
    host.set_limits(limits);
    let program = host.program(current(7.5));
    assert_eq!(host.ask(Command::Start(program)), Reply::Refused(Refusal::Tripped));
    assert_eq!(host.ask(Command::ClearTrip), Reply::Done);
    host.drive(7.5);
}

#[test]
fn the_emergency_stop_acts_at_once() {
    let (trip, delay_s) =
        trip_after(&mut Host::on("lorica"), -15.0, |host| host.inject(Fault::EmergencyStop));
    assert_eq!(trip, Trip::EmergencyStop);
    assert!(delay_s * 1e3 <= f64::from(EMERGENCY_STOP_DELAY_MS));
}

#[test]
fn the_weakest_cell_ends_a_discharge_with_no_host() {
    let mut host = Host::on("lorica:soc=20");
    let end = EndVoltages { any_cell_below_uv: Some(1_750_000), ..Default::default() };
    let program = Program { end, ..host.program(current(-15.0)) };
    host.start_program(program);
    host.run(2.0);
    host.speaks = false;
    while extreme_cell(&mut host, -1.0).1 > 1.748 {
        host.rig.circuit().part.advance(-15.0, 1.0);
    }
    assert!(host.time_to_off() * 1e3 <= f64::from(LIMIT_DELAY_MS));
    let reading = host.outcome(0.1);
    assert_eq!(reading.activity, Activity::Ended(EndCause::CellVoltage { cell: 2 }));
    assert!((1_740_000..=1_750_000).contains(&reading.cell_uv[1]), "{reading:?}");
}

#[test]
fn outputs_are_off_three_seconds_after_the_host_falls_silent() {
    for spec in ["lorica", "supercap-400f"] {
        let mut circuit = circuit(spec, 4);
        circuit.tolerances.clock_rate = 0.995;
        let mut host = Host::ready(circuit);
        host.drive(4.0);
        host.speaks = false;
        host.time_to_off();
        let silence_s = (host.now - host.last_spoke_at).as_secs_f64();
        println!("{spec}: off {silence_s:.3} s after the last frame");
        assert!((2.8..=3.0).contains(&silence_s));
        assert_eq!(host.truth().current_a, 0.0);
        assert_eq!(host.outcome(0.1).activity, Activity::Ended(EndCause::HostSilent));
    }
}

#[test]
fn a_reset_turns_the_outputs_off_and_is_reported() {
    let mut host = Host::on("lorica");
    assert_eq!(host.identity.unwrap().reset_cause, ResetCause::PowerOn);
    host.drive(-15.0);
    host.rig.reboot();
    assert!(host.watch(0.9).iter().all(|truth| !truth.outputs_on));
    assert_eq!(host.await_greeting().reset_cause, ResetCause::External);
    let program = host.program(current(-15.0));
    assert_eq!(host.ask(Command::Start(program)), Reply::Refused(Refusal::NoLimits));
}
