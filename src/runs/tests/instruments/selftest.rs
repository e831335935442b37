//! The self-test of each simulated instrument, and its transcript.

use std::rc::Rc;

use plante_control::bench::instruments::book::InMemory;
use plante_control::bench::instruments::layout::Part;
use plante_control::bench::instruments::selftest::{Check, Outcome, Setup, selftest};
use plante_control::bench::instruments::transcript::{record, replay};
use plante_equipment::simulator::instruments::{Mishap, Rack};
use plante_equipment::simulator::parts;

const LOAD_STOPS: &[&str] = &["voltage stop", "time stop", "charge stop"];
const STOPS: [(&str, &[&str]); 8] = [
    ("load=siglent-sdl1000x", LOAD_STOPS),
    ("load=rigol-dl3000", LOAD_STOPS),
    ("load=korad-kel103", LOAD_STOPS),
    ("supply=riden-rd60xx", &[]),
    ("supply=ea-ps", &["watchdog"]),
    ("supply=ea-psb", &["watchdog", "watchdog"]),
    ("supply=zketech-ebc-a20", &["voltage stop", "time stop", "end current"]),
    ("meter=keysight-34970a", &[]),
];

/// Gives the checks that failed. It must end soon, with the output off, and replay the same.
fn failures(instrument: &str, soc: u8, mishap: Option<Mishap>) -> Vec<Check> {
    let model =
        parts::model(&format!("lorica:soc={soc},load=none,supply=none,meter=none,{instrument}"))
            .unwrap();
    let choice = model.rack.unwrap();
    let part = Part::new(0, &choice.wiring(|_| "here".into()).instruments[0]).unwrap();
    let mut rack = Rack::new(&choice, model.part, soc.into());
    mishap.into_iter().for_each(|mishap| rack.suffer(0, mishap));
    let setup = Setup { current_a: 0.5, remote_sense: true, channels: Default::default() };
    let task = || selftest(part.clone(), setup.clone(), Rc::new(InMemory::default()), |_| {});
    let mut recording = record(task());
    let (checks, mut turns) = loop {
        if let Some(result) = recording.poll(rack.time()) {
            break result;
        }
        let until = recording.deadline();
        rack.turn(&mut Vec::new(), &mut recording.wires, until);
        assert!(rack.truth().current_a.abs() < 0.52);
    };
    assert!(rack.time().as_secs() < 300 && !rack.truth().outputs_on);
    assert_eq!(replay(task(), &turns).unwrap(), checks);
    turns.iter_mut().rfind(|turn| !turn.sent.is_empty()).unwrap().sent.push('!');
    assert!(replay(task(), &turns).is_err());
    checks.into_iter().filter(|check| check.result == Outcome::Failed).collect()
}

#[test]
fn a_sound_instrument_passes_on_any_battery() {
    for (instrument, _) in STOPS {
        for soc in [20, 70, 100] {
            assert_eq!(failures(instrument, soc, None), [], "{instrument} at {soc} %");
        }
    }
}

#[test]
fn every_stop_that_does_nothing_is_named() {
    for (instrument, stops) in STOPS {
        let failed = failures(instrument, 70, Some(Mishap::DeadStops));
        assert_eq!(
            failed.iter().map(|check| &check.name).collect::<Vec<_>>(),
            stops,
            "{instrument}"
        );
    }
}

#[test]
fn a_clamp_or_an_open_tap_fails_it() {
    for (instrument, _) in STOPS {
        let is_meter = instrument.starts_with("meter");
        let mishap = if is_meter { Mishap::OpenTap(1) } else { Mishap::Clamp { amps: 0.2 } };
        assert_eq!(failures(instrument, 70, Some(mishap)).len(), 1, "{instrument}");
    }
}
