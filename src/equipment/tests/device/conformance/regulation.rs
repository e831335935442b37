use plante_equipment::simulator::Rig;
use plante_equipment::simulator::parts::Network;
use plante_protocol::*;

use super::host::*;

#[test]
fn discharge_and_charge_are_held_within_half_a_percent() {
    let mut host = Host::on("lorica");
    for amperes in [-15.0, 7.5] {
        host.drive(amperes);
        host.run(0.5);
        let error = worst(host.watch(3.0).iter().map(|t| t.current_a / amperes), 1.0);
        println!("{amperes} A held within {:.3} %", error * 100.0);
        assert!(error < 0.005);
        assert_eq!(host.next_reading().activity, Activity::HoldingCurrent);
    }
}

#[test]
fn a_setpoint_moves_with_the_relay_closed() {
    let mut host = Host::on("starter");
    host.drive(-10.0);
    let aim = |host: &mut Host, drive| host.ask(Command::SetDrive { program: 1, drive });
    for amperes in [-10.02, -25.0, -2.0, 0.0, -24.0, -12.0, -13.0, -4.0] {
        assert_eq!(aim(&mut host, current(amperes)), Reply::Done);
        let truths = host.watch(1.0);
        assert!(truths.iter().all(|truth| truth.outputs_on));
        let error_a = worst(truths[70..].iter().map(|truth| truth.current_a), amperes);
        assert!(error_a <= -0.01 * amperes, "{error_a} A off {amperes} A");
    }
    assert!(host.readings().skip(2).all(|reading| reading.activity == Activity::HoldingCurrent));
    assert_eq!(aim(&mut host, current(4.0)), Reply::Refused(Refusal::BeyondAbilities));
    assert_eq!(aim(&mut host, current(-26.0)), Reply::Refused(Refusal::BeyondLimits));
    assert_eq!(host.ask(Command::SetDrive { program: 9, drive: current(-9.0) }), Reply::Done);
    assert!(worst(host.watch(0.7).iter().map(|truth| truth.current_a), -4.0) < 0.04);

    host.inject(plante_equipment::simulator::Fault::OpenCircuit);
    for turn in 0..12 {
        aim(&mut host, current(-5.0 - f64::from(turn)));
        host.run(0.5);
    }
    assert_eq!(host.outcome(0.0).activity, Activity::Tripped(Trip::SetpointUnreachable));
}

#[test]
fn the_device_times_a_pulse_and_reports_its_end_under_load() {
    let mut host = Host::on("starter");
    for duration_ms in [1000, 5000] {
        let program = host.program(current(-25.0));
        assert_eq!(
            host.ask(Command::SetDuration { program: program.id, duration_ms }),
            Reply::Done
        );
        let before_as = host.truth().charge_as;
        host.start_program(program);
        let end = host.outcome(6.0);
        assert_eq!(end.activity, Activity::Ended(EndCause::TimeUp));
        assert!((end.current_ua + 25_000_000).abs() < 150_000, "{end:?}");
        let error_s = (before_as - host.truth().charge_as) / 25.0 - f64::from(duration_ms) / 1e3;
        println!("a pulse of {duration_ms} ms is off by {:.0} ms", error_s * 1e3);
        assert!(error_s.abs() < 0.05);
        let Reply::Timing(timing) = host.ask(Command::ReadTiming) else { panic!("no timing") };
        assert!((timing.off_ms - timing.on_ms).abs_diff(duration_ms) < 15, "{timing:?}");
    }
}

#[test]
fn readings_match_the_truth() {
    let mut host = Host::on("starter");
    host.drive(-25.0);
    host.run(3.0);
    let reading = host.next_reading();
    let circuit = host.rig.circuit();
    let (part, truth) = (&circuit.part, circuit.truth());
    let close = |micros: i32, value: f64, within: f64| {
        assert!((f64::from(micros) / 1e6 - value).abs() < within, "{micros} against {value}");
    };
    assert!(reading.measured);
    assert_eq!(reading.taps, 6);
    close(reading.current_ua, truth.current_a, 0.025);
    close(reading.voltage_uv, truth.voltage_v, 0.008);
    (0..6).for_each(|cell| close(reading.cell_uv[cell], part.cell_voltage_v(cell), 0.002));
    (0..2).for_each(|plate| {
        close(reading.cadmium_uv.unwrap()[plate], part.cadmium_v().unwrap()[plate], 0.002)
    });
    close(i32::from(reading.temperature_cdeg.unwrap()) * 10_000, part.temperature_c(), 0.2);
}

