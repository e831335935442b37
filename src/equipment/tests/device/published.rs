//! The simulated instruments and the driver against what owners of real ones have published.

use std::time::Duration;

use plante_control::bench::instruments::survey::model_of;
use plante_equipment::simulator::instruments::Rack;
use plante_equipment::simulator::parts;
use serde_json::Value;

fn published(kind: &str) -> Vec<Value> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/data/instrument-replies.json");
    let all: Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    all[kind].as_array().unwrap().clone()
}

fn rack(options: &str) -> Rack {
    let model =
        parts::model(&format!("lorica:load=none,supply=none,meter=none,{options}")).unwrap();
    Rack::new(&model.rack.unwrap(), model.part, 1)
}

fn ask(rack: &mut Rack, request: &[u8]) -> Vec<u8> {
    let (now, mut answer) = (rack.time(), Vec::new());
    rack.slots[0].receive(request, now);
    while rack.advance(now + Duration::from_secs(1), &mut Vec::new()) < now + Duration::from_secs(1)
    {
        answer.append(&mut rack.slots[0].outgoing);
    }
    answer
}

#[test]
#[ignore = "needs the shared folder"]
fn every_published_identity_is_recognised() {
    let identities = published("text").into_iter().filter(|entry| entry["query"] == "*IDN?");
    let models: Vec<_> =
        identities.map(|entry| model_of(entry["reply"].as_str().unwrap()).unwrap()).collect();
    let [korad, meter] = ["korad-kel103", "keysight-34970a"];
    assert_eq!(models, ["rigol-dl3000", "siglent-sdl1000x", korad, korad, meter, meter]);
}

#[test]
#[ignore = "needs the shared folder"]
fn the_simulated_siglent_answers_as_a_real_one_did() {
    let mut siglent = rack("load=siglent-sdl1000x");
    let entries =
        published("text").into_iter().filter(|entry| entry["instrument"] == "Siglent SDL1020X");
    let entries: Vec<_> = entries.filter(|entry| entry["query"] != "*IDN?").collect();
    assert_eq!(entries.len(), 3);
    ask(&mut siglent, b":BATT:FUNC\n");
    for entry in entries {
        let [query, reply] = ["query", "reply"].map(|key| entry[key].as_str().unwrap().to_string());
        if reply.starts_with("-113") {
            assert_eq!(ask(&mut siglent, b":OCP:RES?\n"), b"");
        }
        let answer = String::from_utf8(ask(&mut siglent, format!("{query}\n").as_bytes())).unwrap();
        assert_eq!(answer, if reply.ends_with('\n') { reply } else { reply + "\n" });
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn the_simulated_riden_answers_the_vendors_frames() {
    let bytes = |frame: &Value| {
        let hex = frame["hex"].as_str().unwrap();
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect::<Vec<u8>>()
    };
    let frames: Vec<_> =
        published("binary")[0]["frames"].as_array().unwrap().iter().map(bytes).collect();
    let mut riden = rack("supply=riden-rd60xx");
    // Its preset holds other values than the real one's, so only the frame can be the same.
    let answer = ask(&mut riden, &frames[0]);
    assert_eq!((&answer[..3], answer.len()), (&frames[1][..3], frames[1].len()));
    assert_eq!(ask(&mut riden, &frames[2]), frames[2]);
    let poll = ask(&mut riden, &frames[3]);
    assert_eq!((poll.len(), &poll[11..13]), (5 + 2 * 38, &[0, 1][..]));
}
