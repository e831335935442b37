use plante_equipment::simulator::parts::{Network, model};
use plante_equipment::simulator::{Fault, Rig};
use plante_firmware::Output;
use plante_firmware::design::{EMERGENCY_STOP_DELAY_MS, FAST_LIMIT_DELAY_MS, LIMIT_DELAY_MS};
use plante_protocol::*;

use super::host::*;

/// A guardian in a discharge, scanning slowly, on a bus that has only the test's own errors.
pub fn discharging() -> Host {
    let mut circuit = wired(BenchKind::Guardian, model("lorica").unwrap().part, 1);
    circuit.undo(Fault::NoisyBus);
    circuit.set_instrument_current(-15.0);
    let mut host = Host::ready(circuit);
    host.drive(-15.0);
    host.run(1.6);
    host.reports.clear();
    host
}

/// Every reading so far shows the discharge, with the cells' true voltages.
pub fn assert_undisturbed(host: &mut Host) {
    assert_eq!(host.truth().current_a, -15.0);
    let cells_v = [0, 1, 2].map(|cell| host.rig.circuit().part.cell_voltage_v(cell));
    assert!(host.readings().count() > 0);
    for reading in host.readings() {
        let errors_v = (0..3).map(|cell| f64::from(reading.cell_uv[cell]) / 1e6 - cells_v[cell]);
        let total_v = f64::from(reading.voltage_uv) / 1e6;
        assert!(
            reading.measured
                && reading.activity == Activity::HoldingCurrent
                && worst(errors_v, 0.0) < 0.02
                && (total_v - cells_v.iter().sum::<f64>()).abs() < 0.06,
            "{reading:?}"
        );
    }
}

/// Looks every 0.1 ms.
pub fn ms_to_off(host: &mut Host, mut meanwhile: impl FnMut(&mut Host, u32)) -> f64 {
    let off = (0..20_000).find(|&tenths| {
        meanwhile(host, tenths);
        host.run(1e-4);
        !host.truth().outputs_on
    });
    f64::from(off.expect("the outputs stayed on") + 1) / 10.0
}

#[test]
fn a_bus_that_fails_for_a_moment_is_ridden_out_and_counted() {
    for fault in [Fault::StuckBus, Fault::MissingChip(0x49)] {
        let mut host = discharging();
        // One of these spans must meet a scan.
        for _ in 0..7 {
            host.blip(fault, 0.075);
            host.run(0.5);
        }
        assert_undisturbed(&mut host);
        let told = host.reports.iter().any(|report| matches!(report, Report::Glitches(_)));
        assert!(told && host.glitches().bus > 0);
    }
}

#[test]
fn a_limit_or_a_dead_bus_trips_in_time_whenever_the_bus_fails() {
    let mut worst_ms: f64 = 0.0;
    for fails_at in (0..5).map(|step| step * 1900) {
        let mut host = discharging();
        host.inject(Fault::Heat { kelvin: 26.0 });
        worst_ms = worst_ms.max(ms_to_off(&mut host, |host, tenths| match tenths {
            _ if tenths == fails_at => host.inject(Fault::StuckBus),
            _ if tenths == fails_at + 900 => host.rig.circuit().undo(Fault::StuckBus),
            _ => {}
        }));
    }
    println!("a limit beside a glitch: off after {worst_ms} ms");
    assert!(worst_ms <= f64::from(LIMIT_DELAY_MS));

    // Scanning fast: a bus that is held for 5 ms, and one that is held for good.
    let mut host = discharging();
    let mut worst_ms: f64 = 0.0;
    for (step, lasts) in (0..12).map(|step| (step, if step % 4 == 3 { u32::MAX } else { 50 })) {
        let program = Program { reading_period_ms: 100, ..host.program(current(-15.0)) };
        host.start_program(program);
        host.run(0.4 + 0.0037 * f64::from(step));
        assert!(host.truth().outputs_on);
        host.inject(Fault::Heat { kelvin: 26.0 });
        worst_ms = worst_ms.max(ms_to_off(&mut host, |host, tenths| {
            match tenths.checked_sub(step * 35) {
                Some(0) => host.inject(Fault::StuckBus),
                Some(since) if since == lasts => host.rig.circuit().undo(Fault::StuckBus),
                _ => {}
            }
        }));
        host.rig.circuit().repair();
        host.run(0.7);
        host.ask(Command::ClearTrip);
    }
    println!("the same while scanning fast: off after {worst_ms} ms");
    assert!(worst_ms <= f64::from(FAST_LIMIT_DELAY_MS));
}