#[test]
fn constant_voltage_is_held_within_five_millivolts_a_cell() {
    let mut host = Host::on("lorica:soc=50");
    let volts = host.truth().voltage_v + 0.06;
    host.start(voltage(volts, 15.0));
    host.run(2.0);
    let error_v = worst(host.watch(4.0).iter().map(|t| t.voltage_v), volts) / 3.0;
    println!("constant voltage held within {:.2} mV a cell", error_v * 1e3);
    assert!(error_v < 0.005);
    assert_eq!(host.next_reading().activity, Activity::HoldingVoltage);
}

#[test]
fn constant_voltage_keeps_to_its_current_limit() {
    let mut host = Host::ready(wired(BenchKind::Battery, Box::new(Network::cell_like()), 2));
    host.start(voltage(2.4, 3.75));
    let peak_a = host.watch(3.0).iter().map(|t| t.current_a).fold(0.0, f64::max);
    // The supply itself may overshoot by 5 %.
    assert!(peak_a < 3.75 * 1.08, "{peak_a}");
    assert!((host.truth().current_a / 3.75 - 1.0).abs() < 0.005);
    assert_eq!(host.next_reading().activity, Activity::HoldingCurrent);
}

#[test]
fn a_held_capacitor_is_not_overcharged_by_a_dac_offset() {
    // The last offset acts as the worst DAC does on a stage that was built with no bias.
    for options in ["dac_offset=30", "dac_offset=88", "dac_offset=88,bench=battery"] {
        let mut host = Host::on(&format!("supercap-5f:volts=2.6,{options}"));
        host.start(voltage(2.7, 2.3));
        host.run(2.0);
        let error_v = worst(host.watch(9.0).iter().map(|t| t.voltage_v), 2.7);
        println!("{options}: held within {:.0} mV", error_v * 1e3);
        assert!(error_v < 0.025);
        assert_eq!(host.next_reading().activity, Activity::HoldingVoltage);
    }
}

#[test]
fn the_basic_bench_reaches_five_amperes() {
    let mut host = Host::on("supercap-400f");
    let identity = host.identity.unwrap();
    assert_eq!((identity.kind, identity.abilities.max_discharge_ua), (BenchKind::Basic, 0));
    host.drive(5.0);
    host.run(0.5);
    let truths = host.watch(2.0);
    let mean_a = truths.iter().map(|t| t.current_a).sum::<f64>() / truths.len() as f64;
    println!("basic bench: {mean_a:.3} A for 5 A");
    assert!((mean_a - 5.0).abs() < 0.05);
}

#[test]
fn charge_is_counted_on_a_clock_that_is_half_a_percent_off_and_wraps() {
    let mut circuit = circuit("lorica", 3);
    circuit.tolerances.clock_rate = 1.005;
    let mut host = Host::ready(circuit);
    let before = host.next_reading();
    host.start(current(-15.0));
    host.run(25.0);
    host.ask(Command::Off);
    let after = host.next_reading();
    let wrap_ms = u32::MAX - plante_firmware::design::CLOCK_AT_RESET_MS;
    assert!((before.time_ms..after.time_ms).contains(&wrap_ms));
    let counted_as = f64::from(after.charge_mas - before.charge_mas) / 1e3 * host.clock.ratio();
    let error = counted_as / host.truth().charge_as - 1.0;
    println!("charge counted within {:.3} %", error.abs() * 100.0);
    assert!(error.abs() < 0.002);
    assert_eq!(host.losses, 0);
}

#[test]
fn source_and_sink_never_meet() {
    let mut host = Host::on("lorica");
    // Reversals at every stage of a start, from before the relay moves to full current.
    for turn in 0..24 {
        host.start(current(if turn % 2 == 0 { 7.5 } else { -15.0 }));
        host.run(f64::from(turn) * 0.013);
    }
    host.drive(7.5);
    host.drive(-15.0);
    assert_eq!(host.truth().clashes, 0);
}

