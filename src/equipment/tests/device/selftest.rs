//! The self-test against every fault that the simulator has.

use plante_equipment::setup::selftest::Outcome;
use plante_equipment::simulator::Fault;
use plante_firmware::Output;
use plante_protocol::BenchKind::{Basic, Battery, Guardian};
use plante_protocol::CHIP_ADDRESSES;

use crate::conformance::selftest::selftest;

/// The check that must fail, and words that must be in its advice. A new fault has to be added here.
fn expected(fault: Fault) -> (&'static str, String) {
    let (check, words) = match fault {
        Fault::EmergencyStop => ("at rest", "emergency stop"),
        Fault::StuckBus => ("chips", "A4 and A5"),
        Fault::MissingChip(address) => return ("chips", format!("{address:#04x}")),
        Fault::ReversedPart => ("cadmium", "polarity"),
        Fault::OpenSenseLead(0) => ("at rest", "main sense leads"),
        Fault::OpenSenseLead(cell) => return ("taps", format!("cell {cell}")),
        Fault::WeldedRelay => ("source", "welded"),
        Fault::OpenCircuit => ("source", "fuse"),
        Fault::ShortedStage { .. } => ("source", "for a short"),
        Fault::Heat { .. } => ("temperature", "TMP36"),
        Fault::ProbeUnplugged => ("temperature", "unplugged"),
        Fault::CadmiumRodOut => ("cadmium", "rod"),
        Fault::NoSupply => ("chips", "24 V"),
        Fault::DeadCoil(Output::Source) => ("relays", "source's relay"),
        Fault::DeadCoil(Output::Sink) => ("relays", "sink's relay"),
        Fault::DeadCoil(Output::Exciter) => ("relays", "exciter's relay"),
        Fault::BridgedMirrors => ("relays", "bridge"),
        Fault::OpenMirrors => ("at rest", "mirror contacts"),
        Fault::UntrimmedExciter => ("exciter zero", "ZERO"),
        Fault::NoisyBus => unreachable!("it is ridden out"),
    };
    (check, words.into())
}

#[test]
fn each_fault_fails_the_check_that_names_its_part() {
    let mut missed = Vec::new();
    let faults = Fault::NAMED.map(|(_, fault)| fault).into_iter();
    for fault in faults
        .filter(|fault| *fault != Fault::NoisyBus)
        .chain([Output::Source, Output::Exciter].map(Fault::DeadCoil))
        .chain(CHIP_ADDRESSES.map(Fault::MissingChip))
        .chain((1..=6).map(Fault::OpenSenseLead))
    {
        for kind in [Basic, Guardian, Battery] {
            let (mut name, mut words) = expected(fault);
            match (kind, fault) {
                (Basic, Fault::ReversedPart) => name = "polarity",
                (Basic, Fault::ShortedStage { .. }) => name = "at rest",
                // With no current sensor, a guardian sees only the voltage leave its range.
                (Guardian, Fault::ShortedStage { .. }) => {
                    (name, words) = ("relays", "range".into())
                }
                (Guardian, Fault::WeldedRelay) => name = "relays",
                (Battery, Fault::DeadCoil(output)) => {
                    (name, words) =
                        (["source", "sink", "exciter zero"][output as usize], "relay".into())
                }
                (Battery, Fault::BridgedMirrors) => (name, words) = ("source", "mirror".into()),
                (Basic, Fault::OpenMirrors) => continue,
                (Basic, _) if ["relays", "exciter zero"].contains(&name) => continue,
                (Basic, Fault::MissingChip(0x62)) => {}
                (Basic, Fault::MissingChip(_) | Fault::WeldedRelay) => continue,
                (Basic, _) if ["taps", "temperature", "cadmium"].contains(&name) => continue,
                (Guardian, Fault::MissingChip(0x62 | 0x63)) => continue,
                _ => {}
            }
            let last = selftest(kind, 1.0, Some(fault)).pop().unwrap();
            let is_named = last.name == name && last.detail.contains(&words);
            if last.result != Outcome::Failed || !is_named {
                missed.push(format!("{kind:?}, {fault:?}: {last:?}"));
            }
        }
    }
    assert!(missed.is_empty(), "{missed:#?}");
}

#[test]
fn any_allowed_resistor_will_do() {
    for kind in [Basic, Guardian, Battery] {
        for ohm in [0.1, 0.47, 3.3, 10.0] {
            let mut checks = selftest(kind, ohm, Some(Fault::NoisyBus));
            if (kind, ohm) == (Guardian, 0.1) {
                let zero = checks.iter().position(|check| check.name == "exciter zero").unwrap();
                assert_eq!(checks.remove(zero).result, Outcome::Skipped);
            }
            assert!(
                checks.iter().all(|c| c.result == Outcome::Passed),
                "{kind:?} on {ohm} Ω: {checks:#?}"
            );
        }
    }
}

#[test]
fn a_guardian_measures_the_exciters_offset_on_the_resistor() {
    for ohm in [0.47, 1.0, 10.0] {
        let last = selftest(Guardian, ohm, Some(Fault::UntrimmedExciter)).pop().unwrap();
        let found_ma: f64 = last.detail.split(' ').find_map(|word| word.parse().ok()).unwrap();
        assert!((found_ma - 28.0).abs() <= 2.0, "{last:?}");
    }
}
