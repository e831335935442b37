//! What only the real image can show.

use std::time::Duration;

use plante::simulator::parts::Network;
use plante::simulator::{Fault, Rig};
use plante::sweep::{Method, SweepRequest};
use plante_emulator::{BusError, Emulator};
use plante_firmware::design::EMERGENCY_STOP_DELAY_MS;
use plante_firmware::storage;
use plante_protocol::*;

use crate::conformance::glitches::{assert_undisturbed, discharging, ms_to_off};
use crate::conformance::host::*;
use crate::conformance::sweeps::{request, sweep};

#[test]
fn dacs_that_wake_at_mid_scale_drive_nothing_and_are_cleared_once() {
    for (spec, dacs) in [("lorica", 0b111), ("supercap-25f", 0b001)] {
        let mut rig = crate::rig(circuit(spec, 1), 1);
        assert_eq!(rig.circuit().controls().source_dac_v, 2.5);
        let mut host = Host::greeting(rig);
        assert_eq!(host.diagnose().dacs_cleared, dacs);
        assert_eq!(host.rig.circuit().controls().source_dac_v, 0.0);
        assert_eq!(host.truth().charge_as, 0.0);
        host.rig.reboot();
        host.await_greeting();
        assert_eq!(host.diagnose().dacs_cleared, 0);
    }
}

fn panic_address() -> u32 {
    let facts = include_str!("../../../../src/equipment/setup/image/facts.txt");
    let address = facts.lines().find_map(|line| line.strip_prefix("panic ")).unwrap();
    u32::from_str_radix(address, 16).unwrap()
}

#[test]
fn a_panic_or_a_hang_turns_the_outputs_off_and_is_reported() {
    type Derail = fn(&mut Emulator);
    let cases: [(Derail, f64, ResetCause); 3] = [
        (|rig| rig.jump(panic_address()), 0.003, ResetCause::Panic),
        (|rig| rig.hang(true), 0.3, ResetCause::Watchdog),
        (|rig| rig.hang(false), 0.6, ResetCause::Watchdog),
    ];
    for (derail, within_s, cause) in cases {
        let mut host = Host::on("lorica");
        host.drive(-15.0);
        derail(&mut host.rig);
        let delay_s = host.time_to_off();
        println!("{cause:?}: off after {delay_s:.3} s");
        assert!(delay_s < within_s);
        assert_eq!(host.await_greeting().reset_cause, cause);
        assert!(!host.truth().outputs_on);
    }
}

#[test]
fn a_reset_while_a_chip_is_talking_does_not_leave_the_bus_stuck() {
    let mut host = Host::on("lorica");
    while !host.rig.chip_is_talking() {
        host.step(host.now + Duration::from_micros(40));
    }
    host.rig.reboot();
    assert_eq!(host.await_greeting().kind, BenchKind::Battery);
}

#[test]
fn a_converter_that_loses_power_at_any_instant_gives_no_false_reading() {
    let mut host = discharging();
    host.run(0.25);
    host.rig.brown_out_converter(1);
    host.run(1.0);
    assert_undisturbed(&mut host);
    assert_eq!(host.glitches().bus, 1);

    // Every scan is a reading, and the instants step through a scan by less than one transfer.
    let program = Program { reading_period_ms: 20, ..host.program(current(-15.0)) };
    host.start_program(program);
    host.run(0.5);
    host.reports.clear();
    for step in 0..250 {
        let readings = host.readings().count();
        while host.readings().count() < readings + 2 {
            host.step(host.now + Duration::from_millis(50));
        }
        host.run(f64::from(step) * 80e-6);
        host.rig.brown_out_converter(1 + step as usize % 2);
    }
    assert_undisturbed(&mut host);
    assert!(host.glitches().bus > 50);
}

const BUS_ERRORS: [BusError; 5] = [
    BusError::Ignored,
    BusError::AcknowledgementLost,
    BusError::FalseStop,
    BusError::ArbitrationLost,
    BusError::Held(Duration::from_millis(4)),
];

