use plante_equipment::simulator::Fault;
use plante_equipment::simulator::Rig;
use plante_firmware::design::UNREACHABLE_MS;
use plante_protocol::*;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::host::*;
use super::limits::assert_trips;

fn fault_trips(fault: Fault, expected: Trip) -> Host {
    let mut host = Host::on("lorica");
    assert_trips(&mut host, -15.0, |host| host.inject(fault), expected);
    assert_eq!(host.truth().current_a, 0.0);
    host
}

#[test]
fn a_stuck_bus_trips_and_its_readings_are_marked() {
    let mut host = fault_trips(Fault::StuckBus, Trip::BusStuck);
    assert!(!host.next_reading().measured);
    host.rig.circuit().repair();
    host.run(1.2);
    assert!(host.next_reading().measured);
}

#[test]
fn a_chip_that_drops_out_is_named() {
    for address in [0x63, 0x4a] {
        fault_trips(Fault::MissingChip(address), Trip::ChipMissing { address });
    }
}

#[test]
fn a_bench_that_starts_without_a_chip_drives_nothing() {
    let mut circuit = circuit("lorica", 1);
    circuit.inject(Fault::MissingChip(0x49));
    let mut host = Host::greeted(circuit);
    let identity = host.identity.unwrap();
    assert_eq!((identity.kind, identity.abilities), (BenchKind::Incomplete, Abilities::default()));
    assert_eq!(host.outcome(2.0).activity, Activity::Tripped(Trip::ChipMissing { address: 0x49 }));
    assert_eq!(host.diagnose().chips, 0b110_1111);
}

#[test]
fn a_bench_without_the_optional_chips_offers_less() {
    let mut circuit = circuit("lorica", 1);
    circuit.inject(Fault::MissingChip(0x4b));
    circuit.inject(Fault::MissingChip(0x60));
    let mut host = Host::ready(circuit);
    let abilities = host.identity.unwrap().abilities;
    assert_eq!((abilities.taps, abilities.max_frequency_hz), (3, 0));
    host.drive(-15.0);
}

#[test]
fn a_reversed_battery_gets_no_current() {
    let mut circuit = circuit("lorica", 1);
    circuit.inject(Fault::ReversedPart);
    let mut host = Host::ready(circuit);
    host.start(current(7.5));
    assert!(host.watch(1.5).iter().all(|truth| !truth.outputs_on));
    assert_eq!(host.outcome(0.0).activity, Activity::Tripped(Trip::ReversedPart));
}

#[test]
fn an_open_sense_lead_is_named() {
    for cell in [0, 2] {
        fault_trips(Fault::OpenSenseLead(cell), Trip::OpenSenseLead { cell });
    }
    let open = |host: &mut Host| host.inject(Fault::OpenSenseLead(0));
    assert_trips(&mut Host::on("supercap-400f"), 3.0, open, Trip::OpenSenseLead { cell: 0 });
}

#[test]
fn an_unplugged_probe_trips() {
    fault_trips(Fault::ProbeUnplugged, Trip::TemperatureProbe);
}

#[test]
fn a_welded_relay_keeps_the_other_stage_out() {
    let mut host = Host::on("lorica");
    host.drive(-15.0);
    host.inject(Fault::WeldedRelay);
    host.start(current(7.5));
    assert_eq!(host.outcome(1.0).activity, Activity::Tripped(Trip::WeldedRelay));
    let truth = host.truth();
    assert_eq!((truth.clashes, truth.current_a, truth.outputs_on), (0, 0.0, false));
}

#[test]
fn a_blown_fuse_trips() {
    let mut host = Host::on("lorica");
    host.drive(-15.0);
    host.inject(Fault::OpenCircuit);
    let reading = host.outcome(f64::from(UNREACHABLE_MS) / 1e3 + 1.0);
    assert_eq!(reading.activity, Activity::Tripped(Trip::SetpointUnreachable));
}

#[test]
fn line_noise_neither_stops_nor_changes_a_program() {
    let mut host = Host::on("lorica");
    host.drive(-15.0);
    host.run(0.3);
    let mut random = Pcg64Mcg::seed_from_u64(5);
    host.line = Box::new(move |bytes| {
        if !bytes.is_empty() && random.random_bool(0.25) {
            let place = random.random_range(0..bytes.len());
            match random.random_range(0..3) {
                0 => bytes[place] ^= 1 << random.random_range(0..8),
                1 => bytes.truncate(place),
                _ => drop(bytes.splice(..0, (0..150).map(|_| random.random::<u8>()))),
            }
        }
    });
    for _ in 0..30 {
        host.diagnose();
        assert!(worst(host.watch(0.1).iter().map(|t| t.current_a), -15.0) < 0.3);
    }
    assert!(host.diagnose().bad_frames > 0);
    assert_eq!(host.losses, 0);
}

#[test]
fn noise_does_not_pass_for_a_host() {
    let mut host = Host::on("lorica");
    host.drive(-15.0);
    host.speaks = false;
    let mut random = Pcg64Mcg::seed_from_u64(6);
    while (host.now - host.last_spoke_at).as_secs_f64() < 2.98 {
        host.rig.receive(&random.random::<[u8; 200]>());
        host.run(0.01);
    }
    assert!(!host.truth().outputs_on);
}
