//! The board, on this user's runs and on what a broker has said.

use plante_console::start::{Listing, Row, Start};
use plante_records::config::Config;
use plante_records::runlog::Log;
use plante_runs::lab::{Heard, Laboratory, RunEntry};
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::frames::{ASCII, PLAIN, SMALL, holds, keys, text};
use crate::story;

/// The time on every message.
const NOW_S: f64 = 1_772_434_800.0;

fn here(log: &Log) -> Row {
    Row::Here(log.path().into(), RunEntry::of(log))
}

pub fn board(config: &Config, log: &Log) -> Start {
    let mut start = Start::new(config);
    start.set(Listing::new(config, &[here(log)], Laboratory::default(), &[]));
    start
}

/// A run that is well, with only the keys of the first release, and then `changes`.
fn entry(battery: &str, changes: Value) -> Vec<u8> {
    let mut entry = json!({
        "log": "/runs/a.plante", "procedure": "nife", "battery": battery, "status": "running",
        "simulated": false, "link_up": true, "step": 3, "steps": 42, "step_text": "Rest for 2 h",
        "progress_percent": 12.5, "duration_s": 900.0, "remaining_s": 6300.0, "prompts": [],
        "ends": "2026-03-02T08:45:00Z",
        "reading": { "time_s": 900.0, "voltage_v": 6.321, "current_a": -7.5, "charge_ah": -1.0, "cell_v": [] },
    });
    entry.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    entry.to_string().into()
}

fn tell(heard: &mut Heard, battery: &str, changes: Value) {
    heard.take(&format!("plante/pc/a-{battery}/status"), &entry(battery, changes), false, NOW_S);
}

fn show(start: &mut Start, heard: &Heard, typed: &str) -> String {
    start.set(Listing::new(&Config::default(), &[], heard.laboratory(true, NOW_S), &[]));
    text(&start.frame(keys(typed), (80, 40), PLAIN))
}

fn pointed(screen: &str) -> &str {
    screen.lines().find(|line| line.contains('▶')).unwrap()
}

#[test]
fn a_card_has_the_runs_facts_and_a_free_bench_is_listed() {
    let folder = tempdir().unwrap();
    let (path, _writer) = story::write(folder.path(), 600.0);
    let log = Log::open(&path).unwrap();
    let (config, sample) = (Config::parse("[benches.shed]").unwrap(), log.state().sample.unwrap());
    let mut run = RunEntry::of(&log);
    // A loaded machine may take so long that the log looks silent.
    (run.silent_s, run.link_up) = (None, true);
    let trend = run.trend.clone().unwrap();
    let mut start = Start::new(&config);
    start.set(Listing::new(&config, &[Row::Here(path, run)], Laboratory::default(), &[]));
    let screen = text(&start.frame(Vec::new(), SMALL, PLAIN));
    let volts = format!("{:.3} V", sample.voltage_v);
    for wanted in ["1 run", "stages on ", "RUNNING", &volts, " %", "Discharge at", "NO RUN"] {
        holds(&screen, wanted);
    }
    assert!(screen.contains(['▁', '▂', '▃', '▄', '▅', '▆', '▇']), "{screen}");
    holds(&text(&start.frame(keys("j\n"), SMALL, PLAIN)), "Bench                shed");

    // Each point was measured in its own interval.
    for (place, volts) in trend.voltage_v.iter().enumerate() {
        let (from_s, mut nearest_v) = (place as f64 * trend.interval_s, f64::MAX);
        let compare = |sample: plante_records::events::Sample| {
            nearest_v = nearest_v.min((sample.voltage_v - volts.unwrap()).abs())
        };
        log.each_sample(from_s, from_s + trend.interval_s, compare).unwrap();
        assert!(nearest_v < 0.00051, "point {place} is {nearest_v} V from every sample");
    }
}

#[test]
fn the_most_urgent_run_is_first_and_the_pointer_stays_on_its_run() {
    let (config, mut heard) = (Config::default(), Heard::default());
    let prompt = |blocks| json!([{ "id": 1, "question": "Look", "form": "yes", "blocks": blocks }]);
    let by_urgency = [
        ("z", json!({ "status": "aborted", "link_up": false, "output_may_be_on": true })),
        ("y", json!({ "status": "tripped", "link_up": false, "detail": "too hot" })),
        ("x", json!({ "link_up": false, "silent_s": 30.0 })),
        ("w", json!({ "status": "interrupted", "link_up": false })),
        ("v", json!({ "link_up": false })),
        ("u", json!({ "prompts": prompt(true) })),
        ("t", json!({ "disk_free_bytes": 20_000_000 })),
        ("s", json!({ "status": "paused" })),
        ("r", json!({ "prompts": prompt(false) })),
        ("q", json!({ "cycle": 7, "cycles": 200 })),
    ];
    by_urgency.iter().for_each(|(battery, changes)| tell(&mut heard, battery, changes.clone()));
    let mut start = Start::new(&config);
    let screen = show(&mut start, &heard, "");
    let place = |battery| screen.find(&format!("nife on {battery}")).expect(&screen);
    assert!(by_urgency.iter().map(|(battery, _)| place(battery)).is_sorted(), "{screen}");
    for wanted in ["10 runs · 9 need you", "output may still be on", "Tripped: too hot", "20 MB"] {
        holds(&screen, wanted);
    }
    holds(&screen, "cycle 7/200");
    holds(pointed(&show(&mut start, &heard, "j")), "nife on y");
    tell(&mut heard, "y", json!({}));
    holds(pointed(&show(&mut start, &heard, "")), "nife on y");
    holds(&show(&mut start, &heard, "\n"), "/runs/a.plante");
    let found = show(&mut start, &heard, "\x1b/ON T\n");
    assert!(found.contains("nife on t") && !found.contains("nife on z"), "{found}");
    holds(&found, "10 runs · 8 need you");
}

