//! Cases that take too long for the emulator, or concern only the logic.

use plante_equipment::simulator::Fault;
use plante_equipment::simulator::parts::Network;
use plante_protocol::*;

use crate::conformance::host::*;

#[test]
fn constant_voltage_is_stable_on_every_kind_of_part() {
    // Part, volts, limit, seconds to reach the voltage, and the error allowed from then on.
    let cases = [
        ("lorica:soc=100", 7.2, 3.75, 600.0, 0.009),
        ("lorica:soc=90", 7.2, 7.5, 9000.0, 0.009),
        ("starter:soc=99", 14.4, 15.0, 3000.0, 0.018),
        ("vrla", 13.8, 10.0, 300.0, 0.018),
        ("supercap-5f:bench=battery", 2.7, 2.3, 8.0, 0.01),
        ("supercap-400f:bench=battery", 2.7, 5.0, 200.0, 0.005),
        ("supercap-5f:bench=battery,resistor=1", 2.7, 3.0, 3.0, 0.06),
        ("supercap-25f:bench=battery,resistor=10", 2.7, 3.0, 3.0, 0.06),
        ("supercap-5f", 2.7, 2.3, 8.0, 0.02),
        ("supercap-25f", 2.7, 3.4, 25.0, 0.02),
        ("supercap-400f", 2.7, 5.0, 200.0, 0.02),
        ("supercap-5f:resistor=1", 2.7, 3.0, 2.0, 0.06),
        ("supercap-25f:resistor=10", 2.7, 3.0, 2.0, 0.08),
    ];
    let mut unstable = Vec::new();
    for (spec, volts, limit_a, reach_s, within_v) in cases {
        for seed in 0..4 {
            let mut host = Host::ready(circuit(spec, seed));
            let limits = Limits { max_cell_uv: 3_200_000, ..host.usual_limits() };
            host.set_limits(limits);
            host.start(voltage(volts, limit_a));
            let mut peak_v: f64 = 0.0;
            for _ in 0..1000 {
                host.run(reach_s / 1000.0);
                peak_v = peak_v.max(host.truth().voltage_v);
            }
            let error_v = worst(host.watch(30.0).iter().map(|t| t.voltage_v), volts);
            println!("{spec} {seed}: overshoot {:.4}, then within {error_v:.4}", peak_v - volts);
            let activity = host.next_reading().activity;
            if error_v >= within_v
                || peak_v >= volts + within_v.max(0.05)
                || activity != Activity::HoldingVoltage
            {
                unstable.push((spec, seed, activity));
            }
        }
    }
    assert_eq!(unstable, []);
}

#[test]
fn constant_voltage_waits_for_a_battery_that_is_above_it() {
    let mut host = Host::on("lorica:soc=100");
    host.drive(7.5);
    host.run(900.0);
    assert!(host.truth().voltage_v > 7.4);
    host.start(voltage(7.2, 3.75));
    host.run(3600.0);
    assert!(worst(host.watch(30.0).iter().map(|t| t.voltage_v), 7.2) < 0.009);
}

#[test]
fn every_bench_holds_currents_large_and_small() {
    for seed in 0..20 {
        for (spec, amperes, within_a) in [
            ("starter", -25.0, 0.05),
            ("lorica", 0.1, 0.008),
            ("lorica", -0.2, 0.012),
            ("supercap-400f", 0.5, 0.06),
        ] {
            let mut host = Host::ready(circuit(spec, seed));
            let limit_ua = micro(f64::abs(amperes));
            let limits = Limits {
                max_charge_ua: limit_ua,
                max_discharge_ua: limit_ua,
                ..host.usual_limits()
            };
            host.set_limits(limits);
            host.start(current(amperes));
            host.run(20.0);
            let error_a = worst(host.watch(5.0).iter().map(|t| t.current_a), amperes);
            assert!(error_a < within_a, "{spec} at {amperes} A, seed {seed}: {error_a}");
        }
    }
}