#[test]
fn a_fast_capacitor_stops_at_its_end_voltage_and_its_raw_stream_is_whole() {
    for (spec, period_us) in
        [("supercap-5f:volts=1.5", 5_000), ("supercap-5f:volts=1.5,bench=battery", 20_000)]
    {
        for raw in [false, true] {
            let mut host = Host::on(spec);
            let end = EndVoltages { total_above_uv: Some(2_700_000), ..Default::default() };
            let program = Program { end, raw, ..host.program(current(2.3)) };
            host.start_program(program);
            let peak_v = host.watch(4.5).iter().map(|t| t.voltage_v).fold(0.0, f64::max);
            println!("{spec} stopped at {peak_v:.3} V for 2.7 V");
            assert!((2.68..2.73).contains(&peak_v));
            assert_eq!(host.outcome(0.0).activity, Activity::Ended(EndCause::TotalVoltage));
            let blocks: Vec<_> = host
                .reports
                .iter()
                .filter_map(|report| match report {
                    Report::Raw(block) => Some(block),
                    _ => None,
                })
                .collect();
            assert_eq!(blocks.is_empty(), !raw);
            for (n, block) in blocks.iter().enumerate() {
                assert_eq!((block.index as usize, block.period_us), (4 * n, period_us));
            }
            if raw {
                let flowing: Vec<bool> =
                    blocks.iter().flat_map(|b| b.samples).map(|(_, ua)| ua > 1_000_000).collect();
                let seconds = |count: usize| count as f64 * f64::from(period_us) / 1e6;
                assert!(seconds(flowing.iter().take_while(|on| !**on).count()) >= 0.19);
                assert!(seconds(flowing.iter().rev().take_while(|on| !**on).count()) >= 0.95);
                let charged_as = 2.3 * seconds(flowing.iter().filter(|on| **on).count());
                assert!((charged_as / host.truth().charge_as - 1.0).abs() < 0.03, "{charged_as}");
            }
        }
    }
}

#[test]
fn the_leads_are_stored_beside_the_calibration_and_outlast_a_reset() {
    let mut host = Host::on("lorica");
    let (mut leads, calibration) = (host.leads(), host.ask(Command::ReadCalibration));
    let trim = LeadTrim { resistance_nohm: i32::MIN, inductance_ph: i32::MAX };
    for channel in [0, 6] {
        assert_eq!(host.ask(Command::WriteLeads { channel, trim }), Reply::Done);
        leads[usize::from(channel)] = Some(trim);
    }
    let refusal = host.ask(Command::WriteLeads { channel: 255, trim });
    assert_eq!(refusal, Reply::Refused(Refusal::BeyondAbilities));
    host.rig.reboot();
    host.await_greeting();
    assert_eq!((host.leads(), host.ask(Command::ReadCalibration)), (leads, calibration));
}

#[test]
fn a_calibration_is_applied_and_outlasts_a_reset() {
    let mut circuit = circuit("lorica", 5);
    let calibration = circuit.tolerances.calibration.take().unwrap();
    let mut host = Host::greeted(circuit);
    let error_v = |host: &mut Host| {
        (f64::from(host.next_reading().voltage_uv) / 1e6 - host.truth().voltage_v).abs()
    };
    assert!(!host.identity.unwrap().calibrated && !host.diagnose().calibration_damaged);
    assert!(error_v(&mut host) > 0.005);
    let mut voltage_only = calibration;
    voltage_only.trims[channel::CURRENT] = Trim::default();
    assert_eq!(host.ask(Command::WriteCalibration(voltage_only)), Reply::Done);
    host.rig.reboot();
    assert!(!host.await_greeting().calibrated);
    assert_eq!(host.ask(Command::WriteCalibration(calibration)), Reply::Done);
    host.rig.reboot();
    let identity = host.await_greeting();
    assert!(identity.calibrated && identity.front_end.calibrated);
    assert_eq!(host.ask(Command::ReadCalibration), Reply::Calibration(calibration));
    assert!(error_v(&mut host) < 0.003);
}