#[test]
fn a_pc_is_well_only_while_there_is_proof() {
    let silent = |heard: &Heard, is_connected, after_s: f64| {
        let laboratory = json!(heard.laboratory(is_connected, NOW_S + after_s));
        let run = &laboratory["runs"][0];
        assert_eq!(run["status"] == "silent", run["link_up"] == false && run["ends"].is_null());
        run["status"] == "silent"
    };
    let retained = |as_of: Value| {
        let mut heard = Heard::default();
        heard.take("plante/pc/a-1/status", &entry("van", json!({ "as_of": as_of })), true, NOW_S);
        heard
    };
    let dated = |ahead_s: f64| retained(json!(plante_base::text::utc(NOW_S + ahead_s)));
    assert!(!silent(&dated(-3.0), true, 0.0));
    assert!(silent(&dated(-3.0), true, 8.0), "it has stopped repeating itself");
    assert!(silent(&dated(-3.0), false, 0.0), "we have lost the broker");
    assert!(silent(&dated(3600.0), true, 0.0), "its clock is ahead");
    assert!(silent(&retained(Value::Null), true, 0.0), "it has no date");

    let mut heard = dated(-3600.0);
    let config = Config::default();
    let screen = show(&mut Start::new(&config), &heard, "");
    for wanted in [" SILENT ", "no news from its PC for 1 h", "last 6.321 V", "1 needs you"] {
        holds(&screen, wanted);
    }
    assert!(!screen.contains("RUNNING") && !screen.contains("ends"), "{screen}");
    let on_instruments = entry("van", json!({ "output_outlives_pc": true }));
    heard.take("plante/pc/a-1/status", &on_instruments, false, NOW_S);
    assert!(!silent(&heard, true, 0.0), "a live message needs no date");
    let may_be_on = |after_s| heard.laboratory(true, NOW_S + after_s).runs[0].output_may_be_on;
    assert_eq!([may_be_on(1.0), may_be_on(11.0)], [false, true]);
    heard.take("plante/pc/b/publisher", br#"{"online":false}"#, false, NOW_S);
    assert!(!silent(&heard, true, 0.0), "another user's last will");
    heard.take("plante/pc/a/publisher", br#"{"online":false}"#, false, NOW_S);
    assert!(silent(&heard, true, 0.0), "its own last will");
    heard.take("plante/pc/a/publisher", br#"{"online":true,"runs":[]}"#, false, NOW_S);
    assert!(heard.laboratory(true, NOW_S).runs.is_empty(), "it ended while we were away");
}

#[test]
fn whatever_a_message_holds_is_only_bounded_text() {
    let (config, mut heard) = (Config::default(), Heard::default());
    let (nasty, huge) = (format!("\x1b[2J\u{9b}\u{202e}{}", "漢".repeat(2000)), -1.7e308);
    let changes = json!({
        "procedure": nasty, "step_text": nasty, "detail": nasty, "ends": nasty, "status": "tripped",
        "progress_percent": huge, "duration_s": huge, "remaining_s": -huge, "step": u64::MAX,
        "trend": { "interval_s": 0.0, "voltage_v": [huge, null, -huge, 0.0] }, "pc": "other",
    });
    tell(&mut heard, "odd", changes);
    for (run, message) in [("deep", "[".repeat(60_000)), ("long", " ".repeat(70_000))] {
        heard.take(&format!("plante/%1B%5B2J/{run}/status"), message.as_bytes(), false, NOW_S);
    }
    let laboratory = heard.laboratory(true, NOW_S);
    assert!(json!(laboratory).to_string().len() < 4000);
    assert_eq!((laboratory.runs[0].pc.as_deref(), laboratory.unreadable.len()), (Some("pc"), 2));
    assert!(!format!("{:?}", laboratory.runs[0].section()).contains("plante resume"));
    let mut start = Start::new(&config);
    holds(&show(&mut start, &heard, ""), "larger than 64 KiB");
    for typed in ["", "\n", "\x1bj\n", "\x1b/none", "\n\njG"] {
        show(&mut start, &heard, typed);
        for size in [(0, 0), (1, 1), (9, 5), (30, 7), SMALL, (200, 50)] {
            let screen = text(&start.frame(Vec::new(), size, PLAIN));
            assert!(!screen.contains(['\x1b', '\u{9b}', '\u{202e}']), "{screen}");
            assert!(text(&start.frame(Vec::new(), size, ASCII)).is_ascii());
        }
    }
}

#[test]
fn a_flood_of_runs_is_cut_off_and_the_last_row_can_be_reached() {
    let (config, mut heard) = (Config::default(), Heard::default());
    (0..5001).for_each(|number| tell(&mut heard, &format!("{number:04}"), json!({})));
    assert!(heard.laboratory(true, NOW_S).warning().is_some());
    let screen = show(&mut Start::new(&config), &heard, "G");
    holds(&screen, "5000 runs");
    holds(pointed(&screen), "nife on 4999");
}