#[test]
fn a_stage_that_cannot_be_turned_down_trips() {
    for drive in [current(0.1), voltage(6.3, 5.0)] {
        let mut host = Host::on("lorica:soc=100");
        host.start(drive);
        host.run(3.0);
        host.inject(Fault::ShortedStage { amperes: 2.0 });
        assert_eq!(host.outcome(60.0).activity, Activity::Tripped(Trip::SetpointUnreachable));
    }
}

#[test]
fn a_flat_part_can_be_charged_but_not_discharged() {
    let mut host = Host::on("supercap-25f:bench=battery");
    let limits = Limits { min_cell_uv: 1_000_000, ..host.usual_limits() };
    host.set_limits(limits);
    host.drive(1.0);
    host.start(current(-1.0));
    assert_eq!(host.outcome(1.0).activity, Activity::Tripped(Trip::UnderVoltage { cell: 0 }));
}

#[test]
fn the_charge_counter_wraps_without_loss() {
    let mut host = Host::ready(wired(BenchKind::Battery, Box::new(Network::cell_like()), 1));
    host.drive(-25.0);
    let (mut last_mas, mut counted_as) = (0, 0.0);
    for _ in 0..25 {
        host.run(3600.0);
        let charge_mas = host.next_reading().charge_mas;
        counted_as += f64::from(charge_mas.wrapping_sub(last_mas)) / 1e3 * host.clock.ratio();
        last_mas = charge_mas;
    }
    assert!(last_mas > 0, "625 Ah should have wrapped it");
    assert!((counted_as / host.truth().charge_as - 1.0).abs() < 0.001);
}

#[test]
fn a_repeat_is_answered_and_not_obeyed() {
    let mut host = Host::on("lorica");
    let end = EndVoltages { total_below_uv: Some(9_000_000), ..Default::default() };
    let program = Program { end, ..host.program(current(-15.0)) };
    host.start_program(program);
    host.outcome(2.0);
    host.start_program(Program { end: EndVoltages::default(), ..program });
    assert!(host.watch(2.0).iter().all(|truth| !truth.outputs_on));
    assert_eq!(host.next_reading().activity, Activity::Ended(EndCause::TotalVoltage));
}

#[test]
fn impossible_programs_are_refused() {
    let mut host = Host::on("lorica");
    for (drive, refusal) in [
        (current(-26.0), Refusal::BeyondLimits),
        (current(16.0), Refusal::BeyondAbilities),
        (Drive::Current { current_ua: i32::MIN }, Refusal::BeyondAbilities),
        (voltage(9.0, 1.0), Refusal::BeyondLimits),
        (voltage(7.0, -1.0), Refusal::BeyondAbilities),
    ] {
        let program = host.program(drive);
        assert_eq!(host.ask(Command::Start(program)), Reply::Refused(refusal), "{drive:?}");
    }
    host.drive(1.0);
    assert_eq!(host.ask(Command::Zero), Reply::Refused(Refusal::OutputsOn));
}

#[test]
fn a_fresh_reading_follows_off_and_start() {
    let mut host = Host::on("lorica");
    for turn in 0..10 {
        host.drive(-15.0);
        host.run(2.0 + 0.11 * f64::from(turn));
        if turn % 2 == 0 {
            host.start(Drive::Rest)
        } else {
            assert_eq!(host.ask(Command::Off), Reply::Done)
        }
        let (asked_at, reading) = (host.now, host.next_reading());
        assert!((host.now - asked_at).as_secs_f64() < 0.25);
        assert!(
            reading.activity == Activity::Off && reading.current_ua.abs() < 10_000,
            "{reading:?}"
        );
    }
}

#[test]
fn a_wrong_cell_count_trips() {
    let mut host = Host::on("starter");
    let limits = Limits { cells: 3, ..host.usual_limits() };
    host.set_limits(limits);
    host.start(current(-15.0));
    assert_eq!(host.outcome(2.0).activity, Activity::Tripped(Trip::TapsDisagree));
}