#[test]
fn each_kind_of_bus_error_is_ridden_out_at_each_byte() {
    let mut host = discharging();
    let program = Program { reading_period_ms: 20, ..host.program(current(-15.0)) };
    host.start_program(program);
    host.run(0.5);
    for error in BUS_ERRORS {
        let before = host.glitches().bus;
        host.reports.clear();
        // A round's four starts and its first result.
        for after_bytes in 0..31 {
            let readings = host.readings().count();
            while host.readings().count() < readings + 3 {
                host.step(host.now + Duration::from_millis(50));
            }
            host.rig.spoil_bus(error, after_bytes);
        }
        host.run(0.1);
        assert_undisturbed(&mut host);
        // A byte that the master reads has no acknowledgement to lose.
        assert!((25..=32).contains(&(host.glitches().bus - before)), "{error:?}");
    }
}

#[test]
fn a_glitch_at_start_up_does_not_change_the_bench() {
    let held = BusError::Held(Duration::from_millis(60));
    for (error, after_bytes) in [BusError::Ignored, held]
        .into_iter()
        .flat_map(|error| (0..60).step_by(7).map(move |n| (error, n)))
    {
        let mut rig = crate::rig(wired(BenchKind::Guardian, Box::new(Network::cell_like()), 1), 1);
        rig.spoil_bus(error, after_bytes);
        let Identity { kind, abilities, .. } = Host::greeting(rig).identity.unwrap();
        assert_eq!(
            (kind, abilities.taps, abilities.max_frequency_hz),
            (BenchKind::Guardian, 6, 700)
        );
    }
}

#[test]
fn the_stop_acts_in_time_under_the_heaviest_capture() {
    let mut host = Host::ready(wired(BenchKind::Guardian, Box::new(Network::cell_like()), 1));
    let tones = std::array::from_fn(|n| Tone { step: 300 * (n as u16 + 1), phase: 0 });
    let excitation = Excitation {
        id: 1,
        channel: 0,
        tone_ua: 50_000,
        peak_ua: 800_000,
        decimation: 1,
        blocks: 999,
        tones,
    };
    host.ask(Command::Excite(excitation));
    host.wait(2.0, "a block", |host| {
        host.reports.iter().any(|r| matches!(r, Report::Capture(_))).then_some(())
    });
    host.inject(Fault::NoSupply);
    assert!(ms_to_off(&mut host, |_, _| {}) <= f64::from(EMERGENCY_STOP_DELAY_MS));
}

#[test]
fn a_damaged_calibration_is_reported_and_not_used() {
    let circuit = circuit("lorica", 1);
    let mut eeprom = storage::BLANK;
    storage::write(&circuit.tolerances.calibration.unwrap(), &mut eeprom);
    eeprom[9] ^= 0x10;
    let mut host = Host::greeting(Emulator::with_eeprom(&crate::flash(), circuit, 1, &eeprom));
    assert!(!host.identity.unwrap().calibrated && host.diagnose().calibration_damaged);
    assert_eq!(host.ask(Command::ReadCalibration), Reply::Calibration(Calibration::default()));
}

#[test]
fn the_heaviest_work_leaves_stack_to_spare_and_drops_no_byte() {
    let mut host = Host::ready(wired(BenchKind::Battery, Box::new(Network::cell_like()), 1));
    let Reply::Calibration(calibration) = host.ask(Command::ReadCalibration) else { panic!() };
    host.ask(Command::WriteCalibration(calibration));
    let trim = host.leads()[0].unwrap();
    host.ask(Command::WriteLeads { channel: 0, trim });
    let program = Program { raw: true, reading_period_ms: 20, ..host.program(voltage(2.02, 10.0)) };
    host.start_program(program);
    host.run(2.0);

    let swept =
        sweep(&mut host, SweepRequest { method: Method::SumOfSines, ..request(0, 700.0, 1.0) });

    // Every answer again, under the capture's interrupts.
    host.ask(Command::Excite(Excitation { id: 5, ..swept.excitations[0] }));
    for _ in 0..10 {
        host.run(0.2);
        host.ask(Command::ReadCalibration);
        host.ask(Command::ReadLeads { channel: 0 });
        host.ask(Command::Excite(Excitation { id: 5, ..swept.excitations[0] }));
    }
    let Diagnostics { stack_used_bytes, stack_room_bytes, .. } = host.diagnose();
    println!("stack {stack_used_bytes} of {stack_room_bytes} bytes");
    assert!(stack_used_bytes > 200 && stack_used_bytes + 100 < stack_room_bytes);
    assert_eq!(host.rig.bytes_overrun(), 0);
}