#[test]
fn a_blip_of_the_stop_loop_is_ridden_out_and_counted() {
    let mut host = discharging();
    for _ in 0..5 {
        host.blip(Fault::EmergencyStop, 0.0015);
        host.run(0.2503);
    }
    assert_undisturbed(&mut host);
    assert_eq!(host.glitches(), Glitches { stop_loop: 5, ..Glitches::default() });
}

#[test]
fn a_stop_that_bounces_acts_in_time_while_the_bus_is_being_retried() {
    let mut host = discharging();
    let mut worst_ms: f64 = 0.0;
    // The contact bounces for 5 ms, with these half periods.
    for half_tenths in [2, 5, 10, 17, 25] {
        let program = Program { reading_period_ms: 100, ..host.program(current(-15.0)) };
        host.start_program(program);
        host.run(0.4 + 0.0007 * f64::from(half_tenths));
        assert!(host.truth().outputs_on);
        host.inject(Fault::StuckBus);
        host.run(0.001);
        worst_ms = worst_ms.max(ms_to_off(&mut host, |host, tenths| {
            host.rig.circuit().undo(Fault::EmergencyStop);
            if tenths >= 50 || tenths / half_tenths % 2 == 0 {
                host.inject(Fault::EmergencyStop);
            }
        }));
        assert_eq!(host.outcome(0.1).activity, Activity::Tripped(Trip::EmergencyStop));
        host.rig.circuit().repair();
        host.run(0.7);
        host.ask(Command::ClearTrip);
    }
    println!("a bouncing stop: off after {worst_ms} ms");
    assert!(worst_ms <= f64::from(EMERGENCY_STOP_DELAY_MS));
}

#[test]
fn a_blip_of_the_mirror_loop_is_ridden_out_and_counted() {
    let mut host = discharging();
    let program = Program { reading_period_ms: 100, ..host.program(Drive::Rest) };
    host.start_program(program);
    host.run(0.4);
    for _ in 0..8 {
        host.blip(Fault::OpenMirrors, 0.012);
        host.run(0.0555);
    }
    assert!(host.readings().all(|reading| reading.activity == Activity::Off));
    assert!(host.glitches().mirror_loop > 0);
    host.inject(Fault::OpenMirrors);
    assert_eq!(host.outcome(0.1).activity, Activity::Tripped(Trip::WeldedRelay));
}

#[test]
fn a_new_session_counts_from_zero() {
    let mut host = discharging();
    host.blip(Fault::EmergencyStop, 0.0015);
    host.run(0.1);
    assert_eq!(host.glitches().stop_loop, 1);
    host.link = plante_control::link::Link::new(78);
    host.await_greeting();
    assert_eq!(host.glitches(), Glitches::default());
}

#[test]
fn a_relay_whose_mirror_contact_does_not_move_trips() {
    for fault in [Fault::DeadCoil(Output::Sink), Fault::BridgedMirrors] {
        let mut host = Host::ready(wired(BenchKind::Guardian, Box::new(Network::cell_like()), 1));
        host.inject(fault);
        host.start(current(-1.0));
        assert_eq!(host.outcome(1.5).activity, Activity::Tripped(Trip::SetpointUnreachable));
        assert!(host.readings().all(|reading| reading.activity != Activity::HoldingCurrent));
    }
}