#[test]
fn current_with_the_outputs_off_trips_and_is_counted() {
    let mut host = Host::on("supercap-400f");
    host.run(1.0);
    host.inject(Fault::ShortedStage { amperes: 3.0 });
    assert_eq!(host.outcome(2.0).activity, Activity::Tripped(Trip::StrayCurrent));
    host.run(20.0);
    assert!(
        (f64::from(host.next_reading().charge_mas) / 1e3 / host.truth().charge_as - 1.0).abs()
            < 0.05
    );
}

#[test]
fn a_reversed_capacitor_on_the_basic_bench_trips() {
    let mut host = Host::on("supercap-400f:volts=1");
    host.inject(Fault::ReversedPart);
    host.start(current(3.0));
    assert_eq!(host.outcome(7.0).activity, Activity::Tripped(Trip::ReversedPart));
}

#[test]
fn a_frost_is_measured_and_a_shorted_probe_trips() {
    let mut host = Host::on("lorica:ambient=-10");
    assert!((host.next_reading().temperature_cdeg.unwrap() + 1000).abs() < 20);
    host.drive(1.0);
    // A probe shorted to ground gives the voltage of −50 °C.
    host.inject(Fault::Heat { kelvin: -40.0 });
    assert_eq!(host.outcome(1.1).activity, Activity::Tripped(Trip::TemperatureProbe));
}

#[test]
fn cadmium_is_absent_without_its_rod() {
    let mut host = Host::on("lorica");
    assert!(host.next_reading().cadmium_uv.is_some());
    host.inject(Fault::CadmiumRodOut);
    host.run(0.6);
    assert!(host.next_reading().cadmium_uv.is_none());
}

#[test]
fn a_seed_decides_everything() {
    let readings = |seed| {
        let mut host = Host::ready(circuit("lorica", seed));
        host.drive(-15.0);
        host.run(30.0);
        host.reports
    };
    assert_eq!(readings(1), readings(1));
    assert_ne!(readings(1), readings(2));
}

#[test]
fn no_sequence_of_requests_panics_the_logic_or_joins_two_stages() {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(9);
    let mut driven = 0;
    for spec in ["lorica", "supercap-5f", "supercap-5f:bench=battery,resistor=100"] {
        let mut host = Host::on(spec);
        for id in 1..3000 {
            let edges = [i32::MIN, -30_000_000, -1, 0, 1, 1000, 2_000_000, 15_000_000, i32::MAX];
            let [a, b, c, d] = [0; 4].map(|_| *edges.choose(&mut random).unwrap());
            let drive =
                [Drive::Current { current_ua: a }, Drive::Voltage { voltage_uv: a, limit_ua: b }]
                    [usize::from(id % 2)];
            let end =
                EndVoltages { any_cell_below_uv: (id % 5 == 0).then_some(c), ..Default::default() };
            let trim = Trim { gain: (a >> 16) as i16, offset: (b >> 16) as i16 };
            let tones = [Tone { step: random.random(), phase: random.random() }; MAX_TONES];
            let command = match random.random_range(0..12) {
                0 => Command::SetLimits(Limits {
                    cells: random.random_range(0..8),
                    tapped: id % 4 == 0,
                    min_cell_uv: a.min(0),
                    max_cell_uv: b.max(c),
                    max_charge_ua: c,
                    max_discharge_ua: d,
                    max_temperature_cdeg: None,
                }),
                1 => Command::WriteCalibration(Calibration {
                    serial: 1,
                    trims: [trim; channel::COUNT],
                    front_end: None,
                }),
                2 => Command::Excite(Excitation {
                    id,
                    channel: c as u8,
                    tone_ua: a,
                    peak_ua: b,
                    decimation: d as u32,
                    blocks: c as u16,
                    tones,
                }),
                3 => Command::Zero,
                4..=6 => Command::ClearTrip,
                _ => Command::Start(Program {
                    id,
                    drive,
                    end,
                    reading_period_ms: d as u16,
                    raw: id % 3 == 0,
                }),
            };
            host.ask(command);
            host.run(random.random_range(0.0..0.6));
            host.reports.clear();
            driven += usize::from(host.truth().outputs_on);
        }
        assert_eq!(host.truth().clashes, 0);
    }
    assert!(driven > 100, "{driven}");
}
