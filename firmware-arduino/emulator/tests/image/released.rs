//! The released images beside the present one. Their faults show that the emulator has the causes.

use std::cell::RefCell;
use std::path::Path;

use plante::setup::flash::Image;
use plante::setup::{Session, probe};
use plante::simulator::circuit::Circuit;
use plante::simulator::parts::Network;
use plante_emulator::{BusError, Emulator, Flash};
use plante_protocol::*;

use crate::conformance::host::*;

fn released(name: &str, circuit: Circuit) -> Emulator {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/image/released-{name}.hex"));
    Emulator::new(&Flash::new(&Image::read(&path).unwrap(), None).unwrap(), circuit, 1)
}

/// The second release's image and the present one, on a battery of 40 mΩ.
fn before_and_now() -> [Host; 2] {
    let circuit = || wired(BenchKind::Guardian, Box::new(Network::resistor(0.04).behind(2.0)), 1);
    [released("second", circuit()), crate::rig(circuit(), 1)].map(|rig| {
        let mut host = Host::greeting(rig);
        let limits = host.usual_limits();
        host.set_limits(limits);
        host
    })
}

#[test]
fn a_capture_no_longer_loses_triggers_or_sees_the_exciter_wake() {
    let [before, now] = before_and_now().map(|mut host| {
        let mut tones = [Tone::default(); MAX_TONES];
        tones[0].step = 5734;
        let excitation = Excitation {
            id: 1,
            channel: 0,
            tone_ua: 100_000,
            peak_ua: 100_000,
            decimation: 1,
            blocks: 64,
            tones,
        };
        host.ask(Command::Excite(excitation));
        assert_eq!(host.outcome(3.0).activity, Activity::Ended(EndCause::ExcitationDone));
        let clipped = host
            .reports
            .iter()
            .any(|report| matches!(report, Report::Capture(block) if block.clipped));
        (host.rig.triggers_lost(), clipped)
    });
    println!("of 2,048 triggers, the second release lost {}", before.0);
    assert!(before.0 > 0 && before.1, "{before:?}");
    assert_eq!(now, (0, false));
}

#[test]
fn one_missed_acknowledgement_no_longer_trips() {
    let [before, now] = before_and_now().map(|mut host| {
        host.rig.spoil_bus(BusError::Ignored, 0);
        host.run(1.0);
        host.next_reading().activity
    });
    assert!(matches!(before, Activity::Tripped(Trip::ChipMissing { .. })), "{before:?}");
    assert_eq!(now, Activity::Off);
}

#[test]
fn released_images_have_unknown_glitches_and_no_leads_and_read_the_same_calibration() {
    for name in ["0.1.0", "second"] {
        let circuit = circuit("lorica", 1);
        let stored = circuit.tolerances.calibration.unwrap();
        let rig = RefCell::new(released(name, circuit));
        let mut session = Session::open(&rig).unwrap();
        assert_eq!(session.glitches().unwrap(), None);
        let facts = probe::facts(&mut session).unwrap();
        assert_eq!(facts.calibration, stored);
        assert!(facts.warnings.iter().any(|warning| warning.contains("calibrate short")));
    }
}
